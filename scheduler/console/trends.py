"""The readings of any period, either downsampled for a chart or in full as CSV.

Downsampling keeps the minimum and the maximum of each step, so that no spike is lost. An array of "statistics" has the
shape (4, points, times), and its first axis holds the minimum, the sum, the count and the maximum of the good readings.
"""

import csv
import io
import math
import threading
from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from drivers.journal import Journal
from scheduler.console.models import Series, Trend
from scheduler.console.source import JournalSource, json_values
from scheduler.report.files import escape_formula
from scheduler.series.timegrid import Floats

_MAX_STEPS = 800
_CYCLES_PER_BIN = 60
_BINS_PER_BLOCK = 144
_MAX_CACHE_BYTES = 100e6
_PRELOADED_BLOCKS = 64  # 32 days at a 5 s cycle
_MIN, _SUM, _COUNT, _MAX = range(4)


class TrendReader:
    """Reads trends from the journal.

    Time is divided into blocks, and each block into bins. The statistics of a finished block's bins are cached, so that
    a trend over a month does not read every cycle again.
    """

    def __init__(self, source: JournalSource) -> None:
        self._source = source
        self._all_names = list(source.plant.points())
        self._bin_s = _CYCLES_PER_BIN * source.cycle_s
        self._block_s = _BINS_PER_BLOCK * self._bin_s
        self._cache: dict[tuple[int, int, str], Floats] = {}
        self._cache_lock = threading.Lock()

    def preload(self) -> None:
        """Put the most recent finished blocks into the cache, newest first."""
        with self._source.journal() as journal:
            first, last = (int(instant // self._block_s) for instant in journal.span() or (0, 0))
            for block in reversed(range(max(first, last - _PRELOADED_BLOCKS), last)):
                self._block_statistics(journal, block, self._all_names)

    def trend(self, names: Sequence[str], start: float, end: float) -> Trend:
        """Return the minimum, mean and maximum of each point, in equal steps between two times in UTC seconds."""
        step_s = max((end - start) / _MAX_STEPS, 2 * self._source.cycle_s)
        uses_bins = step_s >= self._bin_s / 2
        resolution_s = self._bin_s if uses_bins else 1e-3
        step_s = resolution_s * math.ceil(step_s / resolution_s)
        first_edge = step_s * math.floor(start / step_s)  # so that the steps of a live chart do not move
        step_count = math.floor((end - first_edge) / step_s) + 1

        read = self._read_bins if uses_bins else self._read_cycles
        with self._source.journal() as journal:
            times, statistics = read(journal, names, start=start, end=end)
        steps = _aggregate(times, statistics, first_edge=first_edge, step_s=step_s, step_count=step_count)
        means = np.divide(steps[_SUM], steps[_COUNT], out=np.full_like(steps[_SUM], np.nan), where=steps[_COUNT] > 0)

        points = self._source.plant.points()
        series = [
            Series(
                name=name, unit=points[name].unit, low=json_values(low), mean=json_values(mean), high=json_values(high)
            )
            for name, low, mean, high in zip(names, steps[_MIN], means, steps[_MAX], strict=True)
        ]
        return Trend(
            start=start,
            end=end,
            utc_offset_s=self._source.utc_offset_s(end),
            step_s=step_s,
            times=(first_edge + step_s * (np.arange(step_count) + 0.5)).tolist(),
            series=series,
        )

    def csv_chunks(self, names: Sequence[str], start: float, end: float) -> Iterator[str]:
        """Yield a CSV file with a row for every cycle, one block at a time. A reading that was not good is blank."""
        zone = self._source.zone
        simulated = int(self._source.run.is_simulated)
        yield _csv_text([["time", *map(escape_formula, names), "simulated"]])
        with self._source.journal() as journal:
            blocks = self._recorded_blocks(journal, start, end)
        for block in blocks:
            block_start, block_end = self._block_span(block)
            with self._source.journal() as journal:
                readings = journal.readings(names, max(block_start, start), min(block_end, end))
            times = (datetime.fromtimestamp(time, zone).isoformat(timespec="milliseconds") for time in readings.time)
            columns = (_csv_cells(readings.values[name]) for name in names)
            yield _csv_text([[*row, simulated] for row in zip(times, *columns, strict=True)])

    def _recorded_blocks(self, journal: Journal, start: float, end: float) -> range:
        """Return the numbers of the blocks that overlap both the period and the journal's readings."""
        span = journal.span()
        if not span:
            return range(0)
        first, last = span
        return range(int(max(start, first) // self._block_s), int(min(end, last) // self._block_s) + 1)

    def _block_span(self, block: int) -> tuple[float, float]:
        """Return the first and the last instant of a block. The last is just before the start of the next block."""
        return block * self._block_s, math.nextafter((block + 1) * self._block_s, 0)

    def _read_cycles(
        self, journal: Journal, names: Sequence[str], *, start: float, end: float
    ) -> tuple[Floats, Floats]:
        """Return the times and the statistics of single cycles."""
        readings = journal.readings(names, start, end)
        values = np.array([readings.values[name] for name in names])
        values[~np.isfinite(values)] = np.nan
        return readings.time, np.array([values, np.nan_to_num(values), np.isfinite(values), values])

    def _read_bins(self, journal: Journal, names: Sequence[str], *, start: float, end: float) -> tuple[Floats, Floats]:
        """Return the times and the statistics of the bins of finished blocks, and of the cycles of the last block."""
        blocks = self._recorded_blocks(journal, start, end)
        _, last_recorded = journal.span() or (0, 0)
        all_times = [np.zeros(0)]
        all_statistics = [np.zeros((4, len(names), 0))]
        for block in blocks:
            block_start, block_end = self._block_span(block)
            if block_end >= last_recorded:
                times, statistics = self._read_cycles(journal, names, start=block_start, end=block_end)
            else:
                times = block_start + self._bin_s * (np.arange(_BINS_PER_BLOCK) + 0.5)
                statistics = self._block_statistics(journal, block, names)
            all_times.append(times)
            all_statistics.append(statistics)
        return np.concatenate(all_times), np.concatenate(all_statistics, axis=2)

    def _block_statistics(self, journal: Journal, block: int, names: Sequence[str]) -> Floats:
        """Return the statistics of some points in each bin of a finished block, from the cache if possible."""
        start, end = self._block_span(block)
        # The key includes the number of rows, because a clock that is set back adds rows to a finished block.
        row_count = journal.count_readings(start, end)
        found = self._cached(block, row_count, names)
        if len(found) < len(names):
            with self._cache_lock:
                found |= self._cached(block, row_count, names)  # another thread may have computed them meanwhile
                if missing := [name for name in names if name not in found]:
                    times, statistics = self._read_cycles(journal, missing, start=start, end=end)
                    bins = _aggregate(
                        times, statistics, first_edge=start, step_s=self._bin_s, step_count=_BINS_PER_BLOCK
                    )
                    for index, name in enumerate(missing):
                        found[name] = bins[:, index].copy()
                        self._store((block, row_count, name), found[name])
        return np.stack([found[name] for name in names], axis=1)

    def _cached(self, block: int, row_count: int, names: Sequence[str]) -> dict[str, Floats]:
        return {name: bins for name in names if (bins := self._cache.get((block, row_count, name))) is not None}

    def _store(self, key: tuple[int, int, str], bins: Floats) -> None:
        self._cache[key] = bins
        if len(self._cache) * bins.nbytes > _MAX_CACHE_BYTES:
            del self._cache[next(iter(self._cache))]  # the oldest entry


def _aggregate(times: Floats, statistics: Floats, *, first_edge: float, step_s: float, step_count: int) -> Floats:
    """Combine the statistics at sorted times into those of equal steps. An empty step has NaN as its extremes."""
    step_indices = ((times - first_edge) // step_s).astype(np.intp)
    is_inside = (step_indices >= 0) & (step_indices < step_count)
    result = np.zeros((4, statistics.shape[1], step_count))
    result[[_MIN, _MAX]] = np.nan
    if is_inside.any():
        filled_steps, group_starts = np.unique(step_indices[is_inside], return_index=True)
        for kind, combine in ((_MIN, np.fmin), (_SUM, np.add), (_COUNT, np.add), (_MAX, np.fmax)):
            result[kind][:, filled_steps] = combine.reduceat(statistics[kind][:, is_inside], group_starts, axis=1)
    return result


def _csv_cells(values: Floats) -> list[str]:
    return ["" if math.isnan(value) else f"{value:.9g}" for value in values.tolist()]


def _csv_text(rows: list[list[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
