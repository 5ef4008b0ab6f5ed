"""The audit of a boiler."""

from scheduler.planning.audit.checks import Checks
from scheduler.planning.audit.components.curve import flow_at_load
from scheduler.planning.audit.components.unit import check_unit
from scheduler.plant.components.boiler import Boiler


def check_boiler(checks: Checks, key: str, name: str, boiler: Boiler) -> None:
    """Check that the fuel follows the part-load curve, plus the fuel of each start."""
    on, start = check_unit(checks, key, name, unit=boiler)
    heat_kw = checks.columns[f"{name}.heat_kw"]
    points = [(point.load, 1 / point.efficiency) for point in boiler.part_load]
    fuel_kw = on * flow_at_load(heat_kw, boiler.heat_kw, points, full_load_ratio=1 / boiler.efficiency)
    checks.equal(f"{name}.fuel_kw", fuel_kw + start * boiler.start_fuel_kwh / checks.grid.hours)
