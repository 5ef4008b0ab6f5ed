"""A bus, on which whatever the driven components leave over must go somewhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sim.plant.components.demand import GivenFlow, Outlet
from sim.plant.components.storage import StorePhysics
from sim.plant.components.water_tank import WaterTank

_INERTIA_S = 180.0  # the water in the pipes can buffer the rated power for this long
_RELEASE_S = 60.0


@dataclass
class BusState:
    """The state of a bus. Journals store these fields by name."""

    held_kj: float = 0.0
    """The energy in the pipes, above or below normal."""
    unmet_kwh: float = 0.0
    spilled_kwh: float = 0.0


class BusPhysics:
    """Settles the balance of one bus with the components that act by themselves."""

    def __init__(
        self,
        name: str,
        *,
        rated_kw: float,
        stores: Sequence[StorePhysics],
        sinks: Sequence[Outlet],
        flows: Sequence[GivenFlow],
        has_grid: bool,
    ) -> None:
        self.name = name
        self.stores = stores
        self.has_grid = has_grid
        self.state = BusState()
        self._sinks = sinks
        self._demands = [flow.signal for flow in flows if not flow.is_source]
        self._curtailable = [flow.signal for flow in flows if flow.may_curtail]
        self._most_held_kj = _INERTIA_S * rated_kw

    def spare_kw(self, fed_kw: Mapping[str, float]) -> float:
        """Return what the stores and the pipes may give before a thermostat starts a unit."""
        return self.state.held_kj / _RELEASE_S + sum(store.spare_kw(fed_kw[store.name]) for store in self.stores)

    def settle(
        self, surplus_kw: float, signals: dict[str, float], *, fed_kw: Mapping[str, float], seconds: float
    ) -> dict[str, float]:
        """Place a surplus or cover a deficit, change `signals` to match, and return what each store gives."""
        released_kw = self.state.held_kj / max(_RELEASE_S, seconds)
        self.state.held_kj -= released_kw * seconds
        surplus_kw += released_kw
        given_kw = {}
        for store in self.stores:
            least_kw, most_kw = store.limits_kw(fed_kw[store.name], seconds)
            given_kw[store.name] = min(max(-surplus_kw, least_kw), most_kw)
            surplus_kw += given_kw[store.name]
        if self.has_grid:
            signals["grid.import_kw"] = max(-surplus_kw, 0.0)
            signals["grid.export_kw"] = max(surplus_kw, 0.0)
            signals["grid.net_kw"] = -surplus_kw
            surplus_kw = 0.0
        for sink in self._sinks:
            signals[sink.signal] = min(max(surplus_kw, 0.0), sink.limit_kw)
            surplus_kw -= signals[sink.signal]
        for signal in self._curtailable:
            curtailed_kw = min(max(surplus_kw, 0.0), signals[signal])
            signals[signal] -= curtailed_kw
            surplus_kw -= curtailed_kw
        if surplus_kw > 0 and (tank := next((each for each in self.stores if isinstance(each, WaterTank)), None)):
            given_kw[tank.name] -= surplus_kw
            surplus_kw = 0.0
        self._hold(surplus_kw, signals, seconds)
        return given_kw

    def _hold(self, surplus_kw: float, signals: dict[str, float], seconds: float) -> None:
        """Put the rest into the pipes. Beyond their limits, a surplus is lost, and the demands get too little."""
        state = self.state
        wanted_kj = state.held_kj + surplus_kw * seconds
        state.held_kj = min(max(wanted_kj, -self._most_held_kj), self._most_held_kj)
        excess_kj = wanted_kj - state.held_kj
        if excess_kj >= 0:
            state.spilled_kwh += excess_kj / 3600
            return
        demand_kw = sum(signals[signal] for signal in self._demands)
        unmet_kw = min(-excess_kj / seconds, demand_kw)
        state.unmet_kwh += unmet_kw * seconds / 3600
        state.held_kj += excess_kj + unmet_kw * seconds  # what units draw beyond the supply cools the pipes further
        for signal in self._demands if demand_kw else ():
            signals[signal] *= 1 - unmet_kw / demand_kw
