"""The dynamic programme: its envelope, where it applies, and that it agrees with branch and bound."""

from collections import Counter

import numpy as np
import pytest

from scheduler.planning.fast import recursion, search
from scheduler.planning.fast.pieces import Pieces, lower_envelope
from scheduler.planning.solve import solve
from tests.fast_path import check
from tests.random_plants import tank_plant
from tests.support import CASES, portici, read_json, shipped, window_of
from tests.tiny import BOILER, ENGINE, GAS, demand, planned, totals

HOUSE = (CASES / "portici" / "plant.toml").read_text("utf-8").partition("[horizon]")[2].replace("periodic = true", "")


def test_on_random_one_store_plants_the_bound_is_true_and_the_schedule_within_the_gap():
    ways = Counter(check(seed) for seed in range(120))
    assert ways["dynamic-programming"] > 80
    assert ways["infeasible"] > 10


def test_it_applies_to_tanks_with_temperatures():
    def with_an_on_off_engine(draw):
        tables = tank_plant(draw)
        engine = {key: value for key, value in tables["chp"]["engine"].items() if key != "warm_up"}
        return tables | {"chp": {"engine": engine | {"min_load": 1}}}

    ways = Counter(check(seed, with_an_on_off_engine) for seed in range(60))
    assert ways["dynamic-programming"] >= 30
    assert ways["dynamic-programming"] > 4 * ways["milp"]


def test_the_bound_stays_true_when_pieces_are_rounded_down(monkeypatch):
    monkeypatch.setattr(search, "_BINS", (2, 4))
    assert {"dynamic-programming", "milp"} <= {check(seed) for seed in range(200, 240)}
    assert {"dynamic-programming", "milp"} <= {check(seed, tank_plant) for seed in range(200, 220)}


@pytest.mark.parametrize("seed", range(20))
def test_the_envelope_is_the_least_of_its_pieces_everywhere(seed):
    draw = np.random.default_rng(seed)
    ends = np.sort(draw.random((2, 40)).round(1), axis=0)
    pieces = Pieces(draw.integers(0, 3, 40), *ends, draw.normal(size=40).round(1), 3 * draw.normal(size=40).round(1))
    envelope, _ = lower_envelope(pieces, 1e-12)

    def values(some, lane, level):
        return some.at(level)[(some.lane == lane) & (some.left < level) & (level < some.right)]

    for lane, level in zip(draw.integers(0, 3, 200), draw.random(200), strict=True):
        assert values(envelope, lane, level) == pytest.approx(np.sort(values(pieces, lane, level))[:1])


@pytest.mark.parametrize(
    ("change", "method"),
    [
        (lambda text: text, "dynamic-programming"),
        (
            lambda text: text.replace('"heat"', '"x"').replace("pipe_loss", 'bus = "x"\npipe_loss'),
            "dynamic-programming",
        ),
        (lambda text: text.replace("[solver]", '[solver]\nmethod = "milp"'), "milp"),
        (lambda text: text.replace("min_load = 1.0", "min_load = 0.5\nramp_up_per_hour = 0.3"), "milp"),
        (lambda text: text + '\n[storage.battery]\nbus = "electricity"\ncapacity_kwh = 1', "milp"),
        (lambda text: text + "\n[peak_charge.power]\nprice_per_kw = 1", "milp"),
        (lambda text: text + '\n[limit.hours]\nof = "engine.run_hours"\nmax = 9\nper = "day"', "milp"),
    ],
)
def test_it_applies_only_where_nothing_else_joins_the_steps(change, method):
    assert planned("[horizon]" + change(HOUSE)).plan.method == method


def test_a_schedule_that_must_fill_and_empty_the_store_exactly_is_found():
    """With no boiler, three hours on fill it and three off empty it: the levels are points, and no ranges."""
    engine = ENGINE.replace("= 0\n", "= 0.5\n") + "start_cost = 1\n"
    text = f'{GAS}[grid]\nbuy_price = 1\nsell_price = 0\n{engine}{demand("heat", 10)}[storage.t]\nbus = "heat"\n'
    dispatch = planned(text + "capacity_kwh = 30")
    assert (dispatch.plan.method, dispatch.totals.cost) == ("dynamic-programming", pytest.approx(24 + 4))
    assert totals(text + "capacity_kwh = 29.9\n" + BOILER).cost == pytest.approx(24)


@pytest.mark.parametrize(
    ("module", "name", "value"), [(recursion, "MOST_PIECES", 5), (search, "_MOST_CYCLES_TRIED", 1)]
)
def test_highs_takes_over_where_it_gives_up(monkeypatch, module, name, value):
    monkeypatch.setattr(module, name, value)
    plan = solve(window_of(shipped()))
    assert (plan.method, plan.status, plan.columns["engine.on"].tolist()) == ("milp", "optimal", [0] * 7 + [1] * 17)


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
