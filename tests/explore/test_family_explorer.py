"""The explorer of the eight models."""

from itertools import product

import numpy as np
import pytest

import spatlearn as sl

FORMULA = "crime ~ inc + hoval"


def test_captions_match_dense_algebra_whatever_the_order_of_rows(columbus, queen):
    explorer = sl.explore.family(FORMULA, columbus[::-1], queen, regressor="hoval", region=20)
    fit, W, eye = sl.gns(FORMULA, columbus, queen), queen.sparse.toarray(), np.eye(49)
    pushes = {
        "regressor": fit.params["hoval"] * eye + fit.params["W_hoval"] * W,
        "innovation": np.linalg.inv(eye - fit.lam * W),
    }
    for change, push in pushes.items():
        effect = np.linalg.solve(eye - fit.rho * W, push)[:, 19]
        caption = explorer.render(rho="on", theta="on", lam="on", change=change)[1]
        assert f"(GNS): log-likelihood {fit.llf:.2f}" in caption
        assert f"{effect[19]:+.3g} there, and by {effect.sum() - effect[19]:+.3g}" in caption


def test_rho_and_theta_set_the_reach_of_a_regressor_and_lambda_does_not(columbus, queen):
    explorer = sl.explore.family(FORMULA, columbus, queen, region=20)
    for rho, theta, lam in product(["off", "on"], repeat=3):
        reach = "48 of the 48" if rho == "on" else "10 of the 48" if theta == "on" else "nowhere"
        assert reach in explorer.render(rho=rho, theta=theta, lam=lam)[1]


def test_bad_input(columbus, queen):
    with pytest.raises(sl.InputError, match="no regressor 'income'"):
        sl.explore.family(FORMULA, columbus, queen, regressor="income")
    for formula, data, options in [
        (FORMULA, columbus, {"region": 99}),
        (FORMULA, columbus[:40], {}),
        (FORMULA, columbus.drop(columns="geometry"), {}),
        ("crime ~ 1", columbus, {}),
    ]:
        with pytest.raises(sl.InputError):
            sl.explore.family(formula, data, queen, **options)
