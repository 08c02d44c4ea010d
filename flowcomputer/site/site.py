"""A whole site file, read and checked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from flowcomputer.errors import InputError, suggest
from flowcomputer.files.fields import AbsolutePressure, FilePath, Interval, Name, Temperature
from flowcomputer.files.table import Problem, Table
from flowcomputer.site.configuration import Configuration
from flowcomputer.site.devices import Bus, Device
from flowcomputer.site.ledger import LedgerSettings
from flowcomputer.site.outputs.base import OutputTable
from flowcomputer.site.outputs.enron import EnronServerSettings
from flowcomputer.site.outputs.http import HttpSettings
from flowcomputer.site.outputs.modbus import ModbusServerSettings
from flowcomputer.site.outputs.mqtt import MqttSettings
from flowcomputer.site.outputs.opcua import OpcUaServerSettings
from flowcomputer.site.points import Point
from flowcomputer.site.run import Run
from flowcomputer.units.display import UnitSystem
from flowcomputer.units.quantities import STANDARD_ATMOSPHERE


def find_zone(name: str) -> ZoneInfo | None:
    """The time zone of this name, in any letter case."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        spellings = {known.casefold(): known for known in available_timezones()}
    spelling = spellings.get(name.strip().casefold())
    return ZoneInfo(spelling) if spelling else None


def _known_zone(name: str) -> str:
    if zone := find_zone(name):
        return zone.key
    advice = suggest(name, available_timezones())
    advice = advice if advice.startswith("did") else 'give one such as "Europe/Oslo"'
    raise InputError(f'unknown time zone "{name[:40]}"; {advice}')


OUTPUT_TABLES = ("http", "mqtt", "modbus_server", "enron_server", "opcua_server")


class SiteSettings(Table):
    """The `site` table: what holds for every run."""

    name: Name = "site"
    cycle: Interval = 1.0
    timezone: Annotated[str, AfterValidator(_known_zone)] = "UTC"
    contract_hour: int = Field(0, ge=0, le=23)
    atmospheric_pressure: AbsolutePressure = STANDARD_ATMOSPHERE
    base_temperature: Temperature = 288.15
    base_pressure: AbsolutePressure = STANDARD_ATMOSPHERE
    data_dir: FilePath = Field(Path("data"), validate_default=True)
    display_units: UnitSystem = "metric"

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def problems(self) -> Iterator[Problem]:
        if not 0.01 <= self.cycle <= 60:
            yield ("cycle",), 'must be from "10 ms" to "60 s"'
        for key in ("atmospheric_pressure", "base_pressure"):
            if not 50e3 <= getattr(self, key) <= 120e3:
                yield (key,), 'must be from "50 kPa" to "120 kPa"'
        if not 263 <= self.base_temperature <= 324:
            yield ("base_temperature",), 'must be from "-10 degC" to "50 degC"'


class Station(Table):
    """A `station` table: runs whose flows are added and subtracted."""

    add: tuple[str, ...] = Field(min_length=1, examples=['["run-1", "run-2"]'])
    subtract: tuple[str, ...] = ()

    @property
    def signs(self) -> dict[str, float]:
        return dict.fromkeys(self.add, 1.0) | dict.fromkeys(self.subtract, -1.0)

    def problems(self) -> Iterator[Problem]:
        if len(self.signs) < len(self.add) + len(self.subtract):
            yield (), "name each run once"


@dataclass(frozen=True)
class Site:
    """A site file that has been read and found valid."""

    settings: SiteSettings
    http: HttpSettings
    mqtt: MqttSettings | None
    modbus_server: ModbusServerSettings | None
    ledger: LedgerSettings
    buses: Mapping[str, Bus]
    devices: Mapping[str, Device[Point]]
    runs: Mapping[str, Run]
    stations: Mapping[str, Station]
    configuration: Configuration
    enron_server: EnronServerSettings | None = None
    opcua_server: OpcUaServerSettings | None = None

    @property
    def outputs(self) -> dict[str, OutputTable]:
        """Those that the site has, by their table's name."""
        tables = {name: getattr(self, name) for name in OUTPUT_TABLES}
        return {name: table for name, table in tables.items() if table is not None}

    def is_gas(self, name: str) -> bool:
        """Of a run, or of a station by its first run."""
        station = self.stations.get(name)
        return self.runs[station.add[0] if station else name].fluid.is_gas

    def run_named(self, name: str) -> Run:
        if name not in self.runs:
            raise InputError(f'there is no run "{name}"; {suggest(name, self.runs)}')
        return self.runs[name]
