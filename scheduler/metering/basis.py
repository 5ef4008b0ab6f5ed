"""Where a figure comes from: a meter, a calculation from meters, or the plan."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, get_args

from scheduler.plant.components.renewable import Renewable
from scheduler.plant.components.unit import Unit
from scheduler.plant.plant import Plant

Basis = Literal["measured", "derived", "planned"]
BASES: tuple[Basis, ...] = get_args(Basis)
"""From the best to the worst."""

_TAXED = ("fuel.", "import_kwh", "purchase_kwh.")


@dataclass(frozen=True)
class Origin:
    """The basis of one column, and the method in words for the user."""

    basis: Basis
    method: str


MEASURED = Origin("measured", "by its meter")
PLANNED = Origin("planned", "not measured, and taken from the plan")


def worst(bases: Iterable[Basis]) -> Basis:
    """Return the basis of a figure that is computed from figures with these bases."""
    return max(bases, key=BASES.index, default="measured")


def columns_of_totals(plant: Plant) -> dict[str, list[str]]:
    """Return the columns from which each total is computed, by keys such as "fuel.gas", "import_kwh" and "cost"."""
    totals: dict[str, list[str]] = {f"fuel.{name}": [] for name in plant.fuel}
    for _, name, unit in plant.every(Unit):
        if (fuel_use := unit.fuel_use()) and fuel_use[0] in plant.fuel:
            totals[f"fuel.{fuel_use[0]}"].append(f"{name}.{fuel_use[1]}")
    if plant.grid:
        totals |= {"import_kwh": ["grid.import_kw"], "export_kwh": ["grid.export_kw"]}
    for table in ("purchase", "sale"):
        totals |= {f"{table}_kwh.{name}": [f"{name}.power_kw"] for name in getattr(plant, table)}
    totals |= {
        f"unserved_kwh.{name}": [f"{name}.unserved_kw"] for name, each in plant.demand.items() if each.unserved_price
    }
    totals |= {f"peak_cost.{name}": [f"{name}.rise_kw"] for name in plant.peak_charge}
    totals |= _columns_of_running_costs(plant)
    totals["cost"] = [column for columns in totals.values() for column in columns]
    totals["carbon_tax"] = [column for key, columns in totals.items() if key.startswith(_TAXED) for column in columns]
    totals |= {f"dumped_kwh.{name}": [f"{name}.power_kw"] for name in plant.dump}
    totals |= {f"run_hours.{name}": [f"{name}.on"] for name in plant.switched()}
    totals["starts"] = [f"{name}.start" for name in plant.switched()]
    return {key: columns for key, columns in totals.items() if columns and (key != "carbon_tax" or plant.carbon_tax)}


def _columns_of_running_costs(plant: Plant) -> dict[str, list[str]]:
    outputs: list[tuple[Unit | Renewable, list[str]]] = [
        (unit, [f"{name}.{quantity}" for quantity in unit.output_quantities]) for _, name, unit in plant.every(Unit)
    ]
    outputs += [(source, [f"{name}.{source.OUTPUT}"]) for _, name, source in plant.every(Renewable)]
    maintained = [column for each, columns in outputs if each.maintenance_per_kwh for column in columns]
    maintained += [f"{name}.discharge_kw" for name, store in plant.storage.items() if store.maintenance_per_kwh]
    return {
        "start_cost": [f"{name}.start" for name, unit in plant.switched().items() if unit.start_cost],
        "maintenance_cost": maintained,
        "premium_revenue": [column for each, columns in outputs if each.premium_per_kwh for column in columns],
    }


def basis_of_totals(plant: Plant, origins: Mapping[str, Origin]) -> dict[str, Basis]:
    """Return the basis of each of `columns_of_totals`, which is the worst basis among its columns."""
    return {key: worst(origins[name].basis for name in columns) for key, columns in columns_of_totals(plant).items()}
