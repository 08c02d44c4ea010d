"""`ctl SITE prove`: take proving runs from the running flow computer."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flowcomputer.cli.common import JsonOption, RunArgument, print_json
from flowcomputer.errors import InputError

if TYPE_CHECKING:
    from flowcomputer.engine.readouts import Capture
    from flowcomputer.site.site import SiteSettings

command = typer.Typer(
    help="Prove a liquid meter against a tank or a master meter.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@command.command()
def start(context: typer.Context, run: RunArgument, as_json: JsonOption = False) -> None:
    """Start a proving run. Then open the valve."""
    from flowcomputer.events.commands import StartProving
    from flowcomputer.operation.client import send

    reply = send(context.obj, StartProving(run))
    if as_json:
        print_json(reply)
    else:
        print(f"A proving run of {run} has started. Stop it when the flow has come to rest.")


@command.command()
def stop(
    context: typer.Context,
    run: RunArgument,
    file: Annotated[
        Path | None, typer.Option(help="Where the runs gather. Default: prove-RUN-DATE.toml.")
    ] = None,
    measure: Annotated[
        str | None, typer.Option(help="The tank's id, where two tanks are of the same size.")
    ] = None,
    measure_volume: Annotated[
        str | None, typer.Option(help='The tank\'s reading, such as "2000.1 L".')
    ] = None,
    measure_temperature: Annotated[
        list[str] | None, typer.Option(help="The tank's; repeat it for each thermometer.")
    ] = None,
    meter_temperature: Annotated[
        str | None, typer.Option(help="For a run that measures no temperature.")
    ] = None,
    preliminary: Annotated[
        bool, typer.Option("--preliminary", help="Record the run, but do not count it.")
    ] = False,
    discard: Annotated[bool, typer.Option("--discard", help="Add nothing to the file.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Stop it, ask for the tank's reading, and add the run to a file."""
    from flowcomputer.calibration.prove import live
    from flowcomputer.events.commands import StopProving
    from flowcomputer.operation.client import send
    from flowcomputer.site.loader import load_settings
    from flowcomputer.units.kinds import examples_in

    settings = load_settings(context.obj)
    context.with_resource(examples_in(settings.display_units))
    # Whatever can be refused is refused while the run is still open.
    typed = live.typed_keys(
        {
            "measure_volume": [measure_volume] if measure_volume else [],
            "measure_temperature": measure_temperature or [],
            "meter_temperature": [meter_temperature] if meter_temperature else [],
        }
    )
    path = file or Path(f"prove-{run}-{date.today()}.toml")
    runs = None if discard else live.ProvingFile.open(path, run, settings.display_units)
    if runs and measure:
        runs.check_measure(measure)
        typed["measure"] = measure
    if preliminary:
        typed["preliminary"] = True
    capture = send(context.obj, StopProving(run))
    spoiled = live.refusal(capture)
    if runs is None or spoiled:
        if as_json:
            print_json({**capture, "file": None})
        reason = "" if discard else f": {spoiled}"
        print(f"The run is discarded{reason}.", file=sys.stderr)
        raise typer.Exit(0 if discard else 1)

    keys, facts = _from_daemon(context.obj, settings, run, capture, measure_volume)
    keys |= typed
    doubt = live.timing_doubt(capture)
    runs.write(keys, facts, doubt)  # before any question, so that an interruption loses nothing
    if doubt:
        print(f"warning: {doubt}", file=sys.stderr)
    if not as_json:
        print(f"The meter read {keys['meter_volume']} at {keys['flow']}.")
        for key in runs.blanks(keys) if sys.stdin.isatty() else ():
            if answer := _ask(key):
                keys[key] = answer
                metered = live.metered_keys(capture, answer) if key == "measure_volume" else {}
                if not metered.items() <= keys.items():
                    keys |= metered
                    print(f"In that unit, the meter read {keys['meter_volume']}.")
                runs.write(keys, facts, doubt)

    missing = runs.blanks(keys)
    if as_json:
        print_json({**capture, "file": str(path), "runs": runs.count + 1, "missing": missing})
        return
    print(f"It is run {runs.count + 1} in {path}{', and does not count' * preliminary}.")
    if missing:
        print(f"Fill in its {' and '.join(missing)} there.")
    if runs.text is None:
        print("Fill in the accuracy class and the measure at the top of that file.")
    print(f"After the last run: flowcomputer calibrate prove {path}")


def _from_daemon(
    site_path: Path,
    settings: "SiteSettings",
    run: str,
    capture: "Capture",
    measure_volume: str | None,
) -> tuple[dict[str, object], dict[str, object]]:
    """The keys of the run, and those that head a new file."""
    from flowcomputer.calibration.prove import live
    from flowcomputer.site.loader import load_site
    from flowcomputer.units import kinds
    from flowcomputer.units.display import Display

    keys = live.captured_keys(capture, settings.display_units, measure_volume)
    display = Display(settings.display_units)
    atmosphere = display.text(settings.atmospheric_pressure, kinds.ABSOLUTE_PRESSURE)
    facts: dict[str, object] = {"date": date.today(), "atmospheric_pressure": atmosphere}
    try:
        site = load_site(site_path, field=False)
        own = site.run_named(run)
        if "pressure" in own.inputs:
            keys.setdefault("meter_pressure", None)
        keys |= live.liquid_keys(site, own, capture)
    except InputError as error:
        print(f"warning: the liquid's properties are left to you: {error}", file=sys.stderr)
    return keys, facts


def _ask(key: str) -> str | None:
    from flowcomputer.calibration.prove.live import READINGS, check_reading

    question = f'{key.replace("_", " ").capitalize()}, such as "{READINGS[key].example}": '
    while True:
        try:
            answer = input(question).strip(" \"'")
            return check_reading(key, answer) if answer else None
        except EOFError:
            return None
        except InputError as error:
            print(error)
