from importlib.resources import files

import pytest

from flowcomputer.errors import InputError
from flowcomputer.files.text import MAX_FILE_BYTES
from flowcomputer.site.loader import MAX_RUNS, load_settings, load_site, restore_site
from tests.support.sites import load

STARTER = files("flowcomputer.cli").joinpath("starter.toml").read_text(encoding="utf-8")


def problems(folder, text):
    with pytest.raises(InputError) as refusal:
        load(folder, text, field=True)
    return str(refusal.value)


def edited(*replacements):
    text = STARTER
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return text


def test_all_errors_come_at_once_each_with_its_key_and_a_remedy(tmp_path):
    text = edited(
        ('timezone = "UTC"', 'timezone = "Europe/Olso"'),
        ("contract_hour = 0", "contract_hour = true"),
        ('bore = "120 mm"', "bore = 120"),
        ('taps = "flange"', 'tap = "flange"'),
        ('bus = "lan"', 'bus = "lam"'),
        ('"FT-101.pressure"', '"FT-102.pressure"'),
        ('fallback = "last-good"', 'fallback = "last"'),
        ('"50 Pa"', '"50 m"'),
        ("# [mqtt]", "[mqqt]"),
    )
    report = problems(tmp_path, text)
    for key, remedy in (
        ("site.timezone", "Europe/Oslo"),
        ("site.contract_hour", "number"),
        ("run.gas.meter.bore", "mm"),
        ("run.gas.meter.tap", '"taps"'),
        ("device.FT-101.bus", "one of lan"),
        ("run.gas.inputs.pressure", '"FT-101"'),
        ("run.gas.inputs.temperature.fallback", '"last-good"'),
        ("run.gas.low_flow_cutoff", "kPa"),
        ("mqqt", '"mqtt"'),
    ):
        assert any(f"  {key}: " in line and remedy in line for line in report.splitlines()), key


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('pressure = "FT-101.pressure"', "", "run.gas.inputs.pressure: missing"),
        ('pressure = "FT-101.pressure"', 'pressure = "50 bar"', "gauge or absolute"),
        ('pressure = "FT-101.pressure"', 'pressure = "FT-101"', "DEVICE.point"),
        ('pressure = "FT-101.pressure"', 'pressure = "FT-101.temperature"', "inputs.pressure"),
        ('pressure = "FT-101.pressure"', 'presure = "FT-101.pressure"', 'mean "pressure"'),
        ('type = "orifice"', 'type = "orifise"', 'mean "orifice"'),
        ('name = "skid-1"', 'name = "skid/#1"', '"skid-1"'),
        ("[run.gas", '[run."gas +"', 'write "gas" instead'),
        ('cycle = "1 s"', 'cycle = "1 h"', "site.cycle"),
        (', span = "100 bar"', "", "uncertainty.pressure.span: missing"),
        ('temperature = "0.3 K"', 'temperature = "0.3 %"', '"0.2 K"'),
        ('bore = "120 mm"', "bore = 120 mm", "between quotes"),
        ('bore = "120 mm"', "bore = “120 mm”", "curly quotes"),
        ("# [mqtt]", '[station.all]\nadd = ["gaz"]', 'station.all: there is no run "gaz"'),
        ("# [mqtt]", '[station.gas]\nadd = ["gas"]', "a run has this name"),
        ('"50 Pa"', '"50 Pa"\ncalibration = "absent.toml"', "absent.toml: cannot be read"),
        ('"50 Pa"', '"50 Pa"\ncalibration.k_curve = 1.01', "does not apply"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, expected):
    assert expected in problems(tmp_path, edited((old, new)))


@pytest.mark.parametrize("text", ["", "run = 5", "[run]\ngas = 5", "site = 1\nbus = 2\n[[run]]"])
def test_a_file_of_the_wrong_shape_is_refused(tmp_path, text):
    assert "run" in problems(tmp_path, text)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_it_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    text = edited(("degC", "°C"), ('"1 s"', '"1000000 µs"'))
    expected = load(tmp_path, text, field=True)
    path = tmp_path / "saved.toml"
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    site = load_site(path)
    assert site.configuration.hash == expected.configuration.hash
    assert (site.settings.cycle, site.settings.base_temperature) == (1.0, 288.15)


def test_a_stored_site_needs_none_of_its_files(tmp_path):
    factor = tmp_path / "factor.toml"
    factor.write_text("meter_factor = 1.002\ndue = 2030-01-31")
    text = edited(('"50 Pa"', '"50 Pa"\ncalibration = "factor.toml"'))
    first = load(tmp_path, text, field=True).configuration
    factor.write_text("meter_factor = 1.003\ndue = 2030-01-31")
    second = load(tmp_path, text, field=True).configuration
    factor.unlink()
    assert restore_site(first).runs["gas"].calibration.meter_factor[0].factor == 1.002
    assert first.hash != second.hash
    assert second.changes(first) == [
        {"parameter": "factor.toml:meter_factor", "old": 1.002, "new": 1.003}
    ]


def test_comments_do_not_change_the_hash(tmp_path):
    hashes = {load(tmp_path, text).configuration.hash for text in (STARTER, "# x\n" + STARTER)}
    assert len(hashes) == 1


def test_the_ledger_is_found_while_the_rest_is_broken(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(edited(('"data"', '"books"')) + "\nbroken = = ")
    assert load_settings(path).data_dir == tmp_path / "books"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("#" * (MAX_FILE_BYTES + 1), "8 MiB"),
        ("a = " + "[" * 100_000, "levels deep"),
        ("a = " + "[" * 20 + "]" * 20, "levels deep"),
        ("a." * 1_000_000 + "a = 1", "levels deep"),
        ("".join(f"[run.r{n}]\n" for n in range(MAX_RUNS + 1)), f"{MAX_RUNS} runs"),
    ],
    ids=["size", "open lists", "lists", "dotted key", "runs"],
)
def test_limits_are_stated(tmp_path, text, limit):
    assert limit in problems(tmp_path, text)


@pytest.mark.parametrize("table", ["", "[site]\n", "[run.a]\n", "[run.a.meter]\ntype = 'linear'\n"])
def test_the_errors_stop_at_a_hundred(tmp_path, table):
    path = tmp_path / "site.toml"
    path.write_text(table + "".join(f"key{number} = 1\n" for number in range(20_000)))
    with pytest.raises(InputError, match="more than 100 errors") as refusal:
        load_site(path)
    assert len(refusal.value.problems) == 101


@pytest.mark.parametrize(("system", "example"), [("metric", "202.7 mm"), ("us", "4.026 in")])
def test_examples_are_in_the_sites_units_even_if_its_own_table_is_wrong(tmp_path, system, example):
    text = edited(('units = "metric"', f'units = "{system}"\nnonsense = 1'), ('"120 mm"', "2"))
    assert f'bore: 2 needs a unit, such as "{example}"' in problems(tmp_path, text)
