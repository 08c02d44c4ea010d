"""What a protocol has to do for a bus. Scheduling, scaling and health are done for it."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Generic, Self, TypeVar

from drivers.health import Identity
from drivers.scaling import ReportedFaultError
from drivers.spec import BusSpec, DeviceSpec, PointSpec
from drivers.timers import Timers

AnyBus = TypeVar("AnyBus", bound=BusSpec)
AnyDevice = TypeVar("AnyDevice", bound=DeviceSpec)
CountOutcome = Callable[[str], None]  # counts a request by one of health.OUTCOMES
Trace = Callable[[bool, bytes], None]  # whether the bytes were sent, and the bytes


class PortError(Exception):
    """The bus cannot be opened. The text says why."""


@dataclass(slots=True)
class Poll:
    """What one attempt to read all the points of a device came to."""

    # By point: its raw number; or why the device says that it is bad; or None, to let it age.
    raw: Sequence[float | str | None] = ()
    read_at: float = 0.0  # on the event loop's clock: when the oldest of them was asked for
    complete: bool = False  # whether the device answered every request, if only to refuse it
    faults: list[str] = field(default_factory=list)  # of the requests
    warning: str | None = None  # what the device says of values that are still used
    disconnected: str | None = None  # how the connection was lost, if it was
    latency: float | None = None  # None while the device has answered nothing
    last_contact: float | None = None
    identity: Identity | None = None  # as it was last read, where the protocol tells it

    def note_answer(self, latency: float) -> None:
        self.latency, self.last_contact = latency, time.time()


@dataclass(frozen=True)
class PointReading:
    """One point as `probe` shows it."""

    name: str
    value: float | None  # in the point's own unit
    remark: str  # why it is not to be used, or a warning
    good: bool

    @classmethod
    def of(cls, point: PointSpec, raw: float, warning: str | None) -> Self:
        value = raw * point.scaling.scale + point.scaling.offset
        try:
            point.scaling.to_si(raw)
        except ReportedFaultError as fault:
            return cls(point.name, value, str(fault), good=False)
        return cls(point.name, value, warning or "", good=True)


class Driver(ABC, Generic[AnyBus, AnyDevice]):
    """One bus's connection, in one protocol. It only ever reads, and blocks on nothing."""

    timers: Timers  # those of all buses, while it is polled among them

    def __init__(self, bus: AnyBus, trace: Trace | None = None) -> None:
        self.bus = bus
        self._trace = trace

    @property
    @abstractmethod
    def is_open(self) -> bool: ...

    @abstractmethod
    async def open(self) -> None:
        """Raises PortError."""

    @abstractmethod
    def close(self) -> None:
        """At once, and also if it is not open."""

    @abstractmethod
    async def poll(self, device: AnyDevice, count: CountOutcome) -> Poll:
        """Read every point. A request that is not answered ends the poll."""

    def serve(self, devices: Sequence[AnyDevice]) -> None:
        """Get ready to poll these, and no others. A reload may call this during a poll."""

    def carry_over(self, earlier: Self) -> None:
        """Take what the driver of this endpoint knew before a reload changed the bus."""

    def close_if_dead(self) -> None:
        """Before each round of polls: give up a connection that only seems to be open."""

    async def until_quiet(self) -> None:
        """After opening, and after a failed poll: wait until a request may be sent."""

    async def read_once(self, device: AnyDevice) -> list[PointReading]:
        """Every point, for commissioning."""
        self.serve([device])
        poll = await self.poll(device, lambda _: None)
        return [
            PointReading(point.name, None, raw or "; ".join(poll.faults), good=False)
            if raw is None or isinstance(raw, str)
            else PointReading.of(point, raw, poll.warning)
            for point, raw in zip_longest(device.points, poll.raw)
        ]
