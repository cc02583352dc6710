from hypothesis import given
from hypothesis import strategies as st

from ewabp.golden.base.gf2 import dependent_rows


@given(st.lists(st.integers(0, 63), max_size=12))
def test_dependent_rows_are_those_in_the_span_of_earlier_ones(rows):
    span, expected = {0}, []
    for position, row in enumerate(rows):
        if row in span:
            expected.append(position)
        span |= {row ^ member for member in span}
    assert dependent_rows(rows) == expected
