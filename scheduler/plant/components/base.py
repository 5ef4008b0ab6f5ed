"""The interface and the base classes of a component's declaration."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol, runtime_checkable

from pydantic import ValidationInfo, field_validator

from drivers.declared import Declared
from scheduler.plant.values.profile import ProfileUse
from scheduler.plant.values.quantity import SWITCH, Quantity

ELECTRICITY = "electricity"
Carrier = Literal["electricity", "heat", "cooling", "other"]


@dataclass(frozen=True)
class BusFlow:
    """A flow between a component and a bus: the bus receives `factor` times one of the component's columns."""

    key: str
    """The component's key that names the bus."""
    bus: str
    """The name of the bus."""
    quantity: str
    """The component's column in the schedule, such as `heat_kw`."""
    factor: float
    """Positive if the component feeds the bus, and negative if it draws from the bus."""
    carrier: Carrier | None = None
    """What the bus must carry, or None if the component works on any bus."""


@runtime_checkable
class ComponentDeclaration(Protocol):
    """What a component's declaration tells the rest of the program.

    The checks of the plant file, the audit's bus balance, the schedule's columns, the reports and the designs all
    follow from these answers. Derive from `Component`, which has a default for each, or from `Unit`.
    """

    @property
    def size_key(self) -> str:
        """The key of the main size, which a design may choose, or "" if there is none."""

    def profiles(self) -> dict[str, ProfileUse]:
        """Return the values that may change with time, by key. Each becomes the input `TABLE.NAME.KEY` of a window."""

    def links(self) -> list[BusFlow]:
        """Return the flows to and from buses. The audit balances every bus from these alone."""

    def quantities(self) -> tuple[str, ...]:
        """Return the component's columns in a schedule, without its name and without `on` and `start`."""

    def upper_limit_keys(self) -> dict[str, str]:
        """Return the key that is each column's upper limit, so that an infeasible plan can be explained."""


class Profiled(Declared):
    """A table of the plant file in which some keys are profiles, whose values may change with time."""

    PROFILES: ClassVar[Mapping[str, Quantity]] = {}
    """The physical quantity of each key that is a profile. A class lists only the keys that its bases do not list."""

    @field_validator("*")
    @classmethod
    def _check_profile_range(cls, value: Any, info: ValidationInfo) -> Any:
        quantity = cls._profile_quantities().get(info.field_name or "")
        if value is None or quantity is None:
            return value
        profiles = value.values() if isinstance(value, dict) else [value]
        for profile in profiles:
            for number in ProfileUse(profile, quantity).stated_values():
                if not quantity.lowest <= number <= quantity.highest:
                    raise ValueError(f"{quantity.rule}, and this is {number:g}")
                if quantity is SWITCH and number not in (0, 1):
                    raise ValueError(f"must be 0 or 1, not {number:g}")
        return value

    @classmethod
    def _profile_quantities(cls) -> dict[str, Quantity]:
        """Merge the `PROFILES` of this class and of its bases."""
        return {key: quantity for base in cls.__mro__[::-1] for key, quantity in vars(base).get("PROFILES", {}).items()}

    def profiles(self) -> dict[str, ProfileUse]:
        """Return the profiles that are given, by key. A table of profiles gives one `KEY.PART` for each entry."""
        uses: dict[str, ProfileUse] = {}
        for key, quantity in self._profile_quantities().items():
            value = getattr(self, key)
            if isinstance(value, dict):
                uses |= {f"{key}.{part}": ProfileUse(profile, quantity) for part, profile in value.items()}
            elif value is not None:
                uses[key] = ProfileUse(value, quantity)
        return uses


class Component(Profiled):
    """The base class of every component's declaration. It implements `ComponentDeclaration`."""

    SIZE: ClassVar[str] = ""
    """The key of the main size, if the component has one."""

    @property
    def size_key(self) -> str:
        """The key of the main size, or "" if there is none."""
        return self.SIZE

    def quantities(self) -> tuple[str, ...]:
        """Return the component's columns in a schedule. By default, they are the columns of its bus flows."""
        return tuple(dict.fromkeys(link.quantity for link in self.links()))

    def links(self) -> list[BusFlow]:
        """Return the flows to and from buses. By default, there are none."""
        return []

    def upper_limit_keys(self) -> dict[str, str]:
        """Return the key that is each column's upper limit. By default, no column has one."""
        return {}
