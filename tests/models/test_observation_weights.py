"""`weights=`, against statsmodels, the dense likelihood and a simulation."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from estimator_grid import WORLD
from scipy import optimize, stats

import spatlearn as sl
from spatlearn.weights import spectrum

d, w, f = (WORLD[name] for name in ("d", "w", "f"))
W = w.sparse.toarray()


@pytest.mark.parametrize(("cov", "theirs"), [("classic", "nonrobust"), ("hc3", "HC3")])
def test_weighted_slx_matches_statsmodels(cov, theirs):
    ours = sl.slx(f, d, w, lagged="x", weights="size", cov=cov)
    peer = smf.wls(f"{f} + W_x", d.assign(W_x=w.lag(d.x)), weights=d["size"]).fit(cov_type=theirs)
    for name in "params", "bse", "resid", "rsquared", "rsquared_adj", "fvalue", "llf":
        assert np.allclose(getattr(ours, name), getattr(peer, name), 1e-9, 0), name
    assert "weighted least squares" in repr(ours) and "size" in repr(sl.compare({"a": ours}))


def test_a_weighted_error_model_maximises_the_dense_likelihood():
    fit, X = sl.sem(f, d, w, weights="size"), np.c_[np.ones(60), d.x, d.q]

    def covariance(lam, sigma2):
        inverse = np.linalg.inv(np.eye(60) - lam * W)
        return sigma2 * inverse / d["size"].to_numpy() @ inverse.T

    def loglik(p):
        return stats.multivariate_normal(X @ p[:3], covariance(*p[3:])).logpdf(d.y)

    found = np.append(fit.params, fit.sigma2)
    assert loglik(found) == pytest.approx(fit.llf)
    assert np.abs(optimize.approx_fprime(found, loglik)).max() < 1e-3
    precision = np.linalg.inv(covariance(*found[3:]))
    slopes = [
        precision @ (covariance(*found[3:] + h) - covariance(*found[3:] - h)) / 2e-6
        for h in 1e-6 * np.eye(2)
    ]
    information = [[np.trace(a @ b) / 2 for a in slopes] for b in slopes]
    variances = [*np.diag(np.linalg.inv(X.T @ precision @ X)), np.linalg.inv(information)[0, 0]]
    assert np.allclose(fit.bse**2, variances, 1e-6)
    assert sl.plot.likelihood(fit).lines[0].get_ydata().max() == pytest.approx(fit.llf)
    plt.close("all")


@pytest.mark.parametrize("method", ["ml", "gmm", "gmm_het"])
def test_the_scale_of_the_weights_is_of_no_account_and_equal_ones_change_nothing(method):
    data = d.assign(big=1e6 * d["size"], equal=3)
    a, b, equal, plain = (
        sl.sdem(f, data, w, method=method, weights=x) for x in ("size", "big", "equal", None)
    )
    for one, other in (a, b), (equal, plain):
        assert np.allclose(one.params, other.params, 1e-5) and np.allclose(one.bse, other.bse, 1e-5)


def test_the_sparse_route_gives_the_same(monkeypatch):
    dense = sl.sem(f, d, w, weights="size")
    monkeypatch.setattr(spectrum.Spectrum, "is_small", False)
    fit = sl.sem(f, d, sl.weights.knn(d, 4).standardize(), weights="size")
    assert np.allclose(fit.params, dense.params, 1e-5) and np.allclose(fit.bse, dense.bse, 0.004)


def test_only_fits_with_the_same_weights_are_set_against_each_other():
    ols, sem = sl.ols(f, d, weights="size"), sl.sem(f, d, w, weights="size")
    assert sl.lr_test(ols, sem).statistic == pytest.approx(2 * (sem.llf - ols.llf))
    for test in sl.lr_test, sl.hausman:
        with pytest.raises(sl.InputError, match="weights="):
            test(sl.ols(f, d), sem)


def test_bad_weights_are_refused_with_advice_that_works():
    zero = d.assign(size=d["size"].mask(d.index == "r3", 0))
    with pytest.raises(sl.InputError, match=r"above zero.*'r3'.*missing='drop'"):
        sl.ols(f, zero, weights="size")
    fit = sl.ols(f, zero.replace({"size": {0: np.nan}}), weights="size", missing="drop")
    assert np.allclose(fit.params, sl.ols(f, d.drop("r3"), weights="size").params)
    with pytest.raises(sl.InputError, match="name of a column"):
        sl.ols(f, d, weights=w)


@pytest.mark.simulation
def test_the_tests_after_a_weighted_fit_have_their_size():
    random, p = np.random.RandomState(2), []
    w, size = sl.weights.lattice(12, 12).standardize(), np.exp(random.standard_normal(144))
    for _ in range(300):
        x, e = random.standard_normal((2, 144))
        data = pd.DataFrame({"x": x, "y": 1 + x + e / np.sqrt(size), "size": size})
        fit = sl.ols("y ~ x", data, weights="size")
        tests = sl.moran(fit, w), sl.omitted_lags_test(fit, w), sl.breusch_pagan(fit)
        p.append([*sl.lm_tests(fit, w)["pvalue"], *(test.pvalue for test in tests)])
    sizes = (np.array(p) < 0.05).mean(axis=0)
    assert 0.015 < sizes.min() and sizes.max() < 0.09
