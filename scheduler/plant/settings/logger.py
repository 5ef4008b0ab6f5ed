"""The settings for reading a data logger's file, and the accuracy of the instruments."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.declared import Declared
from scheduler.plant.values.fields import NonNegative, Number, Share
from scheduler.plant.values.profile import RowFilter, TableLayout


class LogColumn(Declared):
    """One column of a data logger's file, and how to convert its values."""

    column: str = Field(min_length=1)
    """The header of the column, or a TDMS channel as "name" or "group/name"."""
    where: RowFilter = Field(default_factory=dict)
    """For a log with a row for each sensor, the values that select this signal's rows: `{ sensor = "top" }`."""
    unit: str | None = None
    """The unit of the values in the file, such as "°F", "l/min", "m3/h", "gal/min" (US) or "W". By default, the unit
    that the file states, if any."""
    scale: Number = 1.0
    """A factor that multiplies every value."""
    offset: Number = 0.0
    """An amount added to every value after `scale`."""
    blank: Number | None = None
    """The value of an empty cell, such as 0 for a flow that is logged only while it runs. By default, an empty cell is
    an unknown value."""
    above: Number | None = None
    """A threshold that turns the column into an on/off signal: 1 above the threshold, and 0 otherwise. It is in the
    file's unit, after `scale` and `offset`."""
    below: Number | None = None
    """A threshold that turns the column into an on/off signal: 1 below the threshold, and 0 otherwise. It is in the
    file's unit, after `scale` and `offset`."""

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
        if self.above is not None and self.below is not None:
            raise ValueError("give above or below, but not both")
        return self


def _header_as_table(column: Any) -> Any:
    """Accept a plain header as the short form of `{ column = "header" }`."""
    return {"column": column} if isinstance(column, str) else column


_Column = Annotated[LogColumn, BeforeValidator(_header_as_table, json_schema_input_type=str | LogColumn)]


class Logger(TableLayout):
    """The layout of a data logger's file, and which column belongs to which sensor."""

    columns: dict[str, _Column] = Field(default_factory=dict, max_length=500)
    """The column of each sensor or twin signal, as a header or as a table. For a sensor or signal that is left out, the
    header is its own name."""
    only_when: _Column | None = None
    """A row filter. Only rows in which this on/off signal is 1 are used: `{ column = "Power", below = 50 }`."""


class Accuracy(Declared):
    """The accuracy of a sensor. Its maximum error is `absolute` + `share` x the reading."""

    absolute: NonNegative = 0.0
    """The maximum absolute error of the sensor, in the sensor's unit."""
    share: Share = 0.0
    """The maximum relative error of the sensor, as a fraction of the reading. It is added to `absolute`."""
