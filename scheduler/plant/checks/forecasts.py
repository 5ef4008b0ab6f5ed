"""Checks that `forecast = true` and the table `[forecast]` are used where they have an effect."""

from collections.abc import Iterator

from scheduler.errors import ConfigIssue
from scheduler.plant.plant import Plant
from scheduler.plant.values.profile import FileProfile, RecordedProfile

_ONLY_DEMANDS = "forecast = true applies only to a demand's power_kw, and to a file in [weather]"


def forecast_problems(plant: Plant) -> Iterator[ConfigIssue]:
    """Yield every problem with the forecasts."""
    demand_keys = [f"demand.{name}.power_kw" for name in plant.forecast_demands()]
    for key, use in plant.profiles().items():
        is_weather_file = key.startswith("weather.") and isinstance(use.profile, FileProfile)
        if use.is_history and not (key in demand_keys or is_weather_file):
            yield key, f"{_ONLY_DEMANDS}; the output of PV and wind can be computed from the weather"
        if isinstance(use.profile, RecordedProfile) and use.profile.influxdb and plant.influxdb is None:
            yield f"{key}.influxdb", "needs an [influxdb] table, which names the server"
    for owner, variant in plant.variants().items():
        for table, profiles in (("set", variant.set), ("scale", variant.scale)):
            for key, profile in profiles.items():
                if getattr(profile, "forecast", False):
                    yield f"{owner}.{table}.{key}", f"{_ONLY_DEMANDS}, and not to a scenario or to [actual]"
    if plant.forecast.scenarios and not demand_keys:
        yield "forecast.scenarios", "has no effect, because no demand has forecast = true"
    if plant.forecast.scenarios and plant.scenario:
        yield "forecast.scenarios", "cannot be combined with [scenario.NAME] tables; remove one of the two"
