"""Parts for plants that are small enough to solve by hand. A list of two values splits the day at noon."""

from scheduler.planning.solve import solve
from scheduler.planning.totals import add_up
from scheduler.series.inputs import SeriesLibrary
from scheduler.service.planning import backtest_span, plan_window, run_backtest
from scheduler.service.starting import Beginning
from tests.support import SITE, day_of, plant_file, window_of

GAS = "[solver]\ngap = 1e-9\n[fuel.gas]\nprice = 0.05\n"
# It burns 2.00 an hour to make 10 kW, and makes no heat.
ENGINE = (
    '[chp.engine]\nfuel = "gas"\nelectric_kw = 10\nelectric_efficiency = 0.25\nthermal_efficiency = 0\nmin_load = 1\n'
)
# A kWh of its heat costs 0.10.
BOILER = '[boiler.boiler]\nfuel = "gas"\nheat_kw = 100\nefficiency = 0.5\n'


def demand(bus, kw, name=None):
    return f'[demand.{name or bus}]\nbus = "{bus}"\npower_kw = {kw}\n'


def hourly(values, otherwise=0):
    return [values.get(hour, otherwise) for hour in range(24)]


def merchant(good_hours, engine="", horizon="", base=ENGINE):
    """An hour's running gains 3.00 in a good hour, and loses 1.00 in any other."""
    prices = hourly(dict.fromkeys(good_hours, 0.5), 0.1)
    return f"[horizon]\n{horizon}\n{GAS}[grid]\nbuy_price = 1\nsell_price = {prices}\n{base}{engine}\n"


def totals(source, *where):
    window = window_of(source, *where)
    plan = solve(window)
    return add_up(window.plant, plan.columns, plan.inputs, plan.grid.hours)


def cost(source, *where):
    return totals(source, *where).cost


def planned(source, *where, **beginning):
    return plan_window(window_of(source, *where, **beginning))


def rolled(text, days, day="2025-01-14", *, baseline=False, **beginning):
    source = plant_file(SITE + text) if isinstance(text, str) else text
    whole, end = backtest_span(source.plant, SeriesLibrary(source), Beginning(day_of(day), **beginning), days)
    done = run_backtest(whole, end, lambda _: None, baseline=baseline)
    if done.failure:
        raise done.failure
    return done.dispatch
