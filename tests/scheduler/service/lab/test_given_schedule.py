"""A schedule from another tool: its audit, and a run that follows it."""

import numpy as np
import pytest

import portici as api
from scheduler.plant.loader import load_plant_file
from scheduler.series.timegrid import midnight
from scheduler.service.lab.user_control import ScheduleControl
from tests.support import ROOT, day_of
from tests.workshop import DAY, write_workshop

ON = [0, 0, 1, 1, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 0, 0]


def write_schedule(folder, columns, first_hour=0):
    rows = [
        ",".join(map(str, [f"{DAY} {first_hour + hour:02}:00", *values]))
        for hour, values in enumerate(zip(*columns.values(), strict=True))
    ]
    (folder / "given.csv").write_text("\n".join([",".join(["time", *columns]), *rows]))
    return folder / "given.csv"


def audited(config, path, start=DAY):
    plant_file = load_plant_file(config)
    control = ScheduleControl(path, plant_file)
    control.check(midnight(day_of(start), plant_file.plant.site.zone), np.inf)
    return control._plans


@pytest.mark.slow
@pytest.mark.parametrize(
    "example", ["config.toml", "examples/multi-energy/config.toml", "examples/workshop/config.toml"]
)
def test_porticis_own_schedule_passes_unchanged(tmp_path, example):
    result = api.plan(api.load_plant(ROOT / example), "2025-01-14")
    result.write(tmp_path)
    plans = audited(ROOT / example, tmp_path / "schedule.csv", "2025-01-14")
    steps = len(plans[0].grid)
    for name, values in plans[0].columns.items():
        assert values == pytest.approx(result.schedule[name].to_numpy()[:steps], abs=1e-2), name


@pytest.mark.slow
def test_a_run_follows_a_schedule_that_gives_only_the_engine_for_a_part_of_a_day(tmp_path):
    loads = [14 * on for on in ON[5:22]]
    path = write_schedule(tmp_path, {"Engine.Electric_kW": loads, "note": ["x"] * 17}, first_hour=5)
    run = api.run(api.load_plant(write_workshop(tmp_path)), schedule=path, out=tmp_path / "run")
    assert [f"{time:%d %H:%M}" for time in run.readings.index[[0, -1]]] == ["12 05:00", "12 22:00"]
    assert run.comparison.measured["engine.electric_kw"].to_numpy() == pytest.approx(loads, abs=0.5)
    assert run.comparison.summary["strategy"] is None
    assert run.comparison.summary["user_file"]["name"] == "given.csv"
    assert "Unfinished" not in (run.folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("columns", "changes", "messages"),
    [
        (
            {"engine.on": ON, "engine.electric_kw": [25 if hour == 9 else 12 * on for hour, on in enumerate(ON)]},
            {},
            ["engine.electric_kw is 25 at 2027-01-12 09:00", "not 10 to 20", "line 11, 2027-01-12 09:00"],
        ),
        (
            {"engine.on": ON},
            {"chp.engine.min_up": "3h"},
            ["engine switches at 2027-01-12 04:00", "before its min_up has passed"],
        ),
        (
            {"engine.on": [1] * 24},
            {"chp.engine.min_load": 1.0},
            ['the bus "heat" is', "kW over at", "storage.tank is at its capacity_kwh"],
        ),
        (
            {"engine.on": [1] * 24, "engine.electric_kw": [20] * 24},
            {},
            ["engine.electric_kw is 20, and the nearest feasible plan has", "storage.tank is at its capacity_kwh"],
        ),
        (
            {"engine.electric_kw": [0, 10, 20, 10, 0]},
            {"chp.engine.ramp_up_per_hour": 0.25},
            ["the rise of engine.electric_kw is 10 at 2027-01-12 02:00"],
        ),
        (
            {"tank.net_kw": [14] * 5},
            {},
            ["tank would hold -", "after the step at 2027-01-12 02:00", "limits are 0 to 101"],
        ),
        ({"engine.om": ON}, {}, ['"engine.om" is no column of this plant', '"engine.on"']),
        ({"power": ON}, {}, ["it has no column of this plant"]),
        ({"engine.on": [0, 0.5, *ON[2:]]}, {}, ["line 3", "must be 0 or 1"]),
        ({"engine.electric_kw": [0, "", *ON[2:]]}, {}, ["line 3", "must be a number"]),
    ],
)
def test_a_schedule_that_cannot_be_followed_is_refused_with_the_step(tmp_path, columns, changes, messages):
    with pytest.raises(api.BadInputError) as refusal:
        audited(write_workshop(tmp_path, changes), write_schedule(tmp_path, columns))
    for message in messages:
        assert message in str(refusal.value)


def test_a_missing_step_and_a_start_outside_the_schedule_are_refused(tmp_path):
    config = write_workshop(tmp_path)
    path = write_schedule(tmp_path, {"engine.on": ON})
    with pytest.raises(api.BadInputError, match=r"--start: .*covers 2027-01-12 00:00"):
        audited(config, path, "2027-01-13")
    path.write_text(path.read_text().replace(f"{DAY} 07:00,1\n", ""))
    with pytest.raises(api.BadInputError, match=r"line 9.*the step that begins at 2027-01-12 07:00.* is missing"):
        audited(config, path)
