"""Whatever a user stored with the release opens, whole. Each test works on a copy."""

import json

import pytest

import portici as api
from drivers.journal import Journal
from tests.release import stored
from tests.release.stored import csv_rows, differences, expected, journal_rows, missing_keys
from tests.support import portici, read_json

SAME_ARITHMETIC = 1e-6
"""The tolerance for numbers that are only read again, or calculated again with no solver."""
SAME_OPTIMUM = 2e-3
"""The tolerance for a plan's cost. Two plans may each be 0.1 % from the optimum, which is the default gap."""
SAME_RUN = 1e-3
"""The tolerance for the readings, plans and totals of a run on the twin."""

ROW_TABLES = ("readings", "commands", "plans", "events")
PLANTS = stored.FORMAT_1 / "plants"


def all_rows(folder):
    return {table: journal_rows(folder, table) for table in ROW_TABLES}


def assert_rows_kept(before, folder):
    """Every row is still there with the same values. A table may have gained rows and columns."""
    for table, rows in before.items():
        now = journal_rows(folder, table)[: len(rows)]
        assert differences(rows, now, tolerance=0, path=table) == []
        assert [row.get("message") for row in now] == [row.get("message") for row in rows]


def assert_same_plan(released, summary):
    """Two optimal plans may differ in everything except their cost."""
    assert summary["totals"]["cost"] == pytest.approx(released["totals"]["cost"], rel=SAME_OPTIMUM)
    assert summary["steps"] == released["steps"]
    assert summary["end"] == released["end"]
    assert missing_keys(released["totals"], summary["totals"]) == []
    assert set(released) - set(summary) == set()


@pytest.mark.parametrize("name", stored.PLANNED_PLANTS)
def test_a_plant_file_plans_to_the_same_cost(name):
    assert_same_plan(expected("plants")[name], api.plan(api.load_plant(PLANTS / name), stored.DAY).summary)


@pytest.mark.parametrize("name", ["engine-room/config.toml", "tank/config.toml"])
def test_a_plant_file_for_devices_or_a_logger_opens(name):
    assert isinstance(api.load_plant(PLANTS / name), api.LoadedPlant)


@pytest.mark.slow
def test_a_plant_file_with_sizes_to_choose_opens(tmp_path):
    stored.unpack_plants(tmp_path)
    assert portici("check", "nanogrid/config.toml", cwd=tmp_path).returncode == 0


@pytest.mark.parametrize("name", ["plan", "backtest"])
def test_the_api_plans_after_stored_results(name, tmp_path):
    folder = stored.unpack(name, tmp_path)
    summary = api.plan(api.load_plant(tmp_path / stored.COMMANDS[name][1]), after=folder).summary
    released = expected(f"after-{name}")
    assert differences(released["start"], summary["start"], tolerance=SAME_ARITHMETIC) == []
    assert_same_plan(released, summary)


@pytest.mark.slow
def test_the_command_plans_after_a_stored_backtest(tmp_path):
    stored.unpack("backtest", tmp_path)
    portici("plan", "day-ahead/config.toml", "--after", "backtest", "--out", "next", cwd=tmp_path)
    assert_same_plan(expected("after-backtest"), read_json(tmp_path / "next" / "summary.json"))


@pytest.mark.slow
def test_a_backtest_writes_the_same_files_keys_and_columns(tmp_path):
    released = stored.FORMAT_1 / "folders" / "backtest"
    folder = stored.unpack("backtest", tmp_path)
    for path in folder.iterdir():
        path.unlink()
    portici(*stored.command_of("backtest"), cwd=tmp_path)
    summary = read_json(folder / "summary.json")
    assert_same_plan(read_json(released / "summary.json"), summary)
    assert missing_keys(read_json(released / "summary.json")["baseline"], summary["baseline"]) == []
    for name in ("schedule.csv", "baseline.csv"):
        assert missing_keys(csv_rows(released / name), csv_rows(folder / name)) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["killed-replay", "killed-adaptive"])
def test_a_killed_run_resumes_from_its_checkpoint(name, tmp_path):
    released = expected(name)
    # The rows are read from a second copy, so that the command is the first to open the log of the killed run.
    before = all_rows(stored.unpack(name, tmp_path / "untouched"))
    assert {table: len(rows) for table, rows in before.items()} == released["rows"]
    folder = stored.unpack(name, tmp_path / "resumed")

    portici(*stored.command_of(name), cwd=folder.parent)

    assert_rows_kept(before, folder)
    first = stored.first_after_resuming(folder, released["rows"])
    assert differences(released["first"], first, tolerance=SAME_RUN) == []
    assert differences(released["days"], read_json(folder / "comparison.json")["days"], tolerance=SAME_RUN) == []


@pytest.mark.slow
def test_a_killed_service_keeps_the_stop_the_alarm_and_the_engines_pause(tmp_path):
    before = all_rows(stored.unpack("killed-service", tmp_path / "untouched"))
    folder = stored.unpack("killed-service", tmp_path / "resumed")
    with stored.served("killed-service", folder.parent) as console:
        console.status_when(lambda _: len(journal_rows(folder, "readings")) > len(before["readings"]) + 2)
        assert differences(expected("killed-service"), console.get("/api/status").json(), tolerance=0) == []
        console.post("/api/resume")
        assert console.status_when(lambda status: status["mode"] != "stopped")["stopped"] is None
        resumed_at = len(journal_rows(folder, "commands"))
        console.status_when(lambda _: len(journal_rows(folder, "commands")) > resumed_at + 5)
        assert_rows_kept(before, folder)
        commands = journal_rows(folder, "commands")[len(before["commands"]) :]

    # The plan wants the engine on, but it tripped before the kill and must rest for its min_down of four hours.
    pause_ends = max(row["time"] for row in before["commands"] if row["heater_enable"]) + 4 * 3600
    assert {row["heater_enable"] for row in commands if row["time"] < pause_ends} == {0}


@pytest.mark.slow
def test_a_finished_run_is_archived_whole(tmp_path):
    folder = stored.unpack("finished-run", tmp_path)
    before = all_rows(folder)
    assert "Moved" in portici("archive", "finished-run", "--older-than", "0s", cwd=tmp_path).stdout
    with Journal.open(folder / "journal.sqlite") as journal:
        assert {table: journal.rows_after(table, row_id=0, max_rows=10**6) for table in ROW_TABLES} == before


@pytest.mark.slow
def test_a_finished_run_compares_as_it_did(tmp_path):
    folder = stored.unpack("finished-run", tmp_path)
    released = read_json(folder / "comparison.json")
    portici("compare", "finished-run", "--out", "compared", cwd=tmp_path)
    assert differences(released, read_json(tmp_path / "compared" / "comparison.json"), tolerance=SAME_ARITHMETIC) == []


@pytest.mark.slow
def test_a_finished_run_is_not_run_again(tmp_path):
    folder = stored.unpack("finished-run", tmp_path)
    before = all_rows(folder)
    tables = {name: csv_rows(folder / name) for name in ("schedule.csv", "measurements.csv")}
    for name in tables:
        (folder / name).unlink()

    portici(*stored.command_of("finished-run"), cwd=tmp_path, status=0)

    assert_rows_kept(before, folder)
    assert len(journal_rows(folder, "readings")) == len(before["readings"])
    # The files have six decimals, so the last digit may differ.
    assert differences(tables, {name: csv_rows(folder / name) for name in tables}, tolerance=2e-6) == []


@pytest.mark.slow
def test_a_killed_design_resumes_without_solving_finished_points_again(tmp_path):
    folder = stored.unpack("killed-design", tmp_path)
    # Lower the proven bound of each saved solve by 10 %. A point that is solved again would have no gap.
    solves = [path for path in (folder / "solves").glob("*.json") if path.name != "study.json"]
    for path in solves:
        record = read_json(path)
        path.write_text(json.dumps(record | {"bound": str(0.9 * float(record["bound"]))}), encoding="utf-8")

    portici(*stored.command_of("killed-design"), cwd=tmp_path)

    front = csv_rows(folder / "pareto.csv")
    assert sum(row["gap"] > 0.05 for row in front) == len(solves) == 2
    released = expected("killed-design")
    objectives = [{"cost": row["cost"], "co2_kg": row["co2_kg"]} for row in released]
    assert differences(objectives, front, tolerance=SAME_OPTIMUM) == []
    assert missing_keys(released, front) == []
    assert all((folder / row["file"]).is_file() for row in released)


def test_a_plant_file_from_a_design_plans_to_the_same_cost(tmp_path):
    plant = api.load_plant(stored.unpack("killed-design", tmp_path) / "point-01.toml")
    assert_same_plan(expected("design-point"), api.plan(plant, stored.DAY).summary)


@pytest.mark.slow
def test_a_killed_sweep_resumes_without_repeating_finished_runs(tmp_path):
    folder = stored.unpack("killed-sweep", tmp_path)
    # Mark a saved run with a cost that no plan gives. A run that is repeated would lose the mark.
    record = read_json(folder / "run-0001" / "run.json")
    record["results"][0]["cost"] = 12345.0
    (folder / "run-0001" / "run.json").write_text(json.dumps(record), encoding="utf-8")

    portici(*stored.command_of("killed-sweep"), cwd=tmp_path)

    released = expected("killed-sweep")
    rows = csv_rows(folder / "sweep.csv")
    costs = [12345.0, *(row["cost"] for row in released[1:])]
    assert [row["cost"] for row in rows] == pytest.approx(costs, rel=SAME_OPTIMUM)
    assert missing_keys(released, rows) == []


@pytest.mark.slow
def test_the_shipped_experiment_gives_the_same_totals(experiment):
    days = read_json(experiment[0] / "comparison.json")["days"]
    assert differences(expected("experiment")["days"], days, tolerance=SAME_RUN) == []


@pytest.mark.slow
def test_a_new_run_writes_the_same_columns_and_facts(experiment):
    folder = experiment[0]
    released = expected("experiment")
    for name, columns in released["columns"].items():
        rows = csv_rows(folder / name) if name.endswith(".csv") else journal_rows(folder, name)
        assert set(columns) - set(rows[0]) == set(), name
    assert set(released["facts"]) - {row["name"] for row in journal_rows(folder, "facts")} == set()
