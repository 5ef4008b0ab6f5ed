"""The access rules for reading and for actions. They are applied before routing, so no route can omit them."""

import hashlib
import hmac
import ipaddress
import socket
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_MAX_BODY_BYTES = 4096
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")
_DEFAULT_PORTS = {"http": 80, "https": 443}
_SECURITY_HEADERS = {
    # Plotly sets styles inline.
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


@dataclass(frozen=True)
class AccessPolicy:
    """Decides which requests the console accepts."""

    token: str
    is_loopback: bool
    """Whether the console listens only on the loopback interface."""
    allowed_hosts: tuple[str, ...] = ()
    """The names that were given with `--allow-host`."""

    @property
    def is_local_only(self) -> bool:
        """Whether only this computer can send requests, so that reading needs no token.

        An allowed host name means that a proxy forwards requests from other computers.
        """
        return self.is_loopback and not self.allowed_hosts

    @property
    def read_cookie(self) -> tuple[str, str]:
        """The name and the value of the cookie that permits reading.

        A browser sends a cookie to every port of a host. The cookie is therefore a hash of the token, and it permits
        no action.
        """
        digest = hmac.new(self.token.encode(), b"reading", hashlib.sha256).hexdigest()
        return f"portici-{digest[:8]}", digest[8:]

    def refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        """Return the HTTP status and the reason if the request is refused, and otherwise None."""
        headers = request.headers
        host = headers.get("host", "").lower()
        if not self._is_allowed_host(host):
            return 403, "the console does not accept this host name; start it with --allow-host NAME"
        if "origin" in headers and not self._is_own_origin(headers):
            return 403, "this request comes from another web site; behind a proxy, give its name with --allow-host"

        scheme, _, given_token = headers.get("authorization", "").partition(" ")
        has_token = scheme.lower() == "bearer" and _equals_secret(given_token.strip(), self.token)
        if request.scope.get("method") in ("GET", "HEAD"):
            if has_token or self._may_read_without_token(request):
                return None
            return 401, "on this address, reading needs the token"

        if not has_token:
            if given_token:
                return 401, "the token is wrong"
            return 401, "an action needs the token, in the header Authorization: Bearer TOKEN"
        length = headers.get("content-length", "0")
        if "transfer-encoding" in headers or not length.isdecimal() or int(length) > _MAX_BODY_BYTES:
            return 413, f"an action needs a Content-Length header, and a body of at most {_MAX_BODY_BYTES} bytes"
        return None

    def _may_read_without_token(self, request: HTTPConnection) -> bool:
        path = request.scope["path"]
        is_static_file = path == "/" or path.startswith("/static/")
        name, value = self.read_cookie
        is_local = self.is_local_only and not any(header in request.headers for header in _PROXY_HEADERS)
        return is_local or is_static_file or _equals_secret(request.cookies.get(name, ""), value)

    def _is_own_origin(self, headers: Headers) -> bool:
        """Return whether the page that sent a request is the console's own.

        A proxy may replace the Host header with the console's address, or remove its port. The origin must then have an
        allowed name, and nothing that the browser or the proxy has added may show that it has another port.
        """
        host = headers.get("host", "").lower()
        if headers["origin"].lower() in (f"http://{host}", f"https://{host}"):
            return True
        with suppress(ValueError):
            origin = urlsplit(headers["origin"].lower())
            if origin.scheme not in _DEFAULT_PORTS or origin.hostname not in self.allowed_hosts:
                return False
            target = urlsplit(f"//{host}")
            is_rewritten = host == origin.hostname or target.hostname not in self.allowed_hosts
            port = str(origin.port or _DEFAULT_PORTS[origin.scheme])
            is_same_port = headers.get("x-forwarded-port", port) == port
            return is_rewritten and is_same_port and headers.get("sec-fetch-site", "same-origin") == "same-origin"
        return False

    def _is_allowed_host(self, host: str) -> bool:
        """Check the Host header, to prevent DNS rebinding.

        Another site can make its own name resolve to this computer, but it cannot make its name an IP address.
        """
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            if name in ("localhost", *self.allowed_hosts):
                return True
            if not self.is_loopback and name == socket.gethostname().lower():
                return True
            return ipaddress.ip_address(name).is_loopback or not self.is_local_only
        return False


def _equals_secret(given: str, secret: str) -> bool:
    """Compare in constant time, so that the response time reveals nothing about the secret."""
    return hmac.compare_digest(given.encode(), secret.encode())


class AccessMiddleware:
    """ASGI middleware that applies an access policy to each request, and adds security headers to each response."""

    def __init__(self, app: ASGIApp, policy: AccessPolicy) -> None:
        self._app = app
        self._policy = policy

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass the request to the application, or answer it with the refusal."""

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _SECURITY_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        app = self._app
        if refusal := self._policy.refusal(HTTPConnection(scope)):
            status, reason = refusal
            challenge = {"www-authenticate": "Bearer"} if status == 401 else None
            app = JSONResponse({"detail": reason}, status_code=status, headers=challenge)
        await app(scope, receive, send_with_headers)
