"""An operator's actions on the twin, judged by the twin's true state. The engine is planned on from 07:00."""

import math

import pytest

from scheduler.control.operator.actions import Action
from tests.bench import Bench


class Operated(Bench):
    def __post_init__(self):
        super().__post_init__()
        self.answers = []

    def does(self, seconds, kind, *fields):
        action = Action(kind, "10.0.0.7", *fields)
        self.after(seconds, lambda: self.operator.submit(action, lambda *answer: self.answers.append(answer)))

    def said(self, kind):
        return [event.message for event in self.events if event.kind == kind]


def test_a_stop_holds_until_a_resume_and_ends_every_override(tmp_path):
    bench = Operated(tmp_path)
    bench.does(100, "override", "actuator.vm1_pct", 30, 3600)
    bench.does(200, "stop")
    bench.does(300, "override", "chp.engine", 4.55, 3600)
    bench.does(400, "resume")
    bench.run("08:00", 10)
    assert [bench.heated_between(*span) for span in ((60, 200), (200, 400), (430, 600))] == [{True}, {False}, {True}]
    assert {moment.drives.vm1_pct for moment in bench.history if 200 <= moment.seconds < 400} == {0}
    assert [is_done for is_done, _ in bench.answers] == [True, True, False, True]
    assert [(event.time - bench.begins, event.source) for event in bench.events if event.kind == "action"] == [
        (seconds, "10.0.0.7") for seconds in (100, 200, 400)
    ]
    assert bench.operator.overrides == {}


def test_an_override_runs_the_engine_with_its_pump_and_expires_though_the_clock_is_set_back(tmp_path):
    bench = Operated(tmp_path)
    bench.does(60, "override", "chp.engine", 4.55, 240)
    bench.after(120, lambda: setattr(bench.clock, "_start_utc", bench.begins - 1800))
    bench.run("03:00", 8)
    assert [bench.heated_between(*span) for span in ((0, 60), (90, 300), (300, 480))] == [{False}, {True}, {False}]
    assert bench.trips() == []
    assert bench.said("action")[-1] == "the override of chp.engine expired"


@pytest.mark.parametrize("target", [("chp.engine", 4.55), ("actuator.heater_enable", 1)])
def test_no_action_passes_an_interlock(tmp_path, target):
    bench = Operated(tmp_path, {"twin.start_c": 82})
    bench.does(60, "override", *target, 3600)
    bench.does(70, "override", "actuator.main_supply", 1, 3600)
    bench.does(80, "acknowledge", "", 3)
    bench.does(90, "stop")
    bench.does(100, "resume")
    bench.does(110, "override", *target, 3600)
    bench.run("08:00", 5)
    assert bench.heated_between(0, math.inf) == {False}


def test_a_trip_ends_an_override_that_starves_the_heater(tmp_path):
    bench = Operated(tmp_path)
    bench.does(200, "override", "actuator.generator_pump_pct", 0, 3600)
    bench.run("08:00", 8)
    assert [source for _, source, _ in bench.trips()] == ["no_flow"]
    assert bench.said("action")[-1] == "the override of actuator.generator_pump_pct ended with a trip"
    assert bench.history[-1].drives.generator_pump_pct > 50


def test_an_override_does_not_start_an_engine_that_owes_a_pause(tmp_path):
    bench = Operated(tmp_path, {"chp.engine.min_down": "5min"})
    bench.does(100, "override", "chp.engine", 0, 3600)
    bench.does(150, "override", "chp.engine", 4.55, 3600)
    bench.does(420, "override", "chp.engine", 4.55, 3600)
    bench.run("08:00", 9)
    assert [is_done for is_done, _ in bench.answers] == [True, False, True]
    assert (bench.heated_between(100, 420), bench.heated_between(440, 530)) == ({False}, {True})


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (("chp.engine", 2, 60), "takes 0, or 4.55 kW, not 2"),
        (("actuator.fan_pct", 101, 60), "takes 0 to 100 %"),
        (("actuator.fan_pct", math.nan, 60), "takes 0 to 100 %"),
        (("actuator.heater_enable", 0.5, 60), "a whole number"),
        (("actuator.heartbeat", 1, 60), "cannot be overridden"),
        (("actuator.fan_pct", 50, 1e6), "8 hours at most"),
    ],
)
def test_a_bad_override_is_refused(tmp_path, fields, cause):
    bench = Operated(tmp_path)
    bench.does(20, "override", *fields)
    ((is_done, message),) = bench.run("03:00", 1).answers
    assert (is_done, cause in message, bench.said("action")) == (False, True, [])


def test_an_alarm_is_listed_until_it_has_both_cleared_and_been_acknowledged(tmp_path):
    bench = Operated(tmp_path)
    seen = []
    bench.force(60, 200, heater_outlet_c=1372)
    bench.force(300, 330, heater_outlet_c=1372)
    bench.after(100, lambda: bench.does(105, "acknowledge", "", bench.recorder.alarms.memory()[0]["id"]))
    for seconds in (90, 150, 280, 400):
        bench.after(
            seconds, lambda: seen.append([(a["active"], a["acknowledged"]) for a in bench.operator.memory()["alarms"]])
        )
    bench.run("08:00", 7)
    assert seen == [[(True, False)], [(True, True)], [], [(False, False)]]


@pytest.mark.slow
@pytest.mark.parametrize(("strategy", "step_s"), [("replay", 3600), ("adaptive", 900)])
def test_a_replan_is_made_at_once_and_takes_over_at_the_next_step(tmp_path, strategy, step_s):
    bench = Operated(tmp_path, {"rig.strategy": strategy})
    for seconds in range(60, 160, 20):
        bench.does(seconds, "replan")
    bench.run("14:00", 4)
    assert [request.begins - bench.begins for request in bench.requests[1:]] == [step_s] * 5
    assert sum("the operator asked for it" in message for message in bench.said("plan")) == 5
    assert bench.said("alarm") == []
