"""One plan, with no rig."""

from datetime import date, datetime, timedelta

from scheduler.planning.rolling import slot_from
from scheduler.planning.window import PlantState, Window
from scheduler.plant.plant import Plant
from scheduler.series.inputs import SeriesLibrary
from scheduler.series.timegrid import midnight


def today(plant: Plant) -> date:
    return datetime.now(plant.site.zone).date()


def first_window(plant: Plant, series: SeriesLibrary, start: date | None) -> Window:
    day = start or today(plant) + timedelta(days=1)
    grid = slot_from(plant, midnight(day, plant.site.zone)).grid(plant)
    return Window(plant, grid, series.on(grid), PlantState.declared(plant))
