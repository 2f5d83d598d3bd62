"""Balanced panels: SARAR and GNS, instruments with random effects, and R-squared."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from estimator_grid import WORLD
from scipy import linalg, optimize

import spatlearn as sl

F, W, LONG = "y ~ x + q", WORLD["w"], WORLD["long"].sort_values(["year", "id"])
M = W.subset(LONG["id"].unique()).sparse.toarray()
IV = {"endog": "q", "instruments": ["z", "v"]}
approx = pytest.approx


def within(values):
    return values - values.groupby(LONG["id"].to_numpy()).transform("mean")


@pytest.mark.parametrize(("model", "effects"), [("sarar", "twoway"), ("gns", "unit")])
def test_both_parameters_maximise_lee_and_yus_likelihood(model, effects):
    ours = sl.panel(F, LONG, W, model=model, effects=effects)
    space = linalg.helmert(60) if effects == "twoway" else np.eye(60)
    C, S = np.kron(linalg.helmert(4), space), np.kron(np.eye(3), space @ M @ space.T)
    y, X, eye = C @ LONG["y"], C @ LONG[["x", "q"]].to_numpy(), np.eye(len(S))
    X = np.column_stack([X, S @ X]) if model == "gns" else X

    def loss(p):
        A, B = eye - p[0] * S, eye - p[1] * S
        rss = np.linalg.lstsq(B @ X, B @ A @ y)[1][0]
        return len(y) / 2 * (np.log(2 * np.pi * rss / len(y)) + 1) - np.linalg.slogdet(B @ A)[1]

    best = min((optimize.minimize(loss, p) for p in ([0.5, 0], [0, 0.5])), key=lambda r: r.fun)
    assert (ours.rho, ours.lam, ours.llf) == approx((*best.x, -best.fun), abs=1e-4)


def test_moments_with_unit_effects_are_those_of_the_contrasts():
    names, ours = ["y", "x", "q", "z", "v"], sl.panel(F, LONG, W, model="sarar", method="gmm", **IV)
    flat = LONG[names].iloc[:180].reset_index(drop=True)
    flat[names] = np.kron(linalg.helmert(4), np.eye(60)) @ LONG[names].to_numpy()
    stack = sl.Weights(np.kron(np.eye(3), M), range(180))
    peer = sl.sarar(f"{F} - 1", flat, stack, method="gmm", **IV)
    assert ours.params.tolist() == approx(peer.params.tolist())
    assert ours.first_stage.to_numpy() == approx(peer.first_stage.to_numpy())


def test_random_effects_instrument_the_quasi_demeaned_data():
    ours = sl.panel(F, LONG, effects="random", method="gmm", **IV)
    assert ours.sigma2 == approx(sl.panel(F, LONG, **IV).sigma2)
    data, share = LONG[["y", "x", "q", "z", "v"]].assign(one=1.0), (1 + 4 * ours.phi) ** -0.5
    peer = sl.iv("y ~ 0 + one + x + q", within(data) + share * (data - within(data)), **IV)
    assert ours.params.tolist() == approx(peer.params.tolist())
    assert ours.bse.tolist() == approx(peer.bse.tolist())


def test_r_squared_counts_the_periods_as_regressors():
    ours = sl.panel(F, LONG, effects="twoway")
    peer = smf.ols(f"{F} + C(year) + C(id)", LONG).fit()
    assert ours.rsquared == ours.rsquared_within
    assert ours.rsquared == approx(1 - peer.ssr / (within(LONG["y"]) ** 2).sum())
    assert ours.rsquared_overall == approx(LONG["y"].corr(peer.predict(LONG.assign(id="r0"))) ** 2)
    assert sl.panel(F, LONG, effects="pooled").rsquared == approx(smf.ols(F, LONG).fit().rsquared)


def test_r_squared_of_a_lag_model_is_that_of_the_reduced_form():
    ours = sl.panel(F, LONG, W, model="sar")
    trend = LONG[["x", "q"]] @ ours.params[["x", "q"]]
    trend[:] = np.linalg.solve(np.eye(240) - ours.rho * np.kron(np.eye(4), M), trend)
    assert ours.rsquared_overall == approx(trend.corr(LONG["y"]) ** 2)
    assert ours.rsquared_within == approx(within(trend).corr(within(LONG["y"])) ** 2)


def test_a_factor_is_lagged_by_name_once_the_intercept_has_gone():
    data = LONG.assign(kind=np.where(LONG["z"] > 0, "up", "down"))
    names = sl.panel("y ~ kind + x", data, W, model="slx", lagged="kind").params.index
    assert names[-1] == "W_kind[T.up]"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "gns", "effects": "random"}, "Fit with effects='unit'"),
        ({"model": "sem", "moments": "initial"}, "moments= is for model='kkp'"),
        ({"model": "sar", **IV}, "use 'gmm'"),
        ({"model": "sar", "effects": "random", **IV}, "use 'gmm'"),
        ({"model": "kkp", "method": "gmm", **IV}, "model='sem', effects='unit'"),
        ({"model": "slx", "endog": "q", "instruments": "state"}, "'state' varies only"),
        (
            {"model": "slx", "effects": "random", "method": "gmm", **IV, "instruments": "state"},
            "needs an instrument that does",
        ),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, message):
    with pytest.raises(sl.InputError, match=message):
        sl.panel(F, LONG, W, **options)


@pytest.mark.filterwarnings("ignore::spatlearn.SpatialWarning")
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": "kkp", "method": "gmm", "moments": "partial"}, "partially weighted"),
        ({"model": "kkp", "method": "gmm", "moments": "initial"}, "the initial estimator"),
        ({"model": "slx", **IV}, "Estimation is by two-stage least squares."),
        ({"model": "slx", "effects": "random", "method": "gmm", **IV}, "on quasi-demeaned data"),
        ({"model": "sar", "missing": "drop"}, "its score has a mean of zero"),
        ({"model": "sem", "missing": "drop"}, "restricted to the units then present"),
    ],
)
def test_the_methods_paragraph_names_what_was_done(options, words):
    data = LONG.iloc[5:] if "missing" in options else LONG
    assert words in sl.panel(F, data, W, **options).methods().to_text()
