from scheduler.planning.network import Network
from scheduler.plant.component import ELECTRICITY
from scheduler.plant.supply import Grid


def add_grid(network: Network, grid: Grid) -> None:
    """cost = import * buy_price - export * sell_price, and never both flows in one step."""
    block = network.block("grid")
    buy = network.input("grid.buy_price")
    sell = buy if grid.sell_price is None else network.input("grid.sell_price")
    surpluses = [network.surplus_range(ELECTRICITY, t) for t in network.steps]
    export_limit_kw = 0.0 if grid.sell_price is None else grid.export_limit_kw
    import_kw = network.variable(block, "import_kw", [_most(-low, grid.import_limit_kw) for low, _ in surpluses])
    export_kw = network.variable(block, "export_kw", [_most(high, export_limit_kw) for _, high in surpluses])
    network.one_way(block, import_kw, export_kw, [t for t in network.steps if sell[t] > buy[t]])

    network.feed(ELECTRICITY, import_kw)
    network.draw(ELECTRICITY, export_kw)
    network.post("cost", import_kw, buy)
    network.post("cost", export_kw, [-price for price in sell])
    network.report("grid", import_kw=import_kw, export_kw=export_kw)


def _most(usable_kw: float, limit_kw: float | None) -> float:
    return max(0.0, usable_kw if limit_kw is None else min(usable_kw, limit_kw))
