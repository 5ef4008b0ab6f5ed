from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler.errors import BadInputError
from scheduler.service.plan import plan_window
from tests.support import window_of
from tests.table_forms import STYLES, TIMES, file_and_keys, slots_of

DAYS = {"plain": "2025-01-14", "spring": "2025-03-30", "autumn": "2025-10-26"}
PLANT = """
[horizon]
step = "{minutes}min"
length = "{days}d"
[grid]
buy_price = [0.1, 0.3, 0.2]
[heat_pump.pump]
heat_kw = 9000
cop = 3
[storage.tank]
bus = "heat"
capacity_kwh = 4000
initial_kwh = 0
loss_per_hour = 0.01
[demand.site]
bus = "heat"
power_kw = {{ file = "load", {keys} }}
"""


def window_from(folder, *, content, keys, day, minutes=60, days=1):
    (folder / "load").write_bytes(content)
    return window_of(PLANT.format(keys=keys, minutes=minutes, days=days), day, folder)


def loads(count):
    return [round(900 + 37.25 * ((7 * index) % 31), 2) for index in range(count)]


def one_day_window(folder, day, *, times, style, minutes=60):
    slots = slots_of(day, days=1, minutes=minutes)
    content, keys = file_and_keys(slots, loads(len(slots)), times=TIMES[times], style=STYLES[style])
    return window_from(folder, content=content, keys=keys, day=day, minutes=minutes)


@pytest.fixture(scope="module")
def clean_plan(tmp_path_factory):
    @cache
    def plan(day):
        return plan_window(one_day_window(tmp_path_factory.mktemp("clean"), day, times="iso", style="clean")).plan

    return plan


@pytest.mark.parametrize("day", DAYS.values(), ids=DAYS)
@pytest.mark.parametrize(
    ("times", "style"), [*((each, "clean") for each in TIMES), *(("local", each) for each in STYLES)]
)
def test_every_form_gives_the_clean_files_plan(tmp_path, clean_plan, day, times, style):
    plan = plan_window(one_day_window(tmp_path, day, times=times, style=style)).plan
    assert plan.columns["site.power_kw"].tolist() == loads(len(plan.grid))
    np.testing.assert_equal(plan.columns, clean_plan(day).columns)


@pytest.mark.parametrize("day", DAYS.values(), ids=DAYS)
@pytest.mark.parametrize("style", ["italian excel", "workbook with titles and units"])
@pytest.mark.parametrize("times", TIMES)
def test_quarters_of_an_hour_are_read_in_every_form(tmp_path, day, times, style):
    window = one_day_window(tmp_path, day, times=times, style=style, minutes=15)
    assert window.inputs["demand.site.power_kw"].tolist() == loads(len(window.grid))
    assert not window.notes


@st.composite
def random_files(draw):
    day = draw(st.sampled_from(["2024-02-28", "2025-03-29", "2025-10-25", "2025-10-26", "2025-12-31", "2026-06-05"]))
    days = draw(st.integers(1, 3))
    minutes = draw(st.sampled_from([15, 30, 60]))
    slots = slots_of(day, days, minutes)
    unit, per_kw = draw(st.sampled_from([("kW", 1), ("W", 1000), ("MW", 0.001), ("kWh", minutes / 60)]))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    written = (random.uniform(0, 5000 * per_kw, len(slots)) * (random.random(len(slots)) > 0.1)).round(2)
    times = TIMES[draw(st.sampled_from(list(TIMES)))]
    style = STYLES[draw(st.sampled_from(list(STYLES)))]
    content, keys = file_and_keys(slots, written.tolist(), times=times, style=style, unit=unit)
    file = {"content": content, "keys": keys, "day": day, "minutes": minutes, "days": days}
    return file, written / per_kw


@pytest.mark.slow
@settings(max_examples=300)
@given(random_files())
def test_a_random_series_in_a_random_form_is_read_back(tmp_path_factory, case):
    file, expected = case
    window = window_from(tmp_path_factory.mktemp("form"), **file)
    assert window.inputs["demand.site.power_kw"] == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
@settings(max_examples=400)
@given(random_files(), st.data())
def test_a_mutated_file_is_read_or_refused(tmp_path_factory, case, data):
    file, _ = case
    content = file["content"]
    insertions = st.sampled_from(
        [b"", b"\0", b'"', b"\n", b";", b",", b"-", b":", b"0", b"99", b"1e999", b"\xff", b"24:00"]
    )
    for _ in range(data.draw(st.integers(1, 4))):
        start = data.draw(st.integers(0, len(content)))
        length = data.draw(st.sampled_from([0, 1, 1, 5, 40, 10**6]))
        content = content[:start] + data.draw(insertions | st.binary(max_size=3)) + content[start + length :]
    folder = tmp_path_factory.mktemp("mutated")
    try:
        window = window_from(folder, **(file | {"content": content}))
        assert np.isfinite(window.inputs["demand.site.power_kw"]).all()
    except BadInputError as error:
        assert "demand.site.power_kw" in str(error)
