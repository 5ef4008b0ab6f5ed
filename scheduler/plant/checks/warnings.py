"""What a plant file may say, but often says by a slip."""

from collections.abc import Iterator
from statistics import median

from scheduler.plant.plant import Plant
from scheduler.plant.profile import FileProfile, MarketProfile
from scheduler.plant.quantity import Price


def plant_notes(plant: Plant) -> tuple[str, ...]:
    notes = [f'Nothing draws from the bus "{bus}", so nothing can run that feeds it.' for bus in _unused_buses(plant)]
    if plant.grid and plant.grid.export_limit_kw and plant.grid.sell_price is None:
        notes.append("With no grid.sell_price nothing is exported, whatever export_limit_kw says.")
    horizon = plant.horizon
    if horizon.periodic and "commit" in horizon.model_fields_set and horizon.commit != horizon.length:
        notes.append("A periodic window is carried out to its end, whatever horizon.commit says.")
    if horizon.periodic and any(store.final_value_per_kwh for store in plant.storage.values()):
        notes.append("A periodic window ends as it began, so final_value_per_kwh has no effect.")
    return (*notes, *_dear_prices(plant))


def _dear_prices(plant: Plant) -> Iterator[str]:
    for key, use in plant.profiles().items():
        if isinstance(use.quantity, Price) and not key.endswith("unserved_price"):
            if isinstance(use.profile, FileProfile | MarketProfile):
                key, value = f"{key}.offset", use.profile.offset
            else:
                value = median(use.stated_values())
            if use.quantity.seems_per_mwh(value, plant.site.currency):
                unit = f"{plant.site.currency}/{use.quantity.per_unit}"
                yield f"{key} is {value:g} {unit}, which is very dear. If that is per MWh, divide it by 1,000."


def _unused_buses(plant: Plant) -> list[str]:
    links = plant.links()
    drawn = {link.bus for _, _, link in links if link.factor < 0}
    heatless = {f"{name}.heat_kw" for name, chp in plant.chp.items() if not chp.thermal_efficiency}
    fed = dict.fromkeys(link.bus for _, name, link in links if f"{name}.{link.quantity}" not in heatless)
    return [bus for bus in fed if bus not in drawn]
