"""Access to the run that the console shows, and the conversion of its times and numbers for JSON."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path

from drivers.journal import Event, Journal
from scheduler.console.models import BusInfo, ComponentInfo, EventRow, PlantInfo, PointInfo, SettableInfo, Values
from scheduler.control.operator.overrides import settables
from scheduler.control.run_record import RunRecord
from scheduler.metering.levels import tank_thermocouples
from scheduler.plant.metered import metered_flows
from scheduler.plant.topology import carriers
from scheduler.series.timegrid import iso_time

# The twin's signals that static/diagram.js shows. A rig gets the diagram only if it has a point for each of them.
_DIAGRAM_SIGNALS = (
    "heater_running",
    "heater_inlet_c",
    "heater_outlet_c",
    "heater_setpoint_c",
    "generator_flow_kg_s",
    "generator_pump_pct",
    "fan_coil_inlet_c",
    "fan_coil_outlet_c",
    "user_flow_kg_s",
    "user_pump_pct",
    "fan_pct",
    "mains_c",
    "draw_c",
    "draw_flow_kg_s",
    "vm1_pct",
)
_METER_POSITION_BY_FLOW = {
    "generator_flow_kg_s": "heater_kw",
    "user_flow_kg_s": "fan_coil_kw",
    "draw_flow_kg_s": "draw_kw",
}
_MAX_DIAGRAM_LAYERS = 16


class JournalSource:
    """The journal of one run, with the run's record and plant."""

    def __init__(self, journal_path: Path) -> None:
        self._path = journal_path
        with self.journal() as journal:
            self.run = RunRecord.read(journal)
        self.plant = self.run.driven_plant
        self.zone = self.plant.site.zone
        self.cycle_s = self.plant.the_rig().cycle.total_seconds()
        flows = {flow.component: flow for flow in reversed(metered_flows(self.plant)) if not flow.has_counter}
        self.live_flows = {name: flows[meter.plays] for name, meter in self.plant.meter.items() if meter.plays in flows}
        """The first flow of each meter that one scan gives."""

    def journal(self) -> Journal:
        """Open the journal. Each use opens its own, because an SQLite connection belongs to one thread."""
        return Journal.open(self._path)

    def latest_cycle_time(self, journal: Journal) -> float:
        """Return the time of the latest control cycle in UTC seconds, or the run's start before the first cycle."""
        live = journal.fact("live")
        time: float = (live or {}).get("time", self.run.span[0])
        return time

    def format_time(self, instant: float) -> str:
        """Return a time in UTC seconds as ISO 8601, in the site's time zone."""
        return iso_time(instant, self.zone)

    def utc_offset_s(self, instant: float) -> float:
        """Return the offset of the site's time zone from UTC at this time."""
        offset = datetime.fromtimestamp(instant, self.zone).utcoffset() or timedelta()
        return offset.total_seconds()

    def event_rows(self, events: list[Event]) -> list[EventRow]:
        """Convert the journal's events for the API, and put the newest first."""
        return [EventRow(**asdict(event) | {"time": self.format_time(event.time)}) for event in reversed(events)]

    def plant_info(self) -> PlantInfo:
        """Return the facts that do not change during the run."""
        plant = self.plant
        points = [
            PointInfo(
                name=name, unit=point.unit, range=point.range, connection=connection, is_actuator=name in plant.actuator
            )
            for connection in plant.connection
            for name, point in plant.points_on(connection).items()
        ]
        overridable = {} if self.run.is_shadow else settables(plant)
        return PlantInfo(
            site=plant.site.name,
            run=self.run.id,
            plant_version=self.run.version_number,
            timezone=self.zone.key,
            currency=plant.site.currency,
            strategy=self.run.strategy,
            control=str(self.run.user_file) if self.run.user_file else None,
            simulated=self.run.is_simulated,
            cycle_s=self.cycle_s,
            points=points,
            tank=tank_thermocouples(plant),
            diagram=self._diagram(),
            settables=[SettableInfo(target=key, **asdict(settable)) for key, settable in overridable.items()],
            shadow=self.run.is_shadow,
            buses=[BusInfo(name=bus, carrier=carrier) for bus, carrier in carriers(plant).items()],
            components=[
                ComponentInfo(
                    name=name,
                    kind=key.partition(".")[0],
                    buses=list(dict.fromkeys(link.bus for link in links)),
                    capacity_kwh=plant.storage[name].capacity_kwh if name in plant.storage else None,
                )
                for key, name, component in plant.components()
                if (links := plant.links_of(component))
            ],
        )

    def _diagram(self) -> dict[str, str] | None:
        """Return the point or meter at each position of the diagram, or None if the rig has another layout."""
        point_by_signal = {point.twin or name: name for name, point in self.plant.points().items()}
        if not point_by_signal.keys() >= set(_DIAGRAM_SIGNALS):
            return None
        if not 1 <= len(tank_thermocouples(self.plant)) <= _MAX_DIAGRAM_LAYERS:
            return None
        diagram = {signal: point_by_signal[signal] for signal in _DIAGRAM_SIGNALS}
        meter_by_flow = {meter.flow: name for name, meter in self.plant.meter.items()}
        for signal, position in _METER_POSITION_BY_FLOW.items():
            flow_point = point_by_signal[signal]
            if flow_point in meter_by_flow:
                diagram[position] = meter_by_flow[flow_point]
        return diagram


def json_number(value: float | None) -> float | None:
    """Round a value to 9 significant digits. NaN and infinity become None, because JSON cannot represent them."""
    return float(f"{value:.9g}") if value is not None and math.isfinite(value) else None


def json_values(values: Iterable[float]) -> Values:
    """Round values to 4 decimals. NaN and infinity become None."""
    return [round(value, 4) if math.isfinite(value) else None for value in map(float, values)]
