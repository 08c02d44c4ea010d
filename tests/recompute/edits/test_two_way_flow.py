"""Corrections from averages, for an hour whose flows of the two directions nearly cancel."""

from math import sqrt

import pytest
from pytest import approx

from tests.support.office import Office
from tests.support.rig import LINE, ORIFICE, site_text, volume

ULTRASONIC = """
[run.sonic]
fluid = { type = "fixed", density = "800 kg/m3", viscosity = "2 cP" }
meter = { type = "ultrasonic", pipe_diameter = "200 mm", paths = 1, angle = "45 deg" }
calibration = { k_curve = 1.0, reverse_k_curve = 1.0 }
inputs.velocity_1 = "FT.speed"
"""
SPEED = 'points.speed = { table = "input", address = 10, type = "float32", unit = "m/s" }\n'


@pytest.fixture
def ratios(started, cli, monkeypatch):
    """Corrected over metered volume, forward and reverse, of an hour without raw inputs."""

    def correct(text, run, point, size, change, reverse_minutes):
        office = Office(started(site_text(text), speed=0.0), cli, monkeypatch)
        for sign, minutes in ((1, 60 - reverse_minutes), (-1, reverse_minutes), (1, 60)):
            office.rig.run(60 * minutes, **{"speed": 0.0, point: sign * size})
        office.forget_raw_inputs(9)
        assert office.edit("correct", run, "--set", change, span=(0, 1))["basis"] == "averages"
        record = office.edited(run)[0]
        return [
            volume(record["edited"], way) / volume(record, way) for way in ("forward", "reverse")
        ]

    return correct


@pytest.mark.parametrize("reverse_minutes", [29, 31, 0.5])
def test_a_zero_error_of_the_dp_cell_counts_at_the_dp_that_flowed(
    ratios, tmp_path, reverse_minutes
):
    (tmp_path / "zero.toml").write_text(
        'points = [{ reading = "-49.9 kPa", true = "-50 kPa" },'
        ' { reading = "50.1 kPa", true = "50 kPa" }]'
    )
    text = ORIFICE.replace('"120 mm"', '"120 mm", bidirectional = true')
    found = ratios(text, "orifice", "dp", 25e3, "inputs.dp.correction=zero.toml", reverse_minutes)
    assert found == approx([sqrt(24.9 / 25), sqrt(25.1 / 25)], abs=5e-5)


@pytest.mark.parametrize("reverse_minutes", [29, 31])
def test_a_curve_is_read_at_the_rate_that_flowed(ratios, tmp_path, reverse_minutes):
    (tmp_path / "curve.toml").write_text(
        'meter_factor = [{ flow = "1 m3/h", factor = 1.05 }, { flow = "30 m3/h", factor = 1.002 },'
        ' { flow = "60 m3/h", factor = 1.002 }]'
    )
    found = ratios(LINE, "line", "flow", 0.01, "calibration=curve.toml", reverse_minutes)
    assert found == approx([1.002, 1.002])


@pytest.mark.parametrize("reverse_minutes", [20, 40])
def test_each_direction_of_an_ultrasonic_meter_has_its_own_curve(ratios, reverse_minutes):
    change = "calibration.reverse_k_curve=1.01"
    found = ratios(SPEED + ULTRASONIC, "sonic", "speed", 3.0, change, reverse_minutes)
    assert found == approx([1.0, 1.01], abs=5e-5)  # the profile factor follows Re a little
