"""The equations of what is bought or sold: fuels, the grid, purchases and sales."""

import math
from typing import Any

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from scheduler.errors import BadInputError
from scheduler.planning.milp.network import Flow, Network
from scheduler.planning.window import Window
from scheduler.plant.components.base import ELECTRICITY
from scheduler.plant.components.trade import FACTOR_KEYS, Grid, Purchase, Sale


def add_fuel_use(network: Network, source: str, fuel_kw: Flow, nox_g_per_kwh: float | None) -> None:
    """Post the cost, emissions and carbon tax of a unit's fuel, or draw the fuel from a bus if `source` is no fuel.

    `nox_g_per_kwh` is the unit's own NOx factor, which replaces that of the fuel.
    """
    if fuel := network.plant.fuel.get(source):
        key = f"fuel.{source}"
        network.post("cost", fuel_kw, network.input(f"{key}.price") * (1 / fuel.lhv_kwh))
        _post_factors(network, key, fuel_kw, skip=None if nox_g_per_kwh is None else "nox_g")
        _post_carbon_tax(network, key, fuel_kw)
    else:
        network.draw(source, fuel_kw)
    network.post("nox_g", fuel_kw, nox_g_per_kwh)


def add_purchase(network: Network, key: str, name: str, purchase: Purchase) -> None:
    """Add a purchase: 0 <= power <= limit_kw, and cost = power * price."""
    block = network.block(key)
    power_kw = network.sized_variable(block, "power_kw", size_key=f"{key}.limit_kw", size=purchase.limit_kw)
    _buy(network, key, bus=purchase.bus, flow_kw=power_kw, price=network.input(f"{key}.price"))
    network.report(name, power_kw=power_kw)


def add_sale(network: Network, key: str, name: str, sale: Sale) -> None:
    """Add a sale: 0 <= power <= limit_kw, and cost = -power * price."""
    power_kw = network.sized_variable(network.block(key), "power_kw", size_key=f"{key}.limit_kw", size=sale.limit_kw)
    network.draw(sale.bus, power_kw)
    network.post("cost", power_kw, -network.input(f"{key}.price"))
    if sale.credit_as_grid:
        _post_factors(network, "grid", -power_kw)
    network.report(name, power_kw=power_kw)


def add_grid(network: Network, key: str, name: str, grid: Grid) -> None:
    """Add the grid: cost = import * buy_price - export * sell_price, and never both flows in one step."""
    block = network.block(key)
    can_export = grid.sell_price is not None
    export_limit_kw = grid.export_limit_kw if can_export else 0.0
    import_kw = network.sized_variable(block, "import_kw", size_key="grid.import_limit_kw", size=grid.import_limit_kw)
    export_kw = network.sized_variable(block, "export_kw", size_key="grid.export_limit_kw", size=export_limit_kw)
    # Unless selling pays more than buying costs, opposite flows are netted after the solve.
    if can_export and network.shape(_sell_price_exceeds_buy_price):
        surplus_kw = sum(network.buses[ELECTRICITY], np.zeros(len(import_kw)))
        max_import_kw = network.parameter(lambda _: _max_exchange_kw(-surplus_kw, grid.import_limit_kw, "import"))
        max_export_kw = network.parameter(lambda _: _max_exchange_kw(surplus_kw, grid.export_limit_kw, "export"))
        network.one_way(block, import_kw, export_kw, max_forward=max_import_kw, max_backward=max_export_kw)

    _buy(network, key, bus=ELECTRICITY, flow_kw=import_kw, price=network.input("grid.buy_price"))
    network.draw(ELECTRICITY, export_kw)
    if can_export:
        network.post("cost", export_kw, -network.input("grid.sell_price"))
    if can_export and grid.credit_exports:
        _post_factors(network, key, -export_kw)
    network.report(name, import_kw=import_kw, export_kw=export_kw)


def _sell_price_exceeds_buy_price(window: Window) -> bool:
    return bool((window.inputs["grid.sell_price"] > window.inputs["grid.buy_price"]).any())


def _buy(network: Network, key: str, bus: str, flow_kw: Flow, price: Any) -> None:
    """Feed a bought flow to its bus, and post its cost, emissions and carbon tax."""
    network.feed(bus, flow_kw)
    network.post("cost", flow_kw, price)
    _post_factors(network, key, flow_kw)
    if network.plant.carbon_tax and not network.plant.carbon_tax.only_fuel:
        _post_carbon_tax(network, key, flow_kw)


def _post_factors(network: Network, key: str, flow_kw: Flow, skip: str | None = None) -> None:
    """Post flow * the supply's factor to every account except the cost and `skip`."""
    for account, factor in FACTOR_KEYS.items():
        if account in network.accounts and account != skip:
            network.post(account, flow_kw, network.input(f"{key}.{factor}"))


def _post_carbon_tax(network: Network, key: str, flow_kw: Flow) -> None:
    if network.plant.carbon_tax:
        price_per_kg = network.input("carbon_tax.price_per_t") * 1e-3
        network.post("cost", flow_kw, price_per_kg * network.input(f"{key}.co2_kg_per_kwh"))


def _max_exchange_kw(exchange_kw: Flow, limit_kw: float | None, direction: str) -> list[float]:
    """Return the maximum import or export in each step, from the grid's limit and the bounds of the other flows."""
    bounds_kw = []
    for expression in exchange_kw.tolist():
        _, upper_kw = compute_bounds_on_expr(expression)
        bounds_kw.append(min(kw for kw in (upper_kw, limit_kw, math.inf) if kw is not None))
    if math.inf in bounds_kw:
        raise BadInputError(
            f"grid.{direction}_limit_kw is missing: where sell_price is above buy_price, the {direction} must have a "
            "bound, and a pipe, dump, purchase or sale on the electricity bus has no limit; add this key"
        )
    return [max(kw, 0.0) for kw in bounds_kw]
