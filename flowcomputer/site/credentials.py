"""The broker's TLS files. They are read when needed and never stored."""

import ssl
from pathlib import Path

from flowcomputer.errors import InputError
from flowcomputer.files.text import read_text


def tls_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None
) -> ssl.SSLContext:
    """Verifies the broker's certificate and its host name; nothing turns that off."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if ca_file:
        _trust(context, ca_file)
    else:
        context.load_default_certs()
    if cert_file:
        _identify(context, cert_file, key_file)
    return context


def _trust(context: ssl.SSLContext, ca_file: Path) -> None:
    text = _text_of("ca_file", ca_file)
    try:
        context.load_verify_locations(cadata=text.encode("ascii", "ignore").decode())
    except (ssl.SSLError, ValueError):
        raise InputError(f"mqtt.ca_file: {ca_file} holds no certificate in PEM form") from None


def _identify(context: ssl.SSLContext, cert_file: Path, key_file: Path | None) -> None:
    def refuse_passphrase() -> str:
        raise InputError(
            "mqtt.key_file: the key has a passphrase; remove it with "
            "`openssl pkey -in OLD -out NEW`, and let only the daemon's user read the file"
        )

    if "BEGIN CERTIFICATE" not in _text_of("cert_file", cert_file):
        raise InputError(f"mqtt.cert_file: {cert_file} holds no certificate in PEM form")
    if "PRIVATE KEY" not in _text_of("key_file", key_file or cert_file):
        raise InputError(f"mqtt.key_file: {key_file or cert_file} holds no private key in PEM form")
    try:
        context.load_cert_chain(cert_file, key_file, refuse_passphrase)
    except ssl.SSLError as error:
        mismatch = "MISMATCH" in (error.reason or "")
        reason = "is not the key of cert_file" if mismatch else "or cert_file is not plain PEM text"
        raise InputError(f"mqtt.key_file: {key_file or cert_file} {reason}") from None


def _text_of(key: str, path: Path) -> str:
    try:
        return read_text(path)
    except InputError as error:
        raise InputError(f"mqtt.{key}: {error}") from None
