"""Why there is no design."""

from scheduler.planning.diagnosis import imbalances
from scheduler.planning.window import PlantState, Window
from scheduler.plant.component import Component
from scheduler.plant.unit import Unit
from scheduler.studies.study import Study


def why_no_design(study: Study) -> str:
    """If a period is short with everything built at its largest and free to run at any load, that is the cause."""
    plant, tables = study.superstructure, dict[str, dict[str, Component]]()
    counted = {
        unit.name: unit.band.max < max(each.band.max for each in study.units if each.origin == unit.origin)
        for unit in study.units
    }
    for key, name, component in plant.components():
        if key != "grid":
            free = {"min_load": 0.0, "part_load": ()} if isinstance(component, Unit) else {"curtail": True}
            kept = (
                {}
                if counted.get(name)
                else {name: component.model_copy(update={k: v for k, v in free.items() if hasattr(component, k)})}
            )
            tables.setdefault(key.partition(".")[0], {}).update(kept)
    largest = plant.model_copy(update=tables | {"limit": {}, "peak_charge": {}})
    for period in study.year.periods:
        lines = list(imbalances(Window(largest, period.grid, period.inputs, PlantState.declared(largest))))
        if any(" short at " in line for line in lines):
            for unit in study.units:
                lines = [line.replace(unit.name, unit.origin) for line in lines]
            return "\n  ".join(
                [f'there is no feasible design: even at the largest sizes, in the period "{period.name}"', *lines]
            )
    return (
        "there is no feasible design, though the largest sizes could meet each period's demand; "
        "look at the least sizes and minimum loads, at [limit] and design.space, and at whether a bus needs a [dump]"
    )
