"""Runs a day on a twin with randomly varied parameters and sensor biases, and gives tests the true values."""

from dataclasses import replace

from drivers.journal import Journal
from scheduler.control.run_record import RunRecord
from scheduler.plant.settings.logger import Accuracy
from scheduler.validation.comparison import compare
from sim.portici.parameters import RigParameters
from tests.support import portici, shipped, write_config


def hidden_day(folder, seed, changes=None):
    """Simulate one day on the twin with variation `seed`, and return the run's folder."""
    write_config(folder, changes)
    options = ["--sim", "--protocol", "direct", "--start", "2014-01-15", "--days", 1, "--variation", seed]
    portici("run", *options, "--out", "out", cwd=folder)
    return folder / "out"


def hidden_parameters(seed):
    """Return the true parameters of the twin with variation `seed`."""
    return RigParameters(**shipped().plant.twin.portici_values()).varied(seed)


def true_energies_kwh(out):
    """Return the run's true heat flows and stored heat, from the twin's own energy ledger."""
    with Journal.open(out / "journal.sqlite") as journal:
        state = journal.facts()["checkpoint"]["twin"]["state"]
        twin = RunRecord.read(journal).plant.twin
    ledger = state["ledger"]
    in_fan_coil_kj = twin.fan_coil_capacity_kj_per_k * (state["fan_coil_c"] - twin.start_c)
    rise_k = sum(state["layers_c"]) / len(state["layers_c"]) - twin.start_c
    energies_kj = {
        "engine": ledger["heater_water_kj"],
        "space_heating": ledger["space_heating_kj"] + in_fan_coil_kj,
        "hot_water": ledger["hot_water_kj"],
        "stored": rise_k * twin.tank_volume_l * 4.186,
    }
    return {name: kj / 3600 for name, kj in energies_kj.items()}


def energy_intervals(out, share_of_accuracy=1.0):
    """Return the comparison's 95 % intervals for the energies, with the sensors' stated accuracy scaled."""
    accuracy = {
        "*_c": Accuracy(absolute=0.5 * share_of_accuracy),
        "*_flow_kg_s": Accuracy(share=0.05 * share_of_accuracy),
    }
    with Journal.open(out / "journal.sqlite") as journal:
        run = RunRecord.read(journal)
        run = replace(run, plant=run.plant.model_copy(update={"accuracy": accuracy}))
        intervals = compare(journal, run=run).to_record()["days"][0]["intervals"]
    return intervals["heat_kwh"] | {"stored": intervals["stored_gain_kwh"]}
