"""The totals of this hour, today, yesterday, this month and last month."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from flowcomputer.core.arrays import Bools, Floats
from flowcomputer.core.totals import channels
from flowcomputer.times import seconds_of
from flowcomputer.totals.calendar import PERIODS, bounds_around
from flowcomputer.totals.periods import Period
from flowcomputer.totals.records import ByDirection, Record, by_direction
from flowcomputer.totals.state import TotaliserState
from flowcomputer.totals.sums import TOTAL_CHANNELS, TOTALS_SHAPE
from flowcomputer.units.results import AMOUNTS, OPTIONAL_TOTALS

# By its public name: the kind of period, and how many of those lie between it and the present.
NAMED_PERIODS = {
    "this_hour": ("hour", 0),
    "today": ("day", 0),
    "yesterday": ("day", 1),
    "this_month": ("month", 0),
    "last_month": ("month", 1),
}
_IS_OPTIONAL = np.array([place in OPTIONAL_TOTALS for place in range(len(AMOUNTS))])
_SLACK = 0.002  # seconds; a record's times are rounded to a millisecond


class PeriodTotal(ByDirection):
    """What one run or station has metered in a named period."""

    start: str
    end: str
    partial: bool  # the run did not exist for all of it
    missing_time_s: float


class Part(NamedTuple):
    """The figures of a record that count towards a named period."""

    run: str
    start: float
    end: float
    amounts: Floats  # [direction, quantity]
    metered_time: float
    missing_time: float

    @classmethod
    def of(cls, record: Record) -> "Part":
        values = [[record[way].get(one.key) for one in AMOUNTS] for way in channels.DIRECTIONS]
        return cls(
            record["run"],
            seconds_of(record["start"]),
            seconds_of(record["end"]),
            np.array(values, dtype=float),
            record["flow_time_s"] + record["no_flow_time_s"],
            record["missing_time_s"],
        )


class _Span(NamedTuple):
    """When a named period is."""

    kind: str
    start: float
    end: float
    valid_until: float  # when its name passes to the next one

    @property
    def is_closed(self) -> bool:
        return self.end < self.valid_until


def _is_unknown(amounts: Floats) -> Bools:
    """Where flow passed without an optional total."""
    unknown: Bools = _IS_OPTIONAL & np.isnan(amounts) & (amounts[..., :1] > 0)
    return unknown


class _Sum:
    """One named period of all runs, while its parts are added."""

    def __init__(self, start: float, end: float, runs: int) -> None:
        self.start, self.end = start, end
        self.amounts = np.full((runs, *TOTALS_SHAPE[1:]), nan)
        self.covered, self.metered, self.missing = np.zeros((3, runs))
        self.straddled = np.zeros(runs, dtype=bool)

    def add_records(self, parts: Iterable[Part], rows: dict[str, int]) -> None:
        for part in parts:
            overlaps = part.end > self.start + _SLACK and part.start < self.end - _SLACK
            if overlaps and (row := rows.get(part.run)) is not None:
                self._add(row, part.start, part.end, part.amounts)
                self.metered[row] += part.metered_time
                self.missing[row] += part.missing_time

    def add_open(self, period: Period) -> None:
        layout, sums = period.sums.layout, period.sums.values[:, 0]
        self._add(slice(None), period.starts, self.end, period.sums.amounts()[:, 0])
        times = layout.offsets[:-1] + TOTAL_CHANNELS
        self.metered += sums[times + channels.FLOW_TIME] + sums[times + channels.NO_FLOW_TIME]
        self.missing += sums[times + channels.MISSING_TIME]

    def is_unknown(self) -> Bools:
        # A station's time is missing while one of its runs is invalid, but the others still count.
        has_figures: Bools = (self.metered > 0) | (self.amounts > 0).any(axis=(1, 2))
        return self.straddled | ~has_figures

    def _add(self, rows: int | slice, start: Floats | float, end: float, amounts: Floats) -> None:
        known = self.amounts[rows]
        added = np.where(np.isnan(known), amounts, known + np.fmax(amounts, 0.0))
        self.amounts[rows] = np.where(_is_unknown(known) | _is_unknown(amounts), nan, added)
        self.covered[rows] += end - start
        # After a change of the calendar, a record may hold flow from both sides of a bound.
        self.straddled[rows] |= (start < self.start - _SLACK) | (end > self.end + _SLACK)


@dataclass(frozen=True, eq=False)
class _NamedPeriod:
    """One named period of all runs and stations."""

    span: _Span
    labels: tuple[str, str]  # its start and end
    amounts: Floats  # [name, direction, quantity]
    missing_time: Floats  # [name] NaN, like the amounts, where there is no total
    partial: Bools  # [name]

    def total(self, row: int) -> PeriodTotal | None:
        return self._closed_totals[row] if self.span.is_closed else self._new_total(row)

    @cached_property
    def _closed_totals(self) -> list[PeriodTotal | None]:
        return [self._new_total(row) for row in range(len(self.amounts))]

    @cached_property
    def _rows(self) -> list[tuple[list[list[float]], float, bool]]:
        columns = self.amounts, self.missing_time, self.partial
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def _new_total(self, row: int) -> PeriodTotal | None:
        amounts, missing_time, partial = self._rows[row]
        if not missing_time >= 0:
            return None
        return {
            "start": self.labels[0],
            "end": self.labels[1],
            "partial": partial,
            "missing_time_s": missing_time,
            **by_direction(amounts),
        }


@dataclass(frozen=True, eq=False)
class PeriodTotals:
    """The named periods of all runs and stations, as of one commit."""

    rows: dict[str, int]  # by name
    periods: dict[str, _NamedPeriod]  # by the keys of NAMED_PERIODS

    @classmethod
    def unknown(cls) -> "PeriodTotals":
        return cls({}, {})

    def of(self, name: str, time: float) -> dict[str, PeriodTotal | None]:
        """None for a period in which nothing was metered, or which `time` has left behind.

        Do not write to the totals.
        """
        if (row := self.rows.get(name)) is None:
            return dict.fromkeys(NAMED_PERIODS)
        return {
            key: period.total(row) if time < period.span.valid_until else None
            for key, period in self.periods.items()
        }

    def arrays(self, names: tuple[str, ...], time: float) -> tuple[Floats, Floats]:
        """The amounts and the missing time by [name, period], NaN wherever `of` gives None."""
        amounts = np.full((len(names), len(NAMED_PERIODS), *TOTALS_SHAPE[1:]), nan)
        missing = np.full(amounts.shape[:2], nan)
        known = [place for place, name in enumerate(names) if name in self.rows]
        rows = [self.rows[names[place]] for place in known]
        for column, period in enumerate(self.periods.values()):
            if time < period.span.valid_until:
                amounts[known, column] = period.amounts[rows]
                missing[known, column] = period.missing_time[rows]
        return amounts, missing


def earliest_starts(state: TotaliserState) -> dict[str, float]:
    """By kind of period: a record that ends before this counts towards no named period."""
    spans = list(_spans(state))
    return {kind: min(span.start for span in spans if span.kind == kind) for kind in PERIODS}


def period_totals(
    state: TotaliserState, records: dict[str, list[Part]], earlier: PeriodTotals | None = None
) -> PeriodTotals:
    """`records` are the closed ones of the same commit, by kind of period.

    The present period has some too, if a run was removed and added again. `earlier` is of a commit
    with the same entries, so its closed periods still hold.
    """
    rows, periods = state.subtotals.layout.rows, {}
    kept = earlier.periods if earlier and earlier.rows == rows else {}
    for key, span in zip(NAMED_PERIODS, _spans(state), strict=True):
        if span.is_closed and key in kept and kept[key].span == span:
            periods[key] = kept[key]
        else:
            periods[key] = _named_period(state, span, records[span.kind])
    return PeriodTotals(rows, periods)


def _named_period(state: TotaliserState, span: _Span, records: list[Part]) -> _NamedPeriod:
    layout, calendar = state.subtotals.layout, state.subtotals.calendar
    present = next(period for period in state.subtotals.periods if period.kind == span.kind)
    total = _Sum(span.start, span.end, len(layout.names))
    total.add_records(records, layout.rows)
    if span.is_closed:
        total.straddled |= present.starts < span.end - _SLACK
    else:
        total.add_open(present.plus(state.recent))
    absent = total.is_unknown()
    total.amounts[absent], total.missing[absent] = nan, nan
    labels = calendar.label(span.start), calendar.label(span.end)
    partial = total.covered < span.end - span.start - _SLACK
    return _NamedPeriod(span, labels, total.amounts, total.missing, partial)


def _spans(state: TotaliserState) -> Iterator[_Span]:
    """In the order of NAMED_PERIODS."""
    subtotals = state.subtotals
    for kind, back in NAMED_PERIODS.values():
        bounds = bounds_around(subtotals.calendar, kind, subtotals.hour_end - 1)
        yield _Span(kind, bounds[1 - back], bounds[2 - back], bounds[2])
