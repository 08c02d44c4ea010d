"""The schedule, reloads, and what other threads see."""

import asyncio
import itertools
import math
import os
import time
from dataclasses import replace

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.modbus.spec import ModbusDeviceSpec, ModbusPointSpec, Place
from drivers.scaling import Scaling
from flowcomputer.site.protocols.modbus import ModbusBus
from simulators.faults import Fault
from simulators.modbus import Device, Point
from tests.support.field import (
    bus_spec,
    field_spec,
    now,
    one_line,
    polling,
    simulated,
    skipping_waits,
    truth,
    twin_device,
    twin_spec,
    twins,
)
from tests.support.programs import free_port


@pytest.mark.parametrize("framing", ["tcp", "rtu", "ascii"])
async def test_a_pymodbus_server_is_read(framing):
    port = free_port()
    device = SimDevice(7, simdata=[SimData(400, values=[100.25, -3.5], datatype=DataType.FLOAT32)])
    framer = FramerType("socket" if framing == "tcp" else framing)
    server = ModbusTcpServer(device, address=("127.0.0.1", port), framer=framer)
    await server.serve_forever(background=True)
    points = tuple(ModbusPointSpec(f"p{a}", Place("holding", a, "float32")) for a in (400, 402))
    bus = ModbusBus(
        host="127.0.0.1", port=port, framing=framing, timeout="20 s", guard_time="0 s"
    ).spec("line")
    try:
        async with polling(field_spec([bus], [ModbusDeviceSpec("d", "line", 7, points)])) as field:
            assert field.values() == {"d.p400": 100.25, "d.p402": -3.5}
            assert field.health("d").last_contact == pytest.approx(time.time(), abs=60)
    finally:
        await server.shutdown()


@skipping_waits
async def test_polls_end_just_before_each_cycle(tmp_path):
    async with twins("rtu", tmp_path, interval=1.0, baud=9600) as (_, field):
        first = now() + 3.37
        field.field.align(first)
        for cycle in range(5):
            await asyncio.sleep(first + cycle - now())
            field.field.align(first + cycle + 1)
            assert 0.03 < min(field.ages().values()) <= max(field.ages().values()) < 0.3
        # 17 characters and a gap of 3.5, at 10 bits each
        assert field.health("u1").latency == pytest.approx(20.5 * 10 / 9600)


@skipping_waits
async def test_each_device_has_its_own_interval(tmp_path):
    devices = [twin_spec(1, [0], 0.1), twin_spec(2, [0], 2.0), twin_spec(3, [0], 0.3)]
    async with one_line("tcp", map(twin_device, (1, 2, 3)), devices, tmp_path) as (_, field):
        for _ in range(240):
            await asyncio.sleep(0.25)
            field.field.align(now() + 0.25)
        reads = [health.reads["ok"] for health in field.field.health().values()]
        assert reads == pytest.approx([600, 30, 200], abs=2)


@skipping_waits
async def test_an_overloaded_line_shares_its_time_and_counts_what_it_skips(tmp_path):
    async with twins("rtu", tmp_path, count=10, baud=9600) as (_, field):
        await asyncio.sleep(30)
        for health in field.field.health().values():
            assert health.skipped_polls > 50
            assert health.skipped_polls + health.reads["ok"] / 2 == pytest.approx(122, abs=4)


@skipping_waits
async def test_a_refused_read_leaves_the_other_points_alone(tmp_path):
    async with one_line("rtu", [twin_device(1, [100], strict=True)], [twin_spec(1)], tmp_path) as (
        _,
        field,
    ):
        await field.watch(3)
        assert field.ages()["u1.p100"] < 0.3
        assert field.ages()["u1.p0"] == math.inf
        assert field.health("u1").online
        assert field.health("u1").fault == "reading holding 0 to 1: exception 2 (illegal address)"


@skipping_waits
async def test_a_reported_fault_is_nan_at_once(tmp_path):
    async with twins("tcp", tmp_path) as (server, field):
        server.devices[1].points[0].value = math.nan
        await field.watch(0.3)
        assert math.isnan(field.values()["u1.p0"])
        assert field.values()["u1.p100"] == truth("u1.p100")
        assert field.health("u1").fault == "p0: the device gives NaN: a failed sensor"


@pytest.mark.parametrize("error", [RuntimeError, asyncio.CancelledError])
@skipping_waits
async def test_a_bug_in_one_poll_stops_no_other(tmp_path, caplog, error):
    class Broken:
        line = None

        def to_si(self, value):
            raise error

    broken = replace(
        twin_spec(1),
        points=(replace(twin_spec(1).points[0], scaling=Scaling(conversion=Broken())),),
    )
    async with one_line("tcp", map(twin_device, (1, 2)), [broken, twin_spec(2)], tmp_path) as (
        _,
        field,
    ):
        await field.watch(10, step=0.5)
        assert field.ages()["u2.p0"] < 0.3
        assert not field.health("u1").online
    assert caplog.text.count("its poll failed") == 1


@skipping_waits
async def test_a_reload_keeps_the_connection_and_the_unchanged_readings(tmp_path):
    async with twins("tcp", tmp_path) as (server, field):
        reads = field.health("u1").reads["ok"]
        server.devices[1].points += twin_device(1, [50]).points
        field.reconfigure(field_spec(field.spec.buses, [twin_spec(3), twin_spec(1, [50, 100])]))
        values = field.values()
        assert math.isnan(values.pop("u1.p50"))
        assert values == {source: truth(source) for source in ("u3.p0", "u3.p100", "u1.p100")}
        assert list(field.field.health()) == ["u3", "u1"]
        assert field.health("u1").reads["ok"] == reads
        server.devices[2].requests.clear()
        assert await field.time_until_fresh() < 0.3
        assert server.connections_made == 1
        assert not server.devices[2].requests


@skipping_waits
async def test_a_reload_to_another_instrument_forgets_the_readings(tmp_path):
    async with twins("tcp", tmp_path, count=2) as (_, field):
        field.reconfigure(field_spec(field.spec.buses, [replace(twin_spec(1), unit_id=2)]))
        assert math.isnan(field.values()["u1.p0"])
        await asyncio.sleep(0.1)
        assert field.values()["u1.p0"] == truth("u2.p0")


@pytest.mark.parametrize("new_timeout", [0.1, 0.11])
@skipping_waits
async def test_a_reload_in_the_middle_of_a_late_reply_mixes_nothing_up(tmp_path, new_timeout):
    async with twins("rtu", tmp_path, count=1) as (server, field):
        server.devices[1].turnaround = 0.05
        for round_, delay in enumerate(range(60, 400, 20)):
            server.devices[1].faults.append(Fault("late", delay / 1000, count=1))
            while server.spoiled["late"] == round_:
                await field.watch(0.005, step=0.005)
            bus = replace(field.spec.buses[0], timeout=(new_timeout, 0.1)[round_ % 2])
            field.reconfigure(field_spec([bus], [twin_spec(1, ([100], [0])[round_ % 2])]))
            await field.watch(1.5, step=0.005)
            assert await field.time_until_fresh() < 5


@pytest.mark.parametrize("line", ["tcp", "rtu"])
@skipping_waits
async def test_faults_and_the_end_leave_nothing_open(line, tmp_path):
    descriptors = set(os.listdir("/proc/self/fd"))  # noqa: PTH208
    async with twins(line, tmp_path) as (server, field):
        server.faults.append(Fault("unplugged", start=now(), duration=1, every=2))
        await field.watch(20, step=0.5)
    await asyncio.sleep(0.1)
    assert set(os.listdir("/proc/self/fd")) <= descriptors  # noqa: PTH208
    assert len(asyncio.all_tasks()) == 1


@skipping_waits
async def test_a_port_is_not_shared_and_takes_any_parity(tmp_path):
    async with twins("rtu", tmp_path, keys='parity = "E"') as (_, field):
        assert field.values()["u1.p0"] == truth("u1.p0")
        async with polling(field.spec) as second:
            assert second.health("u1").fault.endswith("another program is using the port")


@skipping_waits
async def test_a_site_without_devices():
    async with polling(field_spec([], [])) as field:
        assert field.values() == field.field.health() == {}


async def test_another_thread_never_sees_half_a_poll(tmp_path):
    ticks = itertools.count()
    points = [Point("holding", 2 * n, "uint32", lambda _: next(ticks) // 40) for n in range(40)]
    specs = tuple(ModbusPointSpec(f"p{n}", Place("holding", 2 * n, "uint32")) for n in range(40))
    async with simulated("tcp", [Device(1, points)], tmp_path) as server:
        bus = bus_spec("tcp", server, 'timeout = "20 s"')
        async with polling(
            field_spec([bus], [ModbusDeviceSpec("d", "line", 1, specs, 0.001)])
        ) as field:

            def look():
                seen = set()
                while len(seen) < 20:
                    values, read_at = field.field.sample()
                    assert len(set(values)) == len(set(read_at)) == 1
                    seen.add(values[0])

            await asyncio.to_thread(look)
