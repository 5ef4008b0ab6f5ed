"""The fast path for plants with several stores, what `check` says of it, and how a long solve ends."""

import signal
from collections import Counter

import pytest

from scheduler.planning.solve import solve
from scheduler.planning.solvers import incumbent
from scheduler.planning.solvers.progress import following_solves
from scheduler.report.plan_tables import optimality_text
from scheduler.service.plan import plan_window
from scheduler.service.solution_method import describe_method
from tests.benchmarks.plan_cases import case_tables, windows_of
from tests.fast_path import check
from tests.random_plants import several_store_plant
from tests.support import CASES, PATIENCE_S, SITE, plant_file, portici, read_json, read_until, started
from tests.tiny import BOILER, ENGINE, GAS, demand

HOTEL = CASES / "quarter-hour" / "hotel.toml"
PLANT = f"{GAS}[grid]\nbuy_price = 1\nsell_price = 0\n{ENGINE}start_cost = 1\n{demand('heat', 10)}"
TANK = '[storage.tank]\nbus = "heat"\ncapacity_kwh = 30\n'
BATTERY = '[storage.battery]\nbus = "electricity"\ncapacity_kwh = 50\n'


@pytest.mark.slow
def test_on_random_plants_the_bound_is_valid_and_every_plan_passes_the_audit():
    methods = Counter(check(seed, several_store_plant) for seed in range(45))
    assert methods["dynamic-programming"] > 12
    assert methods["milp"] > 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "day", "milp_bound", "milp_cost"),
    [("hotel", "2025-02-25", 771.151, 771.454), ("house-battery", "2025-04-10", 9.778, 9.827)],
)
def test_the_rounds_prove_a_quarter_hour_plan_without_branch_and_bound(case, day, milp_bound, milp_cost):
    dispatch = plan_window(*windows_of(case_tables(f"quarter-hour/{case}"), [day], gap=0.002))
    assert (dispatch.plan.method, dispatch.plan.status) == ("dynamic-programming", "optimal")
    assert milp_bound <= dispatch.totals.cost
    assert dispatch.totals.cost * (1 - dispatch.plan.gap) <= milp_cost


@pytest.mark.slow
def test_branching_on_a_peak_proves_what_its_price_alone_cannot():
    tables = case_tables("quarter-hour/hotel") | {"peak_charge": {"power": {"price_per_kw": 3, "peak_so_far_kw": 40}}}
    del tables["storage"]["battery"]
    plan = solve(*windows_of(tables, ["2025-04-10"], gap=0.01))
    assert (plan.method, plan.status) == ("dynamic-programming", "optimal")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (PLANT + TANK, "level of storage.tank. Nothing else"),
        (PLANT + BATTERY + TANK, "level of storage.tank. The steps are also linked by storage.battery,"),
        (PLANT, "MILP solver, because the plant has no store"),
        (GAS + BOILER + demand("heat", 10) + TANK, "because the plant has no on/off decisions"),
        (f"[horizon]\nperiodic = true\n{PLANT}{TANK}{BATTERY}", "because the window is periodic, and"),
        (PLANT.replace("[solver]", '[solver]\nmethod = "milp"') + TANK, 'because solver.method is "milp"'),
        (f'{PLANT}{TANK}[scenario.cold]\nscale."demand.heat.power_kw" = 1.1', "because the plant has scenarios"),
    ],
)
def test_the_method_is_described_with_its_reason(text, expected):
    assert expected in describe_method(plant_file(SITE + text).plant, None)


@pytest.mark.slow
def test_check_names_the_method(tmp_path):
    assert "also linked by storage.battery" in portici("check", HOTEL, cwd=tmp_path).stdout


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "milp"])
def test_without_a_time_limit_the_solver_stops_once_it_has_a_plan(monkeypatch, method):
    monkeypatch.setattr(incumbent, "DEFAULT_TIME_LIMIT_S", 0.0)
    dispatch = plan_window(*windows_of(case_tables("quarter-hour/hotel"), ["2025-04-10"], gap=0, method=method))
    assert dispatch.plan.status == "feasible"
    assert "stopped at its default time limit" in optimality_text(dispatch)


@pytest.mark.slow
def test_plan_shows_its_progress_and_ctrl_c_keeps_the_best_plan(tmp_path):
    with started("plan", HOTEL, "--start", "2025-04-10", "--out", "out", cwd=tmp_path) as process:
        shown = read_until(process, r"After \d+ s, the best cost is ([\d.]+), the lower bound is ([\d.]+), the gap")
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, errors.strip()) == (130, "")
    assert "stopped with Ctrl-C" in output
    summary = read_json(tmp_path / "out" / "summary.json")
    assert summary["status"] == "feasible"
    assert float(shown[2]) <= summary["totals"]["cost"] <= float(shown[1]) + 0.01
    assert 0 < summary["gap"] < 0.03


@pytest.mark.parametrize(("best", "ignored"), [(float("inf"), 0), (5.0, 1)])
def test_ctrl_c_ends_the_command_before_the_first_plan_and_when_it_is_repeated(best, ignored):
    with following_solves() as progress:
        progress.best = best
        for _ in range(ignored):
            progress.on_interrupt()
        with pytest.raises(KeyboardInterrupt):
            progress.on_interrupt()
