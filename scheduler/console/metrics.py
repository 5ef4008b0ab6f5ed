"""The console's status as Prometheus gauges."""

from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from scheduler.console.models import Status
from scheduler.control.sequencer.state import ReportedState
from scheduler.control.status import Mode


class StatusCollector(Collector):
    """The Prometheus collector of one status."""

    def __init__(self, status: Status) -> None:
        self._status = status

    def text(self) -> bytes:
        """Return the gauges in Prometheus's text format."""
        return generate_latest(self)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Yield the gauges. A value that is stale or not good is omitted, so that a graph shows a gap."""
        yield from _controller_gauges(self._status)
        if not self._status.stale:
            yield from _rig_gauges(self._status)


def _controller_gauges(status: Status) -> Iterator[GaugeMetricFamily]:
    yield _gauge("ok", "1 if the rig follows its plan and there is no alarm.", status.ok)
    yield _gauge("simulated", "1 if the run drives the twin and not a real rig.", status.simulated)
    if status.age_s is not None:
        yield _gauge("cycle_age_seconds", "The time since the last control cycle.", status.age_s)
    active_count = sum(alarm.active for alarm in status.alarms)
    yield _gauge("alarms_active", "The number of alarms whose cause is still present.", active_count)
    unacknowledged_count = sum(not alarm.acknowledged for alarm in status.alarms)
    yield _gauge("alarms_unacknowledged", "The number of alarms that are not acknowledged.", unacknowledged_count)
    if status.today and not status.stale:
        yield _gauge("today_cost", "Today's measured cost so far.", status.today.cost)
        yield _gauge("today_planned_cost", "Today's planned cost for the measured hours.", status.today.planned_cost)
    modes = {mode: mode == status.mode for mode in get_args(Mode)}
    yield _labelled_gauge("mode", "1 for the present control mode.", label="mode", values=modes)


def _rig_gauges(status: Status) -> Iterator[GaugeMetricFamily]:
    good_values = {name: reading.value for name, reading in status.points.items() if reading.quality == "good"}
    yield _labelled_gauge("point", "Each good reading, in the unit of its point.", label="point", values=good_values)
    is_good = {name: name in good_values for name in status.points}
    yield _labelled_gauge("point_good", "1 if the reading can be trusted.", label="point", values=is_good)
    heat_kw = {name: reading.value for name, reading in status.meters.items()}
    yield _labelled_gauge(
        "meter_kw", "The heat flow of each meter, or else its first other flow.", label="meter", values=heat_kw
    )
    is_up = {link.name: link.state == "good" for link in status.links}
    yield _labelled_gauge("link_up", "1 if the connection works.", label="connection", values=is_up)
    yield _labelled_gauge(
        "interlock_holding",
        "1 while the interlock holds its outputs at their safe values.",
        label="interlock",
        values=status.interlocks,
    )
    states = GaugeMetricFamily("portici_unit_state", "1 for the present state of each unit.", labels=["unit", "state"])
    for name, unit in status.units.items():
        for state in get_args(ReportedState):
            states.add_metric([name, state], float(state == unit.state))
    yield states


def _gauge(name: str, help_text: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"portici_{name}", help_text, float(value))


def _labelled_gauge(name: str, help_text: str, *, label: str, values: Mapping[str, float | None]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"portici_{name}", help_text, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key], float(value))
    return family
