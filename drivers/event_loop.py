"""The event loop that polls. With many buses, to wake for each reply costs a fifth more CPU."""

import asyncio
import selectors
import time

MIN_WAKE_INTERVAL = 0.002


class _BatchingSelector(selectors.DefaultSelector):
    """A selector that lets replies gather when they come close together. No timer is delayed."""

    _next_wake = 0.0
    _last_ready: frozenset[int] = frozenset()

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout == 0:
            return super().select(0)
        pause = self._next_wake - time.monotonic()
        if pause > 0 and (timeout is None or pause < timeout):
            time.sleep(pause)
            timeout = timeout and timeout - pause
        events = super().select(timeout)
        ready = frozenset([key.fd for key, _ in events])
        # A bus that wakes us twice running has a chain of requests, and a pause would slow each.
        is_chain = not ready.isdisjoint(self._last_ready)
        self._next_wake = 0.0 if is_chain else time.monotonic() + MIN_WAKE_INTERVAL
        self._last_ready = ready
        return events


class _PollingLoop(asyncio.SelectorEventLoop):
    time = staticmethod(time.monotonic)  # a poll reads it eight times, so it gets no wrapper


def polling_loop() -> asyncio.AbstractEventLoop:
    return _PollingLoop(_BatchingSelector())
