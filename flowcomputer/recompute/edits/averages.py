"""A correction for hours whose raw inputs are gone.

The engine meters each hour's average inputs with and without the correction, and the hour's
amounts change in that ratio. It is exact for a factor, and close for all that varies smoothly.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from math import copysign, cos, isfinite, nan

import numpy as np

from flowcomputer.core.flags import INVALID
from flowcomputer.core.totals.channels import DIRECTIONS, Direction
from flowcomputer.engine.engine import Engine
from flowcomputer.engine.frame import Samples
from flowcomputer.engine.tickets import averaged_columns
from flowcomputer.errors import InputError
from flowcomputer.events.edits import Part
from flowcomputer.fluids.composition import PURE, component_named
from flowcomputer.recompute.edits.history import SPAN_ERROR, History, Span
from flowcomputer.recompute.edits.parts import (
    in_station,
    part_of,
    scaled,
    span_of,
    with_ticket_sums,
)
from flowcomputer.recompute.edits.values import Values
from flowcomputer.site.fluids.natural_gas import NaturalGasFluid, live_inputs
from flowcomputer.site.inputs import SOURCE
from flowcomputer.site.meters.pulse import COUNTERS
from flowcomputer.site.meters.ultrasonic.table import UltrasonicMeter
from flowcomputer.site.run import Run
from flowcomputer.site.site import Site
from flowcomputer.totals.net import as_metered, time_without_net
from flowcomputer.totals.records import NET, REVISIONS, Amounts, Record
from flowcomputer.totals.tickets import weighted_sums
from flowcomputer.units import results

_CYCLE = 1000.0  # long, so that a counter's whole counts lose nothing
_MIN_SHARE_FLOWING = 0.99  # of a record that is divided by time
_MIN_SHARE_TWO_WAY = 0.01  # of the lesser direction, from which an average understates the flow
_SCALING_STEPS = 3  # each leaves only the error of a curve or a discharge coefficient
_SIGNED = re.compile(r"dp_pa|paths\.\d+\.velocity_m_s")
_FLOW_SIGNAL = re.compile(rf"{_SIGNED.pattern}|frequency_hz|(volume|mass)_flow_\w+")
_ACTS_ON_SINGLE_CYCLES = re.compile(
    r"low_flow_cutoff|inputs\.\w+\.(minimum|maximum|hold|fallback|max_age)"
)


def parts_from_averages(
    history: History, span: Span, before: Sequence[Values], after: Sequence[Values]
) -> Iterator[Part]:
    for key in (key for values in {*before} ^ {*after} for key in values.typed):
        if _ACTS_ON_SINGLE_CYCLES.fullmatch(key):
            raise InputError(
                f"{key} acts on single cycles, and up to {history.calendar.label(span[1])} the"
                " raw inputs are no longer kept"
            )
    meter = _Meter(history, before, after)
    stations = history.stations(span)
    others = [
        (record, sign)
        for name, sign in {history.run: 1.0, **stations}.items()
        for record in history.records(name, None, span)
        if name != history.run or record["period"] in ("day", "month")
    ]
    spans = np.array([span_of(record) for record, _ in others]).reshape(-1, 2)
    for record in history.records(history.run, None, span):
        if record["period"] not in ("hour", "batch"):
            continue
        for piece, part in meter.parts(record, span):
            yield part
            overlaps = np.minimum(spans[:, 1], piece[1]) - np.maximum(spans[:, 0], piece[0])
            for other in np.flatnonzero(overlaps > 0) if record["period"] == "hour" else ():
                share = scaled(part, overlaps[other] / (piece[1] - piece[0]))
                yield in_station(others[other][0], share, others[other][1])


class _Meter:
    """The run's engine at a record's averages, under each set of corrections."""

    def __init__(self, history: History, before: Sequence[Values], after: Sequence[Values]) -> None:
        self._history, self._before, self._after = history, before, after
        self._bounds = sorted({t for one in (*before, *after) for t in (one.start, one.end)})
        self._engines: dict[int, Engine] = {}

    def parts(self, record: Record, span: Span) -> Iterator[tuple[Span, Part]]:
        """A piece of a record has its share of the flow by time."""
        start, end = span_of(record)
        low, high = max(start, span[0]), min(end, span[1])
        if high - low < SPAN_ERROR or not any(any(record[way].values()) for way in DIRECTIONS):
            return
        is_cut = high - low < end - start - SPAN_ERROR
        if is_cut and record["flow_time_s"] < _MIN_SHARE_FLOWING * (end - start):
            raise InputError(
                f"the {record['period']} from {record['start']} to {record['end']} had flow for"
                " only a part of its time, and without its raw inputs there is no telling when;"
                " let the span cover all of it or none"
            )
        typical = {way: self._in_one_direction(record, way) for way in DIRECTIONS}
        as_stored = {way: self._rates(typical[way], (), way) for way in DIRECTIONS}
        for piece in pairwise([low, *(t for t in self._bounds if low < t < high), high]):
            before, after = (
                tuple(c for c in corrections if c.start < piece[1] <= c.end)
                for corrections in (self._before, self._after)
            )
            share = (piece[1] - piece[0]) / (end - start)
            changes, without_net, sums = [], 0.0, {}
            for way in DIRECTIONS:
                stored = as_stored[way]
                old, new = (self._rates(typical[way], one, way) for one in (before, after))
                changes.append(_change(record[way], stored, old, new, share))
                if way == "forward":  # a ticket's weighted sums change in their own ratios too
                    ticket = _change(dict(weighted_sums(record)), stored, old, new, share)
                    sums = {key: value or 0.0 for key, value in ticket.items()}
                if old[NET] or new[NET] or "partial_net" in record:
                    was = _net(record, way, stored, old, before)
                    now = _net(record, way, stored, new, after)
                    changes[-1][NET] = share * (now[0] - was[0])
                    without_net = share * (now[1] - was[1])  # the same in both directions
            part = part_of(record, changes[0], changes[1], without_net=without_net)
            yield piece, with_ticket_sums(part, sums)

    def _in_one_direction(self, record: Record, way: Direction) -> Record:
        """With signals of a flow that goes that way, for in an average the two ways cancel."""
        masses = [record[one][results.MASS.key] or 0.0 for one in DIRECTIONS]
        if not min(masses):
            return record
        # The other signals are given their sign as they are read.
        signed = sum(x or 0.0 for key, x in record["averages"].items() if _SIGNED.fullmatch(key))
        record = _with_flow_signals(record, -1.0 if (signed < 0) != (way == "reverse") else 1.0)
        if min(masses) < _MIN_SHARE_TWO_WAY * sum(masses):
            return record
        wanted = sum(masses) / record["flow_time_s"] * _CYCLE
        power = 2 if record["averages"].get(results.MAIN_INPUTS["dp"].key) else 1
        for _ in range(_SCALING_STEPS):
            found = self._rates(record, (), way)[results.MASS.key]
            record = _with_flow_signals(record, (wanted / found) ** power)
        return record

    def _rates(
        self, record: Record, corrections: tuple[Values, ...], way: Direction
    ) -> dict[str, float]:
        history, digest = self._history, record["configuration"]
        site = history.site(digest, len(REVISIONS), corrections)
        engine = self._engine(site)
        run = history.site(digest, len(REVISIONS), ()).runs[history.run]
        _assume_average_gas(engine, run, record)
        readings = dict(_readings(run, record, way))
        row = np.array([readings.get(source, nan) for source in engine.sources])
        counts = np.array([source in _counters(run) for source in engine.sources], dtype=bool)
        steps = np.arange(3.0)[:, None]
        values = np.where(counts, np.round(row * _CYCLE) * steps, row)
        engine.state[:] = engine.layout.initial_state
        time = span_of(record)[0] + _CYCLE * steps[:, 0]
        frame = engine.evaluate(
            Samples(time, np.array([0, _CYCLE, _CYCLE]), values, np.zeros_like(values))
        )
        amounts = np.abs(frame.increments[-1, 0]).tolist()
        if frame.flags[-1, 0] & INVALID or not (corrections or amounts[0]):
            raise InputError(
                f"the raw inputs of the {record['period']} from {record['start']} are no longer"
                f" kept, and its averages do not give the flow of {history.run}"
            )
        rates = {amount.key: value for amount, value in zip(results.AMOUNTS, amounts, strict=True)}
        for key, column in averaged_columns(engine.layout, 0).items():
            rates[key] = rates[results.VOLUME.key] * float(frame.table[-1, column])
        return rates

    def _engine(self, site: Site) -> Engine:
        if id(site) not in self._engines:  # the history keeps each site alive
            run = site.runs[self._history.run]
            # The average of an hour with little flow may lie below the cutoff.
            self._engines[id(site)] = Engine(site, [replace(run, low_flow_cutoff=None, alarms={})])
        return self._engines[id(site)]


def _with_flow_signals(record: Record, factor: float) -> Record:
    averages = {
        key: value and value * factor if _FLOW_SIGNAL.fullmatch(key) else value
        for key, value in record["averages"].items()
    }
    return {**record, "averages": averages}


def _change(
    amounts: Amounts,
    stored: dict[str, float],
    old: dict[str, float],
    new: dict[str, float],
    share: float,
) -> Amounts:
    return {
        key: None
        if amount is None or not stored[key]
        else amount * share * (new[key] - old[key]) / stored[key]
        for key, amount in amounts.items()
    }


def _net(
    record: Record,
    way: Direction,
    stored: dict[str, float],
    rates: dict[str, float],
    corrections: Sequence[Values],
) -> tuple[float, float]:
    """Its net volume under `corrections`, which give `rates`, and its time without one."""
    base, metered = results.BASE_VOLUME.key, as_metered(record)[way]
    if stored[NET] and not rates[NET]:
        return 0.0, record["flow_time_s"]
    if rates[NET] and time_without_net(record) and any(map(_fixes_water, corrections)):
        return (metered[base] or 0.0) * rates[NET] / stored[base], 0.0
    key = NET if stored[NET] else base
    return (metered.get(NET) or 0.0) * rates[key] / stored[key], time_without_net(record)


def _fixes_water(values: Values) -> bool:
    """Whether it gives sediment and water a value, which then holds for all the flow."""
    key = results.SEDIMENT_AND_WATER.key
    typed = values.typed.get(key, values.typed.get(f"{key}.value"))
    if isinstance(typed, dict):
        typed = typed.get("value", typed.get("source"))
    return typed is not None and not SOURCE.fullmatch(str(typed))


def _assume_average_gas(engine: Engine, stored: Run, record: Record) -> None:
    """A chromatograph's analyses went with the raw inputs, so none can be judged again."""
    gas = engine.runs[0].fluid
    if not isinstance(gas, NaturalGasFluid) or not gas.analyser or not gas.analyser.in_service:
        return
    if _choice_of_gas(engine.runs[0]) != _choice_of_gas(stored):
        raise InputError(
            f"the raw inputs of the {record['period']} from {record['start']} are no longer kept,"
            " so its analyses cannot be judged again; set fluid.composition instead"
        )
    averages = {name: record["averages"].get(results.COMPOSITION.of(name).key) for name in PURE}
    engine.analyses.assume({name: nan if x is None else x for name, x in averages.items()})


def _choice_of_gas(run: Run) -> list[object]:
    keys = ("chromatograph", "composition", "c6_plus_split", "analysis_limits", "sum_tolerance")
    fixed = {part: run.inputs[name].value for part, name in live_inputs(run.inputs).items()}
    return [fixed, *(getattr(run.fluid, key, None) for key in keys)]


def _counters(run: Run) -> set[str | None]:
    return {entry.source for name, entry in run.inputs.items() if run.needs[name].counter}


def _readings(run: Run, record: Record, way: Direction) -> Iterator[tuple[str, float]]:
    """What each transmitter must have read, before the curve that it had then."""
    for name, entry in run.inputs.items():
        value = _directed(run, name, _average(run, name, record), way)
        for transmitter in entry.transmitters if isfinite(value) else ():
            points = transmitter.correction.points if transmitter.correction else ()
            trues, errors = [p.true for p in points], [p.reading - p.true for p in points]
            yield transmitter.source, value + (np.interp(value, trues, errors) if points else 0.0)


def _directed(run: Run, name: str, average: float, way: Direction) -> float:
    """A signal as it is in one direction of flow, for each may have its own meter factor."""
    if name in COUNTERS and "reverse_pulses" in run.inputs:
        return abs(average) if (name == "reverse_pulses") == (way == "reverse") else 0.0
    if name in ("frequency", "volume_flow", "mass_flow"):
        return copysign(average, -1 if way == "reverse" else 1)
    return average


def _average(run: Run, name: str, record: Record) -> float:
    """Of an input. A counter's is its frequency."""
    averages = {key: nan if value is None else value for key, value in record["averages"].items()}
    kind, _, number = name.rpartition("_")
    if name in results.MAIN_INPUTS:
        return averages.get(results.MAIN_INPUTS[name].key, nan)
    if name in ("density_pressure", "density_temperature"):
        return _average(run, number, record)
    if name == results.SEDIMENT_AND_WATER.name:
        return float(np.maximum(1.0 - averages.get(results.CSW.key, nan), 0.0))
    if name in (*COUNTERS, "frequency"):
        return averages.get(results.FREQUENCY.key, nan)
    if name in results.ALARMED and name.endswith("_flow"):
        return averages.get(results.ALARMED[name].key, nan) / averages.get(
            results.METER_FACTOR.key, 1.0
        )
    if isinstance(run.meter, UltrasonicMeter) and number.isdigit():
        return _of_a_path(run.meter, int(number), averages).get(kind, nan)
    return averages.get(results.COMPOSITION.of(component_named(name) or name).key, nan)


def _of_a_path(meter: UltrasonicMeter, number: int, averages: dict[str, float]) -> dict[str, float]:
    """Its inputs, with ISO 12242's formulas 12, 13 and 19 solved for the times."""
    chord = meter.chords[number - 1]
    velocity = averages.get(results.PATH_VELOCITY.of(number).key, nan) + chord.zero_velocity
    speed = averages.get(results.PATH_SOUND_SPEED.of(number).key, nan)
    if meter.clamp_on:
        mean = chord.length / (speed * np.sqrt(1 - (speed / chord.geometry_factor) ** 2))
        up, down = (mean * (1 + sign * velocity / chord.geometry_factor) for sign in (1, -1))
    else:
        up, down = (chord.length / (speed - sign * velocity * cos(chord.angle)) for sign in (1, -1))
    return {
        "velocity": velocity,
        "sound_speed": speed,
        "time_up": up + chord.delay + chord.zero_time / 2,
        "time_down": down + chord.delay - chord.zero_time / 2,
        "time_delta": up - down + chord.zero_time,
    }
