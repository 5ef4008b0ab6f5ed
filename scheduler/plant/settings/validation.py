"""The limits within which a comparison passes."""

from pydantic import Field

from drivers.declared import Declared
from scheduler.plant.fields import NonNegative, Share


class Validation(Declared):
    skip_days: int = Field(default=0, ge=0)
    """The first so many days are not judged, for the rig is still settling."""
    max_trips: int | None = Field(default=None, ge=0)
    """In each day."""
    max_cost_error: NonNegative | None = None
    """Each day's adjusted cost may differ from the plan's by this share."""
    max_shortfall: Share | None = None
    """The share of each day's demand that the rig may fail to deliver."""
    max_closure_error: NonNegative | None = None
    """Each day's heat balance may miss the plan's losses by this share of the heat made."""
    min_coverage: Share | None = None
    """The share of each day that must have good readings."""
    max_nmbe: NonNegative | None = None
    """Of each metered flow, over all hours, either way. ASHRAE Guideline 14 asks for 0.1."""
    max_cv_rmse: NonNegative | None = None
    """Likewise. The guideline asks for 0.3."""
