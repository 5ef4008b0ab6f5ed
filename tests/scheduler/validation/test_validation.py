"""Tests `portici compare` on a simulated day whose true energies are known."""

import math
from datetime import UTC, datetime
from xml.etree import ElementTree

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from drivers.journal import Journal
from scheduler.validation.scores import guideline_14
from tests.hidden_twin import energy_intervals, hidden_day, true_energies_kwh
from tests.support import portici, read_json, read_rows, shipped, write_config


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return hidden_day(tmp_path_factory.mktemp("hidden"), seed=4, changes={"twin.start_c": 66})


@pytest.fixture(scope="module")
def day(run):
    return read_json(run / "comparison.json")["days"][0]


def test_nmbe_and_cv_rmse_follow_ashrae_guideline_14():
    """The errors are 1, -1, 2 and 2, about a mean of 10."""
    score = guideline_14(np.array([8.0, 10, 10, 12]), np.array([7.0, 11, 8, 10]))
    assert (score.nmbe, score.cv_rmse) == pytest.approx((4 / 3 / 10, math.sqrt(10 / 3) / 10))
    assert guideline_14(np.zeros(4), np.ones(4)).nmbe is None


@pytest.mark.slow
def test_the_intervals_contain_the_true_energies_unless_the_accuracy_is_overstated(run):
    def contains_truth(share):
        return [low <= truth[name] <= high for name, (low, high) in energy_intervals(run, share).items()]

    truth = true_energies_kwh(run)
    assert all(contains_truth(1.0))
    assert not all(contains_truth(0.05))


@pytest.mark.slow
def test_a_meters_bias_does_not_average_out(run, day):
    """The flow's 5 % and two errors of 0.5 K in 10 K are three uniform errors. Their sum's 95 % bound is 9.7 %."""
    low, high = day["intervals"]["heat_kwh"]["space_heating"]
    assert (high - low) / 2 / day["measured"]["heat_kwh"]["space_heating"] == pytest.approx(0.097, abs=0.006)


@pytest.mark.slow
def test_the_causes_explain_the_cost_difference(day):
    causes = day["causes"]
    difference = day["measured"]["cost"] - day["planned"]["cost"]
    assert sum(causes.values()) == pytest.approx(difference)
    assert abs(causes["other"]) < 0.001 * day["planned"]["cost"]
    assert causes["warm_up"] > 0
    assert causes["demand"] == causes["replanning"] == 0
    assert (causes["trips"] == 0) == (not day["trips"])
    assert causes["stored_heat"] * day["measured"]["stored_gain_kwh"] > 0


@pytest.mark.slow
def test_limits_decide_the_exit_status_and_the_junit_file(run, tmp_path):
    def compare_with_limits(limits, status):
        config = write_config(tmp_path, {"validation": limits})
        printed = portici("compare", run, "--config", config, "--out", "out", cwd=tmp_path, status=status).stdout
        cases = ElementTree.parse(tmp_path / "out" / "junit.xml").iter("testcase")
        return printed, [case.find("failure") is None for case in cases]

    printed, passed = compare_with_limits({"max_cost_error": 0.5, "min_coverage": 0.99}, status=0)
    assert "Passed all 2 limits" in printed
    assert passed == [True, True]
    printed, passed = compare_with_limits({"max_cost_error": 0.0001, "min_coverage": 0.99}, status=1)
    assert "max_cost_error = 0.0001" in printed
    assert passed == [False, True]
    assert compare_with_limits({"skip_days": 1, "max_trips": 9}, status=1)[1] == [False]

    plots = sorted((tmp_path / "out" / "plots").iterdir())
    assert [ElementTree.parse(path).getroot().tag.rpartition("}")[2] for path in plots] == ["svg"] * 7
    assert read_rows(tmp_path / "out" / "tables" / "causes.csv")


def write_tdms(path, time, columns):
    timing = {"wf_start_time": np.datetime64(int(time[0]), "s"), "wf_increment": 5.0}
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject("rig", name, values, timing) for name, values in columns.items()])


def write_lvm(path, time, columns):
    header = "LabVIEW Measurement\nDate\t2014/01/15\nTime\t00:00:00\n***End_of_Header***\n"
    rows = np.column_stack([time - time[0], *columns.values()]).tolist()
    path.write_text(header + "\n".join("\t".join(map(str, row)) for row in [["X_Value", *columns], *rows]))


def write_csv(path, time, columns):
    values = np.column_stack(list(columns.values())).tolist()
    rows = [[datetime.fromtimestamp(at, UTC).isoformat(), *row] for at, row in zip(time, values, strict=True)]
    path.write_text("\n".join(",".join(map(str, row)) for row in [["time", *columns], *rows]))


LOG_WRITERS = {"csv": write_csv, "lvm": write_lvm, "tdms": write_tdms}


@pytest.mark.slow
@pytest.mark.parametrize("kind", LOG_WRITERS)
def test_a_logger_file_gives_the_same_comparison_as_the_journal(run, day, tmp_path, kind):
    with Journal.open(run / "journal.sqlite") as journal:
        readings = journal.readings(list(shipped().plant.sensor), 0, math.inf)
    columns = dict(readings.values)
    columns["FT1"] = 60 * columns.pop("user_flow_kg_s")
    log = tmp_path / f"log.{kind}"
    LOG_WRITERS[kind](log, readings.time, columns)
    write_config(tmp_path, {"logger": {"columns": {"user_flow_kg_s": {"column": "FT1", "unit": "l/min"}}}})
    portici("plan", "--start", "2014-01-15", "--out", "plan", cwd=tmp_path)
    plan = {"csv": [], "lvm": ["--plan", run], "tdms": ["--plan", "plan"]}[kind]
    portici("compare", log, *plan, "--out", "out", cwd=tmp_path)
    (from_log,) = read_json(tmp_path / "out" / "comparison.json")["days"]
    assert from_log["measured"]["heat_kwh"] == pytest.approx(day["measured"]["heat_kwh"])
    assert from_log["measured"]["adjusted_cost"] == pytest.approx(day["measured"]["adjusted_cost"])
    assert [trip["time"] for trip in from_log["trips"]] == [trip["time"] for trip in day["trips"]]
