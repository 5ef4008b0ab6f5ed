"""The flows that follow an input or a surplus, and have no dynamics: demands, renewable sources, sales and dumps."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class GivenFlow:
    """A demand, a pipe's fixed loss, or the output of a renewable source."""

    signal: str
    bus: str
    input: str
    """The key of the input that gives its power."""
    is_source: bool = False
    may_curtail: bool = False


@dataclass(frozen=True)
class Outlet:
    """A sale or a dump. Without commands, it takes the surplus of its bus."""

    signal: str
    bus: str
    limit_kw: float = math.inf
