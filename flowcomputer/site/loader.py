"""Reads a site file. Each table is read apart, so one error never hides another."""

import re
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

from flowcomputer.errors import InputError, suggest
from flowcomputer.files.fields import check_name
from flowcomputer.files.table import (
    AnyTable,
    Context,
    FileProblems,
    Problem,
    entries_of,
    file_error,
    parse_toml,
    read_table,
)
from flowcomputer.files.text import read_text
from flowcomputer.site.configuration import Configuration
from flowcomputer.site.devices import DEFAULT_PROTOCOL, Bus, Device, SiteContext, field_problems
from flowcomputer.site.fluids.chromatograph import PROFILE
from flowcomputer.site.ledger import LedgerSettings
from flowcomputer.site.outputs.enron import EnronServerSettings
from flowcomputer.site.outputs.http import HttpSettings
from flowcomputer.site.outputs.modbus import ModbusServerSettings
from flowcomputer.site.outputs.mqtt import MqttSettings
from flowcomputer.site.outputs.opcua import OpcUaServerSettings
from flowcomputer.site.points import Point
from flowcomputer.site.protocols import PROTOCOLS
from flowcomputer.site.run import Run
from flowcomputer.site.run_reader import RunReader
from flowcomputer.site.site import OUTPUT_TABLES, Site, SiteSettings, Station
from flowcomputer.units.kinds import Kind, examples_in
from flowcomputer.units.quantities import STANDARD_ATMOSPHERE

MAX_RUNS = 5000
MAX_POINTS = 100_000
_ROUNDING = 1 + 1e-9  # so that exactly 20 mA is inside the range

_TABLES = ("site", *OUTPUT_TABLES, "ledger", "bus", "device", "run", "station")


def load_site(path: Path, *, field: bool | None = True) -> Site:
    """With `field`, each run must also have all its inputs, on devices that exist.

    None asks that only of a file that has a bus or a device.
    """
    return _SiteReader(read_text(path), str(path), SiteContext(path.parent), field).read()


def restore_site(configuration: Configuration, revisions: int | None = None) -> Site:
    """A site as the ledger stored it. Of today's rules, only those that a replay needs apply."""
    files, profiles = dict(configuration.files), dict(configuration.profiles)
    context = SiteContext(files=files, stored=True, revisions=revisions, profiles=profiles)
    site = _SiteReader(configuration.text, "stored configuration", context, field=True).read()
    return replace(site, configuration=configuration)  # without today's profiles, if it had none


def problems_of(configuration: Configuration) -> set[str]:
    """What today's rules say against a configuration that holds all its files."""
    context = SiteContext(files=dict(configuration.files), profiles=dict(configuration.profiles))
    try:
        _SiteReader(configuration.text, "", context, field=True).read()
    except InputError as error:
        return set(error.problems[1:] or error.problems)
    return set()


def load_settings(path: Path) -> SiteSettings:
    """The [site] table alone, so that the ledger can be found while the rest is being edited."""
    text = read_text(path)
    try:
        document = parse_toml(text, str(path))
    except InputError:
        own_table = re.search(r"^\[site\].*?(?=^\[|\Z)", text, re.M | re.S)
        if own_table is None:
            raise
        document = parse_toml(
            "\n" * text.count("\n", 0, own_table.start()) + own_table[0], str(path)
        )
    found: list[Problem] = []
    context = Context(path.parent)
    settings = read_table(SiteSettings, document.get("site", {}), context, ("site",), found)
    if settings is None:
        raise file_error(str(path), found)
    return settings


class _SiteReader:
    def __init__(self, text: str, name: str, context: SiteContext, field: bool | None) -> None:
        self.text, self.name, self.context = text, name, context
        self.document = parse_toml(text, name)
        self.field = bool({"bus", "device"} & self.document.keys()) if field is None else field
        self.found = FileProblems(name)

    def read(self) -> Site:
        with examples_in(self._declared("site").get("display_units")):
            return self._read()

    def _read(self) -> Site:
        for key in self.document:
            if key not in _TABLES:
                self.found.append(((key,), f"unknown table; {suggest(key, _TABLES)}"))
        settings = self._table(SiteSettings, "site")
        if settings:
            self.context = replace(
                self.context,
                atmosphere=settings.atmospheric_pressure,
                base_temperature=settings.base_temperature,
            )
        http = self._table(HttpSettings, "http")
        ledger = self._table(LedgerSettings, "ledger")
        mqtt = self._optional_table(MqttSettings, "mqtt")
        modbus = self._optional_table(ModbusServerSettings, "modbus_server")
        enron = self._optional_table(EnronServerSettings, "enron_server")
        opcua = self._optional_table(OpcUaServerSettings, "opcua_server")
        buses, devices = self._buses(), self._devices()
        readers = self._run_readers()
        runs = {reader.name: run for reader in readers if (run := reader.read())}
        stations = self._tables(Station, "station")

        self.found += self._run_reference_problems(readers, stations)
        all_rules = self.field and not self.context.stored
        if all_rules:
            self.found += self._bus_problems(devices)
            self.found += field_problems(buses, devices)
        for reader in readers if self.field else ():
            if all_rules:
                self.found += reader.missing_inputs()
            self.found += self._source_problems(reader, devices)
            if all_rules and reader.name in runs:
                self.found += self._chromatograph_problems(runs[reader.name], devices)
        if self.found or not (settings and http and ledger):
            raise file_error(self.name, self.found)
        if self.field:
            runs = {name: self._with_loop_ranges(run, devices) for name, run in runs.items()}
        configuration = Configuration(self.text, self.context.files, self.context.profiles)
        return Site(
            settings,
            http,
            mqtt,
            modbus,
            ledger,
            buses,
            devices,
            runs,
            stations,
            configuration,
            enron,
            opcua,
        )

    def _with_loop_ranges(self, run: Run, devices: dict[str, Device[Point]]) -> Run:
        """A loop saturates just above 20 mA, at a value that would otherwise pass as good."""
        inputs = dict(run.inputs)
        for name, entry in run.inputs.items():
            accuracy = run.accuracies.get(name)
            if name == "dp" and accuracy and accuracy.span:  # that is its upper range
                continue
            ends = {}
            for source in (transmitter.source for transmitter in entry.transmitters):
                device, point = source.split(".")
                kind, atmosphere = run.needs[name].kind, self.context.atmosphere
                if loop := devices[device].points[point].loop(kind, atmosphere):
                    ends[source] = max(abs(loop.low), abs(loop.high)) * _ROUNDING
            if ends:
                inputs[name] = entry.with_upper_ranges(ends.get)
        return replace(run, inputs=inputs)

    def _table(self, model: type[AnyTable], key: str) -> AnyTable | None:
        return read_table(model, self.document.get(key, {}), self.context, (key,), self.found)

    def _optional_table(self, model: type[AnyTable], key: str) -> AnyTable | None:
        return self._table(model, key) if key in self.document else None

    def _named(self, key: str) -> dict[str, Any]:
        named = entries_of(self.document, (key,), self.found)
        for name in () if self.context.stored else named:
            try:
                check_name(name)
            except InputError as error:
                self.found.append(((key, name), str(error)))
        return named

    def _declared(self, key: str) -> dict[str, Any]:
        """Also those with errors of their own, which need not be reported again by each user."""
        return entries_of(self.document, (key,), [])

    def _tables(self, model: type[AnyTable], key: str) -> dict[str, AnyTable]:
        return {
            name: table
            for name, typed in self._named(key).items()
            if (table := read_table(model, typed, self.context, (key, name), self.found))
        }

    def _buses(self) -> dict[str, Bus]:
        buses = {}
        for name, typed in self._named("bus").items():
            protocol, path = _protocol_of(typed), ("bus", name)
            if protocol not in PROTOCOLS:
                text = f'unknown protocol "{protocol[:40]}"; {suggest(protocol, PROTOCOLS)}'
                self.found.append(((*path, "protocol"), text))
            elif bus := read_table(PROTOCOLS[protocol], typed, self.context, path, self.found):
                buses[name] = bus
        return buses

    def _device(self, name: str, typed: Any) -> Device[Point] | None:
        """By the protocol of its bus. If it names no bus that there is, by the one that fits."""
        bus = self._declared("bus").get(str(typed.get("bus"))) if isinstance(typed, dict) else None
        attempts = []
        for protocol, table in PROTOCOLS.items():
            if bus is None or protocol == _protocol_of(bus):
                found: list[Problem] = []
                path = ("device", name)
                attempts.append(
                    (read_table(table.device_table, typed, self.context, path, found), found)
                )
        device, found = min(attempts, key=lambda attempt: len(attempt[1]), default=(None, []))
        self.found += found
        return device

    def _devices(self) -> dict[str, Device[Point]]:
        """Reading points is slow, so they are counted first, and a profile's as they come."""
        too_many = InputError(f"{self.name}: more than the limit of {MAX_POINTS:,} points")
        named, limit = self._named("device"), inf if self.context.stored else MAX_POINTS
        listed = (typed.get("points") for typed in named.values() if isinstance(typed, dict))
        if sum(len(points) for points in listed if isinstance(points, dict)) > limit:
            raise too_many
        devices, count = {}, 0
        for name, typed in named.items():
            if device := self._device(name, typed):
                devices[name] = device
                count += len(device.points)
                if count > limit:
                    raise too_many
        return devices

    def _run_readers(self) -> list[RunReader]:
        named = self._named("run")
        if len(named) + len(self._declared("station")) > MAX_RUNS and not self.context.stored:
            raise InputError(f"{self.name}: more than the limit of {MAX_RUNS} runs and stations")
        if not named:
            self.found.append(
                (("run",), "missing; `flowcomputer init` writes a file to start from")
            )
        return [RunReader(name, typed, self.context, self.found) for name, typed in named.items()]

    def _run_reference_problems(
        self, readers: list[RunReader], stations: dict[str, Station]
    ) -> Iterator[Problem]:
        runs = self._declared("run")
        references: list[Problem] = []
        for name, station in stations.items():
            if name in runs:
                yield ("station", name), "a run has this name; give the station its own"
            references += [(("station", name), member) for member in station.signs]
        for reader in readers:
            partners = reader.meter.partners() if reader.meter else {}
            references += [((*reader.path, "meter", *key), run) for key, run in partners.items()]
        for path, run in references:
            if run not in runs:
                yield path, f'there is no run "{run}"; {suggest(run, runs)}'

    def _bus_problems(self, devices: dict[str, Device[Point]]) -> Iterator[Problem]:
        buses = self._declared("bus")
        for name, device in devices.items():
            if device.bus not in buses:
                advice = suggest(device.bus, buses)
                yield ("device", name, "bus"), f'there is no bus "{device.bus}"; {advice}'

    def _source_problems(
        self, reader: RunReader, devices: dict[str, Device[Point]]
    ) -> Iterator[Problem]:
        declared = self._declared("device")
        for name, typed in entries_of(reader.typed, ("inputs",), []).items():
            path = (*reader.path, "inputs", name)
            if name in reader.inputs:
                sources = [transmitter.source for transmitter in reader.inputs[name].transmitters]
            else:  # its own error must not hide one in its point
                source = str(typed.get("source")) if isinstance(typed, dict) else ""
                sources = [source] * (name in reader.needs and source.split(".")[0] in devices)
            for device, _, point in (source.partition(".") for source in sources):
                if device not in declared:
                    yield path, f'there is no device "{device}"; {suggest(device, declared)}'
                elif device in devices:
                    problems = self._point_problems(devices[device], point, reader.needs[name].kind)
                    yield from ((path, text) for text in problems)

    def _chromatograph_problems(
        self, run: Run, devices: dict[str, Device[Point]]
    ) -> Iterator[Problem]:
        """One is enough, since the points come from one profile."""
        path, declared = (
            ("run", run.name, "fluid", "chromatograph", "device"),
            self._declared("device"),
        )
        for source, kind in run.fluid.sources.items():
            device, _, point = source.rpartition(".")
            if device not in declared:
                problem = f'there is no device "{device[:40]}"; {suggest(device, declared)}'
            elif device not in devices:
                return
            elif point not in devices[device].points:
                problem = f'{device} has no point "{point}"; give it profile = "{PROFILE}"'
            else:
                problem = next(self._point_problems(devices[device], point, kind), "")
            if problem:
                yield path, problem
                return

    def _point_problems(self, device: Device[Point], name: str, kind: Kind) -> Iterator[str]:
        if name not in device.points:
            yield f'the device has no point "{name}"; {suggest(name, device.points)}'
        elif not self.context.stored:  # stored readings are in SI already
            try:
                device.points[name].scaling(kind, STANDARD_ATMOSPHERE)
            except InputError as error:
                yield f"the device's points.{name}.{error}"


def _protocol_of(bus: object) -> str:
    typed = bus.get("protocol", DEFAULT_PROTOCOL) if isinstance(bus, dict) else DEFAULT_PROTOCOL
    return str(typed).strip().lower()
