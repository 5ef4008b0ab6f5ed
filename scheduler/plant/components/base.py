"""What every declared component can say about itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from pydantic import ValidationInfo, field_validator

from drivers.declared import Declared
from scheduler.plant.profile import ProfileUse
from scheduler.plant.quantity import SWITCH, Quantity

ELECTRICITY = "electricity"
Carrier = Literal["electricity", "heat", "cooling", "other"]


@dataclass(frozen=True)
class Link:
    """The bus receives `factor` times one of the component's columns."""

    key: str
    """The component's key that names the bus."""
    bus: str
    quantity: str
    factor: float
    carrier: Carrier | None = None


class Profiled(Declared):
    PROFILES: ClassVar[Mapping[str, Quantity]] = {}
    """This class's keys whose values may change with time. Those of its bases count too."""

    @field_validator("*")
    @classmethod
    def _is_possible(cls, value: Any, info: ValidationInfo) -> Any:
        if value is not None and (kind := cls._kinds().get(info.field_name or "")):
            for profile in value.values() if isinstance(value, dict) else [value]:
                for number in ProfileUse(profile, kind).stated_values():
                    if not kind.lowest <= number <= kind.highest:
                        raise ValueError(f"{kind.rule}, and this is {number:g}")
                    if kind is SWITCH and number not in (0, 1):
                        raise ValueError(f"must be 0 or 1, not {number:g}")
        return value

    @classmethod
    def _kinds(cls) -> dict[str, Quantity]:
        return {key: kind for base in cls.__mro__[::-1] for key, kind in vars(base).get("PROFILES", {}).items()}

    def profiles(self) -> dict[str, ProfileUse]:
        uses: dict[str, ProfileUse] = {}
        for key, kind in self._kinds().items():
            if isinstance(value := getattr(self, key), dict):
                uses |= {f"{key}.{part}": ProfileUse(profile, kind) for part, profile in value.items()}
            elif value is not None:
                uses[key] = ProfileUse(value, kind)
        return uses


class Component(Profiled):
    SIZE: ClassVar[str] = ""

    @property
    def size_key(self) -> str:
        """The key of its main size, if it has one."""
        return self.SIZE

    def quantities(self) -> tuple[str, ...]:
        """Its columns in a schedule."""
        return tuple(dict.fromkeys(link.quantity for link in self.links()))

    def links(self) -> list[Link]:
        return []

    def ceilings(self) -> dict[str, str]:
        """For a column, the key that limits it."""
        return {}
