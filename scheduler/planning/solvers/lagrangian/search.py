"""The rounds of Lagrangian relaxation, which improve the plan and the bound until the gap closes or they stall."""

import math

import numpy as np

from scheduler.planning.milp.matrix import Programme, WindowArrays
from scheduler.planning.solvers.dp.piecewise import IndexArray
from scheduler.planning.solvers.dp.structure import DpStructure
from scheduler.planning.solvers.highs import is_small_model, run_highs
from scheduler.planning.solvers.incumbent import Incumbent
from scheduler.planning.solvers.lagrangian.bundle import Bundle, multipliers_of
from scheduler.planning.solvers.lagrangian.relaxation import PricedModel
from scheduler.planning.solvers.lazy_binaries import run_with_lazy_binaries
from scheduler.planning.solvers.task import Task
from scheduler.series.timegrid import Floats

_BINS = 256
_MAX_ROUNDS = 40
_MAX_ROUNDS_WITHOUT_PLAN = 5
# The search stalls if this many rounds close less than this share of what the gap still lacks.
_STALL_ROUNDS = 8
_STALL_ROUNDS_IF_FAR = 3  # for a gap of more than _FAR times the wanted one, which the rounds seldom close
_FAR = 6
_STALL_ROUNDS_OF_PART = 1
_MIN_PROGRESS = 0.3
# Each unit doubles the work of a round. With this many, HiGHS closes a far gap of a small model sooner by itself.
_MANY_UNITS = 3
# The first step aims to raise the bound by the gap, but at most by this share of the sum of all costs and revenues.
_MAX_FIRST_RISE = 0.02
_LONGER_STEP = 1.6
_SHORTER_STEP = 0.8


class LagrangianSearch:
    """One solve of a model with priced rows. It offers its plans to the incumbent.

    With `is_part`, the programme is only a part of the model. Its bound then does not hold for the incumbent.
    """

    def __init__(
        self, matrix: WindowArrays, programme: Programme, task: Task, *, incumbent: Incumbent, is_part: bool = False
    ) -> None:
        self.bound = -math.inf
        self._is_part = is_part
        self._matrix = matrix
        self._programme = programme
        self._task = task
        self._incumbent = incumbent
        self._settings = matrix.network.plant.solver
        self._dispatched: set[bytes] = set()
        self._multipliers_by_row = np.zeros(len(programme.is_equality))

    def run(self, coarse: DpStructure, full: DpStructure) -> None:
        """Search with the coarse structure, which may price minimum times, until a schedule breaks one of those."""
        linear = run_highs(
            self._programme.relaxed(), self._task, settings=self._settings, time_limit_s=self._incumbent.seconds_left()
        )
        if linear.status == "infeasible" and self._is_part:
            self._prove(math.inf)
        if linear.duals is None or linear.values is None or linear.bound is None or self._prove(linear.bound):
            return
        self._multipliers_by_row = multipliers_of(linear.duals, self._programme.is_equality)
        if self._run_rounds(coarse, full, linear.values):
            self._run_rounds(full, full, linear.values)

    def _run_rounds(self, structure: DpStructure, full: DpStructure, reference: Floats) -> bool:
        """Make rounds on one structure. Return whether they must go on with the full structure."""
        incumbent = self._incumbent
        relaxation = PricedModel(structure, self._programme, incumbent.must_leave_fast_path)
        bundle = Bundle(relaxation, reference)
        multipliers = self._multipliers_by_row[structure.priced_rows]
        best_bound = -math.inf
        wanted_rise = _MAX_FIRST_RISE * float(np.abs(relaxation.costs) @ np.abs(reference))
        excesses: list[float] = []
        while True:
            path = relaxation.solve(multipliers, _BINS)
            if self._prove(path.bound) or path.modes is None:
                return False
            schedule = structure.modes[path.modes]
            plan = self._dispatch(structure.binaries, schedule)
            if not excesses:
                self._dispatch_warm_start(structure)
                wanted_rise = min(wanted_rise, incumbent.cost - incumbent.bound)
            wanted_rise *= _LONGER_STEP if path.bound > best_bound else _SHORTER_STEP
            if path.bound > best_bound:
                best_bound = path.bound
                self._multipliers_by_row[structure.priced_rows] = multipliers
            excesses.append(incumbent.excess(bound=self.bound))
            if incumbent.must_stop() or self._has_stalled(excesses):
                return False
            if structure is not full and self._breaks_min_times(full, schedule):
                return True
            latest = relaxation.solution(multipliers, path.modes, self._settings)
            if latest is None:
                return False
            for values in (latest, plan):
                if values is not None:
                    bundle.add(values)
            bundle.set_base(latest if incumbent.values is None else incumbent.values)
            centre = self._multipliers_by_row[structure.priced_rows]
            multipliers = bundle.next_multipliers(centre, latest, wanted_rise=wanted_rise)

    def _prove(self, bound: float) -> bool:
        """Keep a lower bound, and return whether it closes the gap."""
        self.bound = max(self.bound, bound)
        if not self._is_part:
            self._incumbent.prove(bound)
        return not self._incumbent.excess(bound=self.bound)

    def _has_stalled(self, excesses: list[float]) -> bool:
        has_no_plan = excesses[-1] == math.inf
        is_far = has_no_plan or excesses[-1] > _FAR * self._settings.gap * abs(self._incumbent.cost)
        if is_far and is_small_model(self._matrix) and len(self._matrix.network.commitments) >= _MANY_UNITS:
            return True
        if has_no_plan:
            return len(excesses) >= _MAX_ROUNDS_WITHOUT_PLAN
        rounds = _STALL_ROUNDS_OF_PART if self._is_part else _STALL_ROUNDS_IF_FAR if is_far else _STALL_ROUNDS
        is_slow = len(excesses) > rounds and excesses[-1] > (1 - _MIN_PROGRESS) * excesses[-1 - rounds]
        return not excesses[-1] or is_slow or len(excesses) >= _MAX_ROUNDS

    def _breaks_min_times(self, structure: DpStructure, schedule: Floats) -> bool:
        for unit, on in zip(structure.units, schedule.T, strict=False):
            switches = np.flatnonzero(np.diff(on, prepend=unit.was_on(self._programme)))
            min_steps = np.where(on[switches[:-1]], 1 if unit.may_stop_after_start else unit.up_steps, unit.down_steps)
            if (np.diff(switches) < min_steps).any():
                return True
        return False

    def _dispatch_warm_start(self, structure: DpStructure) -> None:
        """Try the on/off schedule of the last plan, which is often still the best after a small change."""
        if self._task.warm_start is not None and structure.units:
            on = np.array([unit.on for unit in structure.units]).T
            if not np.isnan(self._task.warm_start[on]).any():
                self._dispatch(on, self._task.warm_start[on].round())

    def _dispatch(self, binaries: IndexArray, schedule: Floats) -> Floats | None:
        """Solve the whole model with these binaries fixed, unless that has been done or is no longer needed."""
        incumbent = self._incumbent
        fixed = self._programme.with_fixed(binaries, schedule)
        if fixed is None or incumbent.must_stop() or schedule.tobytes() in self._dispatched:
            return None
        self._dispatched.add(schedule.tobytes())
        return run_with_lazy_binaries(
            self._matrix,
            fixed,
            self._task,
            incumbent=incumbent,
            must_stop=lambda cost, bound: incumbent.must_stop(cost) or bound >= incumbent.cost,
            settings=self._settings,
        ).values
