from scheduler.planning.network import Network, spread
from scheduler.plant.bus import Pipe


def add_pipe(network: Network, key: str, name: str, pipe: Pipe) -> None:
    """What arrives = what enters * (1 - loss), one way at a time."""
    block, size_key = network.block(key), f"{key}.capacity_kw"
    forward_kw = network.sized(block, "forward_kw", size_key, pipe.capacity_kw)
    network.draw(pipe.from_bus, forward_kw)
    network.feed(pipe.to_bus, forward_kw * (1 - pipe.loss))
    network.report(name, forward_kw=forward_kw)
    if pipe.two_way:
        backward_kw = network.sized(block, "backward_kw", size_key, pipe.capacity_kw)
        network.draw(pipe.to_bus, backward_kw)
        network.feed(pipe.from_bus, backward_kw * (1 - pipe.loss))
        network.report(name, backward_kw=backward_kw)
        if pipe.loss:  # with none, any overlap is netted afterwards
            network.one_way(block, forward_kw, pipe.capacity_kw, backward_kw, pipe.capacity_kw, seldom_binds=True)
    if pipe.fixed_loss_kw is not None:
        exists = spread(network.scale(size_key).exists, len(forward_kw))
        network.draw(pipe.from_bus, fixed_loss_kw := network.input(f"{key}.fixed_loss_kw") * exists)
        network.report(name, fixed_loss_kw=fixed_loss_kw)
