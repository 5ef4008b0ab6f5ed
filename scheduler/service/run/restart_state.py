"""Finds the safety state with which a run starts, after `--reset`, and refuses a start that needs a reset first."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from drivers.journal import Journal
from scheduler.control.run_record import JOURNAL_NAME
from scheduler.control.safety_state import SafetyState
from scheduler.errors import RigFaultError
from scheduler.service.run.preflight import Experiment
from scheduler.service.safety.keeper import SafetyKeeper
from scheduler.service.safety.record import require_no_ending_trip, state_in_journal, without


@dataclass(frozen=True)
class RestartState:
    """The safety state at the start of a run."""

    state: SafetyState
    reset_keys: list[str]
    """What `--reset` has reset."""
    keeper: SafetyKeeper | None
    """It is None for a twin, in shadow mode, and for a run that is over."""


def restart_state(experiment: Experiment, *, is_person_present: bool) -> RestartState:
    """Return the state of the equipment or of the twin. On hardware, the devices must be claimed."""
    plant = experiment.run.driven_plant
    facts = _journal_facts(experiment)
    if experiment.run.is_simulated or experiment.run.is_shadow or experiment.is_over:
        state, done = without(state_in_journal(facts, plant), experiment.resets)
        require_no_ending_trip(plant, state, advice="add --reset {name}")
        return RestartState(state=state, reset_keys=done, keeper=None)
    keeper = SafetyKeeper(experiment.plant_file, facts)
    done = keeper.apply_reset_flags(experiment.resets, is_person_present=is_person_present)
    try:
        advice = "run `portici reset {name}`" + ("; --reset acts only once" if experiment.resets else "")
        require_no_ending_trip(plant, keeper.state, advice=advice)
    except RigFaultError:
        with suppress(OSError):
            keeper.write_now()  # `portici reset` reads no journal
        raise
    return RestartState(state=keeper.state, reset_keys=done, keeper=keeper)


def _journal_facts(experiment: Experiment) -> Mapping[str, Any]:
    if not (experiment.resumes and experiment.folder):
        return {}
    with Journal.open(experiment.folder / JOURNAL_NAME) as journal:
        return journal.facts()
