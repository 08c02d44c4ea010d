"""flowcomputer size"""

import re
from dataclasses import replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from flowcomputer.cli.common import JsonOption, RunArgument, SiteArgument, print_json
from flowcomputer.errors import InputError
from flowcomputer.printable.listing import Column, Listing
from flowcomputer.printable.terminal import console, print_listing

if TYPE_CHECKING:
    from flowcomputer.api.sizing import Sizing
    from flowcomputer.site.run import Run
    from flowcomputer.site.site import Site, SiteSettings


# Such a unit names its own base, which need not be the site's.
_STANDARD_VOLUME = re.compile(r"[sn]m[3³]|scf|mcfd|scm|stb", re.IGNORECASE)


class Unknown(StrEnum):
    """What `--solve` can find."""

    BORE = "bore"
    DP = "dp"
    PIPE_DIAMETER = "pipe-diameter"


def command(
    site_path: SiteArgument,
    run_name: RunArgument,
    assignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="INPUT=VALUE...", help='Such as dp="25 kPa" pressure="50 barg".'),
    ] = None,
    solve: Annotated[
        Unknown, typer.Option(help="What to find. The bore of a cone or wedge is its size.")
    ] = Unknown.BORE,
    flow: Annotated[
        str | None, typer.Option(help='Mass, actual volume or energy flow, such as "36 t/h".')
    ] = None,
    base_flow: Annotated[
        str | None, typer.Option(help="In place of --flow: volume flow at base conditions.")
    ] = None,
    beta: Annotated[
        float | None, typer.Option(help="For a pipe diameter. Default: the meter's own.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Size a DP meter: its bore, DP or pipe diameter for a flow."""
    from flowcomputer.cli.calc import fed_with, read_values
    from flowcomputer.site.loader import load_site
    from flowcomputer.units.kinds import examples_in

    site = load_site(site_path, field=False)
    run = site.run_named(run_name)
    with examples_in(site.settings.display_units):
        rate_key, rate = _read_flow(flow, base_flow, site.settings)
        inputs = read_values(run, assignments or [], site.settings.atmospheric_pressure)
    if beta is not None and solve is not Unknown.PIPE_DIAMETER:
        raise InputError("--beta goes with --solve pipe-diameter")
    if run.meter.family != "dp":
        raise InputError(f"size is for DP meters; {run.name} is of type {run.meter.type}")
    if solve is Unknown.DP and "dp" in inputs:
        raise InputError("dp is what is being solved for; leave it out")
    fed_with(run, {*inputs, "dp"})

    from flowcomputer.api.sizing import Design

    design = Design(site, run, inputs, rate_key, rate)
    if solve is Unknown.PIPE_DIAMETER:
        report = design.solve_pipe_diameter(beta)
    else:
        report = design.solve_dp() if solve is Unknown.DP else design.solve_bore()
    if as_json:
        print_json(report)
    else:
        _print_report(site, run, rate_key, report)


def _read_flow(
    flow: str | None, base_flow: str | None, settings: "SiteSettings"
) -> tuple[str, float]:
    from flowcomputer.cli.calc.sheet import base_conditions
    from flowcomputer.units import kinds
    from flowcomputer.units.quantities import parse_any, parse_quantity

    if (flow is None) == (base_flow is None):
        raise InputError('give the flow to size for, as --flow "36 t/h" or as --base-flow')
    keys = {
        kinds.MASS_FLOW: "mass_flow_kg_s",
        kinds.VOLUME_FLOW: "volume_flow_m3_s",
        kinds.POWER: "energy_flow_w",
    }
    at_base = kinds.at_base(kinds.VOLUME_FLOW, settings.base_temperature)
    at_base = replace(at_base, us_example="20 MMcf/d")
    try:
        if flow is None:
            return "base_volume_flow_m3_s", parse_quantity(base_flow, at_base)
        value, kind = parse_any(flow, *keys)
    except InputError as error:
        problems = [f"{'--base-flow' if flow is None else '--flow'}: {error}"]
        if _STANDARD_VOLUME.search(flow or base_flow or ""):
            problems.append(
                'give a standard volume as --base-flow, such as "5000 m3/h" or '
                f'"20 MMcf/d"; it is at the site\'s base conditions: {base_conditions(settings)}'
            )
        raise InputError(*problems) from None
    return keys[kind], value


def _print_report(site: "Site", run: "Run", rate_key: str, report: "Sizing") -> None:
    from flowcomputer.cli.calc.sheet import conditions_line, title_line
    from flowcomputer.core.flags import FLAGS
    from flowcomputer.units import kinds, results
    from flowcomputer.units.display import Display, significant

    display, printer = Display(site.settings.display_units, run.fluid.is_gas), console()
    printer.print(title_line(run), style="bold")
    for key, value in report.items():
        if isinstance(value, float):
            words, kind = results.declared(key).words, results.declared(key).kind
            solved = words == report["solved_for"].replace("_", " ")
            line = f"  {words:<14} {display.text(value, kind, 7)}{'  (solved)' * solved}"
            printer.print(line, style="bold" if solved else None)
    measured_at = display.text(vars(run.meter)["measured_at"], kinds.TEMPERATURE)
    conditions = conditions_line(site.settings, has_base=rate_key == "base_volume_flow_m3_s")
    printer.print(f"sizes as measured at {measured_at}\n{conditions}\n")

    rate = results.declared(rate_key)
    words, kind = "actual " * (rate is results.VOLUME_FLOW) + rate.words, rate.kind
    columns = [
        Column("flow", "%"),
        Column(words, display.unit(kind)),
        Column("DP", display.unit(kinds.PRESSURE)),
        Column("loss", display.unit(kinds.PRESSURE)),
        Column("", "Reynolds"),
        Column("uncertainty", "% at 95 %"),
    ]
    rows = []
    flagged_at: dict[str, list[str]] = {}
    for row in report["turndown"]:
        for name in row["flags"]:
            flagged_at.setdefault(name, []).append(str(row["flow_percent"]))
        uncertainty = results.UNCERTAINTY.read(row)
        cells = (
            f"{'*' * bool(row['flags'])}{row['flow_percent']}",
            significant(display.value(rate.read_known(row), kind)),
            significant(display.value(row["dp_pa"], kinds.PRESSURE), 4),
            significant(display.value(results.PRESSURE_LOSS.read_known(row), kinds.PRESSURE), 4),
            significant(float(f"{results.REYNOLDS.read_known(row):.3g}"), 3),
            "–" if uncertainty is None else f"{uncertainty:.2f}",
        )
        rows.append(cells)
    print_listing(Listing.plain(columns, rows))
    if loss := report["turndown"][0]["conditioner_loss_pa"]:
        printer.print(
            f"The conditioner loses {display.text(loss, kinds.PRESSURE, 4)} more at 100 %."
        )
    for name, percents in flagged_at.items():
        printer.print(f"* {name} at {', '.join(percents)} %: {FLAGS[name].meaning}", style="yellow")
    if "dp" not in run.accuracies:
        span = "250 inH2O_60F" if display.system == "us" else "50 kPa"
        printer.print(
            "The DP's uncertainty is a default share of the reading. To see it grow at low flow,\n"
            f'add your own, such as: uncertainty.dp = {{ of_span = "0.05 %", span = "{span}" }}'
        )
