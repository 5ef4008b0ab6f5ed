"""The audit of a pipe."""

from scheduler.planning.audit.checks import Checks
from scheduler.plant.components.pipe import Pipe


def check_pipe(checks: Checks, key: str, name: str, pipe: Pipe) -> None:
    """Check the capacity, the direction and the fixed loss. The bus balances check the proportional loss."""
    forward = f"{name}.forward_kw"
    if pipe.two_way:
        checks.one_way(forward, f"{name}.backward_kw", max_forward=pipe.capacity_kw, max_backward=pipe.capacity_kw)
    else:
        checks.between(forward, low=0.0, high=pipe.capacity_kw)
    if pipe.fixed_loss_kw is not None:
        checks.equal(f"{name}.fixed_loss_kw", checks.inputs[f"{key}.fixed_loss_kw"])
