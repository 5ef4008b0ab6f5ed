"""The device's own watchdog, which makes the rig safe with no help from the controller."""

from dataclasses import dataclass

from sim.physics import Drives

RUN_ON_PCT = 70.0


@dataclass
class Watchdog:
    """Each timer is the time left, in seconds.

    Only a changing heartbeat lets the heater run. Without one, a write still moves a pump, the fan or
    the valve for one period, so that they can be tried by hand.
    """

    period_s: float
    run_on_s: float
    heartbeat: float = 0.0
    heartbeat_left_s: float = 0.0
    drives_left_s: float = 0.0
    run_on_left_s: float = 0.0

    @property
    def is_fed(self) -> bool:
        return self.heartbeat_left_s > 0

    def beat(self, heartbeat: float) -> None:
        if heartbeat != self.heartbeat:
            self.heartbeat = heartbeat
            self.heartbeat_left_s = self.drives_left_s = self.period_s
            self.run_on_left_s = 0.0

    def notice_write(self) -> None:
        if self.drives_left_s <= 0:
            self.drives_left_s = self.period_s
            self.run_on_left_s = 0.0

    def tick(self, drives: Drives, seconds: float) -> Drives:
        """Return the drives that hold from now on."""
        self.heartbeat_left_s = max(self.heartbeat_left_s - seconds, 0.0)
        if self.drives_left_s > 0:
            self.drives_left_s -= seconds
            if self.drives_left_s <= 0:
                self.run_on_left_s = self.run_on_s
                was_in_use = drives.generator_pump_pct > 0 or drives.heater_enable > 0
                return Drives(generator_pump_pct=RUN_ON_PCT if was_in_use else 0.0)
        elif self.run_on_left_s > 0:
            self.run_on_left_s -= seconds
            if self.run_on_left_s <= 0:
                return Drives()
        return drives
