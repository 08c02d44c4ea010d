"""From the number that a device gives to a value in SI, or to the reason why there is none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, Protocol

from drivers.rtd import Rtd

SquareRoot = Literal["none", "in-transmitter", "here"]

LOOP_ZERO, LOOP_SPAN = 4e-3, 16e-3  # A


class ReportedFaultError(Exception):
    """The device answered, and the answer says that the value is not to be used.

    The text holds no measured value, so that it stays the same while the fault lasts.
    """


def check_fault_values(raw: float, fault_values: tuple[float, ...]) -> None:
    if raw in fault_values:
        raise ReportedFaultError(f"the device gives its fault code {raw:.10g}")


class Conversion(Protocol):
    """From a unit to SI."""

    @property
    def line(self) -> tuple[float, float] | None:
        """Its scale and offset, if it is linear."""

    def to_si(self, value: float, /) -> float: ...


@dataclass(frozen=True)
class Loop:
    """A 4-20 mA signal."""

    low: float  # SI, at 4 mA
    high: float  # SI, at 20 mA
    square_root: SquareRoot = "none"
    fault_below: float = 3.6e-3  # A, NAMUR NE 43
    fault_above: float = 21e-3

    def value(self, amperes: float) -> float:
        # To 10 nA, or 3600 µA and a float32's 3.6 mA would fall on either side of the level.
        level = round(amperes, 8)
        if level <= self.fault_below:
            raise ReportedFaultError(f"the loop is at or below {1000 * self.fault_below:g} mA")
        if level >= self.fault_above:
            raise ReportedFaultError(f"the loop is at or above {1000 * self.fault_above:g} mA")
        share = (amperes - LOOP_ZERO) / LOOP_SPAN
        if self.square_root == "in-transmitter":
            share *= abs(share)
        elif self.square_root == "here":
            share = math.sqrt(max(share, 0.0))
        return self.low + share * (self.high - self.low)


@dataclass(frozen=True)
class Scaling:
    """The raw number × scale + offset is converted to SI, then goes through a loop or an RTD."""

    scale: float = 1.0
    offset: float = 0.0
    conversion: Conversion | None = None
    loop: Loop | None = None
    rtd: Rtd | None = None
    fault_values: tuple[float, ...] = ()  # raw numbers by which the device says "no value"

    def to_si(self, raw: float) -> float:
        """Raises ReportedFaultError."""
        if self.fault_values:
            check_fault_values(raw, self.fault_values)
        if not math.isfinite(raw):
            meaning = "NaN: a failed sensor" if math.isnan(raw) else "infinity: out of range"
            raise ReportedFaultError(f"the device gives {meaning}")
        value = raw * self.scale + self.offset
        if self.conversion:
            try:
                value = self.conversion.to_si(value)
            except ZeroDivisionError:  # −131.5 °API
                value = math.inf
        if self.loop:
            return self.loop.value(value)
        if self.rtd:
            value = self.rtd.temperature(value)
            if math.isnan(value):
                raise ReportedFaultError("the resistance is out of range: an open or shorted RTD")
        if not math.isfinite(value):
            raise ReportedFaultError("the value is not a possible one in its unit")
        return value


class LinearScalings:
    """The scalings of all the points of a device in one step, where each is a straight line."""

    def __init__(self, terms: list[tuple[float, float, float, float]]) -> None:
        self._terms = terms  # each point's scale and offset, and then those of its unit

    @staticmethod
    @lru_cache(maxsize=256)  # devices of one kind share it, so it stays in the processor's cache
    def of(scalings: tuple[Scaling, ...]) -> "LinearScalings | None":
        terms = []
        for scaling in scalings:
            line = scaling.conversion.line if scaling.conversion else (1.0, 0.0)
            if line is None or scaling.loop or scaling.rtd or scaling.fault_values:
                return None
            terms.append((scaling.scale, scaling.offset, *line))
        return LinearScalings(terms)

    def to_si(self, numbers: Sequence[Any]) -> list[float] | None:
        """To the last bit what each `Scaling` gives. None if a point may have a fault."""
        pairs = zip(numbers, self._terms, strict=True)
        try:
            values = [(raw * a + b) * c + d for raw, (a, b, c, d) in pairs]
        except TypeError:  # there is a reason in place of a number, or nothing
            return None
        return values if math.isfinite(sum(values)) else None
