"""The physics of the Portici rig: a network of well-mixed volumes, advanced by explicit time steps.

Journals store the fields of `ActuatorCommands`, `EnergyBalance` and `RigState` by name, so those names must not
change. As in `sim.tank`, a flow in kW/K is a heat capacity rate.
"""

from dataclasses import dataclass, field

from sim.portici.equipment import fan_coil_kw, first_order_lag, thermoregulator_step
from sim.portici.faults import Faults
from sim.portici.parameters import RigParameters
from sim.tank import WATER_KJ_PER_KG_K, StratifiedTank


@dataclass
class ActuatorCommands:
    """The commands that the controller has written. The field names are the twin's actuator signals."""

    heater_enable: float = 0.0
    heater_setpoint_c: float = 0.0
    generator_pump_pct: float = 0.0
    user_pump_pct: float = 0.0
    fan_pct: float = 0.0
    vm1_pct: float = 0.0
    main_supply: float = 0.0
    """The relay that supplies the heater, upstream of its contactor."""


@dataclass
class EnergyBalance:
    """The true energy that has crossed each boundary since the start. No controller or report may use it."""

    electric_kj: float = 0.0
    heater_water_kj: float = 0.0
    space_heating_kj: float = 0.0
    hot_water_kj: float = 0.0
    losses_kj: float = 0.0


@dataclass
class RigState:
    """The true temperatures, flows and heater state of the rig."""

    layers_c: list[float]
    heater_c: float
    generator_supply_c: float
    generator_return_c: float
    user_supply_c: float
    fan_coil_c: float
    user_return_c: float
    element_kw: float = 0.0
    """The heat that flows from the heating element into the water."""
    regulator_integral_kw: float = 0.0
    generator_flow_kg_s: float = 0.0
    user_flow_kg_s: float = 0.0
    draw_flow_kg_s: float = 0.0
    is_cut_out: bool = False
    """Whether the heater's own thermal cut-out has opened. Once it has opened, it stays open."""
    ledger: EnergyBalance = field(default_factory=EnergyBalance)


class RigPhysics:
    """The equations of the rig, with its present state and its injected faults."""

    def __init__(self, parameters: RigParameters) -> None:
        self.parameters = parameters
        self.faults = Faults()
        self._tank = StratifiedTank(parameters)
        # The two loops start at the temperature of the tank, as if they had just heated it.
        start_c = parameters.start_c
        self.state = RigState(
            layers_c=[start_c] * parameters.tank_layers,
            heater_c=start_c,
            generator_supply_c=start_c,
            generator_return_c=start_c,
            user_supply_c=start_c,
            fan_coil_c=start_c,
            user_return_c=start_c,
        )
        self.longest_step_s = min(parameters.time_step.total_seconds(), self._max_stable_step_s())

    def stored_kj(self) -> float:
        """Return all the heat that is stored in the rig, relative to 0 °C."""
        parameters = self.parameters
        state = self.state
        pipes_sum_c = state.generator_supply_c + state.generator_return_c + state.user_supply_c + state.user_return_c
        return (
            self._tank.layer_kj_per_k * sum(state.layers_c)
            + parameters.heater_capacity_kj_per_k * state.heater_c
            + state.element_kw * parameters.heater_lag.total_seconds()
            + parameters.pipe_capacity_kj_per_k * pipes_sum_c
            + parameters.fan_coil_capacity_kj_per_k * state.fan_coil_c
        )

    def step(self, drives: ActuatorCommands, heater_on: bool, seconds: float) -> None:
        """Advance the state by one step, which must not be longer than `longest_step_s`."""
        parameters = self.parameters
        state = self.state
        state.is_cut_out |= state.heater_c >= parameters.cut_out_c
        generator_kw_per_k, user_kw_per_k, draw_kw_per_k = self._step_flows(drives, seconds)
        wall_losses_kw = self._tank.wall_losses_kw(state.layers_c, parameters.room_c)
        gains_kw = [-loss_kw for loss_kw in wall_losses_kw]
        element_kw = self._step_heating_element(drives, heater_on and not state.is_cut_out, seconds)
        self._step_generator_loop(element_kw, generator_kw_per_k, gains_kw=gains_kw, seconds=seconds)
        self._step_user_loop(drives.fan_pct / 100, user_kw_per_k, gains_kw=gains_kw, seconds=seconds)
        state.ledger.losses_kj += sum(wall_losses_kw) * seconds
        state.ledger.hot_water_kj += draw_kw_per_k * (state.layers_c[-1] - parameters.mains_c) * seconds
        state.layers_c = self._tank.step(
            state.layers_c, gains_kw, mains_c=parameters.mains_c, draw_kw_per_k=draw_kw_per_k, seconds=seconds
        )

    def _step_flows(self, drives: ActuatorCommands, seconds: float) -> tuple[float, float, float]:
        """Advance the generator flow, the user flow and the draw, and return their means during the step in kW/K."""
        parameters = self.parameters
        state = self.state
        pump_lag_s = parameters.pump_lag.total_seconds()
        generator_pump_pct = 0.0 if self.faults.stalled_pump else drives.generator_pump_pct
        state.generator_flow_kg_s, generator_kg_s = first_order_lag(
            state.generator_flow_kg_s,
            target=parameters.generator_pump_kg_s * generator_pump_pct / 100,
            lag_s=pump_lag_s,
            seconds=seconds,
        )
        state.user_flow_kg_s, user_kg_s = first_order_lag(
            state.user_flow_kg_s,
            target=parameters.user_pump_kg_s * drives.user_pump_pct / 100,
            lag_s=pump_lag_s,
            seconds=seconds,
        )
        state.draw_flow_kg_s, draw_kg_s = first_order_lag(
            state.draw_flow_kg_s,
            target=parameters.vm1_kg_s * drives.vm1_pct / 100,
            lag_s=parameters.vm1_lag.total_seconds(),
            seconds=seconds,
        )
        return generator_kg_s * WATER_KJ_PER_KG_K, user_kg_s * WATER_KJ_PER_KG_K, draw_kg_s * WATER_KJ_PER_KG_K

    def _step_heating_element(self, drives: ActuatorCommands, heater_on: bool, seconds: float) -> float:
        """Advance the heating element, and return the mean heat flow into the water, which lags the electric power."""
        parameters = self.parameters
        state = self.state
        if heater_on and self.faults.stuck_contactor:
            electric_kw = parameters.heater_kw
        elif heater_on:
            electric_kw, state.regulator_integral_kw = thermoregulator_step(
                parameters,
                error_k=drives.heater_setpoint_c - state.heater_c,
                integral_kw=state.regulator_integral_kw,
                seconds=seconds,
            )
        else:
            electric_kw = 0.0
            state.regulator_integral_kw = 0.0
        state.ledger.electric_kj += electric_kw * seconds
        state.element_kw, mean_kw = first_order_lag(
            state.element_kw, target=electric_kw, lag_s=parameters.heater_lag.total_seconds(), seconds=seconds
        )
        return mean_kw

    def _step_generator_loop(
        self, element_kw: float, flow_kw_per_k: float, gains_kw: list[float], seconds: float
    ) -> None:
        """Advance the heater, its supply and return pipes, and add the heat from the lower coil to `gains_kw`."""
        parameters = self.parameters
        state = self.state
        coil_outlet_c = self._tank.lower_coil.exchange(
            state.layers_c, gains_kw, inlet_c=state.generator_supply_c, flow_kw_per_k=flow_kw_per_k
        )
        water_kw = flow_kw_per_k * (state.heater_c - state.generator_return_c)
        shell_loss_kw = parameters.heater_loss_w_per_k / 1000 * (state.heater_c - parameters.room_c)
        loss_w_per_k = parameters.generator_pipe_loss_w_per_k
        state.generator_supply_c = self._step_pipe(
            state.generator_supply_c, state.heater_c, flow_kw_per_k, loop_loss_w_per_k=loss_w_per_k, seconds=seconds
        )
        state.generator_return_c = self._step_pipe(
            state.generator_return_c, coil_outlet_c, flow_kw_per_k, loop_loss_w_per_k=loss_w_per_k, seconds=seconds
        )
        state.heater_c += (element_kw - water_kw - shell_loss_kw) * seconds / parameters.heater_capacity_kj_per_k
        state.ledger.heater_water_kj += water_kw * seconds
        state.ledger.losses_kj += shell_loss_kw * seconds

    def _step_user_loop(self, fan_share: float, flow_kw_per_k: float, gains_kw: list[float], seconds: float) -> None:
        """Advance the fan coil, its supply and return pipes, and add the heat from the upper coil to `gains_kw`."""
        parameters = self.parameters
        state = self.state
        coil_outlet_c = self._tank.upper_coil.exchange(
            state.layers_c, gains_kw, inlet_c=state.user_return_c, flow_kw_per_k=flow_kw_per_k
        )
        water_kw = flow_kw_per_k * (state.user_supply_c - state.fan_coil_c)
        room_kw = fan_coil_kw(parameters, fan_share, inlet_c=state.user_supply_c, flow_kw_per_k=flow_kw_per_k)
        loss_w_per_k = parameters.user_pipe_loss_w_per_k
        state.user_supply_c = self._step_pipe(
            state.user_supply_c, coil_outlet_c, flow_kw_per_k, loop_loss_w_per_k=loss_w_per_k, seconds=seconds
        )
        state.user_return_c = self._step_pipe(
            state.user_return_c, state.fan_coil_c, flow_kw_per_k, loop_loss_w_per_k=loss_w_per_k, seconds=seconds
        )
        state.fan_coil_c += (water_kw - room_kw) * seconds / parameters.fan_coil_capacity_kj_per_k
        state.ledger.space_heating_kj += room_kw * seconds

    def _step_pipe(
        self, pipe_c: float, inlet_c: float, flow_kw_per_k: float, loop_loss_w_per_k: float, seconds: float
    ) -> float:
        """Return the new temperature of a pipe. Each of a loop's two pipes has half of the loop's heat loss."""
        parameters = self.parameters
        loss_kw = loop_loss_w_per_k / 2000 * (pipe_c - parameters.room_c)
        self.state.ledger.losses_kj += loss_kw * seconds
        return pipe_c + (flow_kw_per_k * (inlet_c - pipe_c) - loss_kw) * seconds / parameters.pipe_capacity_kj_per_k

    def _max_stable_step_s(self) -> float:
        """Return half the shortest time constant, so that no volume can overshoot the temperature of its neighbours."""
        parameters = self.parameters
        generator_kw_per_k = parameters.generator_pump_kg_s * WATER_KJ_PER_KG_K
        user_kw_per_k = parameters.user_pump_kg_s * WATER_KJ_PER_KG_K
        draw_kw_per_k = parameters.vm1_kg_s * WATER_KJ_PER_KG_K
        pipe_loss_kw_per_k = max(parameters.generator_pipe_loss_w_per_k, parameters.user_pipe_loss_w_per_k) / 2000
        heater_kw_per_k = generator_kw_per_k + parameters.regulator_kw_per_k + parameters.heater_loss_w_per_k / 1000
        layer_kw_per_k = generator_kw_per_k + user_kw_per_k + draw_kw_per_k + 2 * self._tank.conduction_kw_per_k
        return 0.5 * min(
            parameters.pipe_capacity_kj_per_k / (max(generator_kw_per_k, user_kw_per_k) + pipe_loss_kw_per_k),
            parameters.heater_capacity_kj_per_k / heater_kw_per_k,
            parameters.fan_coil_capacity_kj_per_k / user_kw_per_k,
            self._tank.layer_kj_per_k / (layer_kw_per_k + max(self._tank.wall_kw_per_k)),
        )
