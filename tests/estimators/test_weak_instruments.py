"""Which regressors get instruments, and the warnings when an estimator has little to go on."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import spatlearn as sl

F, GRID = "y ~ x1 + x2", sl.weights.lattice(10, 10).standardize()


def two_stage(y, Z, H):
    Z_hat = H @ np.linalg.lstsq(H, Z, rcond=None)[0]
    delta = np.linalg.lstsq(Z_hat, y, rcond=None)[0]
    s2 = ((y - Z @ delta) ** 2).sum() / (len(y) - len(delta))
    return np.r_[delta, np.sqrt(s2 * np.diag(np.linalg.inv(Z_hat.T @ Z_hat)))]


@pytest.mark.filterwarnings("ignore:W has .* island")
@pytest.mark.parametrize("standardised", [False, True])
def test_the_constant_is_lagged_wherever_row_sums_differ(standardised):
    points = pd.DataFrame(np.random.RandomState(0).uniform(size=(400, 2)), columns=["x", "y"])
    w = sl.weights.distance_band(points, 0.06, coords=("x", "y"))
    w = w.standardize() if standardised else w
    assert w.islands
    data = sl.simulate(w, rho=0.5 * w.bounds[1], beta=(5, 1, 1), seed=0)
    W, y, X = w.sparse, data.y.to_numpy(), np.c_[np.ones(400), data.x1, data.x2]
    fit, Z = sl.sar(F, data, w, method="gmm"), np.c_[X, W @ y]
    assert np.r_[fit.params, fit.bse] == pytest.approx(two_stage(y, Z, np.c_[X, W @ X, W @ W @ X]))
    assert fit.bse.rho < 0.6 * two_stage(y, Z, np.c_[X, W @ X[:, 1:], W @ W @ X[:, 1:]])[-1]


@pytest.fixture(scope="module")
def market():
    z, v, u, e = np.random.RandomState(0).normal(size=(4, 4000))
    x = z + u
    table = pd.DataFrame({"x": x, "z": z, "v": v, "p": np.exp(x / 2)})
    noise = u + u**2 + u * v + e
    return table.assign(y=x + 0.5 * x**2 + 0.5 * x * v + noise, q=-np.log(table.p) + u + e)


def test_every_term_that_holds_an_endogenous_variable_is_endogenous(market):
    formula, (x, z, v) = "y ~ x*v + I(x^2)", market[["x", "z", "v"]].to_numpy().T
    with pytest.raises(sl.InputError, match=r"3 endogenous.*I\(z\*\*2\).*z:v"):
        sl.iv(formula, market, endog="x", instruments="z")
    fit = sl.iv(formula, market, endog="x", instruments=["z", "I(z**2)", "z:v"])
    Z, H = (np.c_[np.ones(4000), a, v, a**2, a * v] for a in (x, z))
    assert np.r_[fit.params, fit.bse] == pytest.approx(two_stage(market.y, Z, H))
    assert fit.params.iloc[-2:].tolist() == pytest.approx([0.5, 0.5], abs=0.08)


@pytest.mark.parametrize("endog", ["p", "log(p)"])
def test_naming_a_variable_instruments_its_logarithm(market, endog):
    fit = sl.iv("q ~ log(p)", market, endog=endog, instruments="z")
    assert list(fit.params.index) == ["Intercept", "log(p)"]
    assert fit.params["log(p)"] == pytest.approx(-1, abs=0.1)


def test_naming_a_product_leaves_its_parts_exogenous(market):
    fit = sl.iv("y ~ x*v", market, endog="x:v", instruments="z:v")
    assert [fit.params.index[j] for j in fit.design.endog] == ["x:v"]


def test_the_lags_of_an_endogenous_square_are_endogenous_too(market):
    w = sl.weights.lattice(40, 100).standardize()
    fit = sl.slx("y ~ x + x^2 + v", market, w, endog="x", instruments=["z", "z^2"])
    assert list(fit.params.index[fit.design.exogenous]) == ["Intercept", "v", "W_v"]


def test_two_regressors_that_share_one_good_instrument_are_weak(market):
    data = market.assign(other=market.z + np.random.RandomState(1).normal(size=4000))
    with pytest.warns(sl.SpatialWarning, match="once the other instrumented terms"):
        sl.iv("y ~ x + other", data, endog=["x", "other"], instruments=["z", "v"])


@pytest.mark.filterwarnings("ignore:rho = .* outside", "ignore:The variance of the unit effects")
@pytest.mark.parametrize("effects", [None, "unit", "twoway", "random", "pooled"])
def test_weak_instruments_for_the_lag_warn_and_the_advice_works(effects):
    def fit(slope, method):
        truth = {"rho": 0.4, "beta": (1, slope, slope)}
        years = {t: sl.simulate(GRID, seed=t, **truth) for t in range(3)}
        if effects is None:
            return sl.sar(F, years[0], GRID, method=method)
        long = pd.concat(years, names=["year", "id"])
        return sl.panel(F, long, GRID, model="sar", effects=effects, method=method)

    with pytest.warns(sl.SpatialWarning, match="instruments for Wy are weak.*method='ml'"):
        weak = fit(0.05, "gmm")
    assert "instruments for Wy are weak" in str(weak) and "are weak" in str(weak.explain())
    better = fit(0.05, "ml")
    assert abs(better.rho - 0.4) < 3 * better.bse.rho < weak.bse.rho
    assert "weak" not in str(fit(1, "gmm"))


@pytest.mark.simulation
def test_moran_after_weak_two_stage_least_squares_seldom_rejects_without_a_warning():
    rejected, warned = [], []
    for seed in range(150):
        data = sl.simulate(GRID, rho=0.7, beta=(1, 0.3, 0.3), seed=seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rejected.append(sl.moran(sl.sdm(F, data, GRID, method="gmm"), GRID).pvalue < 0.05)
        warned.append(any("too weak for this test" in str(one.message) for one in caught))
    assert np.mean(rejected) > 0.12 and np.mean(np.array(rejected) & ~np.array(warned)) < 0.02


@pytest.mark.slow
def test_a_probit_whose_rho_the_neighbours_outcomes_contradict_warns():
    firms = sl.datasets.load("katrina")
    controls = firms.filter(regex="size|customers|owntype").columns
    formula = "y1 ~ flood_depth + log(medinc) + " + " + ".join(controls)
    w = sl.datasets.weights("katrina", "knn11").standardize()
    with pytest.warns(sl.SpatialWarning, match="rho = 0.788 is probably too high.*MCMC"):
        fit = sl.probit(formula, firms, w, method="gmm", draws=100)  # the posterior mean is 0.40
    assert "probably too high" in " ".join(str(fit).split())


@pytest.mark.parametrize("unit", [1e-3, 1, 1e5])
@pytest.mark.parametrize("spatial", [False, True])
def test_a_probit_is_explained_by_a_step_on_which_its_slope_holds(unit, spatial):
    data = sl.simulate(GRID, rho=0.3, beta=(0, 1, 0.5), seed=1)
    data = data.assign(share=(0.3 + 0.04 * data.x1) * unit, dummy=data.x2 > 0)
    fit = sl.probit("I(y > 0) ~ share + dummy", data, *[GRID] * spatial)
    text = " ".join(str(fit.explain()).split())
    step, points = re.search(
        r": ([\d.,e-]+) more in one region .*? about (\S+) perc", text
    ).groups()
    step, moves = float(step.replace(",", "")), []
    for i in range(100):
        raised = data.assign(share=data.share + step * (data.index == i))
        moves.append(fit.predict(raised)[i] - fit.predict()[i])
    assert (
        100 * np.mean(moves) == pytest.approx(float(points), rel=0.1) and 0.3 < float(points) < 11
    )
    assert "derivative" in text and "approximates a switch" in text and "One more unit" not in text
