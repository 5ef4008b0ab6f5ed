"""Compares plans with those of oemof.solph and of other solvers, and checks the exported model files."""

import re
import subprocess

import highspy
import pytest

from tests.oemof_model import oemof_cost
from tests.peer_access import peer
from tests.support import CASES, ROOT, portici, read_json, window_of
from tests.tiny import cost

pytestmark = pytest.mark.slow

EXAMPLE = ROOT / "examples" / "multi-energy" / "config.toml"
PROGRAMS = {"cbc": "cbc", "glpk": "glpsol"}


@pytest.mark.parametrize(
    ("case", "day"),
    [
        ("house/hourly", "2025-04-10"),
        ("house/hourly", "2025-07-10"),
        ("district/plant", "2025-01-10"),
        ("district/plant", "2025-07-10"),
    ],
)
def test_oemof_solph_finds_the_same_cost(case, day):
    window = window_of(CASES / f"{case}.toml", day)
    gap = window.plant.solver.gap
    assert cost(CASES / f"{case}.toml", day) == pytest.approx(oemof_cost(window, {"mip_rel_gap": gap}), rel=gap)


@pytest.mark.peer
@pytest.mark.parametrize("solver", PROGRAMS)
def test_another_solver_gives_the_same_plan_or_the_same_reason(tmp_path, solver):
    peer(PROGRAMS[solver])
    options = ["--solver", solver, "--out", "out"]
    portici("backtest", EXAMPLE, "--start", "2025-01-14", "--days", 2, "--level", "battery=1", *options, cwd=tmp_path)
    assert read_json(tmp_path / "out" / "summary.json")["baseline"]
    portici("plan", CASES / "mixed-3" / "plant.toml", "--start", "2025-10-26", *options, cwd=tmp_path)
    assert read_json(tmp_path / "out" / "summary.json")["totals"]["cost"] == pytest.approx(1.9764, abs=1e-4)
    infeasible = portici("plan", CASES / "small" / "short-of-heat.toml", *options, cwd=tmp_path, status=3)
    assert "10 kW short" in infeasible.stderr


def test_a_solver_that_is_not_installed_is_named(tmp_path):
    assert '"xpress" is not installed' in portici("plan", EXAMPLE, "--solver", "xpress", cwd=tmp_path, status=2).stderr


@pytest.mark.peer("glpsol")
@pytest.mark.parametrize(("suffix", "flag"), [("mps", "--freemps"), ("lp", "--lp")])
def test_the_exported_model_has_the_plans_optimum(tmp_path, suffix, flag):
    path = tmp_path / f"model.{suffix}"
    portici("plan", CASES / "mixed-3" / "plant.toml", "--start", "2025-10-26", "--export", path, cwd=tmp_path)
    assert "chp_engine0_on(7)" in path.read_text()
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(1.9764, abs=1e-3)
    printed = subprocess.check_output([peer("glpsol"), flag, path], text=True)
    assert float(re.findall(r"mip =\s+(\S+)", printed)[-1]) == pytest.approx(1.9764, abs=1e-4)
