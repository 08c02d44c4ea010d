"""Requests as frames, and the search for their replies in what a line delivers.

pymodbus builds the frames and computes the checks. Its decoders are not used: they accept a
reply of any length, and do not tell a corrupt frame from silence.
"""

import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from pymodbus.framer import FramerAscii, FramerBase, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.health import CORRUPT, EXCEPTION, MISMATCH, OK
from drivers.modbus.plan import Read
from drivers.modbus.spec import Framing, ModbusBusSpec

# Only reads: nothing here can write to a device.
_REQUESTS: dict[str, type[ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "acknowledged, still working",
    6: "device busy",
    10: "the gateway has no path to the unit",
    11: "the unit does not answer the gateway",
}
_NOT_TCP = "the reply is not Modbus TCP"
_WRONG_ID = (
    "the reply has the wrong transaction id; if it always has, give the bus"
    " check_transaction_id = false"
)
MIN_FRAME_BYTES = 5
MAX_PENDING_REPLIES = 32  # unanswered requests whose replies are still looked out for
MAX_SKIPPED = 2048  # bytes kept of what was passed over
_PDUS = DecodePDU(is_server=False)


@dataclass(frozen=True, slots=True)
class Request:
    """A read of one unit, framed, with what its reply must look like."""

    read: Read
    frame: bytes
    head: bytes  # how its reply starts: unit id, function, byte count
    refusal: bytes  # how an exception starts
    size: int


@dataclass(slots=True)
class Reply:
    """What came of a request."""

    outcome: str
    data: bytes = b""
    reason: str = ""  # what went wrong
    exception: int = 0
    consumed: bool = True  # false while the device may yet answer this request
    sent_twice: bool = False  # on two connections, so a second reply may follow
    sent_at: float = 0.0
    latency: float = 0.0

    @property
    def answered(self) -> bool:
        """Whether the unit itself spoke. A gateway's exception is not the unit's."""
        return self.outcome == OK or (self.outcome == EXCEPTION and self.exception not in (10, 11))


class Framer(ABC):
    """One framing of Modbus, and the bytes that have come since the last request."""

    numbered = False  # whether a reply names its request
    _pymodbus: FramerBase

    def __init__(self) -> None:
        self.received = b""
        self.discarded = 0  # bytes that were neither a reply nor an echo
        self._skipped = b""  # the last of those

    def request(self, unit_id: int, read: Read) -> Request:
        pdu = _REQUESTS[read.table](address=read.address, count=read.count, dev_id=unit_id)
        head = bytes((unit_id, pdu.function_code, read.size))
        refusal = bytes((unit_id, pdu.function_code | 0x80))
        return Request(read, self._pymodbus.buildFrame(pdu), head, refusal, read.size)

    def start(self, request: Request) -> bytes:
        """The bytes to send. Whatever came before them is not their reply."""
        self.discard(len(self.received))
        return request.frame

    def reset(self) -> None:
        """For a new connection."""
        self.discard(len(self.received))

    def discard(self, count: int) -> None:
        if count:
            self._skip(self.received[:count])
            self.received = self.received[count:]

    def _skip(self, data: bytes) -> None:
        self.discarded += len(data)
        self._skipped = (self._skipped + data)[-MAX_SKIPPED:]

    def skipped_replies(self, request: Request, mark: int) -> Iterator[Reply]:
        """What would answer `request` among the bytes not taken since `discarded` was `mark`."""
        listener = type(self)()
        start = max(0, len(self._skipped) - (self.discarded - mark))
        listener.received = self._skipped[start:] + self.received
        while left := len(listener.received):
            reply = listener.find(request)
            if reply is None or len(listener.received) == left:
                return
            yield reply

    @abstractmethod
    def find(self, request: Request) -> Reply | None:
        """The reply to `request`, or None to wait for more."""

    @abstractmethod
    def leftover(self, request: Request) -> Reply | None:
        """After a timeout: what came in place of the reply, if anything did."""


def _classify(request: Request, message: bytes) -> Reply:
    """A sound frame's unit id, function and data, as an answer to `request`."""
    if message.startswith(request.head) and len(message) == 3 + request.size:
        return Reply(OK, message[3:])
    if message.startswith(request.refusal) and len(message) == 3:
        code = message[2]
        reason = f"exception {code} ({_EXCEPTIONS.get(code, 'not a standard one')})"
        return Reply(EXCEPTION, reason=reason, exception=code)
    if message[0] != request.head[0]:
        reason = "a reply came from another unit id"
    elif message[1] != request.head[1]:
        reason = "a reply came for another function"
    elif len(message) == 3 + 2 * request.size and request.read.address // 1000 in (5, 7):
        reason = "the reply has four bytes a register: this is an Enron-style device"
    else:
        reason = "a reply came with the wrong byte count"
    return Reply(MISMATCH, reason=reason, consumed=False)


def _garbled() -> Reply:
    return Reply(CORRUPT, reason="a partial or garbled reply", consumed=False)


class TcpFramer(Framer):
    """Modbus TCP, whose replies carry the number of their request."""

    numbered = True
    _pymodbus = FramerSocket(_PDUS)

    def __init__(self) -> None:
        super().__init__()
        self._number = 0
        self._header = b""  # the transaction and protocol ids, and the length's high byte
        self._pending: deque[bytes] = deque(maxlen=MAX_PENDING_REPLIES)  # headers, unanswered
        self._in_step = False  # whether it is known where this connection's frames start
        self._unknown_id = False  # whether a reply has come under a number that no request had
        self._breaks: list[int] = []  # where the awaited reply has paused

    def reset(self) -> None:
        super().reset()
        self._pending.clear()
        self._in_step = False

    def start(self, request: Request) -> bytes:
        # The stream is kept: part of a late reply may have come, and the rest will follow.
        self._number = self._number % 0xFFFF + 1
        self._header = self._number.to_bytes(2) + b"\0\0\0"
        self._pending.append(self._header)
        self._breaks.clear()
        self._unknown_id = False
        return self._header + request.frame[5:]

    def find(self, request: Request) -> Reply | None:
        if not self._in_step and not self._skip_greeting():
            return None
        stream = self.received
        is_all = len(self._pending) == 1 and len(stream) == 9 + request.size == 6 + stream[5]
        if is_all and stream.startswith(self._header) and stream.startswith(request.head, 6):
            self._pending.clear()  # the usual case: just the reply, with no other to come
            self.received = b""
            return Reply(OK, stream[9:])
        while len(stream := self.received) >= 6:
            end = 6 + stream[5]
            if stream[2:5] != b"\0\0\0" or end < 9:
                return Reply(CORRUPT, reason=_NOT_TCP, consumed=False)
            if len(stream) < end:
                break
            self.received = stream[end:]
            if stream[:5] in self._pending:
                self._pending.remove(stream[:5])
            else:
                self._unknown_id = True
            if stream.startswith(self._header):
                spliced = (self._pending or self.received) and self._is_spliced(stream, end)
                return _garbled() if spliced else _classify(request, stream[6:end])
        if stream.startswith(self._header):
            self._breaks.append(len(stream))
        return None

    def _skip_greeting(self) -> bool:
        """Some serial servers send their MAC address first. Returns whether a reply has begun."""
        start = self.received.find(self._header)
        if start >= 0:
            self.discard(start)
            self._in_step = True
        return self._in_step

    def _is_spliced(self, stream: bytes, end: int) -> bool:
        """Whether a reply that was cut short has been filled up by what came after it.

        Modbus TCP has no checksum, so a gateway's late reply would pass for the missing data.
        """
        if any(stream[end + 2 : end + 5]):
            return True
        return any(
            header in stream[: end + 4]
            or any(header.startswith(stream[start:]) for start in self._breaks)
            for header in self._pending
        )

    def leftover(self, request: Request) -> Reply | None:
        if self.received and not self._in_step:
            listener = UnnumberedTcpFramer()
            listener.received = self.received
            reason = _WRONG_ID if listener.find(request) else _NOT_TCP
            # It may be a greeting and a silent unit, so the connection is kept.
            self.discard(len(self.received))
            self._in_step = True
            return Reply(MISMATCH, reason=reason, consumed=False)
        if self.received:
            return _garbled()
        return Reply(MISMATCH, reason=_WRONG_ID, consumed=False) if self._unknown_id else None


class UnnumberedTcpFramer(Framer):
    """Modbus TCP from a server whose transaction ids mean nothing. A reply is found as on RTU."""

    _pymodbus = TcpFramer._pymodbus
    _HEADER = re.compile(rb"(?=..\0\0\0[\3-\xfd].[\1-\4\x81-\x84].)", re.DOTALL)

    def __init__(self) -> None:
        super().__init__()
        self._number = 0

    def start(self, request: Request) -> bytes:
        self._number = self._number % 0xFFFF + 1
        return self._number.to_bytes(2) + super().start(request)[2:]

    def find(self, request: Request) -> Reply | None:
        for start, end in self._whole_frames():
            reply = _classify(request, self.received[start + 6 : end])
            if reply.consumed:
                self.discard(start)
                self.received = self.received[end - start :]
                return reply
        return None

    def leftover(self, request: Request) -> Reply | None:
        for start, end in self._whole_frames():
            return _classify(request, self.received[start + 6 : end])
        return _garbled() if self.received else None

    def _whole_frames(self) -> list[tuple[int, int]]:
        """The frames that follow each other up to the last byte received.

        There is no checksum. Working back from the end leaves out a frame that was cut short and
        then filled up by the next.
        """
        stream, end = self.received, len(self.received)
        frames: list[tuple[int, int]] = []
        for start in reversed([header.start() for header in self._HEADER.finditer(stream)]):
            length, function, byte_count = stream[start + 5], stream[start + 7], stream[start + 8]
            if start + 6 + length == end and length == 3 + (0 if function > 4 else byte_count):
                frames.insert(0, (start, end))
                end = start
        return frames


def _crc_holds(frame: bytes) -> bool:
    return FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


class RtuFramer(Framer):
    """Modbus RTU. A reply is found by its start and length: USB and TCP hide the gaps."""

    _pymodbus = FramerRTU(_PDUS)

    def find(self, request: Request) -> Reply | None:
        received, damaged = self.received, False
        start = received.find(request.head[0])
        while start >= 0:
            rest = received[start:]
            if rest.startswith(request.frame):  # a converter's echo
                self.discard(start)
                self.received = rest[len(request.frame) :]
                return self.find(request)
            if request.frame.startswith(rest):
                return None
            if rest.startswith((request.head, request.refusal)):
                length = MIN_FRAME_BYTES + (request.size if rest.startswith(request.head) else 0)
                if len(rest) < length:
                    return None
                if _crc_holds(rest[:length]):
                    self.discard(start)
                    self.received = rest[length:]
                    return _classify(request, rest[: length - 2])
                # Only a frame that is all there is can be taken for the reply itself.
                damaged = damaged or len(received) == length
            start = received.find(request.head[0], start + 1)
        return Reply(CORRUPT, reason="a reply with a wrong CRC") if damaged else None

    def leftover(self, request: Request) -> Reply | None:
        if len(self.received) >= MIN_FRAME_BYTES and _crc_holds(self.received):
            return _classify(request, self.received[:-2])
        return _garbled() if self.received.strip(b"\0\xff") else None


class AsciiFramer(Framer):
    """Modbus ASCII, whose frames are lines of hex digits."""

    _pymodbus = FramerAscii(_PDUS)
    _FRAME = re.compile(rb":([^:\n]*)\r\n")
    _HEX = re.compile(rb"(?:[0-9A-Fa-f]{2}){4,}")

    def __init__(self) -> None:
        super().__init__()
        self._instead: Reply | None = None

    def start(self, request: Request) -> bytes:
        self._instead = None
        return super().start(request)

    def find(self, request: Request) -> Reply | None:
        while frame := self._FRAME.search(self.received):
            self.discard(frame.start())
            self.received = self.received[len(frame[0]) :]
            if frame[0] == request.frame:  # a converter's echo
                continue
            message = bytes.fromhex(frame[1].decode()) if self._HEX.fullmatch(frame[1]) else b""
            if message and FramerAscii.check_LRC(message[:-1], message[-1]):
                self._instead = _classify(request, message[:-1])
            elif message.startswith(request.head) and len(message) == 4 + request.size:
                self._instead = Reply(CORRUPT, reason="a reply with a wrong LRC")
            else:
                self._instead = _garbled()
            if self._instead.consumed:
                return self._instead
            self._skip(frame[0])
        return None

    def leftover(self, request: Request) -> Reply | None:
        return self._instead or (_garbled() if self.received.strip(b"\0\xff") else None)


FRAMERS: dict[Framing, type[Framer]] = {"tcp": TcpFramer, "rtu": RtuFramer, "ascii": AsciiFramer}


def framer_of(bus: ModbusBusSpec) -> Framer:
    if bus.framing == "tcp" and not bus.check_transaction_id:
        return UnnumberedTcpFramer()
    return FRAMERS[bus.framing]()
