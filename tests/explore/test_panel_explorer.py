"""The explorer of fixed effects in a panel."""

import numpy as np
import pandas as pd
import pytest

import spatlearn as sl

FORMULA = "log(gsp) ~ log(pcap) + unemp"


@pytest.fixture(scope="module")
def states():
    return sl.datasets.load("munnell").query("year < 1974")


@pytest.fixture(scope="module")
def w():
    return sl.datasets.weights("munnell").standardize()


@pytest.mark.parametrize(
    ("effects", "keys"),
    [("pooled", []), ("time", ["year"]), ("unit", ["id"]), ("twoway", ["id", "year"])],
)
def test_the_caption_matches_a_regression_on_dummies(states, w, effects, keys):
    def clear(v, X):
        return v - X @ np.linalg.lstsq(X, v, rcond=None)[0]

    base = np.column_stack([np.ones(len(states)), states["unemp"]])
    others = np.column_stack([base, *(pd.get_dummies(states[key]) for key in keys)])
    y, x = np.log(states[["gsp", "pcap"]].to_numpy(float)).T
    pooled, y, x = clear(x, base), clear(y, others), clear(x, others)
    slope = x @ y / (x @ x)
    e = (y - slope * x)[states["year"] == 1972]
    z = e - e.mean()
    shuffled = states.sample(frac=1, random_state=0)
    explorer = sl.explore.panel(FORMULA, shuffled, w, "log(pcap)")
    _, caption = explorer.render(effects=effects, period=1972)
    assert float(caption.split("slope is ")[1].split()[0]) == pytest.approx(slope, rel=0.005)
    assert f"from {x @ x / (pooled @ pooled):.0%} of" in caption
    assert f"average {round(e.mean(), 3) + 0.0:.3f}," in caption
    assert f"I is {z @ w.to_frame().to_numpy() @ z / (z @ z):.2f}." in caption


def test_every_setting_draws_with_one_regressor_and_other_names(states, w):
    data = states.assign(wave="w" + states["year"].astype(str)).rename(columns={"id": "state"})
    explorer = sl.explore.panel("unemp ~ log(gsp)", data, w, "log(gsp)", unit="state", time="wave")
    for effects in explorer.controls["effects"].options:
        for period in explorer.controls["period"].options:
            assert "nan" not in explorer.render(effects=effects, period=period)[1]


def test_bad_input_is_named(states, w):
    with pytest.raises(sl.InputError, match=r"no regressor 'pcap'.*log\(pcap\)"):
        sl.explore.panel(FORMULA, states, w, "pcap")
    with pytest.raises(sl.InputError, match="unbalanced"):
        sl.explore.panel(FORMULA, states.iloc[1:], w, "unemp")
    with pytest.raises(sl.InputError):
        sl.explore.panel(FORMULA, states, sl.weights.lattice(3, 3), "unemp")
    with pytest.raises(sl.InputError):
        sl.explore.panel(FORMULA, pd.DataFrame(states.drop(columns="geometry")), w, "unemp")
