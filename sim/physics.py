"""The whole rig as a network of well-mixed volumes, stepped explicitly."""

from dataclasses import dataclass, field

from sim.equipment import fan_coil_kw, follow, regulate
from sim.faults import Faults
from sim.parameters import WATER_KJ_PER_KG_K, Parameters
from sim.tank import Tank


@dataclass
class Drives:
    """What the controller sets. The names are the twin's actuator signals."""

    heater_enable: float = 0.0
    heater_setpoint_c: float = 0.0
    generator_pump_pct: float = 0.0
    user_pump_pct: float = 0.0
    fan_pct: float = 0.0
    vm1_pct: float = 0.0
    main_supply: float = 0.0
    """The relay that feeds the heater, ahead of its contactor."""


@dataclass
class Ledger:
    """The true energy that has crossed each boundary. No controller or report may see it."""

    electric_kj: float = 0.0
    heater_water_kj: float = 0.0
    space_heating_kj: float = 0.0
    hot_water_kj: float = 0.0
    losses_kj: float = 0.0


@dataclass
class State:
    layers_c: list[float]
    heater_c: float
    generator_supply_c: float
    generator_return_c: float
    user_supply_c: float
    fan_coil_c: float
    user_return_c: float
    element_kw: float = 0.0
    regulator_integral_kw: float = 0.0
    generator_flow_kg_s: float = 0.0
    user_flow_kg_s: float = 0.0
    draw_flow_kg_s: float = 0.0
    is_cut_out: bool = False
    """The heater's own thermal cut-out has opened. It stays open."""
    ledger: Ledger = field(default_factory=Ledger)


class Physics:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.faults = Faults()
        self._tank = Tank(parameters)
        start_c = parameters.start_c  # the loops too: they have just heated the tank
        layers_c = [start_c] * parameters.tank_layers
        self.state = State(layers_c, start_c, start_c, start_c, start_c, start_c, start_c)
        self.longest_step_s = min(parameters.time_step.total_seconds(), self._stable_step_s())

    def stored_kj(self) -> float:
        """All the heat in the rig, above 0 °C."""
        p, s = self.parameters, self.state
        pipes_c = s.generator_supply_c + s.generator_return_c + s.user_supply_c + s.user_return_c
        return (
            self._tank.layer_kj_per_k * sum(s.layers_c)
            + p.heater_capacity_kj_per_k * s.heater_c
            + s.element_kw * p.heater_lag.total_seconds()
            + p.pipe_capacity_kj_per_k * pipes_c
            + p.fan_coil_capacity_kj_per_k * s.fan_coil_c
        )

    def step(self, drives: Drives, heater_on: bool, seconds: float) -> None:
        p, s = self.parameters, self.state
        s.is_cut_out |= s.heater_c >= p.cut_out_c
        generator, user, draw = self._move_water(drives, seconds)
        wall_kw = self._tank.wall_losses_kw(s.layers_c, p.room_c)
        gains_kw = [-loss for loss in wall_kw]
        self._generator_loop(
            self._heat_element(drives, heater_on and not s.is_cut_out, seconds), generator, gains_kw, seconds
        )
        self._user_loop(drives.fan_pct / 100, user, gains_kw, seconds)
        s.ledger.losses_kj += sum(wall_kw) * seconds
        s.ledger.hot_water_kj += draw * (s.layers_c[-1] - p.mains_c) * seconds
        s.layers_c = self._tank.step(s.layers_c, gains_kw, p.mains_c, draw, seconds)

    def _move_water(self, drives: Drives, seconds: float) -> tuple[float, float, float]:
        """Return each flow's mean over the step, in kW/K."""
        p, s = self.parameters, self.state
        pump_lag_s = p.pump_lag.total_seconds()
        s.generator_flow_kg_s, generator = follow(
            s.generator_flow_kg_s,
            p.generator_pump_kg_s * drives.generator_pump_pct / 100 * (not self.faults.stalled_pump),
            pump_lag_s,
            seconds,
        )
        s.user_flow_kg_s, user = follow(
            s.user_flow_kg_s, p.user_pump_kg_s * drives.user_pump_pct / 100, pump_lag_s, seconds
        )
        s.draw_flow_kg_s, draw = follow(
            s.draw_flow_kg_s, p.vm1_kg_s * drives.vm1_pct / 100, p.vm1_lag.total_seconds(), seconds
        )
        return generator * WATER_KJ_PER_KG_K, user * WATER_KJ_PER_KG_K, draw * WATER_KJ_PER_KG_K

    def _heat_element(self, drives: Drives, heater_on: bool, seconds: float) -> float:
        """Return the heat that reaches the heater's water, which lags the electric power."""
        p, s = self.parameters, self.state
        if heater_on and self.faults.stuck_contactor:
            electric_kw = p.heater_kw
        elif heater_on:
            error_k = drives.heater_setpoint_c - s.heater_c
            electric_kw, s.regulator_integral_kw = regulate(p, error_k, s.regulator_integral_kw, seconds)
        else:
            electric_kw = s.regulator_integral_kw = 0.0
        s.ledger.electric_kj += electric_kw * seconds
        s.element_kw, mean_kw = follow(s.element_kw, electric_kw, p.heater_lag.total_seconds(), seconds)
        return mean_kw

    def _generator_loop(self, element_kw: float, flow: float, gains_kw: list[float], seconds: float) -> None:
        """Heater, supply pipe, lower coil, return pipe."""
        p, s = self.parameters, self.state
        coil_outlet_c = self._tank.lower_coil.exchange(s.layers_c, gains_kw, s.generator_supply_c, flow)
        water_kw = flow * (s.heater_c - s.generator_return_c)
        shell_kw = p.heater_loss_w_per_k / 1000 * (s.heater_c - p.room_c)
        loss = p.generator_pipe_loss_w_per_k
        s.generator_supply_c = self._pipe(s.generator_supply_c, s.heater_c, flow, loss, seconds)
        s.generator_return_c = self._pipe(s.generator_return_c, coil_outlet_c, flow, loss, seconds)
        s.heater_c += (element_kw - water_kw - shell_kw) * seconds / p.heater_capacity_kj_per_k
        s.ledger.heater_water_kj += water_kw * seconds
        s.ledger.losses_kj += shell_kw * seconds

    def _user_loop(self, fan_share: float, flow: float, gains_kw: list[float], seconds: float) -> None:
        """Upper coil, supply pipe, fan coil, return pipe."""
        p, s = self.parameters, self.state
        coil_outlet_c = self._tank.upper_coil.exchange(s.layers_c, gains_kw, s.user_return_c, flow)
        water_kw = flow * (s.user_supply_c - s.fan_coil_c)
        room_kw = fan_coil_kw(p, fan_share, s.user_supply_c, flow)
        loss = p.user_pipe_loss_w_per_k
        s.user_supply_c = self._pipe(s.user_supply_c, coil_outlet_c, flow, loss, seconds)
        s.user_return_c = self._pipe(s.user_return_c, s.fan_coil_c, flow, loss, seconds)
        s.fan_coil_c += (water_kw - room_kw) * seconds / p.fan_coil_capacity_kj_per_k
        s.ledger.space_heating_kj += room_kw * seconds

    def _pipe(self, pipe_c: float, inlet_c: float, flow: float, loop_loss_w_per_k: float, seconds: float) -> float:
        """One of a loop's two pipes, each with half of its loss."""
        loss_kw = loop_loss_w_per_k / 2000 * (pipe_c - self.parameters.room_c)
        self.state.ledger.losses_kj += loss_kw * seconds
        return pipe_c + (flow * (inlet_c - pipe_c) - loss_kw) * seconds / self.parameters.pipe_capacity_kj_per_k

    def _stable_step_s(self) -> float:
        """Half the shortest time constant, so that no volume can overshoot its neighbours."""
        p = self.parameters
        generator, user = p.generator_pump_kg_s * WATER_KJ_PER_KG_K, p.user_pump_kg_s * WATER_KJ_PER_KG_K
        pipe_loss = max(p.generator_pipe_loss_w_per_k, p.user_pipe_loss_w_per_k) / 2000
        layer = generator + user + p.vm1_kg_s * WATER_KJ_PER_KG_K + 2 * self._tank.conduction_kw_per_k
        return 0.5 * min(
            p.pipe_capacity_kj_per_k / (max(generator, user) + pipe_loss),
            p.heater_capacity_kj_per_k / (generator + p.regulator_kw_per_k + p.heater_loss_w_per_k / 1000),
            p.fan_coil_capacity_kj_per_k / user,
            self._tank.layer_kj_per_k / (layer + max(self._tank.wall_kw_per_k)),
        )
