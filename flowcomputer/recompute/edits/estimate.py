"""Flow for a run's missing time: like that of another time, from a log, or as a given quantity."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, Self

import numpy as np

from flowcomputer.core.arrays import Floats
from flowcomputer.core.flags import INVALID
from flowcomputer.core.totals.channels import DIRECTIONS
from flowcomputer.engine.engine import Engine
from flowcomputer.engine.frame import Frame
from flowcomputer.errors import InputError
from flowcomputer.events.edits import ESTIMATE, BookEdit, Estimate, Part, check_reason
from flowcomputer.ledger.checkpoint import Checkpoint
from flowcomputer.recompute.edits.history import (
    EditedLane,
    History,
    Progress,
    RawInputsMissingError,
    Span,
)
from flowcomputer.recompute.edits.parts import in_station, merged, part_of, span_of, total_of
from flowcomputer.site.site import SiteSettings
from flowcomputer.totals.records import NET, OPTIONAL_KEYS, Amounts, Record, is_unknown
from flowcomputer.units import kinds
from flowcomputer.units.display import Display
from flowcomputer.units.quantities import parse_any
from flowcomputer.units.results import AMOUNTS, BASE_VOLUME, MASS, OPTIONAL_TOTALS

_KEYS = [amount.key for amount in AMOUNTS]
_OPTIONAL_RATES = [total.rate for total in OPTIONAL_TOTALS.values()]
_ROUNDING = 0.01  # s; less missing time than this is only how times were rounded
_NEGLIGIBLE = 1e-9  # of a mass; what the rounding of running sums leaves
_MIN_SHARE_METERED = 0.5  # of the time that an estimate is taken from


@dataclass(frozen=True)
class Metered:
    """Running sums over time.

    They are of the seconds that were metered, of each direction's amounts, and of the mass that
    passed without each optional total.
    """

    times: Floats
    sums: Floats  # [time, 1 + direction × quantity + optional total]

    @classmethod
    def of(cls, starts: Floats, ends: Floats, values: Floats) -> Self:
        """From stretches in the order of time, with a row of `values` for each."""
        after = np.cumsum(values, axis=0)
        times = np.maximum.accumulate(np.column_stack((starts, ends)).ravel())
        return cls(times, np.stack((after - values, after), axis=1).reshape(len(times), -1))

    def between(self, edges: Floats) -> Floats:
        return np.diff([np.interp(edges, self.times, sums) for sums in self.sums.T]).T


@dataclass(frozen=True)
class Source:
    """Where an estimate comes from."""

    basis: Literal["like", "csv", "quantity"]
    typed: str
    amounts: Callable[[Floats, Floats], Floats]  # of cells, from their edges and missing seconds


def like(history: History, span: Span, start: float, progress: Progress) -> Source:
    """The equally long span from `start`, with its corrections."""
    shift = start - span[0]
    metered = _metered(history, history.span(start, span[1] + shift), progress)
    label = history.calendar.label(start)
    return Source(
        "like", label, lambda edges, lost: _at_the_rate_of(metered, edges + shift, lost, label)
    )


def from_log(history: History, span: Span, path: Path, progress: Progress) -> Source:
    """Under the run's last configuration of the span."""
    from flowcomputer.recompute.logs.options import LogOptions
    from flowcomputer.recompute.logs.reader import open_log
    from flowcomputer.recompute.logs.recomputation import recompute_log

    in_force = tuple(one for one in history.corrections() if one.start < span[1] <= one.end)
    site = history.site(history.configurations(span)[-1].body()[0], corrections=in_force)
    run = site.runs[history.run]
    with open_log(path, run, site.settings, LogOptions(), progress) as log:
        work = recompute_log(site, run, log, progress)
        cycles = [_stretches(work.engine, frame, 0) for _, frame in work.frames(progress)]
    metered = Metered.of(*map(np.concatenate, zip(*cycles, strict=True)))
    return Source("csv", path.name, partial(_at_the_rate_of, metered, name=str(path)))


def evenly(history: History, span: Span, typed: str, settings: SiteSettings) -> Source:
    """A mass or a base volume. The other quantities follow as in the nearest hour with flow."""
    display = Display(settings.display_units, history.is_gas(span))
    mass, volume = (
        kind.with_example(f"2150 {display.unit(kind)}") for kind in (kinds.MASS, kinds.VOLUME)
    )
    amount, kind = parse_any(typed, kinds.at_base(volume, settings.base_temperature), mass)
    key = (MASS if kind is mass else BASE_VOLUME).key
    if not amount > 0:
        raise InputError("--quantity must be above zero")
    around = history.records(history.run, "hour", (span[0] - 35 * 86400, span[1] + 35 * 86400))
    flowing = [hour for hour in around if hour["forward"][MASS.key]]
    if not flowing:
        raise InputError(
            f"{history.run} had no flow within 35 days to take a density from; use --csv"
        )
    hour = min(flowing, key=lambda one: abs(span_of(one)[0] - span[0]))
    nearest = history.edits.edited(hour)["edited"]["forward"]
    basis = nearest.get(key)
    if not basis:
        raise InputError(f"{history.run} has no base volume; give the quantity as a mass")
    amounts = [amount * (nearest.get(other) or 0) / basis for other in _KEYS] + [0.0] * len(_KEYS)
    amounts += [amounts[0] * is_unknown(nearest, other) for other in OPTIONAL_KEYS]
    return Source("quantity", typed, lambda _, lost: np.outer(lost / lost.sum(), amounts))


def estimate(
    history: History,
    span: Span,
    source: Source,
    reason: str,
    progress: Progress,
) -> BookEdit:
    check_reason(reason)
    signs = {history.run: 1.0, **history.stations(span)}
    records = [record for name in signs for record in history.records(name, None, span)]
    edges, missing = _missing(history, span, records, progress)
    if missing.sum() < _ROUNDING:
        raise InputError(f"{history.run} has no missing time left to estimate in that span")
    sums = np.cumsum(np.column_stack((missing, source.amounts(edges, missing))), axis=0)
    sums = np.vstack((np.zeros(sums.shape[1]), sums))
    found: list[Part] = []
    for record in records:
        first, last = np.searchsorted(edges, np.clip(span_of(record), *span))
        seconds, *amounts = (sums[last] - sums[first]).tolist()
        part = _part({**record, "run": history.run}, seconds, amounts)
        found.append(in_station(record, part, signs[record["run"]]))
    parts = merged(found)
    details: Estimate = {
        "run": history.run,
        "from": history.calendar.label(span[0]),
        "to": history.calendar.label(span[1]),
        "reason": reason,
        "basis": source.basis,
        "source": source.typed,
        "estimated_time_s": float(missing.sum()),
        "difference": total_of(parts, history.run),
        "gas": history.is_gas(span),
    }
    return BookEdit("estimate", dict(details), list(map(dict, parts)), history.edits.last_seq)


def _part(record: Record, seconds: float, sums: list[float]) -> Part:
    """An optional total that the source had for only some of its flow is not estimated."""
    forward: Amounts = dict(zip(_KEYS, sums, strict=False))
    reverse: Amounts = dict(zip(_KEYS, sums[len(_KEYS) :], strict=False))
    mass = sums[0] + sums[len(_KEYS)]
    for key, lacking in zip(OPTIONAL_KEYS, sums[2 * len(_KEYS) :], strict=True):
        if lacking > _NEGLIGIBLE * mass:
            forward[key] = reverse[key] = None
    return part_of(record, forward, reverse, seconds, seconds * (forward[NET] is None))


def _missing(
    history: History, span: Span, records: list[Record], progress: Progress
) -> tuple[Floats, Floats]:
    """The edges of cells that no record's start or end divides, and each cell's missing seconds."""
    _refuse_if_caught_up(history, span)
    metered = _metered(history, span, progress)
    earlier = [edit.span for edit in history.edits.in_force(ESTIMATE.name, history.run)]
    cuts = (metered.times, span, np.ravel(earlier), np.ravel([span_of(r) for r in records]))
    edges = np.unique(np.clip(np.concatenate(cuts), *span))
    missing = np.maximum(np.diff(edges) - metered.between(edges)[:, 0], 0.0)
    for start, end in earlier:
        missing[(edges[:-1] >= start) & (edges[1:] <= end)] = 0.0
    # Time that the clock skipped never passed, so no hour gets more than it has recorded.
    allowed = np.zeros_like(missing)
    for hour in (r for r in records if (r["run"], r["period"]) == (history.run, "hour")):
        cells = slice(*np.searchsorted(edges, np.clip(span_of(hour), *span)))
        left = hour["missing_time_s"] - history.edits.edited(hour)["estimated_time_s"]
        if min(left, missing[cells].sum()) >= _ROUNDING:
            allowed[cells] = missing[cells] * min(1.0, left / missing[cells].sum())
    return edges, allowed


def _refuse_if_caught_up(history: History, span: Span) -> None:
    for hour in history.records(history.run, "hour", (span[0], np.inf)):
        if "counts_caught_up" in hour["flags"]:
            raise InputError(
                f"the counter of {history.run} caught up in the hour from {hour['start']}, so the"
                " flow of that missing time is in the totals already"
            )
        if span_of(hour)[1] > span[1] and hour["flow_time_s"] + hour["no_flow_time_s"]:
            return


def _at_the_rate_of(metered: Metered, edges: Floats, missing: Floats, name: str) -> Floats:
    """A cell of which the source metered nothing gets the source's mean rate over the others."""
    cells = metered.between(edges)
    shares = missing / np.diff(edges)
    seconds, amounts = cells[:, 0] * shares, cells[:, 1:] * shares[:, None]
    if seconds.sum() < _MIN_SHARE_METERED * missing.sum():
        raise InputError(
            f"{name} has figures for only {seconds.sum():.0f} s of the {missing.sum():.0f} s that"
            " are missing; take the estimate from elsewhere"
        )
    return np.asarray(amounts + np.outer(missing - seconds, amounts.sum(axis=0) / seconds.sum()))


class _Recorder(EditedLane):
    """A lane that keeps what each cycle added."""

    cycles: list[tuple[Floats, Floats, Floats]]

    def _metered(self, frame: Frame) -> None:
        run = self._engine.index.get(self._name)
        if run is not None:
            self.cycles.append(_stretches(self._engine, frame, run))


def _stretches(engine: Engine, frame: Frame, run: int) -> tuple[Floats, Floats, Floats]:
    """Each cycle's start and end, and what it adds to the sums of `Metered`."""
    forward, reverse = frame.by_direction(run)
    seconds = frame.elapsed * (frame.flags[:, run] & INVALID == 0)
    rates = [engine.layout.optional(run, rate) for rate in _OPTIONAL_RATES]
    without = (forward[:, :1] + reverse[:, :1]) * np.isnan(frame.table[:, rates])
    values = np.column_stack((seconds, forward, reverse, without))
    return frame.time - frame.elapsed, frame.time, values


def _metered(history: History, span: Span, progress: Progress) -> Metered:
    """By the cycle where raw inputs are kept, and before that by the hour."""
    cycles: list[tuple[Floats, Floats, Floats]] = []

    def new_lanes(start: Checkpoint) -> list[EditedLane]:
        # The cycle that ends after the span may begin within it.
        lane = _Recorder(history, history.run, start, history.corrections(), np.inf)
        lane.cycles = cycles
        return [lane]

    split = history.split(span)
    try:
        for _ in history.replay((split, span[1]), new_lanes, progress) if split < span[1] else ():
            pass
    except RawInputsMissingError:
        cycles, split = [], span[1]
    hours = history.records(history.run, "hour", (span[0], split)) if split > span[0] else []
    by_hour = [_of_an_hour(history, hour) for hour in hours]
    late = [
        tuple(array[ends > split] for array in (starts, ends, values))
        for starts, ends, values in cycles
    ]
    width = 1 + 2 * len(_KEYS) + len(OPTIONAL_KEYS)
    nothing = (np.array(span[:1]), np.array(span[:1]), np.zeros((1, width)))
    starts, ends, values = map(np.concatenate, zip(*([*by_hour, *late] or [nothing]), strict=True))
    return Metered.of(starts, ends, values) if len(ends) else Metered.of(*nothing)


def _of_an_hour(history: History, hour: Record) -> tuple[Floats, Floats, Floats]:
    start, end = span_of(hour)
    edited = history.edits.edited(hour)
    seconds = end - start - hour["missing_time_s"] + edited["estimated_time_s"]
    amounts = [edited["edited"][way].get(key) or 0.0 for way in DIRECTIONS for key in _KEYS]
    mass = amounts[0] + amounts[len(_KEYS)]
    amounts += [
        mass * any(is_unknown(edited["edited"][way], key) for way in DIRECTIONS)
        for key in OPTIONAL_KEYS
    ]
    return np.array([start]), np.array([end]), np.array([[seconds, *amounts]])
