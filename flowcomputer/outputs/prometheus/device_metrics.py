"""The metrics of devices and buses. As with runs, prometheus-client is too slow for many."""

from collections.abc import Iterable, Iterator

from drivers.health import DeviceHealth
from flowcomputer.outputs.feed import Snapshot, legend
from flowcomputer.outputs.prometheus.names import PREFIX, heading_text, label_text

DEVICE_CODES = {"ok": 1, "warning": 2, "fault": 3, "offline": 4}


def device_pieces(site: str, snapshot: Snapshot) -> Iterator[str]:
    devices = [
        (label_text(bus=health.bus, device=name), health)
        for name, health in snapshot.devices.items()
    ]
    last = label_text(site=site)  # labels go in the order of their names

    def family(name: str, meaning: str, samples: Iterable[tuple[str, float | None]]) -> str:
        kind = "counter" if name.endswith("_total") else "gauge"
        lines = [
            f"{PREFIX}{name}{{{own},{last}}} {float(value)!r}\n"
            for own, value in samples
            if value is not None
        ]
        return heading_text(name, kind, meaning) + "".join(lines)

    reads = (
        (f'{own},outcome="{outcome}"', count)
        for own, health in devices
        for outcome, count in health.reads.items()
    )
    yield family("reads_total", "Requests to a device, by outcome", reads)
    for name, meaning, attribute in (
        ("device_online", "1 while the device answers", "online"),
        ("device_latency_seconds", "Request to reply, in the last answered read", "latency"),
        ("device_last_contact_timestamp_seconds", "When it last answered", "last_contact"),
        ("skipped_polls_total", "Polls that the bus was too busy for", "skipped_polls"),
    ):
        yield family(name, meaning, ((own, getattr(of, attribute)) for own, of in devices))
    codes = ((own, DEVICE_CODES[_status(of)]) for own, of in devices)
    yield family("device_status", legend(DEVICE_CODES), codes)
    changes = ((own, of.identity["change_counter"]) for own, of in devices if of.identity)
    yield family(
        "device_change_counter", "A device's own count of changes to its settings", changes
    )
    buses = snapshot.site.buses.items()
    about = ((label_text(bus=name, protocol=bus.protocol), 1) for name, bus in buses)
    yield family("bus_info", "1 for each bus", about)


def _status(health: DeviceHealth) -> str:
    if not health.online:
        return "offline"
    if health.fault:
        return "fault"
    return "warning" if health.warning else "ok"
