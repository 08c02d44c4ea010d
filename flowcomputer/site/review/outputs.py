"""What `check` says about the outputs."""

from collections.abc import Iterator
from contextlib import suppress

from flowcomputer.errors import InputError, suggest
from flowcomputer.site.address import LOOPBACK, Address
from flowcomputer.site.opcua import review_identity, review_library
from flowcomputer.site.outputs.base import OutputTable
from flowcomputer.site.outputs.mqtt import MqttSettings
from flowcomputer.site.outputs.opcua import OpcUaServerSettings
from flowcomputer.site.run import Finding
from flowcomputer.site.site import Site


def review_outputs(site: Site) -> Iterator[Finding]:
    yield from _review_listeners(site)
    if server := site.modbus_server:
        names = [*site.runs, *site.stations]
        for name in sorted(server.blocks.keys() - names):
            message = f"there is no such run, so the block stays empty; {suggest(name, names)}"
            yield Finding("warning", f"modbus_server.blocks.{name}", message)
    for settings in site.outputs.values():
        yield from _review_secrets(settings)
    if site.mqtt:
        yield from _review_mqtt(site.mqtt)
        if "name" not in site.settings.model_fields_set:
            yield Finding("warning", "site.name", "give each skid on a broker a name of its own")
    if site.opcua_server:
        yield from _review_opcua_server(site.opcua_server)


def _review_listeners(site: Site) -> Iterator[Finding]:
    earlier: dict[str, Address] = {}
    for table, settings in site.outputs.items():
        listen: Address | None = getattr(settings, "listen", None)
        if listen is None:
            continue
        if not (listen.is_loopback or getattr(settings, "client_cert_files", None)):
            message = f"anyone who can reach {listen} can read every figure"
            yield Finding("note", f"{table}.listen", message)
        other = next((name for name, taken in earlier.items() if _collide(listen, taken)), None)
        if other:
            clash = "is the same as" if listen == earlier[other] else "has the port of"
            yield Finding("fail", f"{table}.listen", f"{clash} {other}.listen")
        earlier[table] = listen


def _collide(one: Address, other: Address) -> bool:
    hosts = {LOOPBACK if address.host == "localhost" else address.host for address in (one, other)}
    # An address for every network covers those of its own family.
    one_family = len({":" in host for host in hosts}) == 1
    overlap = len(hosts) == 1 or (one_family and not hosts.isdisjoint({"0.0.0.0", "::"}))
    return overlap and one.port == other.port


def _review_secrets(settings: OutputTable) -> Iterator[Finding]:
    """Only warnings: the daemon's user and environment may not be those of `check`."""
    for read in settings.secret_readers():
        try:
            read()
        except InputError as error:
            key, _, message = str(error).partition(": ")
            yield Finding("warning", key, f"{message}; the daemon would not start like this")


def _review_opcua_server(server: OpcUaServerSettings) -> Iterator[Finding]:
    yield from review_library("opcua_server")
    with suppress(InputError):  # which the review of its secrets reports
        yield from review_identity("opcua_server", server.read_identity())


def _review_mqtt(mqtt: MqttSettings) -> Iterator[Finding]:
    if (mqtt.password_file or mqtt.password_env) and not (mqtt.url.tls or mqtt.url.is_loopback):
        yield Finding("warning", "mqtt.url", 'the password travels unencrypted; use "mqtts://"')
    if mqtt.qos == 0:
        message = "records and events can be lost on the way; a consumer sees that by their seq"
        yield Finding("warning", "mqtt.qos", message)
