"""The checks that both soaks make."""

import io
import json
import math
from contextlib import redirect_stdout, suppress

from benchmarks.soak.runs import MASS_FLOWS
from flowcomputer.cli.main import main
from tests.support.lact import BARREL
from tests.support.skid import seconds_of

TOLERANCE = 1e-4
MEMORY_GROWTH = 10.0  # MB
NET = "net_base_volume_m3"


def command(*words):
    """What it prints, parsed if that is JSON. Its errors go to the terminal."""
    with redirect_stdout(io.StringIO()) as output, suppress(SystemExit):
        main([str(word) for word in words])
    return json.loads(output.getvalue()) if "--json" in words else output.getvalue()


def resources(process):
    return process.memory_info().rss / 1e6, process.num_fds()


def duration(records):
    return math.fsum(seconds_of(one["end"]) - seconds_of(one["start"]) for one in records)


class Verdict:
    """The checks that have failed. Each check prints a line."""

    def __init__(self):
        self.failures = []

    def check(self, passed, text):
        print("ok  " if passed else "FAIL", text, flush=True)
        if not passed:
            self.failures.append(text)

    def check_flat(self, name, first, last):
        growth = last[0] - first[0]
        self.check(growth < MEMORY_GROWTH, f"{name}: memory {first[0]:.1f} to {last[0]:.1f} MB")
        self.check(last[1] <= first[1] + 2, f"{name}: descriptors {first[1]} to {last[1]}")

    def check_true(self, name, figure, truth, resolution=0.0):
        error = figure / truth - 1
        self.check(abs(error) < TOLERANCE + resolution, f"{name}: {error:+.5%} from the truth")

    def check_masses(self, records, names, most_missing=math.inf):
        """The flow is steady, so a mass is that flow times the time that is not missing."""
        for name in filter(MASS_FLOWS.__contains__, names):
            own = [record for record in records if record["run"] == name]
            span = duration(own)
            missing = math.fsum(record["missing_time_s"] for record in own)
            mass = math.fsum(record["forward"]["mass_kg"] for record in own)
            metered = span - missing
            resolution = 0.001 * len(own) / metered  # a record's times are to the millisecond
            text = f"{name}: {missing:.0f} s of {span:.0f} s missing"
            self.check(0 < missing < min(span, most_missing), text)
            self.check_true(f"{name}, mass", mass, MASS_FLOWS[name] * metered, resolution)

    def check_tickets(self, batches):
        """A ticket rounds its volumes to 0.01 bbl, and its four factors to 0.0001."""
        own = [one for one in batches if one["run"] == "lact"]
        # A batch that lies within an outage has no flow, and so no ticket.
        nets = [(one["ticket"] and one["ticket"][NET], one["forward"][NET]) for one in own]
        agree = [abs((ticket or 0) - net) < 0.02 * BARREL + 2e-4 * net for ticket, net in nets]
        self.check(
            nets and all(agree), f"{sum(agree)} of {len(nets)} tickets agree with the totals"
        )

    def check_sealed(self, place, key):
        found = command("verify", place, "--key", key, "--json")
        self.check(
            found["passed"] and not found["unsealed"],
            f"verify {place.name}: {found['defect'] or 'intact'}; {found['records']:,} records,"
            f" {found['events']:,} events, {found['unsealed']} not sealed",
        )

    def check_reproduced(self, place, names, start, period):
        """Each record that still has its raw inputs, to the last bit."""
        for name in names:
            found = command("recompute", place, name, "--from", start, "--json")
            count = sum(one["period"] == period for one in found["comparisons"])
            self.check(
                count and found["identical"] and not found["corrected"],
                f"recompute {place.name} {name}: {count} {period} records,"
                f" largest difference {found['largest_difference']};"
                f" {found['unchecked']} records have no raw inputs left",
            )
