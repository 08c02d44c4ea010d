"""SI values in the units that people read."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from flowcomputer.units import kinds
from flowcomputer.units.kinds import Kind
from flowcomputer.units.quantities import conversion
from flowcomputer.units.results import (
    BASE_VOLUME,
    BASE_VOLUME_FLOW,
    ENERGY,
    ENERGY_FLOW,
    VOLUME,
    VOLUME_FLOW,
    Result,
    input_kind,
)

UnitSystem = Literal["metric", "us"]

_UNITS: dict[Kind, tuple[str, str]] = {
    kinds.ABSOLUTE_PRESSURE: ("kPa", "psia"),
    kinds.DENSITY: ("kg/m³", "lb/ft³"),
    kinds.ENERGY: ("GJ", "MMBtu"),
    kinds.ENERGY_PER_MASS: ("MJ/kg", "Btu/lb"),
    kinds.ENERGY_PER_VOLUME: ("MJ/m³", "Btu/ft³"),
    kinds.FRACTION: ("%", "%"),
    kinds.LENGTH: ("mm", "in"),
    kinds.LINE_PRESSURE: ("bara", "psia"),
    kinds.MASS: ("kg", "lb"),
    kinds.MASS_FLOW: ("kg/h", "lb/h"),
    kinds.POWER: ("GJ/h", "MMBtu/h"),
    kinds.PRESSURE: ("kPa", "inH2O_60F"),
    kinds.TEMPERATURE: ("°C", "°F"),
    kinds.TEMPERATURE_DIFFERENCE: ("K", "°F"),
    kinds.TIME: ("µs", "µs"),  # the times shown as values are transit times
    kinds.VELOCITY: ("m/s", "ft/s"),
    kinds.VISCOSITY: ("cP", "cP"),
    kinds.VOLUME: ("m³", "bbl"),
    kinds.VOLUME_FLOW: ("m³/h", "bbl/h"),
}
_SOLD = (BASE_VOLUME, BASE_VOLUME_FLOW, ENERGY, ENERGY_FLOW)
_US_GAS_UNITS = {kinds.VOLUME: "Mcf", kinds.VOLUME_FLOW: "Mcf/h"}
# CSV headings are fixed with these in SI, so only text that people read has the trade's units.
_PULSE_UNITS = {
    kinds.FREQUENCY: ("Hz", "Hz"),
    kinds.PER_MASS: ("pulses/kg", "pulses/lb"),
    kinds.PER_VOLUME: ("pulses/m³", "pulses/bbl"),
}


@dataclass(frozen=True)
class Display:
    """One system of units. US practice counts gas in Mcf and liquid in barrels."""

    system: UnitSystem = "metric"
    gas: bool = False

    def unit(self, kind: Kind) -> str:
        if self.system == "us" and self.gas and kind in _US_GAS_UNITS:
            return _US_GAS_UNITS[kind]
        return _UNITS[kind][self.system == "us"] if kind in _UNITS else kind.si_unit

    def in_order(self, keys: Collection[str]) -> list[str]:
        """Totals or rates. A gas that has a base volume leads with what is sold."""
        sold = [one.key for one in _SOLD if one.key in keys]
        has_base = BASE_VOLUME.key in sold or BASE_VOLUME_FLOW.key in sold
        return list(dict.fromkeys([*sold, *keys] if self.gas and has_base else keys))

    def label(self, result: Result) -> str:
        """The gas trade takes a plain volume for one at base conditions."""
        is_actual = self.gas and result.key in (VOLUME.key, VOLUME_FLOW.key)
        return f"Actual {result.words}" if is_actual else result.label

    def value(self, si_value: float, kind: Kind) -> float:
        return conversion(self.unit(kind), kind).from_si(si_value)

    def with_unit(self, si_value: float, kind: Kind) -> tuple[float, str]:
        """A value with its unit, for a page or a terminal."""
        unit = _PULSE_UNITS[kind][self.system == "us"] if kind in _PULSE_UNITS else self.unit(kind)
        if self.gas and unit == "pulses/bbl":
            unit = "pulses/ft³"
        return conversion(unit, kind).from_si(si_value), unit

    def text(self, si_value: float | None, kind: Kind, digits: int = 6) -> str:
        if si_value is None or not math.isfinite(si_value):
            return "–"
        value, unit = self.with_unit(si_value, kind)
        return f"{significant(value, digits)} {unit}".strip()


def significant(value: float, digits: int = 6) -> str:
    """A number to `digits` figures, without an exponent where people would not write one."""
    return f"{value:.0f}" if 10**digits - 1 < abs(value) < 1e15 else f"{value:.{digits}g}"


def input_text(name: str, value: float | None, display: Display) -> str:
    if value is None:
        return "no value"
    kind = input_kind(name)
    return display.text(value, kind, 7) if kind else f"{significant(value, 7)} (SI)"
