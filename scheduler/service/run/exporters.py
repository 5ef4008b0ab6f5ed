"""Forwards a run's journal to InfluxDB and to a webhook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.forwarding import Forwarder, Sink
from drivers.journal import Event
from drivers.webhook import WebhookSink
from scheduler.control.run_record import RunRecord
from scheduler.plant.loader import PlantFile


def sinks_for(plant_file: PlantFile, run: RunRecord) -> list[Sink]:
    """Return the destinations. This reads their secrets, so that a missing one is found before the rig is touched."""
    plant = run.plant
    folder = plant_file.path.parent
    sinks: list[Sink] = []
    is_simulated = run.is_simulated
    labels = {"site": plant.site.name, "run": run.id, "simulated": str(is_simulated).lower()}
    if plant.influxdb and (plant.influxdb.send_simulated or not is_simulated):
        from drivers.influx.sink import InfluxSink

        sinks.append(InfluxSink(plant.influxdb, folder, labels))
    if plant.webhook and (plant.webhook.send_simulated or not is_simulated):
        sinks.append(WebhookSink(plant.webhook.url.reveal(folder), labels))
    return sinks


def post_unrecorded(sinks: list[Sink], row_id: int | None, event: Event) -> None:
    """Send an alarm straight to the webhook, if there is one. This returns at once."""
    for sink in sinks:
        if isinstance(sink, WebhookSink):
            sink.post_unrecorded(row_id, event)


@contextmanager
def forwarding(
    journal_path: Path, sinks: list[Sink], on_outage: Callable[[str, str], None]
) -> Iterator[list[Forwarder]]:
    """Forward the journal to each sink, in a thread of its own, while the context lasts."""
    forwarders = [Forwarder(journal_path, sink, on_outage) for sink in sinks]
    try:
        yield forwarders
    finally:
        for forwarder in forwarders:
            forwarder.finish()
