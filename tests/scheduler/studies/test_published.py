"""The design examples, compared with their published results. The long solves are in tests/benchmarks."""

import subprocess
import sys

import numpy as np
import pytest

from tests.designs import EXAMPLES, example, front_of, study_of
from tests.support import portici, read_rows


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["turin", "nanogrid", "trieste", "ponte-rosso", "district"])
def test_each_example_starts_a_valid_project(name, tmp_path):
    portici("init", "--example", name, cwd=tmp_path)
    for path in tmp_path.glob("*.toml"):
        assert "To design:" in portici("check", path.name, cwd=tmp_path).stdout


@pytest.mark.slow
def test_the_script_makes_the_shipped_series(tmp_path):
    subprocess.run([sys.executable, EXAMPLES / "generate_series.py", tmp_path], check=True)
    paths = list(tmp_path.glob("*/*.csv"))
    assert len(paths) == 7
    for path in paths:
        generated = read_rows(path)
        shipped = read_rows(EXAMPLES / path.relative_to(tmp_path))
        for name in list(shipped[0])[1:]:
            assert column(generated, name) == pytest.approx(column(shipped, name), abs=0.11)


def test_triestes_loads_have_the_published_totals():
    rows = read_rows(EXAMPLES / "trieste" / "year.csv")
    published = {"panel_heating": 214, "coil_heating": 129, "panel_cooling": 19, "coil_cooling": 169}
    for name, mwh in (published | {"hot_water": 184, "electricity": 538}).items():
        assert column(rows, f"{name}_kw").sum() / 1000 == pytest.approx(mwh, abs=0.1)
    assert (column(rows, "panel_heating_kw").max(), column(rows, "panel_cooling_kw").max()) == (140, 71)


def test_turins_conventional_supply_takes_the_published_exergy():
    assert study_of(example("turin")).conventional.accounts["exergy_kwh"] == pytest.approx(27.641e6, abs=500)


@pytest.mark.slow
def test_turins_least_cost_is_near_the_published():
    (row,) = front_of(example("turin", {"design.least_cost_gap": 0.01, "design.objectives": "cost"})).rows
    assert row.gap <= 0.01
    assert row.point.yearly.cost == pytest.approx(1.273e6, rel=0.08)


@pytest.mark.slow
def test_islanding_improves_neither_objective_of_the_nanogrid():
    quick = {"design.step": "3h", "design.gap": 0.002}
    connected, islanded = (
        [row.point for row in front_of(example("nanogrid", quick, file), points=2).rows]
        for file in ("config.toml", "islanded.toml")
    )
    assert islanded[0].yearly.cost > connected[0].yearly.cost
    assert (
        islanded[1].yearly.accounts["primary_energy_kwh"] >= connected[1].yearly.accounts["primary_energy_kwh"] - 0.01
    )
    for cheapest, cleanest in (connected, islanded):
        for size in ("panels.area_m2", "battery.capacity_kwh", "heat_store.capacity_kwh"):
            assert cleanest.sizes[size] > cheapest.sizes.get(size, 0)
