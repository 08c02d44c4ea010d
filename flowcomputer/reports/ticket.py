"""One record to a page, with all that is needed to check it, ready to sign."""

from collections.abc import Callable, Iterable, Mapping

from flowcomputer.core.flags import FLAGS
from flowcomputer.core.totals.channels import DIRECTIONS
from flowcomputer.fluids.model import SIXTY_FAHRENHEIT
from flowcomputer.printable.listing import clock_time, decimals_for, duration, fixed, visible
from flowcomputer.printable.pages import render
from flowcomputer.reports.basis import Basis
from flowcomputer.reports.figures import Figure, amounts_in, figures_in
from flowcomputer.reports.history import ConfigurationHistory
from flowcomputer.reports.records import PERIOD_TITLES, edits_text
from flowcomputer.reports.samples import Samples
from flowcomputer.reports.ticket_chain import chain_of, why_no_chain
from flowcomputer.site.fluids.liquid import HydrocarbonLiquid
from flowcomputer.site.fluids.ngl import NglFluid
from flowcomputer.totals.records import PARTIAL_SHARES, Record
from flowcomputer.totals.tickets import AVERAGED
from flowcomputer.units import kinds, results, rounding
from flowcomputer.units.display import significant
from flowcomputer.units.quantities import conversion
from flowcomputer.units.results import BASE_DENSITY, BASE_VOLUME, CTL, MAIN_INPUTS, described

_MARKS = {
    "gap": "Nothing was metered for some of the time",
    "clock_step": "The clock was set during the period",
    "configuration_changed": "The configuration changed; the one in force at the end is shown",
}
# A second CTL or temperature below the signatures would only confuse.
_IN_THE_CHAIN = {
    *AVERAGED,
    *(one.key for one in (CTL, results.CPL, results.CCF, results.CSW, results.METER_FACTOR)),
    *(rate.key for rate in results.RATES if rate is not results.VOLUME_FLOW),
}
_SHARE_LABELS = {"fallback": "of it, on substituted inputs", "maintenance": "of it, in maintenance"}


def tickets(
    records: Iterable[Record],
    history: ConfigurationHistory,
    samples: Samples,
    site_name: str,
    fingerprint_of: Callable[[int | None], str | None],
) -> str:
    """`fingerprint_of` gives that of the key which sealed an entry, by its seq."""
    pages = [
        _ticket(record, history, samples, site_name)
        | {"fingerprint": fingerprint_of(record.get("seq"))}
        for record in records
    ]
    return render("flowcomputer.reports", "ticket.html", tickets=pages)


def _ticket(
    record: Record, history: ConfigurationHistory, samples: Samples, site_name: str
) -> dict[str, object]:
    basis, changes = history.basis_of(record), list(history.changes([record]))
    chain = chain_of(record, basis, samples.latest(record))
    notices = _notices(record)
    if chain:
        notices += chain.notices
    elif "ticket" in record and record["ticket"] is None:
        notices.append(why_no_chain(record))
    if changes:
        notices.append("The configuration changed during this period; the changes are below.")
    facts = [
        ("Site", site_name),
        ("Run or station", record["run"]),
        *((label, visible(text)) for label, text in basis.identity()),
        ("Start", clock_time(record["start"])),
        ("End", clock_time(record["end"])),
    ]
    if "seq" in record:
        facts.insert(0, ("Number (seq)", str(record["seq"])))
    users = {"Opened by": record.get("opened_by"), "Closed by": record.get("closed_by")}
    facts += [(label, visible(user)) for label, user in users.items() if user]
    facts += [
        ("Flow time", duration(record["flow_time_s"])),
        ("Missing time", duration(record["missing_time_s"])),
    ]
    if record["forward"].get(BASE_VOLUME.key) is not None:
        facts.append(("Base conditions", _base_conditions(basis)))
    if record["uncertainty_percent"] is not None:
        facts.append(("Uncertainty", f"{record['uncertainty_percent']:.2f} % (95 % level)"))
    left_out = _IN_THE_CHAIN if chain else ()
    averages = [
        (each.label, _average_text(each, value, record, basis))
        for each in figures_in([record["averages"]], basis.display)
        if (value := each.of(record["averages"])) is not None
        and not described(each.key).group
        and each.key not in left_out
    ]
    if record["integral_value"] is not None:
        averages.append(("Integral value, SI", significant(record["integral_value"], 7)))
    subject = visible(record.get("batch") or record["run"])
    return {
        "title": f"{PERIOD_TITLES[record['period']]} ticket",
        "subject": subject,
        "notices": notices,
        "chain": chain,
        "is_liquid": CTL.key in record["averages"],
        "conditions": _trade_conditions(record, basis),
        "note": visible(record.get("note", "")),
        "changes": [[visible(text) for text in change] for change in changes],
        "facts": facts,
        "quantities": _quantities(record, basis),
        "averages": averages,
        "flags": [
            (name, FLAGS[name].meaning if name in FLAGS else _MARKS.get(name, ""))
            for name in record["flags"]
        ],
        "parameters": [(key, visible(value)) for key, value in basis.parameters()],
        "seq": record.get("seq"),
        "hash": record.get("hash"),
        "configuration": record["configuration"],
    }


def _average_text(figure: Figure, value: float, record: Record, basis: Basis) -> str:
    is_us_liquid = basis.display.system == "us" and CTL.key in record["averages"]
    if is_us_liquid and figure.key == results.K_FACTOR_PER_VOLUME.key:
        per_barrel = conversion("pulses/bbl", kinds.PER_VOLUME)
        return f"{significant(per_barrel.from_si(value))} pulses/bbl"
    return f"{significant(value)} {figure.unit}"


def _base_conditions(basis: Basis) -> str:
    run = basis.site.runs.get(basis.name) if basis.site else None
    if basis.site and run and isinstance(run.fluid, NglFluid):
        temperature = basis.display.text(basis.site.settings.base_temperature, kinds.TEMPERATURE)
        return f"{temperature}, equilibrium pressure"
    return basis.base_conditions


def _notices(record: Record) -> list[str]:
    notices = []
    if record.get("in_progress"):
        notices.append("Provisional: this period is still in progress.")
    elif record["partial"]:
        notices.append("This record covers only a part of its period.")
    if record.get("edits") and record.get("edited_ticket"):
        notices.append(f"This record has the {edits_text(record['edits'])}.")
    elif record.get("edits"):
        notices.append(
            f"These are the original figures. See also the {edits_text(record['edits'])}."
        )
    if record["missing_time_s"]:
        missing = duration(record["missing_time_s"])
        whose = "The original" if record.get("edited_ticket") else "These"
        effect = f"{whose} figures hold no flow for it."
        if "counts_caught_up" in record["flags"]:
            effect = "The meter's counter went on, and flow that it caught up with is included."
        notices.append(f"Metering was missing for {missing} (h:mm:ss). {effect}")
    return notices


def _trade_conditions(record: Record, basis: Basis) -> list[tuple[str, str]]:
    """The main averages of a petroleum liquid or an NGL, unrounded, in the units of its trade."""
    run = basis.site.runs.get(basis.name) if basis.site else None
    if not (basis.site and run and isinstance(run.fluid, HydrocarbonLiquid)):
        return []
    system, settings = basis.display.system, basis.site.settings
    # °API and relative density are only for a density at 60 °F.
    at_sixty = abs(settings.base_temperature - SIXTY_FAHRENHEIT) < 0.01
    levels = {
        MAIN_INPUTS["temperature"]: rounding.TEMPERATURE[system],
        MAIN_INPUTS["pressure"]: rounding.PRESSURE[system],
        BASE_DENSITY: rounding.density_level(
            system if at_sixty else "metric", is_ngl=run.fluid.is_ngl
        ),
    }
    found = []
    for result, level in levels.items():
        value = record["averages"].get(result.key)
        if value is not None:
            figure = level.conversion(settings.atmospheric_pressure).from_si(value)
            found.append((result.label, f"{fixed(figure, level.decimals + 1)} {level.unit}"))
    for factor in (results.METER_FACTOR, CTL, results.CPL):
        value = record["averages"].get(factor.key)
        if value is not None:
            found.append((factor.label, fixed(value, 6)))
    return found


def _quantities(record: Record, basis: Basis) -> list[dict[str, object]]:
    figures = amounts_in([record["forward"]], basis.display)
    places = [
        decimals_for((each.of(record[way]) for way in DIRECTIONS), least=2) for each in figures
    ]

    def row(label: str, amounts: Mapping[str, float | None]) -> list[str]:
        return [
            label,
            *(fixed(each.of(amounts), n) for each, n in zip(figures, places, strict=True)),
        ]

    return [
        {
            "headings": [way.capitalize(), *(f"{each.label}, {each.unit}" for each in figures)],
            "readings": [
                row("Closing total", record["closing"][way]),
                row("Opening total", record["opening"][way]),
            ],
            "quantity": row("Quantity", record[way]),
            "shares": [
                row(_SHARE_LABELS[share], record[share][way])
                for share in PARTIAL_SHARES
                if any(record[share][way].values())
            ],
        }
        for way in DIRECTIONS
        if way == "forward" or any(record[way].values())
    ]
