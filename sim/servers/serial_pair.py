"""Two pseudo-terminals that behave like serial ports joined by a null-modem cable."""

import os
import selectors
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

from drivers.secret import SetupError

_CHUNK_BYTES = 4096


@contextmanager
def serial_pair() -> Iterator[tuple[str, str]]:
    """Yield the paths of two serial ports. What is written to one can be read from the other."""
    if sys.platform == "win32":
        raise SetupError("the twin cannot make a serial line on Windows; choose another --protocol")
    with ExitStack() as stack:
        first_master, first_path = _open_terminal(stack)
        second_master, second_path = _open_terminal(stack)
        stop_reader, stop_writer = os.pipe()
        stack.callback(os.close, stop_reader)
        destinations = {first_master: second_master, second_master: first_master}
        relay = threading.Thread(target=_relay, args=(destinations, stop_reader), daemon=True)
        relay.start()
        stack.callback(relay.join)
        stack.callback(os.close, stop_writer)
        yield first_path, second_path


def _open_terminal(stack: ExitStack) -> tuple[int, str]:
    """Return the master of a new pseudo-terminal, and the path that a serial client opens."""
    import tty

    master, slave = os.openpty()
    stack.callback(os.close, master)
    stack.callback(os.close, slave)  # while it stays open, clients can come and go without an error on the master
    tty.setraw(slave)
    os.set_blocking(master, False)
    return master, os.ttyname(slave)


def _relay(destinations: Mapping[int, int], stop_reader: int) -> None:
    """Copy bytes between the two masters, until the other end of the stop pipe is closed."""
    with selectors.DefaultSelector() as selector:
        for descriptor in (*destinations, stop_reader):
            selector.register(descriptor, selectors.EVENT_READ)
        while True:
            for key, _ in selector.select():
                if key.fd == stop_reader:
                    return
                with suppress(BlockingIOError):  # as on a real line, bytes that nobody reads are lost
                    os.write(destinations[key.fd], os.read(key.fd, _CHUNK_BYTES))
