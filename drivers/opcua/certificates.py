"""Reads and creates the X.509 certificates and private keys of OPC UA applications."""

import os
import socket
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.x509.oid import ExtendedKeyUsageOID

from drivers.secret import SetupError

_VALIDITY_DAYS = 3650  # with asyncua's default, an unattended plant would stop after one year
_PEM_MARKER = b"-----BEGIN"


@dataclass(frozen=True)
class ApplicationIdentity:
    """The certificate and the private key of an OPC UA client or server, both in DER format."""

    certificate: bytes
    private_key: bytes
    uri: str
    """The application URI from the certificate. A strict peer checks that the application announces the same URI."""


def load_or_create_identity(certificate: Path, private_key: Path, name: str) -> ApplicationIdentity:
    """Return the identity in these two files, or raise SetupError. If neither file exists, create both first."""
    try:
        if not certificate.exists() and not private_key.exists():
            _create_self_signed(certificate, private_key, name)
        key = _read_private_key(private_key)
    except OSError as error:
        raise SetupError(f"{error.filename}: {error.strerror}") from None
    except (ValueError, TypeError):
        raise SetupError(
            f"{private_key}: the file must contain a private key in PEM or DER format, with no password"
        ) from None
    loaded = read_certificate(certificate)
    uris = _application_uris(loaded)
    if not uris or loaded.public_key() != key.public_key():
        raise SetupError(
            f"{certificate}: the certificate must contain an application URI, and must match the key in {private_key}"
        )
    key_der = key.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return ApplicationIdentity(certificate=as_der(loaded), private_key=key_der, uri=uris[0])


def read_certificate(path: Path) -> x509.Certificate:
    """Return the certificate in a PEM or DER file, or raise SetupError."""
    try:
        content = path.read_bytes()
        if _PEM_MARKER in content:
            return x509.load_pem_x509_certificate(content)
        return x509.load_der_x509_certificate(content)
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise SetupError(f"{path}: this is not a certificate in DER or PEM format") from None


def as_der(certificate: x509.Certificate) -> bytes:
    """Return the bytes of a certificate in DER format."""
    return certificate.public_bytes(serialization.Encoding.DER)


def _read_private_key(path: Path) -> PrivateKeyTypes:
    content = path.read_bytes()
    if _PEM_MARKER in content:
        return serialization.load_pem_private_key(content, password=None)
    return serialization.load_der_private_key(content, password=None)


def _application_uris(certificate: x509.Certificate) -> list[str]:
    uris = []
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            uris += extension.value.get_values_for_type(x509.UniformResourceIdentifier)
    return uris


def _create_self_signed(certificate: Path, private_key: Path, name: str) -> None:
    """Write a new certificate for this computer, and its private key, which only the owner can read."""
    key = cert_gen.generate_private_key()
    host = socket.gethostname().encode("idna").decode()
    alternative_names = [
        x509.UniformResourceIdentifier(f"urn:{host}:{name}"),
        x509.DNSName(host),
        x509.IPAddress(ip_address("127.0.0.1")),
    ]
    created = cert_gen.generate_self_signed_app_certificate(
        private_key=key,
        common_name=name,
        names={},
        subject_alt_names=alternative_names,
        extended=[ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH],
        days=_VALIDITY_DAYS,
    )
    for path in (certificate, private_key):
        path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(private_key, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode=0o600)
    with os.fdopen(descriptor, "wb") as file:
        file.write(cert_gen.dump_private_key_as_pem(key))
    certificate.write_bytes(as_der(created))
