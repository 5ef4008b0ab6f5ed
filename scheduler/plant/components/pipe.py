"""The declaration of a pipe between two buses."""

from typing import Self

from pydantic import model_validator

from scheduler.plant.components.base import BusFlow, Component
from scheduler.plant.values.fields import Loss, Name
from scheduler.plant.values.profile import Profile
from scheduler.plant.values.quantity import POWER
from scheduler.plant.values.sizes import Size


class Pipe(Component):
    """A connection that carries power from one bus to another, with losses."""

    SIZE = "capacity_kw"
    PROFILES = {"fixed_loss_kw": POWER}

    from_bus: Name
    """The bus that the pipe draws from."""
    to_bus: Name
    """The bus that the pipe feeds."""
    capacity_kw: Size | None = None
    """The maximum power that may enter the pipe, in kW. By default, there is no limit."""
    loss: Loss = 0.0
    """The share of the entering power that is lost in the pipe."""
    fixed_loss_kw: Profile | None = None
    """A loss in kW that is drawn from `from_bus` at any flow: U x length x (water - ground temperature)."""
    two_way: bool = False
    """If true, the pipe may also run backward, but never in both directions in one step."""

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError("from_bus and to_bus are the same; a pipe must join two different buses")
        if self.two_way and self.capacity_kw is None:
            raise ValueError("two_way needs capacity_kw")
        return self

    def links(self) -> list[BusFlow]:
        """Return the flows at both ends of the pipe for each direction, and the fixed loss."""
        links = [
            BusFlow(key="from_bus", bus=self.from_bus, quantity="forward_kw", factor=-1.0),
            BusFlow(key="to_bus", bus=self.to_bus, quantity="forward_kw", factor=1 - self.loss),
        ]
        if self.two_way:
            links.append(BusFlow(key="to_bus", bus=self.to_bus, quantity="backward_kw", factor=-1.0))
            links.append(BusFlow(key="from_bus", bus=self.from_bus, quantity="backward_kw", factor=1 - self.loss))
        if self.fixed_loss_kw is not None:
            links.append(BusFlow(key="from_bus", bus=self.from_bus, quantity="fixed_loss_kw", factor=-1.0))
        return links

    def upper_limit_keys(self) -> dict[str, str]:
        """Return `capacity_kw` as the limit of both directions."""
        return {"forward_kw": "capacity_kw", "backward_kw": "capacity_kw"}
