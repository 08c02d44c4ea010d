"""The status page, in Chromium."""

import csv
import math
import re

import pytest
from playwright.sync_api import expect, sync_playwright

from flowcomputer.events.commands import OpenBatch
from flowcomputer.outputs.http import output
from tests.support.feed import GAS, OIL, WATER, serving
from tests.support.programs import free_port, program

pytestmark = pytest.mark.slow


MARKUP = "<img src=x onerror=alert(1)>"
STATION = '[station.liquids]\nadd = ["oil", "water"]\n'
PAGES = (
    "",
    "run?name=water",
    "run?name=liquids",
    "alarms",
    "devices",
    "records",
    "events",
    "parameters",
)

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """A tablet held upright."""
    with browser.new_context(viewport={"width": 768, "height": 1024}, has_touch=True) as context:
        context.set_default_timeout(60_000)
        yield context.new_page()


@pytest.fixture(autouse=True)
def quick_trends(monkeypatch):
    monkeypatch.setattr(output, "SAMPLE_INTERVAL", 0.1)


def row(scope, text):
    return scope.locator("tr", has_text=text).first


def test_a_technician_watches_a_transmitter_fail_and_the_daemon_go(tmp_path, page):
    with serving(tmp_path, OIL + GAS, cycles=6) as rig:
        page.goto(rig.url())
        oil, stale = page.locator("[data-run=oil]"), page.locator("#stale")
        expect(oil.locator(".rate")).to_have_text(re.compile(r"72\.0000 m³/h ± \d\.\d\d %"))
        expect(row(oil, "Forward total")).to_contain_text("0.100 m³")
        expect(row(oil, "Temperature")).to_have_text("Temperature20 °Cgood")
        expect(oil.locator("path")).to_have_attribute("d", re.compile(r"^M\d+ 100h0l1 0"))
        expect(stale).to_be_hidden()
        expect(oil.locator(".rate b")).to_have_css("text-decoration-line", "none")

        rig.step(10, {"FT-1.flow": math.nan, "FT-1.temperature": math.nan})
        expect(oil.locator(".rate")).to_contain_text("no valid rate")
        expect(oil.locator(".reason")).to_contain_text(["that the flow needs has failed"])
        expect(row(oil, "Temperature")).to_have_text("Temperature15 °Cfallback")
        expect(row(page, "that the flow needs has failed")).to_contain_text("invalidoil")

        rig.publish(stalled=True)
        expect(page.get_by_text("Nothing is being metered")).to_be_visible()
        rig.stop()
        expect(stale).to_be_visible()
        expect(page.locator(".rate b").last).to_have_css("text-decoration-line", "line-through")

        (tmp_path / "again").mkdir()
        with serving(tmp_path / "again", GAS, port=rig.http_port):
            expect(stale).to_be_hidden()
            expect(oil).to_have_count(0)


def test_paths_records_and_download(tmp_path, page):
    with serving(tmp_path, OIL + WATER, 'display_units = "us"', cycles=15) as rig:
        rig.step(readings={"FT-3.velocity_2": math.nan})
        page.goto(rig.url())
        expect(row(page, "Paths in use")).to_contain_text("1 of 2")
        page.locator("h2 a", has_text="water").tap()
        expect(row(page, "lost: no signal")).to_have_text("Stategoodlost: no signal")
        expect(row(page, re.compile(r"^\s*Velocity"))).to_contain_text(f"{2 / 0.3048:.6g} ft/s")

        page.goto(rig.url("run?name=oil"))
        page.get_by_text("Its records").tap()
        expect(page.locator("tbody tr")).to_contain_text(["in progress", "374.786 lb"])  # 170 kg
        with page.expect_download() as download:
            page.get_by_text("as CSV").tap()
        assert download.value.suggested_filename == "skid-records.csv"
        with download.value.path().open() as file:
            (record,) = csv.DictReader(file)
        assert float(record["forward mass [lb]"]) == pytest.approx(170 / 0.45359237)


def test_every_page_fits_a_tablet_needs_no_other_host_and_keeps_text_as_text(tmp_path, page):
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    mqtt = f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\nusername = "{MARKUP}"\n'
    with serving(tmp_path, mqtt + OIL + WATER + STATION, cycles=15) as rig:
        rig.devices = {"FT-1": rig.devices["FT-1"]._replace(online=False, fault=MARKUP)}
        rig.ledger.apply(OpenBatch("oil", MARKUP), MARKUP, rig.time)
        rig.step()
        with_markup = set()
        for address in (*PAGES, "records?period=batch"):
            assert page.goto(rig.url(address)).ok
            assert page.evaluate("document.documentElement.scrollWidth") <= 768
            cut_off = "all => all.filter(one => one.scrollWidth > one.clientWidth).length"
            assert page.locator(".scroll").evaluate_all(cut_off) == 0, address
            assert page.locator("img").count() == 0
            if MARKUP in page.inner_text("main"):
                with_markup.add(address)
        page.goto("about:blank")
        assert with_markup == {"", "devices", "events", "parameters", "records?period=batch"}
        assert all(url.startswith(rig.url()) for url in requests)
        assert not complaints
        assert "<img" not in rig.get("run?name=%3Cimg%3E")[1] + rig.get("events?run=%3Cimg%3E")[1]


def test_many_runs_are_paged_and_found(tmp_path, page):
    runs = "".join(OIL.replace("run.oil", f"run.well-{number}") for number in range(30))
    with serving(tmp_path, runs) as rig:
        rig.add_events(150)
        page.goto(rig.url())
        expect(page.locator("[data-run]")).to_have_count(24)
        page.get_by_text("Next").tap()
        expect(page.locator("[data-run]")).to_have_count(6)
        page.get_by_label("Part of a name").fill("WELL-1")
        rig.step(readings={"FT-1.flow": 0.01})
        expect(page.locator(".rate").first).to_contain_text("36.0000")  # typing outlives a refresh
        page.keyboard.press("Enter")
        expect(page.locator("[data-run]")).to_have_count(11)

        page.goto(rig.url("events"))
        page.get_by_text("Older").tap()
        expect(page.locator("tbody tr")).to_have_count(rig.ledger.durable.seq - 100)


def test_a_lact_run_leads_with_net_volume_and_a_gas_lists_only_its_components(tmp_path, page):
    lact = """
        [run.lact]
        meter = { type = "pulse", k_factor = "8400 pulses/bbl" }
        fluid = { type = "petroleum", group = "crude", base_density = "40 API", viscosity = "4 cP" }
        [run.lact.inputs]
        frequency = "700 Hz"
        temperature = "60 degF"
        pressure = "0 psig"
        sediment_and_water = { source = "AT-1.water", hold = "0 s" }
    """
    settings = 'display_units = "us"\nbase_temperature = "60 degF"'
    analysed = 'methane = "GC.c1", ethane = "GC.c2", propane = "GC.c3"'
    gas = GAS.replace("inputs = {", f"inputs = {{ {analysed},")
    with serving(tmp_path, gas + lact, settings) as rig:
        rig.step(6, {"AT-1.water": 0.01, "GC.c1": 0.95, "GC.c2": 0.05, "GC.c3": 0.0})
        page.goto(rig.url())
        card = page.locator("[data-run=lact]")
        expect(card.locator(".rate")).to_contain_text("297.000 bbl/h net")  # 300 bbl/h less 1 %
        expect(card.locator("path")).to_have_attribute("d", re.compile(r"^M\d+ 100h0l1 0"))
        rig.step(3, {"AT-1.water": math.nan})
        expect(card.locator(".rate")).to_have_text(re.compile(r"300\.000 bbl/h ±"))
        expect(row(card, "Net base volume flow")).to_contain_text("–")

        page.goto(rig.url("run?name=lact"))
        expect(row(page, "K factor")).to_contain_text("8400 pulses/bbl")
        page.goto(rig.url("run?name=gas"))
        expect(page.locator("tr", has_text="Composition:")).to_contain_text(["methane", "ethane"])
        expect(page.locator("tr", has_text="Composition:")).to_have_count(2)
