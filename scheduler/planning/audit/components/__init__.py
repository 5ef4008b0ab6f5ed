"""The audit of each kind of component, in a module with the same name as that of its declaration."""

from typing import Protocol, TypeVar

from scheduler.planning.audit.checks import Checks
from scheduler.plant.components.base import ComponentDeclaration

_Declaration = TypeVar("_Declaration", bound=ComponentDeclaration, contravariant=True)


class ComponentAudit(Protocol[_Declaration]):
    """A function that checks one component's columns in a finished schedule."""

    def __call__(self, checks: Checks, key: str, name: str, component: _Declaration, /) -> None:
        """Check every limit and equation of the component with the comparisons of `checks`.

        `key` is the component's key in the plant file, such as `chp.engine`, and begins the keys of its inputs.
        `name`, such as `engine`, begins the names of its columns. A unit calls `check_unit` first.

        Compute what is expected from the declaration, the inputs and the columns alone, and use no code of the
        model. The bus balances and the accounts are checked elsewhere, for all components together.
        """
