"""The metrics of runs, written straight from a frame's arrays.

A thousand runs have some 50,000 samples, which take prometheus-client 1.5 s and this module 0.15 s.
Each one's name and labels are worked out once for an engine, and a scrape only adds the numbers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from flowcomputer.core.arrays import Floats
from flowcomputer.core.conditioning import QUALITIES
from flowcomputer.core.flags import FLAGS, status_of
from flowcomputer.core.totals.channels import DIRECTIONS, SHARES
from flowcomputer.engine.engine import Engine
from flowcomputer.outputs.feed import QUALITY_CODES, STATUS_CODES, Snapshot, legend
from flowcomputer.outputs.prometheus.names import (
    PERIOD_MISSING,
    PREFIX,
    MetricName,
    heading_text,
    input_metric,
    label_text,
    period_metric,
    result_metric,
    total_metric,
)
from flowcomputer.totals.to_date import NAMED_PERIODS
from flowcomputer.units.results import AMOUNTS, OPTIONAL_TOTALS, QUALITY, Audience

SAMPLES_PER_PIECE = 500

_QUALITY_CODES = np.array([QUALITY_CODES[name] for name in QUALITIES], dtype=float)
_QUALITY = MetricName("input_quality", legend(QUALITY_CODES))


@dataclass
class _Family:
    heading: str
    scale: float
    starts: list[str] = field(default_factory=list)  # of each sample's line
    places: list[int] = field(default_factory=list)  # of each sample's value

    def lines(self, values: Floats) -> Iterator[str]:
        yield self.heading
        for at in range(0, len(self.starts), SAMPLES_PER_PIECE):
            part = slice(at, at + SAMPLES_PER_PIECE)
            numbers = (values.take(self.places[part]) * self.scale).tolist()
            pairs = zip(self.starts[part], numbers, strict=True)
            yield "".join([f"{start}{x!r}\n" for start, x in pairs if x - x == 0])  # finite only


class RunMetrics:
    """The lines of one engine's runs and stations."""

    def __init__(self, site_name: str, engine: Engine) -> None:
        self.engine = engine
        self._site_name = site_name
        self._labels: list[str] = []
        self._about = [heading_text("run_info", "gauge", "1 for each run and station")]
        self._values: dict[str, _Family] = {}
        self._totals: dict[str, _Family] = {}
        self._period_amounts: dict[str, _Family] = {}
        self._period_missing: dict[str, _Family] = {}

    def plan(self, index: int) -> None:
        """Call once for each run, in order."""
        name = self.engine.names[index]
        own = label_text(site=self._site_name, run=name)
        self._labels.append(own)
        run = self.engine.site.runs.get(name)
        about = label_text(meter=run.meter.type, fluid=run.fluid.type) if run else 'meter="station"'
        phase = "gas" if self.engine.site.is_gas(name) else "liquid"
        self._about.append(f'{PREFIX}run_info{{{own},{about},phase="{phase}"}} 1\n')
        self._plan_values(index, own)
        self._plan_totals(index, own)
        self._plan_periods(index, own)

    def pieces(self, snapshot: Snapshot) -> Iterator[str]:
        yield "".join(self._about)
        totals = snapshot.durable.array(self.engine.names).reshape(-1)
        for family in self._totals.values():
            yield from family.lines(totals)
        if snapshot.periods and not snapshot.stalled:
            amounts, missing = snapshot.periods.arrays(self.engine.names, snapshot.time)
            for family in self._period_amounts.values():
                yield from family.lines(amounts)
            for family in self._period_missing.values():
                yield from family.lines(missing)
        masks = snapshot.frame.flags[0].tolist()
        yield heading_text("run_status", "gauge", f"0 no data, {legend(STATUS_CODES)}")
        codes = [0 if snapshot.stalled else STATUS_CODES[status_of(mask)] for mask in masks]
        yield "".join(
            f"{PREFIX}run_status{{{own}}} {code}\n"
            for own, code in zip(self._labels, codes, strict=True)
        )
        if snapshot.stalled:
            return
        yield heading_text("flag", "gauge", "1 for each flag that a run has now")
        yield "".join(
            f'{PREFIX}flag{{{own},flag="{flag}",severity="{FLAGS[flag].severity}"}} 1\n'
            for index, own in enumerate(self._labels)
            if masks[index]
            for flag in self.engine.flag_names(snapshot.frame, index)
        )
        row = snapshot.frame.table[0].copy()
        if quality := self._values.get(_QUALITY.name):
            row[quality.places] = _QUALITY_CODES[row[quality.places].astype(int)]
        for family in self._values.values():
            yield from family.lines(row)

    def _plan_values(self, index: int, own: str) -> None:
        for column in self.engine.layout.by_run[index].values():
            result = column.result
            if result.audience is Audience.INPUTS:
                metric, more = input_metric(result.kind), f',input="{result.member}"'
            elif result.group == QUALITY.key:
                metric, more = _QUALITY, f',input="{result.member}"'
            elif result.audience is Audience.EVERYONE:
                metric = result_metric(result)
                more = f',path="{result.member}"' if result.is_of_a_path else ""
            else:
                continue
            _add(self._values, "gauge", metric, own + more, column.index)

    def _plan_totals(self, index: int, own: str) -> None:
        cells = list(product(SHARES, DIRECTIONS, enumerate(AMOUNTS)))
        for place, (share, direction, (quantity, amount)) in enumerate(cells, index * len(cells)):
            if self.engine.quantities[index, quantity]:
                metric = total_metric(share, amount)
                _add(self._totals, "counter", metric, f'{own},direction="{direction}"', place)

    def _plan_periods(self, index: int, own: str) -> None:
        cells = list(product(NAMED_PERIODS, DIRECTIONS, enumerate(AMOUNTS)))
        for place, (period, direction, (quantity, amount)) in enumerate(cells, index * len(cells)):
            if quantity in OPTIONAL_TOTALS and not self.engine.quantities[index, quantity]:
                continue
            labels = f'{own},period="{period}",direction="{direction}"'
            _add(self._period_amounts, "gauge", period_metric(amount), labels, place)
        for place, period in enumerate(NAMED_PERIODS, index * len(NAMED_PERIODS)):
            _add(self._period_missing, "gauge", PERIOD_MISSING, f'{own},period="{period}"', place)


def _add(families: dict[str, _Family], kind: str, metric: MetricName, own: str, place: int) -> None:
    name, meaning, scale = metric
    if name not in families:
        families[name] = _Family(heading_text(name, kind, meaning), scale)
    families[name].starts.append(f"{PREFIX}{name}{{{own}}} ")
    families[name].places.append(place)
