"""Explains to the user why a study has no feasible design."""

from scheduler.planning.infeasibility import describe_imbalances
from scheduler.planning.window import PlantState, Window
from scheduler.plant.components.base import Component
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant
from scheduler.studies.sizing.study import Study


def explain_infeasible_design(study: Study) -> str:
    """Return the error message for a study with no feasible design.

    If even the largest possible plant cannot meet a period's demand, the message names that period and the shortfall.
    """
    plant = _largest_plant(study)
    for period in study.year.periods:
        window = Window(plant=plant, grid=period.grid, inputs=period.inputs, start=PlantState.declared(plant))
        lines = list(describe_imbalances(window))
        if any(" short at " in line for line in lines):
            for unit in study.units:
                lines = [line.replace(unit.name, unit.origin) for line in lines]
            heading = f'there is no feasible design: even the largest sizes cannot supply the period "{period.name}":'
            return "\n  ".join([heading, *lines])
    return (
        "there is no feasible design, although the largest sizes could meet each period's demand; "
        "check the minimum sizes and minimum loads, [limit] and design.space, and whether a bus needs a [dump]"
    )


def _largest_plant(study: Study) -> Plant:
    """Return the plant with every technology in its largest band, free to run at any load, and with no limits."""
    in_smaller_band = {
        unit.name
        for unit in study.units
        if unit.band.max < max(other.band.max for other in study.units if other.origin == unit.origin)
    }
    tables: dict[str, dict[str, Component]] = {}
    for key, name, component in study.superstructure.components():
        if key == "grid":
            continue
        components = tables.setdefault(key.partition(".")[0], {})
        if name not in in_smaller_band:
            flexible = {"min_load": 0.0, "part_load": ()} if isinstance(component, Unit) else {"curtail": True}
            update = {field: value for field, value in flexible.items() if hasattr(component, field)}
            components[name] = component.model_copy(update=update)
    return study.superstructure.model_copy(update=tables | {"limit": {}, "peak_charge": {}})
