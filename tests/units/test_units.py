import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowcomputer.errors import InputError
from flowcomputer.units import kinds
from flowcomputer.units.display import Display
from flowcomputer.units.quantities import conversion, parse_any, parse_quantity
from flowcomputer.units.registry import SPELLINGS

KINDS = [kind for kind in vars(kinds).values() if isinstance(kind, kinds.Kind)]


# Factors of NIST Special Publication 811, appendix B, to its seven digits.
@pytest.mark.parametrize(
    ("typed", "kind", "expected"),
    [
        ("1 psi", kinds.PRESSURE, 6.894757e3),
        ("1 mmHg", kinds.PRESSURE, 1.333224e2),
        ("1 kgf/cm2", kinds.PRESSURE, 9.80665e4),
        ("1 uin", kinds.LENGTH, 2.54e-8),
        ("1 µin", kinds.LENGTH, 2.54e-8),
        ("1 dyn/cm", kinds.SURFACE_TENSION, 1e-3),
        ("1 lbf/in", kinds.SURFACE_TENSION, 1.751268e2),
        ("1 bbl", kinds.VOLUME, 1.589873e-1),
        ("1 gal", kinds.VOLUME, 3.785412e-3),
        ("1 Mcf", kinds.VOLUME, 2.831685e1),
        ("1 gpm", kinds.VOLUME_FLOW, 6.309020e-5),
        ("1 lb/h", kinds.MASS_FLOW, 1.259979e-4),
        ("1 lb/ft³", kinds.DENSITY, 1.601846e1),
        ("1 MMBtu", kinds.ENERGY, 1.055056e9),
        ("1 Btu/ft3", kinds.ENERGY_PER_VOLUME, 3.725895e4),
        ("1 lb/(ft s)", kinds.VISCOSITY, 1.488164),
        ("1 °", kinds.ANGLE, 1.745329e-2),
    ],
)
def test_factors_agree_with_nist(typed, kind, expected):
    assert parse_quantity(typed, kind) == pytest.approx(expected, rel=5e-7)


@pytest.mark.parametrize(("name", "kelvin"), [("4C", 277.15), ("60F", 288.7056), ("68F", 293.15)])
def test_a_water_column_weighs_what_water_does(name, kelvin):
    from iapws import IAPWS95

    expected = IAPWS95(T=kelvin, P=0.101325).rho * 9.80665 * 0.0254
    assert parse_quantity(f"1 inH2O_{name}", kinds.PRESSURE) == pytest.approx(expected, rel=4e-6)


@pytest.mark.parametrize(
    ("kind", "expected", "spellings"),
    [
        (kinds.LINE_PRESSURE, 5_101_325, "50barg|50 BARG|50 bar(g)|50 bar g|5 MPag|5000 kPa gauge"),
        (kinds.LINE_PRESSURE, 5e6, "50 bara|50 bar(a)|5000 kPa abs|5 MPAA|5000kPaa|50 bar (abs)"),
        (kinds.LINE_PRESSURE, 790_800.729317, "100 PSIG|100psig|100 psi(g)"),
        (kinds.TEMPERATURE, 288.15, "15 °C|15°C|15 degC|15 ºC|15 ℃|15 deg C|59 °F|288.15 K|15 c"),
        (kinds.TEMPERATURE, 233.15, "−40 °C|-40 degF"),
        (kinds.TEMPERATURE_DIFFERENCE, 0.5, "0.5 K|0.5 °C|0.9 degF"),
        (kinds.TIME, 8e-6, "8 µs|8 μs|8us|8000 ns|8\xa0µs"),
        (kinds.VOLUME_FLOW, 0.01, "36 m³/h|36 m3/hr|36 M3/H|36 m^3/h|10 l/s|600 L per min"),
        (kinds.VISCOSITY, 0.008, "8 cP|8 mPa·s|8 mPa.s|8e-3 Pa s|0,008 Pa*s"),
        (kinds.EXPANSION, 18e-6, "18e-6 /K|10e-6 /degF|18e-6 1/K|18e-6 K-1|18 ppm/°C"),
        (kinds.DENSITY, 999.016, "10 API|10 °API|1 RD|0.999016 g/cm3|0.999016 kg/L"),
        (kinds.FRACTION, 0.0005, "0.05 %|0.05%|500 ppm"),
        (kinds.RESISTANCE, 100, "100 Ω|100 ohm|100 Ohms"),
    ],
)
def test_units_are_understood_as_people_type_them(kind, expected, spellings):
    for typed in spellings.split("|"):
        assert parse_quantity(typed, kind) == pytest.approx(expected, rel=1e-12), typed


def test_gauge_pressure_uses_the_sites_atmosphere():
    assert parse_quantity("5 barg", kinds.LINE_PRESSURE, atmosphere=84e3) == 584e3


@pytest.mark.parametrize(
    ("typed", "kind", "advice"),
    [
        (120, kinds.LENGTH, '"202.7 mm"'),
        ("120", kinds.LENGTH, "needs a unit"),
        (True, kinds.NUMBER, "not a number"),
        ("5 bar", kinds.LINE_PRESSURE, '"barg" or "bara"'),
        ("5 kPa", kinds.LINE_PRESSURE, '"kPag" or "kPaa"'),
        ("5 barg", kinds.PRESSURE, "no unit of pressure difference"),
        ("0 barg", kinds.ABSOLUTE_PRESSURE, "no unit of absolute pressure"),
        ("-2 barg", kinds.LINE_PRESSURE, "vacuum"),
        ("100 inH2O", kinds.PRESSURE, "inH2O_60F"),
        ("100 mmH2O", kinds.PRESSURE, "mmH2O_68F"),
        ("5 mPa", kinds.PRESSURE, "no unit"),
        ("5 ML/d", kinds.VOLUME_FLOW, "no unit"),
        ("5 Mm3", kinds.VOLUME, "no unit"),
        ("5 Nm3/h", kinds.VOLUME_FLOW, "no unit"),
        ("1,250 mm", kinds.LENGTH, "1250 or 1.250"),
        ("1 250 mm", kinds.LENGTH, 'did you mean "1250 mm"?'),
        ("10³ m3", kinds.VOLUME, "no unit"),
        ("-300 degC", kinds.TEMPERATURE, "absolute zero"),
        ("1e999 m", kinds.LENGTH, "too large"),
        ("1e308 mm", kinds.LENGTH, "too large"),
        ("1e-320 mm", kinds.LENGTH, "too small"),
        ("nan m", kinds.LENGTH, "not a number"),
        ("5 kg", kinds.LENGTH, "no unit of length"),
    ],
)
def test_what_could_be_misread_is_refused_with_advice(typed, kind, advice):
    with pytest.raises(InputError) as refusal:
        parse_quantity(typed, kind)
    assert advice in str(refusal.value)


@pytest.mark.parametrize(
    ("typed", "kind", "advice"),
    [
        ("2 1/4 in", kinds.LENGTH, 'did you mean "2.25 in"?'),
        ("2-1/4 in", kinds.LENGTH, 'did you mean "2.25 in"?'),
        ("2¼ in", kinds.LENGTH, 'did you mean "2.25 in"?'),
        ("-3/8 in", kinds.LENGTH, 'did you mean "-0.375 in"?'),
        ("10,544.5 Mcf", kinds.VOLUME, 'did you mean "10544.5 Mcf"?'),
        ("10.544,5 m3", kinds.VOLUME, 'did you mean "10544.5 m3"?'),
        ("-1,234,567 lb", kinds.MASS, 'did you mean "-1234567 lb"?'),
        ("10 544 kg", kinds.MASS, 'did you mean "10544 kg"?'),
        ('8"', kinds.LENGTH, 'did you mean "in"?'),
        ("15 celcius", kinds.TEMPERATURE, 'did you mean "celsius"?'),
        ("1 MMscf/d", kinds.VOLUME_FLOW, "is at base conditions, and so is no line volume"),
        ("1 MMSCFD", kinds.VOLUME_FLOW, "is no line volume"),
        ("5 Sm³/h", kinds.VOLUME_FLOW, "is no line volume"),
        ("9 barrels/h", kinds.VOLUME_FLOW, 'did you mean "bbl/h"?'),
        # Nothing is offered that has another size, or is of another kind.
        ("5 kilolitres", kinds.VOLUME, 'such as "2000 L"'),
        ("5 kbbl", kinds.VOLUME, 'such as "2000 L"'),
        ("1 MMscf/d", kinds.LENGTH, 'such as "202.7 mm"'),
        ("120", kinds.LENGTH, 'such as "202.7 mm"'),
        ("wide", kinds.LENGTH, 'such as "202.7 mm"'),
    ],
)
def test_advice_is_the_nearest_form_or_plainly_an_example(typed, kind, advice):
    with pytest.raises(InputError) as refusal:
        parse_quantity(typed, kind)
    assert advice in str(refusal.value)


def test_a_value_of_several_kinds_is_offered_the_nearest_form_too():
    with pytest.raises(InputError, match='did you mean "Mcf/h"'):
        parse_any("2 Mcfh", kinds.PRESSURE, kinds.VOLUME_FLOW)


@pytest.mark.parametrize(
    ("unit", "litres_per_second"),
    [
        ("MGD", 43.812636),
        ("mgd", 43.812636),
        ("MLD", 11.574074),
        ("cfs", 28.316847),
        ("LPM", 1 / 60),
    ],
)
def test_the_water_trades_units(unit, litres_per_second):
    flow = parse_quantity(f"1 {unit}", kinds.VOLUME_FLOW)
    assert 1000 * flow == pytest.approx(litres_per_second, rel=1e-7)


def test_the_limit_on_a_quantitys_length():
    assert parse_quantity("1.".ljust(98, "0") + " m", kinds.LENGTH) == 1
    with pytest.raises(InputError, match="over the limit of 100 characters"):
        parse_quantity("1.".ljust(99, "0") + " m", kinds.LENGTH)


def test_a_value_of_several_kinds_says_which_it_is():
    choices = (kinds.PRESSURE, kinds.MASS_FLOW)
    assert parse_any("3.6 t/h", *choices) == (pytest.approx(1.0), kinds.MASS_FLOW)
    with pytest.raises(InputError, match=r"25 kPa.*12 t/h"):
        parse_any("3 m", *choices)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
def test_each_kind_reads_its_own_example_and_display_units(kind):
    si_value = parse_quantity(kind.example, kind)
    for display in (Display("metric"), Display("us"), Display("us", gas=True)):
        shown = display.text(si_value, kind, digits=15)
        assert parse_quantity(shown, kind) == pytest.approx(si_value, rel=1e-12)


_UNIT_SOUP = st.lists(
    st.sampled_from([*SPELLINGS, *"/ *.()^-23°%µ³ag,", "API", " per "]), max_size=6
).map("".join)


@given(st.one_of(st.text(), st.builds("{} {}".format, st.floats(), _UNIT_SOUP)))
def test_any_text_is_a_finite_value_or_a_clear_error(typed):
    for kind in KINDS:
        try:
            assert math.isfinite(parse_quantity(typed, kind))
        except InputError as error:
            assert str(error)


@given(
    st.floats(1e-9, 1e9),
    st.sampled_from(
        [("psig", kinds.LINE_PRESSURE), ("degF", kinds.TEMPERATURE), ("API", kinds.DENSITY)]
    ),
)
def test_a_number_comes_back_through_its_unit(number, unit_and_kind):
    unit, kind = unit_and_kind
    si_value = parse_quantity(f"{number!r} {unit}", kind)
    assert conversion(unit, kind).from_si(si_value) == pytest.approx(number, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind.us_example], ids=lambda k: k.name)
def test_a_us_example_is_offered_only_meanwhile_and_is_accepted(kind):
    with kinds.examples_in("us"), pytest.raises(InputError) as refusal:
        parse_quantity("5", kind)
    assert str(refusal.value) == f'5 needs a unit, such as "{kind.us_example}"'
    assert parse_quantity(kind.us_example, kind) > 0
    assert kind.example == kind.metric_example


@pytest.mark.parametrize(
    ("display", "kind", "text"),
    [
        (Display(), kinds.PER_VOLUME, "1000 pulses/m³"),
        (Display("us"), kinds.PER_VOLUME, "158.987 pulses/bbl"),
        (Display("us", gas=True), kinds.PER_VOLUME, "28.3168 pulses/ft³"),
        (Display("us"), kinds.PER_MASS, "453.592 pulses/lb"),
        (Display("us"), kinds.FREQUENCY, "1000 Hz"),
    ],
)
def test_a_pulse_meters_figures_are_shown_in_the_trades_units(display, kind, text):
    assert display.text(1000.0, kind) == text
