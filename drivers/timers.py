"""The timers of all buses. asyncio's own cost a seventh of a poll, so buses share them."""

import asyncio
from collections.abc import Callable

from drivers.fault_log import log


class Timers:
    """One of the event loop's timers for each time that some bus waits for."""

    def __init__(self) -> None:
        self._waiting: dict[float, list[Callable[[float], None]]] = {}

    def call_at(self, time: float, callback: Callable[[float], None]) -> None:
        """No call is ever cancelled, so each is given its time, by which to know a stale one."""
        if time not in self._waiting:
            self._waiting[time] = []
            asyncio.get_running_loop().call_at(time, self._expire, time)
        self._waiting[time].append(callback)

    def _expire(self, time: float) -> None:
        for callback in self._waiting.pop(time):
            try:
                callback(time)
            except Exception:  # or the other buses would wait for ever
                log.exception("the timer of a bus failed")
