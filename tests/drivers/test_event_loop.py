import selectors
import socket
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from drivers import event_loop


@pytest.mark.parametrize(
    ("since_wake", "timeout", "pauses"),
    [
        (0.0004, None, [0.0016]),
        (0.0004, 5.0, [0.0016]),
        (0.0004, 0.0002, []),  # a timer is due sooner
        (0.0004, 0, []),
        (0.003, None, []),
    ],
)
def test_only_a_wake_soon_after_another_is_put_off(monkeypatch, since_wake, timeout, pauses):
    clock, slept = [100.0], []
    monkeypatch.setattr(
        event_loop, "time", SimpleNamespace(monotonic=lambda: clock[0], sleep=slept.append)
    )
    ours, theirs = socket.socketpair()
    with ours, theirs, event_loop._BatchingSelector() as selector:
        selector.register(ours, selectors.EVENT_READ)
        theirs.send(b"reply")
        selector.select()
        clock[0] += since_wake
        assert len(selector.select(timeout)) == 1
    assert slept == pytest.approx(pauses)


@pytest.mark.parametrize(("senders", "pauses"), [([0, 0, 0, 0, 0], 1), ([0, 1, 2, 3, 4], 4)])
def test_a_chain_of_requests_on_one_bus_is_not_slowed(monkeypatch, senders, pauses):
    slept = []
    clock = SimpleNamespace(monotonic=lambda: 100.0, sleep=slept.append)
    monkeypatch.setattr(event_loop, "time", clock)
    with ExitStack() as stack, event_loop._BatchingSelector() as selector:
        pairs = [[stack.enter_context(end) for end in socket.socketpair()] for _ in senders]
        for ours, _ in pairs:
            selector.register(ours, selectors.EVENT_READ)
        for ours, theirs in (pairs[sender] for sender in senders):
            theirs.send(b"reply")
            selector.select()
            ours.recv(5)
    assert len(slept) == pauses
