"""The first-stage F under each covariance, and the test of overidentifying restrictions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from estimator_grid import WORLD

import spatlearn as sl

d, long, w, f = (WORLD[name] for name in ("d", "long", "w", "f"))
IV = {"endog": "q", "instruments": ["z", "v"]}
STATES = {"cov_type": "cluster", "cov_kwds": {"groups": d.state}}


@pytest.mark.parametrize(
    ("cov", "theirs"),
    [("classic", {}), ("hc1", {"cov_type": "HC1"}), (sl.cov.cluster("state"), STATES)],
)
def test_the_first_stage_f_follows_cov_beside_the_classic_one(cov, theirs):
    row, first = sl.iv(f, d, cov=cov, **IV).first_stage.loc["q"], smf.ols("q ~ x + z + v", d)
    assert row["F"] == pytest.approx(first.fit(**theirs).f_test("z = 0, v = 0").fvalue)
    assert row["classic_F"] == pytest.approx(first.fit().f_test("z = 0, v = 0").fvalue)


def test_an_instrument_that_is_strong_only_if_clusters_are_ignored_warns():
    random, group = np.random.RandomState(1), np.repeat(np.arange(25), 30)
    z, shock = random.standard_normal((2, 25))[:, group]
    q = 0.3 * z + shock - z * (z @ shock) / (z @ z) + random.standard_normal(750)
    data = pd.DataFrame({"g": group, "z": z, "q": q, "y": q + random.standard_normal(750)})
    assert sl.iv("y ~ q", data, endog="q", instruments="z").first_stage.F["q"] > 10
    with pytest.warns(sl.SpatialWarning, match="instruments for 'q' are weak"):
        fit = sl.iv("y ~ q", data, endog="q", instruments="z", cov=sl.cov.cluster("g"))
    assert ", classic " in repr(fit)


def test_sargan_s_statistic_is_n_r_squared():
    fit = sl.iv(f, d, **IV)
    test, auxiliary = sl.sargan_test(fit), smf.ols("e ~ x + z + v", d.assign(e=fit.resid)).fit()
    assert (test.statistic, test.df) == (pytest.approx(60 * auxiliary.rsquared), 1)


@pytest.mark.parametrize("cov", ["hc1", sl.cov.cluster("state")])
def test_hansen_s_j_is_the_minimum_of_two_step_gmm(cov):
    fit, W, X = sl.sar(f, d, w, method="gmm", cov=cov), w.sparse, d[["x", "q"]].to_numpy()
    H, Z = np.c_[np.ones(60), X, W @ X, W @ W @ X], np.c_[np.ones(60), X, W @ d.y]
    scores = pd.DataFrame(H * fit.resid.to_numpy()[:, None], d.index)
    sums = (scores if cov == "hc1" else scores.groupby(d.state).sum()).to_numpy()
    root = np.linalg.inv(np.linalg.cholesky(sums.T @ sums))
    minimum = np.linalg.lstsq(root @ H.T @ Z, root @ H.T @ d.y, rcond=None)[1][0]
    test = sl.sargan_test(fit)
    assert (test.statistic, test.df) == (pytest.approx(minimum), 3) and "Hansen" in test.name


def test_there_must_be_a_spare_instrument():
    with pytest.raises(sl.InputError, match="Name another in instruments="):
        sl.sargan_test(sl.iv(f, d, endog="q", instruments="z"))


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore::spatlearn.SpatialWarning")
def test_the_test_has_its_size_after_gs2sls_and_in_panels_and_sees_an_omitted_lag():
    w, random, p = sl.weights.lattice(12, 12).standardize(), np.random.RandomState(3), []
    for _ in range(200):
        draws = [{}, {}, {}, {"lam": 0.5}, {"theta": (2, 0)}]
        *years, errors, omitted = (
            sl.simulate(w, rho=0.4, beta=(1, 2, -1), seed=random.randint(10**9), **more)
            for more in draws
        )
        data = pd.concat(dict(enumerate(years)), names=["year", "id"])
        fits = [
            sl.sarar("y ~ x1 + x2", errors, w, method="gmm"),
            sl.panel("y ~ x1 + x2", data, w, model="sar", effects="twoway", method="gmm"),
            sl.sar("y ~ x1 + x2", omitted, w, method="gmm"),
        ]
        p.append([sl.sargan_test(fit).pvalue for fit in fits])
    *sizes, power = (np.array(p) < 0.05).mean(axis=0)
    assert 0.015 <= min(sizes) and max(sizes) < 0.1 and power > 0.9
