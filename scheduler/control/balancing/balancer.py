"""Shares the difference between the measured and the planned flows of each bus among its participants."""

import math
from collections.abc import Collection
from dataclasses import replace

from drivers.points import Scan
from scheduler.control.balancing.participants import (
    GridParticipant,
    Participant,
    Situation,
    StepValues,
    StoreParticipant,
    UnitParticipant,
)
from scheduler.control.setpoints import Setpoints
from scheduler.metering.unit_model import UnitModel
from scheduler.metering.water import flow_kw
from scheduler.planning.plan import Plan
from scheduler.plant.components.base import ELECTRICITY, Component
from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.storage import Storage
from scheduler.plant.components.trade import Grid
from scheduler.plant.components.unit import Unit
from scheduler.plant.metered import NET, MeteredFlow, emulated_buses, metered_flows
from scheduler.plant.plant import Plant
from scheduler.plant.rig_units import has_own_supply, owner_of
from scheduler.plant.topology import carriers

_UNIT_TABLES = ("heat_pump", "chiller", "absorption_chiller", "converter", "chp")
_DEFAULT_ORDER = ("grid", "storage", "boiler", "purchase", *_UNIT_TABLES, "sale", "dump", "collector", "pv", "wind")
_SELF_ACTING_TABLES = ("grid", "storage", "boiler", "purchase", "sale", "dump")
_FILTER_S = 30.0
_FILTER_CYCLES = 4
_DEADBAND_SHARE = 0.005  # of the planned flows of the bus
_UNANSWERED_DEADBANDS = 10


def balancing_order(plant: Plant) -> dict[str, list[Participant]]:
    """Return the participants of each bus in their order, for the buses on which Portici can correct something.

    The buses of electricity come last, because a correction on another bus can change them.
    """
    carrier_of = carriers(plant)
    stated = plant.the_rig().adaptive.balance_order
    components = [each for each in plant.components() if each[0].partition(".")[0] in _DEFAULT_ORDER]
    components.sort(key=lambda each: _DEFAULT_ORDER.index(each[0].partition(".")[0]))
    components.sort(key=lambda each: stated.index(each[1]) if each[1] in stated else len(stated))
    orders = {}
    for bus in sorted(carrier_of, key=lambda bus: carrier_of[bus] == "electricity"):
        candidates = (_participant(plant, key, name, component=each, bus=bus) for key, name, each in components)
        participants = [each for each in candidates if each]
        if bus not in emulated_buses(plant) and any(each.is_driven for each in participants):
            orders[bus] = participants
    return orders


def _participant(plant: Plant, key: str, name: str, *, component: Component, bus: str) -> Participant | None:
    links = [link for link in component.links() if link.bus == bus]
    followers = {output: str(source) for output, source in plant.the_rig().follow.items() if owner_of(source) == name}
    powers = [output for output, source in followers.items() if source.endswith("_kw")]
    is_driven = bool(powers)
    acts_by_itself = key.partition(".")[0] in _SELF_ACTING_TABLES and not followers
    # A set-point with `refresh` is kept in EEPROM, which frequent corrections would wear out.
    if not links or not (is_driven or acts_by_itself) or any(plant.actuator[each].refresh for each in powers):
        return None
    if isinstance(component, Grid):
        return GridParticipant(plant, component)
    if isinstance(component, Storage):
        is_idle = not is_driven and bus == ELECTRICITY and plant.grid is not None
        return None if is_idle else StoreParticipant(plant, name, component, is_driven=is_driven)
    if isinstance(component, Unit):
        model = UnitModel(key, component)
        can_modulate = component.effective_min_load < 1 and not (component.has_ramps or model.is_reversible)
        if links[0].factor > 0 and can_modulate and model.determines_load(links[0].quantity):
            return UnitParticipant(key, name, component, link=links[0], is_driven=is_driven)
        return None
    if isinstance(component, Renewable) and not component.curtail:
        return None
    return Participant(name, component, links, is_driven=is_driven)


class Balancer:
    """Corrects the set-points of every bus in each cycle."""

    def __init__(self, plant: Plant) -> None:
        orders = balancing_order(plant) if plant.the_rig().adaptive.balance else {}
        self._buses = [_BusBalancer(plant, bus, participants) for bus, participants in orders.items()]
        self._step: tuple[Setpoints, Situation] | None = None

    @property
    def frozen_sensors(self) -> list[str]:
        """The sensors that have not answered a correction. They are not used until they change."""
        return [name for bus in self._buses if bus.is_unanswered for name in bus.feedback_sensors]

    def corrected(
        self, setpoints: Setpoints, plan: Plan, *, scan: Scan, now: float, unavailable: Collection[str] = ()
    ) -> Setpoints:
        """Return the set-points of the plan's present step, with corrections to the components that are available."""
        if not self._buses:
            return setpoints
        if self._step is None or self._step[0] is not setpoints:
            step = plan.grid.step_at(now)
            inputs = {key: values[step : step + 1] for key, values in plan.inputs.items()}
            self._step = (setpoints, Situation(planned=dict(setpoints.columns), inputs=inputs, scan=scan))
        situation = Situation(planned=self._step[1].planned, inputs=self._step[1].inputs, scan=scan)
        columns = dict(situation.planned)
        changed = set(unavailable)
        for bus in self._buses:
            bus.correct(columns, situation, now=now, changed=changed)
        return replace(setpoints, columns=columns) if changed else setpoints

    def reset(self) -> None:
        """Forget the differences, because the set-points are not carried out."""
        for bus in self._buses:
            bus.reset()


class _BusBalancer:
    """Estimates what one bus lacks against the plan, and shares that among the participants."""

    def __init__(self, plant: Plant, bus: str, participants: list[Participant]) -> None:
        self._participants = participants
        self._self_acting = {each.name for each in participants if not each.is_driven}
        self._terms: dict[str, list[tuple[str, float]]] = {}
        for _, name, link in plant.links():
            if link.bus == bus:
                self._terms.setdefault(name, []).append((f"{name}.{link.quantity}", link.factor))
        if not has_own_supply(plant, bus):  # following such a meter would starve the demand
            self._terms = {name: terms for name, terms in self._terms.items() if name not in plant.demand}
        self._meters: dict[str, tuple[MeteredFlow, float]] = {}
        for flow in metered_flows(plant):
            factors = dict(self._terms.get(flow.component, ()))
            if factors and not flow.has_counter and flow.component not in plant.pipe:
                factor = 1.0 if flow.quantity == NET else factors.get(flow.column)
                if factor is not None:
                    self._meters[flow.component] = (flow, factor)
        self._filter_s = max(_FILTER_S, _FILTER_CYCLES * plant.the_rig().cycle.total_seconds())
        self.reset()

    def reset(self) -> None:
        self._filtered_kw = 0.0
        self._lack_kw = 0.0
        self._corrections_kw: dict[str, float] = {}
        self._time: float | None = None
        self._last_change = (math.nan, 0.0, 0.0)
        self.is_unanswered = False
        """Whether the meters of the components that act by themselves have stood still during a correction."""

    def correct(self, columns: StepValues, situation: Situation, *, now: float, changed: set[str]) -> None:
        """Change `columns` for the components that are not in `changed`, and add their names to it."""
        planned_kw = {name: _sum(terms, situation.planned) for name, terms in self._terms.items()}
        deadband_kw = _DEADBAND_SHARE * sum(map(abs, planned_kw.values())) / 2
        if self._time is not None and now > self._time:
            share = -math.expm1((self._time - now) / self._filter_s)
            measured_kw = self._measured_kw(situation.scan)
            self._watch_answer(measured_kw, now=now, least_kw=_UNANSWERED_DEADBANDS * deadband_kw)
            self._filtered_kw += share * (self._lacking_kw(columns, planned_kw, measured_kw) - self._filtered_kw)
        self._time = now
        if abs(self._filtered_kw - self._lack_kw) > deadband_kw:
            self._lack_kw = self._filtered_kw

        free = [each for each in self._participants if each.name not in changed]
        limits = [each.limits(situation) for each in free]
        given_kw = [planned_kw[each.name] for each in free]
        lack_kw = self._lack_kw
        for _ in range(2):  # what a later participant cannot give of its own planned power goes to the earlier ones
            for index, (least_kw, most_kw) in enumerate(limits):
                new_kw = min(max(given_kw[index] + lack_kw, least_kw), most_kw)
                lack_kw -= new_kw - given_kw[index]
                given_kw[index] = new_kw
        self._corrections_kw = {}
        for participant, kw in zip(free, given_kw, strict=True):
            if participant.is_driven and abs(kw - planned_kw[participant.name]) > 1e-3:
                self._corrections_kw[participant.name] = kw - planned_kw[participant.name]
                columns |= participant.columns_for(kw, situation)
                changed.add(participant.name)

    @property
    def feedback_sensors(self) -> list[str]:
        return [name for each in self._self_acting & self._meters.keys() for name in self._meters[each][0].sensor_names]

    def _measured_kw(self, scan: Scan) -> StepValues:
        """Return what each component with good readings gives to the bus."""
        return {
            name: factor * flow_kw(flow, scan.values)
            for name, (flow, factor) in self._meters.items()
            if not scan.faults or scan.faults.keys().isdisjoint(flow.sensor_names)
        }

    def _watch_answer(self, measured_kw: StepValues, *, now: float, least_kw: float) -> None:
        """Notice a frozen meter, on which the corrections would otherwise grow up to their limits."""
        if not (self._self_acting and measured_kw.keys() >= self._self_acting):
            return
        reading_kw = sum(measured_kw[name] for name in self._self_acting)
        corrected_kw = sum(self._corrections_kw.values())
        last_kw, changed_at, corrected_then_kw = self._last_change
        if reading_kw != last_kw:
            self._last_change = (reading_kw, now, corrected_kw)
            self.is_unanswered = False
        elif now - changed_at >= 2 * self._filter_s and abs(corrected_kw - corrected_then_kw) > least_kw:
            self.is_unanswered = True

    def _lacking_kw(self, columns: StepValues, planned_kw: StepValues, measured_kw: StepValues) -> float:
        """Return what the participants must give beyond the plan.

        If those that act by themselves are metered, it is what they and the corrections give beyond the plan now.
        Otherwise it is what the other metered components give too little.
        """
        if self._self_acting and measured_kw.keys() >= self._self_acting and not self.is_unanswered:
            beyond_plan_kw = sum(measured_kw[name] - planned_kw[name] for name in self._self_acting)
            return beyond_plan_kw + sum(self._corrections_kw.values())
        lack_kw = 0.0
        for name, terms in self._terms.items():
            if name in measured_kw and name not in self._self_acting:
                lack_kw += planned_kw[name] + self._corrections_kw.get(name, 0.0) - measured_kw[name]
            elif name not in self._self_acting:
                lack_kw += planned_kw[name] - _sum(terms, columns)
        return lack_kw


def _sum(terms: list[tuple[str, float]], values: StepValues) -> float:
    return sum(factor * values[column] for column, factor in terms)
