"""The set-points: what a plan asks of the rig in one of its steps."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from scheduler.metering.duty import rig_duties_kw
from scheduler.planning.plan import Plan
from scheduler.plant.checks.rig import rig_share_column
from scheduler.plant.metered import net_columns
from scheduler.plant.plant import Plant

EXPECTED_DUTY = ".expected_kw"
"""The column with the heat that the rig delivers according to the forecast. The loops follow the actual demand."""


@dataclass(frozen=True)
class Setpoints:
    """The values that the loops and `[rig.follow]` follow during one step of a plan."""

    until: float
    """The end of the step, in UTC seconds."""
    columns: Mapping[str, float]
    """The value of each schedule column."""
    manual: Mapping[str, float] = field(default_factory=dict)
    """The commands that pass through no loop, by actuator: the operator's overrides, and the user's control."""
    on_until: Mapping[str, float] = field(default_factory=dict)
    """The UTC time at which the run of each unit that is on will end. A unit with no entry has no known end."""
    limited: Mapping[str, str] = field(default_factory=dict)
    """For each column or actuator whose requested value was outside its range, a message that says so."""


def setpoints_by_step(plant: Plant, plan: Plan, run_ends: float = math.inf) -> list[Setpoints]:
    """Return the set-points of each step of a plan. `run_ends` is the UTC time at which the controller stops."""
    duties = {rig_share_column(name): kw for name, kw in rig_duties_kw(plant, plan.columns, plan.actual).items()}
    for name in (meter.plays for meter in plant.meter.values() if meter.plays in plant.demand):
        duties.setdefault(rig_share_column(name), plan.columns[f"{name}.power_kw"])
    duties[EXPECTED_DUTY] = sum(rig_duties_kw(plant, plan.columns).values(), np.zeros(len(plan.grid)))
    # They are rounded as in schedule.csv, so that a solver's 1e-12 does not start a pump.
    columns = {
        name: values.round(6).tolist()
        for name, values in (plan.columns | net_columns(plant, plan.columns) | duties).items()
    }
    edges = plan.grid.edges.tolist()
    steps = []
    stops_at = dict.fromkeys(plant.switched(), run_ends)
    for step in reversed(range(len(plan.grid))):
        values = {name: values[step] for name, values in columns.items()}
        stops_at = {name: end if values[f"{name}.on"] else min(edges[step], end) for name, end in stops_at.items()}
        on_until = {name: end for name, end in stops_at.items() if values[f"{name}.on"] and end < math.inf}
        steps.append(Setpoints(until=edges[step + 1], columns=values, on_until=on_until))
    return steps[::-1]


def without_units(setpoints: Setpoints, units: list[str]) -> Setpoints:
    """Return the set-points with these units switched off."""
    if not units:
        return setpoints
    columns = {name: 0.0 if name.rpartition(".")[0] in units else value for name, value in setpoints.columns.items()}
    return replace(setpoints, columns=columns)


def without_manual(setpoints: Setpoints, outputs: Collection[str]) -> Setpoints:
    """Return the set-points with no direct command for these actuators."""
    return replace(setpoints, manual={name: value for name, value in setpoints.manual.items() if name not in outputs})
