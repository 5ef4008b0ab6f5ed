"""The numerical accuracy of the twin, over a whole day under control."""

from dataclasses import asdict

import pytest

from drivers.journal import Journal
from scheduler.metering.energy import integrate, metering_points
from scheduler.series.timegrid import TimeGrid
from scheduler.validation.day import heat_columns
from tests.bench import Bench
from tests.support import ROME, portici, read_json, write_config


@pytest.mark.slow
def test_the_energy_balance_closes_and_the_sensors_agree_with_it(tmp_path):
    bench = Bench(tmp_path)
    before_kj = bench.twin.physics.stored_kj()
    bench.run("00:00", 24 * 60)
    kwh = {name: kj / 3600 for name, kj in asdict(bench.twin.physics.state.ledger).items()}
    gain_kwh = (bench.twin.physics.stored_kj() - before_kj) / 3600
    assert kwh["electric_kj"] > 150
    output_kwh = kwh["space_heating_kj"] + kwh["hot_water_kj"] + kwh["losses_kj"]
    assert output_kwh + gain_kwh == pytest.approx(kwh["electric_kj"], rel=1e-3)

    day = TimeGrid.between(bench.begins, bench.begins + 86400, step=bench.plant.horizon.step, zone=ROME)
    with Journal.open(tmp_path / "journal.sqlite") as journal:
        metered = integrate(bench.plant, journal.readings(metering_points(bench.plant), day.start, day.end), day)
    ledger_key_by_meter = {
        "engine": "heater_water_kj",
        "space_heating": "space_heating_kj",
        "hot_water": "hot_water_kj",
    }
    for name, ledger_key in ledger_key_by_meter.items():
        assert metered.kwh[heat_columns(bench.plant)[name]].sum() == pytest.approx(kwh[ledger_key], rel=0.005)


@pytest.mark.slow
def test_halving_the_time_step_moves_the_days_totals_by_under_half_a_per_cent(experiment, tmp_path):
    write_config(tmp_path, {"twin.time_step": "0.5s"})
    portici("run", "--sim", "--protocol", "direct", "--start", "2014-01-15", "--out", "fine", cwd=tmp_path)
    days = (read_json(folder / "comparison.json")["days"] for folder in (experiment[0], tmp_path / "fine"))
    for coarse, fine in zip(*days, strict=True):
        assert coarse["measured"] != fine["measured"]
        for total in ("cost", "fuel", "import_kwh", "export_kwh", "run_hours"):
            assert fine["measured"][total] == pytest.approx(coarse["measured"][total], rel=0.005)
