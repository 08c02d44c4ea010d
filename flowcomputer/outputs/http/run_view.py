"""One run or station, in the words and units of the status page."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from flowcomputer.core.flags import FLAGS
from flowcomputer.core.totals.channels import DIRECTIONS
from flowcomputer.core.ultrasonic import records
from flowcomputer.engine.messages import ALWAYS_SHOWN
from flowcomputer.outputs.feed import Snapshot
from flowcomputer.outputs.http import view
from flowcomputer.outputs.http.trends import TRENDED, Trends
from flowcomputer.outputs.http.view import Cell, Table, badge, number, short
from flowcomputer.outputs.period_words import (
    PERIODS_TITLE,
    is_incomplete,
    period_label,
    period_notes,
)
from flowcomputer.printable.listing import UNKNOWN, decimals_for, fixed
from flowcomputer.totals.records import PARTIAL_SHARES
from flowcomputer.units import kinds, results
from flowcomputer.units.results import Audience, Result, declared

INPUTS_IN_SUMMARY = 5
PERIODS_IN_SUMMARY = ("today", "yesterday")
MAX_REASONS = 2

_LOSS_REASONS = {
    records.NO_SIGNAL: "no signal",
    records.IMPLAUSIBLE: "implausible",
    records.OUT_OF_LINE: "out of line",
    records.TIMING_SLIP: "timing slip",
}
_PATH_INPUT = re.compile(r".*_\d+")


@dataclass(frozen=True)
class Chart:
    """A trend with its captions."""

    title: str
    path: str
    box: str
    span: str
    range: str


class RunView:
    """The parts of one run's card and page."""

    def __init__(self, snapshot: Snapshot, name: str, trends: Trends) -> None:
        self.name = name
        self.link = view.link("run", name=name)
        self._trends = trends
        self._alarms = snapshot.alarms
        self._live = snapshot.live(name)
        self._run = snapshot.site.runs.get(name)
        self._display = view.display_for(snapshot.site, name)
        layout, index = snapshot.engine.layout, snapshot.engine.index[name]
        self._results = [column.result for column in layout.shown_to(index, Audience.EVERYONE)]
        self._inputs = {n: one.result for n, one in layout.members(index, results.INPUT).items()}
        self._batch = snapshot.durable.batches.get(name)
        self.status: str = self._live["status"]
        by_volume = layout.optional(index, results.METER_VOLUME_FLOW)
        self._measured = results.VOLUME_FLOW if by_volume else results.MASS_FLOW
        leading = (results.NET_BASE_VOLUME_FLOW, self._measured)  # net volume is what is paid for
        rates = [one.key for one in (*leading, *results.RATES) if layout.optional(index, one)]
        self._rate, *self._other_rates = map(declared, self._display.in_order(dict.fromkeys(rates)))
        self._amount = results.AMOUNTS[results.RATES.index(self._rate)]
        is_metering = self._measured.read(self._live) is not None
        is_net = self._amount is results.NET_BASE_VOLUME
        if is_net and is_metering and self._rate.read(self._live) is None:  # the water is unknown
            self._rate, self._other_rates[0] = self._other_rates[0], self._rate
        self._station = snapshot.site.stations.get(name)

    @property
    def about(self) -> str:
        if self._station:
            about = " − ".join((" + ".join(self._station.add), *self._station.subtract))
            about = f"station: {about}" if len(self._station.signs) <= 4 else "station"
        else:
            assert self._run is not None
            about = f"{self._run.meter.type}, {self._run.fluid.type.replace('-', ' ')}"
        return f"{about}; batch {self._batch}" if self._batch else about

    @property
    def rate(self) -> tuple[str, str, str]:
        """The number, its unit, and its uncertainty."""
        value, percent = self._rate.read(self._live), self._live["uncertainty_percent"]
        if value is None:
            return UNKNOWN, "no valid rate", ""
        kind = self._rate.kind
        shown, unit = self._display.value(value, kind), self._display.unit(kind)
        # Trailing zeros stay, so that the figure does not jump about.
        text = fixed(shown, decimals_for([shown], figures=6, least=0))
        uncertainty = "" if percent is None else f"± {percent:.{2 if percent < 10 else 0}f} %"
        if self._rate is self._measured:
            return text, unit, uncertainty
        # The uncertainty is that of what the meter measures.
        of = self._display.label(self._measured).lower()
        which = "net" if self._rate is results.NET_BASE_VOLUME_FLOW else "at base"
        return text, f"{unit} {which}", uncertainty and f"{of} {uncertainty}"

    @property
    def reasons(self) -> list[str]:
        """Why its status is what it is."""
        flags = (FLAGS[name] for name in self._live["flags"])
        return [flag.meaning for flag in flags if flag.severity == self.status != "ok"][
            :MAX_REASONS
        ]

    def summary(self) -> Table:
        label = self._display.label
        rows = [[Cell(label(rate)), self._value(rate), short("")] for rate in self._other_rates]
        amount = self._amount
        which = ", net" if amount is results.NET_BASE_VOLUME else ""
        for direction in DIRECTIONS:
            value = self._live["totals"][direction].get(amount.key)
            if value or direction == DIRECTIONS[0]:
                text = view.total(self._display, value, amount.kind)
                words = f"{direction.capitalize()} total{which}"
                rows.append([Cell(words), number(text), short("")])
        for key in PERIODS_IN_SUMMARY:
            period = self._live["periods"][key]
            value = period["forward"].get(amount.key) if period else None
            text = view.total(self._display, value, amount.kind)
            note = badge("part", "good") if period and is_incomplete(period) else short("")
            rows.append([Cell(period_label(key) + which), number(text), note])
        inputs = [name for name in self._input_names() if not _PATH_INPUT.fullmatch(name)]
        rows += map(self._input, inputs[:INPUTS_IN_SUMMARY])
        if paths := self._paths():
            used = sum(not results.PATH_LOST.of(path).read(self._live) for path in paths)
            state = "good" if used == len(paths) else "lost"
            rows.append([Cell("Paths in use"), number(f"{used} of {len(paths)}"), badge(state)])
        return Table("", (), rows)

    def conditions(self) -> Table:
        """The flags that no alarm speaks for."""
        alarmed = {
            alarm.name for alarm in self._alarms if alarm.source == self.name and alarm.active
        }
        flags = [FLAGS[name] for name in self._live["flags"] if name not in alarmed]
        return Table("", (), [[badge(flag.severity), Cell(flag.meaning)] for flag in flags])

    def inputs(self) -> Table:
        rows = []
        for name in self._input_names():
            assert self._run is not None
            sources = dict.fromkeys(each.source for each in self._run.inputs[name].transmitters)
            reading = self._live["inputs"][name].get("reading")
            shown = "" if reading is None else self._display.text(reading, self._inputs[name].kind)
            label, value, quality = self._input(name)
            rows.append([label, Cell(", ".join(sources) or "fixed"), number(shown), value, quality])
        if any(row[2].text for row in rows):
            return Table("Inputs", ("Input", "Source", "Reading", "In use", "Quality"), rows)
        rows = [row[:2] + row[3:] for row in rows]
        return Table("Inputs", ("Input", "Source", "Value", "Quality"), rows)

    def totals(self) -> Table:
        totals, rows = self._live["totals"], []
        known = [key for key, value in totals["forward"].items() if value is not None]
        shares = {f", of which in {share}": totals[share] for share in PARTIAL_SHARES}
        for words, part in {"": totals, **shares}.items():
            for amount in map(declared, self._display.in_order(known)):
                values = [part[direction][amount.key] for direction in DIRECTIONS]
                if any(values) or (part is totals and values[0] is not None):
                    texts = (view.total(self._display, value, amount.kind) for value in values)
                    rows.append([Cell(self._display.label(amount) + words), *map(number, texts)])
        return Table("Totals", ("", "Forward", "Reverse"), rows, "Not on disk yet.")

    def periods(self) -> Table:
        periods = self._live["periods"]
        running = self._live["totals"]["forward"] if any(periods.values()) else {}
        known = [one.key for one in results.AMOUNTS if running.get(one.key) is not None]
        amounts = list(map(declared, self._display.in_order(known)))
        rows = []
        for key, period in periods.items():
            values = [period["forward"].get(one.key) if period else None for one in amounts]
            texts = map(partial(view.total, self._display), values, (one.kind for one in amounts))
            notes = period_notes(period, amounts[0], self._display) if period else []
            note = Cell("; ".join(notes), "note")
            rows.append([short(period_label(key)), *map(number, texts), note])
        headings = ("", *map(self._display.label, amounts))
        return Table(PERIODS_TITLE, headings, rows if amounts else [], "There are none yet.")

    def results(self) -> Table:
        leading = [one.key for one in (*results.RATES, *ALWAYS_SHOWN) if one in self._results]
        first = list(map(declared, self._display.in_order(leading)))
        rest = [one for one in self._results if one not in first and not one.group]
        rows = [[Cell(self._display.label(one)), self._value(one)] for one in (*first, *rest)]
        rows += [
            [Cell(f"{str(one.path[0]).capitalize()}: {one.member}"), self._value(one)]
            for one in self._results
            if one.group and not one.is_of_a_path and not self._is_absent_component(one)
        ]
        return Table("Results", (), rows)

    def paths(self) -> Table:
        paths = self._paths()
        if not paths:
            return Table("", (), [])
        rows = [[Cell("State"), *map(self._path_state, paths)]]
        for group in dict.fromkeys(
            declared(one.group) for one in self._results if one.is_of_a_path
        ):
            known = any(group.of(path).read(self._live) is not None for path in paths)
            if known and group not in (results.PATH_LOST, results.PATH_LOSS_REASON):
                rows.append([Cell(group.label), *(self._value(group.of(path)) for path in paths)])
        return Table("Paths", ("", *(f"Path {path}" for path in paths)), rows)

    def chart(self, result: Result | None = None) -> Chart:
        result = result or self._rate
        trend = self._trends.of(self.name, result.key)
        low, high = (self._display.text(one, result.kind, 5) for one in (trend.low, trend.high))
        seconds = round(trend.seconds)
        span = f"last {seconds} s" if seconds < 120 else f"last {round(seconds / 60)} min"
        extent = high if low == high else f"{low.partition(' ')[0]} to {high}"
        return Chart(self._display.label(result), trend.path, trend.box, span, extent)

    def charts(self) -> Iterator[Chart]:
        yield self.chart()
        inputs = self._run.inputs if self._run else {}
        measured = [self._inputs[name] for name, entry in inputs.items() if entry.transmitters]
        varying = {one.key for one in (*self._results, *measured) if one not in results.RATES}
        yield from (self.chart(one) for one in TRENDED if one.key in varying)

    def _is_absent_component(self, result: Result) -> bool:
        return result.group == results.COMPOSITION.key and result.read(self._live) == 0

    def _paths(self) -> list[str]:
        return [one.member for one in self._results if one.group == results.PATH_LOST.key]

    def _path_state(self, path: str) -> Cell:
        if not results.PATH_LOST.of(path).read(self._live):
            return badge("good", style="number")
        reason = round(results.PATH_LOSS_REASON.of(path).read(self._live) or 0)
        return badge(f"lost: {_LOSS_REASONS.get(reason, 'failed')}", "lost", "number")

    def _input_names(self) -> list[str]:
        return [name for name in {**results.MAIN_INPUTS, **self._inputs} if name in self._inputs]

    def _input(self, name: str) -> list[Cell]:
        result, quality = self._inputs[name], self._live["inputs"][name]["quality"]
        value = self._display.text(self._live["inputs"][name]["value"], result.kind)
        return [Cell(result.label), number(value), badge(quality)]

    def _value(self, result: Result) -> Cell:
        value = result.read(self._live)
        if value is not None and result.kind is kinds.PERCENT:
            return number(self._display.text(round(value, 4) + 0.0, result.kind, 3))
        return number(self._display.text(value, result.kind))
