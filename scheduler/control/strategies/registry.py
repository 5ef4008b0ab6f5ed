"""The registry of strategies, by the name that `rig.strategy` and `--strategy` accept."""

from collections.abc import Callable

from scheduler.control.strategies.adaptive import AdaptiveStrategy
from scheduler.control.strategies.base import Strategy, StrategyContext
from scheduler.control.strategies.replay import ReplayStrategy
from scheduler.plant.rig.strategy_names import StrategyName

STRATEGIES: dict[StrategyName, Callable[[StrategyContext], Strategy]] = {
    "replay": ReplayStrategy,
    "adaptive": AdaptiveStrategy,
}
