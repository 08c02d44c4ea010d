"""The metric that each declared value becomes. The dashboards are generated from these too."""

from functools import cache
from typing import NamedTuple

from flowcomputer.core.totals.channels import SHARES
from flowcomputer.units import kinds
from flowcomputer.units.kinds import Kind
from flowcomputer.units.results import Result

PREFIX = "flowcomputer_"
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

# By SI unit: Prometheus' word for it, and the factor. Its unit of mass is the gram.
_UNITS = {
    "%": ("ratio", 0.01),
    "/kg": ("per_gram", 1e-3),
    "/m3": ("per_cubic_meter", 1.0),
    "/s": ("hertz", 1.0),
    "dB": ("decibels", 1.0),
    "J": ("joules", 1.0),
    "J/kg": ("joules_per_gram", 1e-3),
    "J/m3": ("joules_per_cubic_meter", 1.0),
    "K": ("kelvin", 1.0),
    "K/Pa": ("kelvin_per_pascal", 1.0),
    "kg": ("grams", 1e3),
    "kg/m3": ("grams_per_cubic_meter", 1e3),
    "kg/s": ("grams_per_second", 1e3),
    "m": ("meters", 1.0),
    "m/m": ("ratio", 1.0),
    "m/s": ("meters_per_second", 1.0),
    "m3": ("cubic_meters", 1.0),
    "m3/s": ("cubic_meters_per_second", 1.0),
    "Pa": ("pascals", 1.0),
    "Pa s": ("pascal_seconds", 1.0),
    "s": ("seconds", 1.0),
    "W": ("watts", 1.0),
}


class MetricName(NamedTuple):
    """A metric's name without the prefix, its help, and the factor from SI to its unit."""

    name: str
    meaning: str
    scale: float = 1.0


PERIOD_MISSING = MetricName("period_missing_seconds", "The time of a period that was not metered")


@cache
def result_metric(result: Result) -> MetricName:
    words = f"path {result.words}" if result.is_of_a_path else result.full_words
    unit, scale = _UNITS[result.kind.si_unit] if result.kind.si_unit else ("", 1.0)
    name = "_".join(f"{words} {unit}".split())
    return MetricName(name, f"{words.capitalize()}; no sample while it is not known", scale)


@cache
def input_metric(kind: Kind) -> MetricName:
    unit, scale = _UNITS.get(kind.si_unit, ("value", 1.0))
    absolute = "; a line pressure is absolute" * (kind.si_unit == kinds.PRESSURE.si_unit)
    return MetricName(f"input_{unit}", f"An input as the calculation used it{absolute}", scale)


@cache
def total_metric(share: str, amount: Result) -> MetricName:
    name, _, scale = result_metric(amount)
    if share == SHARES[0]:
        return MetricName(f"{name}_total", "The total that is safely on disk", scale)
    return MetricName(f"{share}_{name}_total", f"The share of the total metered in {share}", scale)


@cache
def period_metric(amount: Result) -> MetricName:
    name, _, scale = result_metric(amount)
    return MetricName(f"period_{name}", "What a period holds on disk, without edits", scale)


def label_text(**values: str) -> str:
    return ",".join(f'{key}="{value.translate(_ESCAPES)}"' for key, value in values.items())


def heading_text(name: str, kind: str, meaning: str) -> str:
    return f"# HELP {PREFIX}{name} {meaning}\n# TYPE {PREFIX}{name} {kind}\n"
