"""The `[mqtt]` table."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from flowcomputer.errors import InputError
from flowcomputer.files.fields import FilePath, Interval
from flowcomputer.files.table import Problem, Table
from flowcomputer.site.address import Address, parse_address
from flowcomputer.site.login import Login, Printable, read_password
from flowcomputer.site.outputs.base import OutputTable

if TYPE_CHECKING:
    from ssl import SSLContext


@dataclass(frozen=True)
class Broker(Address):
    """An MQTT broker's address, and whether it is reached by TLS."""

    tls: bool = False


def _broker(typed: object) -> Broker:
    # No message repeats the URL: it may hold a password.
    scheme, _, rest = str(typed).strip().partition("://")
    if "@" in str(typed):
        raise InputError(
            "the site file is kept in the audit trail, so the URL takes no credentials; "
            "give username, and password_file or password_env"
        )
    tls = scheme.lower() == "mqtts"
    address = parse_address(rest.removesuffix("/"), 8883 if tls else 1883)
    if address is None or scheme.lower() not in ("mqtt", "mqtts"):
        raise InputError('write it as "mqtt://HOST:1883", or "mqtts://HOST:8883" for TLS')
    return Broker(address.host, address.port, tls)


def _version(typed: object) -> object:
    return "5" if typed in (5, "5.0") else typed


def _topic_level(text: str) -> str:
    if re.search("[/+#]", text):
        instead = re.sub("[/+#]+", "-", text).strip("-")[:64] or "plant"
        raise InputError(f'"/", "+" and "#" would break the topic; write "{instead}" instead')
    return text


TopicLevel = Annotated[Printable, AfterValidator(_topic_level)]


class SparkplugSettings(Table):
    """The `[mqtt.sparkplug]` table."""

    group: TopicLevel = Field(examples=['"plant"'])
    node: TopicLevel | None = None  # default: the site's name
    client_id: Printable | None = None  # default: the other connection's, and "-sparkplug"
    primary_host: TopicLevel | None = None
    aliases: bool = False
    records: bool = False


class MqttSettings(Login, OutputTable):
    """The `[mqtt]` table."""

    url: Annotated[Broker, PlainValidator(_broker)] = Field(examples=['"mqtt://127.0.0.1:1883"'])
    protocol: Annotated[Literal["3.1.1", "5"], BeforeValidator(_version)] = "3.1.1"
    interval: Interval = 1.0
    client_id: Printable | None = None  # default: flowcomputer-SITE
    ca_file: FilePath | None = None  # default: the system's authorities
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    sparkplug: SparkplugSettings | None = None
    # For brokers that lack a feature. MQTT 3.1.1 cannot tell us so, and to fall back unasked would
    # weaken the delivery of records unseen. None of these touches Sparkplug.
    retain: bool = True
    qos: Literal[0, 1] = 1
    will: bool = True

    def client_id_at(self, site_name: str) -> str:
        return self.client_id or f"flowcomputer-{site_name}"

    def secret_readers(self) -> Iterable[Callable[[], object]]:
        return partial(read_password, self, "mqtt"), self.read_tls_context

    def read_tls_context(self) -> "SSLContext | None":
        from flowcomputer.site.credentials import tls_context  # which loads OpenSSL

        return tls_context(self.ca_file, self.cert_file, self.key_file) if self.url.tls else None

    def problems(self) -> Iterator[Problem]:
        if not 0.01 <= self.interval <= 3600:
            yield ("interval",), 'must be from "10 ms" to "1 h"'
        yield from super().problems()
        if self.key_file and not self.cert_file:
            yield ("cert_file",), "missing; give the certificate that key_file belongs to"
        for key in ("ca_file", "cert_file"):
            if getattr(self, key) and not self.url.tls:
                yield (key,), 'is for TLS; start the url with "mqtts://"'
