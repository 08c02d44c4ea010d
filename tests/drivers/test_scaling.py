import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.rtd import Rtd
from drivers.scaling import LinearScalings, Loop, ReportedFaultError, Scaling
from flowcomputer.units.quantities import Conversion

FINITE = st.floats(allow_nan=False, allow_infinity=False)
SCALINGS = st.builds(Scaling, FINITE, FINITE, st.none() | st.builds(Conversion, FINITE, FINITE))


def one_by_one(points):
    try:
        return [scaling.to_si(raw) for scaling, raw in points]
    except ReportedFaultError:
        return None


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.tuples(SCALINGS, st.floats() | st.integers(-(2**63), 2**64)), min_size=1))
def test_all_points_in_one_step_give_what_each_scaling_gives(points):
    scalings, numbers = zip(*points, strict=True)
    assert LinearScalings.of(scalings).to_si(numbers) in (None, one_by_one(points))


def test_tenths_of_a_degree_and_hundredths_of_a_bar_gauge_become_si():
    celsius, barg = Conversion(1.0, 273.15), Conversion(1e5, 101_325.0)
    both = LinearScalings.of((Scaling(0.1, -50.0, celsius), Scaling(0.01, 0.0, barg)))
    assert both.to_si([700, 250]) == pytest.approx([293.15, 351_325.0], rel=1e-15)


@pytest.mark.parametrize("raw", [math.nan, math.inf, None, "the device reports a failed sensor"])
def test_a_point_without_a_value_leaves_all_to_their_own_scalings(raw):
    assert LinearScalings.of((Scaling(1, 0),) * 2).to_si([1.0, raw]) is None


@pytest.mark.parametrize(
    "other",
    [
        Scaling(conversion=Conversion(1.0, api_gravity=True)),
        Scaling(loop=Loop(0.0, 25e3)),
        Scaling(rtd=Rtd(100.0, 3.9083e-3, -5.775e-7, -4.183e-12)),
        Scaling(fault_values=(32767.0,)),
    ],
)
def test_a_device_with_a_curve_or_a_fault_code_is_not_linear(other):
    assert LinearScalings.of((Scaling(), other)) is None
