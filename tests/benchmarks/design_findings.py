"""The variations that the design examples' pages quote."""

from concurrent.futures import ProcessPoolExecutor

from tests.designs import example, front_of

COST = {"design.objectives": "cost"}
EXERGY = {"design.objectives": "exergy_kwh"}
FORBIDDEN = {"storage.battery": None, "boiler.biomass_boiler": None}
OTHER_PRICES = COST | {"grid.buy_price": 0.15, "grid.sell_price": 0.05}
CASES = {
    "Turin, least cost, no battery or biomass": ("turin", COST | FORBIDDEN),
    "Turin, least exergy, no battery or biomass": ("turin", EXERGY | FORBIDDEN),
    "Turin, gas doubled": ("turin", COST | {"fuel.gas.price": 2 * 0.477}),
    "Turin, electricity doubled": ("turin", COST | {"grid.buy_price": 2 * 0.15}),
    "Trieste, distributed, at 0.15 and 0.05": ("trieste", OTHER_PRICES),
    "Trieste, centralised, at 0.15 and 0.05": ("trieste", OTHER_PRICES, "centralised.toml"),
}


def finding(title):
    (row,) = front_of(example(*CASES[title])).rows
    figures = row.point.yearly.accounts | row.point.sizes
    return f"{title}: gap {row.gap:.2%}, " + ", ".join(f"{name} {value:,.0f}" for name, value in figures.items())


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for line in pool.map(finding, CASES):
            print(line, flush=True)
