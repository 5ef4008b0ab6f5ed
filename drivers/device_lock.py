"""A lock that prevents two controllers on one computer from driving the same device."""

import hashlib
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout


class DeviceLockedError(Exception):
    """Another process holds the lock of a device. The message is the identity of the device."""


def endpoint(host: str, port: int) -> str:
    """Return "address:port" with the host name resolved, so that a device's name and its IP address give one text."""
    with suppress(OSError, UnicodeError):
        host = socket.gethostbyname(host)
    return f"{host}:{port}"


@contextmanager
def lock_device(identity: str) -> Iterator[None]:
    """Hold the lock of a device while the context lasts, or raise DeviceLockedError if another process holds it.

    The operating system releases the lock when the process ends, even after a crash.
    """
    name = f"portici-{hashlib.sha256(identity.encode()).hexdigest()[:32]}"
    if sys.platform == "linux":
        # The lock is the name of an abstract socket, on which nothing listens. Unlike a file in /tmp, the name is
        # visible to every user, and to a service that has a private /tmp.
        with closing(socket.socket(socket.AF_UNIX)) as lock_socket:
            try:
                lock_socket.bind(f"\0{name}")
            except OSError:
                raise DeviceLockedError(identity) from None
            yield
    else:
        try:
            lock = FileLock(Path(tempfile.gettempdir()) / f"{name}.lock").acquire(timeout=0)
        except (Timeout, PermissionError):
            raise DeviceLockedError(identity) from None
        with lock:
            yield
