"""The wall time of one day on an FMU, in the process and in lockstep over Modbus TCP, and how far the totals differ."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support import portici, read_json
from tests.workshop import ONE_DAY, lockstep_twin, python_fmu, write_workshop


def timed(folder, name, *flags):
    began_s = time.monotonic()
    portici("run", *flags, *ONE_DAY, "--out", name, cwd=folder)
    print(f"{name}: {time.monotonic() - began_s:.1f} s")
    (day,) = read_json(folder / name / "comparison.json")["days"]
    measured = day["measured"]
    return [measured["adjusted_cost"], measured["fuel"]["gas"], measured["import_kwh"], measured["heat_kwh"]["engine"]]


def main():
    with TemporaryDirectory() as name:
        folder = Path(name)
        changes = {"twin": python_fmu(folder), "rig.cycle": "5s"}
        write_workshop(folder, changes)
        direct = timed(folder, "direct", "--sim", "--protocol", "direct")
        timed(folder, "modbus", "--sim")
        with lockstep_twin(folder, changes):
            lockstep = timed(folder, "lockstep", "--yes")
        difference = max(abs(other / own - 1) for own, other in zip(direct, lockstep, strict=True))
        print(f"The largest difference in cost, gas, import and heat is {100 * difference:.4f} %.")


if __name__ == "__main__":
    main()
