"""The file of a test sequence, with its checks against the plant."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from drivers.declared import Declared, PositiveDuration
from scheduler.control.custom.requested_outputs import RequestedOutputs
from scheduler.control.setpoints import Setpoints
from scheduler.errors import ConfigIssue
from scheduler.plant.checks.meters import pattern_problems, reads_heat_kw
from scheduler.plant.checks.rig import observables
from scheduler.plant.loader import parse_versioned_toml, problems_error
from scheduler.plant.messages import explain
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig.interlock import Trip

FORMAT = 1
MAX_STEPS = 1000


def _flattened(outputs: Any) -> Any:
    """Accept `engine.on = 1` without quotes, which TOML reads as a table, and true and false for 1 and 0."""
    if not isinstance(outputs, dict):
        return outputs
    flat: dict[str, Any] = {}
    for name, value in outputs.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{inner}": each for inner, each in _flattened(value).items()}
        else:
            flat[name] = float(value) if isinstance(value, bool) else value
    return flat


class SequenceStep(Declared):
    """One `[[step]]` of a test sequence."""

    name: str = Field(default="", max_length=80)
    outputs: Annotated[dict[str, float], BeforeValidator(_flattened)] = Field(default_factory=dict)
    duration: PositiveDuration | None = None
    until: Trip | None = None
    timeout: PositiveDuration | None = None
    on_timeout: Literal["stop", "continue"] = "stop"

    @model_validator(mode="after")
    def _check_ending(self) -> Self:
        if (self.duration is None) == (self.until is None):
            raise ValueError("needs exactly one of duration and until")
        if self.until and not self.timeout:
            raise ValueError('needs a timeout, such as "8h", in case its condition is never met')
        if self.duration and self.timeout and self.timeout < self.duration:
            raise ValueError("its timeout is shorter than its duration")
        return self

    @property
    def longest(self) -> timedelta:
        """The longest time that the step can take."""
        return self.duration or self.timeout or timedelta(0)


class SequenceFile(Declared):
    """A list of test steps, which are carried out one after another."""

    format: Literal[1] = 1
    step: tuple[SequenceStep, ...] = Field(min_length=1, max_length=MAX_STEPS)

    def label(self, index: int) -> str:
        """Return the name of a step, or else its number."""
        return self.step[index].name or f"step {index + 1}"


def parse_sequence(text: str, origin: str, plant: Plant) -> SequenceFile:
    """Return the sequence in a text. Raise BadInputError, with all problems, unless the plant can carry it out."""
    tables = parse_versioned_toml(text, origin, newest_format=FORMAT)
    try:
        sequence = SequenceFile.model_validate(tables)
    except ValidationError as error:
        raise problems_error(origin, explain(error)) from None
    outputs = RequestedOutputs(plant)
    problems = []
    for number, step in enumerate(sequence.step, start=1):
        key = f"step (item {number})"
        problems += [(f"{key}.outputs.{name}", problem) for name, problem in _output_problems(outputs, step)]
        problems += _condition_problems(plant, f"{key}.until", step.until) if step.until else []
    if problems:
        raise problems_error(origin, problems)
    return sequence


def _output_problems(outputs: RequestedOutputs, step: SequenceStep) -> Iterator[ConfigIssue]:
    if mistakes := list(outputs.mistakes(step.outputs)):
        yield from mistakes
        return
    yield from ((name, "no actuator follows this column") for name in step.outputs if not outputs.has_effect(name))
    limited = outputs.applied_to(Setpoints(until=0.0, columns=outputs.idle_columns()), step.outputs).limited
    yield from ((name, message.partition(", so ")[0]) for name, message in limited.items())


def _condition_problems(plant: Plant, key: str, until: Trip) -> Iterator[ConfigIssue]:
    for condition in filter(None, (until, until.only_if)):
        yield from pattern_problems(key, condition.sensors, kind="sensor", known=observables(plant))
        for name in matching(condition.sensors, plant.meter):
            if not reads_heat_kw(plant, plant.meter[name]):
                yield key, f"the meter {name} gives no heat flow in kW; name one of its sensors"
