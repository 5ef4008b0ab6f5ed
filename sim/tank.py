"""A stratified hot water tank, modelled as layers of equal volume that are numbered from the bottom.

A water flow is given as a heat capacity rate in kW/K, which is the mass flow times the specific heat capacity.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

WATER_KJ_PER_KG_K = 4.186
"""The specific heat capacity of water. This value and a density of 1 kg/l are used at every temperature."""


@dataclass(frozen=True)
class TankParameters:
    """The size, losses and coils of a tank. The plant file's `[twin]` table explains each of them."""

    tank_volume_l: float
    tank_height_m: float
    tank_layers: int
    tank_loss_w_per_k: float
    tank_floor_loss_w_per_k: float
    tank_conductivity_w_per_m_k: float
    inlet_spread: float
    lower_coil_kw_per_k: float
    lower_coil_span: tuple[float, float]
    upper_coil_kw_per_k: float
    upper_coil_span: tuple[float, float]


@dataclass(frozen=True)
class CoilPath:
    """The path of a heat exchanger coil through the layers of a tank."""

    segments: tuple[tuple[int, float], ...]
    """The index of each layer that the coil passes, in the direction of flow, with the conductance there in kW/K."""

    @classmethod
    def between(cls, inlet_height: float, outlet_height: float, kw_per_k: float, layers: int) -> "CoilPath":
        """Return a coil whose conductance is spread evenly between two heights, as fractions of the tank's height."""
        bottom, top = sorted((inlet_height * layers, outlet_height * layers))
        lengths = [(layer, min(top, layer + 1) - max(bottom, layer)) for layer in range(layers)]
        upward = tuple((layer, kw_per_k * length / (top - bottom)) for layer, length in lengths if length > 0)
        return cls(upward if inlet_height < outlet_height else upward[::-1])

    def exchange(self, layers_c: list[float], gains_kw: list[float], inlet_c: float, flow_kw_per_k: float) -> float:
        """Add the heat that each layer receives to `gains_kw`, and return the outlet temperature.

        Each segment is a heat exchanger with the effectiveness 1 - exp(-NTU), where NTU = conductance / flow.
        """
        if flow_kw_per_k == 0:
            return inlet_c
        water_c = inlet_c
        for layer, kw_per_k in self.segments:
            drop_k = (water_c - layers_c[layer]) * -math.expm1(-kw_per_k / flow_kw_per_k)
            gains_kw[layer] += flow_kw_per_k * drop_k
            water_c -= drop_k
        return water_c

    def effectiveness(self, flow_kw_per_k: float) -> float:
        """Return the effectiveness of the whole coil at this flow."""
        return -math.expm1(-sum(kw_per_k for _, kw_per_k in self.segments) / flow_kw_per_k)

    def neutral_c(self, layers_c: list[float], flow_kw_per_k: float) -> float:
        """Return the inlet temperature at which the coil transfers no heat."""
        outlet_c = self.exchange(layers_c, [0.0] * len(layers_c), inlet_c=0.0, flow_kw_per_k=flow_kw_per_k)
        return outlet_c / self.effectiveness(flow_kw_per_k)

    def transfer(self, layers_c: list[float], gains_kw: list[float], *, kw: float, flow_kw_per_k: float) -> float:
        """Add this much heat to `gains_kw`, and return the inlet temperature that this needs."""
        effectiveness = self.effectiveness(flow_kw_per_k)
        if not (kw and effectiveness):
            return -math.inf
        inlet_c = self.neutral_c(layers_c, flow_kw_per_k) + kw / flow_kw_per_k / effectiveness
        self.exchange(layers_c, gains_kw, inlet_c=inlet_c, flow_kw_per_k=flow_kw_per_k)
        return inlet_c


class StratifiedTank:
    """The coefficients and the time step of a tank. The caller keeps the temperatures of the layers."""

    def __init__(self, parameters: TankParameters) -> None:
        layers = parameters.tank_layers
        height_m = parameters.tank_height_m
        section_m2 = parameters.tank_volume_l / 1000 / height_m
        self.layer_kj_per_k = parameters.tank_volume_l / layers * WATER_KJ_PER_KG_K
        self.conduction_kw_per_k = parameters.tank_conductivity_w_per_m_k / 1000 * section_m2 * layers / height_m

        # The tank is a cylinder. Its heat loss is divided between the layers in proportion to their outer surface.
        areas_m2 = [2 * math.sqrt(math.pi * section_m2) * height_m / layers] * layers
        areas_m2[0] += section_m2
        areas_m2[-1] += section_m2
        self.wall_kw_per_k = [parameters.tank_loss_w_per_k / 1000 * area / sum(areas_m2) for area in areas_m2]
        self.wall_kw_per_k[0] += parameters.tank_floor_loss_w_per_k / 1000

        # The share of the mains water that enters a layer falls exponentially with height. All water that has entered
        # below a layer flows up into that layer.
        decay_per_layer = math.exp(-1 / (layers * parameters.inlet_spread)) if parameters.inlet_spread else 0.0
        self.upflow_shares = [1 - decay_per_layer**layer for layer in range(layers)]
        self.inflow_shares = [above - below for below, above in pairwise([*self.upflow_shares, 1.0])]

        # Both coils work in counterflow. Hot water enters the lower coil at its top, and the cool return water enters
        # the upper coil at its bottom.
        bottom, top = parameters.lower_coil_span
        self.lower_coil = CoilPath.between(
            inlet_height=top, outlet_height=bottom, kw_per_k=parameters.lower_coil_kw_per_k, layers=layers
        )
        bottom, top = parameters.upper_coil_span
        self.upper_coil = CoilPath.between(
            inlet_height=bottom, outlet_height=top, kw_per_k=parameters.upper_coil_kw_per_k, layers=layers
        )

    def wall_losses_kw(self, layers_c: list[float], room_c: float) -> list[float]:
        """Return the heat that each layer loses to the room."""
        return [kw_per_k * (layer_c - room_c) for kw_per_k, layer_c in zip(self.wall_kw_per_k, layers_c, strict=True)]

    def step(
        self,
        layers_c: list[float],
        gains_kw: list[float],
        mains_c: float,
        draw_kw_per_k: float,
        seconds: float,
    ) -> list[float]:
        """Return the temperatures of the layers after one explicit Euler step.

        The step applies the heat gains, conduction between layers, and the hot water draw, which moves the water up.
        Then it mixes the layers wherever warmer water lies below cooler water.
        """
        k_per_kw = seconds / self.layer_kj_per_k
        conduction_kw_per_k = self.conduction_kw_per_k
        layers_below_c = [layers_c[0], *layers_c[:-1]]
        layers_above_c = [*layers_c[1:], layers_c[-1]]
        if draw_kw_per_k:
            gains_kw = [
                gain_kw + draw_kw_per_k * (inflow_share * (mains_c - layer_c) + upflow_share * (below_c - layer_c))
                for gain_kw, layer_c, below_c, inflow_share, upflow_share in zip(
                    gains_kw, layers_c, layers_below_c, self.inflow_shares, self.upflow_shares, strict=True
                )
            ]
        return mix_inversions(
            [
                layer_c + k_per_kw * (gain_kw + conduction_kw_per_k * (below_c + above_c - 2 * layer_c))
                for layer_c, gain_kw, below_c, above_c in zip(
                    layers_c, gains_kw, layers_below_c, layers_above_c, strict=True
                )
            ]
        )


def mix_inversions(layers_c: list[float]) -> list[float]:
    """Return the temperatures after buoyancy has mixed each layer with the cooler layers above it.

    This is the pool-adjacent-violators algorithm, which conserves the energy.
    """
    pools: list[tuple[float, int]] = []  # the mean temperature and the number of layers of each mixed zone
    for mean_c in layers_c:
        count = 1
        while pools and pools[-1][0] > mean_c:
            lower_c, lower_count = pools.pop()
            mean_c = (mean_c * count + lower_c * lower_count) / (count + lower_count)
            count += lower_count
        pools.append((mean_c, count))
    mixed_c: list[float] = []
    for mean_c, count in pools:
        mixed_c += [mean_c] * count
    return mixed_c


def temperature_at(layers_c: list[float], height: float) -> float:
    """Return the temperature at a fraction of the tank's height, interpolated between the centres of two layers."""
    position = min(max(height * len(layers_c) - 0.5, 0.0), len(layers_c) - 1.0)
    lower = int(position)
    upper = min(lower + 1, len(layers_c) - 1)
    return layers_c[lower] + (position - lower) * (layers_c[upper] - layers_c[lower])
