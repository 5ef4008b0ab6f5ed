"""What the adaptive strategy learns from its readings: the tank's heat balance, its coils, and the demand."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import timedelta
from statistics import fmean
from typing import Any

import numpy as np

from drivers.points import Scan
from scheduler.control.orders import EXPECTED_DUTY, Orders
from scheduler.metering.declared_tank import RigTank
from scheduler.metering.energy import longest_interval_s
from scheduler.metering.regression import Evidence
from scheduler.metering.state import tank_profile_c
from scheduler.metering.water import meter_kw
from scheduler.plant.plant import Plant
from scheduler.plant.water import WATER_KJ_PER_KG_K, ChargeCoil, DischargeCoil, Water

_BIN_H, _BINS_PER_BALANCE = 0.25, 4  # over an hour, the heat that lingers in the pipes matters little
_KEPT_PER_BIN = 0.5 ** (_BIN_H / 48)
_PEAK_KEPT_PER_BIN = 0.5 ** (_BIN_H / 240)
_DEMAND_MEMORY_H, _DEMAND_DEADBAND = 0.4, 0.03
_STEADY_S = 300.0
_BALANCE_ERROR_K, _LIFT_ERROR_K = 0.3, 0.5


@dataclass
class _Memory:
    balance: Evidence = field(default_factory=lambda: Evidence.none(6))
    """stored = in_factor * made - warm-up * starts - out_factor * given - loss * K h - fixed * h + lag * net stops"""
    lift: Evidence = field(default_factory=lambda: Evidence.none(2))
    """The tank's mean - the user's return = power / what the coil passes + offset"""
    supply_k_per_kw: float | None = None
    top_excess_k: float | None = None
    given_kwh: float = 0.0
    forecast_kwh: float = 0.0
    planned_factor: float = 1.0


class Learner:
    """It sees only the points, and the plan's own columns."""

    def __init__(self, plant: Plant, memory: Mapping[str, Any] | None) -> None:
        self._plant, self._rig_tank = plant, RigTank.of(plant)
        self.prior = self._rig_tank.water if self._rig_tank else None
        self._engines = {meter.plays: meter for meter in plant.meter.values() if meter.plays in plant.chp}
        self._loads = {meter.plays: meter for meter in plant.meter.values() if meter.plays in plant.demand}
        self._sensors = {name for meter in plant.meter.values() for name in meter.sensors}
        self.engines, self._longest_s = list(self._engines), longest_interval_s(plant)
        self._known = _Memory()
        if memory:
            self._known = _Memory(**{**memory, **{key: Evidence(**memory[key]) for key in ("balance", "lift")}})
        self._last: tuple[float, float, frozenset[str], frozenset[str]] | None = None
        self._bin, self._bins = [0.0] * 7, list[list[float]]()
        self._lift, self._peaks = [0.0] * 3, [-math.inf] * 2
        self._switched_at = self._resumed_at = -math.inf

    @property
    def planned_factor(self) -> float:
        """The demand factor that the newest plan was made with."""
        return self._known.planned_factor

    @planned_factor.setter
    def planned_factor(self, factor: float) -> None:
        self._known.planned_factor = factor

    @property
    def demand_factor(self) -> float:
        """The demand lately, over its forecast."""
        known = self._known
        factor = known.given_kwh / known.forecast_kwh if known.forecast_kwh > 1e-6 else known.planned_factor
        return 1.0 if abs(factor - 1) < _DEMAND_DEADBAND else min(max(factor, 0.25), 4.0)

    def memory(self) -> dict[str, Any]:
        return asdict(self._known)

    def near_trip(self, scan: Scan) -> str | None:
        """While an engine runs: a reading that has used up half of the plan's margin."""
        if self._rig_tank and self._running(scan):
            for name, limit_c in self._rig_tank.limits_c.items():
                if name not in scan.faults and scan.values[name] > limit_c - self._rig_tank.water.margin_k / 2:
                    return f"{name} reads {scan.values[name]:.1f} °C, near its limit of {limit_c:g} °C"
        return None

    def observe(self, now: float, scan: Scan, orders: Orders | None) -> None:
        profile_c = tank_profile_c(self._plant, scan)
        last, mean_c, running = self._last, fmean(profile_c or [0.0]), self._running(scan)
        is_usable = orders and math.isfinite(mean_c) and self._sensors.isdisjoint(scan.faults)
        self._last = (now, mean_c, running, frozenset(scan.faults)) if is_usable else None
        if not (last and self._last and orders and 0 < now - last[0] <= self._longest_s and last[3] == self._last[3]):
            self._bin, self._bins, self._switched_at, self._resumed_at = [0.0] * 7, [], now, now
            return
        hours, given_kw = (now - last[0]) / 3600, sum(meter_kw(meter, scan.values) for meter in self._loads.values())
        if running != last[2]:
            self._switched_at = now
        if now - self._resumed_at >= _STEADY_S:  # until then, the outputs may still have been held safe
            self._watch_demand(scan, orders, given_kw, hours)
        if water := self.prior:
            made_kw = sum(self._heat_kw(name, orders) * (1 - self._plant.chp[name].pipe_loss) for name in running)
            starts, stops = len(running - last[2]), len(last[2] - running)
            terms = (
                made_kw * hours,
                -starts,
                -given_kw * hours,
                (water.room_c - mean_c) * hours,
                -hours,
                stops - starts,
            )
            self._bin = [a + b for a, b in zip(self._bin, (*terms, (mean_c - last[1]) * water.kwh_per_k), strict=True)]
            self._watch_coils(now, scan, orders, profile_c)
            if -self._bin[4] >= _BIN_H - 1e-9:
                self._close_bin()

    def water(self) -> Water | None:
        """The tank as it is now believed to be."""
        if not (self._rig_tank and self.prior and self._plant.the_rig().adaptive.learn):
            return self.prior
        learnt = self._balance(self.prior) | self._coils(self._rig_tank)
        water = self.prior.model_copy(update=learnt)
        return water if water.fullest_c > water.emptiest_c else self.prior

    def _running(self, scan: Scan) -> frozenset[str]:
        return frozenset(name for name, meter in self._engines.items() if scan.values[meter.running or ""] >= 0.5)

    def _heat_kw(self, engine: str, orders: Orders) -> float:
        """An engine still shows as running for a cycle after its order ends."""
        return orders.columns[f"{engine}.heat_kw"] or self._plant.chp[engine].heat_curve()[-1][1]

    def _watch_demand(self, scan: Scan, orders: Orders, given_kw: float, hours: float) -> None:
        known, kept, tank = self._known, math.exp(-hours / _DEMAND_MEMORY_H), self._rig_tank
        expected_kw = orders.columns[EXPECTED_DUTY]
        if tank and tank.user and scan.values[tank.user.cold or ""] < tank.min_return_c + 0.5:
            given_kw = max(given_kw, expected_kw)  # the tank could give no more, which says nothing of the demand
        known.given_kwh = known.given_kwh * kept + given_kw * hours
        known.forecast_kwh = known.forecast_kwh * kept + expected_kw / known.planned_factor * hours

    def _watch_coils(self, now: float, scan: Scan, orders: Orders, profile_c: list[float]) -> None:
        assert self._rig_tank and self._last
        tank, (_, mean_c, running, _) = self._rig_tank, self._last
        if tank.user and (kw := meter_kw(tank.user, scan.values)) > 0:
            self._lift = [
                a + b for a, b in zip(self._lift, (kw, 1, mean_c - scan.values[tank.user.cold or ""]), strict=True)
            ]
        if running and now - self._switched_at >= _STEADY_S:
            self._peaks[1] = max(self._peaks[1], max(profile_c) - mean_c) if mean_c > tank.warm_c else self._peaks[1]
        if (generator := tank.generator) and generator.plays in running:
            made_kw = self._heat_kw(generator.plays, orders) * (1 - self._plant.chp[generator.plays].pipe_loss)
            if now - self._switched_at >= _STEADY_S and made_kw:
                self._peaks[0] = max(self._peaks[0], (scan.values[generator.hot or ""] - mean_c) / made_kw)

    def _close_bin(self) -> None:
        known = self._known
        self._bins = [*self._bins, self._bin][-_BINS_PER_BALANCE:]
        if len(self._bins) == _BINS_PER_BALANCE:
            *terms, stored_kwh = np.sum(self._bins, axis=0).tolist()
            known.balance = known.balance.with_case(terms, stored_kwh, 1 / _BINS_PER_BALANCE, _KEPT_PER_BIN)
        if count := self._lift[1]:
            known.lift = known.lift.with_case([self._lift[0] / count, 1.0], self._lift[2] / count, 1.0, _KEPT_PER_BIN)
        for key, peak in zip(("supply_k_per_kw", "top_excess_k"), self._peaks, strict=True):
            if peak > 0:  # the worst lately, for it is the worst that trips
                setattr(known, key, max(peak, (getattr(known, key) or 0.0) * _PEAK_KEPT_PER_BIN))
        self._bin, self._lift, self._peaks = [0.0] * 7, [0.0] * 3, [-math.inf] * 2

    def _balance(self, prior: Water) -> dict[str, Any]:
        chps, size = [self._plant.chp[name] for name in self._engines], prior.kwh_per_k
        full_kw = fmean([chp.heat_curve()[-1][1] * (1 - chp.pipe_loss) for chp in chps] or [1.0]) or 1.0
        start_kwh = prior.warm_up.total_seconds() / 3600 * full_kw
        expected = [
            prior.in_factor,
            start_kwh,
            prior.out_factor,
            (prior.loss_w_per_k or 0.0) / 1e3,
            prior.fixed_loss_kw,
            0,
        ]
        doubts = [0.15, 0.03 * full_kw, 0.15, 0.03 * size, 0.03 * full_kw, 0.05 * full_kw]
        least = [0.5, 0.0, 0.5, 0.0, -math.inf, -math.inf]
        found = self._known.balance.estimate(expected, doubts, _BALANCE_ERROR_K * size, least)
        return {
            "in_factor": found[0],
            "warm_up": timedelta(hours=found[1] / full_kw),
            "out_factor": found[2],
            "loss_w_per_k": found[3] * 1e3,
            "fixed_loss_kw": found[4],
        }

    def _coils(self, tank: RigTank) -> dict[str, Any]:
        """A coil that passes so many kW/K is as good as a bare connection with that flow."""
        known, prior, learnt = self._known, tank.water, dict[str, Any]()
        if known.top_excess_k is not None:
            learnt["top_excess_k"] = known.top_excess_k
        if known.supply_k_per_kw and tank.max_supply_c < math.inf:
            flow_kg_s = 1 / known.supply_k_per_kw / WATER_KJ_PER_KG_K
            learnt["charge_coil"] = ChargeCoil(flow_kg_s=flow_kg_s, effectiveness=1.0, max_supply_c=tank.max_supply_c)
        if tank.user and known.lift.weight:
            k_per_kw = 1 / prior.discharge_coil.passes_kw_per_k if prior.discharge_coil else known.lift.ratio
            k_per_kw = max(k_per_kw, 1e-3)
            slope, offset_k = known.lift.estimate(
                [k_per_kw, 0], [0.3 * k_per_kw, 2], _LIFT_ERROR_K, [k_per_kw / 3, -10]
            )
            learnt["discharge_coil"] = DischargeCoil(
                flow_kg_s=1 / slope / WATER_KJ_PER_KG_K,
                effectiveness=1.0,
                min_return_c=tank.min_return_c + offset_k,
                serves=prior.discharge_coil.serves if prior.discharge_coil else (tank.user.plays,),
            )
        return learnt
