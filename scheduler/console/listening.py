"""The console's network settings, and the socket on which it listens."""

import errno
import ipaddress
import re
import socket
from dataclasses import dataclass
from pathlib import Path

from scheduler.errors import BadInputError, BusyError

DEFAULT_PORT = 8750
_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class ConsoleSettings:
    """The console's address, host names and TLS files. The console's process receives these fields as JSON."""

    host: str = _LOOPBACK
    port: int | None = None
    """With None, the console uses the default port, or a free port if the default is in use."""
    names: tuple[str, ...] = ()
    """The host names that were given with `--allow-host`, in lower case."""
    certificate: str | None = None
    key: str | None = None

    @classmethod
    def from_flags(
        cls, *, host: str | None, port: int | None, names: list[str] | None, certificate: Path | None, key: Path | None
    ) -> "ConsoleSettings | None":
        """Validate the console's flags and return its settings. Return None if none of the flags was given."""
        if host is None and port is None and not (names or certificate or key):
            return None
        if host is not None and not host.strip():
            raise BadInputError("--host is empty; to listen on every interface, write 0.0.0.0")
        for name in names or ():
            if not re.fullmatch(r"[A-Za-z0-9_.-]+", name):
                raise BadInputError(
                    f'--allow-host {name}: give a host name with no scheme, port or path, such as "rig.lab.example"'
                )
        if certificate or key:
            _check_tls_files(certificate, key)
        return cls(
            host=host or _LOOPBACK,
            port=port,
            names=tuple(name.lower() for name in names or ()),
            certificate=str(certificate.resolve()) if certificate else None,
            key=str(key.resolve()) if key else None,
        )

    def bound(self) -> socket.socket:
        """Return a listening socket. Call this before the rig is driven, so that a wrong address does no harm."""
        try:
            family, *_, address = socket.getaddrinfo(self.host, None, type=socket.SOCK_STREAM)[0]
            port = DEFAULT_PORT if self.port is None else self.port
            try:
                return socket.create_server((address[0], port), family=family)
            except OSError:
                if self.port is not None:
                    raise
                return socket.create_server((address[0], 0), family=family)  # 0 selects a free port
        except (OSError, UnicodeError) as error:
            cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
            place = f"{self.host}:{self.port}" if self.port else self.host
            # A port may be freed, and an address may appear when the network is up.
            may_pass = getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EADDRNOTAVAIL, socket.EAI_AGAIN)
            kind = BusyError if may_pass else BadInputError
            raise kind(f"the console cannot listen on {place}: {cause}; check --host and --port") from None

    def url(self, listener: socket.socket) -> str:
        """Return the address at which a browser reaches the console on this socket."""
        address, port = listener.getsockname()[:2]
        if ipaddress.ip_address(address).is_unspecified:
            address = socket.gethostname()
        if self.certificate and self.names:
            host = self.names[0]
        elif ":" in address:  # IPv6
            host = f"[{address}]"
        else:
            host = address
        scheme = "https" if self.certificate else "http"
        return f"{scheme}://{host}:{port}/"


def _check_tls_files(certificate: Path | None, key: Path | None) -> None:
    import ssl

    if certificate is None:
        raise BadInputError("--tls-key needs --tls-certificate")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password=lambda: b"")
    except OSError as error:
        cause = error.strerror
        if isinstance(error, ssl.SSLError):
            cause = "they must be a matching pair in PEM format, with no password"
        raise BadInputError(f"cannot use {certificate} and {key or 'the key within it'} for TLS: {cause}") from None
