"""What every declared component can say about itself."""

from typing import ClassVar

from drivers.declared import Declared
from scheduler.plant.profile import ProfileUse

ELECTRICITY = "electricity"


class Component(Declared):
    QUANTITIES: ClassVar[tuple[str, ...]] = ()
    """Its columns in a schedule."""

    def profiles(self) -> dict[str, ProfileUse]:
        """Its keys whose values may change with time."""
        return {}

    def feeds(self) -> tuple[str, ...]:
        """The buses that it can supply."""
        return ()
