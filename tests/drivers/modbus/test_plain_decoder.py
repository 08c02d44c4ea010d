import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.modbus.decode import ORDERS, PlainDecoder, PointDecoder
from drivers.modbus.plan import Read
from drivers.modbus.spec import ModbusPointSpec, Place

TYPES = ["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
READ = Read("input", 10, 20, False)


def points_at(*places):
    return [ModbusPointSpec(f"p{number}", place) for number, place in enumerate(places)]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.sampled_from(ORDERS),
    st.dictionaries(st.sampled_from([10, 14, 19, 26]), st.sampled_from(TYPES), min_size=1),
    st.binary(min_size=40, max_size=40),
)
def test_it_gives_what_a_decoder_of_each_point_gives(order, types, data):
    points = points_at(*(Place("input", at, kind, order) for at, kind in types.items()))
    numbers = PlainDecoder.of(points, [READ]).decode(data)
    if numbers is not None:
        assert list(numbers) == [PointDecoder(point, [READ]).decode([data]) for point in points]


def test_it_reads_swapped_words_and_leaves_a_senseless_float_to_the_others():
    decoder = PlainDecoder.of(points_at(Place("input", 11, "float32", "CDAB")), [READ])
    assert decoder.decode(bytes.fromhex("0000 0000 41c8").ljust(40)) == (25.0,)
    assert decoder.decode(bytes.fromhex("0000 41c8 0000").ljust(40)) is None


@pytest.mark.parametrize(
    "other",
    [Place("input", 11), Place("input", 12, order="CDAB"), Place("input", 12, mask=0xFF)],
)
def test_points_that_overlap_or_differ_in_layout_are_not_plain(other):
    assert PlainDecoder.of(points_at(Place("input", 10, "float32"), other), [READ]) is None
