"""Buses, and the pipes between them."""

from typing import Self

from pydantic import Field, model_validator

from drivers.declared import Declared
from scheduler.plant.component import Carrier, Component, Link
from scheduler.plant.fields import Loss, Name
from scheduler.plant.profile import Profile
from scheduler.plant.quantity import POWER, TEMPERATURE
from scheduler.plant.sizes import Size


class Bus(Declared):
    temperature_c: float | None = Field(default=None, ge=TEMPERATURE.lowest, le=TEMPERATURE.highest)
    """Its level. Pipes may lead heat only to a cooler bus, and cooling only to a warmer one."""
    carrier: Carrier | None = None
    """What it carries, where its components do not show that."""


class Pipe(Component):
    SIZE = "capacity_kw"
    PROFILES = {"fixed_loss_kw": POWER}

    from_bus: Name
    """The bus that it draws from."""
    to_bus: Name
    """The bus that it feeds."""
    capacity_kw: Size | None = None
    """The most that may enter it."""
    loss: Loss = 0.0
    """The share of what enters that never arrives."""
    fixed_loss_kw: Profile | None = None
    """Drawn from `from_bus` whatever flows: U x length x (water - ground)."""
    two_way: bool = False
    """It may also run backward, though never both ways in one step."""

    @model_validator(mode="after")
    def _leads_somewhere(self) -> Self:
        if self.from_bus == self.to_bus:
            raise ValueError("from_bus and to_bus are the same")
        if self.two_way and self.capacity_kw is None:
            raise ValueError("two_way needs capacity_kw")
        return self

    def links(self) -> list[Link]:
        links = [
            Link("from_bus", self.from_bus, "forward_kw", -1.0),
            Link("to_bus", self.to_bus, "forward_kw", 1 - self.loss),
        ]
        if self.two_way:
            links.append(Link("to_bus", self.to_bus, "backward_kw", -1.0))
            links.append(Link("from_bus", self.from_bus, "backward_kw", 1 - self.loss))
        if self.fixed_loss_kw is not None:
            links.append(Link("from_bus", self.from_bus, "fixed_loss_kw", -1.0))
        return links

    def ceilings(self) -> dict[str, str]:
        return {"forward_kw": "capacity_kw", "backward_kw": "capacity_kw"}
