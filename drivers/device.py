"""One device's latest readings and its health, kept up from its polls."""

import math
from array import array

from drivers.driver import Poll
from drivers.fault_log import FaultLog
from drivers.health import DISCONNECTED, OUTCOMES, DeviceHealth, Identity
from drivers.scaling import LinearScalings, ReportedFaultError
from drivers.schedule import PollTimes
from drivers.spec import DeviceSpec

OFFLINE_AFTER = 2  # silent polls in a row; one is the noise of any line
EXTRA_FAILURES = 4  # more failed polls for a device that does answer some of each
NAMED_POINTS = 4  # in the text of a fault


class PolledDevice:
    """A device that is being polled, in whatever protocol."""

    def __init__(self, spec: DeviceSpec) -> None:
        self.spec = spec
        # Each point's value and read time. It is replaced, never changed, so that another thread
        # sees all of a poll or none of it.
        self.latest = array("d", [math.nan, -math.inf] * len(spec.points))
        self.tried = False
        self.failures = 0  # polls in a row that the device did not answer to the end
        self.counted_failures = 0  # the failures that count towards being offline and backed off
        self.times = PollTimes(spec.poll_interval)
        self._linear = LinearScalings.of(tuple(point.scaling for point in spec.points))
        self._counts = dict.fromkeys(OUTCOMES, 0)
        self._silences = 0  # polls in a row with no answer at all
        self._online = False
        self._latency: float | None = None
        self._last_contact: float | None = None
        self._fault: str | None = None
        self._warning: str | None = None
        self._identity: Identity | None = None
        self._log = FaultLog(f"device {spec.name}")

    def carry_over(self, old: "PolledDevice", *, same_instrument: bool) -> None:
        """Carry the counts over a reload, and the readings of points that did not change."""
        self._counts, self._log, self.times.skipped = old._counts, old._log, old.times.skipped
        if not same_instrument:
            return
        self._online, self._latency, self._last_contact = (
            old._online,
            old._latency,
            old._last_contact,
        )
        before = {point: 2 * position for position, point in enumerate(old.spec.points)}
        for position, point in enumerate(self.spec.points):
            if (start := before.get(point)) is not None:
                self.latest[2 * position : 2 * position + 2] = old.latest[start : start + 2]

    def health(self) -> DeviceHealth:
        return DeviceHealth(
            self.spec.bus,
            self._online,
            self._counts.copy(),
            self.times.skipped,
            self._latency,
            self._last_contact,
            self._fault,
            self._warning,
            self._identity,
        )

    def note_poll(self, poll: Poll, now: float) -> None:
        faults = poll.faults + self._publish(poll) if poll.raw else poll.faults
        if poll.latency is not None:
            self._latency, self._last_contact = poll.latency, poll.last_contact
            self._identity = poll.identity
            if poll.complete and self._is_well and not (faults or poll.warning):
                return
        self._note_result(complete=poll.complete, heard=poll.latency is not None)
        self._fault, self._warning = "; ".join(faults) or None, poll.warning
        reason = self._fault or self._warning
        if not reason:
            self._log.clear(now)
        elif not poll.disconnected:  # that is for the bus to log
            self._log.fault(reason, now)

    @property
    def _is_well(self) -> bool:
        """Whether one more good poll would change nothing but the readings."""
        trouble = self.failures or self._silences or self._fault or self._warning
        return self.tried and self._online and not (trouble or self._log.logged)

    def note_bus_down(self, reason: str) -> None:
        """The poll could not be made, because the bus is down."""
        self.count(DISCONNECTED)
        self.tried, self._online, self._fault, self._warning = True, False, reason, None

    def note_error(self, reason: str) -> None:
        self._note_result(complete=False, heard=False)
        self._online, self._fault = False, reason

    def _note_result(self, *, complete: bool, heard: bool) -> None:
        self.failures = 0 if complete else self.failures + 1
        self._silences = 0 if heard else self._silences + 1
        self.counted_failures = max(
            self._silences, self.failures - EXTRA_FAILURES, min(self.failures, 1)
        )
        self._online = (heard or self._online) and self.counted_failures < OFFLINE_AFTER
        self.tried = True

    def count(self, outcome: str) -> None:
        self._counts[outcome] += 1

    def _publish(self, poll: Poll) -> list[str]:
        """Returns the faults of the points."""
        values = self._linear.to_si(poll.raw) if self._linear else None
        if values:
            readings = [poll.read_at] * len(self.latest)
            readings[::2] = values
            self.latest = array("d", readings)
            return []
        latest, slot = self.latest[:], 0
        faults: dict[str, list[str]] = {}
        for point, raw in zip(self.spec.points, poll.raw, strict=True):
            if raw is not None:
                try:
                    if isinstance(raw, str):
                        raise ReportedFaultError(raw)
                    latest[slot] = point.scaling.to_si(raw)
                except ReportedFaultError as fault:
                    latest[slot] = math.nan
                    faults.setdefault(str(fault), []).append(point.name)
                latest[slot + 1] = poll.read_at
            slot += 2
        self.latest = latest
        return [f"{_listed(names)}: {reason}" for reason, names in faults.items()]


def _listed(names: list[str]) -> str:
    more = len(names) - NAMED_POINTS
    return ", ".join(names[:NAMED_POINTS]) + (f" and {more} more" if more > 0 else "")
