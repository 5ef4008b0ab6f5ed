"""The versions of the plant file that one service has used, as its journal stores them."""

from dataclasses import dataclass
from functools import lru_cache

from scheduler.metering.energy import metering_points
from scheduler.plant.loader import parse_plant
from scheduler.plant.plant import Plant


@dataclass(frozen=True)
class PlantVersion:
    """One entry of the journal's fact "plant_versions". Its fields are part of the journal's format."""

    since: float
    """The UTC time from which the version applied. It is 0 for the first version."""
    text: str
    first_plan_id: int = 1
    """The row number from which the journal's plans were made with this version."""
    keeps_structure: bool = False
    """Whether its plans and readings can be compared together with those of the version before it."""

    @property
    def plant(self) -> Plant:
        """The plant that this version describes."""
        return _parsed(self.text)


def have_same_structure(old: Plant, new: Plant) -> bool:
    """Return whether two plants have the same schedule columns, the same inputs and the same meters."""

    def structure(plant: Plant) -> tuple[object, ...]:
        metered = {meter.plays for meter in plant.meter.values()}
        sensors = set(metering_points(plant))
        return set(plant.schedule_columns()), set(plant.profiles()), metered, sensors, plant.site.currency

    return structure(old) == structure(new)


@lru_cache(maxsize=16)
def _parsed(text: str) -> Plant:
    return parse_plant(text, "an earlier version of the plant file")
