"""One session with an OPC UA server: its security, its channel renewals, and the server's limits on a request."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties

from drivers.connection import LinkError, system_cause
from drivers.declared import format_duration
from drivers.opcua.certificates import as_der, load_or_create_identity, read_certificate
from drivers.opcua.settings import OpcUaSettings

logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # each failure is raised with its cause

# asyncua's own watchdog would close the session permanently after one slow answer. This interval is so long that it
# has no effect in practice. The read in every control cycle detects a dead server.
_LIBRARY_WATCHDOG_INTERVAL_S = 3600.0
_SESSION_TIMEOUT_MS = 180_000  # a PLC allows few sessions, and a lost session occupies one for this long
_DISCONNECT_TIMEOUT_S = 1.0
_ENDPOINTS_TIMEOUT_S = 5.0
_UNLIMITED_NODES = 10_000
_POLICIES = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
_LIMIT_NODES = {
    "read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
}


class _RenewingClient(Client):  # type: ignore[misc]  # asyncua is not checked
    """A client that renews its secure channel only between requests.

    A request during a renewal is answered under the old token. asyncua judges that token's age by the server's clock,
    and closes the connection if that clock is behind.
    """

    def __init__(self, url: str, timeout_s: float) -> None:
        super().__init__(url, timeout=timeout_s, watchdog_intervall=_LIBRARY_WATCHDOG_INTERVAL_S)
        self.name = "Portici"
        self.description = "Portici"
        self.session_timeout = _SESSION_TIMEOUT_MS
        self.channel_lock = asyncio.Lock()

    async def open_secure_channel(self, renew: bool = False) -> None:
        async with self.channel_lock:
            await super().open_secure_channel(renew)


class Session:
    """A session that can be opened again after it is closed. A failure closes it, and raises LinkError."""

    def __init__(self, settings: OpcUaSettings, folder: Path) -> None:
        """Load the password and the certificates, or raise SetupError. Relative paths start in `folder`."""
        self._settings = settings
        self._password = settings.password.reveal(folder) if settings.password else None
        if settings.server_certificate:
            self._pinned_certificate = as_der(read_certificate(folder / settings.server_certificate))
            self._identity = load_or_create_identity(
                certificate=folder / settings.certificate, private_key=folder / settings.private_key, name="portici"
            )
        self.client: Any = None
        """The library's client, or None while the session is closed."""
        self.namespaces: list[str] = []
        self._max_nodes = dict.fromkeys(_LIMIT_NODES, _UNLIMITED_NODES)

    async def open(self) -> None:
        """Open the session, and read the server's namespaces and limits."""
        settings = self._settings
        self.client = _RenewingClient(settings.url, max(settings.connect_timeout, settings.timeout).total_seconds())
        try:
            await with_timeout(self._connect(self.client), settings.connect_timeout.total_seconds())
        except Exception as error:
            await self.close(gracefully=False)
            raise LinkError(f"cannot reach {settings.url}: {await self._connect_failure_cause(error)}") from None

    async def close(self, *, gracefully: bool = True) -> None:
        """End the session and close the socket. Unless `gracefully`, close the socket without telling the server."""
        client = self.client
        self.client = None
        if client is not None:
            if not gracefully:
                client.disconnect_socket()
            with suppress(Exception):
                await with_timeout(client.disconnect(), _DISCONNECT_TIMEOUT_S)
            client.disconnect_socket()

    async def read(self, items: Sequence[Any]) -> list[Any]:
        """Return a DataValue for each ReadValueId."""
        service = self.client.uaclient.read
        return await self._in_batches("read", items, lambda batch: service(ua.ReadParameters(NodesToRead=batch)))

    async def write(self, items: Sequence[Any]) -> list[Any]:
        """Return a StatusCode for each WriteValue."""
        service = self.client.uaclient.write
        return await self._in_batches("write", items, lambda batch: service(ua.WriteParameters(batch)))

    async def request(self, verb: str, send: Callable[[], Awaitable[Any]]) -> Any:
        """Return the reply to a request. `verb` describes the request in an error message."""
        try:
            async with self.client.channel_lock:
                return await with_timeout(send(), self._settings.timeout.total_seconds())
        except Exception as error:  # asyncua raises many types of exception, and after each the session is unusable
            await self.close(gracefully=False)
            cause = _describe_error(error, self._settings.timeout)
            raise LinkError(f"{self._settings.url} failed to {verb}: {cause}") from None

    async def _in_batches(self, verb: str, items: Sequence[Any], send: Callable[[list[Any]], Any]) -> list[Any]:
        """Send the items in as few requests as the server allows. A server need not publish its limit."""

        async def try_batch(batch: list[Any]) -> Any:
            try:
                return await send(batch)
            except ua.UaStatusCodeError as error:
                if error.code != ua.StatusCodes.BadTooManyOperations or len(batch) == 1:
                    raise
                return None  # the server has carried out no part of the request, so it may be sent again

        results: list[Any] = []
        while batch := list(items[len(results) : len(results) + self._max_nodes[verb]]):
            replies = await self.request(verb, partial(try_batch, batch))
            if replies is None:
                self._max_nodes[verb] = (len(batch) + 1) // 2
            elif len(replies) != len(batch):
                raise LinkError(f"{self._settings.url} sent {len(replies)} results for {len(batch)} nodes")
            else:
                results += replies
        return results

    async def _connect(self, client: Any) -> None:
        if self._settings.is_secure:
            client.application_uri = self._identity.uri
            await client.set_security(
                _POLICIES[self._settings.security],
                certificate=CertProperties(self._identity.certificate, "der"),
                private_key=CertProperties(self._identity.private_key, "der"),
                server_certificate=CertProperties(self._pinned_certificate, "der"),
            )
        if self._password:
            client.set_user(self._settings.user)
            client.set_password(self._password)
        await client.connect()
        async with client.channel_lock:
            self.namespaces = await client.get_namespace_array()
            for verb, node in _LIMIT_NODES.items():
                with suppress(ua.UaStatusCodeError):  # these nodes are optional, and 0 means no limit
                    limit = await client.get_node(node).read_value()
                    if isinstance(limit, int) and limit > 0:
                        self._max_nodes[verb] = limit

    async def _connect_failure_cause(self, error: Exception) -> str:
        """Return why no session could be opened, with advice if the security settings may be the cause."""
        settings = self._settings
        cause = _describe_error(error, settings.connect_timeout)
        if isinstance(error, OSError) and error.errno:
            return cause
        if "User" in cause or "Identity" in cause:
            return f"{cause}; check user and password"
        offered = set() if self.namespaces else await self._offered_policies()  # not after a session has worked
        if offered and settings.security not in offered:
            usable = [f'"{name}"' for name in (*_POLICIES, "none") if name in offered]
            if not usable:
                return "the server offers no security policy that Portici supports; enable one with SignAndEncrypt"
            return f'the server does not offer "{settings.security}"; set security to {" or ".join(usable)}'
        if not settings.is_secure:
            return cause
        return (
            f"{cause}; check that server_certificate is the certificate of this server, "
            f"and that the server trusts {settings.certificate}"
        )

    async def _offered_policies(self) -> set[str]:
        """Return the policies of the server's endpoints. The answer is not authenticated, so it is only advice."""
        client = _RenewingClient(self._settings.url, _ENDPOINTS_TIMEOUT_S)
        try:
            endpoints = await with_timeout(client.connect_and_get_server_endpoints(), _ENDPOINTS_TIMEOUT_S)
        except Exception:
            return set()
        finally:
            client.disconnect_socket()
        return {
            "signed only" if endpoint.SecurityMode == ua.MessageSecurityMode.Sign else name.replace("None", "none")
            for endpoint in endpoints
            if (name := (endpoint.SecurityPolicyUri or "").rpartition("#")[2])
        }


async def with_timeout(call: Awaitable[Any], seconds: float) -> Any:
    """Return the result of a call, or raise TimeoutError.

    `asyncio.timeout` is not enough: asyncua can replace the cancellation with another exception, which then escapes.
    """
    task = asyncio.ensure_future(call)
    try:
        await asyncio.wait([task], timeout=seconds)
    finally:
        is_answered = task.done() and not task.cancelled()
        task.cancel()
        # Retrieve any late exception, so that asyncio does not log it.
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
    if not is_answered:
        raise TimeoutError
    return task.result()


def _describe_error(error: Exception, timeout: timedelta) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer within {format_duration(timeout)}"
    if isinstance(error, ua.UaStatusCodeError):
        return str(ua.StatusCode(error.code).name)
    if isinstance(error, OSError):
        return system_cause(error) if error.errno else "the connection was closed"
    return str(error) or type(error).__name__
