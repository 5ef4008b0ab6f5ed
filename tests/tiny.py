"""Parts for plants that are small enough to solve by hand. A list of two values splits the day at noon."""

from scheduler.planning.accounting.totals import compute_totals
from scheduler.planning.solve import solve
from scheduler.series.inputs import SeriesLibrary
from scheduler.service.backtest import backtest_span, run_backtest
from scheduler.service.initial_state import InitialState
from scheduler.service.plan import plan_window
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
    """Return a profile of 24 values, from those given by hour."""
    return [values.get(hour, otherwise) for hour in range(24)]


def merchant(good_hours, engine="", horizon="", base=ENGINE):
    """Return a plant whose engine only sells. It gains 3.00 in each good hour, and loses 1.00 in any other."""
    prices = hourly(dict.fromkeys(good_hours, 0.5), 0.1)
    return f"[horizon]\n{horizon}\n{GAS}[grid]\nbuy_price = 1\nsell_price = {prices}\n{base}{engine}\n"


def plan_totals(plant, plan):
    return compute_totals(plant=plant, columns=plan.columns, inputs=plan.inputs, hours=plan.grid.hours)


def totals(source, *day_and_folder):
    """Return the totals of the optimal plan."""
    window = window_of(source, *day_and_folder)
    return plan_totals(window.plant, solve(window))


def cost(source, *day_and_folder):
    return totals(source, *day_and_folder).cost


def planned(source, *day_and_folder, **initial_state):
    """Return the `Dispatch` of one plan."""
    return plan_window(window_of(source, *day_and_folder, **initial_state))


def rolled(text, days, day="2025-01-14", *, baseline=False, **initial_state):
    """Return the `Dispatch` of a backtest over that many days."""
    source = plant_file(SITE + text) if isinstance(text, str) else text
    start = InitialState(day_of(day), **initial_state)
    span = backtest_span(source.plant, SeriesLibrary(source), start, days=days)
    backtest = run_backtest(span, lambda _: None, baseline=baseline)
    if backtest.failure:
        raise backtest.failure
    return backtest.dispatch
