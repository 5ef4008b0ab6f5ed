"""Warnings about settings that are valid, but are often mistakes."""

from collections.abc import Iterator
from statistics import median

from drivers.protocols import protocol_of
from scheduler.plant.metered import first_tank
from scheduler.plant.plant import Plant, matching
from scheduler.plant.rig_units import driven_units
from scheduler.plant.values.profile import FileProfile, MarketProfile
from scheduler.plant.values.quantity import Price


def plant_warnings(plant: Plant) -> tuple[str, ...]:
    """Return a warning for each likely mistake in a valid plant file."""
    notes = [
        f'Nothing draws from the bus "{bus}", so the components that feed it cannot run.'
        for bus in _unused_buses(plant)
    ]
    if plant.grid and plant.grid.export_limit_kw and plant.grid.sell_price is None:
        notes.append("Without grid.sell_price nothing is exported, so grid.export_limit_kw has no effect.")
    horizon = plant.horizon
    if horizon.periodic and "commit" in horizon.model_fields_set and horizon.commit != horizon.length:
        notes.append("A periodic window is carried out to its end, so horizon.commit has no effect.")
    if horizon.periodic and any(store.final_value_per_kwh for store in plant.storage.values()):
        notes.append("A periodic window ends with the levels that it began with, so final_value_per_kwh has no effect.")
    return (*notes, *_high_price_notes(plant), *_staleness_notes(plant), *_pause_notes(plant), *_device_notes(plant))


def _device_notes(plant: Plant) -> Iterator[str]:
    if plant.rig is None:
        return
    for name, settings in plant.connection.items():
        for warning in protocol_of(settings).warnings(settings, plant.points_on(name), plant.rig.cycle):
            yield f"connection.{name}: {warning}"
    for name, loop in plant.loop.items():
        if plant.actuator[loop.output].refresh:
            yield f"loop.{name} can change {loop.output} in every cycle, so its refresh does not protect an EEPROM."


def _pause_notes(plant: Plant) -> Iterator[str]:
    for unit in driven_units(plant).values() if plant.rig else ():
        switches = [plant.actuator[name] for name in unit.switches]
        if unit.declared.min_down and all(switch.safe > max(switch.range[0], 0) for switch in switches):
            yield (
                f"The safe value of {', '.join(unit.switches)} switches {unit.key} on. After a trip or Stop, only "
                "the unit's own control can keep its min_down."
            )


def _staleness_notes(plant: Plant) -> Iterator[str]:
    first = first_tank(plant)
    tank = matching(first.thermocouples, plant.sensor) if first else []
    for name, sensor in plant.sensor.items():
        has_other_evidence = sensor.is_counter or sensor.moves_with or name in tank
        if sensor.stale_after and sensor.step_size and not has_other_evidence:
            yield (
                f"sensor.{name} reads in steps of {sensor.step_size:g} {sensor.unit}, so it may be constant while it "
                "works. If its noise is smaller than three steps, add moves_with, or a frozen reading is not found."
            )


def _high_price_notes(plant: Plant) -> Iterator[str]:
    uses = list(plant.profiles().items())
    for key, use in uses:
        uses += [(f"{key}.{suffix}", part) for suffix, part in use.parts().items()]
        if not isinstance(use.quantity, Price) or key.endswith("unserved_price"):
            continue
        if isinstance(use.profile, FileProfile | MarketProfile) and isinstance(use.profile.offset, float):
            shown_key = f"{key}.offset"
            value = use.profile.offset
        else:
            shown_key = key
            value = median(use.stated_values() or [0.0])
        if use.quantity.seems_per_mwh(value, plant.site.currency):
            unit = f"{plant.site.currency}/{use.quantity.per_unit}"
            yield f"{shown_key} is {value:g} {unit}, which is very high. If that is per MWh, divide it by 1,000."


def _unused_buses(plant: Plant) -> list[str]:
    """Return the buses that no component draws from. The heat bus of a CHP that makes no heat does not count."""
    links = plant.links()
    drawn_from = {link.bus for _, _, link in links if link.factor < 0}
    zero_flows = {f"{name}.heat_kw" for name, chp in plant.chp.items() if not chp.thermal_efficiency}
    buses = dict.fromkeys(link.bus for _, name, link in links if f"{name}.{link.quantity}" not in zero_flows)
    return [bus for bus in buses if bus not in drawn_from]
