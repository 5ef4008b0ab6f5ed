"""Runs any plant on its twin in this process, and sets the results beside the twin's truth."""

import asyncio
import signal
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np

from drivers.journal import Journal
from scheduler.control.clock import Stop
from scheduler.control.run_record import SimulationOptions, read_plans
from scheduler.plant.metered import metered_flows
from scheduler.service.run import simulators
from scheduler.service.run.preflight import RunOptions, prepare_experiment
from scheduler.service.run.runner import run_experiment
from scheduler.service.run.simulators import build_simulator
from scheduler.service.twin.points import point_map
from scheduler.validation.comparison import Comparison
from sim.plant.instruments import InstrumentSet


class Silent:
    def on_event(self, event):
        pass

    def on_progress(self, now_utc):
        pass


@dataclass
class Rehearsal:
    folder: Path
    comparison: Comparison

    @property
    def plant(self):
        return self.comparison.run.plant

    @property
    def twin(self):
        with Journal.open(self.folder / "journal.sqlite") as journal:
            return journal.fact("checkpoint")["twin"]["physics"]

    @property
    def plans(self):
        with Journal.open(self.folder / "journal.sqlite") as journal:
            return read_plans(journal, self.plant)

    @property
    def unmet_kwh(self):
        return sum(bus["unmet_kwh"] for bus in self.twin["buses"].values())

    def messages(self, *kinds):
        return [event.message for event in self.comparison.events if event.kind in kinds]

    def readings(self, *names):
        with Journal.open(self.folder / "journal.sqlite") as journal:
            return journal.readings(names, *journal.span())

    def kwh(self, column):
        return sum(float(day.columns[column] @ day.covered_hours) for day in self.comparison.days)

    def unbiased_kwh(self, column):
        """What the meters would have counted without their bias. A derived flow has the bias of its unit's meter."""
        instruments = point_map(self.plant, is_local=False).instruments
        biases = InstrumentSet(instruments, bias_seed=self.comparison.run.simulation.variation).biases
        flows = [flow for flow in metered_flows(self.plant) if flow.component == column.rpartition(".")[0]]
        flow = next((flow for flow in flows if flow.column == column), flows[-1])
        return self.kwh(column) / (1 + biases[flow.sensor.name] * instruments[flow.sensor.name].share)

    def cost_errors(self):
        """Each day's adjusted cost against that of the plan at midnight."""
        return [day.measured.adjusted_cost / day.planned.adjusted_cost - 1 for day in self.comparison.days]

    def cost_error(self):
        days = self.comparison.days
        return sum(day.measured.adjusted_cost for day in days) / sum(day.planned.adjusted_cost for day in days) - 1

    def broken_minimum_times(self, unit, sensor, threshold=0.5):
        """The lengths of the runs and the pauses that were too short, apart from the first and the last."""
        readings = self.readings(sensor)
        is_good = np.isfinite(readings.values[sensor])
        is_on = readings.values[sensor][is_good] >= threshold
        changes = np.flatnonzero(np.diff(is_on)) + 1
        declared = self.plant.switched()[unit]
        least_s = np.where(is_on[changes[:-1]], declared.min_up.total_seconds(), declared.min_down.total_seconds())
        lengths_s = np.diff(readings.time[is_good][changes])
        return lengths_s[lengths_s < least_s].tolist()


def rehearse(plant_file, start, days=1, variation=None, protocol="direct", *, hours=None, script=None, **options):
    """`script` is called with the twin and the elapsed hours before each cycle. After `hours`, the run is stopped."""
    simulation = SimulationOptions(protocol=protocol, seed=variation or 0, variation=variation)
    folder = plant_file.path.parent / "run"
    run_options = RunOptions(folder=folder, start=start, days=days, simulation=simulation, **options)
    experiment = prepare_experiment(plant_file, run_options)
    stop = Stop()

    def build_scripted(*arguments, **keywords):
        twin = build_simulator(*arguments, **keywords)
        advance = twin.advance

        def scripted_advance(seconds):
            advance(seconds)
            elapsed_h = (twin.physics.time - experiment.virtual_start) / 3600
            if hours and elapsed_h >= hours - 1e-9:
                stop.signal = signal.SIGTERM
            elif script:
                script(twin, elapsed_h)

        twin.advance = scripted_advance
        if script:
            script(twin, 0.0)
        return twin

    with patch.object(simulators, "build_simulator", build_scripted):
        result = asyncio.run(run_experiment(experiment, Silent(), stop))
    if result.failure:
        raise result.failure
    return Rehearsal(folder, result.comparison)
