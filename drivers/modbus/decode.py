"""From the bytes of a reply to a raw number, or to the reason why there is none."""

import math
import struct
from array import array
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import get_args

from drivers.modbus.plan import Read, holding_all, there_and_back
from drivers.modbus.spec import (
    BIT_TABLES,
    Composition,
    DataType,
    ModbusPointSpec,
    Order,
    Place,
    Setting,
    Status,
    Term,
)
from drivers.scaling import ReportedFaultError, check_fault_values

ORDERS: tuple[Order, ...] = get_args(Order)
# No instrument reports a magnitude outside these, and a float in the wrong order often has one.
MIN_MAGNITUDE, MAX_MAGNITUDE = 1e-20, 1e20
MAX_EXPONENT = 10  # as of SunSpec's scale factors

_FORMATS = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
    "bit": "H",
}
_UNSIGNED: dict[int, DataType] = {2: "uint16", 4: "uint32", 8: "uint64"}

Replies = Sequence[bytes]  # the data of each read of a poll; empty where there was none


def raw_reader(place: Place, read: Read) -> Callable[[bytes], float]:
    """A function that takes the number at `place` from the data of a reply to `read`."""
    start = place.address - read.address
    if place.table in BIT_TABLES:
        return lambda data: data[start // 8] >> start % 8 & 1
    start *= 4 if read.wide else 2
    end = start + place.size
    endian = ">" if place.order in ("ABCD", "BADC") else "<"
    unpack = struct.Struct(endian + _FORMATS[place.type]).unpack_from

    def straight(data: bytes) -> float:
        number: float = unpack(data, start)[0]
        return number

    def swapped(data: bytes) -> float:
        pairs = bytearray(place.size)
        pairs[0::2], pairs[1::2] = data[start + 1 : end : 2], data[start:end:2]
        number: float = unpack(pairs)[0]
        return number

    whole = straight if place.order in ("ABCD", "DCBA") else swapped
    if (mask := place.mask) is None:
        return whole
    shift = (mask & -mask).bit_length() - 1
    return lambda data: (int(whole(data)) & mask) >> shift


class PartsChangedError(ReportedFaultError):
    """A value changed between the requests for its parts. It may well hold still next time."""


class Reread:
    """The places that a poll reads both first and last, bound to those reads."""

    def __init__(self, places: Sequence[Place], reads: Sequence[Read]) -> None:
        self._pairs = []
        for place in places:
            first, *_, last = (at for at, read in enumerate(reads) if read.holds(place))
            # The bits, so that a NaN equals itself.
            bits = replace(place, type=_UNSIGNED[place.size])
            self._pairs.append((first, last, raw_reader(bits, reads[first])))

    def changed(self, replies: Replies) -> bool:
        return all(replies) and any(
            content(replies[first]) != content(replies[last])
            for first, last, content in self._pairs
        )

    def voids(self, replies: Replies) -> bool:
        """Whether the values may not all belong together."""
        return bool(self._pairs) and (not all(replies) or self.changed(replies))


class _Number:
    """A number at one place, bound to the read that holds it."""

    def __init__(self, term: Term, position: int, read: Read) -> None:
        self.position = position
        self._term = term
        self._read = read
        place = term.place
        if place.encoding != "binary":
            place = replace(place, type=_UNSIGNED[place.size])
        self.content = raw_reader(place, read)
        self._is_float = place.type.startswith("float")

    def plain(self, data: bytes, fault_values: tuple[float, ...]) -> float:
        """Raises ReportedFaultError for a float that seems to be in the wrong order."""
        raw = self.content(data)
        extreme = self._is_float and raw and not MIN_MAGNITUDE < abs(raw) < MAX_MAGNITUDE
        # For the others, the scaling has a better reason to give.
        if extreme and math.isfinite(raw) and raw not in fault_values:
            self._check_magnitude(raw, data)
        return raw

    def scaled(self, replies: Replies, exponent: int = 0) -> float:
        """Raises ReportedFaultError."""
        term = self._term
        raw = self.plain(replies[self.position], term.fault_values)
        check_fault_values(raw, term.fault_values)
        if term.place.encoding == "bcd":
            digits = f"{int(raw):x}"
            if not digits.isdigit():
                raise ReportedFaultError("a digit is above 9, so this is no BCD number")
            raw = int(digits)
        elif term.place.encoding == "sign-magnitude":
            negative, magnitude = divmod(raw, 1 << 8 * term.place.size - 1)
            raw = -magnitude if negative else magnitude
        # Dividing is exact where multiplying by 0.01 is not.
        shifted: float = raw * 10**exponent if exponent >= 0 else raw / 10**-exponent
        return shifted * term.scale

    def _check_magnitude(self, raw: float, data: bytes) -> None:
        place = self._term.place
        others = (raw_reader(replace(place, order=order), self._read)(data) for order in ORDERS)
        # A damped value that has died away is tiny in every order, and that is no fault.
        if abs(raw) >= MAX_MAGNITUDE or any(1e-6 < abs(other) < 1e10 for other in others):
            raise ReportedFaultError(
                f"no sensible {place.type} as {place.order}: check its order and address"
            )


def _positions(point: ModbusPointSpec, reads: Sequence[Read]) -> list[int]:
    """Of the reads that hold the parts of a value, there and back."""
    places = there_and_back(point.parts)
    together = holding_all(reads, point)
    if together is not None:
        return [together] * len(places)
    first = next(
        start for start in range(len(reads)) if all(map(Read.holds, reads[start:], places))
    )
    return list(range(first, first + len(places)))


class PointDecoder:
    """One point, bound to the reads that hold its value, its status and its settings."""

    def __init__(self, point: ModbusPointSpec, reads: Sequence[Read]) -> None:
        def bound(place: Place) -> tuple[int, Callable[[bytes], float]]:
            position = next(index for index, read in enumerate(reads) if read.holds(place))
            return position, raw_reader(place, reads[position])

        def number(term: Term, step: int) -> _Number:
            return _Number(term, positions[step], reads[positions[step]])

        self.point = point
        self.warning: str | None = None
        parts, positions = point.parts, _positions(point, reads)
        made_of = point.composition or Composition(Term(point.place))
        self._exponent = number(Term(made_of.exponent), 0) if made_of.exponent else None
        self._first = number(made_of.first, 1 if made_of.exponent else 0)
        self._plus = number(made_of.plus, len(parts) - 1) if made_of.plus else None
        self._read_twice = [
            (number(Term(place), step), number(Term(place), -1 - step))
            for step, place in enumerate(parts)
            if positions[step] != positions[-1 - step]
        ]
        self._position = self._first.position
        checks: tuple[Setting | Status, ...] = (*point.settings, *point.status)
        self._checks = [(check, *bound(check.place)) for check in checks]
        self.needs = frozenset([*positions, *(position for _, position, _ in self._checks)])
        self._previous_fault: str | None = None

    def unchecked(self, replies: Replies) -> float | None:
        """The number of a point that has a fault, if it has one."""
        if self.point.composition is None:
            return self._first.content(replies[self._position])
        try:
            return self._composed(replies)
        except ReportedFaultError:
            return None

    def parts_changed(self, replies: Replies) -> bool:
        return all(replies[position] for position in self.needs) and any(
            # As text, so that a NaN equals itself.
            str(first.content(replies[first.position]))
            != str(again.content(replies[again.position]))
            for first, again in self._read_twice
        )

    def decode(self, replies: Replies) -> float:
        """The number for the scaling, once its checks have passed. Raises ReportedFaultError."""
        if self._checks:
            self._check(replies)
        if self.point.composition:
            return self._composed(replies)
        return self._first.plain(replies[self._position], self.point.scaling.fault_values)

    def _composed(self, replies: Replies) -> float:
        if self.parts_changed(replies):
            raise PartsChangedError(
                "its parts keep changing between requests; let max_gap or max_read join them"
            )
        exponent = int(self._exponent.scaled(replies)) if self._exponent else 0
        if abs(exponent) > MAX_EXPONENT:
            raise ReportedFaultError(f"its exponent is outside -{MAX_EXPONENT} to {MAX_EXPONENT}")
        value = self._first.scaled(replies, exponent)
        return value + self._plus.scaled(replies) if self._plus else value

    def _check(self, replies: Replies) -> None:
        previous_fault, self._previous_fault = self._previous_fault, None
        self.warning = None
        for check, position, raw in self._checks:
            word = int(raw(replies[position]))
            if isinstance(check, Setting):
                fault = None if word in check.accepted else _disagreement(check, word)
            else:
                word = ~word if check.active_low else word
                fault = _set_bits(check, check.faults, word) if word else None
                if word and check.warnings:
                    self.warning = self.warning or _set_bits(check, check.warnings, word)
            if fault:
                # A value is read before a check in another request, so the fault may have ended
                # between the two. Only the value after a clean check is sure to be clean.
                self._previous_fault = fault if position != self._position else None
                raise ReportedFaultError(fault)
        if previous_fault:
            raise ReportedFaultError(previous_fault)


class PlainDecoder:
    """All the points of a device in one step, where they are plain numbers of one reply.

    It is several times as quick as a `PointDecoder` for each, and leaves any doubt to those.
    """

    def __init__(self, places: Sequence[Place], read: Read) -> None:
        """Raises ValueError if two places overlap."""
        order = places[0].order
        layout, end = ">" if order in ("ABCD", "BADC") else "<", 0
        in_order = sorted(places, key=lambda place: place.address)
        for place in in_order:
            start = (place.address - read.address) * (4 if read.wide else 2)
            if start < end:
                raise ValueError("two points share a register")
            layout += f"{start - end}x{_FORMATS[place.type]}"
            end = start + place.size
        self._unpack = struct.Struct(layout).unpack_from
        self._positions = [] if in_order == list(places) else list(map(in_order.index, places))
        self._swapped = order in ("BADC", "CDAB")

    @staticmethod
    def of(points: Sequence[ModbusPointSpec], reads: Sequence[Read]) -> "PlainDecoder | None":
        places = [point.place for point in points]
        if len(reads) != 1 or reads[0].table in BIT_TABLES:
            return None
        if any(point.composition or point.check_places for point in points):
            return None
        if any(place.mask is not None or place.order != places[0].order for place in places):
            return None
        try:
            return _shared_decoder(tuple(places), reads[0])
        except ValueError:
            return None

    def decode(self, data: bytes) -> Sequence[float] | None:
        """None if a number has a magnitude that needs a closer look."""
        if self._swapped:
            pairs = array("H", data)
            pairs.byteswap()
            data = pairs.tobytes()
        numbers = self._unpack(data)
        for number in numbers:
            if number and not MIN_MAGNITUDE < abs(number) < MAX_MAGNITUDE:
                return None
        return [numbers[position] for position in self._positions] if self._positions else numbers


# Devices of one kind share it, and so it stays in the processor's cache.
_shared_decoder = lru_cache(maxsize=256)(PlainDecoder)


def _set_bits(status: Status, bits: tuple[tuple[int, str], ...], word: int) -> str | None:
    place = status.place
    meanings = [
        meaning or f"status bit {bit} of {place.table} {place.address}"
        for bit, meaning in bits
        if word >> bit & 1
    ]
    return "the device reports " + ", ".join(meanings) if meanings else None


def _disagreement(setting: Setting, code: int) -> str:
    actual = dict(setting.meanings).get(code, f"the unknown code {code}")
    return (
        f"the device's {setting.subject} is {actual} ({setting.place.table}"
        f" {setting.place.address}), but the site file has {setting.expected}"
    )
