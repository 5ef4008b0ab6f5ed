"""The output of TRNSYS's printers. TIME is the hours since the simulation began, at the end of each step."""

import re

from scheduler.plant.values.profile import FileProfile
from scheduler.series.tables.table import Table

_NUMBER = re.compile(r"[+-]\d\.\d{10,}E[+-]\d+")


def with_trnsys_conventions(table: Table, profile: FileProfile) -> FileProfile:
    """Return the profile with those conventions filled in if the table is from TRNSYS, and otherwise unchanged."""
    cells = table.sample(table.header.index("TIME"))[:1] if "TIME" in table.header else []
    if profile.step or not any(map(_NUMBER.fullmatch, cells)):
        return profile
    return profile.model_copy(update={"time_unit": profile.time_unit or "h", "labels": profile.labels or "end"})
