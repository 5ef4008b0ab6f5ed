"""What makes the twin a training rig: its speed, and faults that can be switched on."""

import math
from typing import Any

from scheduler.control.clock import Instant, LockstepClock
from scheduler.control.desk import Action, Desk
from scheduler.errors import BadInputError, suggest
from sim.faults import OPEN_THERMOCOUPLE_C
from sim.twin import Twin, sensor_signals

_OPENED, _FROZEN = "heater_outlet_c", "heater_inlet_c"
_FAULTS = {
    "open_thermocouple": "Open outlet thermocouple",
    "frozen_sensor": "Frozen inlet thermocouple",
    "bad_status": "Device reports its sensors as bad",
    "refuses_writes": "Device refuses commands",
    "stalled_pump": "Stalled generator pump",
    "stuck_contactor": "Stuck contactor",
}


class Training:
    def __init__(self, twin: Twin, clock: LockstepClock, desk: Desk) -> None:
        self._twin, self._clock, self._injected = twin, clock, set[str]()
        desk.handlers |= {"speed": self._set_speed, "fault": self._set_fault}

    def shown(self) -> dict[str, Any]:
        return {
            "speed": self._clock.speed if math.isfinite(self._clock.speed) else None,
            "faults": [{"name": name, "label": label, "on": name in self._injected} for name, label in _FAULTS.items()],
        }

    def _set_speed(self, action: Action, now: Instant) -> str:
        if not 0 < action.value < math.inf:
            raise BadInputError("the speed must be above 0")
        self._clock.speed = action.value
        return f"speed: the twin runs at {action.value:g} times real time"

    def _set_fault(self, action: Action, now: Instant) -> str:
        name, on, twin = action.target, bool(action.value), self._twin
        if name not in _FAULTS:
            raise BadInputError(f'there is no fault "{name}"; {suggest(name, _FAULTS)}')
        if name == "bad_status":
            twin.faults.disowned = set(sensor_signals(len(twin.physics.parameters.thermocouple_heights)) if on else ())
        elif signal := {"open_thermocouple": _OPENED, "frozen_sensor": _FROZEN}.get(name):
            twin.faults.readings.pop(signal, None)
            if on:
                twin.faults.readings[signal] = OPEN_THERMOCOUPLE_C if signal == _OPENED else twin.sensed(signal)
        else:
            setattr(twin.faults, name, on)
        self._injected = self._injected | {name} if on else self._injected - {name}
        return f"fault {'injected' if on else 'cleared'}: {_FAULTS[name].lower()}"
