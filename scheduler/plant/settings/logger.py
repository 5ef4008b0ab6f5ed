"""How to read a data logger's file, and how far its instruments can be trusted."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.declared import Declared
from scheduler.plant.fields import NonNegative, Number, Share
from scheduler.plant.profile import TableLayout


class LogColumn(Declared):
    column: str = Field(min_length=1)
    """Its header, or a TDMS channel as "name" or "group/name"."""
    unit: str | None = None
    """Such as "°F", "l/min", "m3/h", "gal/min" (US) or "W". By default the one that the file states, if any."""
    scale: Number = 1.0
    """Multiplies every value."""
    offset: Number = 0.0
    """Is then added."""
    blank: Number | None = None
    """What an empty cell stands for, such as 0 for a flow that is logged only while it runs. By default, unknown."""
    above: Number | None = None
    """Makes a switch of it: 1 above this value, and else 0."""
    below: Number | None = None
    """Likewise, 1 below this value."""

    @model_validator(mode="after")
    def _switches_one_way(self) -> Self:
        if self.above is not None and self.below is not None:
            raise ValueError("give above or below, but not both")
        return self


def _by_header(column: Any) -> Any:
    return {"column": column} if isinstance(column, str) else column


_Column = Annotated[LogColumn, BeforeValidator(_by_header, json_schema_input_type=str | LogColumn)]


class Logger(TableLayout):
    columns: dict[str, _Column] = Field(default_factory=dict, max_length=500)
    """For each sensor, or signal of the twin, its header or a table. One left out has its own name as header."""
    only_when: _Column | None = None
    """Use only the rows in which this is 1: `{ column = "Power", below = 50 }`."""


class Accuracy(Declared):
    absolute: NonNegative = 0.0
    """The most that it can be off, in its own unit."""
    share: Share = 0.0
    """And besides, as a share of the reading."""
