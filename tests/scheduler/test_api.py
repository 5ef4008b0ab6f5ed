"""The public Python API, and its example in the docs."""

import re
from datetime import date

import numpy as np
import pytest

import portici as public
import scheduler
from tests.support import CASES, ROOT, portici, read_json

EXAMPLE = ROOT / "examples" / "day-ahead" / "config.toml"


@pytest.mark.slow
def test_a_plan_is_a_data_frame_in_local_time_and_writes_the_same_files_as_the_command(tmp_path):
    result = scheduler.plan(scheduler.load_plant(CASES / "mixed-3" / "plant.toml"), date(2025, 10, 26))
    frame = result.schedule
    assert [str(time) for time in frame.index[2:4]] == ["2025-10-26 02:00:00+02:00", "2025-10-26 02:00:00+01:00"]
    assert result.summary["totals"]["import_kwh"] == pytest.approx(frame["grid.import_kw"].sum())

    # The schedule and the summary are copies, so changing them must not change what is written.
    frame["grid.import_kw"] = 99.0
    result.summary["totals"]["fuel"]["gas"] = 99.0

    result.write(tmp_path / "api")
    portici("plan", CASES / "mixed-3" / "plant.toml", "--start", "2025-10-26", "--out", "cli", cwd=tmp_path)
    for name in ("schedule.csv", "summary.json"):
        assert (tmp_path / "api" / name).read_text() == (tmp_path / "cli" / name).read_text()


def test_a_backtest_in_two_parts_costs_the_same_as_in_one():
    plant = scheduler.load_plant(EXAMPLE)
    first = scheduler.backtest(plant, "2025-01-13", days=2, baseline=False)
    parts = [first, scheduler.backtest(plant, days=1, after=first)]
    whole = scheduler.backtest(plant, "2025-01-13", days=3).summary["totals"]["cost"]
    assert sum(part.summary["totals"]["cost"] for part in parts) == pytest.approx(whole, rel=1e-3)


def test_failures_are_exceptions():
    with pytest.raises(scheduler.NoFeasiblePlanError, match="10 kW short"):
        scheduler.backtest(scheduler.load_plant(CASES / "small" / "short-of-heat.toml"))
    with pytest.raises(scheduler.BadInputError, match="is not a date"):
        scheduler.plan(scheduler.load_plant(EXAMPLE), "14/01/2025")


@pytest.mark.slow
def test_the_docs_list_every_public_name_and_their_example_runs(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "reference" / "api.md").read_text("utf-8")
    assert [name for name in scheduler.__all__ if f"`{name}" not in page] == []
    portici("init", "--example", "day-ahead", cwd=tmp_path)
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert read_json(tmp_path / "week" / "summary.json")["steps"] == 168


def test_portici_exports_the_api_and_accepts_or_explains_arguments_of_other_types():
    assert all(getattr(public, name) is getattr(scheduler, name) for name in scheduler.__all__)
    plant = public.load_plant(EXAMPLE)
    assert len(public.backtest(plant, "2025-01-13", np.int64(1), baseline=False).schedule) == 24
    with pytest.raises(public.BadInputError, match="days must be a whole number"):
        public.backtest(plant, "2025-01-13", "2025-01-15")
    with pytest.raises(public.BadInputError, match="what load_plant returns"):
        public.plan(EXAMPLE)
