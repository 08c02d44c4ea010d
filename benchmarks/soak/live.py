"""The daemon, the simulator, Mosquitto and four kinds of consumer, in real time."""

import math
import random
import re
import time
from contextlib import ExitStack

import psutil

from benchmarks.plant import counters
from benchmarks.soak import runs
from benchmarks.soak.hosts import GROUP, HOST_ID, EnronHost, Historian, OpcUaClient, SparkplugHost
from benchmarks.soak.verdict import NET, Verdict, resources
from flowcomputer.events.commands import CloseBatch, OpenBatch
from flowcomputer.ledger.reader import Reader
from flowcomputer.operation.client import send
from tests.support.programs import mosquitto, wait_for
from tests.support.skid import skid

RATE_TOLERANCE = 1e-3  # of one cycle, with its transmitters' noise
PULSE = 1 / 8400 * 0.159  # m3


def _of_replies(*devices):
    kinds = (
        '"silent"',
        '"late", value = "1.5 s"',
        '"exception"',
        '"partial"',
        '"garbage"',
        '"drop"',
    )
    return [f'kind = {kind}, device = "{device}"' for device in devices for kind in kinds]


def _of_point(device, point, *kinds):
    return [f'kind = {kind}, device = "{device}", point = "{point}"' for kind in kinds]


# The first of a further run's faults is one that the run must flag. Under "status", "wrong-unit"
# and "raw" the reading is wrong too, so a total shows it if the fault goes unseen.
FAULTS = {
    "plain": _of_replies(*(f"d{number}" for number in range(runs.PLAIN))),
    "lact": [
        *_of_point("lact", "sediment_and_water", '"raw", value = -5', '"nan"'),
        *_of_point("lact", "temperature", '"nan"'),
        *_of_replies("lact"),
    ],
    "gas": [
        *_of_point("GC", "amount_1", '"raw", value = 40'),
        *_of_point("GC", "total", '"raw", value = 91'),
        *_of_point("GC", "alarms_2", '"raw", value = 1'),
        *_of_replies("GC", "gas"),
    ],
    "hart": [
        *_of_point("hart", "dp", '"status"', '"wrong-unit"', '"nan"'),
        *(f'kind = "{kind}", bus = "hart"' for kind in ("burst", "other-master", "unplugged")),
        'kind = "reconfigured", device = "hart"',
        *_of_replies("hart"),
    ],
    "opcua": [
        *_of_point("opcua", "dp", '"status"', '"wrong-unit"', '"nan"'),
        'kind = "unplugged", bus = "opcua"',
        *_of_replies("opcua"),
    ],
}
FAULT_FLAGS = {"analysis_rejected", "input_held", "input_fallback", "input_failed"}


class Operator:
    """Whoever makes the trouble on a running skid, and runs its batches."""

    def __init__(self, running, further, pace):
        self.running, self.further, self.pace = running, further, pace
        self.names, self.chance = runs.names(further), random.Random(1)
        self.broker, self.broker_stops = ExitStack(), 0
        self.metrics, self.batches = [], []

    def start_broker(self):
        folder, port = self.running.folder, self.running.ports["mqtt"]
        stored = f"allow_anonymous true\npersistence true\npersistence_location {folder}/"
        self.broker.enter_context(mosquitto(folder, port, stored))

    def settle(self):
        self.running.clear()
        for name in self.names:
            self.running.wait_until_ok(name)
        wait_for(self._is_delivering, what="both connections to the broker, and an empty outbox")

    def _is_delivering(self):
        metrics = self.running.text("/metrics")
        connected = re.findall(r'output_connected\{.*"(?:mqtt|sparkplug)".*\} 1', metrics)
        return len(connected) == 2 and not counters(self.running)["outbox_backlog"]

    def begin(self):
        self.settle()
        wait_for(lambda: self.running.live("gas")["analysis_total_percent"], what="an analysis")
        self.open_batches(self.names)
        self.running.set("lact", "flow", runs.LACT_FLOW)
        for name in self.further:
            self.running.fault(FAULTS[name][0])
        for name in self.further:
            self.wait_for_live(name, lambda live: FAULT_FLAGS & {*live["flags"]}, "its fault")

    def end(self):
        """The LACT unit stands still at both ends, so its truth holds to the pulse."""
        self.running.set("lact", "flow", "0 bbl/h")
        self.settle()
        self.wait_for_live("lact", lambda live: live["frequency_hz"] == 0, "no flow")
        self.close_batches(self.names)

    def wait_for_live(self, name, condition, what):
        wait_for(lambda: condition(self.running.live(name)), what=f"{name} to show {what}")

    def open_batches(self, names):
        for name in names:
            send(self.running.site, OpenBatch(name))

    def close_batches(self, names):
        self.batches += [send(self.running.site, CloseBatch(name)) for name in names]

    def make_trouble(self, until):
        """Rounds of one fault from each list. The last round's faults are left standing."""
        while True:
            self.running.clear()
            for group in ("plain", *self.further):
                if self.chance.random() < 0.7:
                    self.running.fault(self.chance.choice(FAULTS[group]))
            without_broker = not self.broker_stops or self.chance.random() < 0.3
            if without_broker:
                self.broker.close()
                self.broker_stops += 1
            due = self.names[len(self.metrics) % 3 :: 3]
            self.close_batches(due)
            self.open_batches(due)
            time.sleep(self.chance.uniform(0.2, 2) * self.pace)
            if without_broker:
                self.start_broker()
            self.metrics.append(counters(self.running))
            if time.monotonic() > until:
                return


def _site_text(further):
    unit_ids = ", ".join(f"{name} = {n}" for n, name in enumerate(runs.names(further), 1))
    more = f"""[ledger]\nraw_size_limit = "1 MB"
    [enron_server]\nlisten = "127.0.0.1:{{port20}}"\nunit_ids = {{ {unit_ids} }}\n"""
    if "opcua" in further:
        more += '[opcua_server]\nlisten = "127.0.0.1:{port21}"\n'
    node = f'group = "{GROUP}", primary_host = "{HOST_ID}", aliases = true, records = true'
    mqtt = f'[mqtt]\nprotocol = "5"\nsparkplug = {{ {node} }}'
    return runs.site_text(further, 0.1, more).replace("[mqtt]", mqtt)


def _resources(daemon):
    process = psutil.Process(daemon.pid)
    servers = {f"its OPC UA server, process {one.pid}": one for one in process.children()}
    return {name: resources(one) for name, one in {"the daemon": process, **servers}.items()}


def _wait_for_readings(pollers):
    for poller, before in [(poller, len(poller.errors)) for poller in pollers]:
        wait_for(lambda p=poller, n=before: len(p.errors) > n, 120, type(poller).__name__)


def _arrives(condition):
    try:
        return wait_for(condition)
    except AssertionError:
        return False


def live(folder, seconds, opcua=True, max_kills=100):
    """One daemon lasts for two thirds of the time, so that a leak would show. Kills follow."""
    further = ("lact", "gas", "hart", *["opcua"] * opcua)
    scenario, verdict = runs.scenario_text(further, "0 bbl/h", 0.6), Verdict()
    with skid(folder, _site_text(further), scenario) as running, ExitStack() as stack:
        operator = Operator(running, further, pace=min(6.0, seconds / 12))
        names, ports = operator.names, running.ports
        stack.push(operator.broker)
        operator.start_broker()
        historian = stack.enter_context(Historian(ports["mqtt"]))
        sparkplug = stack.enter_context(SparkplugHost(ports["mqtt"]))
        enron = EnronHost(ports["port20"], names)
        pollers = [enron, OpcUaClient(ports["port21"], names)] if opcua else [enron]

        with running.daemon() as daemon:
            began = time.monotonic()
            operator.begin()
            _wait_for_readings([stack.enter_context(poller) for poller in pollers])
            operator.make_trouble(began + seconds / 6)
            operator.settle()
            first = _resources(daemon)
            operator.make_trouble(began + seconds * 2 / 3)
            operator.settle()
            last = _resources(daemon)
            verdict.check(first.keys() == last.keys(), f"{len(last)} processes, none replaced")
            for name in sorted(first.keys() & last.keys()):
                verdict.check_flat(name, first[name], last[name])
            daemon.kill()
        kills = 1
        while time.monotonic() < began + seconds * 0.9 and kills < max_kills:
            with running.daemon() as daemon:
                _wait_for_readings(pollers)
                operator.make_trouble(time.monotonic() + operator.chance.uniform(0, seconds / 60))
                daemon.kill()
                kills += 1
        with running.daemon(), Reader(folder / "data") as reader:
            operator.end()
            _wait_for_readings(pollers)
            rounds, stops = len(operator.metrics), operator.broker_stops
            print(f"{rounds} rounds of faults, {stops} stops of the broker, {kills} kills")
            _check_deliveries(verdict, reader, historian, sparkplug, enron)
            key = reader.fingerprint(1)
        truth = running.tell("totals")["totals"]["lact"]["forward"][NET]

    for poller in pollers:
        count, worst = len(poller.errors), max(poller.errors)
        text = f"{type(poller).__name__}: {count:,} rates, at most {worst:.3%} from the truth"
        verdict.check(all(error < RATE_TOLERANCE for error in poller.errors), text)
    if opcua:
        falls, least = pollers[1].falls, min(pollers[1].totals.values())
        verdict.check(least > 0 and not falls, f"OpcUaClient: a total fell {falls} times")
    for name, limit in (("ledger_raw_size_bytes", 1e6), ("ledger_uncommitted_seconds", 10)):
        most = max(sample.get(name, math.inf) for sample in operator.metrics)
        verdict.check(most <= limit, f"{name} at most {most:g}")
    verdict.check_masses(operator.batches, names)
    verdict.check_tickets(operator.batches)
    last_ticket = [batch for batch in operator.batches if batch["run"] == "lact"][-1]
    net = last_ticket["closing"]["forward"][NET]
    verdict.check_true("lact, net volume", net, truth, PULSE / truth)
    verdict.check_sealed(running.site, key)
    verdict.check_reproduced(running.site, names, operator.batches[0]["start"], "batch")
    return verdict.failures


def _check_deliveries(verdict, reader, historian, sparkplug, enron):
    entries = set(range(1, reader.head().seq + 1))
    masses = {one["seq"]: one["forward"]["mass_kg"] for one in reader.records(period="batch")}
    events = {event["seq"]: event.get("run") for event in reader.events()}

    def each_unit_has_its_events():
        return all(
            seq in sent
            for name, sent in enron.events.items()
            for seq, run in events.items()
            if run in (name, None)
        )

    for text, condition in {
        f"MQTT 5: all {len(entries):,} entries": lambda: entries <= historian.entries(),
        f"Sparkplug: all {len(masses):,} batches": lambda: masses == sparkplug.batch_masses(),
        f"Enron Modbus: all {len(events):,} events": each_unit_has_its_events,
    }.items():
        verdict.check(_arrives(condition), f"{text} arrive")
