"""The equations of each kind of component, in a module with the same name as that of its declaration."""

from typing import Protocol, TypeVar

from scheduler.planning.milp.network import Network
from scheduler.plant.components.base import ComponentDeclaration

_Declaration = TypeVar("_Declaration", bound=ComponentDeclaration, contravariant=True)


class ComponentEquations(Protocol[_Declaration]):
    """A function that adds one component to the model."""

    def __call__(self, network: Network, key: str, name: str, component: _Declaration, /) -> None:
        """Add the component's variables and constraints, which must all be linear.

        `key` is the component's key in the plant file, such as `chp.engine`, and begins the keys of its inputs.
        `name`, such as `engine`, begins the names of its columns. A unit calls `add_unit` first. The function must:

        - call `network.feed` or `network.draw` for each flow that the declaration's `links()` returns;
        - call `network.report` for each column that the declaration's `quantities()` returns;
        - post any costs and emissions that the ledger counts for the component;
        - read whatever may differ between windows with `network.input`, `network.parameter` or `network.shape`,
          because one model is reused for many windows.
        """
