"""Turin as its study formulates it: one MILP with big-M products. It shares no equation with the product."""

import csv
import time
import tomllib
from collections import defaultdict

import highspy

from tests.designs import EXAMPLES

FILE = tomllib.loads((EXAMPLES / "turin" / "config.toml").read_text(encoding="utf-8"))
with (EXAMPLES / "turin" / "typical-days.csv").open(encoding="utf-8") as table:
    HOURS = [{key: float(row[key]) for key in row if key != "season"} for row in csv.DictReader(table)]
COLLECTOR_OUTLET_K = 353.15


class Plain:
    def __init__(self):
        self.highs = highspy.Highs()
        self.highs.silent()
        self.cost = []
        self.exergy = []
        self.balance = defaultdict(list)
        for add, kind in ((self._engine, "chp"), (self._boiler, "boiler"), (self._store, "storage")):
            for keys in FILE[kind].values():
                add(keys)
        self._heat_pump(FILE["heat_pump"]["heat_pump"])
        self._absorption(FILE["absorption_chiller"]["absorption"])
        self._sun(FILE["pv"]["panels"], FILE["collector"]["collectors"])
        for t, hour in enumerate(HOURS):
            bought = self._flow(t, electricity=1)
            self._post(t, FILE["grid"]["buy_price"] * bought, FILE["grid"]["exergy_per_kwh"] * bought)
            self._flow(t, heat=-1, hot_water=1)
            self._flow(t, heat=-1, space_heat=1)
            needs = {each["bus"]: hour[each["power_kw"]["column"]] for each in FILE["demand"].values()}
            for bus in ("heat", *needs):
                self.highs.addConstr(self.highs.qsum(self.balance[bus, t]) == needs.get(bus, 0))

    def _flow(self, t, **factors):
        flow = self.highs.addVariable()
        for bus, factor in factors.items():
            self.balance[bus, t].append(factor * flow)
        return flow

    def _post(self, t, cost, exergy=None):
        self.cost.append(HOURS[t]["days"] * cost)
        self.exergy += [] if exergy is None else [HOURS[t]["days"] * exergy]

    def _burn(self, t, fuel, kwh, maintenance):
        keys = FILE["fuel"][fuel]
        self._post(t, keys["price"] / keys["lhv_kwh"] * kwh + maintenance, keys["exergy_per_kwh"] * kwh)

    def _size(self, band):
        size = self.highs.addVariable(ub=band["max"])
        interest = FILE["design"]["interest"]
        self.cost.append(band["price"] * interest / (1 - (1 + interest) ** -band.get("life_years", 20)) * size)
        return size

    def _devices(self, choices):
        for _ in range(choices["units"]):
            exist = []
            for band in choices.get("bands", [choices]):
                exist.append(exists := self.highs.addBinary())
                size = self._size(band)
                self.highs.addConstrs(size >= band["min"] * exists, size <= band["max"] * exists)
                yield band, size, exists
            self.highs.addConstr(self.highs.qsum(exist) <= 1)

    def _engine(self, keys):
        for band, size, exists in self._devices(keys["electric_kw"]):
            own = band["set"]
            most = band["max"]
            for t in range(len(HOURS)):
                on = self.highs.addBinary()
                power = self._flow(t, electricity=1, heat=own["thermal_efficiency"] / own["electric_efficiency"])
                self.highs.addConstrs(on <= exists, power <= size, power <= most * on)
                self.highs.addConstr(power >= keys["min_load"] * (size - most + most * on))
                self._burn(
                    t, keys["fuel"], power * (1 / own["electric_efficiency"]), own["maintenance_per_kwh"] * power
                )

    def _boiler(self, keys):
        for _, size, _ in self._devices(keys["heat_kw"]):
            for t in range(len(HOURS)):
                self.highs.addConstr((heat := self._flow(t, heat=1)) <= size)
                self._burn(t, keys["fuel"], heat * (1 / keys["efficiency"]), keys["maintenance_per_kwh"] * heat)

    def _heat_pump(self, keys):
        for _, size, _ in self._devices(keys["heat_kw"]):
            for t in range(len(HOURS)):
                heat = self._flow(t, space_heat=1, electricity=-1 / keys["cop"])
                cooling = self._flow(t, cooling=1, electricity=-1 / keys["eer"])
                self.highs.addConstr(heat + cooling <= size)
                self._post(t, keys["maintenance_per_kwh"] * (heat + cooling))

    def _absorption(self, keys):
        for _, size, _ in self._devices(keys["cooling_kw"]):
            for t in range(len(HOURS)):
                self.highs.addConstr((cooling := self._flow(t, cooling=1, heat=-1 / keys["cop"])) <= size)
                self._post(t, keys["maintenance_per_kwh"] * cooling)

    def _sun(self, panels, collectors):
        pv_m2 = self._size(panels["area_m2"])
        collector_m2 = self._size(collectors["area_m2"])
        self.highs.addConstr(pv_m2 + collector_m2 <= FILE["design"]["space"]["roof"]["max"])
        for t, hour in enumerate(HOURS):
            power = self._flow(t, electricity=1)
            heat = self._flow(t, hot_water=1)
            self.highs.addConstr(power <= panels["efficiency"] * hour["irradiance_kw_m2"] * pv_m2)
            self.highs.addConstr(heat <= collectors["optical_efficiency"] * hour["irradiance_kw_m2"] * collector_m2)
            upkeep = panels["maintenance_per_kwh"] * power + collectors["maintenance_per_kwh"] * heat
            self._post(t, upkeep, power + (1 - (hour["air_c"] + 273.15) / COLLECTOR_OUTLET_K) * heat)

    def _store(self, keys):
        size = self._size(keys["capacity_kwh"])
        levels = [self.highs.addVariable() for _ in HOURS]
        for t, level in enumerate(levels):
            charge = self._flow(t, **{keys["bus"]: -1})
            discharge = self._flow(t, **{keys["bus"]: 1})
            before = levels[t - 1 if t % 24 else t + 23]
            self.highs.addConstrs(level <= size, level == (1 - keys["loss_per_hour"]) * before + charge - discharge)
            self._post(t, keys["maintenance_per_kwh"] * discharge)


def solve_plainly(weights, gap, seconds):
    """Return the time taken, the best value and its bound."""
    model = Plain()
    for option, value in (("mip_rel_gap", gap), ("time_limit", float(seconds)), ("threads", 1)):
        model.highs.setOptionValue(option, value)
    cost, exergy = (model.highs.qsum(terms) for terms in (model.cost, model.exergy))
    began = time.perf_counter()
    model.highs.minimize(weights.get("cost", 0) * cost + weights.get("exergy_kwh", 0) * exergy)
    info = model.highs.getInfo()
    return time.perf_counter() - began, info.objective_function_value, info.mip_dual_bound
