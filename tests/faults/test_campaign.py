"""A share of the fault campaign; `make campaign` runs all of it."""

from dataclasses import replace

import pytest

from tests.bench import Bench
from tests.campaign import KINDS, Scenario, judge, play, violations
from tests.healthy_days import false_alarms


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_the_rig_comes_to_no_harm(seed):
    outcome = judge(seed)
    assert outcome.violations == [], outcome.scenario


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_healthy_day_has_no_trip_and_no_alarm(seed):
    alarms, heater_hours = false_alarms(seed)
    assert (alarms, heater_hours > 10) == ([], True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "removed", "harm"),
    [
        ("stalled pump", "interlock.no_flow", "heater left on"),
        ("stuck contactor", "interlock.stuck_contactor", "no alarm in time"),
        ("frozen", "sensor.heater_outlet_c.stale_after", "heater left on"),
    ],
)
def test_the_campaign_fails_when_an_interlock_is_removed(kind, removed, harm):
    scenario = replace(
        Scenario.drawn(KINDS.index(kind)), minute=1260, lasts_s=float("inf"), sensor="heater_outlet_c", imperfections={}
    )
    assert violations(scenario, *play(scenario)) == []
    assert harm in violations(scenario, *play(scenario, {removed: None}))


def test_the_published_limit_alone_leaves_no_margin_for_a_stalled_pump(tmp_path):
    """This is why `stall_margin` exists. The pump stalls just before the published trip."""
    bench = Bench(tmp_path, {"twin.start_c": 74, "demand.space_heating.power_kw": [9.8] * 23 + [3]})
    advance = bench._advance

    def stall_when_hottest(seconds):
        bench.twin.faults.stalled_pump |= bench.twin.physics.state.heater_c > 89.7
        advance(seconds)

    bench._advance = stall_when_hottest
    bench.run("23:00", 50)
    assert 95 < max(moment.outlet_c for moment in bench.history) < 98
