"""The daemon's own cycle, one call at a time, on a simulated clock."""

import math
import random
import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import psutil

from benchmarks.soak import runs
from benchmarks.soak.verdict import NET, Verdict, command, duration, resources
from flowcomputer.engine.engine import Engine
from flowcomputer.events.commands import CloseBatch, OpenBatch
from flowcomputer.ledger.ledger import Ledger
from flowcomputer.ledger.reader import Reader
from flowcomputer.operation.computer import Computer
from flowcomputer.operation.edits import book
from flowcomputer.recompute.edits.correction import correction
from flowcomputer.recompute.edits.history import History
from flowcomputer.recompute.edits.values import read_values
from flowcomputer.simulation.build import build_skid
from flowcomputer.simulation.chromatographs import ServedChromatograph
from flowcomputer.simulation.scenario import ChromatographScenario
from flowcomputer.site.loader import load_site
from tests.support.skid import seconds_of

FURTHER = ("lact", "gas")
START = "2027-01-01T00:00:00+01:00"
ZERO, DAY = seconds_of(START), 86400
ANALYSIS_TIME, FAULT_TIME = 240, 900
WORN_FACTOR = 1.01  # the true meter factor of the LACT meter, once it is worn


class Field:
    """The readings of the simulated runs, without their buses. Times count from `ZERO`."""

    def __init__(self, site, skid, worn_from):
        sources = list(Engine(site).sources)
        taps = [re.sub(r"^d(?=\d)", "r", source).split(".") for source in sources]
        self._noisy = np.array(
            [
                [0 if run == "GC" else skid.runs[run].readings(time)[name] for run, name in taps]
                for time in range(997)
            ]
        )
        analysed = {at: name for at, (run, name) in enumerate(taps) if run == "GC"}
        self._analysis_columns, self._analysis_points = np.array([*analysed]), analysed.values()
        self._analysis, self._turn = None, None
        scenario = ChromatographScenario.model_construct(
            analysis_time=ANALYSIS_TIME, stream={2: runs.TRUE_GAS}
        )
        self._chromatograph = ServedChromatograph(site, "GC", scenario).instrument
        self._counter, self._worn_from = sources.index("lact.pulses"), worn_from
        self._frequency = skid.runs["lact"].readings(997)["frequency"]
        self.breakable = [at for at in range(len(taps)) if at not in analysed]
        self.breakable.append(sources.index("GC.total"))
        self.cycles = 0

    def read(self, now):
        values = self._noisy[self.cycles % len(self._noisy)].copy()
        self.cycles += 1
        if now // ANALYSIS_TIME != self._turn:
            self._turn = now // ANALYSIS_TIME
            self._analysis = [self._chromatograph.reading(n, now) for n in self._analysis_points]
        values[self._analysis_columns] = self._analysis
        worn = max(now - self._worn_from, 0)
        values[self._counter] = int(self._frequency * (now - worn + worn / WORN_FACTOR)) % 2**32
        return values


def year(folder, days, cycle, raw_limit=5_000_000):
    """Each day has a fault and a ticket, and each week an outage.

    For the last quarter the LACT meter counts too little, which a correction then puts right.
    """
    path, scenario = folder / "site.toml", folder / "scenario.toml"
    more = f"""timezone = "Europe/Oslo"\ncontract_hour = 6
    [ledger]\nraw_size_limit = "{raw_limit / 1e6} MB" """
    text = runs.site_text(FURTHER, cycle, more).replace("{mqtt}", "1883")
    path.write_text(re.sub(r"\{port(\d+)\}", r"50\1", text))  # none of these ports is opened
    scenario.write_text(runs.scenario_text(FURTHER, runs.LACT_FLOW, ANALYSIS_TIME))
    site = load_site(path)
    # Longer than a site file allows, because a commit costs as much as several cycles.
    site = replace(site, ledger=site.ledger.model_copy(update={"commit_interval": 30 * cycle}))
    skid = build_skid(site, path, scenario)
    worn_from, end = (days - math.ceil(days / 4)) * DAY, days * DAY
    field, chance, verdict = Field(site, skid, worn_from), random.Random(1), Verdict()
    now, outages, marks, healths = 0.0, [], [], []
    outage_every = min(7, days // 2)
    for first_day in range(0, days, outage_every):
        outages.append(chance.uniform(60, 3 * 3600) if first_day else 0)
        now += outages[-1]
        ledger = Ledger(site, threaded=False)
        computer = Computer(Engine(site), ledger, ZERO + now, "soak")
        for day in range(first_day, min(first_day + outage_every, days)):
            broken = chance.choice(field.breakable)
            fault_start = day * DAY + chance.uniform(0, 80000)
            while now < (day + 1) * DAY + cycle:
                values = field.read(now)
                if 0 <= now - fault_start < FAULT_TIME:
                    values[broken] = np.nan
                computer.cycle(values, np.full(len(values), now - 0.01), now, ZERO + now)
                if field.cycles == 1:
                    computer.carry_out(OpenBatch("lact"), "soak")
                now += cycle * chance.uniform(0.999, 1.001)
            for step in (CloseBatch, OpenBatch):
                computer.carry_out(step("lact"), "soak")
            healths.append(ledger.health())
            marks.append(resources(psutil.Process()))
        if day == days - 1:
            basis = _correct(path, site, computer, ZERO + worn_from, ZERO + end)
        ledger.close(computer.time, "soak")

    names = runs.names(FURTHER)
    print(f"{field.cycles:,} cycles of {len(names)} runs in {days} days")
    print(f"the ledger ends at {healths[-1].size_bytes / 1e6:.0f} MB")
    verdict.check_flat("the cycle", marks[len(marks) // 10], marks[-1])
    largest_raw = max(health.raw_size_bytes for health in healths)
    verdict.check(largest_raw <= raw_limit, f"raw inputs at most {largest_raw / 1e6:.1f} MB")
    with Reader(site.settings.data_dir) as reader:
        hours = list(reader.records(period="hour"))
        verdict.check_tickets(reader.records(period="batch"))
        key = reader.fingerprint(1)
    verdict.check(len(hours) == len(names) * 24 * days, f"{len(hours):,} hour records")
    troubles = outages + [FAULT_TIME] * days
    verdict.check_masses(hours, names, sum(seconds + 2 * cycle for seconds in troubles))
    net_flow = skid.runs["lact"].process.net_base_volumes(0, 1)[0]
    sound = [one for one in hours if one["run"] == "lact"][: worn_from // 3600]
    net = math.fsum(one["forward"][NET] for one in sound)
    verdict.check_true("lact, net volume until it is worn", net, net_flow * duration(sound))
    verdict.check_sealed(path, key)
    verdict.check_reproduced(path, names, START, "hour")

    package, span = folder / "lact.zip", ("--from", _iso(worn_from), "--to", _iso(end))
    command("report", path, "lact", *span, "--format", "audit", "-o", package)
    verdict.check_sealed(package, key)
    verdict.check_reproduced(package, ["lact"], _iso(worn_from), "hour")
    worn = command("report", package, "lact", *span, "--period", "hour", "--edited", "--json")
    net = math.fsum(one["edited"]["forward"][NET] for one in worn["records"])
    truth = net_flow * (end - worn_from)
    verdict.check_true(f"lact, net volume in the package, corrected from {basis}", net, truth)
    return verdict.failures


def _correct(path, site, computer, start, end):
    """As `ctl correct` and the daemon do it between them. Gives the edit's basis."""
    data_dir = site.settings.data_dir
    assert computer.ledger.flush(60)
    with Reader(data_dir) as reader:
        history = History(reader, "lact")
        keys = [f"calibration.meter_factor={WORN_FACTOR}"]
        values = read_values(keys, "lact", history.span(start, end), path)
        edit = correction(history, values, "Worn meter", lambda _: None)
    return book(edit, computer.ledger, data_dir, "soak", computer.time)["basis"]


def _iso(seconds):
    return datetime.fromtimestamp(ZERO + seconds, UTC).isoformat()
