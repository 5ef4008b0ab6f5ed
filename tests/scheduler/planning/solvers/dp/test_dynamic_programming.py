"""The dynamic programme: its lower envelope, where it applies, and that it agrees with branch and bound."""

import math
import random
from collections import Counter

import numpy as np
import pytest

from scheduler.planning.model import DispatchModel
from scheduler.planning.solve import solve
from scheduler.planning.solvers.dp import compilation, problem, search
from scheduler.planning.solvers.dp.piecewise import LinearPieces, lower_envelope
from scheduler.planning.solvers.dp.structure import NoStructure
from scheduler.planning.solvers.lagrangian.relaxation import PricedModel
from tests.fast_path import check
from tests.random_plants import as_file, one_store_plant, several_store_plant, tank_plant
from tests.support import CASES, portici, read_json, shipped, window_of
from tests.tiny import BOILER, ENGINE, GAS, demand, planned, totals

HOUSE = (CASES / "portici" / "plant.toml").read_text("utf-8").partition("[horizon]")[2].replace("periodic = true", "")


@pytest.mark.slow
def test_on_random_one_store_plants_the_bound_is_valid_and_the_schedule_within_the_gap():
    methods = Counter(check(seed) for seed in range(120))
    assert methods["dynamic-programming"] > 80
    assert methods["infeasible"] > 10


@pytest.mark.slow
def test_it_applies_to_tanks_with_temperatures():
    def with_an_on_off_engine(rng):
        tables = tank_plant(rng)
        engine = {key: value for key, value in tables["chp"]["engine"].items() if key != "warm_up"}
        return tables | {"chp": {"engine": engine | {"min_load": 1}}}

    methods = Counter(check(seed, with_an_on_off_engine) for seed in range(60))
    assert methods["dynamic-programming"] >= 30
    assert methods["dynamic-programming"] > 4 * methods["milp"]


@pytest.mark.slow
def test_the_bound_stays_valid_when_value_functions_are_coarsened(monkeypatch):
    monkeypatch.setattr(search, "_BIN_COUNTS", (2, 4))
    assert {"dynamic-programming", "milp"} <= {check(seed) for seed in range(200, 240)}
    assert {"dynamic-programming", "milp"} <= {check(seed, tank_plant) for seed in range(200, 220)}


@pytest.mark.parametrize("seed", range(20))
def test_the_lower_envelope_is_the_minimum_of_its_pieces_everywhere(seed):
    rng = np.random.default_rng(seed)
    left, right = np.sort(rng.random((2, 40)).round(1), axis=0)
    pieces = LinearPieces(
        function=rng.integers(0, 3, 40),
        left=left,
        right=right,
        intercept=rng.normal(size=40).round(1),
        slope=3 * rng.normal(size=40).round(1),
    )
    envelope, _ = lower_envelope(pieces, tolerance=1e-12)

    def values(segments, function, level):
        return segments.at(level)[(segments.function == function) & (segments.left < level) & (level < segments.right)]

    for function, level in zip(rng.integers(0, 3, 200), rng.random(200), strict=True):
        assert values(envelope, function, level) == pytest.approx(np.sort(values(pieces, function, level))[:1])


@pytest.mark.parametrize(
    ("change", "priced_keys"),
    [
        (lambda text: text, ()),
        (lambda text: text.replace('"heat"', '"x"').replace("pipe_loss", 'bus = "x"\npipe_loss'), ()),
        (lambda text: text.replace("min_load = 1.0", "min_load = 0.5\nramp_up_per_hour = 0.3"), ("chp.engine",)),
        (lambda text: text + '\n[storage.battery]\nbus = "electricity"\ncapacity_kwh = 100', ("storage.battery",)),
        (lambda text: text + "\n[peak_charge.power]\nprice_per_kw = 1", ("peak_charge.power",)),
        (lambda text: text + '\n[limit.hours]\nof = "engine.run_hours"\nmax = 9\nper = "day"', ("limit.hours",)),
    ],
)
def test_whatever_else_links_the_steps_is_priced(change, priced_keys):
    text = "[horizon]" + change(HOUSE)
    assert DispatchModel.of(window_of(text)).methods.structure.priced_keys == priced_keys
    as_milp = planned(text.replace("[solver]", '[solver]\nmethod = "milp"'))
    assert as_milp.plan.method == "milp"
    assert planned(text).totals.cost == pytest.approx(as_milp.totals.cost, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("make", [one_store_plant, several_store_plant])
def test_the_compiled_recursion_gives_the_bound_of_the_numpy_recursion(monkeypatch, make):
    compared = 0
    for seed in range(300, 340):
        tables = make(random.Random(seed))
        tables["horizon"]["periodic"] = False
        model = DispatchModel.of(window_of(as_file(tables)))
        if isinstance(structure := model.methods.structure, NoStructure):
            continue
        bounds = []
        for pieces_before_compiling in (math.inf, 0):
            monkeypatch.setattr(compilation, "backward_step", compilation.BackwardStep(pieces_before_compiling))
            relaxation = PricedModel(structure, model.programme, lambda: False)
            bounds.append(relaxation.solve(np.zeros(len(structure.priced_rows)), bins=10**6).bound)
        assert bounds[1] == pytest.approx(bounds[0], abs=1e-7), seed
        compared += bounds[0] < math.inf
    assert compared > 20
    assert compilation._compiled_module()


def test_a_schedule_that_must_fill_and_empty_the_store_exactly_is_found():
    """With no boiler, three hours on fill it and three off empty it: the feasible levels are single points."""
    engine = ENGINE.replace("= 0\n", "= 0.5\n") + "start_cost = 1\n"
    text = f'{GAS}[grid]\nbuy_price = 1\nsell_price = 0\n{engine}{demand("heat", 10)}[storage.t]\nbus = "heat"\n'
    dispatch = planned(text + "capacity_kwh = 30")
    assert (dispatch.plan.method, dispatch.totals.cost) == ("dynamic-programming", pytest.approx(24 + 4))
    assert totals(text + "capacity_kwh = 29.9\n" + BOILER).cost == pytest.approx(24)


@pytest.mark.parametrize(("module", "name", "value"), [(problem, "_MAX_STORED_PIECES", 5), (search, "_MAX_NODES", 1)])
def test_highs_takes_over_where_dynamic_programming_is_aborted(monkeypatch, module, name, value):
    monkeypatch.setattr(module, name, value)
    plan = solve(window_of(shipped()))
    assert (plan.method, plan.status, plan.columns["engine.on"].tolist()) == ("milp", "optimal", [0] * 7 + [1] * 17)


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "method"), [([], "dynamic-programming"), (["--method", "milp"], "milp")])
def test_the_summary_says_which_method_ran(tmp_path, flags, method):
    portici(
        "backtest",
        CASES / "portici" / "plant.toml",
        "--start",
        "2014-01-15",
        "--days",
        2,
        "--out",
        "out",
        *flags,
        cwd=tmp_path,
    )
    summary = read_json(tmp_path / "out" / "summary.json")
    assert (summary["method"], summary["totals"]["cost"]) == (method, pytest.approx(2 * 17.5715, abs=1e-3))
