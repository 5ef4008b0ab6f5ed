"""The twin of the Portici rig, with the named signals that the rig's I/O controller offers."""

import math
import random
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from datetime import timedelta
from typing import Any

from drivers.connection import RefusedError
from sim.portici.contactor import Contactor
from sim.portici.faults import OPEN_THERMOCOUPLE_C
from sim.portici.instruments import FLOW_METERS, Instruments, thermocouples
from sim.portici.parameters import RigParameters
from sim.portici.physics import ActuatorCommands, EnergyBalance, RigPhysics, RigState
from sim.portici.watchdog import Watchdog

ACTUATOR_SIGNALS = (*(drive.name for drive in fields(ActuatorCommands)), "heartbeat")
_SCAN_COUNT_WRAP = 2**15  # so that the count also fits in a signed register
_FAULT_LABELS = {
    "open_thermocouple": "Open outlet thermocouple",
    "frozen_sensor": "Frozen inlet thermocouple",
    "bad_status": "Device reports its sensors as bad",
    "refuses_writes": "Device refuses commands",
    "stalled_pump": "Stalled generator pump",
    "stuck_contactor": "Stuck contactor",
    "refuses_to_start": "Heater refuses to start",
    "trips_itself": "Heater trips by itself",
    "ignores_stop": "Heater ignores the stop command",
}


def sensor_signals(tank_count: int) -> tuple[str, ...]:
    """Return the names of the twin's sensors, for a tank that has this many thermocouples."""
    return (*thermocouples(tank_count), *FLOW_METERS, "heater_running", "scan_count")


class PorticiTwin:
    """The Portici rig as a `Simulator`, with `FaultInjection`."""

    def __init__(
        self,
        parameters: RigParameters,
        watchdog: timedelta | None,
        seed: int = 0,
        variation: int | None = None,
        *,
        has_relay: bool = False,
    ) -> None:
        """Create the rig in its initial state.

        `watchdog` is the period of the device's watchdog, or None if it has none. `seed` sets the sensor noise.
        `variation` is the seed for varied coefficients and for the instruments' biases, or None for neither.
        `has_relay` says whether the controller switches the heater's supply. Otherwise, the supply is always on.
        """
        self.physics = RigPhysics(parameters if variation is None else parameters.varied(variation))
        self.faults = self.physics.faults
        self.drives = ActuatorCommands()
        self._has_relay = has_relay
        self._contactor = Contactor()
        self._start_delay_s = parameters.start_delay.total_seconds()
        self._is_busy = False
        self._watchdog: Watchdog | None = None
        if watchdog:
            self._watchdog = Watchdog(
                period_s=watchdog.total_seconds(), run_on_s=parameters.pump_run_on.total_seconds()
            )
        self._seed = seed
        self._variation = variation
        self._scan_count = 0
        self._start_instruments(tips_c={})

    @property
    def heater_on(self) -> bool:
        """Whether power reaches the heater through its supply relay and its contactor."""
        return self._contactor_is_closed and self._has_supply

    @property
    def _has_supply(self) -> bool:
        return not self._has_relay or (self.drives.main_supply >= 0.5 and self._watchdog_allows_heater)

    @property
    def _contactor_is_closed(self) -> bool:
        return self._contactor.is_closed(
            self.faults, is_commanded=self._heater_is_commanded, start_delay_s=self._start_delay_s
        )

    @property
    def _heater_is_commanded(self) -> bool:
        return self.drives.heater_enable >= 0.5 and self._watchdog_allows_heater

    @property
    def _watchdog_allows_heater(self) -> bool:
        return self._watchdog is None or self._watchdog.is_fed

    def get(self, name: str) -> float:
        """Return the latest reading of a sensor, or the present value of an actuator."""
        if name in self.faults.reported_bad:
            raise RefusedError(f"the device reports {name} as bad")
        if self._is_busy and name in self._readings:
            raise RefusedError("the device is busy")
        if name in self.faults.readings:
            return self.faults.readings[name]
        if name in self._readings:
            return self._readings[name]
        if name == "heartbeat":
            return self._watchdog.heartbeat if self._watchdog else 0.0
        return float(getattr(self.drives, name))

    def set(self, name: str, value: float) -> None:
        """Set an actuator or the heartbeat."""
        if self.faults.refuses_writes:
            raise RefusedError(f"the device refused to write {name}")
        if name == "heartbeat":
            if self._watchdog:
                self._watchdog.receive_heartbeat(value)
            return
        # The limits suit both a percentage and the temperature of unpressurised water in °C.
        setattr(self.drives, name, min(max(value, 0.0), 100.0))
        if self._watchdog:
            self._watchdog.receive_command()

    def advance(self, seconds: float) -> None:
        """Simulate this much time in equal steps, and then sample the sensors once."""
        steps = math.ceil(seconds / self.physics.longest_step_s - 1e-9)
        for _ in range(steps):
            self._step(seconds / steps)
        self._scan_count += 1
        self._instruments.follow(self.physics.state, seconds)
        self._sample_sensors()
        self._draw_dropout()

    def snapshot(self) -> dict[str, Any]:
        """Return a copy of the physical state, the commands, the timers and the state of the sensors."""
        return {
            "state": asdict(self.physics.state),
            "drives": asdict(self.drives),
            "watchdog": asdict(self._watchdog) if self._watchdog else None,
            "scans": self._scan_count,
            "contactor": asdict(self._contactor),
            "tips_c": dict(self._instruments.tips_c),
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from a snapshot. The noise starts a new sequence, which depends on the seed and the scan count."""
        ledger = EnergyBalance(**snapshot["state"]["ledger"])
        self.physics.state = RigState(**snapshot["state"] | {"ledger": ledger})
        self.drives = ActuatorCommands(**snapshot["drives"])
        self._watchdog = Watchdog(**snapshot["watchdog"]) if snapshot["watchdog"] else None
        self._scan_count = snapshot["scans"]
        self._contactor = Contactor(**snapshot.get("contactor", {}))
        self._is_busy = False
        self._start_instruments(snapshot.get("tips_c", {}))

    def fault_labels(self) -> Mapping[str, str]:
        """Return the name of each fault that can be injected, with its label for the console."""
        return _FAULT_LABELS

    def set_fault(self, name: str, *, is_active: bool) -> None:
        """Inject a fault, or clear it."""
        if name == "bad_status":
            sensors = sensor_signals(len(self.physics.parameters.thermocouple_heights))
            self.faults.reported_bad = set(sensors) if is_active else set()
        elif name == "open_thermocouple":
            self._force_reading("heater_outlet_c", OPEN_THERMOCOUPLE_C if is_active else None)
        elif name == "frozen_sensor":
            self._force_reading("heater_inlet_c", self._readings["heater_inlet_c"] if is_active else None)
        else:
            setattr(self.faults, name, is_active)

    def _step(self, seconds: float) -> None:
        is_commanded = self._heater_is_commanded
        is_closed = self._contactor.is_closed(self.faults, is_commanded=is_commanded, start_delay_s=self._start_delay_s)
        drives = self.drives
        if is_commanded:
            self._contactor.last_setpoint_c = drives.heater_setpoint_c
        elif is_closed:
            drives = replace(drives, heater_setpoint_c=self._contactor.last_setpoint_c)
        self.physics.step(drives, is_closed and self._has_supply, seconds)
        self._contactor.tick(self.faults, is_commanded=is_commanded, is_closed=is_closed, seconds=seconds)
        if self._watchdog:
            self.drives = self._watchdog.tick(self.drives, seconds)

    def _draw_dropout(self) -> None:
        """Spoil the latest scan, with the probability `dropout_share`."""
        parameters = self.physics.parameters
        self._is_busy = False
        if self._dropout_generator.random() >= parameters.dropout_share:
            return
        match self._dropout_generator.randrange(3):
            case 0:
                self._is_busy = True
            case 1:
                self._readings["heater_running"] = 0.0
            case _:
                name = self._dropout_generator.choice(thermocouples(len(parameters.thermocouple_heights)))
                self._readings[name] = OPEN_THERMOCOUPLE_C

    def _force_reading(self, signal: str, value: float | None) -> None:
        if value is None:
            self.faults.readings.pop(signal, None)
        else:
            self.faults.readings[signal] = value

    def _start_instruments(self, tips_c: Mapping[str, float]) -> None:
        noise_seed = f"noise {self._seed} from scan {self._scan_count}"  # a different text would change the results
        self._instruments = Instruments(self.physics.parameters, noise_seed, self._variation)
        if self.physics.parameters.sensor_lag:
            self._instruments.tips_c = dict(tips_c)
            self._instruments.follow(self.physics.state, 0.0)
        self._dropout_generator = random.Random(f"dropouts {self._seed} from scan {self._scan_count}")
        self._sample_sensors()

    def _sample_sensors(self) -> None:
        self._readings = self._instruments.sample(self.physics.state)
        self._readings["heater_running"] = float(self._contactor_is_closed)  # the contactor's auxiliary contact
        self._readings["scan_count"] = float(self._scan_count % _SCAN_COUNT_WRAP)
