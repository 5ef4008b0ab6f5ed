"""Two-stage stochastic unit commitment, solved as one MILP (the deterministic equivalent).

All scenarios share one on/off schedule. Everything else is dispatched separately in each scenario.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scheduler.errors import BadInputError
from scheduler.planning.milp.matrix import LinearExpressions, Programme
from scheduler.planning.model import DispatchModel
from scheduler.planning.plan import Columns
from scheduler.planning.solvers.highs import run_highs
from scheduler.planning.solvers.incumbent import Incumbent
from scheduler.planning.solvers.task import OBJECTIVE, SolveResult, Task
from scheduler.planning.window import Window
from scheduler.plant.settings.scenarios import Risk
from scheduler.series.timegrid import Floats


class _Row(NamedTuple):
    """One linear expression."""

    variables: Sequence[int]
    coefficients: Sequence[float]
    constant: float


def solve_shared_commitment(window: Window) -> tuple[SolveResult, Columns, float]:
    """Find the on/off schedule that is best over the scenarios. Return the result, the on/off columns and the minimum.

    With the risk weight w and each scenario's probability p, it minimises a mix of the expectation and the CVaR:

        (1 - w) * sum of p * objective + w * (threshold + sum of p * excess / (1 - level))

    where each scenario's excess >= its objective - threshold, and excess >= 0. The plant file's own profiles must be
    feasible too, so they are included as a scenario with a probability of zero.
    """
    plant = window.plant
    solver = plant.solver
    if solver.name != "highs":
        raise BadInputError(f"scenarios are planned only with HiGHS, not with {solver.name}")
    model = DispatchModel.of(window)
    on_columns = [f"{name}.on" for name in plant.switched()]
    programmes = []
    on_variables = []
    for inputs in (window.inputs, *window.scenarios.values()):
        scenario = replace(window, inputs=inputs)
        if model.network.fits(scenario):
            model.update(scenario)
        else:
            model = DispatchModel.of(scenario)
        programmes.append(model.programme)
        variables = np.array([model.matrix.places[name] for name in on_columns], dtype=np.intp)
        on_variables.append(variables.reshape(len(on_columns), -1))
    weights = np.array([0.0, *(plant.scenario_weights()[name] for name in window.scenarios)])
    combined = _deterministic_equivalent(
        programmes, on_variables=on_variables, probabilities=weights / weights.sum(), risk=plant.risk
    )
    incumbent = Incumbent(combined, OBJECTIVE, solver)
    result = run_highs(
        combined,
        Task(OBJECTIVE),
        settings=solver,
        time_limit_s=incumbent.seconds_left(),
        must_stop=incumbent.follow_highs,
    )
    incumbent.offer(result.values)
    incumbent.prove(result.bound)
    if result.status == "feasible":  # the incumbent may have stopped HiGHS because the gap was closed
        result = incumbent.result("milp")
    if result.values is None:
        return result, {}, math.inf
    columns = dict(zip(on_columns, result.values[on_variables[0]].round(), strict=True))
    return result, columns, float(combined.goals[OBJECTIVE].at(result.values)[0])


def _deterministic_equivalent(
    programmes: list[Programme], *, on_variables: list[np.ndarray], probabilities: Floats, risk: Risk
) -> Programme:
    """Return one programme for all scenarios.

    Its variables are those of each scenario in turn, then the CVaR's threshold, and then each scenario's excess.
    """
    count = len(programmes)
    *offsets, threshold = np.cumsum([0, *(len(each.lower) for each in programmes)]).tolist()
    excesses = list(range(threshold + 1, threshold + 1 + count))
    goals = [_shift_variables(each.goals[OBJECTIVE], offset) for each, offset in zip(programmes, offsets, strict=True)]
    scenario_rows = [
        _shift_variables(each.constraints, offset) for each, offset in zip(programmes, offsets, strict=True)
    ]
    # Non-anticipativity: on in this scenario - on in the first scenario = 0
    same_state_rows = [
        _Row(variables=[own + offset, shared], coefficients=[1.0, -1.0], constant=0.0)
        for variables, offset in zip(on_variables[1:], offsets[1:], strict=True)
        for own, shared in zip(variables.ravel(), on_variables[0].ravel(), strict=True)
    ]
    # objective - threshold - excess <= 0
    excess_rows = [
        _Row(
            variables=[*goal.variables, threshold, excess],
            coefficients=[*goal.coefficients, -1.0, -1.0],
            constant=goal.constants[0],
        )
        for goal, excess in zip(goals, excesses, strict=True)
    ]
    goal_weights = (1 - risk.weight) * probabilities
    objective = _Row(
        variables=[*np.concatenate([goal.variables for goal in goals]), threshold, *excesses],
        coefficients=[
            *np.concatenate([goal.coefficients * weight for goal, weight in zip(goals, goal_weights, strict=True)]),
            risk.weight,
            *(risk.weight * probabilities / (1 - risk.level)),
        ],
        constant=float(goal_weights @ [goal.constants[0] for goal in goals]),
    )
    added_rows = same_state_rows + excess_rows
    added_is_equality = np.arange(len(added_rows)) < len(same_state_rows)
    return Programme(
        lower=np.concatenate([*(each.lower for each in programmes), [-np.inf], np.zeros(count)]),
        upper=np.concatenate([*(each.upper for each in programmes), np.full(count + 1, np.inf)]),
        is_integer=np.concatenate([*(each.is_integer for each in programmes), np.zeros(count + 1, dtype=np.bool_)]),
        constraints=_concatenate([*scenario_rows, _as_expressions(added_rows)]),
        is_equality=np.concatenate([*(each.is_equality for each in programmes), added_is_equality]),
        goals={OBJECTIVE: _as_expressions([objective])},
    )


def _shift_variables(rows: LinearExpressions, offset: int) -> LinearExpressions:
    return replace(rows, variables=(rows.variables + offset).astype(np.int32))


def _as_expressions(rows: list[_Row]) -> LinearExpressions:
    return LinearExpressions(
        starts=np.cumsum([0, *(len(row.variables) for row in rows)], dtype=np.int32),
        variables=np.array([variable for row in rows for variable in row.variables], dtype=np.int32),
        coefficients=np.array([coefficient for row in rows for coefficient in row.coefficients], dtype=np.float64),
        constants=np.array([row.constant for row in rows], dtype=np.float64),
    )


def _concatenate(parts: list[LinearExpressions]) -> LinearExpressions:
    return LinearExpressions(
        starts=np.cumsum([0, *np.concatenate([np.diff(part.starts) for part in parts])], dtype=np.int32),
        variables=np.concatenate([part.variables for part in parts]),
        coefficients=np.concatenate([part.coefficients for part in parts]),
        constants=np.concatenate([part.constants for part in parts]),
    )
