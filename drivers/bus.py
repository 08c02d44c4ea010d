"""The polling of one bus: healthy devices first, and silent ones in the time that is left."""

import asyncio
from collections.abc import Iterable, Sequence
from operator import attrgetter

from drivers.device import OFFLINE_AFTER, PolledDevice
from drivers.driver import PortError
from drivers.fault_log import FaultLog, log
from drivers.schedule import CycleClock, Schedule
from drivers.spec import BusSpec
from drivers.timers import Timers

REOPEN_INTERVAL = 0.5
LONGEST_SLEEP = 60.0

_FAILURES = attrgetter("failures")


class BusPoller:
    """The task that polls the devices of one bus through its driver."""

    def __init__(
        self, spec: BusSpec, clock: CycleClock, timers: Timers, before: Iterable["BusPoller"]
    ) -> None:
        """`before` are those that had the same endpoint before a reload."""
        self.spec = spec
        self.driver = spec.driver()(spec)
        self._timers = self.driver.timers = timers
        for poller in before:
            if type(poller.driver) is type(self.driver):
                self.driver.carry_over(poller.driver)
        self._schedule = Schedule(clock)
        self._devices: Sequence[PolledDevice] = ()
        self._log = FaultLog(f"bus {spec.name}")
        self._wake_up: asyncio.Future[None] | None = None
        self._wake_at = 0.0
        self._next_retry = 0.0
        self._next_open = 0.0
        self._drops = 0  # connections lost in a row, with no reply on any

    def serve(self, devices: Sequence[PolledDevice]) -> None:
        """Poll these from now on."""
        self._devices = devices
        self.driver.serve([device.spec for device in devices])
        self._wake(self._wake_at)

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        self._now, self._task = loop.time, asyncio.current_task()
        try:
            while True:
                self._wake_up, self._wake_at = loop.create_future(), self._next_due()
                self._timers.call_at(self._wake_at, self._wake)
                await self._wake_up
                self.driver.close_if_dead()
                if self.driver.is_open or await self._open():
                    await self._poll_healthy()
                    if self._has_failures():
                        await self._retry_silent()
        finally:
            self.driver.close()

    def _has_failures(self) -> bool:
        return any(map(_FAILURES, self._devices))

    def _next_due(self) -> float:
        due = self._now() + LONGEST_SLEEP
        for device in self._devices:
            own = device.times.due
            if device.counted_failures >= OFFLINE_AFTER:
                own = max(own, self._next_retry)
            if own < due:
                due = own
        return due if self.driver.is_open else max(due, self._next_open)

    def _wake(self, time: float) -> None:
        if time == self._wake_at and self._wake_up and not self._wake_up.done():
            self._wake_up.set_result(None)

    async def _open(self) -> bool:
        try:
            await self.driver.open()
        except PortError as error:
            self._mark_down(str(error))
            return False
        await self.driver.until_quiet()
        return True

    def _mark_down(self, reason: str) -> None:
        self._log.fault(reason, self._now())
        self._next_open = self._now() + REOPEN_INTERVAL
        for device in self._devices:
            device.note_bus_down(reason)
            device.times.due, device.times.deadline = 0.0, None

    async def _poll_healthy(self) -> None:
        devices, start = self._devices, self._now()
        results = []
        for device in devices:
            # Judged at its turn, or on a slow line it would miss a round that it fell due in.
            if device.failures or device.times.due > self._now():
                continue
            if not self.driver.is_open or devices is not self._devices:
                return
            results.append(await self._poll(device))
        if results and all(results):
            self._schedule.note_round(self._now() - start)

    async def _retry_silent(self) -> None:
        """Until one fails: the healthy then get their turn again."""
        devices, now = self._devices, self._now()
        resting = now < self._next_retry
        due = [
            device
            for device in devices
            if device.failures
            and device.times.due <= now
            and not (resting and device.counted_failures >= OFFLINE_AFTER)
        ]
        for device in sorted(due, key=lambda device: device.times.due):
            if not self.driver.is_open or devices is not self._devices:
                return
            start = self._now()
            if not await self._poll(device):
                if any(not other.failures for other in devices):
                    # However many are silent, they get at most half of the line's time.
                    self._next_retry = self._now() + (self._now() - start)
                return

    async def _poll(self, device: PolledDevice) -> bool:
        started = self._now()
        try:
            poll = await self.driver.poll(device.spec, device.count)
            device.note_poll(poll, started)
        except (Exception, asyncio.CancelledError):
            # A bug that one device brings out must not stop the others, and nor must a library
            # that raises a cancellation of its own.
            if self._task and self._task.cancelling():
                raise
            if not device.failures:
                log.exception("device %s: its poll failed", device.spec.name)
            device.note_error("its poll failed; see the log")
        else:
            if poll.disconnected:
                self._drops += 1
                self._log.fault(f"{self.spec.endpoint}: {poll.disconnected}", self._now())
                if self._drops > len(self._devices):
                    self._mark_down(f"{self.spec.endpoint}: {poll.disconnected}")
            elif self._log.logged:
                self._drops = 0
                self._log.clear(self._now())
        if device.failures:
            self._schedule.after_failure(device.times, started, device.counted_failures)
            await self.driver.until_quiet()  # the guard time is part of what the failure cost
        else:
            self._schedule.after_success(device.times, started)
        return not device.failures
