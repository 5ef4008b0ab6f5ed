"""The acceptance limits for the comparison of a plan with measurements."""

from pydantic import Field

from drivers.declared import Declared
from scheduler.plant.values.fields import NonNegative, Share


class Validation(Declared):
    """The limits within which the comparison of a plan with measurements passes."""

    skip_days: int = Field(default=0, ge=0)
    """The number of days at the start of a run that are not judged, because the rig is still settling."""
    max_trips: int | None = Field(default=None, ge=0)
    """The maximum number of interlock trips in each day."""
    max_cost_error: NonNegative | None = None
    """The maximum difference between each day's measured and planned adjusted cost, as a fraction of the planned."""
    max_shortfall: Share | None = None
    """The maximum fraction of each day's demand that the rig may fail to deliver."""
    max_closure_error: NonNegative | None = None
    """The maximum difference between the losses in each day's measured heat balance and the planned losses, as a
    fraction of the heat produced."""
    min_coverage: Share | None = None
    """The minimum fraction of each day that must have good readings."""
    max_nmbe: NonNegative | None = None
    """The maximum normalised mean bias error (NMBE), positive or negative, of each metered flow over all hours, as a
    fraction. ASHRAE Guideline 14 asks for 0.1."""
    max_cv_rmse: NonNegative | None = None
    """The maximum coefficient of variation of the root-mean-square error, CV(RMSE), of each metered flow over all
    hours, as a fraction. ASHRAE Guideline 14 asks for 0.3."""
