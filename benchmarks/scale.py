"""How many runs the daemon carries, beside a bare pymodbus loop that does the same reads.

    python -m benchmarks.scale [cpu] [disturbed] [growth] [start] [capacity] [--seconds 30]

Devices, Mosquitto and the daemon are processes of their own. The ledger and the recording of raw
inputs are on, live messages go out each second, and /metrics is scraped every 5 s. On a virtual
machine, time that the hypervisor takes shows as lateness, so it is printed too.
"""

import argparse
import asyncio
import os
import sqlite3
import statistics
import subprocess
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path

import psutil
from pymodbus.client import AsyncModbusTcpClient

from benchmarks.plant import counters, cpu_seconds, megabytes, plant, request_of
from flowcomputer.ledger.database import FILE_NAME
from tests.support.programs import FLOWCOMPUTER

SETTLING = 3.0
TURNS = 9
SCRAPE_INTERVAL = 5.0


async def bare_loop(ports, cycle, seconds):
    """The share of a core that reading alone takes."""

    async def poll(number, client, start):
        address, count = request_of(number)
        for turn in range(round(seconds / cycle)):
            await asyncio.sleep(start + turn * cycle - time.monotonic())
            reply = await client.read_input_registers(address, count=count, device_id=1)
            assert len(reply.registers) == count

    clients = [AsyncModbusTcpClient("127.0.0.1", port=port) for port in ports]
    for client in clients:
        assert await client.connect()
    start, cpu = time.monotonic(), time.process_time()
    await asyncio.gather(*(poll(number, client, start) for number, client in enumerate(clients)))
    share = (time.process_time() - cpu) / (time.monotonic() - start)
    for client in clients:
        client.close()
    return share


def measure(running, daemon, runs, cycle, seconds, disturbances=()):
    """Prints one line. Returns the share of a core, that of reads lost, and if cycles kept time."""
    time.sleep(SETTLING)
    stop = threading.Event()

    def repeat(action, pause):
        while not stop.wait(pause):
            action()

    work = [(lambda: running.text("/metrics"), SCRAPE_INTERVAL), *disturbances]
    threads = [threading.Thread(target=repeat, args=job) for job in work]
    before, cpu, start = counters(running), cpu_seconds(daemon), time.monotonic()
    stolen = psutil.cpu_times().steal
    for thread in threads:
        thread.start()
    time.sleep(seconds)
    share = (cpu_seconds(daemon) - cpu) / (time.monotonic() - start)
    stolen = psutil.cpu_times().steal - stolen
    stop.set()
    for thread in threads:
        thread.join()
    grown = counters(running)
    grown.subtract(before)
    cycles = grown["cycles_total"]
    punctual = grown["cycle_lateness_seconds_bucket:0.01"] / cycles
    failed = sum(n for key, n in grown.items() if "reads_total" in key and not key.endswith(":ok"))
    lost = grown["skipped_polls_total"] + failed
    valid = sum(run["status"] == "ok" for run in running.get("/api/v1/live")["runs"].values())
    print(
        f"{runs:5} runs at {1 / cycle:2g} Hz: {share:6.1%} of a core, {megabytes(daemon):4.0f} MB;"
        f" cycle {1e3 * grown['cycle_duration_seconds_sum'] / cycles:5.2f} ms,"
        f" late by {1e3 * grown['cycle_lateness_seconds_sum'] / cycles:.2f} ms,"
        f" {punctual:.1%} within 10 ms, {grown['cycle_overruns_total']:.0f} overruns;"
        f" {grown['reads_total:ok'] / cycles / runs:.3f} reads per run and cycle,"
        f" {lost:.0f} skipped or failed; {valid} runs ok;"
        f" the hypervisor took {stolen:.2f} s",
        flush=True,
    )
    return share, lost / cycles / runs, punctual >= 0.99 and not grown["cycle_overruns_total"]


def cpu(folder, seconds, runs=100):
    """The two take turns, since the speed of a virtual machine changes within a minute."""
    bare, ours = [], []
    with plant(folder, runs, 0.1) as running:
        ports = [running.ports[f"port{number}"] for number in range(runs)]
        for _ in range(TURNS):
            bare.append(asyncio.run(bare_loop(ports, 0.1, seconds / 3)))
            print(f"bare pymodbus loop:  {bare[-1]:6.1%} of a core")
            with running.daemon() as daemon:
                ours.append(measure(running, daemon, runs, 0.1, seconds / 3)[0])
    ratios = [share / baseline for share, baseline in zip(ours, bare, strict=True)]
    print(
        f"the daemon takes {statistics.mean(ours):.1%} and the bare loop"
        f" {statistics.mean(bare):.1%}: {sum(ours) / sum(bare):.2f} times its CPU"
        f" ({min(ratios):.2f} to {max(ratios):.2f} in single turns)"
    )


def disturbed(folder, seconds, runs=100):
    """The disk is made slow by holding the ledger's write lock for 3 s at a time."""
    with plant(folder, runs, 0.1) as running, running.daemon() as daemon:

        def command(*words):
            subprocess.run([*FLOWCOMPUTER, *words], check=True, capture_output=True)

        def reload():
            text, bores = running.site.read_text(), ['"120 mm"', '"120.0 mm"']
            running.site.write_text(text.replace(*(bores if bores[0] in text else bores[::-1]), 1))
            command("ctl", running.site, "reload")

        def hold_the_disk():
            with closing(sqlite3.connect(folder / "data" / FILE_NAME)) as ledger:
                ledger.execute("BEGIN IMMEDIATE")
                time.sleep(3)

        for name, action, pause in (
            ("left alone", lambda: None, 1),
            ("scraped 5 times a second", lambda: running.text("/metrics"), 0.2),
            ("reports", lambda: command("report", running.site, "--period", "hour"), 1),
            ("reloads", reload, 2),
            ("a slow disk", hold_the_disk, 1),
        ):
            print(f"{name}:")
            measure(running, daemon, runs, 0.1, seconds, [(action, pause)])


def growth(folder, seconds):
    for runs in (125, 250, 500, 1000):
        (place := folder / str(runs)).mkdir()
        with plant(place, runs, 1, devices_per_bus=4) as running, running.daemon() as daemon:
            measure(running, daemon, runs, 1, seconds)


def start(folder, _):
    """The first start compiles or warms the caches, and is left out."""

    def timed(action):
        began = time.monotonic()
        return action(began) or time.monotonic() - began

    def to_first_cycle(began):
        with running.daemon() as daemon:
            running.wait_until_ok("r0")
            waited = time.monotonic() - began
            time.sleep(SETTLING)
            sizes.append(megabytes(daemon))
        return waited

    def show_help(_):
        subprocess.run([*FLOWCOMPUTER, "--help"], check=True, capture_output=True)

    sizes = []
    with plant(folder, 8, 1) as running:
        starts = [timed(to_first_cycle) for _ in range(6)][1:]
    print(f"8 runs: metering after {statistics.median(starts):.2f} s, in {max(sizes[1:]):.0f} MB")
    print(f"--help: {statistics.median(timed(show_help) for _ in range(5)):.2f} s")


def capacity(folder, seconds):
    """The daemon is held to one core, and all else to the others."""
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[1:])
    try:
        for runs in range(200, 1600, 100):
            (place := folder / str(runs)).mkdir()
            with plant(place, runs, 0.1) as running, running.daemon() as daemon:
                for thread in psutil.Process(daemon.pid).threads():
                    os.sched_setaffinity(thread.id, cores[:1])
                simulated = cpu_seconds(running.simulator)
                _, lost, punctual = measure(running, daemon, runs, 0.1, seconds)
                devices = (cpu_seconds(running.simulator) - simulated) / (SETTLING + seconds)
                print(f"      the simulated devices take {devices:.0%} of theirs")
            if lost > 0.01 or not punctual:
                print(f"at {runs} runs, over 1 % of the {'reads' if punctual else 'cycles'} fail")
                return
    finally:
        os.sched_setaffinity(0, cores)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cpu, disturbed, growth, start, capacity)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--seconds", type=float, default=30)
    options = parser.parse_args()
    for part in options.parts or parts:
        print(f"== {part}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](Path(scratch), options.seconds)
