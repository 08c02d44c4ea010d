"""flowcomputer ctl"""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowcomputer.cli.common import JsonOption, RunArgument, SiteArgument, print_json
from flowcomputer.cli.ctl import edits, prove, sample
from flowcomputer.errors import InputError

if TYPE_CHECKING:
    from flowcomputer.events.command import Command, Reply
    from flowcomputer.units.display import Display

command = typer.Typer(no_args_is_help=True)
command.add_typer(prove.command, name="prove")
for function in (edits.correct, edits.estimate, edits.withdraw, sample.sample):
    command.command()(function)

Reason = Annotated[str | None, typer.Option(help="Why, for the audit trail.")]


class Switch(StrEnum):
    """Into maintenance, or out of it."""

    ON = "on"
    OFF = "off"


class BatchStep(StrEnum):
    """What is done to a batch."""

    OPEN = "open"
    CLOSE = "close"


@command.callback()
def _site(context: typer.Context, site_path: SiteArgument) -> None:
    """Operate the running daemon."""
    context.obj = site_path


def _send(context: typer.Context, request: "Command[Reply]", as_json: bool) -> "Reply":
    from flowcomputer.operation.client import send

    reply = send(context.obj, request)
    if as_json:
        print_json(reply)
    return reply


def _display(context: typer.Context) -> "Display":
    from flowcomputer.site.loader import load_settings
    from flowcomputer.units.display import Display

    return Display(load_settings(context.obj).display_units)


def _say(text: str, as_json: bool) -> None:
    if not as_json:
        print(text)


@command.command()
def status(context: typer.Context, as_json: JsonOption = False) -> None:
    """Show runs, alarms, devices and the ledger."""
    from flowcomputer.cli.ctl.views import print_status
    from flowcomputer.operation.commands import GetStatus

    reply = _send(context, GetStatus(), as_json)
    if not as_json:
        print_status(reply)


@command.command()
def reload(context: typer.Context, reason: Reason = None, as_json: JsonOption = False) -> None:
    """Apply the site file as it now stands. A bad one is refused."""
    from flowcomputer.cli.ctl.maintenance import show_reload
    from flowcomputer.operation.commands import Reload

    show_reload(_send(context, Reload(reason), as_json), as_json)


@command.command()
def ack(
    context: typer.Context,
    source: Annotated[str | None, typer.Argument(help="A run, a device or system.")] = None,
    alarm: Annotated[str | None, typer.Argument(help="One of its alarms.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Acknowledge alarms: all, those of one source, or one."""
    from flowcomputer.operation.commands import Acknowledge

    alarms = _send(context, Acknowledge(source, alarm), as_json)["acknowledged"]
    lines = [f"Acknowledged {one['source']} {one['alarm']}." for one in alarms]
    _say("\n".join(lines) or "No alarm was waiting.", as_json)


@command.command(context_settings={"ignore_unknown_options": True})  # "-5 degC" is a value
def override(
    context: typer.Context,
    run: RunArgument,
    name: Annotated[str, typer.Argument(metavar="INPUT", help="Such as temperature.")],
    words: Annotated[
        list[str] | None, typer.Argument(metavar="[VALUE]", help='Such as "15 degC".')
    ] = None,
    release: Annotated[bool, typer.Option("--release", help="Measure it again.")] = False,
    reason: Reason = None,
    as_json: JsonOption = False,
) -> None:
    """Set an input by hand, or release it."""
    from flowcomputer.events.commands import Override

    if unknown := [word for word in words or () if word.startswith("--")]:
        raise InputError(f"there is no option {unknown[0]}; use --release, --reason or --json")
    name, _, attached = name.partition("=")
    value = " ".join([attached, *(words or ())]).strip() or None
    if release == (value is not None):
        raise InputError('give either a value, such as "15 degC", or --release')
    _send(context, Override(run, name, value, reason), as_json)
    _say(
        f"{run} {name} is " + ("no longer overridden." if release else f"set to {value}."), as_json
    )


@command.command()
def maintenance(
    context: typer.Context,
    run: RunArgument,
    switch: Annotated[Switch, typer.Argument(metavar="on|off", case_sensitive=False)],
    inputs: Annotated[
        list[str] | None, typer.Option("--input", help="Freeze only this one; may be repeated.")
    ] = None,
    reason: Reason = None,
    with_reload: Annotated[
        bool, typer.Option("--reload", help="With off: apply the site file in the same cycle.")
    ] = False,
    files: Annotated[
        list[Path] | None,
        typer.Option(
            "--verification",
            metavar="FILE",
            help="With off: store this file of `calibrate transmitter`; may be repeated.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Freeze a run's inputs while a transmitter is tested; totals go on."""
    from flowcomputer.cli.ctl.maintenance import end_maintenance
    from flowcomputer.events.commands import Maintenance

    if switch is Switch.OFF:
        end_maintenance(context.obj, run, reason, files or [], with_reload, as_json)
        return
    if files or with_reload:
        raise InputError("--reload and --verification go with off")
    reply = _send(context, Maintenance(run, True, inputs, reason), as_json)
    _say(f"{run} is in maintenance; frozen: {', '.join(reply['frozen'])}.", as_json)


@command.command()
def batch(
    context: typer.Context,
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run or a station.")],
    step: Annotated[BatchStep, typer.Argument(metavar="open|close", case_sensitive=False)],
    label: Annotated[str | None, typer.Option(help="Such as a ticket number.")] = None,
    note: Annotated[
        str | None, typer.Option(help="For the ticket, when closing: seals and names.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Open or close a batch."""
    from flowcomputer.cli.ctl.warnings import warn_of_used_label
    from flowcomputer.events.commands import CloseBatch, OpenBatch

    if step is BatchStep.OPEN:
        if note:
            raise InputError("a batch gets its note when it is closed")
        opened = _send(context, OpenBatch(run, label), as_json)
        _say(f"Batch {opened['batch']} is open on {run}.", as_json)
        warn_of_used_label(context.obj, run, opened["batch"])
        return
    if label:
        raise InputError("a batch gets its label when it is opened")
    reply = _send(context, CloseBatch(run, note), as_json)
    report = shlex.join(
        ["flowcomputer", "report", str(context.obj), run, "--batch", reply["batch"]]
    )
    _say(f"Batch {reply['batch']} is closed. See it with: {report}", as_json)


@command.command()
def baseline(context: typer.Context, run: RunArgument, as_json: JsonOption = False) -> None:
    """Take an ultrasonic meter's present diagnostics as healthy."""
    from flowcomputer.cli.ctl.views import print_details
    from flowcomputer.events.commands import CaptureBaseline

    reply = _send(context, CaptureBaseline(run), as_json)
    if not as_json:
        print_details("The baseline is captured.", reply, _display(context))


@command.command("zero-check")
def zero_check(context: typer.Context, run: RunArgument, as_json: JsonOption = False) -> None:
    """Judge what an ultrasonic meter reads at rest."""
    from flowcomputer.cli.ctl.views import print_details
    from flowcomputer.events.commands import CheckZero

    reply = _send(context, CheckZero(run), as_json)
    if not as_json:
        heading = f"The zero check has {'passed' if reply['passed'] else 'failed'}."
        print_details(heading, reply, _display(context))
    if not reply["passed"]:
        raise typer.Exit(1)
