import numpy as np
import pytest

from drivers.journal import Journal
from scheduler.metering.water import meter_kw
from tests.bench import Bench


def settled(bench, minutes):
    """The readings of a run's second half."""
    bench.run("12:00", minutes)
    with Journal.open(bench.folder / "journal.sqlite") as journal:
        return journal.readings(
            list(bench.plant.sensor), bench.begins + 30 * minutes, bench.begins + 60 * minutes
        ).values


@pytest.mark.slow
@pytest.mark.parametrize("variation", [None, 1, 2])
def test_the_loops_hold_their_targets_on_rigs_that_they_were_not_tuned_for(tmp_path, variation):
    changes = {"twin.generator_pump_kg_s": 0.8, "twin.user_pump_kg_s": 0.2, "twin.start_c": 65}
    bench = Bench(tmp_path, changes, variation=variation)
    values = settled(bench, 50)
    held = {
        10.8: meter_kw(bench.plant.meter["heater"], values),
        8.4: meter_kw(bench.plant.meter["fan_coil"], values),
        0.4: values["generator_flow_kg_s"],
        0.15: values["user_flow_kg_s"],
    }
    for target, measured in held.items():
        assert measured.mean() == pytest.approx(target, rel=0.01)
        assert measured.std() < 0.03 * target


def test_a_cool_tank_is_drawn_down_to_the_40_degree_floor_and_no_further(tmp_path):
    values = settled(Bench(tmp_path, {"twin.start_c": 46}), 20)
    assert np.abs(values["fan_coil_outlet_c"] - 40).max() < 0.5
