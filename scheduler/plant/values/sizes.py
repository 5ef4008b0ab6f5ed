"""Component sizes that a design study may choose, and their investment costs."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag, ValidationInfo, model_validator

from drivers.declared import Declared
from scheduler.plant.values.fields import MAX_MAGNITUDE, NonNegative, Positive, Share


class Investment(Declared):
    """The investment and maintenance costs of a unit, in the site's currency."""

    price: NonNegative = 0.0
    """The investment per kW, kWh or m² of size. One unit costs `fixed_price` + `price` x size^`exponent`."""
    exponent: float = Field(default=1.0, ge=0.1, le=1)
    """The exponent of the size in the investment. Below 1, a larger unit costs less per kW, kWh or m²."""
    fixed_price: NonNegative = 0.0
    """The investment for each unit that is built, whatever its size."""
    life_years: float = Field(default=20.0, ge=0.1, le=200)
    """The lifetime over which the investment is spread, in years."""
    upkeep_share: Share = 0.0
    """The yearly maintenance cost, as a fraction of the investment."""
    upkeep_per_size: NonNegative = 0.0
    """The yearly maintenance cost per kW, kWh or m² of size."""
    fixed_upkeep: NonNegative = 0.0
    """The yearly maintenance cost of each unit that is built, whatever its size."""


class SizeBand(Investment):
    """A part of a range of sizes that has its own prices or efficiencies."""

    min: NonNegative = 0.0
    """The smallest size in the band, in the unit of the size's key."""
    max: Positive
    """The largest size in the band, in the unit of the size's key."""
    set: dict[str, Any] = Field(default_factory=dict)
    """The keys of the component that have other values in this band: `{ electric_efficiency = 0.36 }`. Prices that
    the band leaves out are taken from the range."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        _require_order(self.min, self.max)
        return self


def _require_max_or_bands(schema: dict[str, Any]) -> None:
    """Change the JSON schema of a range so that `max` may be left out if `bands` is given."""
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["bands"]}]


class Range(Investment):
    """A range of sizes from which a design study chooses."""

    model_config = ConfigDict(json_schema_extra=_require_max_or_bands)

    min: NonNegative = 0.0
    """The smallest size of a unit that is built, in the unit of the size's key."""
    max: NonNegative
    """The largest size of a unit, in the unit of the size's key. 0 forbids building the component. With `bands`, the
    default is the largest `max` of the bands."""
    optional: bool = True
    """Whether the design may leave the component out."""
    units: int = Field(default=1, ge=1, le=20)
    """The maximum number of units. Each unit has its own size and its own on/off state."""
    step: Positive | None = None
    """The size increment, in the unit of the size's key. The chosen size is a whole multiple of the increment."""
    bands: tuple[SizeBand, ...] = Field(default=(), max_length=20)
    """Parts of the range that have their own prices and efficiencies. Each unit's size lies in one of the bands."""

    @model_validator(mode="before")
    @classmethod
    def _default_max_from_bands(cls, table: Any) -> Any:
        bands = table.get("bands") if isinstance(table, dict) else None
        if not (bands and isinstance(bands, tuple)):
            return table
        maxima = [band.get("max") for band in bands if isinstance(band, dict)]
        largest = max((size for size in maxima if isinstance(size, int | float)), default=MAX_MAGNITUDE)
        return {"max": largest} | table

    @model_validator(mode="after")
    def _check_that_a_size_is_allowed(self) -> Self:
        if self.max or not self.optional:
            _require_order(self.min, self.max)
            if not self.parts():
                raise ValueError("no size lies between min and max that is also in a band and a multiple of step")
        if not self.optional and not all(part.min for part in self.parts()):
            raise ValueError("optional = false needs a min above 0")
        return self

    def parts(self) -> list[SizeBand]:
        """Return the bands, clipped to the range's limits and step, with missing prices taken from the range.

        A range without bands counts as one band. Bands that contain no allowed size are left out.
        """
        clipped = []
        for band in self.bands or (SizeBand.model_construct(min=self.min, max=self.max),):
            low = max(band.min, self.min)
            high = min(band.max, self.max)
            if self.step:
                low = self.step * math.ceil(low / self.step - 1e-9)
                high = self.step * math.floor(high / self.step + 1e-9)
            inherited = {key: getattr(self, key) for key in Investment.model_fields.keys() - band.model_fields_set}
            if high and low <= high:
                clipped.append(band.model_copy(update=inherited | {"min": low + 0.0, "max": high}))
        return clipped


class PerSize(Declared):
    """A value that is proportional to the size of its component."""

    per_size: float = Field(ge=0, le=1e4)
    """The value per kW or kWh of the component's size."""


class OpenSize(float):
    """A size that a design study has yet to choose.

    Its value as a number is the largest size of the range, so all other checks apply to that size.
    """

    range: Range

    @classmethod
    def from_range(cls, size_range: Range) -> "OpenSize":
        """Return the open size for a range that the plant file declares."""
        size = cls(size_range.max)
        size.range = size_range
        return size


class ProportionalValue(float):
    """A number that was computed from the component's size, and that remembers its `per_size` declaration."""

    declared: PerSize


def _require_order(minimum: float, maximum: float) -> None:
    if minimum > maximum:
        raise ValueError(f"min = {minimum:g} is above max = {maximum:g}")


def _proportional_to(size_key: str) -> Callable[[PerSize, ValidationInfo], ProportionalValue]:
    """Return a validator that multiplies `per_size` by the value of `size_key`, an earlier field of the same table."""

    def multiply(declared: PerSize, info: ValidationInfo) -> ProportionalValue:
        value = ProportionalValue(declared.per_size * info.data.get(size_key, 0.0))
        value.declared = declared
        return value

    return multiply


def _size_type(number: Any, *, allows_range: bool, proportional_to: str | None = None) -> Any:
    """Return the type of a key that takes a number and, optionally, a range or a `{ per_size = ... }` table."""

    def tag(value: object) -> str:
        if not isinstance(value, dict | Declared):
            return "<number>"
        is_per_size = isinstance(value, PerSize) or (isinstance(value, dict) and "per_size" in value)
        return "<per_size>" if proportional_to and (is_per_size or not allows_range) else "<range>"

    forms: Any = Annotated[number, Tag("<number>")]
    if allows_range:
        forms |= Annotated[Range, AfterValidator(OpenSize.from_range), Tag("<range>")]
    if proportional_to:
        forms |= Annotated[PerSize, AfterValidator(_proportional_to(proportional_to)), Tag("<per_size>")]
    return Annotated[forms, Discriminator(tag)]


# After validation, each of these is a float or a subclass of float.
if TYPE_CHECKING:
    Size = float
    StoreLevel = float
    StorePower = float
    CoolingSize = float
else:
    Size = _size_type(NonNegative, allows_range=True)
    StoreLevel = _size_type(NonNegative, allows_range=False, proportional_to="capacity_kwh")
    StorePower = _size_type(NonNegative, allows_range=True, proportional_to="capacity_kwh")
    CoolingSize = _size_type(Positive, allows_range=False, proportional_to="heat_kw")
