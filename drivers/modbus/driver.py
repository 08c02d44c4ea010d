"""The poll of a Modbus device: its requests, and the numbers in their replies."""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Self

from drivers.driver import CountOutcome, Driver, PointReading, Poll, Trace
from drivers.health import CORRUPT, DISCONNECTED, OK
from drivers.modbus.decode import PartsChangedError, PlainDecoder, PointDecoder, Reread
from drivers.modbus.framing import Framer, Reply, Request
from drivers.modbus.inquiry import REPEATS, read_points
from drivers.modbus.line import Line
from drivers.modbus.plan import Read, plan_reads
from drivers.modbus.spec import ModbusBusSpec, ModbusDeviceSpec
from drivers.modbus.unit import Unit
from drivers.scaling import ReportedFaultError


class ModbusDriver(Line, Driver[ModbusBusSpec, ModbusDeviceSpec]):
    """A line, and the units that are polled on it."""

    def __init__(self, bus: ModbusBusSpec, trace: Trace | None = None) -> None:
        super().__init__(bus, trace)
        self._units: dict[int, Unit] = {}
        self._readers: dict[str, _DeviceReader] = {}

    def carry_over(self, earlier: Self) -> None:
        self._units |= {unit_id: unit.moved_to(self) for unit_id, unit in earlier._units.items()}

    def serve(self, devices: Sequence[ModbusDeviceSpec]) -> None:
        """What is known of each unit's lost replies is kept."""
        kept = {reader.device: reader for reader in self._readers.values()}
        self._readers = {d.name: kept.get(d) or _DeviceReader(d, self.framer) for d in devices}
        reads: dict[int, list[Read]] = defaultdict(list)
        for reader in self._readers.values():
            reads[reader.device.unit_id] += [request.read for request in reader.requests]
        for unit_id, own in reads.items():
            self._units.setdefault(unit_id, Unit(self, unit_id)).expect(own)

    async def poll(self, device: ModbusDeviceSpec, count: CountOutcome) -> Poll:
        reader, unit = self._readers[device.name], self._units[device.unit_id]
        first = await unit.read(reader.requests[0], count)
        if first.outcome == OK and reader.plain and (numbers := reader.plain.decode(first.data)):
            # The usual poll. To go the general way would add a tenth to its cost.
            return Poll(
                numbers, first.sent_at, True, latency=first.latency, last_contact=time.time()
            )
        poll, replies = await self._fetch(reader, unit, first, count)
        if reader.has_parts:
            for _ in range(REPEATS):
                if not poll.complete or not reader.parts_changed(replies):
                    break
                first = await unit.read(reader.requests[0], count)
                poll, replies = await self._fetch(reader, unit, first, count)
            if reader.reread.voids(replies):
                return poll
        if poll.read_at < math.inf:
            reader.decode(replies, poll)
        return poll

    async def _fetch(
        self, reader: "_DeviceReader", unit: Unit, first: Reply, count: CountOutcome
    ) -> tuple[Poll, list[bytes]]:
        """Go on from the reply to the first request."""
        poll = Poll(read_at=math.inf)
        replies = [b""] * len(reader.requests)
        may_repeat = not self.framer.numbered
        for position, request in enumerate(reader.requests):
            reply = await unit.read(request, count) if position else first
            if reply.outcome != OK:
                reply = await _repeated(unit, request, reply, count)
                # Or a fault that falls in step with the polls would always starve the same request.
                if not reply.answered and position and may_repeat and reader.answered[position]:
                    reply = await _repeated(unit, request, await unit.read(request, count), count)
                    may_repeat = False
            poll.complete = reader.answered[position] = reply.answered
            if reply.outcome == OK:
                replies[position] = reply.data
                poll.read_at = min(poll.read_at, reply.sent_at)
            elif reply.answered or position:
                poll.faults.append(f"reading {request.read}: {reply.reason}")
            else:
                poll.faults.append(reply.reason)
            if not poll.complete:
                break
            poll.note_answer(reply.latency)
        if reply.outcome == DISCONNECTED:
            poll.disconnected = reply.reason
        return poll, replies

    async def read_once(self, device: ModbusDeviceSpec) -> list[PointReading]:
        """With no marker and no repeat, and with the value of a point that has a fault."""
        return await read_points(self, device)


async def _repeated(unit: Unit, request: Request, reply: Reply, count: CountOutcome) -> Reply:
    """Ask again while the reply comes damaged."""
    for _ in range(REPEATS):
        if reply.outcome != CORRUPT or not reply.consumed:
            break
        reply = await unit.read(request, count)
    return reply


class _DeviceReader:
    def __init__(self, device: ModbusDeviceSpec, framer: Framer) -> None:
        reads = plan_reads(device)
        self.device = device
        self.requests = [framer.request(device.unit_id, read) for read in reads]
        self.answered = [False] * len(reads)  # each, when it was last made
        self.reread = Reread(device.reread, reads)
        self._decoders = [PointDecoder(point, reads) for point in device.points]
        self._warns = any(status.warnings for point in device.points for status in point.status)
        self._composed = [d for d in self._decoders if len(d.point.parts) > 1]
        self.has_parts = bool(self._composed or device.reread)
        self.plain = None if self.has_parts else PlainDecoder.of(device.points, reads)

    def parts_changed(self, replies: list[bytes]) -> bool:
        composed = (decoder.parts_changed(replies) for decoder in self._composed)
        return any(composed) or self.reread.changed(replies)

    def decode(self, replies: list[bytes], poll: Poll) -> None:
        raw: list[float | str | None] = []
        for decoder in self._decoders:
            if poll.faults and not all(replies[position] for position in decoder.needs):
                raw.append(None)
                continue
            try:
                raw.append(decoder.decode(replies))
            except PartsChangedError as fault:  # the last reading still holds, and ages
                raw.append(None)
                poll.faults.append(f"{decoder.point.name}: {fault}")
            except ReportedFaultError as fault:
                raw.append(str(fault))
        poll.raw = raw
        if self._warns:
            warnings = dict.fromkeys(d.warning for d in self._decoders if d.warning)
            poll.warning = "; ".join(warnings) or None
