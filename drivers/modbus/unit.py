"""Keeping requests and replies paired where a reply does not name its request.

An RTU or ASCII reply gives only its unit, function and length: its shape. The rule is that a value
is taken only from a read that was sent while no other read's reply could still come.

A unit answers in order, so that is known in two ways. The missing reply may turn up before the next
request, which costs nothing. Or else the unit answers a marker: a short read of a shape that no
poll of it has.

Three kinds of device break that reasoning, and each has one guard:

- A gateway lets replies overtake: `_is_only_reply` looks for a second reply after a loss.
- A reply is sent twice: `_may_be_a_repeat` knows it by its bytes.
- A unit ignores markers: `_resynchronise` finds that out, and then goes by its silence.
"""

from collections.abc import Awaitable, Sequence
from copy import copy, deepcopy

from drivers.driver import CountOutcome
from drivers.health import CORRUPT, MISMATCH, OK
from drivers.modbus.framing import Reply, Request
from drivers.modbus.line import STRAY_FRAME_GAP, Line
from drivers.modbus.plan import Read
from drivers.modbus.spec import BIT_TABLES, RegisterTable

LATE_REPLY_WINDOW = 10.0  # s in which a lost reply may still overtake others
MAX_PENDING_REPLIES = 12  # requests of one shape that a stalled device or gateway may have queued
IGNORED_MARKERS = 3  # passed over for later reads, in a row, that show a unit ignores them
# After so many unanswered in a row, the unit may have been changed for one that ignores them.
MAX_UNANSWERED_MARKERS = 20

_LATE_REPLY = "a late reply came among the others"

Shape = tuple[RegisterTable, int]


def choose_marker(reads: Sequence[Read]) -> Read:
    """A read unlike all of `reads` in its reply. It may be refused: that is an answer too."""
    shapes = {read.shape for read in reads}
    step = {read: 8 if read.table in BIT_TABLES else 1 for read in reads}
    candidates = [
        (count > read.count, count % 2, count, Read(read.table, address, count, read.wide))
        for read in reads[:8]
        for count in range(step[read], step[read] * min(len(shapes) + 3, 63), step[read])
        for address in [min(read.address, 65536 - count)]
    ]
    # Best is the start of a read that the device is known to accept, in whole floats.
    unlike = [entry for entry in candidates if entry[3].shape not in shapes]
    return min(unlike or candidates, key=lambda entry: entry[:3])[3]


class _PendingReplies:
    """The replies that a unit may still send, oldest first. It may hold too many, never too few."""

    def __init__(self) -> None:
        self.shapes: list[Shape] = []
        self.overflowed = False  # some were forgotten, so only the unit's silence can tell

    def add(self, shape: Shape) -> None:
        if self.shapes.count(shape) >= MAX_PENDING_REPLIES:
            self.shapes.remove(shape)
            self.overflowed = True
        self.shapes.append(shape)

    def settle(self, shape: Shape, reply: Reply) -> None:
        """A reply counts for the oldest request that it could be for, and ends all before that."""
        if reply.outcome == OK:
            del self.shapes[: self.shapes.index(shape) + 1]
        else:
            del self.shapes[0]  # an exception or a wrong checksum could be for any request

    def any_but(self, shape: Shape) -> bool:
        return self.shapes.count(shape) < len(self.shapes)


class Unit:
    """One unit id on a line, for however many devices of the site share it."""

    _marker: Request

    def __init__(self, line: Line, unit_id: int) -> None:
        self._line = line
        self._unit_id = unit_id
        self._pending = _PendingReplies()
        self._unanswered: tuple[Request, int] | None = None  # the last, and where to look from
        self._lost_until: dict[Shape, float] = {}  # a lost reply's shape, and its window's end
        self._marker_tries = 1  # at 0 it is in doubt whether the unit answers markers
        self._ignored_markers = 0
        self._latency = 0.0  # about the longest of late
        self._last_data: dict[bytes, bytes] = {}  # by request, and by the head of its reply

    def moved_to(self, line: Line) -> "Unit":
        """For a reload that changes the bus: the pending replies may still come."""
        unit = copy(self)
        unit._line, unit._pending = line, deepcopy(self._pending)
        unit._lost_until, unit._last_data = self._lost_until.copy(), self._last_data.copy()
        unit._unanswered = self._unanswered and (self._unanswered[0], line.framer.discarded)
        return unit

    def expect(self, reads: Sequence[Read]) -> None:
        """Say which reads the polls will make."""
        marker = self._line.framer.request(self._unit_id, choose_marker(reads))
        if marker != getattr(self, "_marker", None):
            self._marker, self._marker_tries, self._ignored_markers = marker, 1, 0

    def read(self, request: Request, count: CountOutcome) -> Awaitable[Reply]:
        if self._line.framer.numbered:
            return self._line.exchange(request, count)
        return self._read_and_pair(request, count)

    async def _read_and_pair(self, request: Request, count: CountOutcome) -> Reply:
        failure = await self._resynchronise(request, count)
        if failure:
            return failure
        may_be_overtaken = self._may_be_overtaken(request)
        reply = await self._ask(request)
        if self._may_be_a_repeat(request, reply):
            count(OK)
            suspect, reply = reply, await self._ask_again(request, reply)
            if reply.outcome == OK and reply.data != suspect.data:
                count(OK)
                return await self.read(request, count)
        checked = reply.outcome == OK and may_be_overtaken
        if checked and not await self._is_only_reply(request, count):
            reply = Reply(MISMATCH, reason=_LATE_REPLY, sent_at=reply.sent_at)
        count(reply.outcome)
        return reply

    async def _collect_late_reply(self) -> bool:
        """Wait out the guard time, and say whether the last request's missing reply has come.

        Its value is not used: it is older than the timeout allows.
        """
        await self._line.until_quiet()
        if self._unanswered is None:
            return False
        request, mark = self._unanswered
        self._unanswered = None
        replies = self._line.framer.skipped_replies(request, mark)
        late = next((reply for reply in replies if reply.answered), None)
        came = late is not None and not self._may_be_a_repeat(request, late)
        if late and came:
            self._pending.settle(request.read.shape, late)
        if not came or self._may_be_overtaken(request):  # then it may have been an older one
            self._lost_until[request.read.shape] = self._line.now() + LATE_REPLY_WINDOW
        return came

    async def _resynchronise(self, request: Request, count: CountOutcome) -> Reply | None:
        """None once no read's reply can still come. A silent unit costs one request."""
        await self._collect_late_reply()
        misses, in_doubt = 0, not self._marker_tries
        while self._pending.any_but(self._marker.read.shape):
            if in_doubt:  # a true read, whose reply only shows that the unit is there
                reply = await self._ask(request)
                count(reply.outcome)
                if not reply.answered:
                    return reply
            reply = await self._ask_marker(count)
            if reply.answered or await self._collect_late_reply():
                in_doubt = False
                continue
            if not in_doubt:
                return reply
            misses += 1
            if misses > IGNORED_MARKERS and self._pending.overflowed:
                self._ignored_markers = IGNORED_MARKERS  # the count cannot prove it any more
            if self._ignored_markers >= IGNORED_MARKERS:
                self._pending.shapes, self._pending.overflowed = [], True
                self._unanswered = None
            elif misses > IGNORED_MARKERS:  # the other units are waiting
                return reply
        if self._pending.overflowed:
            mark = await self._listen(self._line.bus.guard_time)
            if self._came(request, mark) or self._came(self._marker, mark):
                return Reply(MISMATCH, reason=_LATE_REPLY, sent_at=self._line.now())
            self._pending.overflowed = False
        return None

    async def _ask(self, request: Request) -> Reply:
        await self._collect_late_reply()  # a poll that a reload ends here leaves nothing pending
        shape = request.read.shape
        self._pending.add(shape)
        reply = await self._line.exchange(request)
        if reply.sent_twice:
            self._pending.add(shape)
        if reply.answered or (reply.outcome == CORRUPT and reply.consumed):
            if reply.outcome == OK and self._pending.shapes[0] == self._marker.read.shape != shape:
                self._ignored_markers += 1
            self._pending.settle(shape, reply)
            self._latency = max(reply.latency, 0.95 * self._latency)
            if reply.outcome != OK or self._pending.shapes:  # a copy of it would count as well
                self._line.keep_quiet(STRAY_FRAME_GAP)
        else:
            self._unanswered = request, self._line.framer.discarded
        return reply

    async def _ask_marker(self, count: CountOutcome) -> Reply:
        reply = await self._ask(self._marker)
        count(OK if reply.answered else reply.outcome)
        if reply.answered:
            self._marker_tries, self._ignored_markers = MAX_UNANSWERED_MARKERS, 0
        else:
            self._marker_tries = max(0, self._marker_tries - 1)
        return reply

    def _may_be_overtaken(self, request: Request) -> bool:
        return self._line.now() < self._lost_until.get(request.read.shape, 0.0)

    async def _is_only_reply(self, request: Request, count: CountOutcome) -> bool:
        """If what came was a lost reply, the request's own comes before a marker's."""
        mark = self._line.framer.discarded
        if self._marker_tries:
            for _ in range(2):
                if (await self._ask_marker(count)).answered:
                    return not self._came(request, mark)
            self._pending.add(request.read.shape)
            return False
        await self._listen(2 * self._latency + STRAY_FRAME_GAP)
        return not self._came(request, mark)

    def _may_be_a_repeat(self, request: Request, reply: Reply) -> bool:
        """Whether this is news for its request, yet just what the last read of its shape gave."""
        if reply.outcome != OK:
            return False
        last, data = self._last_data, reply.data
        if data == last.pop(request.head, None) and data != last.get(request.frame):
            return True
        last[request.head] = last[request.frame] = data
        return False

    async def _ask_again(self, request: Request, suspect: Reply) -> Reply:
        """Values that truly agree do so again. Otherwise the request's own reply is pending."""
        self._pending.add(request.read.shape)
        await self._listen(2 * self._latency + STRAY_FRAME_GAP)
        reply = await self._ask(request)
        if reply.data == suspect.data:
            self._pending.settle(request.read.shape, reply)
            self._last_data[request.head] = self._last_data[request.frame] = reply.data
        return reply

    async def _listen(self, seconds: float) -> int:
        """Ask nothing for this long. Returns where to look for what came meanwhile."""
        framer = self._line.framer
        framer.discard(len(framer.received))
        mark = framer.discarded
        self._line.keep_quiet(seconds)
        await self._line.until_quiet()
        return mark

    def _came(self, request: Request, mark: int) -> bool:
        """Whether data that would answer `request` was passed over since `mark`."""
        replies = self._line.framer.skipped_replies(request, mark)
        return any(reply.outcome == OK or request is self._marker for reply in replies)
