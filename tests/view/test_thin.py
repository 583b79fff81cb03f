import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sdrshare.view._thin import thin


def test_one_slot_in_a_million_keeps_its_own_stroke():
    values, groups = np.zeros(1_000_000), np.zeros(1_000_000, dtype=np.int64)
    values[654_321], groups[654_321] = 7.0, 1
    strokes = thin(np.arange(len(values)), values, groups, 1000)
    burst = strokes.group == 1
    assert len(strokes.slot) == 1001
    assert (strokes.slot[burst], strokes.low[burst], strokes.high[burst]) == (654_500, 7, 7)


@given(st.lists(st.tuples(st.floats(), st.integers(-1, 3)), max_size=200), st.integers(1, 30))
def test_every_finite_value_lies_on_a_stroke_of_its_group(pairs, columns):
    values = np.array([value for value, _ in pairs])
    groups = np.array([group for _, group in pairs], dtype=np.int64)
    strokes = thin(np.arange(len(pairs)), values, groups, columns)
    assert len(np.unique(strokes.slot)) <= columns
    assert set(strokes.low) | set(strokes.high) <= set(values[np.isfinite(values)])
    for slot in np.flatnonzero(np.isfinite(values)):
        near = (strokes.group == groups[slot]) & (abs(strokes.slot - slot) <= len(pairs) / columns + 1)
        assert (near & (strokes.low <= values[slot]) & (values[slot] <= strokes.high)).any()
