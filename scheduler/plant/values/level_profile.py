"""A store's minimum level, which may be a number, follow the capacity, or change with time."""

from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, Discriminator, Tag

from scheduler.plant.values.profile import AnyProfile, ProfileUse, VaryingProfile
from scheduler.plant.values.quantity import LEVEL
from scheduler.plant.values.sizes import PerSize, StoreLevel


class ProfiledLevel(float):
    """A minimum level that changes with time. As a number, it is the level that is known to hold at all times."""

    declared: AnyProfile

    @classmethod
    def of(cls, profile: AnyProfile, at_least_kwh: float = 0.0) -> "ProfiledLevel":
        """Return the level for a profile."""
        lowest_kwh = min(ProfileUse(profile, LEVEL).stated_values(), default=0.0)
        if lowest_kwh < 0:
            raise ValueError(f"{LEVEL.rule}, and this is {lowest_kwh:g}")
        level = cls(max(lowest_kwh, at_least_kwh))
        level.declared = profile
        return level


def _form(value: object) -> str:
    is_per_size = isinstance(value, PerSize) or (isinstance(value, dict) and "per_size" in value)
    return "<level>" if is_per_size or isinstance(value, int | float | str) else "<profile>"


if TYPE_CHECKING:
    MinLevel = float
else:
    MinLevel = Annotated[
        Annotated[StoreLevel, Tag("<level>")]
        | Annotated[VaryingProfile, AfterValidator(ProfiledLevel.of), Tag("<profile>")],
        Discriminator(_form),
    ]
