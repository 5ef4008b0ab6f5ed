"""Makes the stored files, the expected values and the pins of the interface. Run it only with the released commit.

README.md gives the commands. The script refuses any other code, because its files must come from the release.
"""

import json
import lzma
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
import tomllib
from importlib import import_module
from pathlib import Path

import tomlkit

import portici as api
from tests.release import interface, stored
from tests.support import PATIENCE_S, ROOT, portici, read_json, started

RELEASE = "78c58c7"
EXAMPLES_KEPT = ("portici", "day-ahead", "multi-energy", "engine-room", "tank", "nanogrid")
LEFT_OUT = ("report.html", "console.token")
RUN_SPEED = "2400"


def require_release():
    unchanged = subprocess.run(["git", "diff", "--quiet", RELEASE, "--", ".", ":!tests/release"], cwd=ROOT, check=False)
    with tempfile.TemporaryDirectory() as elsewhere:
        code = "import scheduler; print(scheduler.__file__)"
        imported = subprocess.check_output([sys.executable, "-c", code], cwd=elsewhere, text=True)
    if unchanged.returncode or not Path(imported.strip()).is_relative_to(ROOT):
        sys.exit(f"Run this script in a checkout of {RELEASE}, with PYTHONPATH set to that checkout.")


def write_json(path, value):
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(value, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def expect(name, value):
    write_json(stored.FORMAT_1 / "expected" / f"{name}.json", value)


def pin(name, value):
    write_json(interface.PINS / f"{name}.json", value)


def make_plants():
    plants = stored.FORMAT_1 / "plants"
    for example in EXAMPLES_KEPT:
        shutil.rmtree(plants / example, ignore_errors=True)
        portici("init", example, "--example", example, cwd=plants)
    (plants / "rig.toml").write_text(slow_rig(plants / "portici" / "config.toml"), encoding="utf-8")
    (plants / "service.toml").write_text(rig_with_long_pause(plants / "rig.toml"), encoding="utf-8")
    used = {table for path in plants.rglob("*.toml") for table in tomllib.loads(path.read_text(encoding="utf-8"))}
    unused = set(json.loads(portici("schema", cwd=plants).stdout)["properties"]) - used
    assert not unused, f"no plant file uses {unused}"
    summaries = {name: api.plan(api.load_plant(plants / name), stored.DAY).summary for name in stored.PLANNED_PLANTS}
    expect("plants", summaries)


def slow_rig(shipped):
    """Give the shipped rig a cycle of one minute and few plans, so that its journals are small."""
    plant = tomllib.loads(shipped.read_text(encoding="utf-8"))
    plant["rig"]["cycle"] = "1min"
    plant["rig"]["adaptive"] |= {"step": "1h", "look_ahead": "25h", "replan_every": "2h"}
    plant["connection"]["crio"]["watchdog"] = "5min"
    plant["twin"]["time_step"] = "5s"
    for sensor in plant["sensor"].values():
        if "stale_after" in sensor:
            sensor["stale_after"] = "10min"
    for name in ("generator_flow", "space_heating", "user_flow", "hot_water"):
        plant["loop"][name]["integral_time"] = "90s"
    return tomlkit.dumps(plant)


def rig_with_long_pause(rig):
    """Give the engine a long minimum pause, and move the demands so that it runs from midnight."""
    plant = tomllib.loads(rig.read_text(encoding="utf-8"))
    plant["chp"]["engine"]["min_down"] = "4h"
    for table, key in [(demand, "power_kw") for demand in plant["demand"].values()] + [(plant["grid"], "sell_price")]:
        table[key] = table[key][8:] + table[key][:8]
    return tomlkit.dumps(plant)


def store(folder):
    """Copy a folder into format_1/folders, and compress its journal."""
    for path in sorted(folder.rglob("*")):
        if path.is_dir() or path.name in LEFT_OUT:
            continue
        content = path.read_bytes()
        for place in (ROOT, Path(tempfile.gettempdir()), Path(sys.prefix)):
            assert f"{place}/".encode() not in content, f"{path} contains {place}"
        target = stored.FORMAT_1 / "folders" / path.relative_to(folder.parent)
        target.parent.mkdir(parents=True, exist_ok=True)
        if path.name.startswith("journal.sqlite"):
            target.with_name(f"{path.name}.xz").write_bytes(lzma.compress(content, preset=9))
        else:
            target.write_bytes(content)


def kill_when(condition, *arguments, project):
    deadline = time.monotonic() + 5 * PATIENCE_S
    with started(*arguments, cwd=project, stdout=subprocess.DEVNULL, stderr=None) as process:
        while not condition():
            assert process.poll() is None, "the command ended before it could be killed"
            assert time.monotonic() < deadline, "the condition was never met"
            time.sleep(0.002)


def has_cycles(folder, count):
    time.sleep(0.1)
    try:
        return len(stored.journal_rows(folder, "commands")) >= count
    except sqlite3.OperationalError:
        return False


def make_killed_run(name, project, scratch, *, minutes):
    folder = project / name
    kill_when(lambda: has_cycles(folder, minutes), *stored.command_of(name), "--speed", RUN_SPEED, project=project)
    store(folder)
    copy = stored.unpack(name, scratch)
    counts = {table: len(stored.journal_rows(copy, table)) for table in ("readings", "commands", "plans", "events")}
    portici(*stored.command_of(name), cwd=scratch)
    days = stored.day_totals(read_json(copy / "comparison.json"))
    expect(name, {"rows": counts, "first": stored.first_after_resuming(copy, counts), "days": days})


def make_killed_service(project):
    """A fault trips the running engine, an operator stops the rig, and then the service is killed."""
    with stored.served("killed-service", project) as console:
        pin("routes", interface.without_prose(console.get("/api/openapi.json").json()))
        pin("metrics", interface.describe_metrics(console))
        console.status_when(lambda status: status["points"]["heater_running"]["value"] == 1)
        console.post("/api/twin/fault", name="open_thermocouple", on=True)
        alarm = console.status_when(lambda status: status["alarms"])["alarms"][0]
        console.post("/api/twin/fault", name="open_thermocouple", on=False)
        console.post("/api/stop")
        status = console.status_when(lambda status: status["mode"] == "stopped")
        console.status_when(lambda status: status["points"]["heater_running"]["value"] == 0)
    time.sleep(2)  # The console's process ends soon after the controller.
    store(project / "killed-service")
    alarms = [{key: alarm[key] for key in ("id", "time", "kind", "source", "count", "acknowledged")}]
    expect("killed-service", {"run": status["run"], "mode": "stopped", "stopped": status["stopped"], "alarms": alarms})


def make_finished(project, scratch):
    for name in ("finished-run", "plan", "backtest"):
        portici(*stored.command_of(name), cwd=project)
        store(project / name)
    for name in ("plan", "backtest"):
        plant = api.load_plant(project / stored.COMMANDS[name][1])
        expect(f"after-{name}", api.plan(plant, after=stored.unpack(name, scratch)).summary)


def make_killed_study(name, project, scratch, *, pattern, count, table):
    """Kill the study once `count` files match the pattern. The release then finishes a copy."""
    folder = project / name
    kill_when(lambda: len(list(folder.glob(pattern))) >= count, *stored.command_of(name), project=project)
    store(folder)
    copy = stored.unpack(name, scratch)
    portici(*stored.command_of(name), cwd=scratch)
    assert len(list(copy.glob(pattern))) > len(list(folder.glob(pattern))), "it was killed too late; try again"
    expect(name, stored.csv_rows(copy / table))


def make_experiment(scratch):
    portici("init", "experiment", cwd=scratch)
    portici("run", "--sim", "--start", "2014-01-15", "--out", "out", cwd=scratch / "experiment")
    folder = scratch / "experiment" / "out"
    columns = {name: list(stored.csv_rows(folder / name)[0]) for name in ("schedule.csv", "measurements.csv")}
    for table in ("facts", "readings", "commands", "plans", "events"):
        columns[table] = list(stored.journal_rows(folder, table)[0])
    facts = [row["name"] for row in stored.journal_rows(folder, "facts")]
    days = stored.day_totals(read_json(folder / "comparison.json"))
    expect("experiment", {"days": days, "columns": columns, "facts": sorted(facts)})


def public_names(module_name):
    module = import_module(module_name)
    own = [name for name, value in vars(module).items() if getattr(value, "__module__", None) == module_name]
    return sorted(name for name in getattr(module, "__all__", own) if not name.startswith("_"))


def documented_modules():
    """Find the modules that README.md, docs and deploy name with dots."""
    texts = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md"), *(ROOT / "deploy").rglob("*")]
    text = "\n".join(path.read_text(encoding="utf-8") for path in texts if path.is_file())
    dotted = re.findall(r"(?:`|-m )((?:scheduler|drivers|sim|tests)(?:\.[a-z_]+)+)", text)
    return sorted({"portici", "scheduler", "drivers", "sim", *dotted})


def pin_interface(scratch):
    modules = ("portici", "scheduler", "scheduler.api", "scheduler.errors")
    pin("python", {name: interface.describe_module(name, public_names(name)) for name in modules})
    pin("commands", interface.describe_commands())
    pin("plant-file", interface.without_prose(json.loads(portici("schema", cwd=scratch).stdout)))
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    names = {
        "examples": sorted(["portici", *(path.parent.name for path in ROOT.glob("examples/*/config.toml"))]),
        "modules": documented_modules(),
        "make_targets": sorted(re.findall(r"^([a-z]+):", makefile, flags=re.MULTILINE)),
        "extras": sorted(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]),
    }
    pin("names", names)


def main():
    require_release()
    for folder in (stored.FORMAT_1 / "folders", stored.FORMAT_1 / "expected", interface.PINS):
        shutil.rmtree(folder, ignore_errors=True)
    make_plants()
    with tempfile.TemporaryDirectory() as temporary:
        project = Path(temporary) / "project"
        scratch = Path(temporary) / "scratch"
        stored.unpack_plants(project)
        stored.unpack_plants(scratch)
        pin_interface(scratch)
        make_killed_study("killed-design", project, scratch, pattern="point-*.toml", count=2, table="pareto.csv")
        expect("design-point", api.plan(api.load_plant(project / "killed-design/point-01.toml"), stored.DAY).summary)
        make_killed_study("killed-sweep", project, scratch, pattern="run-*/run.json", count=2, table="sweep.csv")
        make_killed_service(project)
        make_finished(project, scratch)
        # The overheat interlock trips at 22:56, so it is latched when this run is killed.
        make_killed_run("killed-replay", project, scratch, minutes=23 * 60)
        make_killed_run("killed-adaptive", project, scratch, minutes=19 * 60)
        make_experiment(scratch)


if __name__ == "__main__":
    main()
