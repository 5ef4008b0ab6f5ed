"""The start time and the initial state of a plan: from the plant file, an earlier result, or measured levels."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from scheduler.errors import BadInputError, suggest
from scheduler.planning.result import SUMMARY_FORMAT
from scheduler.planning.window import PlantState
from scheduler.plant.plant import Plant
from scheduler.series.timegrid import midnight, shown_time
from scheduler.textfiles import read_text

_SUMMARY_LIMIT_MB = 20


def today(plant: Plant) -> date:
    """Return today's date in the time zone of the site."""
    return datetime.now(plant.site.zone).date()


@dataclass(frozen=True)
class InitialState:
    """What the user gave as `--start`, `--after` and `--level`."""

    day: date | None = None
    after: Path | Mapping[str, Any] | None = None
    """An earlier result's folder, or its summary."""
    levels_kwh: Mapping[str, float] = field(default_factory=dict)

    def resolve(self, plant: Plant) -> tuple[float, PlantState]:
        """Return the start time in UTC seconds, and the state of the plant at that time."""
        zone = plant.site.zone
        instant = midnight(self.day or today(plant) + timedelta(days=1), zone)
        state = PlantState.declared(plant)
        if self.after is not None:
            earlier_end, state = _final_state(self.after, state)
            if self.day and earlier_end != instant:
                raise BadInputError(
                    f"the earlier result hands over at {shown_time(earlier_end, zone)}, not on {self.day}"
                )
            instant = earlier_end
        for name, kwh in self.levels_kwh.items():
            _check_level(plant, name, kwh)
        if self.levels_kwh:
            state = PlantState({**state.levels_kwh, **self.levels_kwh}, state.units, state.tallies)
        return instant, state


def _check_level(plant: Plant, name: str, kwh: float) -> None:
    if name not in plant.storage:
        raise BadInputError(f'there is no storage "{name}" to give a level; {suggest(name, plant.storage)}')
    if plant.horizon.periodic:
        raise BadInputError(f"a periodic plan chooses its own starting level for {name}; set horizon.periodic = false")
    capacity_kwh = plant.storage[name].capacity_kwh
    if not -3 * capacity_kwh <= kwh <= 3 * capacity_kwh:
        raise BadInputError(f"{kwh:g} kWh is not a possible level for {name}, whose capacity_kwh is {capacity_kwh:g}")


def _final_state(after: Path | Mapping[str, Any], declared: PlantState) -> tuple[float, PlantState]:
    """Return the end time and the final state of an earlier result. New components start as the file declares."""
    origin: object = "the earlier result"
    try:
        if isinstance(after, Path):
            origin = path = after / "summary.json" if after.is_dir() else after
            after = json.loads(read_text(path, _SUMMARY_LIMIT_MB))
        assert not isinstance(after, Path)
        if after["format"] > SUMMARY_FORMAT:
            raise BadInputError(f"{origin}: it has format {after['format']}; upgrade Portici")
        moment = datetime.fromisoformat(after["state"]["time"])
        state = TypeAdapter(PlantState).validate_python(after["state"])
        numbers = [*state.levels_kwh.values(), *state.tallies.values()]
        numbers += [number for unit in state.units.values() for number in (unit.for_s, unit.load_kw or 0.0)]
        if moment.tzinfo is None or not all(map(math.isfinite, numbers)):
            raise ValueError
    except (ValueError, KeyError, TypeError, RecursionError, ValidationError):
        raise BadInputError(f"{origin}: this is not the summary of a plan or a backtest, or it is damaged") from None
    levels, units, tallies = (
        {name: getattr(state, part).get(name, value) for name, value in getattr(declared, part).items()}
        for part in ("levels_kwh", "units", "tallies")
    )
    return moment.timestamp(), PlantState(levels, units, tallies)
