"""Computes the inputs that depend on the weather: solar and wind output, building loads and COPs."""

from functools import cache

import numpy as np

from scheduler.plant.components.demand import Building
from scheduler.plant.components.heat_pump import CarnotMode, Compressor
from scheduler.plant.components.renewable import Collector, Pv, Solar, Wind
from scheduler.plant.plant import Plant
from scheduler.series.profiles import Profiles
from scheduler.series.timegrid import Floats, TimeGrid
from scheduler.series.typical_year import TypicalYear
from scheduler.series.weather import WeatherSamples

KELVIN = 273.15


def weather_inputs(plant: Plant, profiles: Profiles, year: TypicalYear | None, grid: TimeGrid) -> dict[str, Floats]:
    """Return the mean in each step of every input that is derived from the weather, by its full key."""

    @cache  # The weather is sampled only if a component needs it.
    def weather() -> WeatherSamples:
        return WeatherSamples(settings=plant.weather, profiles=profiles, year=year, grid=grid)

    by_sample = {"weather.air_c": weather().get("air_c")} if year else {}
    for key, _, pv in plant.every(Pv):
        if pv.available_kw is None:
            by_sample[f"{key}.available_kw"] = _pv_kw(weather(), key, pv)
    for key, _, collector in plant.every(Collector):
        if collector.available_kw is None:
            by_sample[f"{key}.available_kw"] = _collector_kw(weather(), key, collector)
    for key, _, wind in plant.every(Wind):
        if wind.available_kw is None:
            by_sample[f"{key}.available_kw"] = _wind_kw(weather(), wind)
    for key, _, unit in plant.every(Compressor):
        for mode in unit.carnot_modes():
            bus_c = plant.bus_temperature_c(mode.bus)
            by_sample[f"{key}.{mode.cop}"] = _cop(weather(), key, unit, mode=mode, bus_c=bus_c)
    inputs = {key: weather().means(values) for key, values in by_sample.items()}

    for name, demand in plant.demand.items():
        if building := demand.building:
            # A building's load also depends on the weather before the grid starts, as far as that is known.
            known_from, _ = profiles.known_span(grid.start, [f"weather.{key}" for key in plant.weather.profiles()])
            since = max(grid.start - building.averaged_over.total_seconds(), known_from)
            extended = TimeGrid(np.union1d([since], grid.edges), grid.zone)
            with_past = WeatherSamples(settings=plant.weather, profiles=profiles, year=year, grid=extended)
            inputs[f"demand.{name}.power_kw"] = with_past.means(_building_kw(with_past, building))[-len(grid) :]
    return inputs


def _irradiance(weather: WeatherSamples, key: str, surface: Solar, *, incidence_b0: float = 0.0) -> Floats:
    if surface.irradiance_w_m2 is not None:
        return weather.profile(f"{key}.irradiance_w_m2").clip(min=0)
    return weather.plane_irradiance(surface.tilt, surface.azimuth, incidence_b0)


def _pv_kw(weather: WeatherSamples, key: str, pv: Pv) -> Floats:
    """Return the output of a PV array at irradiance I.

    rating * I / 1000 * (1 - loss * (cell - 25)) * system, where cell = air + (NOCT - 20) * I / 800
    """
    irradiance = _irradiance(weather, key, pv)
    cell_c = weather.get("air_c") + (pv.noct_c - 20) * irradiance / 800 if pv.loss_per_k else 25.0
    return np.maximum(pv.rating_kw * irradiance / 1000 * (1 - pv.loss_per_k * (cell_c - 25)) * pv.system_efficiency, 0)


def _collector_kw(weather: WeatherSamples, key: str, collector: Collector) -> Floats:
    """Return the heat output of a solar collector at irradiance I.

    area * (optical * I - loss * (inlet - air)), where both this and I are positive, and else 0
    """
    irradiance = _irradiance(weather, key, collector, incidence_b0=collector.incidence_b0)
    gain_w_m2 = (collector.optical_efficiency or 0.0) * irradiance
    if collector.loss_w_per_m2_k:
        gain_w_m2 = gain_w_m2 - collector.loss_w_per_m2_k * (weather.profile(f"{key}.inlet_c") - weather.get("air_c"))
    return np.where(irradiance > 0, (collector.area_m2 or 0.0) * gain_w_m2.clip(min=0) / 1000, 0.0)


def _wind_kw(weather: WeatherSamples, wind: Wind) -> Floats:
    """Return the output of a wind turbine at the wind speed v at its hub.

    rated * (v^3 - cut_in^3) / (rated_speed^3 - cut_in^3), limited to between 0 and rated, and 0 above cut_out
    """
    measured_at_m = weather.settings.wind_height_m
    speed = weather.get("wind_m_s") * ((wind.hub_height_m or measured_at_m) / measured_at_m) ** wind.shear_exponent
    share = (speed**3 - wind.cut_in_m_s**3) / (wind.rated_m_s**3 - wind.cut_in_m_s**3)
    return np.where(speed > wind.cut_out_m_s, 0.0, (wind.rated_kw or 0.0) * share.clip(0, 1))


def _cop(weather: WeatherSamples, key: str, unit: Compressor, *, mode: CarnotMode, bus_c: float | None) -> Floats:
    """Return the COP of a heat pump or chiller as a share of the Carnot COP.

    efficiency * supply in kelvin / lift, up to max_cop
    """
    source_c = weather.get("air_c") if unit.source_c is None else weather.profile(f"{key}.source_c")
    supply_c = np.full(len(source_c), bus_c)
    if getattr(unit, mode.supply) is not None:
        supply_c = weather.profile(f"{key}.{mode.supply}")
    lift = (supply_c - source_c) * (1 if mode.heats else -1)
    cop: Floats = np.minimum(mode.efficiency * (supply_c + KELVIN) / lift.clip(min=1e-9), unit.max_cop)
    return cop


def _building_kw(weather: WeatherSamples, building: Building) -> Floats:
    """Return the load of a building from the moving average of the sol-air temperature.

    peak * (sol_air - off) / (design - off), where sol_air = air + absorptance * I / surface
    """
    sol_air_c = weather.get("air_c")
    if building.absorptance:
        sol_air_c = sol_air_c + building.absorptance * weather.get("global_w_m2") / building.surface_w_per_m2_k
    edges = weather.fine_grid.edges
    since = np.minimum(edges[1:] - building.averaged_over.total_seconds(), edges[:-1]).clip(min=edges[0])
    integral = np.concatenate([[0.0], np.cumsum(sol_air_c * np.diff(edges))])
    average_c = (integral[1:] - np.interp(since, edges, integral)) / (edges[1:] - since)
    load: Floats = building.peak_kw * ((average_c - building.off_c) / (building.design_c - building.off_c)).clip(0, 1)
    return load
