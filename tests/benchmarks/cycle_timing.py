"""How punctual a 100 ms cycle is while a district plan solves, and what a cycle's I/O adds to the bare library's."""

import asyncio
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import tomlkit
from pymodbus.client import AsyncModbusTcpClient

from scheduler.plant.loader import load_plant_file
from scheduler.service.run.hardware import configured_rig
from tests.benchmarks.measuring import machine
from tests.support import CASES, read_until, served_twin, started

CYCLE_S = 0.1
SECONDS = 60
ROUNDS = 2000


def with_district(config):
    """Its plant beside the house's, on daily lists, with a gap that keeps the solver busy throughout."""
    document, district = (
        tomlkit.parse(path.read_text("utf-8")) for path in (config, CASES / "district" / "plant.toml")
    )
    year = np.genfromtxt(CASES / "house" / "year.csv", delimiter=",", names=True)[2400:2424]
    for table in ("demand", "chp", "boiler", "heat_pump", "chiller", "absorption_chiller", "pv", "storage"):
        for name, keys in district[table].unwrap().items():
            for key, value in keys.items():
                keys[key] = (
                    (year[value["column"]] * value.get("scale", 1)).tolist() if isinstance(value, dict) else value
                )
            document.setdefault(table, tomlkit.table(True))[f"district_{name}"] = keys
    document["grid"].update(buy_price=0.2, sell_price=(year["spot"] / 1000).tolist(), export_limit_kw=800)
    document["fuel"]["gas"]["price"] = district["fuel"]["gas"]["price"]
    document["horizon"].update(step="15min", length="3d", periodic=False)
    document["solver"]["gap"] = 0
    config.write_text(tomlkit.dumps(document), "utf-8")


def lateness_ms(folder):
    with_district(folder / "config.toml")
    with started("serve", "--yes", "--out", "out", cwd=folder) as service:
        read_until(service, "start")
        time.sleep(SECONDS)
    with closing(sqlite3.connect(folder / "out" / "journal.sqlite")) as db:
        if (
            db.execute("SELECT COUNT(*) FROM plans").fetchone()[0]
            or db.execute("SELECT 1 FROM events WHERE kind = 'alarm'").fetchall()
        ):
            raise SystemExit("the solver was not busy throughout")
        starts = np.array(db.execute("SELECT time FROM readings").fetchall())[:, 0]
    # Each is set against the beat after the one that its predecessor had, so a skipped beat counts as late.
    elapsed = starts - starts[0]
    return 1000 * (elapsed[1:] - CYCLE_S * (np.floor(elapsed[:-1] / CYCLE_S + 0.02) + 1))


async def io_ms(config):
    source = load_plant_file(config)
    ours = []
    bare = []
    safe = {name: actuator.safe for name, actuator in source.plant.outputs().items()}
    async with (
        configured_rig(source) as rig,
        AsyncModbusTcpClient("127.0.0.1", port=source.plant.connection["crio"].port) as client,
    ):
        for _ in range(ROUNDS):
            began = time.perf_counter()
            await rig.read(time.monotonic())
            await rig.write(safe)
            ours.append((between := time.perf_counter()) - began)
            await client.read_input_registers(0, count=38)
            await client.write_registers(0, (await client.read_holding_registers(0, count=13)).registers)
            bare.append(time.perf_counter() - between)
    return 1000 * median(ours), 1000 * median(bare)


def main():
    with TemporaryDirectory() as name, served_twin(folder := Path(name), {"rig.cycle": "100ms"}):
        ours, bare = asyncio.run(io_ms(folder / "config.toml"))
        late = lateness_ms(folder)
    print(machine())
    print(f"a cycle's I/O: {ours:.2f} ms, against pymodbus's {bare:.2f} ms: {ours / bare:.2f} times")
    print(f"{len(late)} cycles: {np.mean(abs(late) <= 10):.1%} within 10 ms; p99 {np.percentile(late, 99):.1f} ms")
    if ours > 1.25 * bare or np.mean(abs(late) <= 10) < 0.99:
        raise SystemExit("the aim is 1.25 times the bare library, and 99 % within 10 ms")


if __name__ == "__main__":
    main()
