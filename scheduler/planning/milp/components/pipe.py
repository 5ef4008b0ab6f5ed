"""The equations of a pipe."""

from scheduler.planning.milp.network import Network, spread
from scheduler.plant.components.pipe import Pipe


def add_pipe(network: Network, key: str, name: str, pipe: Pipe) -> None:
    """Add a pipe: what arrives = what enters * (1 - loss), in one direction at a time."""
    block = network.block(key)
    size_key = f"{key}.capacity_kw"
    capacity_kw = pipe.capacity_kw
    forward_kw = network.sized_variable(block, "forward_kw", size_key=size_key, size=capacity_kw)
    network.draw(pipe.from_bus, forward_kw)
    network.feed(pipe.to_bus, forward_kw * (1 - pipe.loss))
    network.report(name, forward_kw=forward_kw)
    if pipe.two_way:
        backward_kw = network.sized_variable(block, "backward_kw", size_key=size_key, size=capacity_kw)
        network.draw(pipe.to_bus, backward_kw)
        network.feed(pipe.from_bus, backward_kw * (1 - pipe.loss))
        network.report(name, backward_kw=backward_kw)
        if pipe.loss:  # without a loss, opposite flows are netted after the solve
            network.one_way(
                block, forward_kw, backward_kw, max_forward=capacity_kw, max_backward=capacity_kw, seldom_binds=True
            )
    if pipe.fixed_loss_kw is not None:
        exists = spread(network.scale(size_key).exists, len(forward_kw))
        fixed_loss_kw = network.input(f"{key}.fixed_loss_kw") * exists
        network.draw(pipe.from_bus, fixed_loss_kw)
        network.report(name, fixed_loss_kw=fixed_loss_kw)
