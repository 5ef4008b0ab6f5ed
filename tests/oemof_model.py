"""A window of a benchmark plant, written as an oemof.solph user would."""

import math
import warnings

import pandas as pd
import pyomo.environ as pyo
from oemof import solph
from oemof.solph.components import Converter, GenericStorage, Sink, Source
from pyomo.common.log import LoggingIntercept


def oemof_cost(window, options):
    """The cost, which is infinite if a time limit has ended the solve without a schedule."""
    with warnings.catch_warnings(), LoggingIntercept(module="pyomo"):
        warnings.simplefilter("ignore")
        model = solph.Model(_system(window))
    # solph keeps an attribute where Pyomo's solvers look for suffixes.
    del model.dual, model.rc
    results = pyo.SolverFactory("appsi_highs").solve(model, options=options, load_solutions=False)
    assert pyo.check_optimal_termination(results) or "time_limit" in options
    if not len(results.solution):
        return math.inf
    model.solutions.load_from(results)
    return pyo.value(model.objective)


def _system(window):
    plant = window.plant
    inputs = window.inputs
    times = pd.date_range("2025-01-01", periods=len(window.grid) + 1, freq=plant.horizon.step)
    system = solph.EnergySystem(timeindex=times, infer_last_interval=False)
    buses = {name: solph.Bus(f"bus {name}") for name in {*plant.fuel, *(link.bus for _, _, link in plant.links())}}
    power = buses["electricity"]
    grid = plant.grid
    system.add(*buses.values())
    for name, fuel in plant.fuel.items():
        system.add(
            Source(name, outputs={buses[name]: solph.Flow(variable_costs=inputs[f"fuel.{name}.price"] / fuel.lhv_kwh)})
        )
    bought = solph.Flow(nominal_capacity=grid.import_limit_kw, variable_costs=inputs["grid.buy_price"])
    sold = solph.Flow(nominal_capacity=grid.export_limit_kw, variable_costs=-inputs["grid.sell_price"])
    system.add(Source("import", outputs={power: bought}), Sink("export", inputs={power: sold}))
    for name, demand in plant.demand.items():
        load = solph.Flow(nominal_capacity=1, fix=inputs[f"demand.{name}.power_kw"])
        system.add(Sink(name, inputs={buses[demand.bus]: load}))
    for name in plant.pv:
        system.add(
            Source(name, outputs={power: solph.Flow(nominal_capacity=1, maximum=inputs[f"pv.{name}.available_kw"])})
        )
    system.add(*(_engine(window, buses, name=name, chp=chp) for name, chp in plant.chp.items()))
    system.add(*_converters(window, buses))
    system.add(*(_store(window, buses, name=name, store=store) for name, store in plant.storage.items()))
    return system


def _engine(window, buses, name, chp):
    up_steps = math.ceil(chp.min_up / window.plant.horizon.step)
    down_steps = math.ceil(chp.min_down / window.plant.horizon.step)
    # solph holds the initial status for the first minimum time, and this engine has been off for long.
    switching = solph.NonConvex(
        startup_costs=chp.start_cost,
        minimum_uptime=up_steps if up_steps > 1 else 0,
        minimum_downtime=down_steps if down_steps > 1 else 0,
    )
    switching.first_flexible_timestep = 0
    electric = solph.Flow(
        nominal_capacity=chp.electric_kw,
        minimum=chp.min_load,
        variable_costs=chp.maintenance_per_kwh,
        nonconvex=switching,
    )
    factors = {
        buses["electricity"]: chp.electric_efficiency,
        buses[chp.bus]: chp.thermal_efficiency * (1 - chp.pipe_loss),
    }
    outputs = {buses["electricity"]: electric, buses[chp.bus]: solph.Flow()}
    return Converter(name, inputs={buses[chp.fuel]: solph.Flow()}, outputs=outputs, conversion_factors=factors)


def _converters(window, buses):
    plant = window.plant
    inputs = window.inputs
    machines = [
        (name, each.fuel, each.bus, each.heat_kw * (1 - each.pipe_loss), each.efficiency * (1 - each.pipe_loss))
        for name, each in plant.boiler.items()
    ]
    for table in ("heat_pump", "chiller", "absorption_chiller"):
        for name, each in getattr(plant, table).items():
            source = getattr(each, "source", "electricity")
            machines.append((name, source, each.bus, each.size_kw, inputs[f"{table}.{name}.cop"]))
    for name, source, bus, size_kw, factor in machines:
        outputs = {buses[bus]: solph.Flow(nominal_capacity=size_kw)}
        yield Converter(
            name, inputs={buses[source]: solph.Flow()}, outputs=outputs, conversion_factors={buses[bus]: factor}
        )


def _store(window, buses, name, store):
    min_levels_kwh = [store.min_kwh] * len(window.grid) + [store.initial_kwh]
    return GenericStorage(
        name,
        inputs={buses[store.bus]: solph.Flow(nominal_capacity=store.charge_kw)},
        outputs={buses[store.bus]: solph.Flow(nominal_capacity=store.discharge_kw)},
        nominal_capacity=store.capacity_kwh,
        initial_storage_level=store.initial_kwh / store.capacity_kwh,
        min_storage_level=[kwh / store.capacity_kwh for kwh in min_levels_kwh],
        balanced=False,
        loss_rate=store.loss_per_hour,
        inflow_conversion_factor=store.charge_efficiency,
        outflow_conversion_factor=store.discharge_efficiency,
    )
