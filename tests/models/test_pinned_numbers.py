"""Each released estimator gives the numbers that it gave."""

import json

import estimator_grid as grid
import numpy as np
import pytest

PINNED = json.loads(grid.PINNED.read_text())


@pytest.mark.parametrize("call", grid.RELEASED)
def test_a_released_call_gives_its_numbers(call):
    # Random effects and MESS take second differences of the likelihood, which cost digits.
    tolerance = 1e-5 if any(word in call for word in ("random", "kkp", "mess")) else 1e-6
    assert len(PINNED[call]) > 5
    for expression, (size, mixture) in PINNED[call].items():
        found = grid.digest(call, expression)
        assert np.allclose(found, [size, mixture], 0, tolerance * size + 1e-9), expression
