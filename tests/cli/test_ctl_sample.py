"""Revised and edited tickets, and where they are shown."""

import csv
import io
import json
import re
import zipfile
from math import nan

import pytest

from tests.support.lact import SITE, WITHOUT_WATER, close_batch, deliver, open_batch, written
from tests.support.office import Office, clock

SAMPLE = ("--density", "31 API", "--temperature", "72 degF", "--hydrometer")
WATER = ("--sediment-and-water", "0.4 %")
ORIGINAL = [5123.46, 1.0012, 0.9911, 1.0003, 0.9926, 5085.55, 0.9975, 5072.84]
REVISED = [5123.46, 1.0012, 0.9919, 1.0003, 0.9934, 5089.65, 0.996, 5069.29]
AT_88 = [5123.46, 1.0012, 0.9875, 1.0003, 0.989, 5067.1, 0.996, 5046.83]  # and with the sample


class Lact(Office):
    """A batch of one hour, and an hour after it."""

    def __init__(self, rig, cli, monkeypatch, **conditions):
        super().__init__(rig, cli, monkeypatch)
        open_batch(rig)
        deliver(rig, 5123.46, 60, **conditions)
        self.record = close_batch(rig, "Seal off 0417, seal on 0418")
        deliver(rig, 0, 61)

    def sample(self, *words, seq=None):
        return self.cli(
            "ctl", self.rig.path, "sample", "crude", "--record", seq or self.record["seq"], *words
        )

    def report(self, *words, place=None):
        done = self.cli("report", place or self.rig.path, "crude", "--batch", "T-1", *words)
        assert done.status == 0, done.err
        return done.out

    def batch(self, *words, place=None):
        return json.loads(self.report("--json", *words, place=place))["records"][0]

    def page(self, *words):
        body = self.report("--format", "ticket", *words).partition("<body>")[2]
        return " ".join(re.sub("<[^>]+>", " ", body).split())


@pytest.fixture
def lact(started, cli, monkeypatch):
    def start(text=SITE, **conditions):
        return Lact(started(text, water=0.0), cli, monkeypatch, **conditions)

    return start


def test_a_sample_revises_the_ticket_and_nothing_else(lact):
    unit = lact()
    event = json.loads(unit.sample(*SAMPLE, *WATER, "--json").out)
    assert (event["kind"], event["record"]) == ("sample_entered", unit.record["seq"])
    assert written(event["ticket"]) == REVISED
    assert unit.batch() == {**unit.record, "revised_ticket": event["ticket"]}
    assert unit.rig.records("batch", "crude") == [unit.record]
    page = unit.page()
    assert f"NSV = GSV × CSW bbl 5072.84 {REVISED[-1]:.2f}" in page
    assert "31 °API at 72 °F, by hydrometer; S&amp;W 0.4 %" in page
    (row,) = csv.DictReader(io.StringIO(unit.report("--format", "csv")))
    assert row["ticket net base volume [bbl]"] == "5072.84"
    assert row["revised ticket net base volume [bbl]"] == str(REVISED[-1])

    second = unit.sample("--sediment-and-water", "1 %")
    assert f"takes the place of sample {event['seq']}" in second.err
    assert re.search(r"NSV.* 5072\.84 +5034\.69", second.out)
    assert written(unit.batch()["revised_ticket"]) == [*ORIGINAL[:6], 0.99, 5034.69]


def test_a_sample_gives_the_net_volume_that_a_failed_monitor_left_unknown(lact):
    unit = lact(water=nan)
    assert "no net volume until a sample" in unit.page()
    unit.sample("--sediment-and-water", "0.25 %")
    assert written(unit.batch()["revised_ticket"]) == ORIGINAL
    assert "no net volume until a sample" not in unit.page()


def test_a_density_far_from_the_tickets_is_booked_with_a_warning(lact):
    unit = lact()
    assert unit.sample("--density", "39.1 API", "--temperature", "72 degF").err == ""
    slip = unit.sample("--density", "39.1 API", "--temperature", "72 degC")
    assert slip.status == 0 and re.search(r"base density is \+4\.\d % from", slip.err)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "from GPA TP-15, or 12.2 psia"),
        ('vapour_pressure = "150 psia",', "the vapour pressure of 150 psia"),
        ('vapour_pressure_at_100f = "190 psia",', "TP-15 and 190 psia at 100 °F"),
    ],
)
def test_an_ngl_ticket_names_its_tables_and_its_base_pressure(lact, keys, words):
    text = WITHOUT_WATER.replace('"petroleum", group = "crude",', f'"ngl", {keys}')
    page = lact(text.replace("38.2 API", "0.507 RD"), fahrenheit=90, psig=303).page()
    assert "CTL to 60 °F follows GPA TP-27" in page and words in page
    assert "Base conditions 60 °F, equilibrium pressure" in page and "At times" not in page


def test_a_liquid_that_may_have_boiled_is_named_above_the_chain(lact):
    text = WITHOUT_WATER.replace('"petroleum", group = "crude"', '"ngl"')
    page = lact(text.replace("38.2 API", "0.507 RD"), fahrenheit=90, psig=60).page()
    assert "below the vapour pressure" in page.partition("Closing reading")[0]


def test_a_bad_sample_books_nothing(lact):
    unit = lact()
    idle = unit.rig.records("hour", "crude")[1]["seq"]
    for words, seq, message in [
        ((), None, "give --density"),
        (("--hydrometer", *WATER), None, "give --density"),
        (SAMPLE[:2], None, "go together"),
        (("--density", "31", *SAMPLE[2:]), None, "--density: "),
        (("--density", "31 kg/m3", *SAMPLE[2:]), None, "outside the tables"),
        ((*SAMPLE[:3], "720 degF"), None, "outside the tables"),
        ((*SAMPLE[:3], "1e29 K"), None, "outside the tables"),
        (("--sediment-and-water", "100 %"), None, "under"),
        (("--sediment-and-water=-1 %",), None, "under"),
        (("--sediment-and-water", "0.4"), None, "--sediment-and-water: "),
        (WATER, 1, "is no record"),
        (WATER, 10**30, "is no record"),
        (WATER, idle, "no ticket to revise"),
    ]:
        done = unit.sample(*words, seq=seq)
        assert (done.status, message in done.err) == (2, True), (words, done.err)
    assert unit.rig.events("sample_entered") == []


def test_a_density_is_refused_where_the_indicated_volume_rests_on_it(lact):
    by_mass = SITE.replace("inputs.volume_flow", "inputs.mass_flow").replace("m3/h", "kg/h")
    unit = lact(by_mass)
    assert "--set fluid.base_density" in unit.sample(*SAMPLE).err
    assert unit.sample(*WATER).status == 0


@pytest.mark.parametrize("aged", [0, 3], ids=["raw", "aged"])
def test_an_edited_ticket_follows_a_corrected_thermometer(lact, aged):
    unit = lact()
    unit.forget_raw_inputs(aged)
    warmer = ("--set", "inputs.temperature=88 degF")
    words = ("--from", clock(0.5), "--to", clock(1), "--json")
    preview = json.loads(unit.cli("recompute", unit.rig.path, "crude", *warmer, *words).out)
    first = unit.edit("correct", "crude", *warmer, span=(0.5, 1))
    at_83 = [5123.46, 1.0012, 0.9887, 1.0003, 0.9902, 5073.25, 0.9975, 5060.57]
    assert [written(record["ticket"]) for record in preview["records"]] == [at_83] * 2
    assert written(unit.batch("--edited")["edited_ticket"]) == at_83
    assert written(unit.edited("crude", "day")[0]["edited_ticket"]) == at_83
    assert written(unit.batch("--edited")["ticket"]) == ORIGINAL

    second = unit.edit("correct", "crude", *warmer, span=(0, 0.5))
    assert "leave out the edits" in unit.sample(*SAMPLE, *WATER).err
    assert written(unit.batch("--edited")["edited_ticket"]) == AT_88
    for edit in (first, second):
        unit.edit("withdraw", edit["seq"])
    assert written(unit.batch("--edited")["edited_ticket"]) == REVISED


def test_an_edited_ticket_follows_a_corrected_liquid(lact):
    unit = lact(WITHOUT_WATER.replace("38.2 API", "0.507 RD"), fahrenheit=90, psig=303)
    ngl = 'fluid={ type = "ngl", base_density = "0.507 RD", viscosity = "0.1 cP" }'
    unit.edit("correct", "crude", "--set", ngl, "--batch", "T-1")
    assert written(unit.batch("--edited")["edited_ticket"])[2:5] == [0.9486, 1.0074, 0.9568]


def test_an_edited_ticket_holds_an_estimate_and_says_so(lact):
    unit = lact()
    open_batch(unit.rig, "T-2")
    deliver(unit.rig, 1000, 10)
    deliver(unit.rig, nan, 5)
    close_batch(unit.rig)
    unit.edit("estimate", "crude", "--quantity", "99.265 bbl", "--batch", "T-2")
    page = unit.page("--batch", "T-2", "--edited")
    assert "Added by edits bbl 0.00 100.00 Indicated volume, IV bbl 1000.00 1100.00" in page
    assert "IV × CCF bbl 992.60 1091.86" in page and "For 0:05:00 of the missing time" in page


def test_a_package_holds_a_sample_from_after_its_span_and_verifies(lact, tmp_path):
    unit = lact()
    deliver(unit.rig, 10, 180)
    unit.sample(*SAMPLE, *WATER)
    deliver(unit.rig, 10, 60)
    assert unit.rig.ledger.flush(60)
    path = tmp_path / "audit.zip"
    span = ("--from", clock(0), "--to", clock(2))
    assert unit.cli("report", unit.rig.path, "crude", *span, "-o", path).status == 0
    assert unit.cli("verify", path).status == 0
    assert unit.cli("recompute", path, "crude", *span).status == 0
    assert written(unit.batch(place=path)["revised_ticket"]) == REVISED
    with zipfile.ZipFile(path) as package:
        for name in ("batches.csv", "index.html"):
            text = package.read(name).decode()
            assert "5072.84" in text and str(REVISED[-1]) in text


@pytest.mark.parametrize("hours_after", [0, 1])
def test_a_package_reproduces_a_batch_that_closed_as_its_span_ended(
    started, cli, tmp_path, hours_after
):
    rig = started(SITE.replace("[site]", "[site]\ncontract_hour = 1"), water=0.0)
    open_batch(rig)
    deliver(rig, 5123.46, 60)
    batch = close_batch(rig)
    deliver(rig, 0, 1 + 60 * hours_after)
    assert rig.ledger.flush(60)
    path, span = tmp_path / "audit.zip", ("--from", clock(0), "--to", clock(1))
    assert cli("report", rig.path, "crude", *span, "-o", path).status == 0
    assert cli("verify", path).status == 0
    done = cli("recompute", path, "crude", *span, "--json")
    assert done.status == 0
    (again,) = (one for one in json.loads(done.out)["records"] if one["period"] == "batch")
    assert again["ticket"] == batch["ticket"]


def test_a_package_gives_the_edited_ticket_of_its_ledger(lact, tmp_path):
    unit = lact()
    unit.edit("correct", "crude", "--set", "inputs.temperature=88 degF", "--batch", "T-1")
    unit.sample(*SAMPLE, *WATER)
    deliver(unit.rig, 10, 60)
    assert unit.rig.ledger.flush(60)
    path, span = tmp_path / "audit.zip", ("--from", clock(0), "--to", clock(2))
    assert unit.cli("report", unit.rig.path, "crude", *span, "-o", path).status == 0
    assert written(unit.batch("--edited", place=path)["edited_ticket"]) == AT_88
    as_page = ("--edited", "--format", "ticket")
    assert unit.report(*as_page, place=path) == unit.report(*as_page)


def test_the_page_leads_with_the_chain_and_says_what_was_not_measured(lact):
    unit = lact()
    page = unit.page()
    order = ["Closing reading bbl 5123.46", "MF 1.0012", "°API 38.2", "NM-0417", "Seal off"]
    places = [page.index(text) for text in (*order, "Delivered by", "Viscosity")]
    assert places == sorted(places)
    assert "CTL to 60 °F and CPL follow API MPMS 11.1 (crude)." in page
    assert "psig 60 " in page and "GSV − NSV bbl 12.71" in page and "Of the GSV" not in page

    rig = unit.rig
    open_batch(rig, "T-2")
    deliver(rig, 100, 5, fahrenheit=nan, psig=0)
    deliver(rig, nan, 2)
    deliver(rig, -10, 5, fahrenheit=60, psig=0)
    close_batch(rig)
    page = unit.page("--batch", "T-2")
    assert "missing for 0:02:00" in page
    assert "Of the GSV, 99.63 bbl was metered on substituted inputs" in page
    assert "Reverse flow of 10.01 bbl GSV is not deducted" in page


def test_a_us_page_gives_the_k_factor_by_the_barrel(started, cli):
    text = SITE.replace('"linear"', '"pulse", k_factor = "8400 pulses/bbl"')
    text = text.replace('volume_flow = { source = "FT.flow", hold = "0 s" }', 'pulses = "FT.count"')
    rig = started(text, water=0.0)
    open_batch(rig)
    rig.cycles([60.0, 60.0], count=[8400, 16800], water=0.0)
    close_batch(rig)
    page = cli("report", rig.path, "crude", "--batch", "T-1", "--format", "ticket").out
    assert re.search(r"K factor</dt>\s*<dd>8400 pulses/bbl", page)


def test_the_page_warns_where_averages_serve_badly_and_says_why_it_has_no_chain(lact):
    unit = lact()
    assert "varied widely" not in unit.page()
    open_batch(unit.rig, "T-2")
    deliver(unit.rig, 1000, 5, fahrenheit=0, psig=0)
    deliver(unit.rig, 1000, 5, fahrenheit=280, psig=1400)
    close_batch(unit.rig)
    assert "Conditions varied widely" in unit.page("--batch", "T-2")
    open_batch(unit.rig, "T-3")
    deliver(unit.rig, -10, 1)
    close_batch(unit.rig)
    assert "no forward flow, so there is no rounded ticket" in unit.page("--batch", "T-3")


def test_a_plain_ticket_has_its_factors_above_the_signatures(started, cli):
    rig = started(re.sub(r"(?m)^ticket\b.*", "", SITE), water=0.0)
    open_batch(rig)
    deliver(rig, 100, 5, fahrenheit=60, psig=0)
    close_batch(rig)
    page = cli("report", rig.path, "crude", "--batch", "T-1", "--format", "ticket").out
    signed = page[: page.index("Delivered by")]
    assert "Closing total" in signed
    factors = re.findall(r"(Meter factor|CTL|CPL)</dt>\s*<dd>([\d.]+)", signed)
    assert factors == [("Meter factor", "1.001200"), ("CTL", "1.000000"), ("CPL", "1.000000")]
