"""Reads LabVIEW's binary format, .tdms."""

import logging
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.errors import BadInputError, suggest
from scheduler.plant.settings.logger import Logger
from scheduler.series.logs.channel import LABVIEW_EPOCH, LIMIT_MB, Channel
from scheduler.series.timegrid import Floats
from scheduler.series.times.undated_rows import SECONDS_PER_UNIT, start_instant
from scheduler.textfiles import require_file

_MAX_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class _RawChannel:
    values: Any
    """A NumPy array of any type. The kind of its dtype is "M" for timestamps."""
    properties: dict[str, Any]
    group: str


def read_tdms(path: Path, layout: Logger, zone: ZoneInfo) -> dict[str, Channel]:
    """Return the numeric channels of a .tdms file by name, or by "group/name" where a name is not unique."""
    raw_channels = _read_raw_channels(path)
    if layout.time_column and layout.time_column not in raw_channels:
        hint = suggest(str(layout.time_column), raw_channels)
        raise BadInputError(f'{path}: there is no channel "{layout.time_column}"; {hint}')
    channels = {}
    for name, raw in raw_channels.items():
        if raw.values.dtype.kind not in "fiub" or name == layout.time_column:
            continue
        if layout.time_column:
            time_values = raw_channels[layout.time_column].values
        else:
            in_group = (other.values for other in raw_channels.values() if other.group == raw.group)
            time_values = next((values for values in in_group if values.dtype.kind == "M"), None)
        time = _instants(raw, time_values, layout=layout, zone=zone, where=f'{path}: channel "{name}"')
        unit = raw.properties.get("unit_string") or raw.properties.get("NI_UnitDescription")
        values = raw.values[: len(time)].astype(np.float64)
        channels[name] = Channel(time=time, values=values, unit=str(unit) if unit else None)
    return channels


def _read_raw_channels(path: Path) -> dict[str, _RawChannel]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    require_file(path, LIMIT_MB)
    log_manager.set_level(logging.CRITICAL)
    try:
        with path.open("rb") as handle, TdmsFile.open(handle) as file:
            channels = [channel for group in file.groups() for channel in group.channels()]
            if sum(map(len, channels)) > _MAX_VALUES:
                raise BadInputError(f"{path}: it contains more than the limit of {_MAX_VALUES:,} values")
            name_counts = Counter(channel.name for channel in channels)
            raw_channels = {}
            for channel in channels:
                name = channel.name if name_counts[channel.name] == 1 else f"{channel.group_name}/{channel.name}"
                raw_channels[name] = _RawChannel(
                    values=np.asarray(channel[:]), properties=dict(channel.properties), group=channel.group_name
                )
            return raw_channels
    except BadInputError:
        raise
    except Exception as error:  # The library has no exception class for a damaged file.
        raise BadInputError(f"{path}: this is not a TDMS file, or it is damaged ({str(error)[:80]})") from None


def _instants(channel: _RawChannel, time_values: Any, *, layout: Logger, zone: ZoneInfo, where: str) -> Floats:
    """Return the instant of each sample, from a time channel or else from the waveform's properties.

    TDMS timestamps are in UTC. A waveform that was given no start time starts in 1904.
    """
    count = len(channel.values)
    if time_values is not None and time_values.dtype.kind == "M":
        return _to_instants(time_values[:count])
    if time_values is not None and time_values.dtype.kind in "fiu":
        elapsed = time_values[:count].astype(np.float64) * SECONDS_PER_UNIT[layout.time_unit or "s"]
        return np.asarray(start_instant(layout, zone, where=where, reason="its times are elapsed time") + elapsed)
    step_s = layout.step.total_seconds() if layout.step else channel.properties.get("wf_increment")
    if not isinstance(step_s, int | float):
        raise BadInputError(f"{where} has no times; in [logger], set time_column, or set start and step")
    start_time = channel.properties.get("wf_start_time")
    offset = channel.properties.get("wf_start_offset")
    start = float(_to_instants(np.array([start_time]))[0]) if isinstance(start_time, np.datetime64) else LABVIEW_EPOCH
    if start < 0:
        start = start_instant(layout, zone, where=where, reason="it has no start time")
    return np.asarray(start + (offset if isinstance(offset, float) else 0.0) + step_s * np.arange(count))


def _to_instants(timestamps: Any) -> Floats:
    return np.asarray((timestamps - np.datetime64("1970-01-01")) / np.timedelta64(1, "s"))
