"""A self-signed certificate for a machine that tablets reach over a private network."""

import ipaddress
import os
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from ..config.errors import InputError
from ..config.files import write_atomically

CERTIFICATE, KEY = "certificate.pem", "key.pem"
VALID_DAYS = 820  # iPadOS refuses more than 825
_HOST = re.compile(r"(?=.{1,253}$)([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)*[a-z]([a-z0-9-]{0,61}[a-z0-9])?")


def make_certificate(folder: Path, names: Sequence[str]) -> str:
    """Write it and its key into `folder`, and return its SHA-256 fingerprint.

    It can sign nothing else, so a tablet that trusts it trusts these names alone.
    """
    alternatives = [_alternative(name) for name in names]
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"cograsp on {names[0]}"[:64])])
    since = datetime.now(UTC) - timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number())
        .not_valid_before(since)
        .not_valid_after(since + timedelta(days=VALID_DAYS))
        .add_extension(x509.SubjectAlternativeName(alternatives), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    os.close(os.open(folder / KEY, os.O_CREAT | os.O_WRONLY, 0o600))  # the writing keeps these permissions
    write_atomically(
        folder / KEY, key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    write_atomically(folder / CERTIFICATE, certificate.public_bytes(pem))
    return certificate.fingerprint(hashes.SHA256()).hex(":").upper()


def names_in(path: Path) -> list[str]:
    """What a certificate is for, each as it stands in an address."""
    try:
        certificate = x509.load_pem_x509_certificate(path.read_bytes())
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (ValueError, x509.ExtensionNotFound) as error:
        raise InputError(f"{path}: not a PEM certificate with subject alternative names.") from error
    addresses = [str(each) for each in names.get_values_for_type(x509.IPAddress)]
    return [*names.get_values_for_type(x509.DNSName), *(f"[{a}]" if ":" in a else a for a in addresses)]


def _alternative(name: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        if not _HOST.fullmatch(name.lower()):
            raise InputError(
                f"{name!r:.80} is neither a host name nor an IP address. Leave out https:// and the port."
            ) from None
        return x509.DNSName(name.lower())
