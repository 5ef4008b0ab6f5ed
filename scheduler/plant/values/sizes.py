"""A size that a design may choose, and what it costs."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag, ValidationInfo, model_validator

from drivers.declared import Declared
from scheduler.plant.fields import LARGEST, NonNegative, Positive, Share


class Investment(Declared):
    price: NonNegative = 0.0
    """For each kW, kWh or m². A unit costs `fixed_price` + `price` x size^`exponent`."""
    exponent: float = Field(default=1.0, ge=0.1, le=1)
    """Below 1, larger is cheaper."""
    fixed_price: NonNegative = 0.0
    """For each unit that exists."""
    life_years: float = Field(default=20.0, ge=0.1, le=200)
    """The investment is spread over these."""
    upkeep_share: Share = 0.0
    """Yearly maintenance, as a share of the investment."""
    upkeep_per_size: NonNegative = 0.0
    """Yearly maintenance for each kW, kWh or m²."""
    fixed_upkeep: NonNegative = 0.0
    """Yearly maintenance for each unit that exists."""


class Band(Investment):
    min: NonNegative = 0.0
    """Its least size."""
    max: Positive
    """Its largest."""
    set: dict[str, Any] = Field(default_factory=dict)
    """The component's keys that differ in it: `{ electric_efficiency = 0.36 }`. Prices left out are the range's."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        _require_order(self.min, self.max)
        return self


def _bands_may_stand_for_max(schema: dict[str, Any]) -> None:
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["bands"]}]


class Range(Investment):
    model_config = ConfigDict(json_schema_extra=_bands_may_stand_for_max)

    min: NonNegative = 0.0
    """The least size of a unit that exists."""
    max: NonNegative
    """The largest; 0 forbids it. With bands, by default theirs."""
    optional: bool = True
    """It need not exist."""
    units: int = Field(default=1, ge=1, le=20)
    """The most units. Each has its own size, and its own on/off state."""
    step: Positive | None = None
    """The size is a whole number of these."""
    bands: tuple[Band, ...] = Field(default=(), max_length=20)
    """Parts of the range with their own prices and efficiencies. A unit lies in one of them."""

    @model_validator(mode="before")
    @classmethod
    def _bands_give_the_largest(cls, table: Any) -> Any:
        bands = table.get("bands") if isinstance(table, dict) else None
        if not (bands and isinstance(bands, tuple)):
            return table
        tops = [band.get("max") for band in bands if isinstance(band, dict)]
        return {"max": max((top for top in tops if isinstance(top, int | float)), default=LARGEST)} | table

    @model_validator(mode="after")
    def _leaves_a_size(self) -> Self:
        if self.max or not self.optional:
            _require_order(self.min, self.max)
            if not self.parts():
                raise ValueError("no size lies between min and max, in a band and on a whole step")
        if not self.optional and not all(part.min for part in self.parts()):
            raise ValueError("optional = false needs a min above 0")
        return self

    def parts(self) -> list[Band]:
        """Its bands, cut to its limits and with its prices filled in. With none, itself as one."""
        found = []
        for band in self.bands or (Band.model_construct(min=self.min, max=self.max),):
            low, high = max(band.min, self.min), min(band.max, self.max)
            if self.step:
                low = self.step * math.ceil(low / self.step - 1e-9)
                high = self.step * math.floor(high / self.step + 1e-9)
            inherited = {key: getattr(self, key) for key in Investment.model_fields.keys() - band.model_fields_set}
            if high and low <= high:
                found.append(band.model_copy(update=inherited | {"min": low + 0.0, "max": high}))
        return found


class PerSize(Declared):
    per_size: float = Field(ge=0, le=1e4)
    """So much for each kW or kWh of the component's size."""


class Open(float):
    """A size that is still to be chosen. As a number it is the largest, so every other check applies to that."""

    range: Range

    @classmethod
    def of(cls, choices: Range) -> "Open":
        size = cls(choices.max)
        size.range = choices
        return size


class Following(float):
    """A number that is in proportion to the component's size."""

    declared: PerSize


def _require_order(least: float, most: float) -> None:
    if least > most:
        raise ValueError(f"min = {least:g} is above max = {most:g}")


def _follower(leader: str) -> Callable[[PerSize, ValidationInfo], Following]:
    def follow(declared: PerSize, info: ValidationInfo) -> Following:
        value = Following(declared.per_size * info.data.get(leader, 0.0))
        value.declared = declared
        return value

    return follow


def _either(number: Any, *, ranges: bool, leader: str | None = None) -> Any:
    def form(value: object) -> str:
        if not isinstance(value, dict | Declared):
            return "<number>"
        follows = isinstance(value, PerSize) or (isinstance(value, dict) and "per_size" in value)
        return "<per_size>" if leader and (follows or not ranges) else "<range>"

    forms: Any = Annotated[number, Tag("<number>")]
    if ranges:
        forms |= Annotated[Range, AfterValidator(Open.of), Tag("<range>")]
    if leader:
        forms |= Annotated[PerSize, AfterValidator(_follower(leader)), Tag("<per_size>")]
    return Annotated[forms, Discriminator(form)]


if TYPE_CHECKING:
    Size = float
    StoreLevel = float
    StorePower = float
    CoolingSize = float
else:
    Size = _either(NonNegative, ranges=True)
    StoreLevel = _either(NonNegative, ranges=False, leader="capacity_kwh")
    StorePower = _either(NonNegative, ranges=True, leader="capacity_kwh")
    CoolingSize = _either(Positive, ranges=False, leader="heat_kw")
