"""Online estimation for the adaptive strategy: the tank's heat balance, its coils, and the level of the demand.

It applies to a test rig that emulates the demands, where all heat passes through the tank and is metered.

Readings are summed over quarter-hour bins. Each bin that closes updates two linear models:

    heat balance:    stored = in_factor * generated - warm-up loss * starts - out_factor * delivered
                              - loss * (tank - room) * hours - fixed loss * hours + lag * (stops - starts)
    discharge coil:  mean tank temperature - return temperature = power / coil conductance + offset
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import timedelta
from statistics import fmean
from typing import Any

import numpy as np

from drivers.points import Scan
from scheduler.control.setpoints import EXPECTED_DUTY, Setpoints
from scheduler.control.strategies.recursive_least_squares import NormalEquations
from scheduler.metering.energy import longest_interval_s
from scheduler.metering.levels import profile_of
from scheduler.metering.running import running_signals
from scheduler.metering.tank_limits import RigTank
from scheduler.metering.water import meter_kw
from scheduler.plant.components.water_tank import WATER_KJ_PER_KG_K, ChargeCoil, DischargeCoil, Water
from scheduler.plant.metered import emulated_buses, emulated_demands, first_tank, metered_levels
from scheduler.plant.plant import Plant

_BIN_H = 0.25
_BINS_PER_BALANCE = 4  # over an hour, the heat that is held in the pipes matters little
_BALANCE_REGRESSORS = 6
_FORGETTING_PER_BIN = 0.5 ** (_BIN_H / 48)
_PEAK_FORGETTING_PER_BIN = 0.5 ** (_BIN_H / 240)
_DEMAND_TIME_CONSTANT_H = 0.4
_DEMAND_DEADBAND = 0.03
_STEADY_STATE_S = 300.0
_BALANCE_DEVIATION_K = 0.3
_COIL_DEVIATION_K = 0.5


@dataclass
class _Estimates:
    """What survives a restart. The checkpoint stores these fields."""

    balance: NormalEquations = field(default_factory=lambda: NormalEquations.empty(_BALANCE_REGRESSORS))
    lift: NormalEquations = field(default_factory=lambda: NormalEquations.empty(2))
    """The model of the discharge coil."""
    supply_k_per_kw: float | None = None
    top_excess_k: float | None = None
    given_kwh: float = 0.0
    forecast_kwh: float = 0.0
    planned_factor: float = 1.0


@dataclass(frozen=True)
class _Sample:
    """The state of the rig in one cycle."""

    time: float
    mean_c: float
    running: frozenset[str]
    faulty: frozenset[str]


@dataclass
class _CoilBin:
    """The sums and the maxima of the coils' readings in the open bin."""

    discharge_kw_sum: float = 0.0
    temperature_drop_k_sum: float = 0.0
    samples: int = 0
    max_supply_k_per_kw: float = -math.inf
    max_top_excess_k: float = -math.inf


def _empty_balance_bin() -> list[float]:
    """Return the sums of the regressors of the heat balance, followed by the sum of the stored heat."""
    return [0.0] * (_BALANCE_REGRESSORS + 1)


class OnlineEstimator:
    """Estimates the parameters of the plan's model from the readings and the set-points alone."""

    def __init__(self, plant: Plant, memory: Mapping[str, Any] | None) -> None:
        self._plant = plant
        self._rig_tank = RigTank.of(plant)
        self.prior = self._rig_tank.water if self._rig_tank else None
        """The tank as the plant file describes it."""
        tank = first_tank(plant)
        self._level = metered_levels(plant)[tank.storage] if tank else None
        bus = plant.storage[tank.storage].bus if tank else None
        self._is_emulation = bool(emulated_demands(plant))
        self._knows_tank_flows = bus in emulated_buses(plant)
        signals = running_signals(plant)
        self._engine_signals = {
            name: signals[name] for name, chp in plant.chp.items() if name in signals and bus in (None, chp.bus)
        }
        self._demand_meters = {
            meter.plays: meter for meter in plant.meter.values() if meter.plays in emulated_demands(plant)
        }
        self._meter_sensors = {name for meter in plant.meter.values() for name in meter.sensors}
        self.engines = list(self._engine_signals)
        self._max_interval_s = longest_interval_s(plant)
        self._estimates = _Estimates()
        if memory:
            models = {key: NormalEquations(**memory[key]) for key in ("balance", "lift")}
            self._estimates = _Estimates(**{**memory, **models})
        self._last_sample: _Sample | None = None
        self._balance_bin = _empty_balance_bin()
        self._closed_balance_bins: list[list[float]] = []
        self._coil_bin = _CoilBin()
        self._switched_at = -math.inf
        self._resumed_at = -math.inf

    @property
    def planned_factor(self) -> float:
        """The demand factor that the newest plan was made with."""
        return self._estimates.planned_factor

    @planned_factor.setter
    def planned_factor(self, factor: float) -> None:
        self._estimates.planned_factor = factor

    @property
    def demand_factor(self) -> float:
        """The ratio of the recent demand to its forecast."""
        estimates = self._estimates
        has_forecast = estimates.forecast_kwh > 1e-6
        factor = estimates.given_kwh / estimates.forecast_kwh if has_forecast else estimates.planned_factor
        return 1.0 if abs(factor - 1) < _DEMAND_DEADBAND else min(max(factor, 0.25), 4.0)

    def memory(self) -> dict[str, Any]:
        """Return the estimates as the checkpoint stores them."""
        return asdict(self._estimates)

    def tank_profile_c(self, scan: Scan) -> list[float]:
        """Return the temperatures of the first tank from the bottom up, or an empty list if there is no tank."""
        return profile_of(self._level, scan) if self._level else []

    def near_trip(self, scan: Scan, *, is_heated_otherwise: bool = False) -> str | None:
        """Return a message if the tank is heated and a reading is within half of the plan's margin of its limit."""
        if self._rig_tank and (is_heated_otherwise or self._running_engines(scan)):
            for name, limit_c in self._rig_tank.limits_c.items():
                if name not in scan.faults and scan.values[name] > limit_c - self._rig_tank.water.margin_k / 2:
                    return f"{name} reads {scan.values[name]:.1f} °C, near its limit of {limit_c:g} °C"
        return None

    def observe(self, now: float, scan: Scan, setpoints: Setpoints | None) -> None:
        """Use the readings of one cycle. `setpoints` is None while the rig does not follow a plan."""
        if not self._is_emulation:
            return
        profile_c = self.tank_profile_c(scan)
        sample = _Sample(
            time=now,
            mean_c=fmean(profile_c or [0.0]),
            running=self._running_engines(scan),
            faulty=frozenset(scan.faults),
        )
        last = self._last_sample
        is_usable = setpoints and math.isfinite(sample.mean_c) and self._meter_sensors.isdisjoint(scan.faults)
        self._last_sample = sample if is_usable else None
        is_continuous = last and 0 < now - last.time <= self._max_interval_s and last.faulty == sample.faulty
        if not (last and setpoints and is_usable and is_continuous):
            self._balance_bin = _empty_balance_bin()
            self._closed_balance_bins = []
            self._switched_at = now
            self._resumed_at = now
            return

        hours = (now - last.time) / 3600
        delivered_kw = sum(meter_kw(meter, scan.values) for meter in self._demand_meters.values())
        if sample.running != last.running:
            self._switched_at = now
        if now - self._resumed_at >= _STEADY_STATE_S:  # until then, the outputs may still have been held safe
            self._update_demand(scan, setpoints, delivered_kw=delivered_kw, hours=hours)
        if self.prior is None or not self._knows_tank_flows:
            return
        generated_kw = sum(self._generated_kw(name, setpoints) for name in sample.running)
        starts = len(sample.running - last.running)
        stops = len(last.running - sample.running)
        terms = (
            generated_kw * hours,
            -starts,
            -delivered_kw * hours,
            (self.prior.room_c - sample.mean_c) * hours,
            -hours,
            stops - starts,
            (sample.mean_c - last.mean_c) * self.prior.kwh_per_k,
        )
        self._balance_bin = [total + term for total, term in zip(self._balance_bin, terms, strict=True)]
        self._update_coil_bin(sample, scan, setpoints=setpoints, top_c=max(profile_c))
        binned_hours = -self._balance_bin[4]
        if binned_hours >= _BIN_H - 1e-9:
            self._close_bins()

    def water(self) -> Water | None:
        """Return the tank with the estimated parameters, or the prior if they leave it no usable capacity."""
        if not (self._rig_tank and self.prior and self._knows_tank_flows and self._plant.the_rig().adaptive.learn):
            return self.prior
        water = self.prior.model_copy(update=self._balance_keys(self.prior) | self._coil_keys(self._rig_tank))
        return water if water.max_mean_c > water.min_mean_c else self.prior

    def _running_engines(self, scan: Scan) -> frozenset[str]:
        signals = self._engine_signals
        return frozenset(name for name, signal in signals.items() if scan.values[signal.sensor] >= signal.threshold)

    def _generated_kw(self, engine: str, setpoints: Setpoints) -> float:
        """Return the heat after the pipe loss. An engine still runs for one cycle after its set-point falls to 0."""
        chp = self._plant.chp[engine]
        return (setpoints.columns[f"{engine}.heat_kw"] or chp.heat_curve()[-1][1]) * (1 - chp.pipe_loss)

    def _update_demand(self, scan: Scan, setpoints: Setpoints, *, delivered_kw: float, hours: float) -> None:
        estimates = self._estimates
        tank = self._rig_tank
        expected_kw = setpoints.columns[EXPECTED_DUTY]
        if tank and tank.user and scan.values[tank.user.cold or ""] < tank.min_return_c + 0.5:
            delivered_kw = max(delivered_kw, expected_kw)  # the tank limited the delivery, so the demand is unknown
        decay = math.exp(-hours / _DEMAND_TIME_CONSTANT_H)
        estimates.given_kwh = estimates.given_kwh * decay + delivered_kw * hours
        estimates.forecast_kwh = estimates.forecast_kwh * decay + expected_kw / estimates.planned_factor * hours

    def _update_coil_bin(self, sample: _Sample, scan: Scan, *, setpoints: Setpoints, top_c: float) -> None:
        assert self._rig_tank
        tank = self._rig_tank
        coil_bin = self._coil_bin
        if tank.user and (discharge_kw := meter_kw(tank.user, scan.values)) > 0:
            coil_bin.discharge_kw_sum += discharge_kw
            coil_bin.temperature_drop_k_sum += sample.mean_c - scan.values[tank.user.cold or ""]
            coil_bin.samples += 1
        if sample.time - self._switched_at < _STEADY_STATE_S:
            return
        if sample.running and sample.mean_c > tank.warm_c:
            coil_bin.max_top_excess_k = max(coil_bin.max_top_excess_k, top_c - sample.mean_c)
        generator = tank.generator
        if generator and generator.plays in sample.running and (kw := self._generated_kw(generator.plays, setpoints)):
            supply_k_per_kw = (scan.values[generator.hot or ""] - sample.mean_c) / kw
            coil_bin.max_supply_k_per_kw = max(coil_bin.max_supply_k_per_kw, supply_k_per_kw)

    def _close_bins(self) -> None:
        estimates = self._estimates
        coil_bin = self._coil_bin
        self._closed_balance_bins = [*self._closed_balance_bins, self._balance_bin][-_BINS_PER_BALANCE:]
        if len(self._closed_balance_bins) == _BINS_PER_BALANCE:
            *regressors, stored_kwh = np.sum(self._closed_balance_bins, axis=0).tolist()
            estimates.balance = estimates.balance.with_observation(
                regressors, stored_kwh, weight=1 / _BINS_PER_BALANCE, forgetting_factor=_FORGETTING_PER_BIN
            )
        if coil_bin.samples:
            estimates.lift = estimates.lift.with_observation(
                regressors=[coil_bin.discharge_kw_sum / coil_bin.samples, 1.0],
                outcome=coil_bin.temperature_drop_k_sum / coil_bin.samples,
                weight=1.0,
                forgetting_factor=_FORGETTING_PER_BIN,
            )
        estimates.supply_k_per_kw = _recent_peak(estimates.supply_k_per_kw, coil_bin.max_supply_k_per_kw)
        estimates.top_excess_k = _recent_peak(estimates.top_excess_k, coil_bin.max_top_excess_k)
        self._balance_bin = _empty_balance_bin()
        self._coil_bin = _CoilBin()

    def _balance_keys(self, prior: Water) -> dict[str, Any]:
        """Return the keys of the tank's `water` table that follow from the heat balance."""
        chps = [self._plant.chp[name] for name in self._engine_signals]
        full_kw = fmean([chp.heat_curve()[-1][1] * (1 - chp.pipe_loss) for chp in chps] or [1.0]) or 1.0
        prior_start_kwh = prior.warm_up.total_seconds() / 3600 * full_kw
        prior_kw_per_k = (prior.loss_w_per_k or 0.0) / 1e3
        in_factor, start_kwh, out_factor, loss_kw_per_k, fixed_loss_kw, _ = self._estimates.balance.estimate(
            prior_means=[prior.in_factor, prior_start_kwh, prior.out_factor, prior_kw_per_k, prior.fixed_loss_kw, 0],
            prior_deviations=[0.15, 0.03 * full_kw, 0.15, 0.03 * prior.kwh_per_k, 0.03 * full_kw, 0.05 * full_kw],
            observation_deviation=_BALANCE_DEVIATION_K * prior.kwh_per_k,
            lower_bounds=[0.5, 0.0, 0.5, 0.0, -math.inf, -math.inf],
        )
        return {
            "in_factor": in_factor,
            "warm_up": timedelta(hours=start_kwh / full_kw),
            "out_factor": out_factor,
            "loss_w_per_k": loss_kw_per_k * 1e3,
            "fixed_loss_kw": fixed_loss_kw,
        }

    def _coil_keys(self, tank: RigTank) -> dict[str, Any]:
        """Return the keys for the coils. Each is written as the flow that, with an effectiveness of 1, has its kW/K."""
        estimates = self._estimates
        prior_coil = tank.water.discharge_coil
        keys: dict[str, Any] = {}
        if estimates.top_excess_k is not None:
            keys["top_excess_k"] = estimates.top_excess_k
        if estimates.supply_k_per_kw and tank.max_supply_c < math.inf:
            flow_kg_s = 1 / estimates.supply_k_per_kw / WATER_KJ_PER_KG_K
            keys["charge_coil"] = ChargeCoil(flow_kg_s=flow_kg_s, effectiveness=1.0, max_supply_c=tank.max_supply_c)
        if tank.user and estimates.lift.weight:
            prior_k_per_kw = 1 / prior_coil.transfer_kw_per_k if prior_coil else estimates.lift.first_coefficient_alone
            prior_k_per_kw = max(prior_k_per_kw, 1e-3)
            k_per_kw, offset_k = estimates.lift.estimate(
                prior_means=[prior_k_per_kw, 0],
                prior_deviations=[0.3 * prior_k_per_kw, 2],
                observation_deviation=_COIL_DEVIATION_K,
                lower_bounds=[prior_k_per_kw / 3, -10],
            )
            keys["discharge_coil"] = DischargeCoil(
                flow_kg_s=1 / k_per_kw / WATER_KJ_PER_KG_K,
                effectiveness=1.0,
                min_return_c=tank.min_return_c + offset_k,
                serves=prior_coil.serves if prior_coil else (tank.user.plays,),
            )
        return keys


def _recent_peak(earlier: float | None, peak: float) -> float | None:
    """Return a maximum that decays slowly. The worst case matters, because the worst case trips the interlock."""
    return max(peak, (earlier or 0.0) * _PEAK_FORGETTING_PER_BIN) if peak > 0 else earlier
