"""Random plants in which every flow is metered and most components are driven, each run for a day on its twin."""

import random
from collections import defaultdict
from datetime import date
from itertools import count

import tomlkit

from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.unit import Unit
from scheduler.plant.loader import load_plant_file
from scheduler.plant.metered import NET, components_by_name, measurable_quantities
from tests.random_plants import as_file, rich_plant, tank_plant
from tests.rehearsal import rehearse
from tests.support import SITE

_POWER = {"type": "float32", "unit": "kW", "range": [-1000, 1000]}
_COUNTER = {"type": "uint16", "scale": 0.001, "unit": "kWh", "range": [0, 65.535], "cumulative": True}
_FLAG = {"type": "uint16", "scale": 1, "range": [0, 1]}


class _Points:
    def __init__(self, table):
        self.tables = {}
        self._table = table
        self._addresses = count(step=2)

    def add(self, keys):
        name = f"{self._table}_{len(self.tables)}"
        self.tables[name] = {"table": self._table, "address": next(self._addresses), **keys}
        return name


def random_rig(seed):
    """Return the tables of a plant file."""
    rng = random.Random(seed)
    tables = rich_plant(rng) if seed % 3 else _feasible_tank_plant(rng)
    tables["solver"] = {"gap": 0.01}
    plant = as_file(tables).plant
    sensors = _Points("input")
    actuators = _Points("holding")
    meters = {}
    follow = {}
    for name, component in components_by_name(plant).items():
        meter = {"plays": name}
        for key, quantity in measurable_quantities(plant, component).items():
            keys = rng.choice([_POWER, _COUNTER])
            meter[key] = sensors.add(keys)
            if quantity == NET and (keys is _COUNTER or rng.random() < 0.5):
                meter["reverse"] = sensors.add(keys)
        if name in plant.switched():
            meter["running"] = sensors.add(_FLAG)
        if name in plant.storage and component.water:
            layers = [sensors.add({"type": "float32", "unit": "°C", "range": [-20, 150]}) for _ in range(6)]
            meter["thermocouples"] = layers
        elif name in plant.storage:
            meter["level"] = sensors.add({"type": "float32", "unit": rng.choice(["%", "kWh"]), "range": [0, 500]})
        meters[f"meter_{len(meters)}"] = meter
        for column in _driven_columns(rng, plant, name, component):
            keys = _FLAG if column.endswith(".on") else _POWER
            follow[actuators.add(keys | {"safe": 0})] = column
    heartbeat = actuators.add({"type": "uint16", "scale": 1, "range": [0, 65535], "safe": 0})
    connection = {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": 1, "device_id": 1, "heartbeat": heartbeat}
    connection |= {"byte_order": "big", "word_order": "big", "watchdog": "3min"}
    rig = {"cycle": "30s", "follow": follow, "strategy": rng.choice(["replay", "adaptive"])}
    rig["adaptive"] = {"step": "1h", "replan_every": "12h", "look_ahead": "25h"}
    points = {"sensor": sensors.tables, "actuator": actuators.tables, "meter": meters}
    return tables | points | {"rig": rig, "connection": {"plc": connection}}


def _feasible_tank_plant(rng):
    tables = tank_plant(rng)
    tables["horizon"]["periodic"] = False
    tables["boiler"]["boiler"]["heat_kw"] = 20
    tables["dump"] = {"fan": {"bus": "heat"}}
    for demand in tables["demand"].values():
        demand["unserved_price"] = 5
    tables["chp"]["engine"]["initially_on"] = False
    return tables


def _driven_columns(rng, plant, name, component):
    if isinstance(component, Unit) and (name in plant.chp or rng.random() < 0.7):
        switch = ["on"] if name in plant.switched() else []
        loads = component.output_quantities if name in plant.heat_pump else [component.load_quantity]
        return [f"{name}.{quantity}" for quantity in (*switch, *loads)]
    if name == "battery":
        return rng.choice([["battery.net_kw"], ["battery.charge_kw", "battery.discharge_kw"]])
    if isinstance(component, Renewable) or name in {**plant.pipe, **plant.purchase, **plant.sale, **plant.dump}:
        flows = dict.fromkeys(f"{name}.{link.quantity}" for link in component.links())
        return list(flows) if rng.random() < 0.5 else []
    return []


def run_random_rig(folder, seed):
    (folder / "config.toml").write_text(SITE + tomlkit.dumps(random_rig(seed)), "utf-8")
    return rehearse(load_plant_file(folder / "config.toml"), date(2026, 1, 14))


def true_imbalances_kwh(run):
    """What each bus of the twin gained or lost without a flow for it."""
    twin = run.twin
    kwh = defaultdict(float)
    for _, name, link in run.plant.links():
        kwh[link.bus] += link.factor * twin["totals"].get(f"{name}.{link.quantity}", 0.0)
    return {bus: kwh[bus] - state["held_kj"] / 3600 - state["spilled_kwh"] for bus, state in twin["buses"].items()}


def metered_closure_errors(run):
    """What the meters of each bus leave unexplained, as a share of its supply. The twin's relief valve has no meter."""
    (day,) = run.comparison.days
    spilled_kwh = {bus: state["spilled_kwh"] for bus, state in run.twin["buses"].items()}
    return {
        bus: (closure.supplied_kwh - closure.drawn_kwh - spilled_kwh[bus]) / max(closure.supplied_kwh, 10)
        for bus, closure in day.closures.items()
    }
