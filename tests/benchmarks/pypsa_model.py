"""A window of a benchmark plant, written as a PyPSA user would."""

import logging
import math
import warnings

import numpy as np
import pypsa


def pypsa_cost(window, options):
    logging.disable(logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network = _network(window)
        network.optimize(solver_name="highs", solver_options=options | {"output_flag": False}, io_api="direct")
    return math.inf if network.objective is None else float(network.objective)


def _network(window):
    plant = window.plant
    inputs = window.inputs
    grid = window.plant.grid
    network = pypsa.Network()
    network.set_snapshots(range(len(window.grid)))
    network.snapshot_weightings = network.snapshot_weightings * window.grid.hours[0]
    network.add("Bus", sorted({*plant.fuel, *(link.bus for _, _, link in plant.links())}))
    for name, fuel in plant.fuel.items():
        network.add("Generator", name, bus=name, p_nom=1e5, marginal_cost=inputs[f"fuel.{name}.price"] / fuel.lhv_kwh)
    bought = {"p_nom": grid.import_limit_kw or 1e3, "marginal_cost": inputs["grid.buy_price"]}
    sold = {"p_nom": grid.export_limit_kw or 1e3, "marginal_cost": inputs["grid.sell_price"]}
    network.add("Generator", "import", bus="electricity", **bought)
    network.add("Generator", "export", bus="electricity", p_min_pu=-1, p_max_pu=0, **sold)
    for name, demand in plant.demand.items():
        network.add("Load", name, bus=demand.bus, p_set=inputs[f"demand.{name}.power_kw"])
    for name in plant.pv:
        network.add("Generator", name, bus="electricity", p_nom=1, p_max_pu=inputs[f"pv.{name}.available_kw"])
    for name, chp in plant.chp.items():
        _add_engine(network, plant, name, chp)
    for name, each in plant.boiler.items():
        ends = {"bus0": each.fuel, "bus1": each.bus, "efficiency": each.efficiency * (1 - each.pipe_loss)}
        network.add("Link", name, p_nom=each.heat_kw / each.efficiency, **ends)
    for table in ("heat_pump", "chiller", "absorption_chiller"):
        for name, each in getattr(plant, table).items():
            cop = inputs[f"{table}.{name}.cop"]
            source = getattr(each, "source", "electricity")
            network.add("Link", name, bus0=source, bus1=each.bus, efficiency=cop, p_nom=each.size_kw, p_max_pu=1 / cop)
    for name, store in plant.storage.items():
        _add_store(network, window, name, store)
    return network


def _add_engine(network, plant, name, chp):
    up, down = (math.ceil(time / plant.horizon.step) for time in (chp.min_up, chp.min_down))
    network.add(
        "Link",
        name,
        bus0=chp.fuel,
        bus1="electricity",
        bus2=chp.bus,
        efficiency=chp.electric_efficiency,
        efficiency2=chp.thermal_efficiency * (1 - chp.pipe_loss),
        p_nom=chp.electric_kw / chp.electric_efficiency,
        p_min_pu=chp.min_load,
        marginal_cost=chp.maintenance_per_kwh * chp.electric_efficiency,
        committable=True,
        start_up_cost=chp.start_cost,
        min_up_time=up,
        min_down_time=down,
        up_time_before=0,
        down_time_before=down,
    )


def _add_store(network, window, name, store):
    bus = store.bus
    if store.charge_kw:
        network.add("Bus", bus := f"{name} cells")
        network.add(
            "Link", f"{name} in", bus0=store.bus, bus1=bus, p_nom=store.charge_kw, efficiency=store.charge_efficiency
        )
        out = {"p_nom": store.discharge_kw / store.discharge_efficiency, "efficiency": store.discharge_efficiency}
        network.add("Link", f"{name} out", bus0=bus, bus1=store.bus, **out)
    lowest = np.append(np.full(len(window.grid) - 1, store.min_kwh), store.initial_kwh) / store.capacity_kwh
    # PyPSA takes no standing loss from the initial level.
    initial_kwh = store.initial_kwh * (1 - store.loss_per_hour) ** window.grid.hours[0]
    levels = {"e_nom": store.capacity_kwh, "e_initial": initial_kwh, "e_min_pu": lowest}
    network.add("Store", name, bus=bus, standing_loss=store.loss_per_hour, **levels)
