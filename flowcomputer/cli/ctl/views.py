"""The daemon's replies, laid out for a terminal."""

from typing import TYPE_CHECKING

from flowcomputer.cli.ctl.periods import periods_table
from flowcomputer.engine.readouts import Baseline, ZeroCheck
from flowcomputer.operation.status import AlarmStatus, Status
from flowcomputer.printable.listing import UNKNOWN, Listing, Styled, clock_time
from flowcomputer.printable.terminal import STATUS_STYLES, console, print_listing
from flowcomputer.units.display import Display, input_text
from flowcomputer.units.results import (
    BASE_VOLUME,
    MASS,
    MASS_FLOW,
    NET_BASE_VOLUME,
    RATES,
    VOLUME_FLOW,
    declared,
    described,
)

if TYPE_CHECKING:
    from flowcomputer.engine.messages import InputState


def print_status(status: Status) -> None:
    printer, ledger = console(), status["ledger"]
    printer.print(f"{status['site']} at {status['time']}", style="bold")
    print_listing(_runs_table(status))
    for name, live in status["runs"].items():
        display = Display(status["display_units"], name in status["gas"])
        for key, entry in live["inputs"].items():
            if entry["quality"] != "good":
                printer.print(f"{name}: {_input_line(key, entry, display)}")
    for name, label in status["batches"].items():
        printer.print(f"{name}: batch {label} is open")
    printer.print()
    if (periods := periods_table(status)).rows:
        print_listing(periods)
        printer.print()
    if status["alarms"]:
        print_listing(_alarms_table(status["alarms"]))
    else:
        printer.print("No alarms.")
    online = sum(device["online"] for device in status["devices"].values())
    printer.print()
    printer.print(f"devices   {online} of {len(status['devices'])} online")
    for name, output in status["outputs"].items():
        printer.print(f"{name:9} {output['fault'] or 'connected'}")
    printer.print(f"cycles    {status['cycles']}, with {status['overruns']} overruns")
    stored = f"{ledger['fault'] or 'writing'}; {ledger['size_bytes'] / 1e6:,.1f} MB"
    if ledger["raw_since"]:
        stored += f", with raw inputs since {clock_time(ledger['raw_since'], seconds=False)}"
    printer.print(f"ledger    {stored}")
    printer.print(f"head      {ledger['seq']}:{ledger['head']}", soft_wrap=True)
    if fingerprint := ledger.get("fingerprint"):
        printer.print(f"seal key  {fingerprint}")
    printer.print(f"software  {status['version']}, checksum {status['checksum'][:16]}")


def _input_line(name: str, entry: "InputState", display: Display) -> str:
    line = f"input {name} is {entry['quality']}"
    if entry["value"] is not None:
        line += f", at {input_text(name, entry['value'], display)}"
    if "reading" in entry:
        line += f"; its transmitter reads {input_text(name, entry['reading'], display)}"
    return line


def _runs_table(status: Status) -> Listing:
    runs, any_gas = status["runs"].values(), Display(gas=bool(status["gas"]))
    shown = [
        rate.key
        for rate in RATES
        if rate in (MASS_FLOW, VOLUME_FLOW) or any(rate.read(live) is not None for live in runs)
    ]
    rates = list(map(declared, any_gas.in_order(shown)))
    rows = []
    for name, live in status["runs"].items():
        display = Display(status["display_units"], name in status["gas"])
        uncertainty, totals = live["uncertainty_percent"], live["totals"]["forward"]
        known = [key for key, total in totals.items() if total is not None] or [MASS.key]
        is_net = NET_BASE_VOLUME.key in known
        total = NET_BASE_VOLUME if is_net else declared(display.in_order(known)[0])
        which = " net" if is_net else " at base" * (total is BASE_VOLUME)
        rows.append(
            [
                name,
                Styled(live["status"], STATUS_STYLES[live["status"]]),
                *(display.text(rate.read(live), rate.kind) for rate in rates),
                UNKNOWN if uncertainty is None else f"± {uncertainty:.2f} %",
                display.text(totals[total.key], total.kind, 9) + which,
            ]
        )
    labels = (any_gas.label(rate).lower().removesuffix(" flow") for rate in rates)
    headings = ("run", "status", *labels, "uncertainty", "forward total")
    return Listing.plain(headings, rows, text_columns=2)


def _alarms_table(alarms: list[AlarmStatus]) -> Listing:
    rows = (
        [
            alarm["source"],
            alarm["name"],
            alarm["since"][:19].replace("T", " "),
            ("active" if alarm["active"] else "cleared") + ", acknowledged" * alarm["acknowledged"],
            alarm["message"],
        ]
        for alarm in alarms
    )
    return Listing.plain(("source", "alarm", "since", "state", "meaning"), rows, text_columns=5)


def print_details(heading: str, details: Baseline | ZeroCheck, display: Display) -> None:
    print(heading)
    for key, value in details.items():
        if key not in ("run", "passed", "paths"):
            print("  " + ": ".join(_detail(key, value, display)))
    for number, path in enumerate(details["paths"], 1):
        figures = (" ".join(_detail(key, value, display)) for key, value in path.items())
        print(f"  path {number}: {', '.join(figures)}")


def _detail(key: str, value: object, display: Display) -> tuple[str, str]:
    figure = described(key)
    shown = display.text(value, figure.kind) if isinstance(value, float) else str(value)
    return figure.words, shown
