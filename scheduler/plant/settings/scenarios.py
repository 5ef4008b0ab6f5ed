"""Other courses that the profiles may take: scenarios to plan against, and what really happens."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from drivers.declared import Declared
from scheduler.plant.fields import Positive, Share
from scheduler.plant.profile import Profile

_PROFILE_KEYS = {"file", "column", "entsoe", "default", "periods"}


def flattened(table: Any) -> Any:
    """TOML nests a dotted key that has no quotes round it."""

    def leaves(prefix: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict) and not (prefix and value.keys() & _PROFILE_KEYS):
            for key, inner in value.items():
                yield from leaves(f"{prefix}.{key}" if prefix else key, inner)
        else:
            yield prefix, value

    return dict(leaves("", table)) if isinstance(table, dict) else table


_ByKey = Annotated[dict[str, Profile], BeforeValidator(flattened)]


class Variant(Declared):
    set: _ByKey = Field(default_factory=dict)
    """Profiles that replace the file's: `set."grid.sell_price" = 0.08`."""
    scale: _ByKey = Field(default_factory=dict)
    """Profiles that multiply them: `scale."demand.house.power_kw" = 1.2`."""


class Scenario(Variant):
    weight: Positive = 1.0
    """Its likelihood, relative to the others."""


class Risk(Declared):
    weight: Share = 0.0
    """Minimise (1 - weight) x the expected objective + weight x its CVaR."""
    level: float = Field(default=0.9, ge=0, lt=1)
    """CVaR is the mean of the worst 1 - level of the scenarios."""
