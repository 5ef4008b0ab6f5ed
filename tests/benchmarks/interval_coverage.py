"""How often the 95 % intervals of `calibrate` and `compare` hold the truth. `SEEDS [DIR]`, 60 by default."""

import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.hidden_twin import energy_intervals, hidden_day, hidden_parameters, true_energies_kwh
from tests.support import portici, read_json


def one_seed(root, seed):
    folder = root / str(seed)
    folder.mkdir(parents=True, exist_ok=True)
    out = hidden_day(folder, seed)
    portici("calibrate", "out", "--split", 0.75, "--out", "fit", cwd=folder)
    found = {}
    hidden = hidden_parameters(seed)
    for key, each in read_json(folder / "fit" / "calibration.json")["parameters"].items():
        if key.startswith("twin."):
            found[key] = (getattr(hidden, key.removeprefix("twin.")), each["interval"], each)
    for share in (1.0, 0.8):  # the twin's biases span 0.8 of the accuracy
        intervals = energy_intervals(out, share)
        for name, kwh in true_energies_kwh(out).items():
            found[f"{name}, at {share} of the accuracy"] = (kwh, intervals[name], None)
    return found


def main(root, seeds):
    cases = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for found in pool.map(partial(one_seed, root), range(1, seeds + 1)):
            for name, case in found.items():
                cases[name].append(case)
    for name, each in cases.items():
        covered = sum(low <= truth <= high for truth, (low, high), _ in each)
        line = f"{name}: covered in {covered} of {seeds}"
        if each[0][2] is None:
            line += f", half width {median((high - low) / 2 for _, (low, high), _ in each):.2f} kWh"
        elif errors := [abs(fit["value"] / truth - 1) for truth, _, fit in each if fit["verdict"] == "determined"]:
            line += f", determined in {len(errors)}, and then {median(errors):.1%} off, at worst {max(errors):.1%}"
        print(line)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(sys.argv[2] if sys.argv[2:] else scratch), int(sys.argv[1]) if sys.argv[1:] else 60)
