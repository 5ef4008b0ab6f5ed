"""Says which method will solve a plant's plans, and why. The solver is imported late, as `check` is often run."""

from collections import defaultdict

import numpy as np

from scheduler.planning.horizon import slot_from
from scheduler.planning.window import PlantState, Window
from scheduler.plant.plant import Plant
from scheduler.series.inputs import Inputs
from scheduler.service.initial_state import InitialState

_MAX_STEPS_INSPECTED = 200


def describe_method(plant: Plant, window: Window | None) -> str:
    """Return sentences on the method for a window of the plant, or for its windows in general."""
    if not plant.storage:
        return "Method: the MILP solver, because the plant has no store."
    if plant.scenario_weights() and plant.switched():
        return "Method: the MILP solver, because the plant has scenarios."
    from scheduler.planning.model import DispatchModel
    from scheduler.planning.solvers.dp.structure import NoStructure

    window = window or _window_without_series(plant)
    structure = DispatchModel.of(window).methods.structure
    if isinstance(structure, NoStructure):
        return f"Method: the MILP solver, because {structure.reason}."
    text = f"Method: the fast path, which is dynamic programming over the level of storage.{structure.store}."
    if structure.priced_keys:
        return (
            f"{text} The steps are also linked by {', '.join(structure.priced_keys)}, which Lagrangian relaxation "
            "handles. If that leaves the gap open, the MILP solver continues."
        )
    return f"{text} Nothing else links the steps."


def _window_without_series(plant: Plant) -> Window:
    """Return a window in which every profile is 1. The structure of a model hardly depends on the profiles."""
    instant, _ = InitialState().resolve(plant)
    grid = slot_from(plant, instant).grid(plant)
    grid = grid.part(slice(0, min(len(grid), _MAX_STEPS_INSPECTED)))
    inputs: Inputs = defaultdict(lambda: np.ones(len(grid)))
    return Window(plant=plant, grid=grid, inputs=inputs, start=PlantState.declared(plant))
