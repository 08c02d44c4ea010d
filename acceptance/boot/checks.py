"""What is done in the guest, and what must hold there."""

import json
import random
import time
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from acceptance.boot.guest import Guest, Totals

Boot = Callable[[], Guest]

SITE = "/etc/flowcomputer/site.toml"
DP_KPA = 25.0
_MASS_FLOW = 34.7  # kg/s at that DP, by ISO 5167-2
_UNSEEN_TIME = 10.0  # s of flow that may be on disk and not yet reported; a boot takes longer
_AS_TECHNICIAN = "runuser -u technician -- flowcomputer"


class TotalFellError(AssertionError):
    """A total that had been published was lower after a restart."""


def say(text: str) -> None:
    print(time.strftime("%H:%M:%S"), text, flush=True)


def install(guest: Guest, kit: str) -> None:
    """A first install, by the manual's steps, and then some metering."""
    guest.shell(f"/mnt/{kit}/deploy/install.sh --wheels /mnt/{kit}/wheels")
    say("installed")
    guest.shell(f"cp /mnt/site.toml {SITE}; adduser technician flowcomputer")
    guest.shell("systemctl enable --now flowcomputer")
    _meter(guest)


def install_afresh(guest: Guest) -> None:
    """On a PC that no earlier release has set up."""
    install(guest, "new")
    _sandbox(guest)
    _command(guest)
    say(_verify(guest))


def upgrade(guest: Guest) -> None:
    """The old release meters while the new one installs, and the new one keeps its totals."""
    _meter(guest)
    guest.shell(f"flowcomputer backup {SITE} /var/backups/before.sqlite3")
    old = _property(guest, "MainPID")
    guest.shell("/mnt/new/deploy/install.sh --wheels /mnt/new/wheels")
    assert _property(guest, "MainPID") != old, "the old release still runs"
    _meter(guest)
    _never_fell(guest.published)
    guest.shell("test -e /var/lib/flowcomputer/ledger.v1.sqlite3")
    say(f"upgraded; no fall in {len(guest.published)} live messages; {_verify(guest)}")


def refuse_old_processor(guest: Guest) -> None:
    refusal = guest.shell("! /mnt/new/deploy/install.sh")
    assert "x86-64-v2" in refusal, refusal
    say("install.sh refuses a Core 2")


def operate(guest: Guest) -> None:
    _meter(guest)
    say("the service starts at boot, and meters from the PC's own serial port")
    _sandbox(guest)
    _command(guest)
    _watchdog(guest)
    _reload(guest)
    _never_fell(guest.published)
    say(_verify(guest))


def cut_power(boot: Boot, cuts: int, chance: random.Random) -> None:
    """Each boot has no flow at first, since new flow would hide a commit that was lost."""
    last: Totals | None = None
    for cut in range(cuts + 1):
        with boot() as guest:
            guest.wait_for("a total", lambda: guest.published)
            if last:
                first = guest.published[0]
                _never_fell([last, first])
                figures = f"{last['mass_kg']!r} kg before, {first['mass_kg']!r} kg after"
                gain = (first["mass_kg"] or 0.0) - (last["mass_kg"] or 0.0)
                assert gain < _MASS_FLOW * _UNSEEN_TIME, (
                    f"flow was counted in the outage: {figures}"
                )
                guest.dp_kpa = DP_KPA
                say(f"  {figures}; {_verify(guest)}")
            if cut == cuts:
                return
            _meter(guest)
            if cut % 2:
                guest.disk.fail_at_write(chance.randint(1, 20))
            else:
                _meter(guest, rises=chance.randint(1, 4))
        _never_fell(guest.published)
        last = guest.published[-1]
        moment = "within a write" if cut % 2 else "just after a total was published"
        say(f"cut {cut + 1}, {moment}; {guest.lost_blocks} blocks lost")


def _meter(guest: Guest, rises: int = 3) -> None:
    guest.dp_kpa = DP_KPA
    start = len(guest.published)

    def risen() -> bool:
        masses = {totals["mass_kg"] for totals in guest.published[max(start - 1, 0) :]}
        return len(masses) > rises and set(guest.status.values()) == {"ok"}

    guest.wait_for("flow", risen)


def _never_fell(published: list[Totals]) -> None:
    for before, after in pairwise(published):
        if any((after[key] or 0.0) < (before[key] or 0.0) for key in before):
            raise TotalFellError(f"a total fell from {before} to {after}")


def _verify(guest: Guest) -> str:
    return "verify: " + guest.shell(f"{_AS_TECHNICIAN} verify {SITE}").splitlines()[0]


def _property(guest: Guest, name: str) -> str:
    return guest.shell(f"systemctl show --value --property {name} flowcomputer")


def _users(guest: Guest, kind: str) -> set[str]:
    address = f"http://127.0.0.1:9167/api/v1/events?kind={kind}"
    fetch = f"import urllib.request as web; print(web.urlopen('{address}').read().decode())"
    events: list[dict[str, Any]] = json.loads(guest.shell(f'python3 -c "{fetch}"'))["events"]
    return {event["user"] for event in events}


def _sandbox(guest: Guest) -> None:
    pid = _property(guest, "MainPID")
    status = guest.shell(f"cat /proc/{pid}/status").splitlines()
    assert {"Seccomp:\t2", "NoNewPrivs:\t1", "CapBnd:\t0000000000000000"} <= set(status), status
    assert guest.shell(f"stat --format %U /proc/{pid}") == "flowcomputer"
    assert "Read-only" in guest.shell(f"! nsenter --mount --target {pid} touch {SITE}")
    say("it has a system call filter, no capabilities, and cannot write its site file")


def _command(guest: Guest) -> None:
    guest.shell(f"{_AS_TECHNICIAN} ctl {SITE} batch first open")
    assert _users(guest, "batch_opened") == {"technician"}
    say("ctl works for a member of the group, and the event names that user")


def _watchdog(guest: Guest) -> None:
    """The restart also takes up the manual's settings for port 502."""
    folder = "/etc/systemd/system/flowcomputer.service.d"
    guest.shell(f"install -D /mnt/port-502.conf {folder}/port-502.conf; systemctl daemon-reload")
    assert _property(guest, "NRestarts") == "0"
    guest.shell(f"kill -STOP {_property(guest, 'MainPID')}")
    guest.shell("until journalctl -b -u flowcomputer | grep 'Watchdog timeout'; do sleep 5; done")
    _meter(guest)
    assert _property(guest, "NRestarts") == "1"
    say("the watchdog restarts a frozen daemon")


def _reload(guest: Guest) -> None:
    guest.shell("! grep ttyUSB /proc/devices")
    guest.plug_in_adapter()
    guest.shell(f"cat /mnt/addition.toml >> {SITE}; systemctl reload flowcomputer")
    guest.wait_for("the adapter's run", lambda: guest.status.get("second") == "ok")
    assert "ID_MM_DEVICE_IGNORE=1" in guest.shell("udevadm info /dev/ttyUSB0")
    assert "unknown (systemctl)" in _users(guest, "parameter_changed")
    guest.shell("true </dev/tcp/127.0.0.1/502")
    say("a reload takes up port 502, and a USB adapter whose driver loaded after the start")
    guest.shell(f"echo mistake >> {SITE}; ! systemctl reload flowcomputer")
    _meter(guest)
    say("the reload of a bad file fails, and metering goes on")
