"""Alternatives to the plant file's profiles: scenarios for stochastic planning, and the values that really occurred."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from drivers.declared import Declared
from scheduler.plant.values.fields import Positive, Share
from scheduler.plant.values.profile import RECORDED_KEYS, Profile

_PROFILE_KEYS = {"file", "column", "entsoe", "default", "periods", *RECORDED_KEYS}


def flatten_keys(table: Any) -> Any:
    """Return nested tables as one table with dotted keys. A table that declares a profile is kept whole.

    TOML reads a dotted key without quotes, such as `set.grid.sell_price`, as nested tables.
    """

    def leaves(prefix: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict) and not (prefix and value.keys() & _PROFILE_KEYS):
            for key, inner in value.items():
                yield from leaves(f"{prefix}.{key}" if prefix else key, inner)
        else:
            yield prefix, value

    return dict(leaves("", table)) if isinstance(table, dict) else table


_ProfilesByKey = Annotated[dict[str, Profile], BeforeValidator(flatten_keys)]


class Variant(Declared):
    """A set of changes to the profiles of the plant file."""

    set: _ProfilesByKey = Field(default_factory=dict)
    """Profiles that replace those of the plant file, by full key: `set."grid.sell_price" = 0.08`."""
    scale: _ProfilesByKey = Field(default_factory=dict)
    """Factors that multiply the profiles of the plant file, by full key: `scale."demand.house.power_kw" = 1.2`. A
    factor may itself be a profile."""


class Scenario(Variant):
    """One possible outcome of the uncertain profiles, with its probability."""

    weight: Positive = 1.0
    """The probability of the scenario, relative to the weights of the other scenarios."""


class Risk(Declared):
    """The risk aversion of a plan with scenarios, by the conditional value at risk (CVaR)."""

    weight: Share = 0.0
    """The weight of the conditional value at risk (CVaR). The plan minimises (1 - `weight`) x the expected objective +
    `weight` x the CVaR of the objective."""
    level: float = Field(default=0.9, ge=0, lt=1)
    """The confidence level of the CVaR, which is the mean objective over the worst (1 - `level`) of the scenarios."""
