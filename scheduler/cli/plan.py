from datetime import date
from itertools import groupby
from pathlib import Path

from scheduler.cli.terminal import say, show_figures, show_report
from scheduler.planning.plan import Plan
from scheduler.planning.totals import add_up
from scheduler.plant.loading import load_plant_file
from scheduler.report.plan_report import period, proof, write_plan
from scheduler.report.tables import plan_table
from scheduler.series.inputs import SeriesLibrary
from scheduler.service.folders import new_folder, refuse_run_folder
from scheduler.service.planning import first_window

_MOST_SPELLS_SHOWN = 12


def plan_command(config: Path, start: date | None, out: Path | None) -> None:
    plant_file = load_plant_file(config)
    plant = plant_file.plant
    window = first_window(plant, SeriesLibrary(plant_file), start)
    if out:
        refuse_run_folder(out)
    from scheduler.planning.solve import solve  # after the checks, so that bad input is refused quickly

    plan = solve(window)
    totals = add_up(plant, plan.columns, plan.inputs, plan.grid.hours)
    folder = out or new_folder("plan")
    write_plan(folder, plant, plan, totals)

    say(f"{plant.site.name}: {period(plan)}. {proof(plan)}")
    for name in plant.chp:
        say(f"{name}: {_spells(plan, name)}")
    show_figures(plan_table(plant, "Gas, electricity and cost", totals))
    show_report(folder)


def _spells(plan: Plan, name: str) -> str:
    steps = zip(plan.columns[f"{name}.on"], plan.grid.hours, strict=True)
    spells = [
        f"{'on' if on else 'off'} for {sum(hours for _, hours in spell):.4g} h"
        for on, spell in groupby(steps, key=lambda step: step[0])
    ]
    return ", then ".join(spells[:_MOST_SPELLS_SHOWN]) + (", ..." if len(spells) > _MOST_SPELLS_SHOWN else "")
