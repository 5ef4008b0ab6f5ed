"""The audit of heat pumps and chillers."""

from scheduler.planning.audit.checks import Checks
from scheduler.planning.audit.components.unit import check_unit
from scheduler.plant.components.heat_pump import AbsorptionChiller, Chiller, HeatPump


def check_heat_pump(checks: Checks, key: str, name: str, pump: HeatPump) -> None:
    """Check that the input follows from the COP and the EER, and that heating and cooling share one capacity."""
    check_unit(checks, key, name, unit=pump)
    heat = f"{name}.heat_kw"
    heat_kw = checks.columns[heat]
    input_kw = heat_kw / checks.inputs[f"{key}.cop"]
    if pump.cooling_kw:
        cooling = f"{name}.cooling_kw"
        cooling_kw = checks.columns[cooling]
        if pump.one_mode_per_step:
            checks.one_way(heat, cooling, max_forward=None, max_backward=None)
        checks.between(heat, low=0.0, high=None)
        checks.between(cooling, low=0.0, high=None)
        checks.equal(f"{name}.load_kw", pump.heat_kw * (heat_kw / pump.heat_kw + cooling_kw / pump.cooling_kw))
        input_kw = input_kw + cooling_kw / checks.inputs[f"{key}.eer"]
    checks.equal(f"{name}.input_kw", input_kw)


def check_chiller(checks: Checks, key: str, name: str, chiller: Chiller | AbsorptionChiller) -> None:
    """Check that the input, of electricity or of heat, is the cooling divided by the COP."""
    check_unit(checks, key, name, unit=chiller)
    checks.equal(f"{name}.input_kw", checks.columns[f"{name}.cooling_kw"] / checks.inputs[f"{key}.cop"])
