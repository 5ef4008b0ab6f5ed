"""What the plant buys and sells."""

from pydantic import Field

from scheduler.plant.component import ELECTRICITY, Component
from scheduler.plant.fields import LARGEST, Name, NonNegative
from scheduler.plant.profile import Profile, ProfileUse


class Fuel(Component):
    price: Profile
    """Per unit."""
    unit: Name = "kWh"
    """What it is bought in, such as "Sm3"."""
    lhv_kwh: float = Field(default=1.0, ge=1e-6, le=LARGEST)
    """The lower heating value of one unit."""

    def profiles(self) -> dict[str, ProfileUse]:
        return {"price": ProfileUse(self.price, "price", self.unit, self.lhv_kwh)}


class Grid(Component):
    QUANTITIES = ("import_kw", "export_kw")

    buy_price: Profile
    """Per kWh imported."""
    sell_price: Profile | None = None
    """Per kWh exported. Without it, nothing is exported."""
    import_limit_kw: NonNegative | None = None
    """The most that can be imported."""
    export_limit_kw: NonNegative | None = None
    """The most that can be exported."""

    def profiles(self) -> dict[str, ProfileUse]:
        prices = {"buy_price": self.buy_price, "sell_price": self.sell_price}
        return {key: ProfileUse(price, "price") for key, price in prices.items() if price is not None}

    def feeds(self) -> tuple[str, ...]:
        return (ELECTRICITY,)
