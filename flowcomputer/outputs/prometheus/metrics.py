"""/metrics: the runs, the field, and through prometheus-client the daemon itself."""

import asyncio
import shutil
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, chain
from pathlib import Path

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from flowcomputer.outputs.feed import Feed, Histogram, Snapshot
from flowcomputer.outputs.prometheus.device_metrics import device_pieces
from flowcomputer.outputs.prometheus.names import PREFIX
from flowcomputer.outputs.prometheus.run_metrics import RunMetrics
from flowcomputer.version import __version__, software_checksum

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Metrics:
    """The text of a scrape."""

    def __init__(self, site_name: str, feed: Feed) -> None:
        self._site_name = site_name
        self._feed = feed
        self._runs: RunMetrics | None = None
        self._process = ProcessCollector(registry=None)

    async def pieces(self, snapshot: Snapshot) -> Iterator[str]:
        runs = self._runs
        if runs is None or runs.engine is not snapshot.engine:
            runs = RunMetrics(self._site_name, snapshot.engine)
            for index in range(len(snapshot.engine.names)):
                runs.plan(index)
                await asyncio.sleep(0)
            self._runs = runs
        space = await disk_space(snapshot.site.settings.data_dir)
        registry = CollectorRegistry()
        registry.register(
            _DaemonCollector(self._site_name, snapshot, self._feed, space, self._process)
        )
        # A thousand alarms take long enough to hold up the other outputs.
        text = await asyncio.to_thread(generate_latest, registry)
        return chain(
            runs.pieces(snapshot), device_pieces(self._site_name, snapshot), [text.decode()]
        )


@dataclass(eq=False)
class _DaemonCollector(Collector):
    """All that is not of a run or a device, at one cycle."""

    site_name: str
    snapshot: Snapshot
    feed: Feed
    space: tuple[int, int] | None
    process: ProcessCollector

    def collect(self) -> Iterator[Metric]:
        yield from self._alarms()
        yield from self._cycle()
        yield from self._storage()
        yield from self._outputs()
        yield from self._daemon()

    def _family(
        self, name: str, meaning: str, samples: Iterable[tuple[Mapping[str, str], float | None]]
    ) -> Metric:
        """A counter if it is named like one, else a gauge. A sample is its labels and its value."""
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(PREFIX + name, meaning)
        for labels, value in samples:
            if value is not None:
                family.add_sample(PREFIX + name, {"site": self.site_name, **labels}, value)
        return family

    def _one(self, name: str, meaning: str, value: float | None) -> Metric:
        return self._family(name, meaning, [({}, value)])

    def _histogram(self, name: str, meaning: str, values: Histogram) -> Metric:
        family = HistogramMetricFamily(PREFIX + name, meaning, labels=["site"])
        buckets = zip(map(floatToGoString, values.bounds), accumulate(values.counts), strict=True)
        family.add_metric([self.site_name], list(buckets), values.total)
        return family

    def _alarms(self) -> Iterator[Metric]:
        alarms = self.snapshot.alarms
        active = (
            ({"source": one.source, "name": one.name, "severity": one.severity}, 1)
            for one in alarms
            if one.active
        )
        yield self._family("alarm", "1 for each active alarm", active)
        unseen = sum(not alarm.acknowledged for alarm in alarms)
        yield self._one("unacknowledged_alarms", "Alarms that nobody has acknowledged", unseen)

    def _cycle(self) -> Iterator[Metric]:
        snapshot = self.snapshot
        cycles, period = snapshot.cycles, snapshot.site.settings.cycle
        yield self._one("cycles_total", "Cycles since the start", cycles.count)
        yield self._one("cycle_overruns_total", "Cycles that missed their turn", cycles.overruns)
        yield self._one("cycle_period_seconds", "The cycle that the site file asks for", period)
        yield self._one("cycle_stalled", "1 while the cycle has stopped", snapshot.stalled)
        yield self._one("cycle_timestamp_seconds", "The time of the latest cycle", snapshot.time)
        yield self._histogram(
            "cycle_lateness_seconds", "From a deadline to the start", cycles.lateness
        )
        yield self._histogram(
            "cycle_duration_seconds", "The time that a cycle takes", cycles.duration
        )

    def _storage(self) -> Iterator[Metric]:
        snapshot, ledger = self.snapshot, self.snapshot.ledger
        free, size = self.space or (None, None)
        backlog = self.feed.outbox.backlog if snapshot.site.mqtt else None
        for name, meaning, value in (
            ("disk_free_bytes", "Free space under the data directory", free),
            ("disk_size_bytes", "The size of that file system", size),
            ("ledger_size_bytes", "The size of the ledger", ledger.size_bytes),
            ("ledger_raw_size_bytes", "The part that is raw inputs", ledger.raw_size_bytes),
            ("ledger_failing", "1 while commits fail", ledger.fault is not None),
            ("ledger_commits_total", "Commits since the start", ledger.commits),
            ("ledger_failed_commits_total", "Commits that failed", ledger.failed_commits),
            ("ledger_uncommitted_seconds", "What a power cut would lose", ledger.uncommitted_s),
            ("ledger_entries_total", "Records and events on disk", snapshot.durable.seq),
            ("outbox_backlog", "Records and events that the broker has yet to take", backlog),
        ):
            yield self._one(name, meaning, value)

    def _outputs(self) -> Iterator[Metric]:
        site, faults = self.snapshot.site, self.feed.faults.copy()
        servers = [name for name, table in site.outputs.items() if hasattr(table, "listen")]
        listening = (({"output": name}, not faults.get(name)) for name in servers)
        yield self._family("output_listening", "1 while a server has no fault", listening)
        connected = (({"output": name}, not faults[name]) for name in faults if name not in servers)
        yield self._family("output_connected", "1 while it is connected, with no fault", connected)

    def _daemon(self) -> Iterator[Metric]:
        identity = {
            "version": __version__,
            "checksum": software_checksum(),
            "configuration": self.snapshot.site.configuration.hash,
        }
        yield self._family("build_info", "The software and configuration in use", [(identity, 1)])
        for family in self.process.collect():
            family.samples = [
                one._replace(labels={"site": self.site_name}) for one in family.samples
            ]
            yield family


async def disk_space(folder: Path) -> tuple[int, int] | None:
    """Free and total bytes, unless the disk is too slow or too broken to say."""
    try:
        async with asyncio.timeout(2):
            usage = await asyncio.to_thread(shutil.disk_usage, folder)
    except OSError:
        return None
    return usage.free, usage.total
