"""A value that may change with time: a number, a day's list, periods of the calendar, a file, or a market."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Discriminator, Field, PlainValidator, Tag, WithJsonSchema, model_validator

from drivers.declared import Declared, FilePath, PositiveDuration
from drivers.secret import Secret, plain_url
from scheduler.errors import suggest
from scheduler.plant.bidding_zones import ZONES, zone_code
from scheduler.plant.fields import Number, ZoneName, needs, only_without
from scheduler.plant.quantity import Quantity
from scheduler.plant.time_of_use import TimeOfUse


def parse_moment(text: object) -> datetime:
    try:
        moment = datetime.fromisoformat(text.isoformat() if isinstance(text, date) else str(text))
    except ValueError:
        raise ValueError(f'{text!r} is not a time; write it like "2025-01-14T00:00"') from None
    if not 1970 < moment.year < 2200:
        raise ValueError("must be between the years 1971 and 2199")
    return moment


_Moment = Annotated[datetime, PlainValidator(parse_moment), WithJsonSchema({"type": "string"})]


class TableLayout(Declared):
    sheet: str | None = None
    """The sheet of a workbook, where several have the column."""
    where: dict[str, str | int] = Field(default_factory=dict, max_length=10)
    """Use only the rows with these entries: `{ Zone = "NORD" }`."""
    timezone: ZoneName | None = None
    """The zone of times that have no offset, if it is neither the header's nor the site's."""
    time_column: str | None = None
    """The header of the times, where the file does not show which column has them."""
    date_column: str | None = None
    """The header of the dates, where the hour has a column of its own."""
    hour_column: str | None = None
    """The header of those hours, or of the periods' numbers."""
    first_hour: Literal[0, 1] | None = None
    """The number of a day's first hour, where the file does not show it."""
    start: _Moment | None = None
    """Where rows have no date: the time of the first, of elapsed time 0, or the date of the first time of day."""
    step: PositiveDuration | None = None
    """With `start`, the time between rows, whatever times they have. Alone, how long each row or period lasts."""
    time_unit: Literal["ms", "s", "min", "h", "d"] | None = None
    """Of elapsed time, where its header does not show it."""
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    """How to read 01/02/2025, where the file does not show it."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file does not show it."""

    @model_validator(mode="after")
    def _one_way_to_tell_time(self) -> Self:
        if self.time_column and (self.date_column or self.hour_column):
            raise ValueError("give time_column, or date_column and hour_column, but not both")
        return self


def _header_or_number(column: object) -> str | int:
    if (isinstance(column, str) and column.strip()) or (type(column) is int and column > 0):
        return column
    raise ValueError("must be a header in quotes, or a column's number, counted from 1")


_Column = Annotated[str | int, PlainValidator(_header_or_number, json_schema_input_type=str | int)]


class FileProfile(TableLayout):
    file: FilePath
    """A table, a market's file, or a folder or zip of them, relative to the plant file."""
    column: _Column | None = None
    """The header of the values, their column's number, or a market's zone. Only ENTSO-E's files need none."""
    unit: str | None = None
    """Their unit, such as "W", "kWh" or "EUR/MWh". By default the one that the file states, or else the key's own."""
    scale: Number = 1.0
    """Multiplies every value."""
    offset: Number = 0.0
    """Is then added, in the key's own unit: a fee on top of a market price, say."""
    labels: Literal["start", "end"] | None = None
    """Which end of its interval a row's time is. By default the start, unless the file shows otherwise."""
    cumulative: bool | None = None
    """Whether an energy is a meter's count, and not the amount in each interval."""
    fill: Literal["previous", "linear", "zero"] | None = None
    """How to fill a blank or a gap. By default, one that a plan needs is an error."""
    longest_fill: PositiveDuration = timedelta(hours=3)
    """A longer one is not filled."""
    auction: int | None = Field(default=None, ge=1, le=9)
    """Which of the auctions in a file from ENTSO-E. By default the first, which is the coupled market."""
    typical_column: str | None = None
    """In place of times: the header of each row's `[typical.NAME]`. A period's rows divide it equally, in order."""

    @model_validator(mode="after")
    def _has_no_idle_keys(self) -> Self:
        of_times = (key for key in TableLayout.model_fields if key not in ("decimal", "sheet", "where"))
        only_without(self, "typical_column", *of_times, "labels", "cumulative", "fill", "auction")
        needs(self, "fill", "longest_fill")
        return self


def _known_bidding_zone(name: str) -> str:
    if zone_code(name) is None:
        raise ValueError(
            f'"{name}" is neither a known bidding zone nor a code of 16 characters; {suggest(name, ZONES)}'
        )
    return name


def _keeps_the_token_private(url: str) -> str:
    parts = urlsplit(plain_url(url, "https", "http"))
    if parts.scheme == "http" and parts.hostname not in ("localhost", "127.0.0.1", "::1"):
        raise ValueError("must begin with https, or the token would travel in the clear")
    return url


class MarketProfile(Declared):
    entsoe: Annotated[str, AfterValidator(_known_bidding_zone)]
    """The bidding zone whose day-ahead prices are fetched: a name such as "IT-North", or its EIC code."""
    token: Secret
    """The user's security token for the Transparency Platform."""
    scale: Number = 1.0
    """Multiplies every price."""
    offset: Number = 0.0
    """Is then added, in the key's own unit."""
    auction: int | None = Field(default=None, ge=1, le=9)
    """Which of the zone's auctions. By default the first, which is the coupled market."""
    cache: FilePath = "entsoe-cache"
    """The folder that keeps the answers, relative to the plant file."""
    url: Annotated[str, AfterValidator(_keeps_the_token_private)] = "https://web-api.tp.entsoe.eu/api"
    """The API's address."""


def _divides_a_day(values: tuple[float, ...]) -> tuple[float, ...]:
    if not values or 1440 % len(values):
        raise ValueError(f"{len(values)} values do not divide a day into whole minutes; give 24, 48 or 96, say")
    return values


def _form(value: object) -> str | None:
    if isinstance(value, TimeOfUse) or (isinstance(value, dict) and value.keys() & {"default", "periods"}):
        return "<periods>"
    if isinstance(value, MarketProfile) or (isinstance(value, dict) and value.keys() & {"entsoe", "token"}):
        return "<market>"
    if isinstance(value, dict | FileProfile):
        return "<file>"
    if isinstance(value, tuple):
        return "<list>"
    return "<number>" if isinstance(value, int | float) else None


Profile = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[tuple[Number, ...], AfterValidator(_divides_a_day), Tag("<list>")]
    | Annotated[TimeOfUse, Tag("<periods>")]
    | Annotated[FileProfile, Tag("<file>")]
    | Annotated[MarketProfile, Tag("<market>")],
    Discriminator(
        _form,
        custom_error_type="profile_form",
        custom_error_message='must be a number, a list for one day, or { file = "x.csv", column = "name" }',
    ),
]


@dataclass(frozen=True)
class ProfileUse:
    """A profile, with what its values stand for."""

    profile: float | tuple[float, ...] | TimeOfUse | FileProfile | MarketProfile
    quantity: Quantity

    def stated_values(self) -> tuple[float, ...]:
        """Those that stand in the plant file itself."""
        if isinstance(self.profile, TimeOfUse):
            return (self.profile.default, *(period.value for period in self.profile.periods))
        if isinstance(self.profile, FileProfile | MarketProfile):
            return ()
        return self.profile if isinstance(self.profile, tuple) else (self.profile,)
