"""Builds the data frames of the public API. pandas is imported only when one is asked for."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.series.timegrid import Floats

if TYPE_CHECKING:
    import pandas as pd


def frame_by_time(instants: Floats | Sequence[float], columns: Mapping[str, Any], zone: ZoneInfo) -> "pd.DataFrame":
    """Return a copy of the columns, indexed by these UTC seconds as local times."""
    import pandas as pd

    index = pd.to_datetime(np.asarray(instants, dtype=float), unit="s", utc=True).tz_convert(zone).rename("time")
    return pd.DataFrame(dict(columns), index=index, copy=True)
