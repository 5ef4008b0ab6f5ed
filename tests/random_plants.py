"""Random plants, as the tables of a plant file."""

import tomlkit

from tests.support import SITE, plant_file


def as_file(tables):
    return plant_file(SITE + tomlkit.dumps(tables))


def _uniform(rng, low, high, *, count):
    return [round(rng.uniform(low, high), 3) for _ in range(count)]


def _random_subset(rng, probability=0.5, **keys):
    """Return some of the keys, each with that probability."""
    return {key: value for key, value in keys.items() if rng.random() < probability}


def engine(rng, step_h):
    return {
        "fuel": "gas",
        "electric_kw": rng.choice([3, 5, 8]),
        "electric_efficiency": rng.choice([0.25, 0.35]),
        "thermal_efficiency": rng.choice([0.45, 0.6]),
        "min_load": rng.choice([0.3, 0.6, 1.0]),
        "initially_on": rng.random() < 0.5,
        "in_state_for": f"{rng.choice([0.5, 1, 5]) * step_h}h",
        **_random_subset(
            rng,
            min_up=f"{rng.choice([1.5, 2, 3]) * step_h}h",
            min_down=f"{rng.choice([1.5, 2]) * step_h}h",
            start_cost=round(rng.uniform(0, 0.6 * step_h), 3),
            maintenance_per_kwh=0.02,
            pipe_loss=0.1,
        ),
    }


def small_plant(rng):
    """Return a plant with so few steps that all on/off sequences can be enumerated."""
    engines = rng.choice([1, 1, 2])
    steps = 6 if engines == 1 else 4
    buy = _uniform(rng, -0.05, 0.4, count=steps)
    sell = [round(price - rng.uniform(0, 0.15), 3) for price in buy]
    if rng.random() < 0.3:
        sell[rng.randrange(steps)] = 0.45  # above the price of buying
    tank = {"bus": "heat", "capacity_kwh": rng.choice([20, 80]), "initial_kwh": rng.choice([0, 15])}
    return {
        "horizon": {"step": f"{24 // steps}h", "periodic": rng.random() < 0.25},
        "solver": {"gap": 0},
        "fuel": {"gas": {"price": _uniform(rng, 0.04, 0.09, count=steps)}},
        "grid": {"buy_price": buy, "sell_price": sell, **_random_subset(rng, export_limit_kw=4, import_limit_kw=5)},
        "demand": {
            "heat": {"bus": "heat", "power_kw": _uniform(rng, 0, 14, count=steps)},
            "power": {"bus": "electricity", "power_kw": _uniform(rng, 0, 6, count=steps)},
        },
        "chp": {
            f"engine{index}": engine(rng, 24 // steps)
            | _random_subset(rng, probability=0.3, ramp_up_per_hour=0.07, ramp_down_per_hour=0.08)
            for index in range(engines)
        },
        "boiler": {"boiler": {"fuel": "gas", "heat_kw": rng.choice([3, 15]), "efficiency": 0.9}},
        "storage": {"tank": tank | _random_subset(rng, loss_per_hour=0.02, charge_kw=4, discharge_kw=5)},
        **_random_subset(
            rng,
            heat_pump={"pump": {"heat_kw": 4, "cop": _uniform(rng, 2, 4, count=steps)}},
            dump={"fan": {"bus": "heat"}},
        ),
    }


def one_store_plant(rng):
    """Return a plant with one store, negative prices and a changing fuel price.

    Its boiler is often too small, so that some days have no plan.
    """
    steps = rng.choice([6, 8, 12, 24])
    step_h = 24 // steps
    flat = rng.random() < 0.15  # flat prices make many schedules tie
    buy = [0.2] if flat else _uniform(rng, -0.08, 0.4, count=steps)
    sell = [round(price - rng.uniform(-0.02 if rng.random() < 0.1 else 0, 0.15), 3) for price in buy]
    capacity = rng.choice([3, 10, 25]) * step_h
    tank = {"bus": "heat", "capacity_kwh": capacity, "initial_kwh": rng.choice([0.1, 0.5, 1]) * capacity}
    tank |= _random_subset(
        rng,
        probability=0.3,
        min_kwh=0.1 * capacity,
        charge_kw=5,
        discharge_kw=6,
        charge_efficiency=0.9,
        final_value_per_kwh=0.06,
    )
    curve = [{"load": 0.3, "electric_efficiency": 0.2, "thermal_efficiency": 0.7}]
    curve += [{"load": 0.6, "electric_efficiency": rng.choice([0.2, 0.3]), "thermal_efficiency": 0.5}]
    extras = _random_subset(rng, probability=0.15, part_load=curve, start_fuel_kwh=2, may_run=[1, 1, 0, 1])
    chiller = {
        "chiller": {"split": {"cooling_kw": 3, "cop": 3}},
        "absorption_chiller": {"a": {"cooling_kw": 2, "cop": 0.7}},
    }
    loads = {"heat": _uniform(rng, 0, 12, count=1 if flat else steps), "electricity": _uniform(rng, 0, 5, count=steps)}
    loads |= _random_subset(rng, probability=0.2, cooling=_uniform(rng, 0, 3, count=steps))
    return {
        "horizon": {"step": f"{step_h}h", "periodic": rng.random() < 0.3},
        "solver": {"gap": rng.choice([0, 1e-3])},
        "fuel": {"gas": {"price": 0.06 if flat else _uniform(rng, 0.03, 0.1, count=rng.choice([1, steps]))}},
        "grid": {
            "buy_price": buy,
            "sell_price": sell,
            **_random_subset(rng, probability=0.3, export_limit_kw=4, import_limit_kw=5),
        },
        "demand": {bus: {"bus": bus, "power_kw": kw} for bus, kw in loads.items()},
        "chp": {"engine": engine(rng, step_h) | extras}
        | _random_subset(rng, probability=0.15, second=engine(rng, step_h)),
        "boiler": {
            "boiler": {"fuel": "gas", "heat_kw": rng.choice([0, 3, 6, 15]), "efficiency": 0.9}
            | _random_subset(rng, probability=0.1, min_load=0.3)
        },
        "storage": {"tank": tank | _random_subset(rng, probability=0.7, loss_per_hour=rng.choice([0.002, 0.02]))},
        **_random_subset(
            rng,
            probability=0.3,
            heat_pump={"pump": {"heat_kw": 4, "cop": _uniform(rng, 2, 4, count=steps)}},
            dump={"fan": {"bus": "heat"}},
        ),
        **(chiller if "cooling" in loads else {}),
    }


def tank_plant(rng):
    """Return a one-store plant whose tank has temperatures, coils and a warm-up."""
    tables = one_store_plant(rng)
    step_h = int(tables["horizon"]["step"][:-1])
    coils = {
        "charge_coil": {"kw_per_k": rng.choice([0.6, 2]), "flow_kg_s": 0.4, "max_supply_c": rng.choice([78, 90])},
        "discharge_coil": {
            "kw_per_k": rng.choice([0.4, 1.1]),
            "flow_kg_s": 0.15,
            "min_return_c": rng.choice([35, 42]),
        },
    }
    water = {"volume_l": rng.choice([200, 500]) * step_h, "empty_c": 40, "max_c": 80}
    water |= _random_subset(rng, probability=0.8, **coils)
    water |= _random_subset(rng, loss_w_per_k=15, warm_up="10min", in_factor=0.9, out_factor=1.05, fixed_loss_kw=0.1)
    tables["storage"] = {"tank": {"bus": "heat", "initial_kwh": rng.choice([2, 6]) * step_h, "water": water}}
    tables["chp"]["engine"] |= _random_subset(rng, probability=0.2, warm_up={"time": "20min", "heat": 0.3})
    return tables


def several_store_plant(rng):
    """Return a plant with two or three stores. Some also have other rules that link the steps."""
    tables = tank_plant(rng) if rng.random() < 0.2 else one_store_plant(rng)
    step_h = int(tables["horizon"]["step"][:-1])
    tables["horizon"]["periodic"] = False
    tables["solver"]["gap"] = rng.choice([0, 1e-3, 1e-2])
    buses = [*tables["demand"], "electricity"]
    for index in range(rng.choice([1, 1, 2])):
        capacity = rng.choice([1, 3, 8]) * step_h
        store = {"bus": rng.choice(buses), "capacity_kwh": capacity, "initial_kwh": rng.choice([0.1, 0.5]) * capacity}
        lossy = {"charge_efficiency": 0.92, "discharge_efficiency": 0.95, "loss_per_hour": 0.01}
        tables["storage"][f"store{index}"] = store | _random_subset(
            rng, charge_kw=2, discharge_kw=3, min_kwh=0.1 * capacity, final_value_per_kwh=0.1, **lossy
        )
    tables["chp"]["engine"] |= _random_subset(
        rng, probability=0.15, ramp_up_per_hour=0.4 / step_h, ramp_down_per_hour=0.5 / step_h
    )
    tables["limit"] = _random_subset(rng, probability=0.15, starts={"of": "engine.starts", "max": 1, "per": "day"})
    charge = {"price_per_kw": rng.choice([0.3, 2])} | _random_subset(rng, during=[0, 1, 1], free_kw=1)
    tables["peak_charge"] = _random_subset(rng, probability=0.2, power=charge)
    return tables


def rich_plant(rng):
    """Return a plant with any mix of features. Dumps and unserved demand keep it feasible."""
    step_h = rng.choice([2, 3, 4])
    factors = {"co2_kg_per_kwh": 0.2, "nox_g_per_kwh": 0.1, "primary_energy_per_kwh": 1.1, "exergy_per_kwh": 1.04}
    weekend = {
        "default": 0.3,
        "periods": [{"days": "sat-sun", "value": 0.12}, {"hours": "22:00-06:00", "value": -0.02}],
    }
    prices = {"buy_price": weekend, "sell_price": _uniform(rng, -0.05, 0.2, count=6), "export_limit_kw": 9}
    max_demand_kw = {"heat": 14, "warm": 5, "cooling": 4, "electricity": 7}
    lossy = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "charge_kw": 3, "discharge_kw": 3}
    pump = {"bus": "warm", "heat_kw": 5, "cop": _uniform(rng, 2, 4, count=4), "cooling_kw": 4, "eer": 3}
    return {
        "horizon": {"step": f"{step_h}h", "length": rng.choice(["1d", "36h"]), "periodic": False},
        "solver": {"gap": 0},
        "objective": rng.choice([{}, {}, {"co2_kg": 1}, {"cost": 1, "exergy_kwh": 0.05, "nox_g": 0.1}]),
        "weather": {"air_c": _uniform(rng, -5, 20, count=4)},
        "fuel": {"gas": {"price": 0.06, **factors}},
        "grid": prices | factors | {"import_limit_kw": 20, "credit_exports": rng.random() < 0.5},
        "demand": {
            f"{bus}_load": {"bus": bus, "power_kw": _uniform(rng, 0, max_kw, count=8), "unserved_price": 5}
            for bus, max_kw in max_demand_kw.items()
        },
        "chp": {"engine": _rich_engine(rng, step_h)},
        "boiler": {"boiler": {"fuel": "gas", "heat_kw": 12, "efficiency": 0.9} | _random_subset(rng, min_load=0.2)},
        "heat_pump": {"pump": pump | _random_subset(rng, one_mode_per_step=True, min_load=0.2)},
        "pipe": {
            "main": {"from_bus": "heat", "to_bus": "warm", "capacity_kw": 6}
            | _random_subset(rng, loss=0.1, two_way=True)
        },
        "storage": {
            "tank": {"bus": "heat", "capacity_kwh": 40}
            | _random_subset(rng, loss_per_hour=0.01, final_value_per_kwh=0.05)
        }
        | _random_subset(rng, battery={"bus": "electricity", "capacity_kwh": 10, "initial_kwh": 4, **lossy}),
        "dump": {f"{bus}_dump": {"bus": bus, "limit_kw": 25} for bus in ("heat", "electricity")},
        "limit": _random_subset(
            rng,
            probability=0.3,
            starts={"of": "engine.starts", "max": 2, "per": rng.choice(["day", "week"])},
            hours={"of": "engine.run_hours", "max": 40, "per": "month", "paced": rng.random() < 0.3},
            carbon={"of": "co2_kg", "max": 130, "per": "day"},
        ),
        **_random_subset(
            rng,
            absorption_chiller={"absorber": {"cooling_kw": 2, "cop": 0.7}},
            chiller={"chiller": {"cooling_kw": 3, "second_law_efficiency": 0.3, "supply_c": 7}},
            converter={
                "rod": {"input": "electricity", "input_kw": 3, "outputs": {"warm": _uniform(rng, 0.8, 1, count=2)}}
            },
            pv={"roof": {"available_kw": _uniform(rng, 0, 6, count=4), "premium_per_kwh": 0.03}},
            collector={"panels": {"bus": "warm", "available_kw": _uniform(rng, 0, 4, count=4)}},
            purchase={"network": {"bus": "warm", "price": 0.09, "limit_kw": 2, **factors}},
            sale={"neighbour": {"bus": "heat", "price": 0.07, "limit_kw": 2}},
            peak_charge={"power": {"price_per_kw": 1.5} | _random_subset(rng, during=[0, 1, 1], free_kw=2)},
            carbon_tax={"price_per_t": 60},
        ),
    }


def _rich_engine(rng, step_h):
    curve = [
        {"load": load, "electric_efficiency": electric, "thermal_efficiency": thermal}
        for load, electric, thermal in zip(
            (0.3, 0.7), _uniform(rng, 0.2, 0.4, count=2), _uniform(rng, 0.3, 0.7, count=2), strict=True
        )
    ]
    keys = engine(rng, step_h) | _random_subset(
        rng,
        probability=0.4,
        part_load=curve,
        start_fuel_kwh=3,
        warm_up={"time": f"{rng.choice([0.4, 1.5]) * step_h:g}h", "heat": 0.5, "electric": rng.choice([0.8, 1])},
        ramp_up_per_hour=0.15,
        ramp_down_per_hour=0.12,
        may_run=[0, 1, 1, 1],
        nox_g_per_kwh=0.4,
    )
    if "may_run" in keys:
        keys["initially_on"] = False
    return keys
