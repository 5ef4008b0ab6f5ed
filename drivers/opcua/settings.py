"""The keys of a `[connection.NAME]` table for OPC UA."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from drivers.connection import LinkSettings
from drivers.declared import FilePath, PositiveDuration
from drivers.device_lock import endpoint
from drivers.secret import Secret, validate_url


class OpcUaSettings(LinkSettings):
    """A connection to an OPC UA server."""

    protocol: Literal["opcua"]
    """The protocol of the connection. Write "opcua" for OPC UA."""
    url: Annotated[str, AfterValidator(lambda url: validate_url(url, "opc.tcp"))]
    """The endpoint URL of the server, such as "opc.tcp://plc:4840"."""
    namespace: str = Field(min_length=1)
    """The URI of the namespace that contains the nodes of the points. Portici does not accept a namespace index,
    because an index can change."""
    security: Literal["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss", "none"]
    """The security policy. With "none", messages are neither signed nor encrypted. With any other policy, they are
    signed and encrypted."""
    server_certificate: FilePath | None = None
    """The path of the server's certificate, in DER or PEM format. Portici accepts no other certificate from the server.
    This key is required unless `security` is "none"."""
    certificate: FilePath = "pki/portici.der"
    """The path of Portici's own certificate, which the server must trust. If neither this file nor the file in
    `private_key` exists, Portici creates both."""
    private_key: FilePath = "pki/portici.pem"
    """The path of the private key of Portici's own certificate."""
    user: str | None = None
    """The user name for the session. If no user is given, the session is anonymous."""
    password: Secret | None = None
    """The place where the user's password is stored, as `{ env = "NAME" }` or `{ file = "path" }`."""
    connect_timeout: PositiveDuration = timedelta(seconds=10)
    """How long Portici waits for the server to open a session."""

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        if self.is_secure != (self.server_certificate is not None):
            raise ValueError('give server_certificate with a security policy, and leave it out with security = "none"')
        if (self.user is None) != (self.password is None):
            raise ValueError("needs both user and password, or neither")
        if self.password and not self.is_secure:
            raise ValueError('a password needs a security policy, such as security = "Basic256Sha256"')
        return self

    @classmethod
    def without_security(cls, url: str, namespace: str) -> Self:
        """Return the settings of an anonymous session that is neither signed nor encrypted."""
        return cls(protocol="opcua", url=url, namespace=namespace, security="none")

    @property
    def is_secure(self) -> bool:
        """Whether messages are signed and encrypted."""
        return self.security != "none"

    @property
    def address(self) -> str:
        """The endpoint URL."""
        return self.url

    @property
    def port(self) -> int:
        """The TCP port in the URL, or the standard port of OPC UA if the URL has none."""
        return urlsplit(self.url).port or 4840

    def identity(self, folder: Path) -> str:
        """Return the IP address, the port and the namespace."""
        return f"{endpoint(urlsplit(self.url).hostname or '', self.port)}, {self.namespace}"
