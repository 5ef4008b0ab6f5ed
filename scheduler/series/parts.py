"""The part of a series that one file holds, and the merging of several parts into one series."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.errors import BadInputError
from scheduler.series.intervals import Intervals, concatenate_intervals
from scheduler.series.timegrid import shown_time

# A file's last row is only assumed to last as long as the others, so with a logger's jitter it may overlap the next.
_MAX_OVERLAP_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class SeriesPart:
    """The values of a series from one table, or from one period of a market document."""

    file_name: str
    column: str
    intervals: Intervals
    zone: str
    """How the time zone was determined."""
    unit: str = ""
    """What the file says about the unit, apart from the column's name."""
    notes: tuple[str, ...] = ()
    unit_hints: str = ""
    """Other text of the file that may name a unit, such as its titles."""
    needs_unit: bool = False
    """Whether such a file holds energies about as often as powers, so that no unit can be assumed."""
    is_mean_of_finer: bool = False
    """Whether the market may also publish finer prices for the same times, which then take precedence."""


def merge_parts(parts: list[SeriesPart], zone: ZoneInfo) -> Intervals:
    """Merge the parts into one series. They may overlap only where their values agree, or where one is blank."""
    if len(parts) == 1:
        return parts[0].intervals
    starts, ends, values = concatenate_intervals([part.intervals for part in parts])
    part_of_row = np.repeat(np.arange(len(parts)), [len(part.intervals.starts) for part in parts])
    is_coarse = np.array([part.is_mean_of_finer for part in parts])[part_of_row]
    kept = np.flatnonzero(~np.isnan(values))
    fine_starts = np.sort(starts[kept[~is_coarse[kept]]])
    has_no_finer_rows = fine_starts.searchsorted(starts[kept]) == fine_starts.searchsorted(ends[kept])
    kept = kept[~is_coarse[kept] | has_no_finer_rows]
    kept = kept[np.lexsort((ends[kept], starts[kept]))]
    if not len(kept):
        return parts[0].intervals

    earlier = kept[:-1]
    later = kept[1:]
    is_duplicate = (starts[earlier] == starts[later]) & (ends[earlier] == ends[later])
    is_duplicate &= np.isclose(values[earlier], values[later], rtol=1e-12, atol=0)
    overlap = ends[earlier] - starts[later]
    conflicts = np.flatnonzero((overlap > _MAX_OVERLAP_SHARE * (ends[earlier] - starts[earlier])) & ~is_duplicate)
    if len(conflicts):
        first = earlier[conflicts[0]]
        second = later[conflicts[0]]
        names = " and ".join(dict.fromkeys(parts[part_of_row[row]].file_name for row in (first, second)))
        if ends[first] - starts[first] == ends[second] - starts[second]:
            hint = "keep the correct one and remove the other"
        else:
            hint = 'their resolutions differ, so set step = "1h" or "15min" to choose one'
        raise BadInputError(f"{names}: there are two values for {shown_time(starts[second], zone)}; {hint}")

    kept = kept[np.append(True, ~is_duplicate)]
    next_starts = np.append(starts[kept][1:], np.inf)
    return Intervals(starts=starts[kept], ends=np.minimum(ends[kept], next_starts), values=values[kept])
