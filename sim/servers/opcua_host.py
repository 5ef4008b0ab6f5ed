"""Lets the twin take the place of an OPC UA server."""

import secrets
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from pathlib import Path

from drivers.connection import LinkSettings
from drivers.opcua.protocol import is_node_id
from drivers.opcua.settings import OpcUaSettings
from drivers.points import Point
from drivers.secret import SecretPlace
from sim.servers.base import LOOPBACK, STAND_IN_TIMEOUT, RunningServer, ServerRequest

TWIN_CERTIFICATE = "pki/twin.der"
_TWIN_KEY = "pki/twin.pem"
_TWIN_NAMESPACE = "urn:portici:twin"


def unencrypted_settings() -> OpcUaSettings:
    """Return the settings of the additional server that `portici sim --opcua-port` starts."""
    return OpcUaSettings.without_security(url=f"opc.tcp://{LOOPBACK}", namespace=_TWIN_NAMESPACE)


class OpcUaHost:
    """Serves the twin over OPC UA."""

    def stand_in_settings(self, configured: LinkSettings, folder: Path) -> OpcUaSettings:
        """Return settings for an encrypted session with a new password, which is written into `folder`."""
        (folder / "password").write_text(secrets.token_urlsafe())
        return OpcUaSettings(
            protocol="opcua",
            url=f"opc.tcp://{LOOPBACK}",
            namespace=getattr(configured, "namespace", _TWIN_NAMESPACE),
            security="Basic256Sha256",
            server_certificate=TWIN_CERTIFICATE,
            user="portici",
            password=SecretPlace(file="password"),
            timeout=STAND_IN_TIMEOUT,
            connect_timeout=STAND_IN_TIMEOUT,
        )

    def stand_in_points(self, points: Mapping[str, Point]) -> dict[str, Point]:
        """Give each point that has no node identifier one that is made from its name."""
        nodes = {}
        for name, point in points.items():
            keys: dict[str, object] = {"node": point.node if is_node_id(point.node or "") else f"s={name}"}
            if point.scale_factor is not None:  # a node has no scale factor
                keys |= {"scale_factor": None, "type": "float64", "address": 0, "no_value": ()}
            nodes[name] = point.with_keys(keys)
        return nodes

    @asynccontextmanager
    async def serve(self, request: ServerRequest[OpcUaSettings]) -> AsyncIterator[RunningServer[OpcUaSettings]]:
        """Listen on a TCP port. For a secure server, the certificate is made if it does not exist."""
        from drivers.opcua.certificates import load_or_create_identity
        from sim.servers.opcua import OpcUaTwinServer

        settings = request.settings
        folder = request.folder
        identity = None
        if settings.is_secure:
            identity = load_or_create_identity(folder / TWIN_CERTIFICATE, folder / _TWIN_KEY, "portici-twin")
        server = OpcUaTwinServer(
            device=request.device,
            settings=settings,
            points=request.points,
            identity=identity,
            password=settings.password.reveal(folder) if settings.password else None,
        )
        try:
            port = await server.start(request.host, request.port)
            yield RunningServer(server, settings.model_copy(update={"url": f"opc.tcp://{request.host}:{port}"}))
        finally:
            await server.stop()

    def client_notes(self, settings: OpcUaSettings, folder: Path) -> str:
        """Return the namespace, the security policy and the server's certificate."""
        certificate = f", with the certificate {folder / TWIN_CERTIFICATE}" if settings.is_secure else ""
        return f"The namespace is {settings.namespace}, and the security is {settings.security}{certificate}."
