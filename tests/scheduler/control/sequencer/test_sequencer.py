"""The sequencer, the ride-through and the operator's actions, judged from the engine's side."""

import math

import pytest

from scheduler.control.operator.actions import Action
from scheduler.plant.checks.warnings import plant_warnings
from tests.engine_loop import CYCLE_S, MIN_DOWN_S, MIN_UP_S, EngineLoop
from tests.engine_room import UNMETERED

OVERRIDE_ON = {"target": "chp.engine", "value": 50, "seconds": 3600}
metered_or_not = pytest.mark.parametrize("changes", [{}, UNMETERED], ids=["metered", "unmetered"])


@pytest.fixture
def make():
    made = []
    yield lambda changes=None: made.append(EngineLoop(changes)) or made[-1]
    for each in made:
        each.close()


def test_a_unit_passes_through_its_states_and_says_what_it_waits_for(make):
    rig = make()
    rig.engine.start_delay_s = 20
    rig.wanted_until_s = 300
    seen = [(unit.state, unit.waiting_for) for _ in range(110) if (unit := rig.run(CYCLE_S).unit)]
    assert [each for each, earlier in zip(seen, [None, *seen], strict=False) if each != earlier] == [
        ("off", None),
        ("starting", "its running signal"),
        ("running", None),
        ("stopping", "its running signal to end"),
        ("resting", "the end of its pause"),
        ("off", None),
    ]
    assert rig.alarms() == []


@pytest.mark.parametrize(
    ("habit", "value", "cause"), [("start_delay_s", math.inf, "did not start"), ("trips_after_s", 40, "by itself")]
)
def test_three_failures_need_a_reset_which_a_restart_does_not_replace(make, habit, value, cause):
    rig = make()
    setattr(rig.engine, habit, value)
    rig.run(1800)
    assert [(source, cause in message) for source, message in rig.alarms()] == [("chp.engine", True)] * 3
    rig.restart()
    assert (rig.run(600).unit.state, len(rig.engine.start_commands)) == ("failed", 3)
    assert rig.act("override", **OVERRIDE_ON) == (
        False,
        "chp.engine cannot be overridden now: engine is failed, and waits for a reset",
    )
    assert rig.act("reset", "engine")[0]
    assert len(rig.engine.start_commands) == 4


def test_a_run_that_ends_normally_clears_the_failures(make):
    rig = make()
    for _ in range(4):
        rig.engine.trips_after_s = 20
        rig.wanted_until_s = rig.engine.now_s + 600
        rig.run(100).engine.trips_after_s = math.inf
        rig.run(900)
    assert [message.endswith("failure 1 of 3") for _, message in rig.alarms()] == [True] * 4


def test_a_slow_start_and_a_cool_down_are_no_faults_but_an_engine_that_never_stops_is(make):
    rig = make()
    rig.engine.start_delay_s = 280
    rig.engine.ignores_stop = True
    rig.wanted_until_s = 600
    assert rig.run(890).alarms() == []
    ((source, message),) = rig.run(600).alarms()
    assert (source, "does not stop" in message) == ("chp.engine", True)
    rig.shut_down()
    assert rig.events[-1].message.endswith("may not be safe: engine has not reported its stop within 60 s")


@metered_or_not
@pytest.mark.parametrize("cause", ["trip", "stop", "lost link", "crash", "clean end"])
def test_nothing_cuts_a_pause_short(make, changes, cause):
    rig = make(changes).run(60)
    if cause == "trip":
        rig.engine.jacket_c = 97
        rig.run(CYCLE_S).engine.jacket_c = 70
    elif cause == "stop":
        assert rig.act("stop")[0]
        assert rig.act("resume")[0]
    elif cause == "lost link":
        rig.engine.lost_polls = 3
    else:
        if cause == "clean end":
            rig.shut_down()
        rig.restart(changes)
    first, second = rig.run(300).engine.runs
    assert MIN_DOWN_S <= second.began_s - first.ended_s <= MIN_DOWN_S + 5 * CYCLE_S


def test_a_pause_passes_while_no_controller_runs(make):
    rig = make().run(60)
    rig.shut_down()
    rig.engine.pass_time(MIN_DOWN_S)
    rig.restart()
    assert rig.run(20).engine.is_running


@pytest.mark.parametrize("jump_s", [-3600, 3600])
def test_a_jump_of_the_clock_does_not_change_a_pause(make, jump_s):
    rig = make().run(60)
    rig.act("stop")
    rig.run(30).clock_error_s = jump_s
    rig.act("resume")
    rig.restart()
    first, second = rig.run(300).engine.runs
    assert MIN_DOWN_S <= second.began_s - first.ended_s <= MIN_DOWN_S + 5 * CYCLE_S


@metered_or_not
@pytest.mark.parametrize(("left_s", "runs"), [(60, 0), (110, 1)])
def test_min_up_after_pause(make, changes, left_s, runs):
    rig = make(changes).run(60)
    rig.act("stop")
    rig.act("resume")
    rig.wanted_until_s = rig.run(30).unit.until - rig.now().utc + rig.engine.now_s + left_s
    later_runs = rig.run(600).engine.runs[1:]
    assert [run.ended_s - run.began_s >= MIN_UP_S for run in later_runs] == [True] * runs


def test_unmetered_unit_short_cycles(make):
    heat_pump = {"heat_kw": 130, "cop": 3.5, "min_load": 0.3, "min_down": "30min"}
    rig = make(
        {"chp": None, "heat_pump": {"hp": heat_pump}, "rig.follow": {"start": "hp.on"}}
        | {"meter.engine_heat": {"plays": "building", "heat": "heat_kw"}}
    )
    for _ in range(3):
        rig.run(60).engine.lost_polls = 4
    assert (len(rig.run(60).engine.runs), rig.unit.state) == (1, "resting")


@pytest.mark.parametrize("glitch", ["lost_polls", "dropouts"])
@pytest.mark.parametrize(("count", "keeps_running"), [(1, True), (2, True), (3, False)])
def test_two_bad_samples_in_a_row_are_tolerated_and_three_are_not(make, glitch, count, keeps_running):
    rig = make().run(60)
    setattr(rig.engine, glitch, count)
    assert rig.run(60).engine.is_running == keeps_running
    assert (rig.alarms() == []) == keeps_running


def test_with_no_ride_through_one_lost_poll_trips(make):
    rig = make({"rig.ride_through": "0s"}).run(60)
    rig.engine.lost_polls = 1
    assert not rig.run(20).engine.is_running


@pytest.mark.parametrize("cause", ["stop", "overheat"])
def test_stop_and_over_temperature_act_during_a_ride_through(make, cause):
    rig = make({"sensor.heat_kw.critical": True, "sensor.heat_kw.range": [1, 120], "rig.ride_through": "30s"})
    read = rig.engine.read
    is_glitching = False

    async def read_with_heat():
        scan = await read()
        scan.values["heat_kw"] = 0.0 if is_glitching else 80.0
        return scan

    rig.engine.read = read_with_heat
    rig.run(60)
    is_glitching = True
    assert rig.run(CYCLE_S).engine.is_running
    if cause == "stop":
        rig.act("stop")
    else:
        rig.engine.jacket_c = 96
        rig.run(CYCLE_S)
    assert not rig.engine.is_running


def test_a_stop_reaches_a_device_whose_last_poll_was_lost(make):
    rig = make().run(60)
    rig.engine.lost_polls = 1
    rig.act("stop")
    assert not rig.engine.is_running


@pytest.mark.parametrize("target", [{"target": "chp.engine", "value": 50}, {"target": "actuator.start", "value": 1}])
@pytest.mark.parametrize(
    ("situation", "reason"),
    [
        ("trip", "interlock jacket"),
        ("no plan", "there is no plan"),
        ("lost poll", "no answer"),
        ("pause", "waits for the end of its pause"),
        ("too short", "at least 2min"),
    ],
)
def test_override_not_applied(make, target, situation, reason):
    rig = make()
    rig.wanted_until_s = 200 if situation == "pause" else 0
    rig.run(250)
    rig.engine.jacket_c = 97 if situation == "trip" else 70
    rig.has_plan = situation != "no plan"
    rig.run(CYCLE_S).engine.lost_polls = int(situation == "lost poll")
    is_done, message = rig.act("override", **target, seconds=60 if situation == "too short" else 3600)
    assert (is_done, reason in message) == (False, True), message
    rig.engine.jacket_c = 70
    rig.has_plan = True
    assert len(rig.run(600).engine.runs) == (situation == "pause")


def test_an_override_acts_in_its_cycle_and_cannot_end_a_run_early(make):
    rig = make()
    rig.wanted_until_s = 0
    assert rig.run(30).act("override", **OVERRIDE_ON) == (True, "override: chp.engine = 50 kW for 1h")
    assert rig.engine.is_running
    is_done, message = rig.run(30).act("override", "chp.engine", 0, 600)
    assert (is_done, "minimum up time" in message) == (False, True)
    rig.act("release", "chp.engine")
    (run,) = rig.run(300).engine.runs
    assert MIN_UP_S <= run.ended_s - run.began_s <= MIN_UP_S + 2 * CYCLE_S


@pytest.mark.parametrize("cause", ["failure", "no plan"])
def test_an_override_that_stops_acting_does_not_start_the_engine_again(make, cause):
    rig = make()
    rig.wanted_until_s = 0
    rig.run(30).act("override", **OVERRIDE_ON)
    rig.engine.trips_after_s = 30 if cause == "failure" else math.inf
    rig.has_plan = cause != "no plan"
    rig.run(90).has_plan = True
    assert (len(rig.run(600).engine.runs), rig.operator.overrides) == (1, {})


def test_an_override_that_keeps_the_engine_off_survives_a_trip(make):
    rig = make().run(200)
    assert rig.act("override", "chp.engine", 0, 3600)[0]
    rig.engine.lost_polls = 5
    assert len(rig.run(900).engine.runs) == 1


def test_a_latched_interlock_is_reset_only_when_its_trip_condition_is_false(make):
    rig = make().run(30)
    rig.engine.jacket_c = 97
    is_done, message = rig.run(300).act("reset", "jacket")
    assert (is_done, "jacket_c reads 97" in message) == (False, True)
    rig.engine.jacket_c = 90
    assert not rig.run(30).engine.is_running
    assert rig.act("reset", "interlock.jacket")[0]
    assert rig.engine.is_running
    assert rig.act("reset", "jacket") == (False, "the interlock jacket is not latched")


def test_a_start_waits_for_a_stalled_disk_and_a_stop_does_not(make):
    rig = make({"rig.cycle": "10ms", "rig.ride_through": "0s"})  # the wait for the disk is half a cycle
    rig.keeper.is_disk_stalled = True
    assert (rig.run(60).engine.runs, rig.unit.waiting_for) == ([], "the disk to store its start")
    rig.keeper.write_now()
    assert rig.run(CYCLE_S).engine.is_running
    assert rig.act("stop")[0]
    assert not rig.engine.is_running


def test_a_renamed_unit_keeps_its_pause_and_a_removed_latch_stops_the_rig(make):
    rig = make().run(60)
    rig.engine.jacket_c = 97
    rig.run(30).engine.jacket_c = 70
    heat_pump = {"heat_kw": 130, "cop": 3.5, "min_load": 0.3}
    rig.restart(
        {"chp": None, "interlock": None, "heat_pump": {"hp": heat_pump}, "rig.follow": {"start": "hp.on"}}
        | {"meter.engine_heat": {"plays": "building", "heat": "heat_kw"}}
    )
    assert rig.keeper.doubts == ["the interlock jacket was latched, and the plant file no longer has it"]
    assert rig.act("resume")[0]
    first, second = rig.run(300).engine.runs
    assert second.began_s - first.ended_s >= MIN_DOWN_S


@pytest.mark.parametrize("content", [b"", b"[]", b"\xff\xfe", b'{"format": 2}'])
def test_a_damaged_safety_file_stops_the_rig(make, safety_state_folder, content):
    rig = make().run(CYCLE_S)
    for path in safety_state_folder.rglob("*.json"):
        path.write_bytes(content)
    rig.restart()
    assert "is damaged" in rig.keeper.doubts[0]
    assert rig.run(300).engine.runs == []


def test_an_engine_that_starts_during_the_shutdown_owes_its_whole_pause(make):
    rig = make()
    rig.engine.start_delay_s = 4
    while not rig.engine.start_commands:
        rig.run(CYCLE_S)
    rig.engine.start_delay_s = 0
    rig.shut_down()
    rig.restart()
    first, second = rig.run(300).engine.runs
    assert second.began_s - first.ended_s >= MIN_DOWN_S


def test_a_stop_during_the_shutdown_is_kept_and_a_resume_is_refused(make):
    rig = make().run(60)
    replies = []
    for kind in ("stop", "resume"):
        rig.operator.submit(Action(kind=kind, origin="test"), lambda is_done, _: replies.append(is_done))
    rig.shut_down()
    rig.restart()
    assert (replies, len(rig.run(600).engine.runs)) == ([True, False], 1)


def lose_every_third_poll(rig, seconds):
    for _ in range(seconds // (3 * CYCLE_S)):
        rig.engine.lost_polls = 1
        rig.run(3 * CYCLE_S)


def test_readings_that_never_settle_after_the_start_are_reported(make):
    rig = make()
    lose_every_third_poll(rig, 120)
    ((source, message),) = rig.alarms()
    assert (source, "no answer" in message, rig.engine.runs) == ("readings", True, [])
    assert rig.run(60).engine.is_running


def test_frequent_lost_polls_give_one_alarm_and_rare_ones_give_none(make):
    rig = make()
    for _ in range(20):
        rig.run(100).engine.lost_polls = 1
    assert rig.run(100).alarms() == []
    lose_every_third_poll(rig, 600)
    ((_, message),) = rig.alarms()
    assert ("more than one scan in ten fails" in message, len(rig.engine.runs)) == (True, 1)
    assert [alarm["active"] for alarm in rig.run(1800).recorder.alarms.memory()] == [False]


def test_a_lost_poll_between_two_dropouts_is_no_third_dropout(make):
    rig = make().run(60)
    for glitch in ("dropouts", "lost_polls", "dropouts"):
        setattr(rig.engine, glitch, 1)
        rig.run(CYCLE_S)
    assert (rig.run(60).engine.is_running, rig.alarms()) == (True, [])


@pytest.mark.parametrize("cure", ["reset", "a day"])
def test_the_alarm_of_a_single_failure_can_end_without_another_start(make, cure):
    rig = make()
    rig.engine.trips_after_s = 20
    rig.wanted_until_s = 150
    assert rig.run(300).loop._status().resettable == ["chp.engine"]
    if cure == "reset":
        rig.act("reset", "engine")
    else:
        rig.engine.now_s += 24 * 3600
    assert [alarm["active"] for alarm in rig.run(CYCLE_S).recorder.alarms.memory()] == [False]


def test_a_longer_minimum_down_time_applies_to_the_present_pause(make):
    rig = make().run(60)
    rig.shut_down()
    rig.restart({"chp.engine.min_down": "10min"})
    first, second = rig.run(700).engine.runs
    assert second.began_s - first.ended_s >= 600


def test_a_unit_stays_failed_while_another_plant_file_drives_its_device(make):
    rig = make()
    rig.engine.trips_after_s = 20
    assert rig.run(900).unit.state == "failed"
    rig.restart({"rig.follow": {"power_kw": "peak.heat_kw"}, "actuator.start": None, "interlock": None})
    rig.keeper.write_now()
    rig.restart()
    assert rig.run(60).unit.state == "failed"


def test_check_warns_that_a_safe_value_of_on_defeats_the_pause(make):
    assert plant_warnings(make().plant_file.plant) == ()
    (warning,) = plant_warnings(make({"actuator.start.safe": 1}).plant_file.plant)
    assert "The safe value of start switches chp.engine on" in warning


def test_an_engine_that_never_ran_owes_only_its_retry_time_after_a_shutdown(make):
    rig = make()
    rig.engine.start_delay_s = math.inf
    while not rig.alarms():
        rig.run(CYCLE_S)
    rig.shut_down()
    rig.restart()
    assert len(rig.run(MIN_DOWN_S // 2).engine.start_commands) == 2
