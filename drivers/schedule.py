"""When each device of a bus is polled. Times are given, never read, and are monotonic seconds."""

import math
from dataclasses import dataclass
from functools import cache

PROMPT_RETRIES = 2  # at the next polls, so that two lost replies let no reading grow too old
# From the start of one try to the next. It leaves room for a poll and a cycle in a recovery's 5 s.
MAX_BACK_OFF = 3.0
LEAD_STEP = 0.005  # so that buses that are about as quick wake together, on one timer


@dataclass
class CycleClock:
    """Cycles start at anchor + n × period."""

    period: float
    anchor: float = 0.0

    def align(self, deadline: float) -> None:
        # The anchor stays while the phase does, or polls slower than the cycle would wander.
        if abs(math.remainder(deadline - self.anchor, self.period)) > 1e-4:
            self.anchor = deadline


@dataclass(slots=True)
class PollTimes:
    """One device's place in the schedule."""

    interval: float
    due: float = 0.0
    deadline: float | None = None  # that the next poll is to meet; None for one out of turn
    skipped: int = 0
    failing_since: float = math.inf


class Schedule:
    """Polls start just long enough before a cycle to have ended by then, so values are fresh."""

    def __init__(self, clock: CycleClock) -> None:
        self._clock = clock
        self._round = 0.0  # how long polling everything that is due has lately taken

    def note_round(self, seconds: float) -> None:
        self._round = max(seconds, 0.9 * self._round + 0.1 * seconds)

    def after_success(self, times: PollTimes, started: float) -> None:
        lead = self._lead(times)
        # The deadline that this poll served: its own, or a later one if it came that late.
        if times.deadline is None:
            served = self._last_deadline(times, started + lead)
        else:
            served = self._last_deadline(times, times.deadline + times.interval / 2)
            if started - times.due >= times.interval:
                missed = math.floor((started - times.due) / times.interval)
                times.skipped += missed
                served += missed * times.interval
        times.failing_since = math.inf
        times.deadline = served + times.interval
        times.due = times.deadline - lead

    def after_failure(self, times: PollTimes, started: float, counted_failures: int) -> None:
        """A retry follows the healthy devices' round, when the line has the most time to spare.

        The wait is as long as the fault has lasted, so a short fault has a short recovery.
        """
        times.failing_since = min(times.failing_since, started)
        wait = started - times.failing_since if counted_failures > PROMPT_RETRIES else 0.0
        latest = started + min(max(wait, times.interval), MAX_BACK_OFF)
        lead = self._lead(times)
        with_round = self._last_deadline(times, latest + lead) - lead
        times.deadline = None
        times.due = with_round if with_round > (started + latest) / 2 else latest

    def _lead(self, times: PollTimes) -> float:
        steps = math.ceil((1.25 * self._round + _margin(self._clock.period)) / LEAD_STEP)
        return min(steps * LEAD_STEP, 0.9 * times.interval)

    def _last_deadline(self, times: PollTimes, time: float) -> float:
        anchor = self._clock.anchor
        return anchor + math.floor((time - anchor) / times.interval) * times.interval


@cache
def _margin(period: float) -> float:
    """How long before a cycle the polls should have ended."""
    return min(max(0.1 * period, 0.005), 0.05)
