"""One on/off schedule for several scenarios. In each, everything else is dispatched as suits that scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scheduler.errors import BadInputError
from scheduler.planning.highs import run_highs
from scheduler.planning.matrix import Programme, Rows
from scheduler.planning.model import OBJECTIVE, Model
from scheduler.planning.plan import Columns
from scheduler.planning.task import Outcome, Task
from scheduler.planning.window import Window
from scheduler.plant.uncertainty import Risk
from scheduler.series.timegrid import Floats

_Row = tuple[Sequence[int], Sequence[float], float]
"""Variables, coefficients and a constant."""


def commit(window: Window) -> tuple[Outcome, Columns, float]:
    """Minimise (1 - w) * sum of p * objective + w * (threshold + sum of p * excess / (1 - level)).

    Each scenario's excess >= its objective - threshold. The file's own profiles must be feasible too, at no weight.
    Return the outcome, the on/off columns and that minimum.
    """
    plant, solver = window.plant, window.plant.solver
    if solver.name != "highs":
        raise BadInputError(f"scenarios are planned only with HiGHS, not with {solver.name}")
    model, parts, ons = Model.of(window), [], []
    names = [f"{name}.on" for name in plant.switched()]
    for inputs in (window.inputs, *window.scenarios.values()):
        if model.network.fits(case := replace(window, inputs=inputs)):
            model.update(case)
        else:
            model = Model.of(case)
        parts.append(model.programme)
        ons.append(np.array([model.matrix.places[name] for name in names], dtype=np.intp).reshape(len(names), -1))
    weights = np.array([0.0, *(plant.scenario[name].weight for name in window.scenarios)])
    whole = _stacked(parts, ons, weights / weights.sum(), plant.risk)
    outcome = run_highs(
        whole, Task(OBJECTIVE), solver, solver.time_limit.total_seconds() if solver.time_limit else math.inf
    )
    if outcome.values is None:
        return outcome, {}, math.inf
    columns = dict(zip(names, outcome.values[ons[0]].round(), strict=True))
    return outcome, columns, float(whole.goals[OBJECTIVE].at(outcome.values)[0])


def _stacked(parts: list[Programme], ons: list[np.ndarray], shares: Floats, risk: Risk) -> Programme:
    firsts = np.cumsum([0, *(len(part.lower) for part in parts)])
    threshold, excesses = int(firsts[-1]), firsts[-1] + 1 + np.arange(len(parts))
    goals = [_shifted(part.goals[OBJECTIVE], first) for part, first in zip(parts, firsts, strict=False)]
    same_state: list[_Row] = [
        ([own + first, shared], [1.0, -1.0], 0.0)
        for places, first in zip(ons[1:], firsts[1:], strict=False)
        for own, shared in zip(places.ravel(), ons[0].ravel(), strict=True)
    ]
    tails: list[_Row] = [
        ([*goal.variables, threshold, excess], [*goal.coefficients, -1.0, -1.0], goal.constants[0])
        for goal, excess in zip(goals, excesses, strict=True)
    ]
    expected = (1 - risk.weight) * shares
    objective: _Row = (
        [*np.concatenate([goal.variables for goal in goals]), threshold, *excesses],
        [
            *np.concatenate([goal.coefficients * share for goal, share in zip(goals, expected, strict=True)]),
            risk.weight,
            *(risk.weight * shares / (1 - risk.level)),
        ],
        float(expected @ [goal.constants[0] for goal in goals]),
    )
    own_rows = [_shifted(part.constraints, first) for part, first in zip(parts, firsts, strict=False)]
    return Programme(
        np.concatenate([*(part.lower for part in parts), [-np.inf], np.zeros(len(parts))]),
        np.concatenate([*(part.upper for part in parts), np.full(len(parts) + 1, np.inf)]),
        np.concatenate([*(part.is_integer for part in parts), np.zeros(len(parts) + 1, dtype=np.bool_)]),
        _joined([*own_rows, _rows([*same_state, *tails])]),
        np.concatenate(
            [*(part.is_equality for part in parts), np.arange(len(same_state) + len(tails)) < len(same_state)]
        ),
        {OBJECTIVE: _rows([objective])},
    )


def _shifted(rows: Rows, by: int) -> Rows:
    return Rows(rows.starts, (rows.variables + by).astype(np.int32), rows.coefficients, rows.constants)


def _rows(rows: list[_Row]) -> Rows:
    return Rows(
        np.cumsum([0, *(len(row[0]) for row in rows)], dtype=np.int32),
        np.array([each for row in rows for each in row[0]], dtype=np.int32),
        np.array([each for row in rows for each in row[1]], dtype=np.float64),
        np.array([row[2] for row in rows], dtype=np.float64),
    )


def _joined(parts: list[Rows]) -> Rows:
    return Rows(
        np.cumsum([0, *np.concatenate([np.diff(part.starts) for part in parts])], dtype=np.int32),
        *(
            np.concatenate([getattr(part, each) for part in parts])
            for each in ("variables", "coefficients", "constants")
        ),
    )
