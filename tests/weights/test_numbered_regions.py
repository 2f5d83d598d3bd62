"""A message never lets a region's number pass for a count."""

import pandas as pd
import pytest

import spatlearn as sl


@pytest.mark.parametrize("build", [sl.weights.groups, sl.weights.similarity])
def test_a_gap_is_counted_and_then_named(build):
    with pytest.raises(sl.InputError, match=r"'k' is missing for 1 region: 2\."):
        build(pd.DataFrame({"k": [1, 1, None, 3]}), "k")
