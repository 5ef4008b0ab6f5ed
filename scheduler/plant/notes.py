"""What a plant file may say, but often says by a slip."""

from scheduler.plant.plant import Plant


def plant_notes(plant: Plant) -> tuple[str, ...]:
    notes = [f'Nothing draws from the bus "{bus}", so nothing can run that feeds it.' for bus in _unused_buses(plant)]
    if plant.grid and plant.grid.export_limit_kw and plant.grid.sell_price is None:
        notes.append("With no grid.sell_price nothing is exported, whatever export_limit_kw says.")
    horizon = plant.horizon
    if horizon.periodic and "commit" in horizon.model_fields_set and horizon.commit != horizon.length:
        notes.append("A periodic window is carried out to its end, whatever horizon.commit says.")
    if horizon.periodic and any(store.final_value_per_kwh for store in plant.storage.values()):
        notes.append("A periodic window ends as it began, so final_value_per_kwh has no effect.")
    return tuple(notes)


def _unused_buses(plant: Plant) -> list[str]:
    links = plant.links()
    drawn = {link.bus for _, _, link in links if link.factor < 0}
    heatless = {f"{name}.heat_kw" for name, chp in plant.chp.items() if not chp.thermal_efficiency}
    fed = dict.fromkeys(link.bus for _, name, link in links if f"{name}.{link.quantity}" not in heatless)
    return [bus for bus in fed if bus not in drawn]
