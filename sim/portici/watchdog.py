"""The device's own watchdog, which puts the rig in the safe state without help from the controller."""

from dataclasses import dataclass

from sim.portici.physics import ActuatorCommands

RUN_ON_PCT = 70.0
"""The speed at which the generator pump continues to run after the watchdog has expired."""


@dataclass
class Watchdog:
    """The settings and the timers of the watchdog. Journals store these fields by name.

    The heater can run only while the heartbeat keeps changing. Without a heartbeat, a write still moves a pump, the fan
    or the valve for one period, so that they can be tested by hand.
    """

    period_s: float
    """How long the watchdog waits for the next heartbeat."""
    run_on_s: float
    """How long the generator pump continues to run after the watchdog has expired."""
    heartbeat: float = 0.0
    """The last value of the heartbeat."""
    heartbeat_left_s: float = 0.0
    """The time until the heater is switched off."""
    drives_left_s: float = 0.0
    """The time until all commands are reset."""
    run_on_left_s: float = 0.0
    """The time until the generator pump stops."""

    @property
    def is_fed(self) -> bool:
        """Whether the heartbeat has changed within the last period."""
        return self.heartbeat_left_s > 0

    def receive_heartbeat(self, heartbeat: float) -> None:
        """Restart the timers, if the heartbeat differs from its last value."""
        if heartbeat != self.heartbeat:
            self.heartbeat = heartbeat
            self.heartbeat_left_s = self.period_s
            self.drives_left_s = self.period_s
            self.run_on_left_s = 0.0

    def receive_command(self) -> None:
        """Let commands act for one period, if no period is running. This does not allow the heater to run."""
        if self.drives_left_s <= 0:
            self.drives_left_s = self.period_s
            self.run_on_left_s = 0.0

    def tick(self, drives: ActuatorCommands, seconds: float) -> ActuatorCommands:
        """Count the timers down, and return the commands that apply from now on."""
        self.heartbeat_left_s = max(self.heartbeat_left_s - seconds, 0.0)
        if self.drives_left_s > 0:
            self.drives_left_s -= seconds
            if self.drives_left_s <= 0:
                self.run_on_left_s = self.run_on_s
                was_in_use = drives.generator_pump_pct > 0 or drives.heater_enable > 0
                return ActuatorCommands(generator_pump_pct=RUN_ON_PCT if was_in_use else 0.0)
        elif self.run_on_left_s > 0:
            self.run_on_left_s -= seconds
            if self.run_on_left_s <= 0:
                return ActuatorCommands()
        return drives
