"""The explorer of the (rho, lambda) likelihood surface."""

import re

import numpy as np
import pytest

import spatlearn as sl


@pytest.mark.slow
@pytest.mark.parametrize("strength", [0, 1, 4])
def test_the_highest_point_is_the_estimate_from_the_rebuilt_data(strength):
    eu, w = sl.datasets.load("eu27"), sl.datasets.weights("eu27").standardize()
    fit = sl.sarar("growth ~ education", eu, w)
    mean = fit.params["Intercept"] + strength * fit.params["education"] * eu["education"]
    y = np.linalg.solve(np.eye(27) - fit.rho * w.sparse.toarray(), mean + fit.resid)
    again = sl.sarar("y ~ education", eu.assign(y=y), w)
    caption = sl.explore.surface("growth ~ education", eu[::-1], w).render(strength=strength)[1]
    shown = re.search(r"ρ = (\S+), λ = (\S+)\.", caption).groups()
    assert list(map(float, shown)) == pytest.approx([again.rho, again.lam], abs=0.015)
    assert ("second peak" in caption) == (strength < 4)


@pytest.mark.slow
def test_every_setting_draws_for_any_w(any_sample, any_w):
    explorer = sl.explore.surface("y ~ x1 + x2", any_sample, any_w)
    for strength in explorer.controls["strength"].options:
        assert "nan" not in explorer.render(strength=strength)[1]


def test_bad_input(columbus, queen):
    with pytest.raises(sl.InputError, match="swap places"):
        sl.explore.surface("crime ~ 1", columbus, queen)
    with pytest.raises(sl.InputError):
        sl.explore.surface("crime ~ inc", columbus[:40], queen)
