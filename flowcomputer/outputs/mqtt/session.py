"""One connection to the broker, kept up, whose last will is heard however it ends."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Coroutine
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

from flowcomputer.errors import InputError
from flowcomputer.outputs.feed import Feed, Snapshot
from flowcomputer.outputs.mqtt.connection import (
    NOT_ACCEPTED,
    BrokerError,
    Connection,
    ConnectRefusedError,
    Limits,
    Message,
    wait,
)
from flowcomputer.site.login import read_password
from flowcomputer.site.outputs.mqtt import MqttSettings

log = logging.getLogger(__name__)

CONNECT_TIME = 10.0
FIRST_RETRY, LAST_RETRY = 0.25, 5.0
FINISH_TIME, WILL_TIME = 1.5, 1.0
OUTBOX_POLL, OUTBOX_RETRY = 0.1, 10.0
# Live messages and a backlog take turns on the wire, this many at a time.
WINDOW = 20

NOT_AUTHORISED = "the broker refused the username, password or client certificate"
_REFUSALS = {
    "Not authorized": NOT_AUTHORISED,
    "Bad user name or password": NOT_AUTHORISED,
    "Client identifier not valid": (
        "the broker refused the client_id; a strict one takes up to 23 letters and digits"
    ),
    "Unsupported protocol version": 'the broker has no MQTT 5; set protocol = "3.1.1"',
}
CONNECTION = "connection"  # what a fault is about, while there is none

Job = Coroutine[Any, Any, None]


class Session(ABC):
    """A connection that is made again whenever it ends."""

    name: ClassVar[str]
    disconnects_with_will: ClassVar[bool] = False

    def __init__(self, settings: MqttSettings, client_id: str, feed: Feed) -> None:
        self.settings = settings
        self.client_id = client_id
        self.feed = feed
        self._stopping = asyncio.Event()
        self._faults: dict[str, str] = {}  # by what they are about
        self._will_limits = Limits()  # a will is stated before the broker states its limits

    @abstractmethod
    def will(self) -> Message: ...

    @abstractmethod
    def jobs(self, connection: Connection) -> list[Job]:
        """What runs side by side while connected. When one of them ends, so does the connection."""

    async def before_dialling(self) -> None:
        return

    async def before_log_in(self) -> None:
        """The broker has been reached, and the will is about to be sent."""
        return

    async def after_log_in(self, connection: Connection) -> None:
        """Until this returns, the connection does not count as made."""
        return

    def hear(self, message: Message) -> None:
        """Called for each message that arrives. It must be quick."""
        return

    @property
    def has_more_to_send(self) -> bool:
        """Whether a clean stop should give the jobs a moment longer."""
        return False

    @property
    def registers_will(self) -> bool:
        """If not, the will is only sent when we leave."""
        return True

    def explain(self, error: Exception, lasted: float) -> str:
        """Why an attempt failed, or a connection ended after `lasted` seconds."""
        return _in_words(error)

    def stop(self) -> None:
        self._stopping.set()
        self.feed.faults.pop(self.name, None)

    async def keep_connected(self) -> None:
        clock = asyncio.get_running_loop().time
        delay = FIRST_RETRY
        self.feed.faults[self.name] = "not connected yet"
        while not self._stopping.is_set():
            began = clock()
            try:
                await self._connect_and_serve()
            except (BrokerError, OSError, InputError) as error:
                if not self._lower_will(error):
                    self._faults.clear()
                    self.report(CONNECTION, self.explain(error, clock() - began))
            if clock() - began > LAST_RETRY:
                delay = FIRST_RETRY
            await wait(self._stopping, delay)
            delay = min(2 * delay, LAST_RETRY)

    async def latest_snapshot(self) -> Snapshot:
        """It waits for the first cycle."""
        while (snapshot := self.feed.snapshot()) is None:
            await asyncio.sleep(OUTBOX_POLL)
        return snapshot

    def report(self, about: str, fault: str) -> None:
        """What is wrong with one part of the work, or nothing. The alarm gives all that is."""
        if self._faults.get(about, "") != fault:
            self._faults[about] = fault
            self._show_faults()

    def _show_faults(self) -> None:
        faults = "; ".join(filter(None, self._faults.values()))
        if self._stopping.is_set() or self.feed.faults.get(self.name) == faults:
            return
        self.feed.faults[self.name] = faults
        if faults:
            log.warning("%s: %s: %s; trying again", self.name, self.settings.url, faults)
        else:
            log.info("%s: connected to %s", self.name, self.settings.url)

    def _lower_will(self, error: Exception) -> bool:
        """Whether the broker has refused something of the will that we can do without."""
        before = self._will_limits
        if isinstance(error, ConnectRefusedError) and str(error) == "Retain not supported":
            self._will_limits = replace(before, retain=False)
        elif isinstance(error, ConnectRefusedError) and str(error) == "QoS not supported":
            self._will_limits = replace(before, qos=0)
        return self._will_limits != before

    async def _connect_and_serve(self) -> None:
        await _first_of(self.before_dialling(), self._stopping.wait())
        if self._stopping.is_set():
            return
        will = self.will()
        registered = self._will_limits.applied_to(will) if self.registers_will else None
        connection = Connection(self.settings, self.client_id, registered, self.hear)
        try:
            await _first_of(self._connect(connection), connection.watch(), self._stopping.wait())
            if not self._stopping.is_set():
                await _first_of(*self.jobs(connection), connection.watch(), self._until_stopped())
        finally:
            try:
                await self._leave(connection, will)
            finally:
                connection.close()

    async def _connect(self, connection: Connection) -> None:
        # Read at each attempt, so that a renewed password or certificate needs no restart.
        password = await asyncio.to_thread(read_password, self.settings, "mqtt")
        context = await asyncio.to_thread(self.settings.read_tls_context)
        await connection.dial(password, context)
        await self.before_log_in()
        async with asyncio.timeout(CONNECT_TIME):
            await connection.log_in()
        await self.after_log_in(connection)
        self._faults.clear()
        self._show_faults()

    async def _leave(self, connection: Connection, will: Message) -> None:
        """If the will cannot be published there is no DISCONNECT, so that the broker sends it."""
        if connection.is_up:
            with suppress(TimeoutError):
                async with asyncio.timeout(WILL_TIME):
                    await connection.publish([connection.limits.applied_to(will)])
                connection.disconnect(with_will=self.disconnects_with_will)

    async def _until_stopped(self) -> None:
        await self._stopping.wait()
        with suppress(TimeoutError):
            async with asyncio.timeout(FINISH_TIME):
                while self.has_more_to_send:
                    await asyncio.sleep(0.02)


async def _first_of(*jobs: Coroutine[Any, Any, object]) -> None:
    """Run them until one ends or raises."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


def _in_words(error: Exception) -> str:
    text = str(error)
    if isinstance(error, ConnectRefusedError):
        return _REFUSALS.get(text, f"the broker refused the connection: {text.lower()}")
    if not isinstance(error, OSError):
        return text
    if "certificate verify failed: " in text:
        reason = text.partition("certificate verify failed: ")[2].partition(" (_ssl")[0]
        return f"the broker's certificate is not trusted: {reason}"
    if not text or "timed out" in text:
        return NOT_ACCEPTED
    return text.rpartition("] ")[2]
