"""The response bodies of the console's API.

A single time is in ISO 8601, and the times of a series are seconds since 1970. The class names, the field names and the
docstrings appear in the OpenAPI document.
"""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from scheduler.control.sequencer.state import ReportedState
from scheduler.control.status import Mode
from scheduler.metering.basis import Basis

Values = list[float | None]


class ApiModel(BaseModel):
    """The base of every body. It forbids unknown fields, and takes a field's description from its docstring."""

    model_config = ConfigDict(use_attribute_docstrings=True, extra="forbid")


class PointInfo(ApiModel):
    """One sensor or actuator of the rig."""

    name: str
    unit: str
    range: tuple[float, float]
    connection: str
    is_actuator: bool


class SettableInfo(ApiModel):
    """An engine or an actuator that an operator can override, and the values that it accepts."""

    target: str
    unit: str
    least: float
    """The minimum value."""
    most: float
    """The maximum value."""
    is_engine: bool
    """Whether the target is an engine. An engine's value is its electric power, which may also be 0."""
    is_whole: bool
    """Whether the value must be an integer."""


class BusInfo(ApiModel):
    """One bus of the plant."""

    name: str
    carrier: str


class ComponentInfo(ApiModel):
    """One component that has a flow."""

    name: str
    kind: str
    """Its table in the plant file, such as "chp"."""
    buses: list[str]
    capacity_kwh: float | None
    """The capacity, if it is a store."""


class PlantInfo(ApiModel):
    """The facts about the plant and the run that do not change during the run."""

    site: str
    run: str
    plant_version: int
    """The number of the version of the plant file. A service that restarts with an edited file has the next number."""
    timezone: str
    currency: str
    strategy: str
    control: str | None = None
    """The user's controller, schedule or sequence, as a phrase. It is null if the strategy alone controls the plant."""
    simulated: bool
    cycle_s: float
    points: list[PointInfo]
    tank: list[str]
    """The names of the tank's thermocouples, from the bottom to the top."""
    diagram: dict[str, str] | None
    """The point or meter at each position of the diagram. It is null unless the rig has the Portici layout."""
    settables: list[SettableInfo]
    shadow: bool
    """Whether the run only reads, plans and records."""
    buses: list[BusInfo]
    components: list[ComponentInfo]


class Figure(ApiModel):
    """A present value, and where it comes from."""

    value: float
    basis: Basis


class ComponentState(ApiModel):
    """What one component does now."""

    flows: dict[str, Figure]
    """What it gives to each of its buses, in kW. A draw is negative."""
    level_kwh: Figure | None
    on: Figure | None
    """For a switched unit, 1 if it runs and 0 if it does not."""
    ahead: list[float]
    """The plan for the next 12 hours, in equal steps: the level of a store, or else the flow on the first bus."""


class Reading(ApiModel):
    """The latest value of a point or a meter."""

    value: float | None
    quality: str
    """Either "good", or the reason why the value cannot be trusted."""
    cause: str | None = None
    command: float | None = None
    held: bool = False
    """Whether the actuator is held at its safe value."""


class LinkState(ApiModel):
    """The state of the connection to one device."""

    name: str
    protocol: str
    state: Literal["good", "doubtful", "lost", "unknown"]
    cause: str | None


class AlarmState(ApiModel):
    """An alarm that is active, or that has not been acknowledged."""

    id: int
    time: str
    kind: str
    source: str
    message: str
    count: int
    acknowledged: bool
    active: bool
    """Whether the cause is known to be still present."""


class OverrideState(ApiModel):
    """A manual override that is in force."""

    target: str
    value: float
    until: str


class SequencedUnit(ApiModel):
    """What the unit sequencer says about one switched unit."""

    state: ReportedState
    wanted: bool
    """Whether the plan or an override asks for the unit."""
    waiting_for: str | None
    """What must happen before the unit's state can change."""
    until: str | None
    """When the wait ends, if that is known."""
    ok: bool
    """Whether the unit runs if it is wanted, and stands still if it is not."""


class Stopped(ApiModel):
    """When an operator stopped the rig, and from which network address."""

    time: str
    origin: str


class Switch(ApiModel):
    """A planned start or stop of a unit."""

    unit: str
    on: bool
    time: str


class Today(ApiModel):
    """The costs of the recorded part of today. An adjusted cost subtracts the value of what the stores gained."""

    cost: float
    adjusted_cost: float
    planned_cost: float
    planned_adjusted_cost: float
    until: str
    basis: Basis
    """The basis of the cost, which is the worst among its parts."""


class TwinFault(ApiModel):
    """A fault that can be injected into the twin, and whether it is injected now."""

    name: str
    label: str
    on: bool


class TrainingState(ApiModel):
    """The controls of a simulated run."""

    speed: float | None
    """The speed as a multiple of real time. It is null if there is no speed limit."""
    faults: list[TwinFault]


class Status(ApiModel):
    """The state of the rig and of the controller in the latest control cycle."""

    run: str
    plant_version: int
    simulated: bool
    time: str | None
    """The time of the latest cycle."""
    stale: bool
    """Whether the controller has not reported for too long, so that the other fields may be out of date."""
    age_s: float | None
    mode: Mode
    ok: bool
    """Whether the status is up to date, every unit does what the plan says, and there is no alarm or bad reading."""
    ending: str | None
    """How the run ended. It is null until the run has ended."""
    stopped: Stopped | None
    planning: bool
    alarms: list[AlarmState]
    overrides: list[OverrideState]
    interlocks: dict[str, bool]
    """Whether each interlock holds its outputs at their safe values."""
    units: dict[str, SequencedUnit]
    resettable: list[str]
    """The latched interlocks and the failed units, by their keys in the plant file."""
    riding_through: bool
    """Whether the outputs keep their values for a short time, because a reading is bad."""
    links: list[LinkState]
    points: dict[str, Reading]
    meters: dict[str, Reading]
    """The heat flow of each meter in kW, or else its first other flow. A meter with only counters is left out."""
    components: dict[str, ComponentState]
    """The flows and the levels. It is empty until there is a plan."""
    next_switch: Switch | None
    today: Today | None
    training: TrainingState | None
    """The controls of the twin. It is null on a real rig."""


class Health(ApiModel):
    """The result of the health check."""

    healthy: bool
    """Whether the control cycle is running."""
    age_s: float | None


class EventRow(ApiModel):
    """One event from the journal."""

    time: str
    kind: str
    source: str
    """What caused the event. For an action, this is the network address that sent it."""
    message: str


class Events(ApiModel):
    """The latest events of a period."""

    events: list[EventRow]
    """The events, newest first."""
    more: bool
    """Whether the period also has earlier events."""


class Track(ApiModel):
    """The planned and measured values of one quantity, with one value for each step."""

    title: str
    unit: str
    at_step_end: bool
    """Whether each value is a level at the end of its step. Otherwise it is a mean over the step."""
    planned: Values
    """The values of the plan that is in force in each step."""
    at_midnight: Values
    """The values of the plan that was in force at the start of today."""
    measured: Values
    """They are null if the basis is the plan."""
    basis: Basis
    column: str
    """The schedule column. For a flow with two directions, it is the one that is drawn as positive."""
    note: str


class ForecastAccuracy(ApiModel):
    """The mean absolute error of forecasts, divided by the mean load."""

    hours: float
    error: float
    naive_error: float
    coverage: float | None
    """The share of the measurements that lay within the band, if it is known."""


class ForecastTrack(ApiModel):
    """The forecast of one demand, with one value for each step. Each step has the newest forecast for it."""

    name: str
    model: str
    made_at: float
    forecast: Values
    low: Values
    high: Values
    naive: Values
    measured: Values
    basis: Basis
    today: ForecastAccuracy | None
    """The accuracy of the forecast that was in force at the start of today."""
    recent: ForecastAccuracy | None
    """The accuracy of the model in its validation on the days before."""
    notes: list[str]


class PlanView(ApiModel):
    """The plans for today and tomorrow, with today's measurements."""

    start: float
    end: float
    now: float
    utc_offset_s: float
    edges: list[float]
    """The boundaries of the steps."""
    tracks: list[Track]
    plans: list[EventRow]
    """The events that say when and why today's plans were made, newest first."""
    forecasts: list[ForecastTrack]


class Series(ApiModel):
    """The minimum, mean and maximum of one point's good readings in each step of a trend."""

    name: str
    unit: str
    low: Values
    mean: Values
    high: Values


class Trend(ApiModel):
    """The readings of some points over a period, downsampled to equal steps."""

    start: float
    end: float
    utc_offset_s: float
    step_s: float
    times: list[float]
    """The middle of each step. In `series`, a step with no good reading is null."""
    series: list[Series]


class Done(ApiModel):
    """The reply to a request that was carried out."""

    message: str
