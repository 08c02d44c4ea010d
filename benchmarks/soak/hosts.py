"""The consumers of the live soak. Each comes back by itself after a kill or a broker's restart."""

import asyncio
import json
import threading
import time
from contextlib import suppress

from pymodbus.exceptions import ModbusException

from benchmarks.soak.runs import MASS_FLOWS
from tests.support.enron import RefusedError, enron_host
from tests.support.mqtt import Subscriber
from tests.support.sparkplug import metrics_of

GROUP, HOST_ID = "soak", "scada"
POLL_INTERVAL = 0.3
_ALARM, _BUSY = 7901, 6


class Historian(Subscriber):
    """A consumer of the plain topics, for which the broker keeps a session."""

    def __init__(self, port):
        super().__init__(
            port, [("flowcomputer/+/event", 1), ("flowcomputer/+/+/record", 1)], "soak"
        )

    def entries(self):
        return {json.loads(message.payload)["seq"] for message in list(self.messages)}


class SparkplugHost(Subscriber):
    """A primary host. It knows a metric only by the alias that its device's last birth gave it."""

    def __init__(self, port):
        super().__init__(port, f"spBv1.0/{GROUP}/#")
        self._names, self._masses, self._decoded = {}, {}, 0
        self.client.on_pre_connect = self._leave_will
        subscribed = self.client.on_subscribe

        def go_online(*_):
            self.client.publish(*self._state(online=True))
            subscribed()

        self.client.on_subscribe = go_online

    def _leave_will(self, *_):
        self._born = round(1000 * time.time())
        self.client.will_set(*self._state(online=False))

    def _state(self, online):
        payload = json.dumps({"online": online, "timestamp": self._born})
        return f"spBv1.0/STATE/{HOST_ID}", payload, 1, True

    def batch_masses(self):
        """By the record's seq."""
        for message in self.messages[self._decoded :]:
            self._decoded += 1
            _, _, kind, *device = message.topic.split("/")
            if kind == "DBIRTH":
                metrics = metrics_of(message.payload)
                self._names[device[1]] = {one.alias: name for name, one in metrics.items()}
            elif kind == "DDATA" and device[1] in self._names:
                names = self._names[device[1]]
                values = {names[key]: one.value for key, one in metrics_of(message.payload).items()}
                if seq := values.get("records/batch/seq"):
                    self._masses[seq] = values["records/batch/forward/mass_kg"]
        return self._masses


class Poller(threading.Thread):
    """A host that reads the runs' rates, and notes how far each is from the truth."""

    def __init__(self, port, runs):
        super().__init__(daemon=True)
        self.port, self.runs, self.errors = port, runs, []
        self.stopping = threading.Event()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stopping.set()
        self.join(60)

    def take(self, run, mass_flow):
        if run in MASS_FLOWS:
            self.errors.append(abs(mass_flow / MASS_FLOWS[run] - 1))


class EnronHost(Poller):
    """It also collects and acknowledges every unit's events. Unit 1 is the first run."""

    def __init__(self, port, runs):
        super().__init__(port, runs)
        self.events = {run: set() for run in runs}  # the seqs that its unit has sent

    def run(self):
        while not self.stopping.wait(POLL_INTERVAL):
            try:
                with suppress(OSError, ModbusException), enron_host(self.port) as host:
                    while not self.stopping.wait(POLL_INTERVAL):
                        for host.unit_id, run in enumerate(self.runs, 1):
                            self._poll(host, run)
            except RefusedError as error:
                if error.args != (_BUSY,):
                    raise

    def _poll(self, host, run):
        status, *_, mass_flow = host.floats(7006, 6)
        if status in (1, 2):
            self.take(run, mass_flow)
        while events := host.events():
            seqs = (event.old if event.register == _ALARM else event.new for event in events)
            self.events[run].update(map(int, seqs))
            host.acknowledge()


class OpcUaClient(Poller):
    """It also counts the times that a total was lower than before."""

    def __init__(self, port, runs):
        super().__init__(port, runs)
        self.totals, self.falls = dict.fromkeys(runs, 0.0), 0

    def run(self):
        from asyncua import ua  # here, because it takes seconds

        while not self.stopping.wait(POLL_INTERVAL):
            with suppress(OSError, ua.UaError):
                asyncio.run(self._session())

    async def _session(self):
        from tests.support.opcua import plain_client

        async with plain_client(self.port) as client:
            while not self.stopping.is_set():
                for run in self.runs:
                    keys = ("mass_flow_kg_s", "totals/forward/mass_kg")
                    nodes = [client.get_node(f"ns=2;s=runs/{run}/{key}") for key in keys]
                    mass_flow, total = await client.read_values(nodes)  # None if it is bad
                    if mass_flow is not None:
                        self.take(run, mass_flow)
                    if total is not None:
                        self.falls += total < self.totals[run]
                        self.totals[run] = total
                await asyncio.sleep(POLL_INTERVAL)
