"""The audit of a converter."""

from scheduler.planning.audit.checks import Checks
from scheduler.planning.audit.components.unit import check_unit
from scheduler.plant.components.converter import Converter


def check_converter(checks: Checks, key: str, name: str, converter: Converter) -> None:
    """Check that each other flow is the main input times its ratio."""
    check_unit(checks, key, name, unit=converter)
    input_kw = checks.columns[f"{name}.input_kw"]
    for bus in converter.outputs:
        checks.equal(f"{name}.to_{bus}_kw", input_kw * checks.inputs[f"{key}.outputs.{bus}"])
    for bus in converter.other_inputs:
        checks.equal(f"{name}.from_{bus}_kw", input_kw * checks.inputs[f"{key}.other_inputs.{bus}"])
