"""The rig as its I/O controller presents it: named signals to read and write, and time that passes."""

import math
from collections.abc import Mapping
from dataclasses import asdict, fields
from datetime import timedelta
from typing import Any

from drivers.connection import RefusedError
from sim.instruments import FLOW_METERS, Instruments, thermocouples
from sim.parameters import Parameters
from sim.physics import Drives, Ledger, Physics, State
from sim.watchdog import Watchdog

ACTUATOR_SIGNALS = (*(drive.name for drive in fields(Drives)), "heartbeat")
_SCAN_COUNT_WRAP = 2**15  # fits a signed register too


def sensor_signals(tank_count: int) -> tuple[str, ...]:
    return (*thermocouples(tank_count), *FLOW_METERS, "heater_running", "scan_count")


class Twin:
    def __init__(
        self,
        parameters: Parameters,
        watchdog: timedelta | None,
        seed: int = 0,
        variation: int | None = None,
        *,
        has_relay: bool = False,
    ) -> None:
        """`seed` sets the noise; `variation` draws other coefficients and the instruments' biases.

        With no relay wired to the controller, the heater always has its supply.
        """
        self.physics = Physics(parameters if variation is None else parameters.varied(variation))
        self.faults = self.physics.faults
        self.drives = Drives()
        self._has_relay = has_relay
        self._watchdog = (
            Watchdog(watchdog.total_seconds(), parameters.pump_run_on.total_seconds()) if watchdog else None
        )
        self._seed, self._variation = seed, variation
        self._scans = 0
        self._start_instruments()

    @property
    def heater_on(self) -> bool:
        has_supply = not self._has_relay or (self.drives.main_supply >= 0.5 and self._is_supervised)
        return self._contactor_is_closed and has_supply

    @property
    def _contactor_is_closed(self) -> bool:
        return self.faults.stuck_contactor or (self.drives.heater_enable >= 0.5 and self._is_supervised)

    @property
    def _is_supervised(self) -> bool:
        return self._watchdog is None or self._watchdog.is_fed

    def get(self, name: str) -> float:
        if name in self.faults.disowned:
            raise RefusedError(f"the device reports {name} as bad")
        if name in self.faults.readings:
            return self.faults.readings[name]
        if name in self._sensors:
            return self._sensors[name]
        if name == "heartbeat":
            return self._watchdog.heartbeat if self._watchdog else 0.0
        return float(getattr(self.drives, name))

    def sensed(self, name: str) -> float:
        """What a sensor would show with no fault."""
        return self._sensors[name]

    def set(self, name: str, value: float) -> None:
        if self.faults.refuses_writes:
            raise RefusedError(f"the device refused to write {name}")
        if name == "heartbeat":
            if self._watchdog:
                self._watchdog.beat(value)
            return
        setattr(self.drives, name, min(max(value, 0.0), 100.0))  # per cent, or °C of unpressurised water
        if self._watchdog:
            self._watchdog.notice_write()

    def advance(self, seconds: float) -> None:
        steps = math.ceil(seconds / self.physics.longest_step_s - 1e-9)
        for _ in range(steps):
            self.physics.step(self.drives, self.heater_on, seconds / steps)
            if self._watchdog:
                self.drives = self._watchdog.tick(self.drives, seconds / steps)
        self._scans += 1
        self._scan()

    def snapshot(self) -> dict[str, Any]:
        return {
            "state": asdict(self.physics.state),
            "drives": asdict(self.drives),
            "watchdog": asdict(self._watchdog) if self._watchdog else None,
            "scans": self._scans,
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        self.physics.state = State(**snapshot["state"] | {"ledger": Ledger(**snapshot["state"]["ledger"])})
        self.drives = Drives(**snapshot["drives"])
        self._watchdog = Watchdog(**snapshot["watchdog"]) if snapshot["watchdog"] else None
        self._scans = snapshot["scans"]
        self._start_instruments()

    def _start_instruments(self) -> None:
        noise_seed = f"noise {self._seed} from scan {self._scans}"
        self._instruments = Instruments(self.physics.parameters, noise_seed, self._variation)
        self._scan()

    def _scan(self) -> None:
        self._sensors = self._instruments.sample(self.physics.state)
        self._sensors["heater_running"] = float(self._contactor_is_closed)  # its auxiliary contact
        self._sensors["scan_count"] = float(self._scans % _SCAN_COUNT_WRAP)


class Terminals:
    """The twin under the names of a point map."""

    def __init__(self, twin: Twin, signals: Mapping[str, str]) -> None:
        self._twin = twin
        self._signals = signals

    def get(self, name: str) -> float:
        return self._twin.get(self._signals[name])

    def set(self, name: str, value: float) -> None:
        self._twin.set(self._signals[name], value)
