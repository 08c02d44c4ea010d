"""The `[opcua_server]` table."""

from collections.abc import Callable, Iterable, Iterator

from drivers.opcua.spec import PRODUCT_URI, Identity
from flowcomputer.errors import InputError
from flowcomputer.files.fields import FilePath, Interval
from flowcomputer.files.table import Problem
from flowcomputer.site.address import LOOPBACK, Address, Listen
from flowcomputer.site.outputs.base import OutputTable

MAX_CLIENT_CERTIFICATES = 100


class OpcUaServerSettings(OutputTable):
    """The `[opcua_server]` table."""

    listen: Listen = Address(LOOPBACK, 4840)
    interval: Interval = 1.0
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    client_cert_files: tuple[FilePath, ...] | None = None

    def problems(self) -> Iterator[Problem]:
        if not 0.1 <= self.interval <= 60:
            yield ("interval",), 'must be from "100 ms" to "60 s"'
        keys = ("cert_file", "key_file", "client_cert_files")
        missing = [key for key in keys if getattr(self, key) is None]
        for key in missing if len(missing) < len(keys) else ():
            yield (key,), "missing; give cert_file, key_file and client_cert_files, or none of them"
        clients = self.client_cert_files
        if clients is not None and not 1 <= len(clients) <= MAX_CLIENT_CERTIFICATES:
            yield ("client_cert_files",), f"must list 1 to {MAX_CLIENT_CERTIFICATES} files"

    def secret_readers(self) -> Iterable[Callable[[], object]]:
        return (self.read_identity,)

    def read_identity(self) -> Identity | None:
        from flowcomputer.site.opcua import read_identity

        if not (self.cert_file and self.key_file):
            return None
        clients = "client_cert_files", self.client_cert_files or ()
        identity = read_identity("opcua_server", self.cert_file, self.key_file, *clients)
        if identity.application_uri == PRODUCT_URI:
            raise InputError(
                f'opcua_server.cert_file: its URI is our namespace; make it "{PRODUCT_URI}:SITE"'
            )
        return identity
