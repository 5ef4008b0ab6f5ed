"""A load that must be met."""

from scheduler.plant.component import Component
from scheduler.plant.fields import Name
from scheduler.plant.profile import Profile, ProfileUse


class Demand(Component):
    QUANTITIES = ("power_kw",)

    bus: Name
    """The bus that it draws from."""
    power_kw: Profile
    """The load."""

    def profiles(self) -> dict[str, ProfileUse]:
        return {"power_kw": ProfileUse(self.power_kw, "power")}
