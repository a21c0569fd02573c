"""A folder of certificates: our own, those that are trusted, and those that were refused."""

import ipaddress
import os
import re
import socket
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from hil.base.errors import HilError
from hil.base.files import MEGABYTE, atomic_write, read_bytes, shown, unwritable

MAX_REJECTED = 20
_KEY_BITS = range(2048, 4097)  # what Basic256Sha256 allows
_LIFETIME = timedelta(days=3653)
_CERTIFICATE, _KEY = "certificate.der", "key.pem"
_DER = serialization.Encoding.DER


class DistrustError(HilError):
    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class Certificates:
    """Makes what the folder lacks. It holds plain data, so it can be sent to a child process."""

    def __init__(self, folder: Path, host: str = "") -> None:
        """A new certificate of our own names `host`, beside this machine."""
        own, self._trusted, self._rejected = (
            folder.absolute() / name for name in ("own", "trusted", "rejected")
        )
        self.own_path = own / _CERTIFICATE
        try:
            for each in (self._trusted, self._rejected):
                each.mkdir(parents=True, exist_ok=True)
            if not (own.exists() and any(own.iterdir())):
                _make_own(own, host)
        except OSError as error:
            raise unwritable(folder, error) from None
        self.own, self.key, self.application_uri = _load_own(own)

    def require_trust(self, certificate: x509.Certificate) -> None:
        """The folder is read each time, so a certificate counts as soon as it is put there."""
        name = _plain_name(certificate)
        if why := _why_out_of_date(certificate):
            raise DistrustError("BadCertificateTimeInvalid", f"its certificate ({name}) {why}")
        key = certificate.public_key()
        if not (isinstance(key, rsa.RSAPublicKey) and key.key_size in _KEY_BITS):
            cure = "Make it a new one, with an RSA key of 2048 to 4096 bits."
            raise DistrustError("BadSecurityChecksFailed", f"its certificate ({name}) is unfit. {cure}")
        if certificate not in self._all_trusted():
            thumbprint = certificate.fingerprint(hashes.SHA1()).hex()  # the one that OPC UA tools show
            cure = self._reject(certificate, self._rejected / f"{name}-{thumbprint}.der")
            raise DistrustError("BadCertificateUntrusted", f"its certificate is not trusted. {cure}")

    def _all_trusted(self) -> Iterator[x509.Certificate]:
        for path in self._trusted.glob("*"):
            with suppress(HilError, ValueError):  # notes and the like may lie there
                if path.is_file():
                    yield _parse(read_bytes(path, MEGABYTE))

    def _reject(self, certificate: x509.Certificate, path: Path) -> str:
        try:
            if not path.exists():
                kept = sorted(self._rejected.glob("*.der"), key=lambda each: -each.stat().st_mtime_ns)
                for oldest in kept[MAX_REJECTED - 1 :]:
                    oldest.unlink()
                with atomic_write(path) as file:
                    file.write(certificate.public_bytes(_DER))
        except (OSError, HilError):
            return f"It could not be saved, so export it from the peer into {shown(self._trusted)}."
        return f"If you know it, move {shown(path)} into {shown(self._trusted)}."


def _parse(data: bytes) -> x509.Certificate:
    is_text = b"-----BEGIN" in data
    return x509.load_pem_x509_certificate(data) if is_text else x509.load_der_x509_certificate(data)


def _plain_name(certificate: x509.Certificate) -> str:
    """A stranger chose it, and it goes into messages and a file's name."""
    names = certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    return re.sub(r"[^A-Za-z0-9]+", "_", str(names[0].value))[:40] if names else "unnamed"


def _why_out_of_date(certificate: x509.Certificate) -> str:
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if first <= datetime.now(UTC) <= last:
        return ""
    dates = f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"
    return f"is valid only from {dates}. Check the clocks, or make a new one."


def _load_own(own: Path) -> tuple[bytes, bytes, str]:
    """The certificate and the key as DER, and the application's URI."""
    cure = f"Remove {shown(own)} to get a new certificate, which the peers must then trust."
    try:
        certificate = _parse(read_bytes(own / _CERTIFICATE, MEGABYTE))
        key = serialization.load_pem_private_key(read_bytes(own / _KEY, MEGABYTE), password=None)
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except HilError as error:
        raise HilError(f"{error} {cure}") from None
    except (ValueError, TypeError, IndexError, UnsupportedAlgorithm, x509.ExtensionNotFound):
        raise HilError(
            f"{shown(own)}: {_CERTIFICATE} must be a certificate with an application URI, "
            f"and {_KEY} a PEM key without a password. {cure}"
        ) from None
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise HilError(f"{shown(own / _KEY)}: this is not the RSA key of {_CERTIFICATE}. {cure}")
    if why := _why_out_of_date(certificate):
        raise HilError(f"{shown(own / _CERTIFICATE)}: the certificate {why} {cure}")
    return certificate.public_bytes(_DER), _key_bytes(key, _DER), uri


def _key_bytes(key: rsa.RSAPrivateKey, encoding: serialization.Encoding) -> bytes:
    return key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def _make_own(own: Path, host: str) -> None:
    """Both files appear at once, so processes that start together end up with the same pair."""
    key = rsa.generate_private_key(public_exponent=65537, key_size=_KEY_BITS.start)
    with tempfile.TemporaryDirectory(dir=own.parent) as private:
        new = Path(private, own.name)
        new.mkdir()
        with os.fdopen(os.open(new / _KEY, os.O_CREAT | os.O_WRONLY, 0o600), "wb") as file:
            file.write(_key_bytes(key, serialization.Encoding.PEM))
        (new / _CERTIFICATE).write_bytes(self_signed(key, host).public_bytes(_DER))
        (new / ".gitignore").write_text(f"{_KEY}\n{_CERTIFICATE}\n.gitignore\n", encoding="utf-8")
        with suppress(OSError):
            own.rmdir()  # Windows would not replace an empty folder
        try:
            new.rename(own)
        except OSError:
            if not own.exists():
                raise


def self_signed(key: rsa.RSAPrivateKey, host: str = "", start: datetime | None = None) -> x509.Certificate:
    """An application instance certificate (OPC 10000-6, 6.2.2), for a server and for a client."""
    machine = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname())[:60]
    names: list[x509.GeneralName] = [x509.UniformResourceIdentifier(f"urn:{machine}:hil")]
    for each in filter(None, dict.fromkeys((machine, "localhost", "127.0.0.1", host))):
        try:
            names.append(x509.IPAddress(ipaddress.ip_address(each)))
        except ValueError:
            names += [x509.DNSName(each)] if each.isascii() else []
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"hil@{machine}"),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "hil"),
        ]
    )
    start = start or datetime.now(UTC) - timedelta(days=1)  # a PLC's clock is often in another time zone
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    public, roles = key.public_key(), [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
    return (
        x509.CertificateBuilder(subject, subject, public, x509.random_serial_number())
        .not_valid_before(start)
        .not_valid_after(start + _LIFETIME)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage(roles), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )
