"""Pareto fronts of plants with so few choices that the exact front is known."""

import signal
from itertools import permutations

import pytest

from scheduler.studies.pareto.sampling import spread_weights
from tests.designs import NO_INTEREST, ONE_TYPICAL_DAY, front_of
from tests.support import SITE, portici, read_json, read_rows, started
from tests.tiny import demand


def boiler_choices(*choices, objectives='["cost", "co2_kg"]'):
    """Return a plant whose one boiler makes 2,400 kWh a year from free fuel. A choice is its price, CO2 and NOx."""
    fuels = "".join(
        f"[fuel.f{n}]\nprice = 0\nco2_kg_per_kwh = {co2 / 2400}\nnox_g_per_kwh = {nox / 2400}\n"
        for n, (_, co2, nox) in enumerate(choices)
    )
    bands = ", ".join(
        f'{{ min = 1, max = 1, price = {price}, set = {{ fuel = "f{n}" }} }}' for n, (price, _, _) in enumerate(choices)
    )
    boiler = f'[boiler.boiler]\nfuel = "f0"\nefficiency = 1\nheat_kw = {{ life_years = 1, bands = [{bands}] }}\n'
    return f"{NO_INTEREST}objectives = {objectives}\ngap = 1e-6\n{ONE_TYPICAL_DAY}{fuels}{boiler}{demand('heat', 1)}"


# The third choice lies above the line from the second to the fourth, so the front is not convex.
# The first and the last are dominated.
NON_CONVEX = boiler_choices((100, 250, 0), (100, 200, 0), (160, 150, 0), (200, 100, 0), (220, 100, 0))


def objective_values(front):
    return [tuple(round(row.point.yearly.accounts[name], 4) for name in front.objectives) for row in front.rows]


def test_epsilon_constraint_finds_the_non_convex_point_that_weighted_sums_miss():
    assert objective_values(front_of(NON_CONVEX, points=3, method="epsilon")) == [(100, 200), (160, 150), (200, 100)]
    front = front_of(NON_CONVEX, points=9, method="weighted-sum")
    assert set(objective_values(front)) == {(100, 200), (200, 100)}
    assert (len(front.rows), sum(row.same_as is None for row in front.rows)) == (9, 2)
    assert all(row.gap <= 1e-6 for row in front.rows)


@pytest.mark.parametrize("method", ["epsilon", "weighted-sum"])
def test_three_objectives_have_three_ends_and_no_dominated_point(method):
    choices = (100, 300, 300), (300, 100, 300), (300, 300, 100), (150, 150, 150), (160, 150, 150), (310, 300, 100)
    text = boiler_choices(*choices, objectives='["cost", "co2_kg", "nox_g"]')
    found = set(objective_values(front_of(text, points=7, method=method)))
    assert found == set(choices[:4])
    assert not any(all(a <= b for a, b in zip(*pair, strict=True)) for pair in permutations(found, 2))


@pytest.mark.parametrize(("objectives", "points"), [(1, 5), (2, 1), (2, 11), (3, 2), (3, 7), (3, 200)])
def test_there_are_as_many_points_as_asked(objectives, points):
    found = spread_weights(objectives, points)
    assert len(set(found)) == len(found) == (points if objectives > 1 else 1)
    assert found[0][0] == 1


@pytest.mark.parametrize(("weights", "first"), [("cost = 2, co2_kg = 1", 1), ("cost = 1, co2_kg = 2", 3)])
def test_the_users_weights_rank_the_points(weights, first):
    assert front_of(NON_CONVEX.replace("gap =", f"rank = {{ {weights} }}\ngap ="), points=3).best.number == first


# The wood boiler costs more. A cap on CO2 is met by a mix of both boilers, which no weighted sum selects uniquely.
GAS_AND_WOOD = f"""{SITE}[horizon]\nperiodic = true\n{NO_INTEREST}{demand("heat", [10, 30])}
[fuel.gas]\nprice = 0.05\nco2_kg_per_kwh = 0.2\n[fuel.wood]\nprice = 0.04\nco2_kg_per_kwh = 0
[boiler.gas]\nfuel = "gas"\nefficiency = 1\nheat_kw = {{ max = 50, price = 10, life_years = 1 }}
[boiler.wood]\nfuel = "wood"\nefficiency = 1\nheat_kw = {{ max = 50, price = 200, life_years = 1 }}
"""


@pytest.mark.slow
def test_the_command_writes_files_that_plan_and_backtest_run(tmp_path):
    (tmp_path / "config.toml").write_text(GAS_AND_WOOD, encoding="utf-8")
    assert "portici design" in portici("plan", cwd=tmp_path, status=2).stderr
    printed = portici("design", "--points", 3, "--out", "out", "--backtest", 2, cwd=tmp_path).stdout
    rows = read_rows(tmp_path / "out" / "pareto.csv")
    assert list(rows[0])[:7] == [
        "cost",
        "exergy_kwh",
        "primary_energy_kwh",
        "co2_kg",
        "gap",
        "gas.heat_kw",
        "wood.heat_kw",
    ]
    assert [float(row["co2_kg"]) for row in rows] == pytest.approx([35040, 17520, 0], abs=1)
    assert [float(row["wood.heat_kw"]) for row in rows] == pytest.approx([0, 10, 30], abs=1e-3)
    for row in rows:
        portici("backtest", f"out/{row['file']}", "--start", "2025-01-14", "--days", 2, "--out", "days", cwd=tmp_path)
        totals = read_json(tmp_path / "days" / "summary.json")["totals"]
        assert totals["cost"] * 365 / 2 == pytest.approx(float(row["operating_cost"]), rel=1e-4)
    (check,) = read_json(tmp_path / "out" / "design.json")["checks"]
    assert check["operation"]["cost"] == pytest.approx(float(rows[1]["operating_cost"]), rel=1e-3)
    assert "Point 2 over the whole year" in printed


@pytest.mark.slow
def test_the_full_year_check_reports_a_peak_that_the_typical_periods_missed(tmp_path):
    load = '{ default = 10, periods = [{ dates = "02-03", hours = "08:00-09:00", value = 14 }] }'
    text = GAS_AND_WOOD.replace("[10, 30]", load).replace(
        NO_INTEREST, NO_INTEREST + "periods = 1\npeak_periods = false\nkeep_totals = false\n"
    )
    (tmp_path / "config.toml").write_text(text, encoding="utf-8")
    assert (
        "UNSERVED: over the whole year, point 1 is 4.0 kWh short"
        in portici("design", "--points", 1, cwd=tmp_path).stdout
    )


@pytest.mark.slow
def test_an_interrupted_study_resumes_and_another_study_is_refused_in_its_folder(tmp_path):
    (tmp_path / "config.toml").write_text(GAS_AND_WOOD, encoding="utf-8")
    command = ["design", "--points", 30, "--no-backtest", "--jobs", 1]
    with started(*command, "--out", "out", cwd=tmp_path) as process:
        assert any("Point 3 of" in line for line in process.stdout)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    saved = len(read_rows(tmp_path / "out" / "pareto.csv"))
    assert 3 <= saved < 30
    assert "resumes" in read_json(tmp_path / "out" / "design.json")["warnings"][0]
    assert portici(*command, "--out", "out", cwd=tmp_path).stdout.count("was saved before") >= saved - 1
    portici(*command[:-1], 2, "--out", "whole", cwd=tmp_path)
    assert read_rows(tmp_path / "out" / "pareto.csv") == read_rows(tmp_path / "whole" / "pareto.csv")

    (tmp_path / "config.toml").write_text(GAS_AND_WOOD.replace("0.04", "0.03"), encoding="utf-8")
    assert "another plant" in portici(*command, "--out", "out", cwd=tmp_path, status=2).stderr
