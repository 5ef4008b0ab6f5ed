"""The design MILP: the plan's equations for each typical period, with the sizes as variables."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from scheduler.planning.milp.matrix import LinearExpressions, ModelArrays
from scheduler.planning.milp.network import Network, total
from scheduler.planning.plan import Columns
from scheduler.planning.registry import BUILDERS, add_components
from scheduler.planning.window import PlantState, Window
from scheduler.plant.candidates import Candidate
from scheduler.plant.plant import Plant
from scheduler.plant.settings.design import KWH_PER_TOE
from scheduler.plant.values.sizes import SizeBand
from scheduler.series.timegrid import Floats
from scheduler.studies.sizing.arrays import DesignArrays
from scheduler.studies.sizing.period_linking import add_limits, add_peak_charges, add_store_chain, chained_stores
from scheduler.studies.sizing.typical_periods import DesignYear
from scheduler.studies.sizing.valid_inequalities import add_valid_inequalities
from scheduler.studies.sizing.variables import DesignVariables

_PER_PERIOD_TABLES = [table for table in BUILDERS if table not in ("limit", "peak_charge")]


@dataclass(frozen=True)
class ChosenSize:
    """The size that a design chose for a candidate, as a number of equal units."""

    size: float
    """The size of each unit."""
    count: int
    band: SizeBand


@dataclass(frozen=True)
class DesignSolution:
    """The sizes and the operation of a solved design, under the names that the superstructure uses."""

    sizes: dict[tuple[str, str], ChosenSize]
    """The sizes above zero, by component name and key."""
    networks: list[str]
    """The names of the `design.network` groups that are built."""
    operation: list[Columns]
    """The schedule of each period."""
    first_levels_kwh: list[dict[str, float]]
    """For each period, the level at which each chained store starts, without its surplus."""
    surpluses_kwh: dict[str, Floats]
    """Each chained store's surplus at each position of the year's sequence."""


class DesignModel:
    """Builds the design MILP as `arrays`, and translates its solutions back into sizes and schedules."""

    def __init__(
        self,
        *,
        declared: Plant,
        superstructure: Plant,
        units: list[Candidate],
        year: DesignYear,
        linearisation_error: float,
        baseline_kwh: float,
    ) -> None:
        """Build the model. `declared` is the user's plant, and `baseline_kwh` is the white certificates' baseline."""
        model = pyo.ConcreteModel(name="design")
        model.choices = pyo.Block()
        model.linking = pyo.Block()
        model.periods = pyo.Block(range(len(year.periods)))
        variables = DesignVariables(
            model.choices,
            declared=declared,
            superstructure=superstructure,
            units=units,
            linearisation_error=linearisation_error,
        )
        networks = _add_periods(model.periods, superstructure, year=year, variables=variables)
        stores = sorted(chained_stores(superstructure, year))
        model.chains = pyo.Block(stores)
        surpluses = {name: add_store_chain(model.chains[name], networks, year=year, name=name) for name in stores}
        add_limits(model.linking, networks, year)
        accounts = {name: _yearly_account(name, networks, year) for name in superstructure.objective.weights()}
        accounts["cost"] += sum(variables.costs) + add_peak_charges(model.linking, networks, year)
        if certificates := declared.design.white_certificates:
            price_per_kwh = certificates.price_per_toe / KWH_PER_TOE
            accounts["cost"] += price_per_kwh * (accounts["primary_energy_kwh"] - baseline_kwh)

        arrays = ModelArrays(model, accounts)
        self.arrays = _design_arrays(arrays, networks, variables)
        # Keep no Pyomo object, so that the model's memory can be freed.
        self._sizes = [(size.name, size.field, size.band, size.maximum) for size in variables.sizes]
        self._shares = arrays.rows(size.scale.share for size in variables.sizes)
        self._network_names = list(variables.networks)
        self._networks_built = arrays.rows(variables.networks.values())
        self._operation = [_NamedExpressions.of(arrays, network.columns) for network in networks]
        self._first_levels = [
            _NamedExpressions.of(arrays, {name: [level] for name, level in network.first_levels.items()})
            for network in networks
        ]
        self._surpluses = _NamedExpressions.of(
            arrays, {name: list(surplus.values()) for name, surplus in surpluses.items()}
        )

    def solution(self, values: Floats) -> DesignSolution:
        """Return the sizes and schedules that the values of the model's variables describe."""
        shares = zip(self._sizes, self._shares.at(values).tolist(), strict=True)
        networks = zip(self._network_names, self._networks_built.at(values), strict=True)
        return DesignSolution(
            sizes={
                (name, field): _as_equal_units(share * maximum, band)
                for (name, field, band, maximum), share in shares
                if share > 1e-9
            },
            networks=[name for name, built in networks if built > 0.5],
            operation=[columns.at(values) for columns in self._operation],
            first_levels_kwh=[
                {name: float(level[0]) for name, level in levels.at(values).items()} for levels in self._first_levels
            ],
            surpluses_kwh=self._surpluses.at(values),
        )


@dataclass(frozen=True, eq=False)
class _NamedExpressions:
    """Named series of linear expressions, all of the same length."""

    names: list[str]
    rows: LinearExpressions

    @classmethod
    def of(cls, arrays: ModelArrays, series: dict[str, Any]) -> "_NamedExpressions":
        return cls(list(series), arrays.rows(term for terms in series.values() for term in list(terms)))

    def at(self, values: Floats) -> Columns:
        if not self.names:
            return {}
        return dict(zip(self.names, self.rows.at(values).reshape(len(self.names), -1), strict=True))


def _add_periods(blocks: Any, plant: Plant, *, year: DesignYear, variables: DesignVariables) -> list[Network]:
    """Add the plant's equations for each typical period to that period's Pyomo block."""
    chained = chained_stores(plant, year)
    networks = []
    for index, period in enumerate(year.periods):
        window = Window(
            plant=plant, grid=period.grid, inputs=period.inputs, start=PlantState.declared(plant), open_stores=chained
        )
        network = add_components(Network(window, blocks[index], variables.scales), _PER_PERIOD_TABLES)
        add_valid_inequalities(network)
        network.balance_buses()
        networks.append(network)
    return networks


def _yearly_account(account: str, networks: list[Network], year: DesignYear) -> Any:
    return sum(
        period.weight * total(network.by_step(account)) for period, network in zip(year.periods, networks, strict=True)
    )


def _as_equal_units(total_size: float, band: SizeBand) -> ChosenSize:
    """Divide a total size into the fewest equal units that the band allows."""
    count = max(math.ceil(total_size / band.max - 1e-9), 1)
    return ChosenSize(size=total_size / count, count=count, band=band)


def _design_arrays(arrays: ModelArrays, networks: list[Network], variables: DesignVariables) -> DesignArrays:
    period_of = np.full(len(arrays.variables), -1, dtype=np.intp)
    for index, network in enumerate(networks):
        period_of[arrays.indices_of(network.model.component_data_objects(pyo.Var))] = index
    switched = networks[0].switched
    continuous = [size for size in variables.sizes if size.scale.min_share < 1]
    optional = [size for size in variables.sizes if size.name in switched and not isinstance(size.scale.exists, float)]
    return DesignArrays(
        programme=arrays.programme(),
        period_of=period_of,
        size_columns=arrays.indices_of(size.scale.share for size in continuous),
        max_sizes=np.array([size.maximum for size in continuous]),
        is_switched=np.array([size.name in switched for size in continuous], dtype=np.bool_),
        existence_columns=arrays.indices_of(size.scale.exists for size in optional),
    )
