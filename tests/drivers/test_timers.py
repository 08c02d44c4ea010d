import asyncio

from drivers.timers import Timers


async def test_a_callback_that_fails_does_not_keep_the_other_buses_waiting(caplog):
    timers, loop = Timers(), asyncio.get_running_loop()
    called, due = loop.create_future(), loop.time()
    timers.call_at(due, lambda _: 1 / 0)
    timers.call_at(due, called.set_result)
    assert await asyncio.wait_for(called, 10) == due
    assert "ZeroDivisionError" in caplog.text
