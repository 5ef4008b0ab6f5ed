"""Identifies the unit that a file or the user states, and its conversion to the unit of a plant-file key."""

import math
import re
from dataclasses import dataclass, replace

from scheduler.errors import BadInputError
from scheduler.plant.values.quantity import Price, Quantity
from scheduler.series.logs.channel import CONVERSIONS
from scheduler.series.tables.table import BRACKETED
from scheduler.series.unit_spelling import KWH_BY_NAME, MILLIWATT, is_unit, normalise_unit

_CENTS = {"c", "ct", "cent", "cents"}
_CENTS_BY_CURRENCY = {
    "EUR": {"ceur", "eurc", "eurct", "eurcent"},
    "GBP": {"p", "pence"},
    "CHF": {"rp"},
    "SEK": {"öre", "øre"},
    "NOK": {"öre", "øre"},
    "DKK": {"öre", "øre"},
}
_UNSPECIFIED_CURRENCY = {"", "price", "prezzo", "preis", "cost", "currency"}
_AMOUNT_PER_TIME = re.compile(r"(.+)/(\d{0,4}) ?(min|h|d|day)")
_HOURS = {"min": 1 / 60, "h": 1, "d": 24, "day": 24}


@dataclass(frozen=True)
class MeasurementUnit:
    """A unit with its conversion: `value * factor + offset` is in the unit of the key."""

    name: str
    factor: float = 1.0
    offset: float = 0.0
    is_energy: bool = False
    """Whether a value is an amount for its interval, which must also be divided by the interval's hours."""
    note: str | None = None
    is_assumed: bool = False
    """Whether neither the file nor the plant file names a unit."""


@dataclass(frozen=True)
class UnitRules:
    """Interprets unit names for one quantity, in the site's currency."""

    quantity: Quantity
    currency: str

    @property
    def target_unit(self) -> str:
        """The unit to which values are converted. It is empty if the quantity has none."""
        if isinstance(self.quantity, Price):
            return f"{self.currency}/{self.quantity.per_unit}"
        return next((name for name, factor in self.quantity.units.items() if factor == 1), "")

    def parse(self, name: str) -> MeasurementUnit:
        """Return the unit that is named explicitly. Raise BadInputError if it is not a unit of this quantity."""
        if unit := self._look_up(name):
            return unit
        if isinstance(self.quantity, Price):
            raise BadInputError(
                f'unit = "{name}" is not a price in {self.currency}; write it like "{self.currency}/MWh"'
            )
        known = [*self.quantity.units, *self.quantity.amounts]
        hint = f"choose from {', '.join(known)}" if known else "remove unit, and convert the values with scale"
        raise BadInputError(f'unit = "{name}" is not a known unit for {self.quantity.name}; {hint}')

    def detect(self, *, where: str, header: str, subheader: str, other_text: str, scale: float) -> MeasurementUnit:
        """Return the unit that a column's header or subheader states, or else the target unit.

        Raise BadInputError if the unit is ambiguous, or if it belongs to another quantity. The latter is accepted
        with a `scale`, because the user then converts the values.
        """
        header = header[:200]
        subheader = subheader[:200]
        explicit = [*BRACKETED.findall(subheader), *BRACKETED.findall(header), BRACKETED.sub("", subheader).strip()]
        among_words = [*self._units_among_words(subheader), *self._units_among_words(header)]
        found = [unit for text in explicit if text and (unit := self._look_up(text))]
        if not found and not among_words:  # as in "Temp F (serial number 123)"
            among_words = self._units_among_words(BRACKETED.sub("", header))
        if not found:
            found = [unit for unit, may_be_rating in among_words if not may_be_rating]
        if len({replace(unit, name="") for unit in found}) > 1:
            raise BadInputError(
                f"{where} names both {found[0].name} and {found[-1].name}; "
                f'set unit to the correct one, such as unit = "{found[0].name}"'
            )
        if found:
            return found[0]
        target = self.target_unit
        if not target:
            return MeasurementUnit("")

        in_other_text = [each for line in other_text[:3000].split("\n") for each in self._units_among_words(line)]
        for unit, _ in among_words + in_other_text:
            needs_conversion = replace(unit, name="") != MeasurementUnit("")
            if needs_conversion:
                raise BadInputError(
                    f"{where} may be in {unit.name}, because the file mentions that unit; "
                    f'set unit = "{unit.name}" if it is, or else unit = "{target}"'
                )

        foreign_unit = self._foreign_unit(explicit, headers=[subheader, header])
        if foreign_unit and (scale == 1 or (isinstance(self.quantity, Price) and "/" in foreign_unit)):
            expected = self.quantity.name if target in self.quantity.name else f"{self.quantity.name} in {target}"
            raise BadInputError(
                f"{where} is in {foreign_unit}, which cannot be converted to {expected}; if this is the right column, "
                f'set unit = "{target}", and set scale to the factor that converts its values to {target}'
            )
        unknown = next(filter(None, explicit), None)
        note = None
        if unknown and scale == 1:
            note = (
                f'{where}: "{unknown}" is not a known unit, so the values are read as {target}; '
                "set unit if that is wrong."
            )
        return MeasurementUnit(foreign_unit or target, note=note, is_assumed=not foreign_unit)

    def _foreign_unit(self, explicit: list[str], headers: list[str]) -> str | None:
        """Return the first unit of any quantity that the headers name, apart from the site's currency."""
        currency = normalise_unit(self.currency)
        words = [word for text in headers for word in normalise_unit(text).split() if word != currency]
        units = [*filter(is_unit, explicit), *(word for word in words if is_unit(word, among_words=True))]
        return units[0] if units else None

    def _units_among_words(self, text: str) -> list[tuple[MeasurementUnit, bool]]:
        """Return each unit in a text, and whether it follows a number and so may be a rating, as in "PV 10 MW".

        A single letter counts as a unit only as the last of several words, and "J" never does, as in "Building J".
        """
        words = normalise_unit(MILLIWATT.sub("", text)).split()
        found = []
        for index, word in enumerate(words):
            if word == "j" or (len(word) == 1 and not 0 < index == len(words) - 1):
                continue
            # A header such as "P/kW" or "Load/kW" has the quantity's symbol before the slash.
            before_slash, _, after_slash = word.partition("/")
            has_symbol = before_slash in ("p", "q", "e") or (len(before_slash) > 3 and not is_unit(before_slash))
            unit = self._look_up(word)
            if unit is None and has_symbol and not isinstance(self.quantity, Price):
                unit = self._look_up(after_slash)
            if unit:
                as_written = re.search(rf"(?s:.*)({re.escape(unit.name)})", text, re.IGNORECASE)
                may_be_rating = index > 0 and bool(re.fullmatch(r"[\d.]+", words[index - 1])) and "/" not in word
                found.append((replace(unit, name=as_written[1] if as_written else unit.name), may_be_rating))
        return found

    def _look_up(self, name: str) -> MeasurementUnit | None:
        """Return the unit with this name, or None if it is not a unit of this quantity."""
        text = normalise_unit(name)
        quantity = self.quantity
        if MILLIWATT.search(name):
            return None
        if isinstance(quantity, Price):
            return self._look_up_price(name, text, quantity)
        if "°C" in quantity.units:
            base_unit, factor, offset = CONVERSIONS.get(text, ("", 1.0, 0.0))
            return MeasurementUnit(name, factor=factor, offset=offset) if base_unit == "°C" else None
        units = {normalise_unit(unit): factor for unit, factor in quantity.units.items()}
        amounts = {normalise_unit(unit): factor for unit, factor in quantity.amounts.items()}
        if text in amounts:
            return MeasurementUnit(name, factor=amounts[text], is_energy=True)
        if text in units:
            return MeasurementUnit(name, factor=units[text])
        if rate := _AMOUNT_PER_TIME.fullmatch(text):
            amount, digits, time_unit = rate.groups()
            count = int(digits or 1)
            if amount in amounts and count:
                return MeasurementUnit(name, factor=amounts[amount] / (count * _HOURS[time_unit]))
        return None

    def _look_up_price(self, name: str, text: str, price: Price) -> MeasurementUnit | None:
        money, _, amount = text.rpartition("/")
        kwh = (KWH_BY_NAME | {normalise_unit(price.per_unit): price.kwh_per_unit}).get(amount)
        is_cents = money in _CENTS | _CENTS_BY_CURRENCY.get(self.currency, set())
        is_site_currency = money in _UNSPECIFIED_CURRENCY or money == normalise_unit(self.currency)
        if not kwh or not (is_cents or is_site_currency):
            return None
        return MeasurementUnit(name, factor=(0.01 if is_cents else 1) * price.kwh_per_unit / kwh)


def converts_twice(factor: float, scale: float) -> bool:
    """Return whether `scale` seems to repeat the automatic conversion, by being nearer to `factor` than to 1."""
    return scale > 0 and abs(math.log(scale / factor)) < abs(math.log(scale)) - 1e-9
