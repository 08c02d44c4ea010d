"""One computed point, laid out for a person to check."""

from collections.abc import Iterator, Mapping

from flowcomputer.core.flags import FLAGS
from flowcomputer.engine.point import PointResult
from flowcomputer.printable.listing import UNKNOWN, Column, Listing, Styled
from flowcomputer.printable.terminal import STATUS_STYLES, console, print_listing
from flowcomputer.site.meters.dp.table import DpMeter
from flowcomputer.site.run import Run
from flowcomputer.site.site import Site, SiteSettings
from flowcomputer.units import kinds
from flowcomputer.units.display import Display, significant
from flowcomputer.units.kinds import Kind
from flowcomputer.units.results import RATES, declared

_Row = tuple[str, Kind, float | None]
_DIGITS = 8
_SHOWN_APART = ("run", "status", "flags", "inputs", "detail", "budget")


def print_sheet(site: Site, run: Run, result: PointResult) -> None:
    display = Display(site.settings.display_units, run.fluid.is_gas)
    printer = console()
    printer.print(title_line(run), style="bold")
    printer.print(f"status: {result['status']}", style=STATUS_STYLES[result["status"]])
    for name in result["flags"]:
        printer.print(f"  {name}: {FLAGS[name].meaning}")
    printer.print(conditions_line(site.settings, has_base=result["base_density_kg_m3"] is not None))
    inputs = [(name, run.needs[name].kind, one["value"]) for name, one in result["inputs"].items()]
    results: dict[str, object] = dict.fromkeys(rate.key for rate in RATES)  # these come first
    results |= {key: value for key, value in result.items() if key not in _SHOWN_APART}
    for heading, rows in (
        ("input", inputs),
        ("result", list(_rows(results, display))),
        ("intermediate value", list(_rows(result["detail"], display, "detail."))),
    ):
        if rows:
            printer.print()
            print_listing(_values_table(heading, rows, display))

    if result["budget"]:
        terms = (
            [term["term"].replace("_", " "), f"{term['percent']:.4f}", "default" * term["default"]]
            for term in result["budget"]
        )
        combined = [
            Styled(text, "bold")
            for text in ("combined", f"{result['uncertainty_percent']:.4f}", "")
        ]
        printer.print()
        print_listing(Listing.plain(("uncertainty term", "% at 95 %", ""), [*terms, combined]))


def title_line(run: Run) -> str:
    meter = run.meter.type
    if isinstance(run.meter, DpMeter) and run.meter.follows_aga3:
        meter += f" by {run.meter.element.standard}"
    elif isinstance(run.meter, DpMeter) and run.meter.wet_gas:
        meter += " in wet gas"
    return f"{run.name}: {meter}, {run.fluid.type}"


def conditions_line(settings: SiteSettings, has_base: bool) -> str:
    """The site's settings on which the figures rest, which are easy to forget."""
    display = Display(settings.display_units)
    atmosphere = display.text(settings.atmospheric_pressure, kinds.ABSOLUTE_PRESSURE)
    base = f"base conditions: {base_conditions(settings)}; " if has_base else ""
    return f"{base}atmosphere: {atmosphere}"


def base_conditions(settings: SiteSettings) -> str:
    display = Display(settings.display_units)
    temperature = display.text(settings.base_temperature, kinds.TEMPERATURE)
    return f"{temperature}, {display.text(settings.base_pressure, kinds.ABSOLUTE_PRESSURE)}"


def _rows(
    values: Mapping[str, object], display: Display, folder: str = "", prefix: str = ""
) -> Iterator[_Row]:
    for key, value in values.items():
        if isinstance(value, list):
            for number, entry in enumerate(value, 1):
                each = f"{key.removesuffix('s')} {number} "
                yield from _rows(entry, display, f"{key}.{number}.", each)
        elif isinstance(value, dict):
            yield from _rows(value, display, f"{key}.", f"{key} ")
        elif isinstance(value, float):
            result = declared(folder + key)
            words = display.label(result).lower() if result in RATES else result.words
            yield prefix + words, result.kind, value


def _values_table(heading: str, rows: list[_Row], display: Display) -> Listing:
    cells = []
    for words, kind, value in rows:
        shown, unit = display.with_unit(value or 0.0, kind)
        cells.append([words, UNKNOWN if value is None else significant(shown, _DIGITS), unit])
    return Listing.plain((heading, "value", Column("unit", text=True)), cells)
