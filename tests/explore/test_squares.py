"""Explorers of impacts, when a variable has a square too."""

import warnings

import pytest

import spatlearn as sl

DATA = sl.datasets.load("columbus")
W = sl.weights.contiguity(DATA).standardize()
FORMULA = "crime ~ inc + I(inc**2) + hoval"


def test_sensitivity_warns_once_and_takes_its_own_advice():
    with pytest.warns(sl.SpatialWarning, match="by='variable'") as caught:
        sl.explore.sensitivity(FORMULA, DATA, {"queen": W})
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        explorer = sl.explore.sensitivity(FORMULA, DATA, {"queen": W}, models="slx", by="variable")
    b = sl.slx(FORMULA, DATA, W).params
    slope = b["inc"] + 2 * b["I(inc ** 2)"] * DATA["inc"].mean()
    assert f"direct impact of inc is {slope:.3f} " in explorer.render()[1]


@pytest.mark.parametrize("explorer", [sl.explore.family, sl.explore.lag_model])
def test_raising_one_term_is_not_passed_off_as_raising_the_variable(explorer):
    with pytest.warns(sl.SpatialWarning, match=r"call \.impacts\(by='variable'\)") as caught:
        explorer(FORMULA, DATA, W, regressor="inc")
    assert len(caught) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        explorer(FORMULA, DATA, W, regressor="hoval")
        assert list(sl.sar(FORMULA, DATA, W).impacts(by="variable").index) == ["inc", "hoval"]
