"""An application's certificate and key."""

import os
import socket
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.x509.oid import ExtendedKeyUsageOID

from drivers.secret import SetupError

_DAYS = 3650  # asyncua's own year would stop an unattended plant on its anniversary


@dataclass(frozen=True)
class Identity:
    certificate: bytes
    private_key: bytes
    """Both are DER."""
    uri: str
    """The application's, which a strict peer compares with the certificate's."""


def own_identity(certificate: Path, private_key: Path, name: str) -> Identity:
    try:
        if not certificate.exists() and not private_key.exists():
            _create(certificate, private_key, name)
        content = private_key.read_bytes()
        load = serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
        key = load(content, None)
    except OSError as error:
        raise SetupError(f"{error.filename}: {error.strerror}") from None
    except (ValueError, TypeError):
        raise SetupError(f"{private_key}: this is not a private key without a password, as PEM or DER") from None
    ours = read_certificate(certificate)
    names = [each.value for each in ours.extensions if isinstance(each.value, x509.SubjectAlternativeName)]
    uris = [uri for each in names for uri in each.get_values_for_type(x509.UniformResourceIdentifier)]
    if not uris or ours.public_key() != key.public_key():
        raise SetupError(f"{certificate}: it must name an application's URI, and belong to {private_key}")
    plain_key = key.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return Identity(as_der(ours), plain_key, uris[0])


def read_certificate(path: Path) -> x509.Certificate:
    try:
        content = path.read_bytes()
        return (x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate)(content)
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None
    except ValueError:
        raise SetupError(f"{path}: this is not a certificate, as DER or PEM") from None


def as_der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)


def _create(certificate: Path, private_key: Path, name: str) -> None:
    key, host = cert_gen.generate_private_key(), socket.gethostname().encode("idna").decode()
    names = [
        x509.UniformResourceIdentifier(f"urn:{host}:{name}"),
        x509.DNSName(host),
        x509.IPAddress(ip_address("127.0.0.1")),
    ]
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    made = cert_gen.generate_self_signed_app_certificate(key, name, {}, names, uses, _DAYS)
    for path in (certificate, private_key):
        path.parent.mkdir(parents=True, exist_ok=True)
    with os.fdopen(os.open(private_key, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(cert_gen.dump_private_key_as_pem(key))
    certificate.write_bytes(as_der(made))
