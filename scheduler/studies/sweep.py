"""Parses the `--vary` options of a parameter sweep, and lists the values of each run."""

import math
import re
import tomllib
from dataclasses import dataclass
from itertools import product
from statistics import NormalDist
from typing import Any

import numpy as np

from scheduler.errors import BadInputError

MAX_RUNS = 10_000
_NUMBER = r"\s*([+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d+)?)\s*"
_SYNTAX_HINT = (
    "write KEY=1,2,3, KEY=1..3:5 for five even steps, KEY=1..3 or KEY=normal(2,0.5) to sample, or KEY*=1,2 to multiply"
)


@dataclass(frozen=True)
class SweepParameter:
    """A key of the plant file that a sweep varies. It has either listed values or a distribution to sample."""

    label: str
    """The key's heading in the results."""
    path: tuple[str, ...]
    multiplies: bool
    """Whether the values multiply the file's own value, and do not replace it."""
    values: tuple[Any, ...] = ()
    uniform: tuple[float, float] | None = None
    normal: NormalDist | None = None

    @classmethod
    def parse(cls, text: str) -> "SweepParameter":
        """Parse one `--vary` option, which is `KEY=VALUES` or `KEY*=VALUES`."""
        match = re.fullmatch(r"""((?:"[^"]*"|'[^']*'|[^="'*])+)(\*?)=(.+)""", text, re.DOTALL)
        try:
            if not match:
                raise ValueError(_SYNTAX_HINT)
            key, star, values = match.groups()
            label = key.strip() + (" x" if star else "")
            varied = cls(label=label, path=_parse_key(key), multiplies=bool(star), **_parse_values(values))
            if varied.multiplies and not all(map(_is_number, varied.values)):
                raise ValueError("the values after *= must be numbers")
        except (ValueError, RecursionError) as error:
            cause = _SYNTAX_HINT if isinstance(error, tomllib.TOMLDecodeError) else error
            raise BadInputError(f"--vary {text}: {cause}") from None
        return varied

    def value_at(self, quantile: float) -> float:
        """Return the value at a quantile of the distribution, to six significant digits."""
        if self.normal:
            value = self.normal.inv_cdf(quantile)
        else:
            low, high = self.uniform or (0.0, 0.0)
            value = low + quantile * (high - low)
        return float(f"{value:.6g}")

    def file_value(self, tables: dict[str, Any], value: Any) -> Any:
        """Return what to write at this key for one of its values, given the tables of the original plant file."""
        original: Any = tables
        for part in self.path:
            if isinstance(original, list) and part.isdecimal() and 1 <= int(part) <= len(original):
                original = original[int(part) - 1]
            elif isinstance(original, dict) or original is None:
                original = original and original.get(part)
            else:
                raise BadInputError(
                    f'--vary {self.label}: the file has nothing called "{part}" there; list items count from 1'
                )
        if not self.multiplies:
            return value
        try:
            return _multiplied(original, value)
        except (TypeError, KeyError):
            raise BadInputError(f"--vary {self.label}: the file has no number or profile there to multiply") from None


def sweep_values(varied: list[SweepParameter], samples: int | None, seed: int) -> list[tuple[Any, ...]]:
    """Return the values of each run, in the order of `varied`.

    The runs are every combination of the listed values, each with the same Latin hypercube sample of the other keys.
    """
    sampled = [parameter for parameter in varied if not parameter.values]
    if len({parameter.path for parameter in varied}) < len(varied):
        raise BadInputError("--vary names the same key twice")
    if sampled and not samples:
        raise BadInputError(f"--vary {sampled[0].label} is sampled, so it needs --samples N")
    if samples and not sampled:
        raise BadInputError(f"--samples: no key is sampled; {_SYNTAX_HINT}")
    sample_count = samples or 1
    run_count = math.prod(len(parameter.values) or 1 for parameter in varied) * sample_count
    if run_count > MAX_RUNS:
        raise BadInputError(
            f"the sweep would have {run_count:,} runs, and the limit is {MAX_RUNS:,}; use fewer values or samples"
        )
    rng = np.random.default_rng(seed)
    quantiles = {}
    for parameter in sampled:
        strata = rng.permutation(sample_count)
        quantiles[parameter.path] = ((strata + rng.uniform(1e-9, 1, sample_count)) / sample_count).tolist()
    return [
        tuple(
            value if parameter.values else parameter.value_at(quantiles[parameter.path][sample])
            for parameter, value in zip(varied, values, strict=True)
        )
        for values in product(*(parameter.values or (None,) for parameter in varied))
        for sample in range(sample_count)
    ]


def _parse_key(key: str) -> tuple[str, ...]:
    """Split a dotted TOML key, whose parts may be quoted."""
    table = tomllib.loads(f"{key} = 0")
    path = []
    while isinstance(table, dict):
        ((part, table),) = table.items()
        path.append(part)
    return tuple(path)


def _parse_values(text: str) -> dict[str, Any]:
    """Return the field of `SweepParameter` that the text sets, with its value: `values`, `uniform` or `normal`."""
    if match := re.fullmatch(rf"{_NUMBER}\.\.{_NUMBER}(?::\s*(\d{{1,9}})\s*)?", text):
        low = float(match[1])
        high = float(match[2])
        if not match[3]:
            return {"uniform": (low, high)}
        if not 2 <= int(match[3]) <= MAX_RUNS:
            raise ValueError(f"give 2 to {MAX_RUNS:,} steps")
        steps = (float(f"{step:.10g}") for step in np.linspace(low, high, int(match[3])))
        return {"values": tuple(int(step) if step.is_integer() else step for step in steps)}
    if match := re.fullmatch(rf"\s*normal\({_NUMBER},{_NUMBER}\)\s*", text):
        if float(match[2]) <= 0:
            raise ValueError("the standard deviation must be above 0")
        return {"normal": NormalDist(mu=float(match[1]), sigma=float(match[2]))}
    try:
        values = tomllib.loads(f"values = [{text}]")["values"]
    except tomllib.TOMLDecodeError:
        if ".." in text.replace("../", "") or not re.fullmatch(r"[\w\s,./:\\-]+", text):
            raise
        values = [_parse_unquoted(part.strip()) for part in text.split(",")]
    if not values:
        raise ValueError(_SYNTAX_HINT)
    return {"values": tuple(values)}


def _parse_unquoted(text: str) -> Any:
    """Return a number, or else the text itself, because a shell removes the quotes from a duration or a name."""
    return float(text) if re.fullmatch(_NUMBER, text) else text


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _multiplied(profile: Any, factor: float) -> Any:
    """Return a number, a list, a series or a time-of-use table of the plant file, multiplied by the factor."""
    if _is_number(profile):
        return float(f"{profile * factor:.12g}")
    if isinstance(profile, list):
        return [_multiplied(item, factor) for item in profile]
    if "periods" not in profile:
        return profile | {
            "scale": _multiplied(profile.get("scale", 1), factor),
            "offset": _multiplied(profile.get("offset", 0), factor),
        }
    periods = [period | {"value": _multiplied(period["value"], factor)} for period in profile["periods"]]
    return profile | {"default": _multiplied(profile["default"], factor), "periods": periods}
