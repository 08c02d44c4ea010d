"""One connection or serial port, with one request on it at a time.

The transport is ours and not pymodbus', whose client takes a late RTU reply for that of the next
request, and so gives one register's value as another's. `unit` says how replies are paired here.
"""

import asyncio
import math
import os
import time
from collections.abc import Awaitable, Callable

from drivers.driver import CountOutcome, PortError, Trace
from drivers.health import CORRUPT, DISCONNECTED, TIMEOUT
from drivers.modbus.framing import Reply, Request, framer_of
from drivers.modbus.spec import ModbusBusSpec
from drivers.ports import Port, open_port
from drivers.timers import Timers

MAX_RECEIVED = 2048  # bytes kept of a line that never stops sending
STRAY_FRAME_GAP = 0.02  # s of silence that ends a stray frame; USB may hold bytes for 16 ms
TIMEOUT_STEP = 0.005  # s, so that requests that are sent together share a timer
DEAD_CONNECTION = 2.0  # s without a byte since a request that timed out


class Line:
    """A port on which requests are exchanged for replies, with its timeouts and silences."""

    def __init__(self, bus: ModbusBusSpec, trace: Trace | None = None) -> None:
        self.bus = bus
        self.framer = framer_of(bus)
        self.now: Callable[[], float] = time.monotonic  # the event loop's clock, once open
        self.timers = Timers()
        self._trace = trace
        self._port: Port | None = None
        self._descriptor = -1
        self._waiting: tuple[Request, asyncio.Future[Reply]] | None = None
        self._sent_at = self._deadline = 0.0  # of that request
        self._check_at = math.inf  # when the deadline is next looked at
        self._quiet_until = 0.0
        silences = bus.guard_time + bus.frame_gap + bus.connect_delay
        self._needs_quiet = silences > 0 or not self.framer.numbered
        self._replies = 0  # on this connection, since the last request that had none
        self._ever_answered = False
        self._closes_after_reply = False  # as the server did on the last connection
        self._closed = asyncio.Event()
        self._unanswered_since = math.inf
        self._byte_time = bus.wire_time(1) - bus.wire_time(0)
        self._min_wait = bus.timeout + bus.wire_time(0)

    @property
    def is_open(self) -> bool:
        return self._port is not None or self._closes_after_reply

    async def open(self) -> None:
        """Raises PortError."""
        self._loop = asyncio.get_running_loop()
        self.now = self._loop.time
        self._port = await open_port(self.bus)
        self._descriptor = self._port.fileno()
        self._loop.add_reader(self._descriptor, self._receive)
        self._closed.clear()
        self._replies = 0
        self.framer.reset()
        self.keep_quiet(self.bus.connect_delay)
        if not self._closes_after_reply:  # whoever had the line may have left a request behind
            self.keep_quiet(self.bus.guard_time)

    def close(self) -> None:
        self._replies = 0
        self._lose_port()

    def _lose_port(self) -> None:
        if self._port:
            self._loop.remove_reader(self._descriptor)
            self._port.close()
            self._port = None
        self._closes_after_reply = bool(self.bus.host) and self._replies == 1
        self._closed.set()
        self._unanswered_since = math.inf
        self._finish(self._disconnected())

    def close_if_dead(self) -> None:
        """A peer that restarted unseen never answers on the old connection."""
        if self.now() - self._unanswered_since > DEAD_CONNECTION + self.bus.timeout:
            self.close()

    def keep_quiet(self, seconds: float) -> None:
        self._quiet_until = max(self._quiet_until, self.now() + seconds)

    async def until_quiet(self) -> None:
        """Wait out the guard time and any frame on the line, but not a line that never stops."""
        self._receive()
        latest = self._quiet_until + self.bus.timeout
        while (wait := min(self._quiet_until, latest) - self.now()) > 0:
            await asyncio.sleep(wait)
            self._receive()

    async def exchange(self, request: Request, count: CountOutcome | None = None) -> Reply:
        """A server that closes the connection after a reply is connected to again."""
        if self._closes_after_reply and not self.framer.numbered:
            await self._until_closed()
        if self._needs_quiet:
            await self.until_quiet()
        was_open = self._port is not None
        reply = await self._exchange(request)
        if reply.outcome == DISCONNECTED and self._replies and self.bus.host:
            reply = await self._exchange_again(request, reply, was_sent=was_open)
        if not reply.consumed:
            self._recover(reply)
        if count:
            count(reply.outcome)
        return reply

    async def _exchange_again(self, request: Request, lost: Reply, *, was_sent: bool) -> Reply:
        try:
            await self.open()
        except PortError:
            self.close()
            return lost
        await self.until_quiet()
        reply = await self._exchange(request)
        if was_sent and not self.framer.numbered:  # this may answer the first sending
            reply.sent_twice, reply.sent_at = True, lost.sent_at
        return reply

    async def _until_closed(self) -> None:
        """A request that crosses the close might reach the unit, and be answered after all."""
        try:
            await asyncio.wait_for(self._closed.wait(), self.bus.timeout)
        except TimeoutError:
            self._closes_after_reply = False

    def _exchange(self, request: Request) -> Awaitable[Reply]:
        future: asyncio.Future[Reply] = self._loop.create_future()
        if self._port is None:
            future.set_result(self._disconnected())
            return future
        frame = self.framer.start(request)
        self._waiting, self._sent_at = (request, future), self.now()
        self._deadline = self._sent_at + self._min_wait + request.size * self._byte_time
        # One timer serves many requests, which is cheaper than one made and cancelled for each.
        if self._check_at > self._deadline + TIMEOUT_STEP:
            self._arm()
        self._send(frame)
        return future

    def _send(self, frame: bytes) -> None:
        if self._trace:
            self._trace(True, frame)
        try:
            complete = os.write(self._descriptor, frame) == len(frame)
        except OSError:
            complete = False
        if not complete:  # a few bytes fail to fit only when the other end has long stopped
            self._lose_port()

    def _receive(self) -> None:
        if self._port is None:
            return
        try:
            chunk = os.read(self._descriptor, MAX_RECEIVED)
        except BlockingIOError:
            return
        except OSError:
            chunk = b""
        if not chunk:
            self._lose_port()
            return
        if self._trace:
            self._trace(False, chunk)
        framer = self.framer
        self._unanswered_since = math.inf
        if len(framer.received) > MAX_RECEIVED:
            framer.discard(len(framer.received) - MAX_RECEIVED // 2)
        framer.received += chunk
        reply = framer.find(self._waiting[0]) if self._waiting else None
        if not framer.numbered:
            self.keep_quiet(
                self.bus.frame_gap if self._waiting else max(STRAY_FRAME_GAP, self.bus.frame_gap)
            )
        elif self.bus.frame_gap:
            self.keep_quiet(self.bus.frame_gap)
        if reply:
            if reply.consumed:
                self._replies += 1
                self._ever_answered = True
            self._finish(reply)

    def _arm(self) -> None:
        self._check_at = (self._deadline // TIMEOUT_STEP + 1) * TIMEOUT_STEP
        self.timers.call_at(self._check_at, self._expire)

    def _expire(self, time: float) -> None:
        if time != self._check_at:
            return
        self._check_at = math.inf
        if self._waiting:  # if it is this process that was late, the reply is already here
            self._receive()
        if self._waiting is None:
            return
        if self.now() < self._deadline:
            self._arm()
            return
        silence = f"no reply within {1000 * self.bus.timeout:g} ms"
        if self.bus.host and not self._ever_answered:
            silence += "; if the device needs time after connecting, give the bus a connect_delay"
        instead = self.framer.leftover(self._waiting[0])
        self._finish(instead or Reply(TIMEOUT, reason=silence, consumed=False))

    def _finish(self, reply: Reply) -> None:
        if self._waiting:
            future, self._waiting = self._waiting[1], None
            reply.sent_at, reply.latency = self._sent_at, self.now() - self._sent_at
            if not future.done():
                future.set_result(reply)

    def _recover(self, reply: Reply) -> None:
        self._replies, self._closes_after_reply = 0, False
        if self.bus.guard_time:
            self.keep_quiet(self.bus.guard_time)
        if self.framer.numbered and reply.outcome == CORRUPT:
            self.close()  # a TCP stream has nothing to mark where its next frame starts
        elif self.bus.host and reply.outcome == TIMEOUT:
            self._unanswered_since = min(self._unanswered_since, reply.sent_at)

    def _disconnected(self) -> Reply:
        reason = "the port went away" if self.bus.serial else "the connection was closed"
        return Reply(DISCONNECTED, reason=reason, consumed=False)
