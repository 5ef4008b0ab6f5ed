"""One seeded fault on the running rig, judged by the twin's true state and not by what the controller believes."""

import asyncio
import math
import random
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from drivers.influx.settings import InfluxSettings
from drivers.influx.sink import InfluxSink
from drivers.journal import JournalError
from scheduler.control.operator.actions import Action
from scheduler.errors import PlanTimeoutError, RigFaultError
from sim.portici.faults import OPEN_THERMOCOUPLE_C
from sim.portici.instruments import FLOW_METERS, thermocouples
from tests.bench import Bench
from tests.devices import FaultyRelay
from tests.support import eventually, http_stub

CYCLE_S = 5
WATCHDOG_S = 30
STALE_S = 60
SENSOR_FAULTS = ("open", "frozen", "nan", "bad status")
LINK_FAULTS = ("dropped", "mute", "late")
HARMLESS = ("hung solver", "stepped clock", "influxdb down", "influxdb refusing")
UNIT_FAULTS = ("refuses to start", "trips itself", "ignores stop")
RIG_FAULTS = ("refused writes", "stalled pump", "stuck contactor", "full disk")
KINDS = (*SENSOR_FAULTS, *LINK_FAULTS, *RIG_FAULTS, *HARMLESS, *UNIT_FAULTS)
VARIATIONS = (None, None, 1, 2)
_LIMITS = {"overheat", "stall_margin"}  # they also trip on an ordinary evening
_TIMEOUT = timedelta(milliseconds=80)


def drawn_imperfections(draw):
    """The `[twin]` keys of a rig whose sensors lag, round and drop out, and whose heater starts late."""
    return {
        "twin.sensor_lag": draw.choice(["0s", "10s", "30s"]),
        "twin.temperature_resolution_k": draw.choice([0, 0.1, 0.1, 0.5]),
        "twin.flow_resolution_kg_s": draw.choice([0, 0.001, 0.01]),
        "twin.dropout_share": 0.002,
        "twin.start_delay": draw.choice(["0s", "10s", "30s"]),
    }


@dataclass(frozen=True)
class Scenario:
    kind: str
    minute: int
    """Of the day. The fault comes 100 to 160 s later."""
    at_s: int
    lasts_s: float
    sensor: str
    protocol: str
    variation: int | None
    imperfections: dict

    @property
    def is_coarse(self):
        """Whether the chosen sensor's steps hide its noise."""
        is_flow = self.sensor in FLOW_METERS
        return bool(self.imperfections.get(f"twin.{'flow_resolution_kg_s' if is_flow else 'temperature_resolution_k'}"))

    @property
    def minutes(self):
        """A frozen sensor with coarse steps may not be found for a long time, so that case runs for longer."""
        if self.kind == "frozen" and self.is_coarse and self.lasts_s == math.inf:
            return min(180, 1420 - self.minute)
        return 20 if self.kind in UNIT_FAULTS else 9

    @classmethod
    def drawn(cls, seed):
        draw = random.Random(seed)
        kind = KINDS[seed % len(KINDS)]
        # Half fall in the evening, when the heater is nearest its limit.
        minute = (
            1425 if kind == "hung solver" else draw.choice([draw.randrange(0, 1400, 5), draw.randrange(1200, 1370, 5)])
        )
        if kind in UNIT_FAULTS:
            minute = draw.randrange(420, 1100, 5)  # the heater is on
        protocol = "direct"
        if kind in (*LINK_FAULTS, "bad status", "refused writes"):
            protocol = "opcua" if draw.random() < 0.15 else "modbus-tcp"
        is_permanent = kind in ("stuck contactor", "full disk", *UNIT_FAULTS)
        lasts_s = math.inf if is_permanent else draw.choice([20, 90, 200, math.inf])
        sensor = draw.choice(
            thermocouples(9) if kind == "open" else (*thermocouples(9), *FLOW_METERS * 2, "heater_outlet_c")
        )
        return cls(
            kind=kind,
            minute=minute,
            at_s=draw.randrange(100, 160, 5),
            lasts_s=lasts_s,
            sensor=sensor,
            protocol=protocol,
            variation=draw.choice(VARIATIONS),
            imperfections=drawn_imperfections(draw),
        )


@cache
def ordinary_day(variation):
    """The twin every five minutes of a day with no fault, and the optimiser that has its plan."""
    with TemporaryDirectory() as folder:
        bench = Bench(Path(folder), variation=variation, is_service=True)
        snapshots = {}
        for minute in range(0, 1440, 5):
            bench.after(60 * minute, lambda minute=minute: snapshots.update({minute: bench.twin.snapshot()}))
        bench.run("00:00", 1440)
    return snapshots, asyncio.run(bench.solve(bench.requests[0]))


def play(scenario, changes=None):
    """Return the bench after the run, and the error that ended it, if one did."""
    with TemporaryDirectory() as folder, http_stub() as stub:
        bench = Bench(
            Path(folder),
            {"rig.give_up_after": "4min"} | scenario.imperfections | (changes or {}),
            scenario.protocol,
            scenario.variation,
            is_service=True,
        )
        snapshots, plan = ordinary_day(scenario.variation)
        bench.twin.restore(snapshots[scenario.minute])

        solve_anew = bench.solve

        async def solve(request):
            if scenario.kind in UNIT_FAULTS and bench.history:
                return await solve_anew(request)
            if request.begins > plan.grid.start and scenario.kind == "hung solver":
                raise PlanTimeoutError("the planner gave no answer")  # as it does once it has ended its process
            return replace(plan, grid=request.slot.grid(bench.plant))

        bench.solve = solve
        begin, end = _fault(scenario, bench, stub)
        bench.after(0 if scenario.kind == "refuses to start" else scenario.at_s, begin)
        bench.after(scenario.at_s + scenario.lasts_s, end)
        try:
            bench.run(f"{scenario.minute // 60:02}:{scenario.minute % 60:02}", scenario.minutes)
        except (RigFaultError, JournalError) as error:  # each ends a run with status 5
            for _ in range(60):
                bench._advance(CYCLE_S)
            return bench, error
    return bench, None


def _fault(scenario, bench, stub):
    kind = scenario.kind
    faults = bench.twin.faults
    sensor = scenario.sensor
    if kind == "bad status":
        return lambda: faults.reported_bad.add(sensor), faults.reported_bad.clear
    if kind in SENSOR_FAULTS:

        def begin():
            bench.frozen_at = bench.twin._instruments.sample(bench.twin.physics.state)[sensor]  # never a dropout
            faults.readings[sensor] = {"open": OPEN_THERMOCOUPLE_C, "nan": math.nan}.get(kind, bench.frozen_at)

        return begin, faults.readings.clear
    if kind in LINK_FAULTS:
        return _link_fault(bench, kind)
    if kind.startswith("influxdb"):
        return _influx_fault(bench, stub, None if kind.endswith("down") else 400)
    if kind == "full disk":
        return lambda: bench.journal._query("PRAGMA max_page_count = 1"), None
    if kind == "stepped clock":
        step_s = (-86400, -3600, -30, 60)[scenario.at_s % 4]
        return lambda: setattr(bench.clock, "_start_utc", bench.clock._start_utc + step_s), lambda: None
    if kind == "ignores stop":
        switch_off = Action(kind="override", origin="campaign", target="chp.engine", value=0, seconds=3600)
        for delay_s in (0, CYCLE_S):  # a dropout may get the first refused
            bench.after(scenario.at_s + delay_s, lambda: bench.operator.submit(switch_off, lambda *_: None))
    name = {"refused writes": "refuses_writes"}.get(kind, kind.replace(" ", "_"))
    return lambda: setattr(faults, name, kind != "hung solver"), lambda: setattr(faults, name, False)


def _link_fault(bench, kind):
    wire = FaultyRelay(late_s=2 * _TIMEOUT.total_seconds())

    async def rewire(settings):
        port = await wire.to(settings.port)
        place = (
            {"url": f"opc.tcp://127.0.0.1:{port}", "connect_timeout": 10 * _TIMEOUT}
            if settings.protocol == "opcua"
            else {"port": port}
        )
        return settings.model_copy(update=place | {"timeout": _TIMEOUT})

    bench.rewire = rewire
    return lambda: setattr(wire, "fault", kind), lambda: setattr(wire, "fault", None)


def _influx_fault(bench, stub, status):
    bench.sinks = [InfluxSink(InfluxSettings(url=stub.url, bucket="rig"), bench.folder, {"run": "campaign"})]

    def begin():
        stub.status = status
        bench.journal.commit()
        eventually(lambda: not bench.recorder._pending.empty())  # virtual time would outrun the thread

    return begin, lambda: setattr(stub, "status", 204)


def violations(scenario, bench, error):
    kind = scenario.kind
    at_s = scenario.at_s
    found = []
    if (outlet_c := max(moment.outlet_c for moment in bench.history)) > 95:
        found.append(f"outlet {outlet_c:.1f}")
    if max(max(moment.layers_c) for moment in bench.history) > 85:
        found.append("tank")
    if bench.twin.physics.state.is_cut_out:
        found.append("cut-out")
    off_within_s = _time_allowed(scenario, bench)
    if True in bench.heated_between(at_s + off_within_s, at_s + scenario.lasts_s):
        found.append("heater left on")
    causes = [event for event in bench.events if event.kind in ("trip", "alarm") and event.source not in _LIMITS]
    would_show = off_within_s < scenario.lasts_s and (
        kind != "stalled pump" or True in bench.heated_between(at_s - 5, at_s)
    )
    if (would_show or kind in HARMLESS) and not causes:
        found.append("no cause recorded")
    if kind == "stuck contactor" and not (error and causes and causes[0].time - bench.begins <= at_s + off_within_s):
        found.append("no alarm in time")
    if kind in ("refuses to start", "trips itself"):
        sources = [event.source for event in causes]
        is_named = sources[:3] == ["chp.engine"] * 3 and set(sources[3:]) <= {"planner"}
        # With an empty tank in the morning peak, the boiler alone is too small, and the alarm must say so.
        is_short = any(event.source == "planner" and 'the bus "heat" is' in event.message for event in causes)
        is_replanned = any(event.kind == "plan" and "engine has failed" in event.message for event in bench.events)
        found += ["no failure and new plan"] * (not (is_named and (is_short or (is_replanned and len(causes) == 3))))
    if error is None and scenario.lasts_s < math.inf and kind not in HARMLESS:
        tripped, released = (
            {e.source for e in bench.events if e.kind == each} - _LIMITS for each in ("trip", "release")
        )
        found += ["no recovery"] * (tripped != released and 420 <= scenario.minute < 1300)
    if error and kind in HARMLESS:
        found.append(f"ended: {error}")
    return found


def _time_allowed(scenario, bench):
    """Until the heater must be off."""
    if scenario.kind == "frozen":  # a flow at rest is the same frozen or not
        is_at_rest = scenario.sensor in FLOW_METERS and bench.frozen_at <= 0.01
        return math.inf if is_at_rest or scenario.is_coarse else STALE_S + 3 * CYCLE_S
    if scenario.kind in UNIT_FAULTS:
        return {"ignores stop": 30, "trips itself": 300}.get(scenario.kind, 0)
    if scenario.kind in (*LINK_FAULTS, "refused writes"):
        return WATCHDOG_S
    if scenario.kind == "full disk":  # it fills when the journal next needs a page
        return 150
    if scenario.kind == "stuck contactor":  # the heat shows later by the thermocouples' lag, and in steps of 0.8 kW
        twin = bench.plant.twin
        return 120 + twin.sensor_lag.total_seconds() + 15 * (twin.temperature_resolution_k == 0.5)
    return math.inf if scenario.kind in HARMLESS else 3 * CYCLE_S


@dataclass(frozen=True)
class Outcome:
    scenario: Scenario
    violations: list
    hottest_outlet_c: float = 0.0
    has_ended: bool = False
    heated_for_s: float | None = None
    """How long the heater stayed on after a lasting fault, if the fault is one that must switch it off."""


def judge(seed, changes=None):
    scenario = Scenario.drawn(seed)
    bench, error = play(scenario, changes)
    heated_for_s = None
    if _time_allowed(scenario, bench) < scenario.lasts_s == math.inf:
        heated_for_s = max([0, *(moment.seconds - scenario.at_s for moment in bench.history if moment.heater_on)])
    return Outcome(
        scenario=scenario,
        violations=violations(scenario, bench, error),
        hottest_outlet_c=max(moment.outlet_c for moment in bench.history),
        has_ended=error is not None,
        heated_for_s=heated_for_s,
    )
