import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import InputError
from support.models.groups import GroupCounts, formation_indicator


def test_the_indicator_is_table_3():
    assert formation_indicator([0, 0, 3, 10, 5, 0, 0, 0]).tolist() == [1, 1, 1, 1, 1, 1, 0, 0]


@given(st.lists(st.integers(0, 2), min_size=1, max_size=12))
def test_the_indicator_is_a_plus_b(sizes):
    expected = [1] + [(sizes[t - 1] > 0) + (sum(sizes[:t]) == 0) for t in range(1, len(sizes))]
    assert formation_indicator(sizes).tolist() == expected


def test_predictors_are_last_years_and_a_gap_removes_the_steps_that_need_it():
    sizes = [[1, 2], [3, np.nan], [5, 6], [7, 0]]
    groups, auxiliary = GroupCounts(range(4), ["a", "b"], sizes, [9, 8, 7, 6]).regressions()
    assert groups.used.tolist() == [[1, 0], [0, 0], [1, 1]]
    assert auxiliary.used.tolist() == [1, 0, 1]
    np.testing.assert_allclose(groups.predictors[2, 0], [1, *np.log([6, 7, 8])])
    np.testing.assert_allclose(auxiliary.predictors[2], [1, *np.log([8, 12])])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"years": [1, 2, 4]}, "consecutive"),
        ({"groups": ["a", "a"]}, "Two groups are called 'a'"),
        ({"sizes": [[1, 1], [1, -1], [1, 1]]}, "Group 'b', year 2: -1"),
        ({"sizes": [[1, 1], [0, 1], [4, 1]]}, "'a' has 4 members in 3, after it split"),
        ({"sizes": [[1, "x"]] * 3}, "must be numbers"),
        ({"auxiliary": [5, 5.5, 5]}, "auxiliary population, year 2"),
        ({"auxiliary": [5, 5]}, "shape"),
    ],
)
def test_bad_counts(change, message):
    good = {
        "years": [1, 2, 3],
        "groups": ["a", "b"],
        "sizes": np.ones((3, 2)),
        "auxiliary": [5] * 3,
    }
    with pytest.raises(InputError, match=message):
        GroupCounts(**good | change)
