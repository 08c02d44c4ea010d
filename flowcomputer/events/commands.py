"""The commands that change a number, each with its event."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self, TypedDict

from flowcomputer.engine.readouts import Baseline, Capture, ZeroCheck
from flowcomputer.errors import InputError
from flowcomputer.events.command import EngineCommand, Outcome, TotalsCommand
from flowcomputer.events.kinds import OldAndNew, declare_event, in_words, joined
from flowcomputer.totals.records import Record
from flowcomputer.units.display import Display, input_text
from flowcomputer.units.kinds import examples_in
from flowcomputer.units.quantities import parse_quantity

if TYPE_CHECKING:  # `ctl` sends commands without loading Numba, so stages are imported late too
    from flowcomputer.engine.engine import Engine
    from flowcomputer.totals.totaliser import Totaliser

MAX_LABEL_LENGTH = 100
MAX_NOTE_LENGTH = 1000


class OfRun(TypedDict):
    """The details of an event that only names its run or station."""

    run: str


class OverrideDetails(OfRun):
    """An input's setting before and after, in SI; None is no override."""

    input: str
    old: float | None
    new: float | None
    measured: float | None
    typed: str | None
    reason: str | None


def _override_change(event: OverrideDetails, display: Display) -> OldAndNew:
    old, new = (
        "live" if value is None else input_text(event["input"], value, display)
        for value in (event["old"], event["new"])
    )
    return OldAndNew(event["input"], old, new)


def _override_words(event: OverrideDetails, display: Display) -> str:
    name, old, new = _override_change(event, display)
    measured = event["measured"]
    return joined(
        f"{name}: {old} → {new}",
        "" if measured is None else f"measured: {input_text(name, measured, display)}",
        in_words(event, display, "input", "old", "new", "measured", "typed"),
    )


OVERRIDE_SET = declare_event("override_set", OverrideDetails, _override_words, _override_change)
OVERRIDE_RELEASED = declare_event(
    "override_released", OverrideDetails, _override_words, _override_change
)


@dataclass(frozen=True)
class Override(EngineCommand[OverrideDetails]):
    """Set an input by hand, or release it with no value."""

    verb = "override"
    name: str
    value: str | None
    reason: str | None = None

    def apply(self, engine: Engine) -> Outcome[OverrideDetails]:
        run, number = engine.run_index(self.run), None
        if self.value is not None:
            kind = engine.inputs.need(run, self.name).kind
            with examples_in(engine.site.settings.display_units):
                number = parse_quantity(self.value, kind, engine.site.settings.atmospheric_pressure)
        old, measured = engine.inputs.override(run, self.name, number, engine.state)
        details: OverrideDetails = {
            "run": self.run,
            "input": self.name,
            "old": old,
            "new": number,
            "measured": measured,
            "typed": self.value,
            "reason": self.reason,
        }
        return Outcome((OVERRIDE_RELEASED if number is None else OVERRIDE_SET).of(details), details)


class MaintenanceDetails(OfRun):
    """The inputs that are, or were, frozen, and their values in SI."""

    frozen: dict[str, float | None]
    reason: str | None


def _maintenance_words(event: MaintenanceDetails, display: Display) -> str:
    frozen = (f"{name} at {input_text(name, v, display)}" for name, v in event["frozen"].items())
    return joined(f"frozen: {', '.join(frozen)}", in_words(event, display, "frozen"))


MAINTENANCE_STARTED = declare_event("maintenance_started", MaintenanceDetails, _maintenance_words)
MAINTENANCE_ENDED = declare_event("maintenance_ended", MaintenanceDetails, _maintenance_words)


@dataclass(frozen=True)
class Maintenance(EngineCommand[MaintenanceDetails]):
    """Freeze a run's inputs, or measure them again."""

    verb = "maintenance"
    on: bool
    inputs: list[str] | None = None
    reason: str | None = None

    def apply(self, engine: Engine) -> Outcome[MaintenanceDetails]:
        run = engine.run_index(self.run)
        if self.on:
            frozen = engine.inputs.freeze(run, self.inputs or (), engine.state)
        else:
            frozen = engine.inputs.thaw(run, engine.state)
        details: MaintenanceDetails = {"run": self.run, "frozen": frozen, "reason": self.reason}
        return Outcome((MAINTENANCE_STARTED if self.on else MAINTENANCE_ENDED).of(details), details)


class BaselineDetails(OfRun, Baseline):
    """A baseline of a run."""


BASELINE_CAPTURED = declare_event("baseline_captured", BaselineDetails)


@dataclass(frozen=True)
class CaptureBaseline(EngineCommand[BaselineDetails]):
    """Take an ultrasonic meter's present diagnostics as healthy."""

    verb = "baseline"

    def apply(self, engine: Engine) -> Outcome[BaselineDetails]:
        from flowcomputer.engine.meters.ultrasonic.commands import capture_baseline
        from flowcomputer.engine.meters.ultrasonic.stage import UltrasonicStage

        run = engine.run_index(self.run)
        memory = engine.stage_of(run, UltrasonicStage, self.verb).memories[run]
        details: BaselineDetails = {"run": self.run, **capture_baseline(memory, engine.state)}
        return Outcome(BASELINE_CAPTURED.of(details), details)


class ZeroCheckDetails(OfRun, ZeroCheck):
    """A zero-flow check of a run."""


ZERO_CHECKED = declare_event("zero_checked", ZeroCheckDetails)


@dataclass(frozen=True)
class CheckZero(EngineCommand[ZeroCheckDetails]):
    """Judge what an ultrasonic meter reads at rest."""

    verb = "zero-check"

    def apply(self, engine: Engine) -> Outcome[ZeroCheckDetails]:
        from flowcomputer.engine.meters.ultrasonic.commands import check_zero
        from flowcomputer.engine.meters.ultrasonic.stage import UltrasonicStage

        run = engine.run_index(self.run)
        memory = engine.stage_of(run, UltrasonicStage, self.verb).memories[run]
        details: ZeroCheckDetails = {"run": self.run, **check_zero(memory, engine.state)}
        return Outcome(ZERO_CHECKED.of(details), details)


PROVING_STARTED = declare_event("proving_started", OfRun)


@dataclass(frozen=True)
class StartProving(EngineCommand[OfRun]):
    """Start to sum what a liquid meter counts."""

    verb = "prove-start"

    def apply(self, engine: Engine) -> Outcome[OfRun]:
        from flowcomputer.engine.proving import ProvingStage

        run = engine.run_index(self.run)
        engine.stage_of(run, ProvingStage, self.verb).start(run, engine.state)
        details: OfRun = {"run": self.run}
        return Outcome(PROVING_STARTED.of(details), details)


class ProvingDetails(OfRun, Capture):
    """A proving run of a run's meter."""


PROVING_STOPPED = declare_event("proving_stopped", ProvingDetails)


@dataclass(frozen=True)
class StopProving(EngineCommand[ProvingDetails]):
    """End the proving run, and give what was counted."""

    verb = "prove-stop"

    def apply(self, engine: Engine) -> Outcome[ProvingDetails]:
        from flowcomputer.engine.proving import ProvingStage

        run = engine.run_index(self.run)
        capture = engine.stage_of(run, ProvingStage, self.verb).stop(run, engine.state)
        details: ProvingDetails = {"run": self.run, **capture}
        return Outcome(PROVING_STOPPED.of(details), details)


class OfBatch(OfRun):
    """A batch, by its label."""

    batch: str


class OpenedBatch(OfBatch):
    """A batch, and the end of the cycle after which it began."""

    start: str


BATCH_OPENED = declare_event("batch_opened", OfBatch)
BATCH_CLOSED = declare_event("batch_closed", OfBatch)


@dataclass(frozen=True)
class OpenBatch(TotalsCommand[OpenedBatch]):
    """Begin a batch between two cycles. Without a label it gets a number."""

    verb = "batch-open"
    label: str | None = None

    def completed(self, totaliser: Totaliser) -> Self:
        return replace(self, label=self.label or str(totaliser.batches_opened + 1))

    def apply(self, totaliser: Totaliser, user: str) -> Outcome[OpenedBatch]:
        label = self.label or ""
        if len(label) > MAX_LABEL_LENGTH or not label.isprintable():
            raise InputError(f"a batch's label is one line of up to {MAX_LABEL_LENGTH} characters")
        totaliser.open_batch(self.run, label, user)
        details: OfBatch = {"run": self.run, "batch": label}
        start = totaliser.calendar.label(totaliser.now)
        return Outcome(BATCH_OPENED.of(details), {**details, "start": start})


@dataclass(frozen=True)
class CloseBatch(TotalsCommand[Record]):
    """End a batch between two cycles, and give its record."""

    verb = "batch-close"
    note: str | None = None

    def apply(self, totaliser: Totaliser, user: str) -> Outcome[Record]:
        note = " ".join((self.note or "").split())  # it may be pasted from several lines
        if len(note) > MAX_NOTE_LENGTH or not note.isprintable():
            raise InputError(f"a batch's note is plain text of up to {MAX_NOTE_LENGTH} characters")
        (record,) = totaliser.close_batch(self.run, user, note).records()
        return Outcome(BATCH_CLOSED.of({"run": self.run, "batch": record["batch"]}), record)
