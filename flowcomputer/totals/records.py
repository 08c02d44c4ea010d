"""Totals and records as JSON."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import fsum, isfinite
from typing import Literal, NotRequired, TypedDict

from flowcomputer.core.arrays import Floats
from flowcomputer.units.display import UnitSystem
from flowcomputer.units.results import (
    AMOUNTS,
    COMMON_TOTALS,
    MASS,
    NET_BASE_VOLUME,
    OPTIONAL_TOTALS,
)

Share = Literal["fallback", "maintenance"]
PARTIAL_SHARES: tuple[Share, ...] = ("fallback", "maintenance")
Amounts = dict[str, float | None]  # by the key of each total; None for what a run has none of
_KEYS = [amount.key for amount in AMOUNTS]
NET = NET_BASE_VOLUME.key
TIME_SLACK = 1e-6  # seconds; two sums of the same intervals differ by less
_COMMON_KEYS = [total.amount.key for total in COMMON_TOTALS]
OPTIONAL_KEYS = [total.amount.key for total in OPTIONAL_TOTALS.values()]
assert _COMMON_KEYS + OPTIONAL_KEYS == _KEYS, "the optional totals must come last"


class ByDirection(TypedDict):
    """Amounts that are never negative, and never netted."""

    forward: Amounts
    reverse: Amounts


class Totals(ByDirection):
    """Amounts, and how much of them was metered on stand-in values or in maintenance."""

    fallback: ByDirection
    maintenance: ByDirection


class PartialNet(TypedDict):
    """The net volume of that part of a period's flow which had one. It is no figure to bill."""

    forward_m3: float
    reverse_m3: float
    time_without_s: float  # of flow


class Ticket(TypedDict):
    """The rounded figures of a liquid's forward flow, converted to SI."""

    rounding: UnitSystem
    indicated_volume_m3: float
    temperature_k: float
    pressure_pa: float
    base_density_kg_m3: float  # with `us` rounding, at 60 °F whatever the base
    sediment_and_water_percent: float | None  # None if it is unknown for some of the flow
    meter_factor: float
    ctl: float
    cpl: float
    ccf: float
    base_volume_m3: float
    csw: float | None
    net_base_volume_m3: float | None


class Record(Totals):
    """An hour, day, month or batch of one run or station."""

    run: str
    period: str
    batch: NotRequired[str]
    opened_by: NotRequired[str]
    closed_by: NotRequired[str]
    note: NotRequired[str]
    start: str
    end: str
    partial: bool
    opening: NotRequired[ByDirection]  # a corrected record has no running totals
    closing: NotRequired[ByDirection]
    partial_net: NotRequired[PartialNet]
    flow_time_s: float
    no_flow_time_s: float
    missing_time_s: float
    averages: dict[str, float | None]
    integral_value: float | None
    uncertainty_percent: float | None
    flags: list[str]
    configuration: str
    ticket_averages: NotRequired[dict[str, float] | None]  # these two if its run has tickets
    ticket: NotRequired[Ticket | None]
    seq: NotRequired[int]  # these two once it is stored
    hash: NotRequired[str]
    in_progress: NotRequired[bool]
    edits: NotRequired[list[int]]  # these five only in reports
    edited: NotRequired[ByDirection]
    estimated_time_s: NotRequired[float]
    revised_ticket: NotRequired[Ticket]
    edited_ticket: NotRequired[Ticket | None]


@dataclass(frozen=True)
class Revision:
    """A correction to the way in which records are worked out.

    Earlier records keep their figures, and a check does not hold these keys against them.
    """

    keys: tuple[str, ...]
    stations_only: bool
    note: str


# The ledger stores how many of these its software had. Add only at the end.
REVISIONS = (
    Revision(
        PARTIAL_SHARES,
        stations_only=True,
        note="An earlier release counted all of a station's flow as fallback or maintenance while"
        " any of its runs was. Those shares now come out smaller, and are not compared.",
    ),
    Revision(
        ("flags", "uncertainty_percent", "mass_uncertainty_percent"),
        stations_only=False,
        note="An earlier release judged warnings and uncertainties by other rules. Those now come"
        " out differently, and are not compared.",
    ),
)


def keys_of(values: Sequence[Sequence[float]]) -> list[str]:
    """For [direction][quantity]: with every optional total if it has one, or else with none."""
    for row in values:
        for place in OPTIONAL_TOTALS:
            if isfinite(row[place]):
                return _KEYS
    return _COMMON_KEYS


def by_direction(values: Sequence[Sequence[float]], keys: Sequence[str] = ()) -> ByDirection:
    """[direction][quantity] as JSON."""
    keys = keys or keys_of(values)
    return {"forward": _amounts(keys, values[0]), "reverse": _amounts(keys, values[1])}


def _amounts(keys: Sequence[str], row: Sequence[float]) -> Amounts:
    """Without their keys, the optional totals at the end of the row are left out."""
    pairs = zip(keys, row, strict=False)
    if isfinite(sum(row[: len(keys)])):
        return dict(pairs)
    return {key: amount if isfinite(amount) else None for key, amount in pairs}


def totals_document(values: Floats, keys: Sequence[str] = ()) -> Totals:
    """[share, direction, quantity] as JSON."""
    whole, fallback, maintenance = values.tolist()
    keys = keys or keys_of(whole)
    return {
        **by_direction(whole, keys),
        "fallback": by_direction(fallback, keys),
        "maintenance": by_direction(maintenance, keys),
    }


def sum_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fsum(known) if known else None


def is_unknown(amounts: Amounts, key: str) -> bool:
    """Whether flow passed without this optional total, so that no sum of it is known either."""
    return key in OPTIONAL_KEYS and amounts.get(key) is None and bool(amounts.get(MASS.key))


def sum_amounts(parts: Sequence[Amounts]) -> Amounts:
    """A record of an earlier release may lack a total."""
    has_optional = any(key in part for part in parts for key in OPTIONAL_KEYS)
    sums: Amounts = {}
    for key in _KEYS if has_optional else _COMMON_KEYS:
        is_known = not any(is_unknown(part, key) for part in parts)
        sums[key] = sum_known(part.get(key) for part in parts) if is_known else None
    return sums


def sum_by_direction(parts: Sequence[ByDirection]) -> ByDirection:
    return {
        "forward": sum_amounts([part["forward"] for part in parts]),
        "reverse": sum_amounts([part["reverse"] for part in parts]),
    }


def sum_totals(parts: Sequence[Totals]) -> Totals:
    return {
        **sum_by_direction(parts),
        "fallback": sum_by_direction([part["fallback"] for part in parts]),
        "maintenance": sum_by_direction([part["maintenance"] for part in parts]),
    }


def less(new: Amounts, old: Amounts) -> Amounts:
    """A quantity that only one of them has counts as zero in the other."""
    pairs = {key: (amount, old.get(key)) for key, amount in new.items()}
    return {
        key: None if a is b is None else (a or 0.0) - (b or 0.0) for key, (a, b) in pairs.items()
    }
