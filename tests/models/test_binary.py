"""Logit, probit and the spatial probit, against statsmodels, derivatives and simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import spatlearn as sl
from spatlearn.estimators.probit.pairs import both_below

W = sl.weights.lattice(13, 13).standardize()
DENSE = W.sparse.toarray()
X = np.linalg.solve(np.eye(169) - 0.7 * DENSE, np.random.RandomState(999).normal(size=169))
X = (X - X.mean()) / X.std()
SPATIAL = [("sar", "ml"), ("sar", "gmm"), ("sar", "linearized"), ("sem", "ml")]


def draw(model, rho, seed):
    S = np.linalg.inv(np.eye(169) - rho * DENSE)
    hidden = (S @ X if model == "sar" else X) * 0.7 + S @ np.random.RandomState(seed).normal(
        size=169
    )
    return pd.DataFrame({"y": hidden > 0, "x": X})


@pytest.mark.parametrize("name", ["logit", "probit"])
def test_ordinary_models_agree_with_statsmodels(name):
    data = sl.datasets.load("baltimore").eval("dear = 1 * (price > 40)")
    ours, smaller = (getattr(sl, name)(f, data) for f in ("dear ~ age + sqft", "dear ~ age"))
    theirs = getattr(smf, name)("dear ~ age + sqft", data).fit(disp=0)
    margins = theirs.get_margeff()
    assert [*ours.params, ours.aic] == pytest.approx([*theirs.params, theirs.aic])
    assert ours.predict(data[:5]).to_numpy() == pytest.approx(theirs.predict()[:5])
    assert ours.impacts().total.to_numpy() == pytest.approx(margins.margeff)
    assert sl.lr_test(smaller, ours).statistic == 2 * (ours.llf - smaller.llf)
    if name == "logit":  # a probit's observed information, which statsmodels takes, differs
        assert ours.impacts().total_se.to_numpy() == pytest.approx(margins.margeff_se, rel=1e-5)


def test_the_bivariate_normal_probability():
    h, k, r = np.array([[0, 0, 0.5], [1.2, -0.4, -0.7], [-2, -1, 0.95], [0, -1, 0.2]]).T
    theirs = [
        stats.multivariate_normal(cov=[[1, c], [c, 1]]).cdf([a, b])
        for a, b, c in zip(h, k, r, strict=True)
    ]
    assert both_below(h, k, r) == pytest.approx(theirs, abs=1e-7)


@pytest.mark.parametrize("model", ["sar", "sem"])
def test_marginal_effects_are_the_slopes_of_the_probabilities(model):
    data, small = draw(model, 0.5, 1)[:52], W.subset(range(52))
    fit = sl.probit("y ~ x", data, small, model=model, draws=50)
    bumps = np.array(
        [fit.predict(data.assign(x=data.x + h)) - fit.predict() for h in 1e-6 * np.eye(52)]
    )
    expected = [bumps.trace() / 52e-6, bumps.sum() / 52e-6]
    assert fit.impacts().loc["x", ["direct", "total"]].tolist() == pytest.approx(expected, rel=1e-4)


@pytest.mark.simulation
@pytest.mark.parametrize(("model", "method"), SPATIAL)
@pytest.mark.filterwarnings("ignore:rho = .* (too far from 0|outside|probably too)")
def test_estimates_are_centred_and_their_intervals_cover(model, method):
    rho = 0.2 if method == "linearized" else 0.6
    options = {"model": model, "method": method, "draws": 200}
    fits = [sl.probit("y ~ x", draw(model, rho, seed), W, **options) for seed in range(100)]
    errors = np.array([fit.params - [0, 0.7, rho] for fit in fits])
    assert np.abs(np.median(errors, axis=0)).max() < 0.08
    covered = (np.abs(errors) < [1.96 * fit.bse for fit in fits]).mean(axis=0)
    assert covered.min() >= 0.87
    ratio = np.median([fit.bse for fit in fits], axis=0) / errors.std(axis=0)
    assert ratio == pytest.approx(np.ones(3), abs=0.35)


@pytest.mark.parametrize(("model", "method"), SPATIAL)
def test_row_order_and_units_change_nothing(model, method):
    data, options = draw(model, 0.2, 3), {"model": model, "method": method, "draws": 100}
    a = sl.probit("y ~ x", data, W, **options)
    b = sl.probit("y ~ x", data.assign(x=data.x * 1e6).sample(frac=1, random_state=0), W, **options)
    assert b.tvalues.to_numpy() == pytest.approx(a.tvalues, rel=1e-4)
    assert b.impacts().total_pvalue.x == pytest.approx(a.impacts().total_pvalue.x, rel=1e-3)
    for text in repr(a), str(a.explain()), str(sl.compare({"probit": a})):
        assert f"{a.bse.x:.4f}" in text and "\\" not in text


@pytest.mark.parametrize("fit", [sl.logit, sl.probit, lambda f, d: sl.probit(f, d, W)])
def test_separation_is_named(fit):
    data = draw("sar", 0, 0)
    data = data.assign(rare=data.y & (data.index < 9), score=data.y + 0.1 * data.x.abs())
    for column in "rare", "score":  # some outcomes are certain; all of them are
        with pytest.raises(sl.InputError, match=f"separation: beyond some value of '{column}',"):
            fit(f"y ~ x + {column}", data)


def test_doubtful_fits_warn():
    data = sl.datasets.load("baltimore")
    w = sl.weights.distance_band(data, 22, coords=("x", "y")).standardize()
    with pytest.warns(sl.SpatialWarning, match="rho = 1.043 is outside the range"):
        fit = sl.probit("I(price > 40) ~ nroom + nbath + age + sqft", data, w, method="linearized")
    with pytest.raises(sl.InputError, match="no impacts"):
        fit.impacts()
    with pytest.warns(sl.SpatialWarning, match="looks at pairs"):
        sl.probit(
            "I(price > 40) ~ nroom + age + sqft", data, w, model="sem", method="gmm", draws=50
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: sl.logit("x ~ y", d), "must be 0 or 1"),
        (lambda d: sl.logit("y ~ x", d.assign(y=1)), "constant"),
        (lambda d: sl.probit("y ~ x", d, method="gmm"), "Pass w"),
        (lambda d: sl.probit("y ~ x", d, W, model="sem", method="linearized"), "be linearised"),
        (lambda d: sl.probit("y ~ 1", d, W, method="gmm"), "no instruments"),
        (lambda d: sl.probit("y ~ x", d, W, draws=50).aic, "only partial"),
        (lambda d: sl.lr_test(sl.logit("y ~ 1", d), sl.probit("y ~ x", d)), "special case"),
        (lambda d: sl.lm_tests(sl.probit("y ~ x", d), W), "binary outcomes"),
        (lambda d: sl.moran(sl.probit("y ~ x", d), W), "test rho"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sl.InputError, match=message):
        call(draw("sar", 0.3, 0))
