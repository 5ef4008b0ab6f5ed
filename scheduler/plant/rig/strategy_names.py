"""The names of the strategies. This module imports nothing heavy, because `portici --help` needs it."""

from typing import Literal

StrategyName = Literal["replay", "adaptive"]
