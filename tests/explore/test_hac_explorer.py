import numpy as np
import pytest

import spatlearn as sl
from spatlearn.core.kernels import KERNELS

CRIME = "crime ~ inc + hoval"


@pytest.fixture(scope="module")
def explorer():
    data = sl.datasets.load("columbus")
    return sl.explore.hac(sl.ols(CRIME, data), data.iloc[::-1], coefficient="inc")


@pytest.mark.slow
@pytest.mark.parametrize("kernel", KERNELS)
def test_the_caption_agrees_with_refitting_and_the_extremes_draw(explorer, columbus, kernel):
    widths = list(explorer.controls["bandwidth"].options)
    for rule, width in ("adaptive", {"k": 10}), ("fixed", {"bandwidth": widths[8]}):
        fit = sl.ols(CRIME, columbus, cov=sl.weights.kernel(columbus, kernel, **width))
        caption = explorer.render(kernel=kernel, rule=rule, **width)[1]
        assert f"inc is {fit.bse['inc']:#.3g}," in caption
    for k, bandwidth in (1, widths[0]), (48, widths[-1]):
        for rule in "adaptive", "fixed":
            caption = explorer.render(kernel=kernel, rule=rule, k=k, bandwidth=bandwidth)[1]
            assert "nan" not in caption


@pytest.mark.parametrize("method", ["gmm", "best_iv"])
def test_a_lag_model_shows_all_three_standard_errors(columbus, queen, method):
    kernel = sl.weights.kernel(columbus, "triangular", k=10, coords=("x", "y"))
    fits = [
        sl.sar(CRIME, columbus, queen, method=method, cov=c) for c in (kernel, "hc0", "classic")
    ]
    caption = sl.explore.hac(fits[1], columbus, coords=("x", "y")).render()[1]
    hac, white, classic = (f"{fit.bse['rho']:#.3g}" for fit in fits)
    assert f"rho is {hac}, against White's {white} and the classic {classic}." in caption


def test_counting_every_pair_in_full_leaves_no_variance(explorer):
    caption = explorer.render(kernel="uniform", k=48)[1]
    assert "weight 1.00" in caption and "no standard error" in caption


def test_bad_input(columbus, queen):
    fit = sl.ols(CRIME, columbus)
    for other in sl.sar(CRIME, columbus, queen), sl.sem(CRIME, columbus, queen, method="gmm"):
        with pytest.raises(sl.InputError, match="take the place"):
            sl.explore.hac(other, columbus)
    with pytest.raises(sl.InputError, match="coefficient"):
        sl.explore.hac(fit, columbus, coefficient="income")
    with pytest.raises(sl.InputError, match="lacks these regions"):
        sl.explore.hac(fit, columbus.drop(7))
    with pytest.raises(sl.InputError, match="same point"):
        sl.explore.hac(fit, columbus.assign(x=np.arange(49) // 2, y=0), coords=("x", "y"))
    with pytest.raises(sl.InputError, match="5 to 1,000"):
        sl.explore.hac(sl.ols("crime ~ inc", columbus.head(4)), columbus)
    with pytest.raises(sl.InputError):
        sl.explore.hac(CRIME, columbus)
