"""`flowcomputer recompute`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from flowcomputer.cli import reporting
from flowcomputer.cli.common import JsonOption, RunArgument
from flowcomputer.errors import InputError


class DateOrder(StrEnum):
    """The order of day, month and year in a log."""

    dmy = "dmy"
    mdy = "mdy"
    ymd = "ymd"


class RepeatedHour(StrEnum):
    """Which of the two hours a local time means when the clocks go back."""

    in_order = "in-order"
    first = "first"
    second = "second"


class Decimal(StrEnum):
    """A log's decimal mark."""

    point = "point"
    comma = "comma"


class Sampling(StrEnum):
    """When a log's rows were written."""

    periodic = "periodic"
    on_change = "on-change"


def command(
    site: reporting.LedgerArgument,
    run: RunArgument,
    start: reporting.FromOption = None,
    end: reporting.ToOption = None,
    batch: reporting.BatchOption = None,
    values: reporting.SetOption = None,
    corrected: Annotated[
        bool,
        typer.Option("--corrected", help="Apply every key of SITE to the span's whole hours."),
    ] = False,
    log: Annotated[
        Path | None,
        typer.Option("--csv", metavar="FILE", help="Take the inputs from this CSV or .xlsx log."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a workbook. Default: the first.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="INPUT=HEADING", help='An input\'s column or tag: dp="FT101.PV [kPa]".'
        ),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of the log's local times. Default: the site's."),
    ] = None,
    date_order: Annotated[
        DateOrder | None, typer.Option(case_sensitive=False, help="How to read 03/04.")
    ] = None,
    repeated_hour: Annotated[
        RepeatedHour | None,
        typer.Option(case_sensitive=False, help="How to read the hour when clocks go back."),
    ] = None,
    decimal: Annotated[
        Decimal | None, typer.Option(case_sensitive=False, help="How to read 1,234 and 1.234.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The log's code page, such as cp1251.")
    ] = None,
    sampling: Annotated[
        Sampling | None,
        typer.Option(case_sensitive=False, help="Whether a value holds before its row, or after."),
    ] = None,
    good_quality: Annotated[
        list[str] | None,
        typer.Option(metavar="CODE", help="A quality code that is good. All others then fail."),
    ] = None,
    fault_value: Annotated[
        list[str] | None,
        typer.Option(metavar="N", help='A number that means "no reading", besides such as -9999.'),
    ] = None,
    max_gap: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help='A longer interval is missing time: "10 min". Default: five usual intervals.',
        ),
    ] = None,
    rows: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the result of each row of the log, as CSV."),
    ] = None,
    period: Annotated[
        reporting.Period | None,
        typer.Option(
            case_sensitive=False,
            help="Default: hours for up to two days, else days; JSON has both.",
        ),
    ] = None,
    form: reporting.FormatOption = None,
    units: reporting.UnitsOption = None,
    output: reporting.OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compute totals and records again, from stored inputs or from a log.

    With --from and --to, check the ledger's records. With --set as well, show what a correction
    would change. With --csv, read a historian's export. The ledger is never altered.
    """
    from flowcomputer.cli.recompute.output import Request, show_log, show_stored
    from flowcomputer.recompute.logs.options import read_log_options
    from flowcomputer.site.loader import load_site
    from flowcomputer.site.site import Site
    from flowcomputer.units.kinds import examples_in

    chosen = reporting.chosen_format(form, as_json, output)
    for_logs = {
        "--column": column,
        "--timezone": timezone,
        "--date-order": date_order,
        "--repeated-hour": repeated_hour,
        "--decimal": decimal,
        "--encoding": encoding,
        "--max-gap": max_gap,
        "--rows": rows,
        "--sheet": sheet,
        "--sampling": sampling,
        "--good-quality": good_quality,
        "--fault-value": fault_value,
    }
    if log is None and (stray := [name for name, value in for_logs.items() if value]):
        raise InputError(f"{stray[0]} is for a log; give --csv FILE as well")
    if log is None and not (start or end or batch):
        raise InputError("give --csv FILE for a log, or --from and --to for the stored inputs")
    if log is not None and (start or end or corrected):
        raise InputError("--from, --to and --corrected are for stored inputs; a log is read whole")
    if log is not None and (batch or values):
        raise InputError("--batch and --set are for stored inputs; for a log, edit the site file")
    if values and corrected:
        raise InputError("give --set for some keys or --corrected for all, not both")
    if log is not None and period == "batch":
        raise InputError("a log has no batches; give --period hour, day or month")
    reporting.refuse_to_overwrite(output, site, log)
    reporting.refuse_to_overwrite(rows, site, log, output)

    def request(loaded: Site) -> Request:
        system = reporting.unit_system(units, loaded.settings)
        return Request(loaded, run, period and period.value, chosen, system, output)

    if log is not None:
        options = read_log_options(
            columns=column or [],
            timezone=timezone,
            date_order=date_order,
            repeated_hour=repeated_hour,
            decimal=decimal,
            encoding=encoding,
            max_gap=max_gap,
            sampling=sampling,
            sheet=sheet,
            good_qualities=good_quality or [],
            fault_values=fault_value or [],
        )
        loaded = load_site(site, field=False)
        with examples_in(loaded.settings.display_units):
            show_log(request(loaded), log, options, rows)
    elif not show_stored(site, request, (start, end, batch), values or [], corrected):
        raise typer.Exit(1)
