"""The dashboard of the daemon, its devices and its outputs."""

from flowcomputer.outputs.prometheus.device_metrics import DEVICE_CODES

from .page import Page, choice
from .panels import Graph, count, figure, graph, table, timeline
from .queries import CHOSEN_SITES, Query, select

_PROCESS = f'{{{CHOSEN_SITES}, job="flowcomputer"}}'
_SITE, _DEVICE = "{{site}}", "{{site}}/{{device}}"


def system_health() -> Page:
    failed_reads = _rate("reads_total", 'outcome!="ok"')
    failed = (
        f"100 * sum by (site, bus) ({failed_reads}) / sum by (site, bus) ({_rate('reads_total')})"
    )
    slowest = f"max by (site, bus) ({_of('device_latency_seconds')})"
    skipped = f"60 * sum by (site, bus) ({_rate('skipped_polls_total')})"
    outputs = f"{_of('output_connected')} or {_of('output_listening')}"
    uptime = f"time() - max(process_start_time_seconds{_PROCESS})"
    cpu = f"100 * rate(process_cpu_seconds_total{_PROCESS}[$__rate_interval])"
    software = ["site", "version", "checksum", "configuration"]
    panels = (
        count("Cycles stalled", _of("cycle_stalled")),
        count("Ledgers failing", _of("ledger_failing")),
        count("Outputs down", f"1 - ({outputs})"),
        count("Devices offline", f"1 - {_of('device_online')}"),
        figure("Least free disk", Query(f"min({_of('disk_free_bytes')})", unit="bytes")),
        figure("Shortest uptime", Query(uptime, unit="s")),
        _percentile("Cycle lateness", "cycle_lateness_seconds"),
        _percentile("Cycle duration", "cycle_duration_seconds"),
        graph("Overruns", Query(f"60 * {_rate('cycle_overruns_total')}", _SITE, "per min")).min(0),
        _by_bus("Failed reads", failed, "%"),
        _by_bus("Slowest reply", slowest, "s"),
        _by_bus("Skipped polls", skipped, "per min"),
        timeline("Devices", Query(_of("device_status"), _DEVICE), DEVICE_CODES).span(16),
        graph("Changes to a device's settings", Query(_of("device_change_counter"), _DEVICE))
        .description("A HART device's own counter. A step means that someone has configured it.")
        .no_value("No device reports them"),
        timeline("Outputs", Query(outputs, "{{site}}/{{output}}"), {"down": 0, "up": 1}).span(16),
        graph("Waiting for the broker", Query(_of("outbox_backlog"), _SITE))
        .description("Records and events in the MQTT outbox.")
        .no_value("No MQTT")
        .min(0),
        graph(
            "Ledger size",
            Query(_of("ledger_size_bytes"), _SITE, "bytes"),
            Query(_of("ledger_raw_size_bytes"), f"{_SITE}, raw inputs", "bytes"),
        ),
        graph("CPU, of one core", Query(cpu, _SITE, "%")).min(0),
        graph("Memory", Query(f"process_resident_memory_bytes{_PROCESS}", _SITE, "bytes")).min(0),
        table("Software and configuration", software, Query(_of("build_info"))).height(5),
    )
    variables = [choice("site", select("build_info"), several=True)]
    return Page("system", "metric", "The daemon, its devices and its outputs.", variables, panels)


def _of(name: str, *matchers: str) -> str:
    return select(name, CHOSEN_SITES, *matchers)


def _rate(name: str, *matchers: str) -> str:
    return f"rate({_of(name, *matchers)}[$__rate_interval])"


def _percentile(title: str, histogram: str) -> Graph:
    expr = f"histogram_quantile(0.99, sum by (site, le) ({_rate(f'{histogram}_bucket')}))"
    return graph(f"{title}, 99th percentile", Query(expr, _SITE, "s"))


def _by_bus(title: str, expr: str, unit: str) -> Graph:
    protocols = f"max by (site, bus, protocol) ({_of('bus_info')})"
    with_protocol = f"{expr} * on (site, bus) group_left (protocol) {protocols}"
    return graph(title, Query(with_protocol, "{{site}}/{{bus}} ({{protocol}})", unit)).min(0)
