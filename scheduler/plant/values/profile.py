"""Profiles: values that may change with time.

A profile is a number, a list for one day, a time-of-use tariff, a column of a file, the prices of a market, a sum of
those, or a demand that a journal or InfluxDB has recorded.
"""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    WithJsonSchema,
    model_validator,
)

from drivers.declared import Declared, FilePath, PositiveDuration
from drivers.secret import Secret, validate_url
from scheduler.errors import suggest
from scheduler.plant.values.bidding_zones import ZONES, zone_code
from scheduler.plant.values.fields import (
    MAX_MAGNITUDE,
    Name,
    NonNegative,
    Number,
    ZoneName,
    forbid_together_with,
    require_key_for,
)
from scheduler.plant.values.quantity import Quantity
from scheduler.plant.values.time_of_use import MINUTES_PER_DAY, TimeOfUse

RECORDED_KEYS = frozenset({"forecast", "journal", "influxdb", "first_guess_kw"})


def parse_datetime(text: object) -> datetime:
    """Return the date and time given as ISO 8601 text, or as a TOML date or date-time."""
    try:
        parsed = datetime.fromisoformat(text.isoformat() if isinstance(text, date) else str(text))
    except ValueError:
        raise ValueError(f'{text!r} is not a time; write it like "2025-01-14T00:00"') from None
    if not 1970 < parsed.year < 2200:
        raise ValueError("must be between the years 1971 and 2199")
    return parsed


_DateTime = Annotated[datetime, PlainValidator(parse_datetime), WithJsonSchema({"type": "string"})]


def _validate_column(column: object) -> str | int:
    if isinstance(column, str) and column.strip():
        return column
    if type(column) is int and column > 0:
        return column
    raise ValueError("must be a header in quotes, or a column's number, counted from 1")


_Column = Annotated[str | int, PlainValidator(_validate_column, json_schema_input_type=str | int)]


RowFilter = Annotated[
    dict[str, str | int | Annotated[tuple[str | int, ...], Field(min_length=1, max_length=20)]], Field(max_length=10)
]


class TableLayout(Declared):
    """How to read the rows, times and numbers of a data file, where the file itself leaves this open."""

    sheet: str | None = None
    """The name of the workbook sheet, or of the list in a JSON file, to read. Needed if several have the column."""
    where: RowFilter = Field(default_factory=dict)
    """A row filter. Only rows with these values in these columns are read: `{ Zone = "NORD" }`. A list allows several
    values, such as a meter's day and night registers. Their powers are added where they have the same time."""
    timezone: ZoneName | None = None
    """The time zone of times that have no UTC offset. By default, the zone named in the header, or else the site's."""
    time_column: _Column | None = None
    """The header or the number of the time column. Needed if the file does not show which column holds the times."""
    date_column: _Column | None = None
    """The header of the date column, in a file that has the date and the hour in separate columns."""
    hour_column: _Column | None = None
    """The header of the column of hours or period numbers, in a file that has the date in a separate column."""
    first_hour: Literal[0, 1] | None = None
    """The number that the file gives to the first hour of a day. Needed if the file does not show it."""
    start: _DateTime | None = None
    """The start time of a file whose rows have no date. This is the time of the first row, or the time at which the
    elapsed time is 0, or, if the rows have only a time of day, the date of the first row. For dates without a year, it
    gives the year."""
    step: PositiveDuration | None = None
    """The time step of the rows. With `start`, the rows are this far apart, and any times in the file are ignored.
    Without `start`, each row or numbered period lasts this long."""
    time_unit: Literal["ms", "s", "min", "h", "d"] | None = None
    """The unit of a column of elapsed time. Needed if the header does not show it."""
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    """The order of day, month and year in a date such as 01/02/2025. Needed if the file does not show it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of the numbers. Needed if the file does not show it."""

    @model_validator(mode="after")
    def _check_time_columns(self) -> Self:
        if self.time_column and (self.date_column or self.hour_column):
            raise ValueError("give time_column, or date_column and hour_column, but not both")
        return self


def _validate_daily_list(values: tuple[float, ...]) -> tuple[float, ...]:
    if not values or MINUTES_PER_DAY % len(values):
        raise ValueError(f"{len(values)} values do not divide a day into whole minutes; give 24, 48 or 96, for example")
    return values


def _offset_tag(value: object) -> str:
    return "<periods>" if isinstance(value, dict | TimeOfUse) else "<list>" if isinstance(value, tuple) else "<number>"


_Offset = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[tuple[Number, ...], AfterValidator(_validate_daily_list), Tag("<list>")]
    | Annotated[TimeOfUse, Tag("<periods>")],
    Discriminator(_offset_tag),
]


class FileProfile(TableLayout):
    """A profile that is read from a column of a data file."""

    file: FilePath
    """The path of the data, relative to the plant file: a table, a market's price file, or a folder or zip of them."""
    column: _Column | None = None
    """The column of the values: a header, a column number counted from 1, or a zone in a market's price file. Files
    from ENTSO-E, and tables with a row for each day, need no column."""
    row_per_day: bool | None = None
    """Whether each row is a day, with a column for each interval. Needed if the file does not show it."""
    unit: str | None = None
    """The unit of the values in the file, such as "W", "kWh" or "EUR/MWh". By default, the unit that the file states,
    or else the unit of the key that takes this profile."""
    scale: Number = 1.0
    """A factor that multiplies every value."""
    offset: _Offset = 0.0
    """An amount added to every value after `scale`, such as a fee on top of a market price. It is in the unit of the
    key that takes this profile, and may be a number, a list for one day or a profile by periods."""
    labels: Literal["start", "end"] | None = None
    """Whether a row's time marks the start or the end of its interval. By default the start, unless the file shows
    otherwise."""
    cumulative: bool | None = None
    """Whether a column of energy holds cumulative meter readings (true) or the energy of each interval (false)."""
    fill: Literal["previous", "linear", "zero"] | None = None
    """How to fill blank cells and missing rows. By default, a missing value that a plan needs is an error."""
    longest_fill: PositiveDuration = timedelta(hours=3)
    """The longest gap that `fill` fills, or over which the rise of a meter's readings is spread. Longer gaps stay
    missing."""
    auction: int | None = Field(default=None, ge=1, le=9)
    """The number of the auction to read from an ENTSO-E file. By default the first, which is the coupled market."""
    typical_column: str | None = None
    """For a file of typical periods with no times, the header of the column that names each row's `[typical.NAME]`
    table. The rows of a period are taken in order, and divide it into equal steps."""
    forecast: bool = False
    """Whether the file is the measured history of a demand or of the weather. A plan then sees only the rows from
    before it was made, and a forecast after them."""

    @model_validator(mode="after")
    def _check_for_ignored_keys(self) -> Self:
        time_keys = (key for key in TableLayout.model_fields if key not in ("decimal", "sheet", "where"))
        forbid_together_with(self, "typical_column", *time_keys, "labels", "cumulative", "fill", "auction", "forecast")
        forbid_together_with(self, "typical_column", "row_per_day")
        if self.forecast and not isinstance(self.offset, float):
            raise ValueError("with forecast = true, offset must be a number")
        if not self.cumulative:
            require_key_for(self, "fill", "longest_fill")
        return self


def _validate_bidding_zone(name: str) -> str:
    if zone_code(name) is None:
        raise ValueError(
            f'"{name}" is neither a known bidding zone nor an EIC code of 16 characters; {suggest(name, ZONES)}'
        )
    return name


def _validate_api_url(url: str) -> str:
    parts = urlsplit(validate_url(url, "https", "http"))
    if parts.scheme == "http" and parts.hostname not in ("localhost", "127.0.0.1", "::1"):
        raise ValueError("must begin with https, because http would send the token unencrypted")
    return url


class MarketProfile(Declared):
    """A profile of day-ahead prices that are fetched from the ENTSO-E Transparency Platform."""

    entsoe: Annotated[str, AfterValidator(_validate_bidding_zone)]
    """The bidding zone whose day-ahead prices are fetched: a name such as "IT-North", or an EIC code."""
    token: Secret
    """Your security token for the ENTSO-E Transparency Platform."""
    scale: Number = 1.0
    """A factor that multiplies every price."""
    offset: _Offset = 0.0
    """An amount added to every price after `scale`, in the unit of the key that takes this profile. It may be a
    number, a list for one day or a profile by periods."""
    auction: int | None = Field(default=None, ge=1, le=9)
    """The number of the zone's auction to use. By default the first, which is the coupled market."""
    cache: FilePath = "entsoe-cache"
    """The folder in which fetched prices are kept, relative to the plant file."""
    url: Annotated[str, AfterValidator(_validate_api_url)] = "https://web-api.tp.entsoe.eu/api"
    """The address of the Transparency Platform's API."""


_DailyList = Annotated[tuple[NonNegative, ...], AfterValidator(_validate_daily_list)]
_number_as_list = BeforeValidator(
    lambda kw: (kw,) if isinstance(kw, int | float) else kw, json_schema_input_type=float | list[float]
)


class RecordedProfile(Declared):
    """A demand that is forecast from what a journal or InfluxDB has recorded."""

    forecast: Literal[True]
    """It must be true. A run always learns from its own journal too, so `journal` and `influxdb` are optional."""
    journal: FilePath | None = None
    """The folder of a run or a service that has measured this demand, relative to the plant file."""
    influxdb: Name | None = None
    """The field in InfluxDB that holds the demand. The table `[influxdb]` names the server."""
    measurement: Name = "readings"
    """The InfluxDB measurement that has the field."""
    where: dict[Name, str] = Field(default_factory=dict, max_length=10)
    """The tags that select the series in InfluxDB, such as `{ entity_id = "heat_meter" }`."""
    unit: str = "kW"
    """The unit of the field in InfluxDB. A unit of energy, such as "kWh", means that the field is a counter."""
    first_guess_kw: Annotated[_DailyList, _number_as_list] | None = None
    """The demand to plan for while less than a day has been measured: a number, or a list for one day."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        forbid_together_with(self, "journal", "influxdb")
        require_key_for(self, "influxdb", "measurement")
        require_key_for(self, "influxdb", "where", "unit")
        if not (self.journal or self.influxdb or self.first_guess_kw):
            raise ValueError("a forecast needs file, journal or influxdb for its history, or else first_guess_kw")
        return self


class OpenMeteo(Declared):
    """The settings for fetching the weather from Open-Meteo."""

    url: Annotated[str, AfterValidator(_validate_api_url)] = "https://api.open-meteo.com/v1/forecast"
    """The address of the forecast API."""
    archive_url: Annotated[str, AfterValidator(_validate_api_url)] = "https://archive-api.open-meteo.com/v1/archive"
    """The address of the API for past weather."""
    api_key: Secret | None = None
    """Your key, if you have a commercial subscription. Such a subscription also has its own addresses."""
    cache: FilePath = "weather-cache"
    """The folder in which the fetched weather is kept, relative to the plant file."""


def _profile_tag(value: object) -> str | None:
    """Return the tag of the form in which a profile is written, or None if it is in none of the forms."""
    if isinstance(value, SumProfile) or (isinstance(value, dict) and "sum" in value):
        return "<sum>"
    if isinstance(value, TimeOfUse) or (isinstance(value, dict) and value.keys() & {"default", "periods"}):
        return "<periods>"
    if isinstance(value, MarketProfile) or (isinstance(value, dict) and value.keys() & {"entsoe", "token"}):
        return "<market>"
    if isinstance(value, RecordedProfile):
        return "<recorded>"
    if isinstance(value, dict) and value.keys() & RECORDED_KEYS and not value.keys() & {"file", "column"}:
        return "<recorded>"
    if isinstance(value, dict | FileProfile):
        return "<file>"
    if isinstance(value, tuple):
        return "<list>"
    return "<number>" if isinstance(value, int | float) else None


_FORM_ERROR = 'must be a number, a list for one day, or { file = "x.csv", column = "name" }'
_Constant = Annotated[Number, Tag("<number>")]
_Varying = (
    Annotated[tuple[Number, ...], AfterValidator(_validate_daily_list), Tag("<list>")]
    | Annotated[TimeOfUse, Tag("<periods>")]
    | Annotated[FileProfile, Tag("<file>")]
    | Annotated[MarketProfile, Tag("<market>")]
)
_BY_FORM = Discriminator(_profile_tag, custom_error_type="profile_form", custom_error_message=_FORM_ERROR)


class SumProfile(Declared):
    """A profile that is a sum of parts, such as a market price, a fee by time band and a tax."""

    sum: tuple[Annotated[_Constant | _Varying, _BY_FORM], ...] = Field(min_length=1, max_length=20)
    """The parts. Each is a number, a list for one day, a profile by periods, a file or the prices from ENTSO-E."""
    scale: Number = 1.0
    """A factor that multiplies the sum, such as 1.22 for a value-added tax of 22 %."""

    @model_validator(mode="after")
    def _check_no_history(self) -> Self:
        if any(isinstance(part, FileProfile) and part.forecast for part in self.sum):
            raise ValueError("a part of a sum cannot have forecast = true; give each history a demand of its own")
        return self


_AnyVarying = _Varying | Annotated[SumProfile, Tag("<sum>")] | Annotated[RecordedProfile, Tag("<recorded>")]
Profile = Annotated[_Constant | _AnyVarying, _BY_FORM]
VaryingProfile = Annotated[_AnyVarying, _BY_FORM]
AnyProfile = (
    float | tuple[float, ...] | TimeOfUse | FileProfile | MarketProfile | SumProfile | RecordedProfile | OpenMeteo
)


@dataclass(frozen=True)
class ProfileUse:
    """A profile together with the physical quantity that its values represent."""

    profile: AnyProfile
    quantity: Quantity

    @property
    def is_history(self) -> bool:
        """Whether the profile has `forecast = true`."""
        return isinstance(self.profile, FileProfile | RecordedProfile) and self.profile.forecast

    def parts(self) -> dict[str, "ProfileUse"]:
        """Return the profiles that are added within this one, by what follows its key. A part may have any sign."""
        quantity = replace(self.quantity, lowest=-MAX_MAGNITUDE, highest=MAX_MAGNITUDE)
        if isinstance(self.profile, FileProfile | MarketProfile) and not isinstance(self.profile.offset, float):
            return {"offset": ProfileUse(self.profile.offset, quantity)}
        terms = self.profile.sum if isinstance(self.profile, SumProfile) else ()
        return {f"sum.{number}": ProfileUse(term, quantity) for number, term in enumerate(terms, start=1)}

    def stated_values(self) -> tuple[float, ...]:
        """Return the values that are written in the plant file itself. Data from elsewhere has none."""
        if isinstance(self.profile, TimeOfUse):
            return (self.profile.default, *(period.value for period in self.profile.periods))
        if isinstance(self.profile, Declared):
            return ()
        return self.profile if isinstance(self.profile, tuple) else (self.profile,)
