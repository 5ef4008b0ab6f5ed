"""A stratified hot water store. Each side is connected directly or through a coil.

With a direct connection, a surplus enters at the top as water of the supply temperature, and a deficit is drawn from
the top and returns to the bottom. The pumps have a highest flow, so a full tank overheats.
"""

import math
from dataclasses import dataclass

from sim.tank import WATER_KJ_PER_KG_K, StratifiedTank, TankParameters, temperature_at

LAYERS = 20
_MAX_COURANT = 0.5
_MIN_SPREAD_K = 5.0  # between supply and return, at the highest flow and the rated heat of the bus
_THERMOSTAT_ABOVE_K = 3.0
_THERMOSTAT_BAND_K = 4.0
_COIL_SAFETY = 0.9
_INITIAL_THERMOCLINE = 0.4  # its height, as a share of the tank's height


@dataclass(frozen=True)
class CoilFlow:
    """The water in a coil."""

    flow_kw_per_k: float
    min_return_c: float = -math.inf


@dataclass(frozen=True)
class WaterTankParameters:
    """The constants of a water store."""

    tank: TankParameters
    empty_c: float
    supply_c: float
    return_c: float
    room_c: float
    rated_kw: float
    """The most heat that flows on its bus."""
    fixed_loss_kw: float = 0.0
    charge_coil: CoilFlow | None = None
    discharge_coil: CoilFlow | None = None


@dataclass
class WaterTankState:
    """The state of a water store. Journals store these fields by name."""

    layers_c: list[float]


class WaterTank:
    """A `StorePhysics` with temperatures."""

    def __init__(self, name: str, bus: str, parameters: WaterTankParameters, *, level_kwh: float) -> None:
        self.name = name
        self.bus = bus
        self._parameters = parameters
        self._tank = StratifiedTank(parameters.tank)
        self._kwh_per_k = parameters.tank.tank_volume_l * WATER_KJ_PER_KG_K / 3600
        self._max_flow_kw_per_k = parameters.rated_kw / _MIN_SPREAD_K
        self.state = WaterTankState(self._initial_layers_c(parameters.empty_c + level_kwh / self._kwh_per_k))

    @property
    def mean_c(self) -> float:
        """The mean temperature."""
        return sum(self.state.layers_c) / len(self.state.layers_c)

    @property
    def level_kwh(self) -> float:
        """The heat above `empty_c`."""
        return (self.mean_c - self._parameters.empty_c) * self._kwh_per_k

    @property
    def fill(self) -> float:
        """The level as a share of that of a tank at the supply temperature."""
        return (self.mean_c - self._parameters.empty_c) / (self._parameters.supply_c - self._parameters.empty_c)

    @property
    def overheat_k(self) -> float:
        """How far the top is above the supply temperature."""
        return self.state.layers_c[-1] - self._parameters.supply_c

    def temperature_c(self, height: float) -> float:
        """Return the temperature at a share of the tank's height."""
        return temperature_at(self.state.layers_c, height)

    def spare_kw(self, fed_kw: float) -> float:
        """Return the law of a proportional thermostat at the top of the tank."""
        parameters = self._parameters
        above_k = self.state.layers_c[-1] - parameters.empty_c - _THERMOSTAT_ABOVE_K
        spare_kw = parameters.rated_kw * above_k / _THERMOSTAT_BAND_K
        return min(spare_kw, _COIL_SAFETY * self._most_out_kw() - fed_kw) if parameters.discharge_coil else spare_kw

    def limits_kw(self, fed_kw: float, seconds: float) -> tuple[float, float]:
        """Return what it takes without overheating, and what it gives with its water warm enough."""
        parameters = self._parameters
        coldest_c = self.state.layers_c[-1 if parameters.charge_coil else 0]
        room_kw = self._max_flow_kw_per_k * max(parameters.supply_c - coldest_c, 0.0)
        passing_kw = fed_kw if parameters.discharge_coil else 0.0
        return -room_kw, self._most_out_kw() - passing_kw

    def step(self, given_kw: float, fed_kw: float, seconds: float) -> None:
        """Give this net power. With a coil, `fed_kw` passes through the tank on its way to the demands."""
        parameters = self._parameters
        passes_through = parameters.charge_coil or parameters.discharge_coil
        in_kw = max(fed_kw if passes_through else 0.0, -given_kw)
        while seconds > 1e-9:
            layers_c = self.state.layers_c
            fixed_kw = parameters.fixed_loss_kw / len(layers_c)
            gains_kw = [-kw - fixed_kw for kw in self._tank.wall_losses_kw(layers_c, parameters.room_c)]
            flow_kw_per_k = self._charge(gains_kw, in_kw) + self._discharge(gains_kw, in_kw + given_kw)
            fastest_kw_per_k = flow_kw_per_k + 2 * self._tank.conduction_kw_per_k + 1e-9
            step_s = min(seconds, _MAX_COURANT * self._tank.layer_kj_per_k / fastest_kw_per_k)
            self.state.layers_c = self._tank.step(layers_c, gains_kw, mains_c=0.0, draw_kw_per_k=0.0, seconds=step_s)
            seconds -= step_s

    def _most_out_kw(self) -> float:
        layers_c = self.state.layers_c
        coil = self._parameters.discharge_coil
        if coil is None:
            return self._max_flow_kw_per_k * max(layers_c[-1] - self._parameters.return_c, 0.0)
        path = self._tank.upper_coil
        lift_k = path.neutral_c(layers_c, coil.flow_kw_per_k) - coil.min_return_c
        return path.effectiveness(coil.flow_kw_per_k) * coil.flow_kw_per_k * max(lift_k, 0.0)

    def _charge(self, gains_kw: list[float], kw: float) -> float:
        """Add the heat that enters, and return the heat capacity rate that limits the time step."""
        layers_c = self.state.layers_c
        if kw <= 0:
            return 0.0
        if coil := self._parameters.charge_coil:
            self._tank.lower_coil.transfer(layers_c, gains_kw, kw=kw, flow_kw_per_k=coil.flow_kw_per_k)
            return coil.flow_kw_per_k
        rise_k = max(self._parameters.supply_c - layers_c[0], kw / self._max_flow_kw_per_k)
        _push_through(layers_c[::-1], gains_kw, inlet_c=layers_c[0] + rise_k, flow_kw_per_k=kw / rise_k, downward=True)
        return kw / rise_k

    def _discharge(self, gains_kw: list[float], kw: float) -> float:
        layers_c = self.state.layers_c
        if kw <= 0:
            return 0.0
        if coil := self._parameters.discharge_coil:
            self._tank.upper_coil.transfer(layers_c, gains_kw, kw=-kw, flow_kw_per_k=coil.flow_kw_per_k)
            return coil.flow_kw_per_k
        drop_k = max(layers_c[-1] - self._parameters.return_c, kw / self._max_flow_kw_per_k)
        _push_through(layers_c, gains_kw, inlet_c=layers_c[-1] - drop_k, flow_kw_per_k=kw / drop_k, downward=False)
        return kw / drop_k

    def _initial_layers_c(self, mean_c: float) -> list[float]:
        """Return hot water above cool water for a direct connection, and a mixed tank for a charge coil."""
        parameters = self._parameters
        spread_k = parameters.supply_c - parameters.return_c
        share = (mean_c - parameters.return_c) / spread_k
        if parameters.charge_coil or not 0 < share < 1:
            return [mean_c] * LAYERS
        height = min(_INITIAL_THERMOCLINE, 2 * share, 2 * (1 - share))
        shares = [min(max(((layer + 0.5) / LAYERS - 1 + share) / height + 0.5, 0.0), 1.0) for layer in range(LAYERS)]
        offset_k = spread_k * (share - sum(shares) / LAYERS)
        return [parameters.return_c + spread_k * each + offset_k for each in shares]


def _push_through(
    along_flow_c: list[float], gains_kw: list[float], *, inlet_c: float, flow_kw_per_k: float, downward: bool
) -> None:
    """Add the heat that each layer gains from the water that flows into it."""
    upstream_c = inlet_c
    for index, layer_c in enumerate(along_flow_c):
        gains_kw[-1 - index if downward else index] += flow_kw_per_k * (upstream_c - layer_c)
        upstream_c = layer_c
