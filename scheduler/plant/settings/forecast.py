"""The settings of the forecasts of demands that have `forecast = true`."""

from typing import Literal

from pydantic import Field

from drivers.declared import Declared
from scheduler.plant.values.time_of_use import Days

NO_HOLIDAYS = "none"

BAND_SCENARIOS = {"low": 0.3, "central": 0.4, "high": 0.3}
"""The probabilities of the 10 %, 50 % and 90 % quantiles as scenarios, by Swanson's rule."""


class ForecastSettings(Declared):
    """How the demands with `forecast = true` are forecast."""

    holidays: str | None = Field(default=None, pattern=r"^(none|[A-Z]{2}(-[\w ]{1,40})?)$")
    """The country whose public holidays count, as an ISO code with an optional region, such as "IT" or "DE-SH", or
    "none". By default, it is the country of `site.timezone`."""
    days_off: Days = Field(default_factory=Days)
    """Further days that count as holidays, such as `{ dates = ["08-08..08-23", "12-24"] }`."""
    model: Literal["auto", "naive", "weekly-naive", "daily-profile", "ridge", "gradient-boosting"] = "auto"
    """The model of the forecasts. With "auto", each forecast uses the model that did best on the 28 days before."""
    scenarios: bool = False
    """Whether the on/off schedule is planned against three scenarios: the forecast, and the two edges of its band."""
