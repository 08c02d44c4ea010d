"""The kinds of quantity that a file can hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

_WANTS_US_EXAMPLES = ContextVar("wants_us_examples", default=False)


@dataclass(frozen=True)
class Kind:
    """What a value measures, which settles the units that it can be typed and shown in."""

    name: str
    si_unit: str
    metric_example: str
    us_example: str = ""  # where it differs
    base_letter: str = ""  # of a volume at base conditions: the N or S that its units may have

    @property
    def example(self) -> str:
        """A value for a message to offer, in the units that `examples_in` has chosen."""
        is_us = _WANTS_US_EXAMPLES.get() and self.us_example
        return self.us_example if is_us else self.metric_example

    def with_example(self, example: str) -> "Kind":
        return replace(self, metric_example=example, us_example=example)


@contextmanager
def examples_in(display_units: object) -> Iterator[None]:
    """Meanwhile, messages offer their examples in a site's units. No value depends on it."""
    token = _WANTS_US_EXAMPLES.set(display_units == "us")
    try:
        yield
    finally:
        _WANTS_US_EXAMPLES.reset(token)


ACCELERATION = Kind("acceleration", "m/s2", "9.81 m/s2", "32.17 ft/s2")
ANGLE = Kind("angle", "rad", "45 deg")
AREA = Kind("area", "m2", "49.03 mm2", "0.076 in2")
CURRENT = Kind("current", "A", "4 mA")
DECIBELS = Kind("level", "dB", "30 dB")
DENSITY = Kind("density", "kg/m3", "850 kg/m3", "53 lb/ft3")
DURATION = Kind("duration", "s", "10 min")  # unlike a transit time, shown in seconds
ENERGY = Kind("energy", "J", "12 GJ", "12 MMBtu")
ENERGY_PER_MASS = Kind("energy per mass", "J/kg", "52.1 MJ/kg", "22400 Btu/lb")
ENERGY_PER_VOLUME = Kind("energy per volume", "J/m3", "38.4 MJ/m3", "1030 Btu/ft3")
EXPANSION = Kind("thermal expansion", "/K", "11.2e-6 /K", "6.2e-6 /degF")
FRACTION = Kind("percentage", "m/m", "0.05 %")
FREQUENCY = Kind("frequency", "/s", "2 kHz")
JOULE_THOMSON = Kind("Joule-Thomson coefficient", "K/Pa", "0.45 K/bar", "0.056 degF/psi")
KINEMATIC_VISCOSITY = Kind("kinematic viscosity", "m2/s", "9.4 cSt")
LENGTH = Kind("length", "m", "202.7 mm", "4.026 in")
MASS = Kind("mass", "kg", "10 kg", "20 lb")
MASS_FLOW = Kind("mass flow", "kg/s", "12 t/h", "25000 lb/h")
NUMBER = Kind("plain number", "", "1000")
PER_MASS = Kind("count per mass", "/kg", "100 pulses/kg", "50 pulses/lb")
PER_PRESSURE = Kind("change per pressure", "/Pa", "1.2e-6 /MPa", "8.3e-9 /psi")
PER_VOLUME = Kind("count per volume", "/m3", "1000 pulses/m3", "8400 pulses/bbl")
PERCENT = Kind("number of percent", "%", "0.05 %")  # held as 0.05, where a FRACTION is 0.0005
POWER = Kind("power", "W", "20 MW", "70 MMBtu/h")
RESISTANCE = Kind("resistance", "ohm", "100 ohm")
SURFACE_TENSION = Kind("surface tension", "N/m", "0.031 N/m")
TEMPERATURE = Kind("temperature", "K", "15 degC", "60 degF")
TEMPERATURE_DIFFERENCE = Kind("temperature difference", "K", "0.2 K", "0.5 degF")
TIME = Kind("time", "s", "250 ms")
VELOCITY = Kind("velocity", "m/s", "1.5 m/s", "5 ft/s")
VISCOSITY = Kind("dynamic viscosity", "Pa s", "8 cP")
VOLUME = Kind("volume", "m3", "2000 L", "500 gal")
VOLUME_FLOW = Kind("volume flow", "m3/s", "60 m3/h", "400 bbl/h")

# Pressures differ in what they make of "gauge" and "absolute". A difference may say neither. A line
# pressure must say one, and is held as absolute. A span may say either, which means nothing.
PRESSURE = Kind("pressure difference", "Pa", "25 kPa", "100 inH2O_60F")
LINE_PRESSURE = Kind("line pressure", "Pa", "50 barg", "700 psig")
ABSOLUTE_PRESSURE = Kind("absolute pressure", "Pa", "101.325 kPa", "14.696 psia")
GAUGE_PRESSURE = Kind("gauge pressure", "Pa", "10 MPa", "1500 psi")  # held as gauge
PRESSURE_SPAN = Kind("pressure span", "Pa", "100 bar", "1500 psi")


def at_base(kind: Kind, base_temperature: float) -> Kind:
    """The kind in which a base volume, or its flow, is typed. "Normal" means 0 °C."""
    letter = "N" if abs(base_temperature - 273.15) < 0.01 else "S"
    return replace(kind, name=f"base {kind.name}", base_letter=letter)


def difference_of(kind: Kind) -> Kind:
    """The kind of a deadband, tolerance or span of a value of `kind`."""
    if kind is TEMPERATURE:
        return TEMPERATURE_DIFFERENCE
    return PRESSURE_SPAN if kind.si_unit == "Pa" else kind
