"""Keeps two controllers on one host from driving one device."""

import hashlib
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout


class OwnedError(Exception):
    pass


def endpoint(host: str, port: int) -> str:
    """The same for a device's name and its address."""
    with suppress(OSError, UnicodeError):
        host = socket.gethostbyname(host)
    return f"{host}:{port}"


@contextmanager
def owning(identity: str) -> Iterator[None]:
    """The claim ends with the process, however that ends."""
    name = f"portici-{hashlib.sha256(identity.encode()).hexdigest()[:32]}"
    if sys.platform == "linux":
        # An abstract socket is seen by every user, and from inside a service's private /tmp. Nothing listens on it.
        with closing(socket.socket(socket.AF_UNIX)) as claim:
            try:
                claim.bind(f"\0{name}")
            except OSError:
                raise OwnedError(identity) from None
            yield
    else:
        try:
            lock = FileLock(Path(tempfile.gettempdir()) / f"{name}.lock").acquire(timeout=0)
        except (Timeout, PermissionError):
            raise OwnedError(identity) from None
        with lock:
            yield
