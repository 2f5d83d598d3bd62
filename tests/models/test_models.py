"""The estimators against dense textbook formulas, peers and simulation."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import spreg
import statsmodels.formula.api as smf
from scipy import optimize, stats

import spatlearn as sl

F = "y ~ x1 + x2"
SPATIAL = [sl.sar, sl.sem, sl.sdm, sl.sdem, sl.sarar, sl.gns]


def dense_distribution(fit, data, w, values):
    """The mean and covariance of y, straight from the model's definition."""
    W, p = w.sparse.toarray(), dict(zip([*fit.params.index, "sigma2"], values, strict=True))
    X = data[["x1", "x2"]].to_numpy()
    signal = p["Intercept"] + X @ [p["x1"], p["x2"]] + W @ X @ [p.get("W_x1", 0), p.get("W_x2", 0)]
    M = (fit.w_error or w).sparse.toarray()
    A, B = np.eye(len(W)) - p.get("rho", 0) * W, np.eye(len(W)) - p.get("lambda", 0) * M
    root = np.linalg.inv(B @ A)
    return np.linalg.solve(A, signal), p["sigma2"] * root @ root.T


M = sl.weights.knn(sl.datasets.grid(7, 7), 5).standardize()


@pytest.mark.parametrize("model", SPATIAL + [partial(m, w_error=M) for m in (sl.sdem, sl.sarar)])
def test_ml_is_the_peak_of_the_normal_density_with_its_fisher_information(model, any_w, any_sample):
    fit = model(F, any_sample, any_w)
    best = np.append(fit.params, fit.sigma2)

    def loglik(values):
        return stats.multivariate_normal(
            *dense_distribution(fit, any_sample, any_w, values)
        ).logpdf(any_sample.y)

    assert fit.llf == pytest.approx(loglik(best), rel=1e-10)
    steps = 1e-6 * np.eye(len(best))
    assert [(loglik(best + h) - loglik(best - h)) / 2e-6 for h in steps] == pytest.approx(
        np.zeros(len(best)), abs=1e-4
    )
    precision = np.linalg.inv(dense_distribution(fit, any_sample, any_w, best)[1])
    slopes = []
    for h in steps:
        up, down = (dense_distribution(fit, any_sample, any_w, best + s * h) for s in (1, -1))
        slopes.append(((up[0] - down[0]) / 2e-6, precision @ (up[1] - down[1]) / 2e-6))
    information = [[m @ precision @ n + np.trace(S @ T) / 2 for n, T in slopes] for m, S in slopes]
    expected = np.linalg.inv(information)[:-1, :-1]
    assert fit.cov_params().to_numpy() == pytest.approx(expected, rel=1e-4, abs=1e-7)


def test_the_higher_of_two_peaks_is_found():
    data, w = sl.datasets.load("eu27"), sl.datasets.weights("eu27").standardize()
    W, X = w.sparse.toarray(), np.column_stack([np.ones(27), data.education])

    def depth(p):
        A, B = (np.eye(27) - value * W for value in p)
        rss = np.linalg.lstsq(B @ X, B @ A @ data.growth.to_numpy(), rcond=None)[1][0]
        return 13.5 * (np.log(2 * np.pi * rss / 27) + 1) - np.linalg.slogdet(A @ B)[1]

    low, high = (
        optimize.minimize(depth, p, method="Nelder-Mead") for p in [(-0.3, 0.5), (0.7, -0.5)]
    )
    fit = sl.sarar("growth ~ education", data, w)
    assert low.x[0] < 0 < high.x[0] and -low.fun < fit.llf - 0.01
    assert [fit.rho, fit.lam] == pytest.approx(high.x, abs=1e-3)


def test_rho_below_minus_one_is_reached_when_w_allows_it():
    w = sl.weights.lattice(15, 15, rule="queen").standardize()
    assert sl.sar(F, sl.simulate(w, rho=-1.5, seed=0), w).rho == pytest.approx(-1.5, abs=0.1)


def test_one_way_chains_have_no_jacobian_so_ml_is_ols():
    w = sl.weights.from_neighbors({i: [i - 1] if i else [] for i in range(30)})
    data = sl.simulate(w, rho=1.1, seed=0)
    ols = sl.ols(F + " + Wy", data.assign(Wy=w.lag(data.y)))
    assert sl.sar(F, data, w).params.to_numpy() == pytest.approx(ols.params.to_numpy(), rel=1e-5)


@pytest.mark.simulation
@pytest.mark.parametrize("method", ["ml", "gmm"])
@pytest.mark.parametrize("model", SPATIAL)
def test_known_parameters_are_recovered(model, method):
    w, name = sl.weights.lattice(16, 16).standardize(), model.__name__
    truth = {"Intercept": 1, "x1": 2, "x2": -1, "W_x1": 1, "W_x2": 0.5, "rho": 0.5, "lambda": 0.4}
    process = {
        "rho": 0.5 * (name in ("sar", "sdm", "sarar", "gns")),
        "lam": 0.4 * (name in ("sem", "sdem", "sarar", "gns")),
        "theta": (1, 0.5) if name in ("sdm", "sdem", "gns") else None,
    }
    samples = (sl.simulate(w, beta=(1, 2, -1), sigma=0.5, seed=s, **process) for s in range(10))
    fits = [model(F, data, w, method=method) for data in samples]
    estimates = pd.DataFrame([fit.params for fit in fits])
    bias = estimates.mean() - pd.Series(truth)[estimates.columns]
    assert (bias.abs() < 4 * estimates.sem()).all() and bias.abs().max() < 0.1
    assert np.mean([fit.sigma2 for fit in fits]) == pytest.approx(0.25, rel=0.1)


@pytest.mark.parametrize("cov", ["classic", "hc0", "hc1", "hc3"])
@pytest.mark.parametrize(
    "formula",
    ["crime ~ inc + hoval", "np.log(crime) ~ I(inc**2) * C(cp)", "crime ~ 0 + inc + open"],
)
def test_ols_matches_statsmodels(columbus, formula, cov):
    fit = sl.ols(formula, columbus, cov=cov)
    peer = smf.ols(formula, columbus).fit(
        cov_type="nonrobust" if cov == "classic" else cov.upper(), use_t=True
    )
    for name in "params", "bse", "pvalues":
        assert sorted(getattr(fit, name)) == pytest.approx(sorted(getattr(peer, name)))
    for name in "llf", "rsquared", "rsquared_adj", "fvalue", "f_pvalue":
        assert getattr(fit, name) == pytest.approx(getattr(peer, name))
    assert sorted(fit.conf_int(0.1).lower) == pytest.approx(sorted(peer.conf_int(0.1)[0]))
    assert fit.aic == pytest.approx(peer.aic + 2)


def test_2sls_matches_spreg_on_any_w(any_w, any_sample):
    y, X = any_sample[["y"]].to_numpy(), any_sample[["x1", "x2"]].to_numpy()
    W = any_w.sparse.toarray()
    lagged = np.c_[np.ones(49), X] if np.ptp(W.sum(axis=1)) > 1e-9 else X  # spreg lags only X
    lags = np.c_[W @ lagged, W @ W @ lagged]
    lags = lags[:, np.unique(lags.round(9), axis=1, return_index=True)[1]]  # WW1 may be W1
    peer = spreg.TSLS(y, X, W @ y, lags, robust="white")
    fit = sl.sar(F, any_sample, any_w, method="gmm", cov="hc0")
    assert fit.params.to_numpy() == pytest.approx(peer.betas.ravel())
    assert fit.bse.to_numpy() == pytest.approx(peer.std_err)


@pytest.mark.parametrize("method", ["ml", "gmm"])
@pytest.mark.parametrize("model", [sl.sar, sl.sem, sl.sarar])
def test_cov_changes_standard_errors_only(model, method, sample, l7):
    classic, robust = (model(F, sample, l7, method=method, cov=cov) for cov in ("classic", "hc1"))
    assert robust.params.equals(classic.params)
    assert robust.bse["x1"] != classic.bse["x1"]


@pytest.mark.simulation
@pytest.mark.parametrize(("model", "method"), [(sl.sar, "ml"), (sl.sem, "ml"), (sl.sem, "gmm")])
def test_robust_errors_match_the_spread_of_the_estimates(model, method):
    w = sl.weights.lattice(12, 12).standardize()
    random = np.random.RandomState(0)
    x = random.standard_normal(144)
    spread = np.linalg.inv(np.eye(144) - 0.4 * w.sparse.toarray())
    fits = []
    for _ in range(150):
        e = (0.2 + np.abs(x)) * random.standard_normal(144)
        y = spread @ (x + e) if model is sl.sar else x + spread @ e
        fits.append(model("y ~ x", pd.DataFrame({"y": y, "x": x}), w, method=method, cov="hc3"))
    ratio = np.mean([fit.bse for fit in fits], axis=0) / np.std(
        [fit.params for fit in fits], axis=0
    )
    assert ratio == pytest.approx(np.ones(3), abs=0.17)
    classic = model("y ~ x", pd.DataFrame({"y": y, "x": x}), w, method=method)
    assert classic.bse["x"] < 0.8 * fits[-1].bse["x"]


def test_residuals_fitted_values_and_innovations(sample, l7):
    fit = sl.gns(F, sample, l7)
    p, lag = fit.params, l7.lag(sample)
    trend = p.Intercept + p.x1 * sample.x1 + p.x2 * sample.x2 + p.W_x1 * lag.x1 + p.W_x2 * lag.x2
    u = sample.y - p.rho * lag.y - trend
    assert np.allclose(fit.resid, u) and np.allclose(fit.fittedvalues, sample.y - u)
    assert np.allclose(fit.innovations, u - fit.lam * l7.lag(u))
    assert np.allclose(fit.predict(kind="trend"), trend)
    assert np.allclose(fit.predict(kind="signal"), sample.y - fit.innovations)
    reduced = fit.predict(sample.drop(columns="y")[::-1])
    assert np.allclose((reduced - p.rho * l7.lag(reduced)).sort_index(), trend)
    assert reduced.name == "y (reduced form)" and reduced.index[0] == 48


def test_predict_for_a_larger_map(sample, l7):
    fit = sl.sar(F, sample[:44], l7.subset(range(44)))
    trend = fit.params.Intercept + sample[["x1", "x2"]] @ fit.params[["x1", "x2"]]
    expected = np.linalg.solve(np.eye(49) - fit.rho * l7.sparse.toarray(), trend)
    assert fit.predict(sample, l7).to_numpy() == pytest.approx(expected)
    with pytest.raises(sl.InputError, match=r"predict\(data, w=\.\.\.\)"):
        fit.predict(sample)
    with pytest.raises(sl.InputError, match="same way"):
        fit.predict(sample, sl.weights.lattice(7, 7))


def test_predict_remembers_factors_and_transforms(sample, l7):
    data = sample.assign(side=np.where(sample.index % 3, "left", "right"))
    fit = sl.ols("y ~ center(x1) + side", data)
    assert np.allclose(fit.predict(data.loc[[4, 5]]), fit.fittedvalues[[4, 5]])
    with pytest.raises(sl.InputError, match="top"):
        fit.predict(data.assign(side="top"))
    with pytest.raises(sl.InputError, match="'side' is missing"):
        fit.predict(data.assign(side=None))
    with pytest.raises(sl.InputError, match="no column 'x1'"):
        fit.predict(data.drop(columns="x1"))


def test_an_estimate_at_the_edge_warns():
    w = sl.weights.lattice(7, 7).standardize()
    data = sl.simulate(w, seed=0)
    with pytest.warns(sl.SpatialWarning, match="edge"):
        fit = sl.sar("y ~ 0 + x1", data.assign(y=data.y + 1e6), w)
    assert "edge" in str(fit)


def test_large_data_is_fitted_by_moments_too():
    w = sl.weights.lattice(80, 80).standardize()
    data = sl.simulate(w, rho=0.5, seed=0)
    assert sl.sarar(F, data, w, method="gmm").rho == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d, w: sl.ols("y ~ x11", d), "no column 'x11'. Did you mean 'x1'"),
        (lambda d, w: sl.ols("y ~ log(X1)", d), "no column 'X1'. Did you mean 'x1'"),
        (lambda d, w: sl.ols("y + x1", d), "one response"),
        (lambda d, w: sl.ols("y ~ x1 x2", d), "backticks"),
        (lambda d, w: sl.ols("y ~ lag(x1)", d), "sl.slx"),
        (lambda d, w: sl.ols("y ~ 0", d), "at least one term"),
        (lambda d, w: sl.ols(d, "y ~ x1"), "formula comes first"),
        (lambda d, w: sl.ols(F, d.to_numpy()), "DataFrame"),
        (lambda d, w: sl.ols(F, d[:3]), "only 3 regions"),
        (lambda d, w: sl.ols(F, d.astype({"x1": str})), "text column"),
        (lambda d, w: sl.ols(F, d.astype({"y": str})), "text"),
        (lambda d, w: sl.ols(F, d.assign(y=d.x1 - d.x2)), "exactly"),
        (lambda d, w: sl.ols(F, d, cov="white"), "'hc0'"),
        (lambda d, w: sl.sar(F, d, w.sparse), "from_matrix"),
        (lambda d, w: sl.sar(F, d, w.to_libpysal()), "from_libpysal"),
        (lambda d, w: sl.sar(F, d, sl.weights.from_matrix(np.zeros((49, 49)))), "no links"),
        (lambda d, w: sl.sar(F, d, w, lagged=["x1"]), "sl.sdm"),
        (lambda d, w: sl.sar(F, d, w, w_lags=3), "method='gmm'"),
        (lambda d, w: sl.sdm(F, d, w, method="gmm", w_lags=1), "Raise w_lags"),
        (lambda d, w: sl.sar(F, d, w, method="gmm").aic, "no likelihood"),
        (lambda d, w: sl.sar(F, d, w).rsquared, "AIC"),
        (lambda d, w: sl.sarar("y ~ 1", d, w), "swap places"),
        (lambda d, w: sl.slx("y ~ 1", d, w), "no regressor to lag"),
        (lambda d, w: sl.slx(F, d, w, lagged=["x3"]), "not a regressor"),
        (lambda d, w: sl.sar("y ~ rho", d.assign(rho=d.x1), w), "Rename"),
        (lambda d, w: sl.slx("y ~ x1 + W_x1", d.assign(W_x1=d.x2), w), "'W_x1'.*Rename"),
        (lambda d, w: sl.simulate(w, rho=1), "outside the range"),
        (lambda d, w: sl.simulate(w, beta=(1, 2), theta=(1, 2)), "one entry per regressor"),
    ],
)
def test_bad_input(sample, l7, call, message):
    with pytest.raises(sl.InputError, match=message):
        call(sample, l7)


@pytest.mark.parametrize("name", ["a b", "âge", "a.b", "scale", "C"])
def test_awkward_column_names(sample, l7, name):
    data = sample.rename(columns={"x1": name})
    fit = sl.slx(f"y ~ `{name}` + x2", data, l7)
    assert fit.params[f"W_{name}"] == pytest.approx(sl.slx(F, sample, l7).params["W_x1"])
    data.loc[3, name] = np.nan
    with pytest.raises(sl.InputError, match="is missing for 1 region: 3"):
        sl.ols(f"y ~ `{name}` + x2", data)
