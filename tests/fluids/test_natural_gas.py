"""Natural gas against NIST's AGA 8 check point and ISO 6976:2016, and a live analysis."""

import numpy as np
import pyaga8
import pytest

from flowcomputer import InputError, natural_gas_properties
from flowcomputer.core.flags import flag_names
from flowcomputer.engine.engine import Engine
from flowcomputer.engine.messages import run_result
from flowcomputer.fluids import iso_6976
from flowcomputer.fluids.natural_gas import NaturalGas
from tests.support.dp_runs import ORIFICE, calc, findings, load_run, run_text
from tests.support.sites import column, load, step

NIST = {
    "C1": 77.824, "N2": 2, "CO2": 6, "C2": 8, "C3": 3, "iC4": 0.15, "nC4": 0.3, "iC5": 0.05,
    "nC5": 0.165, "nC6": 0.215, "nC7": 0.088, "nC8": 0.024, "nC9": 0.015, "nC10": 0.009, "H2": 0.4,
    "O2": 0.5, "CO": 0.2, "H2O": 0.01, "H2S": 0.25, "He": 0.7, "Ar": 0.1,
}  # fmt: skip
ANNEX_D = {
    "methane": 0.933212,
    "ethane": 0.025656,
    "propane": 0.015368,
    "nitrogen": 0.01035,
    "carbon_dioxide": 0.015414,
}
LINE = {"pressure": 5e6, "temperature": 300.0}
GAS = 'type = "natural-gas"'
CHROMATOGRAPH = """[run.r.inputs]
dp = "25 kPa"
pressure = "50 bara"
temperature = "300 K"
methane = "GC.c1"
C2 = "GC.c2"
"C6+" = "GC.c6"
"""


def composed(amounts):
    return f"{GAS}, composition = {{ {', '.join(f'{k!r} = {v}' for k, v in amounts.items())} }}"


def density_of(**composition):
    return natural_gas_properties(composition=composition, **LINE).density


@pytest.mark.parametrize(
    ("equation", "grams", "moles", "z", "sound_speed", "joule_thomson", "kappa"),
    [
        ("aga8-detail", 20.54333051, 12.80792403648801, 1.173801364147326, 712.6393684057903,
         7.432969304794577e-05, 2.672509225184606),
        ("gerg-2008", 20.5427445016, 12.79828626082062, 1.174690666383717, 714.4248840596024,
         7.155629581480913e-05, 2.683820255058032),
    ],
)  # fmt: skip
def test_nist_check_point(equation, grams, moles, z, sound_speed, joule_thomson, kappa):
    gas = natural_gas_properties(
        composition=NIST, pressure=50e6, temperature=400, equation=equation
    )
    found = (gas.density, gas.compressibility, gas.sound_speed, gas.isentropic_exponent)
    assert found == pytest.approx((grams * moles, z, sound_speed, kappa), rel=1e-13)
    assert gas.joule_thomson_coefficient * 1e3 == pytest.approx(joule_thomson, rel=1e-12, abs=0)
    assert gas.flags == ("fluid_range",)


def test_iso_6976_annex_d_example_1(tmp_path):
    quality = iso_6976.quality(ANNEX_D, 288.15, 288.15, 101325)
    assert round(1e3 * quality.molar_mass, 7) == 17.3884301
    assert round(quality.compressibility, 8) == 0.99776224
    assert round(quality.gross_per_mole / 1e3, 7) == 906.1799588
    result = calc(tmp_path, ORIFICE, composed(ANNEX_D), dp=25e3, **LINE)
    assert round(result["gross_calorific_value_j_kg"] / 1e6, 6) == 52.113961
    assert round(result["gross_calorific_value_j_m3"] / 1e6, 6) == 38.410611
    assert result["energy_flow_w"] == pytest.approx(
        result["mass_flow_kg_s"] * 52.113961e6, rel=1e-8
    )

    relative_density = 17.3884301 / 28.96546 * 0.999595 / 0.99776224
    water = 2 * 0.933212 + 3 * 0.025656 + 4 * 0.015368  # moles formed by a mole of gas
    expected = {
        "relative_density": relative_density,
        "wobbe_index_j_m3": 38.410611e6 / relative_density**0.5,
        "net_calorific_value_j_m3": 38.410611e6 * (1 - 44.431 * water / 906.1799588),
    }
    assert {key: result[key] for key in expected} == pytest.approx(expected, rel=2e-8)
    # The two standards have their own compressibility at base conditions.
    assert result["base_density_kg_m3"] == pytest.approx(38.410611 / 52.113961, rel=1e-4)


@pytest.mark.parametrize(
    "component", ["C1", "C2", "N2", "CO2", "H2S", "H2", "O2", "CO", "He", "Ar"]
)
def test_the_two_standards_agree_on_each_light_gas(component):
    gas = natural_gas_properties(composition={component: 1}, **LINE)
    air = 101325 * 28.96546e-3 / (0.999595 * 8.3144621 * 288.15)
    assert gas.relative_density == pytest.approx(gas.base_density / air, rel=8e-4)


def test_us_base_conditions(tmp_path):
    site = '[site]\nbase_temperature = "60 degF"\nbase_pressure = "14.73 psia"'
    result = calc(tmp_path, ORIFICE, composed({"CH4": 1}), "", site, dp=25e3, **LINE)
    pressure = 14.73 * 6894.757293168
    z = 1 - pressure / 101325 * 0.04437**2
    expected = 891.46e3 * pressure / (z * 8.3144621 * 519.67 / 1.8)
    assert result["gross_calorific_value_j_m3"] == pytest.approx(expected, rel=1e-12)


def test_a_base_temperature_that_iso_6976_lacks_still_gives_energy(tmp_path):
    run = (tmp_path, ORIFICE, composed({"CH4": 1}), "", '[site]\nbase_temperature = "25 degC"')
    result = calc(*run, dp=25e3, **LINE)
    assert (result["status"], result["gross_calorific_value_j_m3"]) == ("ok", None)
    assert result["energy_flow_w"] / result["mass_flow_kg_s"] == pytest.approx(890.58e6 / 16.04246)
    assert "ISO 6976" in findings(*run)["fluid"].message


def test_names_units_and_small_differences(tmp_path):
    plain = density_of(methane=0.9, carbon_dioxide=0.06, n_butane=0.04)
    for typed in (
        {"C1": 90, "CO₂": 6, "n-Butane": 4},
        {"Methane": 89.1, "carbon dioxide": 5.94, "nc4": 3.96},
        {"CH4": '"90 mol%"', "co2": '"60000 ppm"', "nC4": '"4 %"'},
    ):
        result = calc(tmp_path, ORIFICE, composed(typed), dp=25e3, **LINE)
        assert result["density_kg_m3"] == pytest.approx(plain, rel=1e-12)
    assert (
        "adds up to 99"
        in findings(tmp_path, ORIFICE, composed({"C1": 99}))["fluid.composition"].message
    )


def test_neopentane_and_c6_plus_are_lumped_by_the_stated_rules(tmp_path):
    neo, iso = (
        natural_gas_properties(composition={"C1": 99, name: 1}, **LINE) for name in ("neoC5", "iC5")
    )
    assert neo.density == iso.density
    assert neo.gross_calorific_value_by_mass < iso.gross_calorific_value_by_mass
    assert density_of(methane=99.9, c6_plus=0.1) == density_of(methane=99.9, n_hexane=0.1)
    split = (
        composed({"C1": 99.9, "C6+": 0.1}) + ", c6_plus_split = { nC6 = 60, nC7 = 30, nC8 = 10 }"
    )
    assert calc(tmp_path, ORIFICE, split, dp=25e3, **LINE)["density_kg_m3"] == pytest.approx(
        density_of(methane=99.9, nC6=0.06, nC7=0.03, nC8=0.01), rel=1e-12
    )


@pytest.mark.parametrize(
    ("fluid", "more", "message"),
    [
        (composed({"methane": 90, "ethane": 5}), "", "add up to 95"),
        (composed({"methan": 100}), "", 'did you mean "methane"'),
        (composed({"methane": 50, "C1": 50}), "", "the same component"),
        (composed({"methane": 101, "ethane": -1}), "", "not negative"),
        (composed({"methane": "true"}), "", "not a number"),
        (composed({"C1": 1, "H2S": '"50 ppm"'}), "", "give the others in mol %"),
        (composed({"C1": 1}), 'inputs.CO2 = "GC.co2"', "inputs.methane: missing"),
        (composed({}), "", "add up to 0"),
        (GAS + ", composition = 5", "", "must be a table"),
        (GAS, "", "fluid.composition: missing"),
        (composed({"C1": 1}) + ', combustion_temperature = "10 degC"', "", "ISO 6976 has"),
        (composed({"C1": 1}) + ", c6_plus_split = { C3 = 1 }", "", "may hold only"),
        (composed({"C1": 1}) + ', analysis_limits.N2.high = "5 %"', "", "no input reads"),
        (GAS, 'inputs = { methane = "GC.a", C1 = "GC.b" }', "the same component"),
    ],
)
def test_refusals(tmp_path, fluid, more, message):
    with pytest.raises(InputError, match=message):
        load_run(tmp_path, ORIFICE, fluid, more)


@pytest.mark.parametrize(
    ("composition", "pressure", "temperature", "liquid"),
    [
        ({"C1": 92, "C2": 8}, 5e5, 115, True),
        ({"C1": 92, "C2": 8}, 200e5, 280, False),
        ({"C3": 1}, 11e5, 300, True),  # propane boils at 9.98 bar
        ({"C3": 1}, 9e5, 300, False),
        ({"CO2": 1}, 70e5, 290, True),
    ],
)
def test_a_liquid_is_flagged(composition, pressure, temperature, liquid):
    gas = natural_gas_properties(
        composition=composition, pressure=pressure, temperature=temperature
    )
    assert gas.flagged("wrong_phase") == liquid


def test_a_vapour_that_would_condense_at_base_conditions_is_flagged():
    vapour = natural_gas_properties(composition={"nC5": 1}, pressure=1e5, temperature=400)
    assert vapour.flags == ("fluid_range",)


def test_detail_flags_a_gas_that_it_was_not_made_for(tmp_path):
    fluid = composed({"C1": 70, "H2": 30}) + ', equation = "aga8-detail"'
    assert "share of hydrogen" in findings(tmp_path, ORIFICE, fluid)["fluid.equation"].message
    rich_in_hydrogen = {"composition": {"C1": 70, "H2": 30}, **LINE}
    assert natural_gas_properties(**rich_in_hydrogen).flags == ()
    assert natural_gas_properties(**rich_in_hydrogen, equation="aga8-detail").flags == (
        "fluid_range",
    )


def analyse(engine, *analyses):
    frame = step(
        engine, dict(zip(("GC.c1", "GC.c2", "GC.c6"), np.transpose(analyses), strict=True))
    )
    flags = [flag_names(int(mask)) for mask in frame.flags[:, 0]]
    return column(engine, frame, "r", "density_kg_m3").tolist(), flags, frame


@pytest.mark.parametrize(
    "bad",
    [
        (0.5, 0.05, 0.0),
        (0.0, 0.0, 0.0),
        (95.0, 5.0, 0.0),  # percent, from a point that is scaled as fractions
        (np.nan, 0.05, 0.0),
        (1.01, -0.01, 0.0),
        (0.7, 0.3, 0.0),  # beyond the limit on ethane
    ],
)
def test_a_bad_analysis_is_rejected_and_the_last_good_one_stays(tmp_path, bad):
    fluid = GAS + ', analysis_limits.ethane = { high = "15 %" }'
    engine = Engine(load_run(tmp_path, ORIFICE, fluid, CHROMATOGRAPH))
    densities, flags, _ = analyse(engine, (0.949, 0.05, 0.001), bad, bad, (0.895, 0.1, 0.0))
    first = density_of(C1=94.9, C2=5, nC6=0.1)
    assert densities == pytest.approx([first] * 3 + [density_of(C1=89.5, C2=10)], rel=1e-12)
    assert flags == [(), ("analysis_rejected",), ("analysis_rejected",), ()]


def test_the_last_good_analysis_survives_a_restart(tmp_path):
    site = load_run(tmp_path, ORIFICE, composed({"C1": 98, "N2": 2}), CHROMATOGRAPH)
    before, after, silent = Engine(site), Engine(site), (np.nan,) * 3
    densities, flags, _ = analyse(before, silent, (0.9, 0.1, 0.0))
    assert densities[0] == pytest.approx(density_of(C1=98, N2=2))
    assert flags[0] == ("analysis_rejected",)
    after.restore(before.layout.slot_names, before.state)
    restored, _, frame = analyse(after, silent)
    assert restored == densities[1:]
    in_use = run_result(after, frame, "r")["composition"]
    assert in_use == pytest.approx({"methane": 0.9, "ethane": 0.1, "c6_plus": 0, "nitrogen": 0})


@pytest.mark.parametrize(("limit", "ethane"), [("15 %", 5), ("35 %", 30)])
def test_new_limits_judge_the_remembered_analysis_too(tmp_path, limit, ethane):
    fluid, wild = composed({"C1": 95, "C2": 5}), (0.7, 0.3, 0.0)
    before = Engine(load_run(tmp_path, ORIFICE, fluid, CHROMATOGRAPH))
    analyse(before, wild)
    fluid += f', analysis_limits.ethane.high = "{limit}"'
    after = Engine(load_run(tmp_path, ORIFICE, fluid, CHROMATOGRAPH))
    after.restore(before.layout.slot_names, before.state)
    densities, flags, _ = analyse(after, (np.nan,) * 3)
    assert densities == pytest.approx([density_of(C1=100 - ethane, C2=ethane)])
    assert flags == [("analysis_rejected",)]


def test_until_the_first_analysis_the_whole_stated_composition_is_reported(tmp_path):
    run = (tmp_path, ORIFICE, composed({"C1": 98, "N2": 2}), CHROMATOGRAPH)
    engine = Engine(load_run(*run))
    in_use = run_result(engine, analyse(engine, (np.nan,) * 3)[2], "r")["composition"]
    assert in_use == pytest.approx({"methane": 0.98, "ethane": 0, "c6_plus": 0, "nitrogen": 0.02})
    assert "will have no nitrogen" in findings(*run)["inputs"].message


def test_calc_without_an_analysis_takes_the_stated_composition(tmp_path):
    run = (tmp_path, ORIFICE, composed({"C1": 95, "C2": 5}), CHROMATOGRAPH + 'helium = "0.02 %"')
    result = calc(*run)
    assert result["flags"] == []
    assert result["density_kg_m3"] == pytest.approx(density_of(C1=95, C2=5), rel=1e-12)
    assert calc(*run, C2=0.05)["flags"] == ["analysis_rejected"]


def test_properties_follow_the_smallest_change(tmp_path):
    live = CHROMATOGRAPH.replace("50 bara", "FT.p").replace("300 K", "FT.t")
    engine = Engine(load_run(tmp_path, ORIFICE, GAS, live))
    readings = {"FT.p": 5e6, "FT.t": 300.0, "GC.c1": 0.9, "GC.c2": 0.1, "GC.c6": 0.0}
    for source, change in (("FT.p", 1e-3), ("FT.t", 1e-8), ("GC.c2", 1e-9), ("FT.t", -1e-8)):
        readings[source] += change
        density = column(engine, step(engine, readings), "r", "density_kg_m3")[0]
        assert column(engine, step(engine, readings), "r", "density_kg_m3")[0] == density

        fresh, composition = pyaga8.Gerg2008(), pyaga8.Composition()
        methane = 0.9 / (0.9 + readings["GC.c2"])
        composition.methane, composition.ethane = methane, 1 - methane
        fresh.set_composition(composition)
        fresh.pressure, fresh.temperature = readings["FT.p"] / 1e3, readings["FT.t"]
        fresh.calc_density(0)
        fresh.calc_properties()
        assert density == pytest.approx(fresh.d * fresh.mm, rel=1e-13)


def test_each_analysis_of_a_log_is_set_up_once(tmp_path, monkeypatch):
    live = CHROMATOGRAPH.replace("50 bara", "FT.p")
    engine = Engine(load_run(tmp_path, ORIFICE, GAS, live))
    made, make = [], NaturalGas.__init__
    monkeypatch.setattr(NaturalGas, "__init__", lambda *args: made.append(1) or make(*args))
    ethane = np.repeat(np.linspace(0.0311, 0.0611, 30), 10)
    pressure = np.random.default_rng(1).uniform(4e6, 5e6, 300)
    frame = step(engine, {"FT.p": pressure, "GC.c1": 1 - ethane, "GC.c2": ethane, "GC.c6": 0.0})
    assert len(made) == 30
    last = natural_gas_properties(
        composition={"C1": 0.9389, "C2": 0.0611}, pressure=pressure[-10:], temperature=300
    )
    found = column(engine, frame, "r", "density_kg_m3")[-10:]
    assert found == pytest.approx(last.density, rel=1e-12)


def test_with_no_analysis_at_all_the_run_is_invalid(tmp_path):
    engine = Engine(load_run(tmp_path, ORIFICE, GAS, CHROMATOGRAPH))
    _, flags, frame = analyse(engine, (0.1, 0.1, 0.1), (0.9, 0.1, 0.0))
    assert [set(names) for names in flags] == [{"analysis_rejected", "fluid_failed"}, set()]
    assert (frame.increments[:, 0, 0] > 0).tolist() == [False, True]


def test_calc_asks_for_the_analysis_when_the_file_has_none(tmp_path):
    with pytest.raises(InputError, match="needs methane"):
        calc(tmp_path, ORIFICE, GAS, CHROMATOGRAPH + 'helium = "0.02 %"')


def test_a_gas_that_fails_in_one_run_leaves_the_others_alone(tmp_path):
    fluid = composed(ANNEX_D) + ', equation = "aga8-detail"'
    inputs = 'inputs = {{ dp = "25 kPa", pressure = "50 bara", temperature = "T.{}" }}'
    text = "".join(run_text(ORIFICE, fluid, inputs.format(name), name) for name in "ab")
    engine = Engine(load(tmp_path, text))
    before = run_result(engine, step(engine, {"T.a": 300.0, "T.b": 300.0}), "b")
    step(engine, {"T.a": 300.0, "T.b": 301.0})
    frame = step(engine, {"T.a": 100.0, "T.b": 300.0})
    assert "not_a_gas" in run_result(engine, frame, "a")["flags"]
    assert run_result(engine, frame, "b") == before


@pytest.mark.parametrize("equation", ["gerg-2008", "aga8-detail"])
def test_runs_of_one_gas_get_to_the_last_bit_what_each_gets_beside_another_gas(tmp_path, equation):
    def model(ethane):
        fluid = composed({"C1": 92 - ethane, "C2": ethane, "C3": 8}) + f', equation = "{equation}"'
        site = load(tmp_path, run_text(ORIFICE, fluid))
        (run,) = site.runs.values()
        return run.fluid.model(site.settings, run.inputs)

    gas, other = model(10), model(4)
    states = np.random.default_rng(1).uniform((1e5, 200), (150e5, 350), (3, 41, 2))
    states[1, 7] = np.nan
    values, flags = NaturalGas.combine([gas] * 40)(states[:, :40], None)
    own_values, own_flags = NaturalGas.combine([*[gas] * 40, other])(states, None)
    assert np.array_equal(values, own_values[:, :40], equal_nan=True)
    assert np.array_equal(flags, own_flags[:, :40]) and len(np.unique(flags)) > 1
