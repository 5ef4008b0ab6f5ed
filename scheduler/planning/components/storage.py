import math

from scheduler.planning.network import Network
from scheduler.plant.storage import Storage


def add_storage(network: Network, name: str, store: Storage) -> None:
    """level[t] = level[t-1] * (1 - loss)**dt + (charge * efficiency - discharge / efficiency) * dt"""
    block, hours = network.block("storage"), network.hours
    start_kwh = network.window.start.levels_kwh[name]
    # No step can move more than the store holds, which bounds a flow that has no limit of its own.
    most_charge = [min(_limit(store.charge_kw), store.capacity_kwh / store.charge_efficiency / dt) for dt in hours]
    most_discharge = [min(_limit(store.discharge_kw), store.capacity_kwh / dt) for dt in hours]
    level = network.variable(block, "level_kwh", store.capacity_kwh, lower=store.min_kwh)
    charge = network.variable(block, "charge_kw", most_charge)
    discharge = network.variable(block, "discharge_kw", most_discharge)

    previous = [level[-1] if network.periodic else start_kwh, *level[:-1]]
    network.constrain(
        block,
        "continuity",
        lambda t: (
            level[t]
            == previous[t] * (1 - store.loss_per_hour) ** hours[t]
            + (charge[t] * store.charge_efficiency - discharge[t] / store.discharge_efficiency) * hours[t]
        ),
    )
    if not network.periodic or store.final_kwh is not None:
        network.constrain(block, "final_level", lambda t: level[t] >= store.ending_kwh, network.steps[-1:])
    burns_energy = store.charge_efficiency * store.discharge_efficiency < 1
    network.one_way(block, charge, discharge, network.steps if burns_energy else ())

    network.draw(store.bus, charge)
    network.feed(store.bus, discharge)
    network.report(name, level_kwh=level, charge_kw=charge, discharge_kw=discharge)


def _limit(kw: float | None) -> float:
    return math.inf if kw is None else kw
