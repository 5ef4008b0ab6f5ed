"""Any mix of plans, overrides, trips, resets, Stop, lost polls and restarts, judged from the engine's side."""

import math
import os
from itertools import pairwise
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from scheduler.control.sequencer.state import SequencerState
from scheduler.control.sequencer.state_machine import UnitStateMachine
from tests.engine_loop import CYCLE_S, MIN_DOWN_S, EngineLoop
from tests.engine_room import UNMETERED

SECONDS = st.sampled_from([5, 10, 15, 30, 100, 200])


class OperatedEngine(RuleBasedStateMachine):
    @initialize(is_metered=st.booleans(), start_delay_s=st.sampled_from([0, 3, 20]))
    def start(self, is_metered, start_delay_s):
        self.folder = TemporaryDirectory()
        os.environ["PORTICI_STATE_DIR"] = self.folder.name  # the fixture of conftest.py restores it
        self.changes = {} if is_metered else UNMETERED
        self.rig = EngineLoop(self.changes)
        self.engine = self.rig.engine
        self.engine.start_delay_s = start_delay_s
        self.is_stopped = False
        self.is_latched = False
        read = self.engine.read
        write = self.engine.write

        async def watched_read():
            scan = await read()
            if not 80 <= self.engine.jacket_c <= 95:
                self.is_latched = self.engine.jacket_c > 95
            return scan

        async def watched_write(values):
            self.commands_while_held += bool(values["start"]) and (self.is_stopped or self.is_latched)
            await write(values)

        self.commands_while_held = 0
        self.engine.read = watched_read
        self.engine.write = watched_write
        self.rig.run(30)

    def teardown(self):
        if hasattr(self, "rig"):
            self.rig.close()
            self.folder.cleanup()

    @rule(seconds=SECONDS)
    def time_passes(self, seconds):
        self.rig.run(seconds)

    @rule(on_for_s=st.sampled_from([0, 30, 150, math.inf, None]), seconds=SECONDS)
    def plan_changes(self, on_for_s, seconds):
        self.rig.has_plan = on_for_s is not None
        self.rig.wanted_until_s = self.engine.now_s + (on_for_s or 0)
        self.rig.run(seconds)

    @rule(
        override=st.sampled_from([("chp.engine", 50), ("chp.engine", 0), ("actuator.start", 1), ("actuator.start", 0)])
    )
    def override(self, override):
        is_settling = self.rig.loop._state.signal_quality.acting
        is_done, message = self.rig.act("override", *override, seconds=150)
        if is_done and not is_settling and "could not be written" not in message:
            assert bool(self.engine.registers["start"]) == bool(override[1]), message

    @rule(jacket_c=st.sampled_from([70, 90, 97]), seconds=SECONDS)
    def jacket_changes(self, jacket_c, seconds):
        self.engine.jacket_c = jacket_c
        self.rig.run(seconds)

    @rule(name=st.sampled_from(["jacket", "engine"]))
    def reset(self, name):
        commands_while_held = self.commands_while_held
        if self.rig.act("reset", name)[0] and name == "jacket":
            assert self.engine.jacket_c <= 95
            self.is_latched = False
            self.commands_while_held = self.commands_while_held if self.is_stopped else commands_while_held

    @rule(seconds=SECONDS)
    def stop_or_resume(self, seconds):
        self.is_stopped = not self.is_stopped
        assert self.rig.act("stop" if self.is_stopped else "resume")[0]
        self.rig.run(seconds)

    @rule(glitch=st.sampled_from(["lost_polls", "dropouts"]), count=st.sampled_from([1, 2, 3, 12]))
    def samples_are_lost(self, glitch, count):
        setattr(self.engine, glitch, count if glitch == "lost_polls" else min(count, 2))
        self.rig.run(CYCLE_S)

    @rule(seconds=st.sampled_from([20, 100, math.inf]))  # a run of under three cycles may be invisible
    def own_protection_changes(self, seconds):
        if self.changes is not UNMETERED:  # with no running signal, nothing can see it
            self.engine.trips_after_s = seconds

    @rule(is_crash=st.booleans(), down_s=st.sampled_from([1, 40, 400]), seconds=SECONDS)
    def restart(self, is_crash, down_s, seconds):
        if not is_crash:
            was_latched = self.is_latched
            self.rig.shut_down()
            self.is_latched = was_latched  # the interlocks do not run on the scans of the shutdown
        self.engine.pass_time(down_s)
        self.rig.restart(self.changes)
        self.rig.run(seconds)

    @invariant()
    def no_pause_is_cut_short(self):
        for earlier, later in pairwise(self.engine.runs):
            assert later.began_s - earlier.ended_s >= MIN_DOWN_S, "a pause was cut short"

    @invariant()
    def nothing_is_commanded_during_a_stop_or_a_trip(self):
        assert self.commands_while_held == 0, "a start was commanded"


@pytest.mark.slow
def test_no_sequence_cuts_a_pause_short_or_starts_during_a_stop_or_a_trip():
    examples = int(os.environ.get("PORTICI_SEQUENCES", "100"))
    run_state_machine_as_test(OperatedEngine, settings=settings(max_examples=examples, stateful_step_count=30))


@pytest.mark.slow
def test_the_property_fails_if_a_restart_forgets_the_pause():
    forgetful = patch.object(UnitStateMachine, "restored", lambda *_: SequencerState())
    with forgetful, pytest.raises(AssertionError, match="a pause was cut short"):
        run_state_machine_as_test(OperatedEngine, settings=settings(max_examples=200, phases=[Phase.generate]))
