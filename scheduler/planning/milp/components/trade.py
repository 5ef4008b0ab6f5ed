"""Fuel, the grid, and whatever else is bought or sold."""

import math
from typing import Any

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from scheduler.errors import BadInputError
from scheduler.planning.network import Flow, Network
from scheduler.plant.component import ELECTRICITY
from scheduler.plant.supply import FACTOR_KEYS, Grid, Purchase, Sale


def burn(network: Network, source: str, fuel_kw: Flow, nox_g_per_kwh: float | None) -> None:
    """The source is a fuel, or else a bus."""
    if fuel := network.plant.fuel.get(source):
        network.post("cost", fuel_kw, network.input(f"fuel.{source}.price") * (1 / fuel.lhv_kwh))
        _count(network, f"fuel.{source}", fuel_kw, but=None if nox_g_per_kwh is None else "nox_g")
        _tax(network, f"fuel.{source}", fuel_kw)
    else:
        network.draw(source, fuel_kw)
    network.post("nox_g", fuel_kw, nox_g_per_kwh)


def add_purchase(network: Network, key: str, name: str, purchase: Purchase) -> None:
    power_kw = network.sized(network.block(key), "power_kw", f"{key}.limit_kw", purchase.limit_kw)
    _buy(network, key, purchase.bus, power_kw, network.input(f"{key}.price"))
    network.report(name, power_kw=power_kw)


def add_sale(network: Network, key: str, name: str, sale: Sale) -> None:
    power_kw = network.sized(network.block(key), "power_kw", f"{key}.limit_kw", sale.limit_kw)
    network.draw(sale.bus, power_kw)
    network.post("cost", power_kw, -network.input(f"{key}.price"))
    if sale.credit_as_grid:
        _count(network, "grid", -power_kw)
    network.report(name, power_kw=power_kw)


def add_grid(network: Network, key: str, name: str, grid: Grid) -> None:
    """cost = import * buy_price - export * sell_price, and never both flows in one step."""
    block, sells = network.block(key), grid.sell_price is not None
    import_kw = network.sized(block, "import_kw", "grid.import_limit_kw", grid.import_limit_kw)
    export_kw = network.sized(block, "export_kw", "grid.export_limit_kw", grid.export_limit_kw if sells else 0.0)
    # Unless selling pays more than buying costs, any overlap is netted afterwards.
    if sells and network.shape(lambda w: bool((w.inputs["grid.sell_price"] > w.inputs["grid.buy_price"]).any())):
        surplus_kw = sum(network.buses[ELECTRICITY], np.zeros(len(import_kw)))
        most_import = network.parameter(lambda _: _most_kw(-surplus_kw, grid.import_limit_kw, "import"))
        most_export = network.parameter(lambda _: _most_kw(surplus_kw, grid.export_limit_kw, "export"))
        network.one_way(block, import_kw, most_import, export_kw, most_export)

    _buy(network, key, ELECTRICITY, import_kw, network.input("grid.buy_price"))
    network.draw(ELECTRICITY, export_kw)
    if sells:
        network.post("cost", export_kw, -network.input("grid.sell_price"))
    if sells and grid.credit_exports:
        _count(network, key, -export_kw)
    network.report(name, import_kw=import_kw, export_kw=export_kw)


def _buy(network: Network, key: str, bus: str, flow_kw: Flow, price: Any) -> None:
    network.feed(bus, flow_kw)
    network.post("cost", flow_kw, price)
    _count(network, key, flow_kw)
    if network.plant.carbon_tax and not network.plant.carbon_tax.only_fuel:
        _tax(network, key, flow_kw)


def _count(network: Network, key: str, flow_kw: Flow, but: str | None = None) -> None:
    """account = flow * the supply's factor"""
    for account, factor in FACTOR_KEYS.items():
        if account in network.accounts and account != but:
            network.post(account, flow_kw, network.input(f"{key}.{factor}"))


def _tax(network: Network, key: str, flow_kw: Flow) -> None:
    if network.plant.carbon_tax:
        per_kg = network.input("carbon_tax.price_per_t") * 1e-3
        network.post("cost", flow_kw, per_kg * network.input(f"{key}.co2_kg_per_kwh"))


def _most_kw(wanted_kw: Flow, limit_kw: float | None, way: str) -> list[float]:
    """The most that the rest of the plant could have the grid carry one way."""
    usable = (compute_bounds_on_expr(kw)[1] for kw in wanted_kw.tolist())
    most = [min(kw for kw in (usable_kw, limit_kw, math.inf) if kw is not None) for usable_kw in usable]
    if math.inf in most:
        raise BadInputError(
            f"grid.{way}_limit_kw is missing: where sell_price is above buy_price, the {way} must have a bound, "
            "and a pipe, dump, purchase or sale on the bus has none"
        )
    return [max(kw, 0.0) for kw in most]
