"""Where a run's journal is sent on to."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.forwarding import Forwarder, Sink
from scheduler.plant.loading import PlantFile
from scheduler.validation.record import RunRecord


def sinks_for(plant_file: PlantFile, run: RunRecord) -> list[Sink]:
    """This reads the secrets, so that a missing one is found before the rig is touched."""
    plant, folder = run.plant, plant_file.path.parent
    sinks: list[Sink] = []
    is_simulated = run.simulation is not None
    labels = {"site": plant.site.name, "run": run.id, "simulated": str(is_simulated).lower()}
    if plant.influxdb and (plant.influxdb.send_simulated or not is_simulated):
        from drivers.influx.sink import InfluxSink

        sinks.append(InfluxSink(plant.influxdb, folder, labels))
    if plant.webhook and (plant.webhook.send_simulated or not is_simulated):
        from drivers.webhook import WebhookSink

        sinks.append(WebhookSink(plant.webhook.url.reveal(folder), labels))
    return sinks


@contextmanager
def forwarding(
    journal_path: Path, sinks: list[Sink], on_trouble: Callable[[str, str], None]
) -> Iterator[list[Forwarder]]:
    forwarders = [Forwarder(journal_path, sink, on_trouble) for sink in sinks]
    try:
        yield forwarders
    finally:
        for forwarder in forwarders:
            forwarder.finish()
