"""Tests after spatial models, and the choice of a model, by peers and by simulated size."""

import numpy as np
import pandas as pd
import pytest
import spreg
from spreg.diagnostics_sp import AKtest

import spatlearn as sl

F, CRIME = "y ~ x1 + x2", "crime ~ inc + hoval"
GRID = sl.weights.lattice(12, 12).standardize()
W = GRID.sparse.toarray()


def rejections(test, runs, **truth):
    return np.mean(
        [test(sl.simulate(GRID, seed=seed, **truth)).pvalue < 0.05 for seed in range(runs)]
    )


@pytest.mark.simulation
@pytest.mark.parametrize(
    ("model", "method", "truth"),
    [
        (sl.sar, "gmm", {"rho": 0.5}),
        (sl.sar, "best_iv", {"rho": 0.5}),
        (sl.sar, "ml", {"rho": 0.5}),
        (sl.sem, "ml", {"lam": 0.5}),
    ],
)
def test_moran_after_a_spatial_model_has_the_right_size(model, method, truth):
    size = rejections(
        lambda data: sl.moran(model(F, data, GRID, method=method), GRID), 400, **truth
    )
    assert 0.02 <= size <= 0.08


@pytest.mark.filterwarnings("ignore:The instruments for .* weak")
def test_the_modified_moran_test_has_power():
    def test(data):
        return sl.moran(sl.sar(F, data, GRID, method="gmm"), GRID)

    assert rejections(test, 40, rho=0.3, lam=0.6) > 0.5


def test_the_modified_moran_test_agrees_with_spreg_for_a_symmetric_w():
    w = sl.weights.lattice(9, 9, torus=True).standardize()
    data, peer = sl.simulate(w, rho=0.4, lam=0.3, seed=1), w.to_libpysal()
    fit = spreg.GM_Lag(data[["y"]].to_numpy(), data[["x1", "x2"]].to_numpy(), w=peer, w_lags=2)
    ours = sl.moran(sl.sar(F, data, w, method="gmm"), w)
    assert ours.z**2 == pytest.approx(AKtest(fit, peer, case="gen").ak)


def test_moran_after_ml_is_the_lm_test(columbus, queen):
    fit = sl.sar(CRIME, columbus, queen)
    assert sl.moran(fit, queen).z ** 2 == pytest.approx(sl.lm_tests(fit, queen).statistic.item())


def test_after_an_error_model_the_test_says_which_residuals_it_took(columbus, queen):
    fit = sl.sem(CRIME, columbus, queen)
    raw, filtered, whole = (sl.moran(one, queen) for one in (fit.resid, fit.innovations, fit))
    assert raw.name.endswith("resid") and filtered.name.endswith("innovations")
    assert "innovations (filtered residuals)" in repr(whole)
    assert whole.statistic == pytest.approx(filtered.statistic)
    assert filtered.statistic < 0.05 < 0.3 < raw.statistic
    with pytest.raises(sl.InputError, match=r"fit\.resid .* fit\.innovations"):
        sl.moran(sl.sem(CRIME, columbus, queen, method="gmm"), queen)


def lm_rejections(rho=0.0, lam=0.0):
    """The error is far larger in one corner, so large residuals come in clumps."""
    row, col = np.divmod(np.arange(144), 12)
    sd, random = np.where((row < 4) & (col < 6), 4, 0.7), np.random.RandomState(0)
    A, B = (np.linalg.inv(np.eye(144) - value * W) for value in (rho, lam))
    found = {False: [], True: []}
    for _ in range(400):
        x1, x2, e = random.normal(size=(3, 144))
        y = A @ (2 * x1 + 2 * x2 + B @ (sd * e))
        fit = sl.ols(F, pd.DataFrame({"y": y, "x1": x1, "x2": x2}))
        for option, rows in found.items():
            rows.append(sl.lm_tests(fit, GRID, heteroskedastic=option).pvalue < 0.05)
    return (pd.DataFrame(rows).mean() for rows in found.values())


@pytest.mark.simulation
def test_lm_tests_keep_their_size_under_unequal_variances_only_if_asked():
    classic, allowed = lm_rejections()
    assert classic.lm_error > 0.2 and allowed.between(0.02, 0.08).all()


@pytest.mark.simulation
def test_under_unequal_variances_each_robust_lm_test_ignores_the_other_term():
    (_, lag), (_, error) = lm_rejections(rho=0.3), lm_rejections(lam=0.3)
    assert lag.robust_lm_error < 0.08 and lag.robust_lm_lag > 0.5
    assert error.robust_lm_lag < 0.08 and error.robust_lm_error > 0.1


@pytest.mark.simulation
def test_the_common_factor_test_has_the_published_value_and_the_right_size(columbus, queen):
    test = sl.common_factor_test(sl.sdm(CRIME, columbus, queen))
    assert set(sl.published("columbus", "sdm-ml").compare(test).verdict) == {"agrees"}

    def wald(data):
        return sl.common_factor_test(sl.sdm(F, data, GRID), kind="wald")

    assert 0.02 <= rejections(wald, 250, lam=0.5) <= 0.09 and rejections(wald, 20, rho=0.5) > 0.9


def test_the_common_factor_test_needs_an_sdm_that_nests_the_sem(sample, l7):
    binary = sl.weights.lattice(7, 7)
    with pytest.raises(sl.InputError, match=r"lagged=\['Intercept', 'x1', 'x2'\]"):
        sl.common_factor_test(sl.sdm(F, sample, binary))
    assert (
        sl.common_factor_test(sl.sdm(F, sample, binary, lagged=["Intercept", "x1", "x2"])).df == 3
    )
    with pytest.raises(sl.InputError, match="not SAR"):
        sl.common_factor_test(sl.sar(F, sample, l7))


def by_the_rules(data, w, alpha):
    """Both strategies, written out from their definitions."""
    fits = {name: getattr(sl, name)(F, data, w) for name in ["slx", "sar", "sem", "sdm", "sdem"]}
    lm = sl.lm_tests(sl.ols(F, data), w)
    lag, error = lm.pvalue.lm_lag < alpha, lm.pvalue.lm_error < alpha
    if lag and error:
        lag = lm.statistic.robust_lm_lag > lm.statistic.robust_lm_error
    first = "sar" if lag else "sem" if error else "ols"

    def rejects(a, b):
        return sl.lr_test(fits[a], fits[b]).pvalue < alpha

    if first == "ols":
        if sl.omitted_lags_test(sl.ols(F, data), w).pvalue >= alpha:
            return first, "ols"
        return first, "sdm" if rejects("slx", "sdm") else "slx"
    if rejects(first, "sdm"):
        return first, "sdm"
    return first, "sdem" if first == "sem" and rejects("sem", "sdem") else first


@pytest.mark.simulation
def test_select_follows_the_rules_to_every_leaf(l7):
    random, seen = np.random.RandomState(0), set()
    for seed in range(150):
        rho, lam, theta = random.choice([0, 0, 0.3, -0.3, 0.6], 3)
        data = sl.simulate(l7, rho=rho, lam=lam, theta=(theta, -theta / 2), seed=seed)
        ours = [sl.select(F, data, l7, strategy=s, alpha=0.15) for s in ("anselin", "elhorst")]
        assert tuple(one.model for one in ours) == by_the_rules(data, l7, 0.15)
        assert all(one.fit.model == one.model for one in ours)
        seen |= {(one.strategy, *one.answers) for one in ours}
    assert len(seen) == 5 + 8


@pytest.mark.parametrize("strategy", ["anselin", "elhorst"])
def test_both_strategies_choose_sar_for_columbus(columbus, queen, strategy):
    chosen = sl.select(CRIME, columbus, queen, strategy=strategy)
    assert chosen.model == "sar" and chosen.fit.rho == sl.sar(CRIME, columbus, queen).rho
    assert chosen.steps.statistic[2] == sl.lm_tests(sl.ols(CRIME, columbus), queen).statistic.lm_lag
    assert "robust lag statistic is the larger" in chosen.steps.reason[4]


def test_select_says_when_both_robust_tests_reject():
    data = sl.simulate(GRID, rho=0.5, lam=0.7, beta=(1, 3, 3), seed=0)
    assert "richer model deserves a look" in " ".join(repr(sl.select(F, data, GRID)).split())


def test_select_keeps_the_sdm_and_says_when_the_sdem_fits_better():
    seen = set()
    for truth in {"lam": 0.5, "theta": (1.5, 1.5)}, {"rho": 0.5, "theta": (1.5, 1.5)}:
        for seed in range(4):
            data = sl.simulate(GRID, seed=seed, **truth)
            chosen = sl.select(F, data, GRID, strategy="elhorst")
            gap = sl.sdm(F, data, GRID).aic - sl.sdem(F, data, GRID).aic
            assert chosen.model == chosen.fit.model == "sdm" and len(chosen.answers) <= 3
            for shown in repr(chosen), chosen._repr_html_(), str(chosen.explain()):
                assert ("SDEM fits better" in " ".join(shown.split())) == (gap > 0)
                assert "nan" not in shown and "p-value –" not in shown
            last = chosen.steps.iloc[-1]
            assert np.isnan(last.pvalue) == (gap > 0)
            assert gap < 0 or last.statistic == pytest.approx(gap)
            assert "SDEM" not in repr(sl.select(F, data, GRID))
            seen.add(gap > 0)
    assert seen == {True, False}


def test_select_works_with_any_w(any_w):
    data = sl.simulate(any_w, lam=0.8 * any_w.bounds[1], seed=4)
    chosen = sl.select(F, data, any_w, strategy="elhorst", alpha=0.2)
    assert chosen.steps.test.str.startswith(("LR", "F")).any() and chosen.steps.pvalue.notna().all()
    with pytest.raises(sl.InputError, match="Add one"):
        sl.select("y ~ 1", data, any_w)


def test_sensitivity_holds_each_fits_own_numbers(columbus):
    family = {k: sl.weights.knn(columbus, k).standardize() for k in (3, 6)}
    for model in "sdm", sl.sdm:
        table = sl.sensitivity(model, CRIME, columbus, family, lagged="inc")
        for k, w in family.items():
            fit, row = sl.sdm(CRIME, columbus, w, lagged="inc"), table.loc[k]
            assert [row.neighbors, row.aic, row.rho, row.W_inc_se, row["total:inc_se"]] == [
                *(k, fit.aic, fit.rho, fit.bse.W_inc, fit.impacts().total_se.inc)
            ]
    assert "aic" not in sl.sensitivity("sar", CRIME, columbus, family, method="gmm")
    with pytest.raises(sl.InputError, match="With the W named 'part'"):
        sl.sensitivity("sar", CRIME, columbus, {"part": family[6].subset(range(1, 49))})
    with pytest.raises(sl.InputError, match="'slx'"):
        sl.sensitivity(sl.ols, CRIME, columbus, family)
