"""When a plan begins, and from what: the plant file, an earlier result, or measured levels."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from scheduler.errors import BadInputError, suggest
from scheduler.planning.dispatch import SUMMARY_FORMAT
from scheduler.planning.window import PlantState
from scheduler.plant.plant import Plant
from scheduler.plant.text import read_text
from scheduler.series.timegrid import midnight, shown_time

_SUMMARY_LIMIT_MB = 20


def today(plant: Plant) -> date:
    return datetime.now(plant.site.zone).date()


@dataclass(frozen=True)
class Beginning:
    day: date | None = None
    after: Path | Mapping[str, Any] | None = None
    """An earlier result's folder, or its summary."""
    levels_kwh: Mapping[str, float] = field(default_factory=dict)

    def resolve(self, plant: Plant) -> tuple[float, PlantState]:
        zone = plant.site.zone
        instant, state = midnight(self.day or today(plant) + timedelta(days=1), zone), PlantState.declared(plant)
        if self.after is not None:
            handed_at, state = _handed_on(self.after, state)
            if self.day and handed_at != instant:
                raise BadInputError(
                    f"the earlier result hands over at {shown_time(handed_at, zone)}, not on {self.day}"
                )
            instant = handed_at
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
        raise BadInputError(f"{kwh:g} kWh is no level for {name}, whose capacity_kwh is {capacity_kwh:g}")


def _handed_on(after: Path | Mapping[str, Any], declared: PlantState) -> tuple[float, PlantState]:
    """A component that the earlier plant lacked starts as the file declares it."""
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
