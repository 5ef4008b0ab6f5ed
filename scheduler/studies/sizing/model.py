"""The design's model: the plan's own equations for each period, with the sizes left open."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.components import BUILDERS, add_components
from scheduler.planning.matrix import Arrays, Rows
from scheduler.planning.network import Network, total
from scheduler.planning.plan import Columns
from scheduler.planning.window import PlantState, Window
from scheduler.plant.candidates import Candidate
from scheduler.plant.design import KWH_PER_TOE
from scheduler.plant.plant import Plant
from scheduler.plant.sizes import Band
from scheduler.series.timegrid import Floats
from scheduler.studies.choices import Choices
from scheduler.studies.linking import add_limits, chain_store, chained_stores, peak_costs
from scheduler.studies.problem import Problem
from scheduler.studies.tightening import tighten
from scheduler.studies.year import Year

_WITHIN_A_PERIOD = [table for table in BUILDERS if table not in ("limit", "peak_charge")]


@dataclass(frozen=True)
class Sized:
    size: float
    count: int
    """Of equal units."""
    band: Band


@dataclass(frozen=True)
class Solution:
    """In the superstructure's names."""

    sizes: dict[tuple[str, str], Sized]
    """By component and key, for those above zero."""
    networks: list[str]
    operation: list[Columns]
    first_levels_kwh: list[dict[str, float]]
    surpluses_kwh: dict[str, Floats]


class DesignModel:
    def __init__(
        self, declared: Plant, plant: Plant, units: list[Candidate], year: Year, tolerance: float, baseline_kwh: float
    ) -> None:
        """`plant` is the superstructure, and `baseline_kwh` that of any white certificates."""
        model = pyo.ConcreteModel(name="design")
        model.choices, model.linking, model.periods = pyo.Block(), pyo.Block(), pyo.Block(range(len(year.periods)))
        choices, chained = Choices(model.choices, declared, plant, units, tolerance), chained_stores(plant, year)
        networks = []
        for index, period in enumerate(year.periods):
            window = Window(plant, period.grid, period.inputs, PlantState.declared(plant), open_stores=chained)
            networks.append(add_components(Network(window, model.periods[index], choices.scales), _WITHIN_A_PERIOD))
            tighten(networks[-1])
            networks[-1].balance_buses()
        model.chains = pyo.Block(stores := sorted(chained))
        surpluses = {name: chain_store(model.chains[name], networks, year, name) for name in stores}
        add_limits(model.linking, networks, year)
        goals = {
            account: sum(
                each.weight * total(net.by_step(account)) for each, net in zip(year.periods, networks, strict=True)
            )
            for account in plant.objective.weights()
        }
        goals["cost"] += sum(choices.costs) + peak_costs(model.linking, networks, year)
        if certificates := declared.design.white_certificates:
            goals["cost"] += certificates.price_per_toe / KWH_PER_TOE * (goals["primary_energy_kwh"] - baseline_kwh)

        arrays = Arrays(model, goals)
        self.problem = _problem(arrays, networks, choices)
        self._choices = [(each.name, each.field, each.band, each.largest) for each in choices.all]
        self._shares = arrays.rows(each.scale.share for each in choices.all)
        self._networks = list(choices.networks), arrays.rows(choices.networks.values())
        self._columns = [_named(arrays, network.columns) for network in networks]
        self._firsts = [_named(arrays, {name: [level] for name, level in net.first_levels.items()}) for net in networks]
        self._surpluses = _named(arrays, {name: list(each.values()) for name, each in surpluses.items()})

    def solution(self, values: Floats) -> Solution:
        shares = zip(self._choices, self._shares.at(values).tolist(), strict=True)
        return Solution(
            {
                (name, field): _divided(share * most, band)
                for (name, field, band, most), share in shares
                if share > 1e-9
            },
            [name for name, built in zip(self._networks[0], self._networks[1].at(values), strict=True) if built > 0.5],
            [_read(each, values) for each in self._columns],
            [{name: float(level[0]) for name, level in _read(each, values).items()} for each in self._firsts],
            _read(self._surpluses, values),
        )


def _divided(size: float, band: Band) -> Sized:
    count = max(math.ceil(size / band.max - 1e-9), 1)
    return Sized(size / count, count, band)


def _named(arrays: Arrays, flows: dict[str, Any]) -> tuple[list[str], Rows]:
    return list(flows), arrays.rows(term for flow in flows.values() for term in list(flow))


def _read(named: tuple[list[str], Rows], values: Floats) -> Columns:
    names, rows = named
    return dict(zip(names, rows.at(values).reshape(len(names), -1), strict=True)) if names else {}


def _problem(arrays: Arrays, networks: list[Network], choices: Choices) -> Problem:
    period_of = np.full(len(arrays.variables), -1, dtype=np.intp)
    for index, network in enumerate(networks):
        period_of[arrays.places_of(network.model.component_data_objects(pyo.Var))] = index
    continuous = [each for each in choices.all if each.scale.least < 1]
    optional = [
        each for each in choices.all if each.name in networks[0].switched and not isinstance(each.scale.exists, float)
    ]
    return Problem(
        arrays.programme(),
        period_of,
        arrays.places_of(each.scale.share for each in continuous),
        np.array([each.largest for each in continuous]),
        np.array([each.name in networks[0].switched for each in continuous], dtype=np.bool_),
        arrays.places_of(each.scale.exists for each in optional),
    )
