import itertools

import esda
import numpy as np
import pandas as pd
import pytest
import spreg
import statsmodels.formula.api as smf

import spatlearn as sl

F = "y ~ x1 + x2"


def test_moran_matches_esda_on_any_w(any_w, any_sample):
    peer = esda.Moran(any_sample.y, any_w.to_libpysal(), transformation="o", permutations=0)
    test, normal = sl.moran(any_sample.y, any_w), sl.moran(any_sample.y, any_w, inference="normal")
    assert [test.statistic, test.variance, test.z] == pytest.approx(
        [peer.I, peer.VI_rand, peer.z_rand]
    )
    assert [normal.variance, normal.pvalue] == pytest.approx([peer.VI_norm, peer.p_norm])


def test_moments_and_permutations_match_every_shuffle_of_a_map_with_an_island():
    w = sl.weights.from_neighbors({0: [1], 1: [0, 2], 2: [1, 3], 3: [2], 4: []}).standardize()
    y = np.array([1.0, 2, 3, 4, 10])
    every = np.array([sl.moran(np.array(p), w).statistic for p in itertools.permutations(y)])
    test = sl.moran(y, w)
    assert [test.expected, test.variance] == pytest.approx([every.mean(), every.var()])
    assert "n = 5, islands included" in str(test)
    drawn = sl.moran(y, w, inference="permutation", permutations=4999, alternative="greater")
    assert drawn.pvalue == pytest.approx((every >= test.statistic - 1e-12).mean(), abs=0.015)


def test_permutations_do_not_depend_on_the_order_of_w(columbus, queen):
    a, b = (
        sl.moran(columbus.open, w, inference="permutation", seed=5)
        for w in (queen, queen.subset(queen.ids[::-1]))
    )
    assert a.pvalue == b.pvalue


def test_a_checkerboard_is_reported_as_negative(l7):
    test = sl.moran(np.arange(49) % 2, l7)
    assert test.statistic == pytest.approx(-1)
    assert "two-sided" in str(test) and "there is negative" in test.reading
    assert sl.moran(np.arange(49) % 2, l7, alternative="greater").pvalue > 0.99


def test_residual_moments_equal_the_dense_formula(any_w, any_sample):
    W, X = any_w.sparse.toarray(), any_sample.assign(y=1).to_numpy()
    M, scale = np.eye(49) - X @ np.linalg.pinv(X), 49 / W.sum()
    MW = M @ W
    mean = scale * np.trace(MW) / 46
    second = scale**2 * (np.trace(MW @ M @ W.T) + np.trace(MW @ MW) + np.trace(MW) ** 2) / (46 * 48)
    test = sl.moran(sl.ols(F, any_sample[::-1]), any_w)
    assert [test.expected, test.variance] == pytest.approx([mean, second - mean**2])


def test_lm_tests_match_spreg_on_any_w(any_w, any_sample):
    y, X = any_sample[["y"]].to_numpy(), any_sample[["x1", "x2"]].to_numpy()
    peer = spreg.LMtests(spreg.OLS(y, X), any_w.to_libpysal())
    table = sl.lm_tests(sl.ols(F, any_sample), any_w)
    expected = np.array([peer.lme, peer.lml, peer.rlme, peer.rlml, peer.sarma])
    assert table[["statistic", "pvalue"]].to_numpy() == pytest.approx(expected)


def test_robust_lm_tests_do_not_exist_without_regressors(sample, l7):
    with pytest.warns(sl.SpatialWarning, match="look the same"):
        assert list(sl.lm_tests(sl.ols("y ~ 1", sample), l7).index) == ["lm_error", "lm_lag"]


@pytest.mark.parametrize("lagged", [None, ["x2"]])
def test_omitted_lags_matches_statsmodels(sample, l7, lagged):
    data = sample.join(l7.lag(sample).add_prefix("W_"))
    wider = smf.ols(F + " + W_x2" + " + W_x1" * (lagged is None), data).fit()
    test = sl.omitted_lags_test(sl.ols(F, sample), l7, lagged=lagged)
    assert (test.statistic, test.pvalue, test.df[0]) == pytest.approx(
        wider.compare_f_test(smf.ols(F, data).fit())
    )


def test_wald_matches_statsmodels_however_it_is_written(sample):
    fit = sl.ols(F, sample)
    peer = smf.ols(F, sample).fit().wald_test("x1 + 2*x2 = 0.5, x2 = 0", use_f=False, scalar=True)
    for form in "x1 + 2*x2 = 0.5, x2 = 0", ["x1 = 0.5", "x2"], {"x1": 0.5, "x2": 0}:
        test = sl.wald_test(fit, form)
        assert (test.statistic, test.df) == pytest.approx((peer.statistic, 2))


def test_lr_takes_fits_in_any_order_and_row_order(sample, l7):
    small, big = sl.sar(F, sample[::-1], l7), sl.gns(F, sample, l7)
    test = sl.lr_test(big, small)
    assert (test.statistic, test.df) == pytest.approx((2 * (big.llf - small.llf), 3))


@pytest.mark.simulation
def test_hausman_has_its_size_under_an_error_model_and_power_against_a_lag():
    w = sl.weights.lattice(16, 16).standardize()  # on 100 regions the size is nearer 8%

    def rejections(count, **truth):
        samples = (sl.simulate(w, seed=seed, **truth) for seed in range(count))
        return np.mean([sl.hausman(sl.ols(F, d), sl.sem(F, d, w)).pvalue < 0.05 for d in samples])

    assert rejections(120, lam=0.6) < 0.11
    assert rejections(15, rho=0.7, beta=(0, 2, 2)) > 0.7


def test_hausman_leaves_out_a_direction_in_which_the_estimates_must_agree():
    w = sl.weights.lattice(7, 7, torus=True).standardize()  # W leaves the constant unchanged
    data = sl.simulate(w, lam=0.5, seed=0)
    assert sl.hausman(sl.sem(F, data, w), sl.ols(F, data)).df == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d, w: sl.moran(sl.ols(F, d), w, inference="permutation"), "not a valid test"),
        (lambda d, w: sl.moran(d.y, w, seed=1), "inference='permutation'"),
        (lambda d, w: sl.moran(d, w), "Pass a column"),
        (lambda d, w: sl.moran(d.y, sl.weights.from_matrix(1 - np.eye(49))), "test nothing"),
        (lambda d, w: sl.lm_tests(sl.sem(F, d, w), w), "wald_test"),
        (lambda d, w: sl.lm_tests(d, w), "fitted model"),
        (lambda d, w: sl.lr_test(sl.sar(F, d, w), sl.sem(F, d, w)), "not a special case"),
        (lambda d, w: sl.lr_test(sl.sar(F, d, w), sl.sdem(F, d, w)), "not a special case"),
        (lambda d, w: sl.lr_test(sl.sem(F, d, w), sl.sdm(F, d, w, lagged="x1")), "every regressor"),
        (lambda d, w: sl.lr_test(sl.ols(F, d[1:]), sl.sar(F, d, w)), "same regions"),
        (lambda d, w: sl.lr_test(sl.sar(F, d, w.order(2)), sl.sdm(F, d, w)), "different W"),
        (lambda d, w: sl.wald_test(sl.ols(F, d), "x3 = 0"), "no coefficient 'x3'"),
        (lambda d, w: sl.wald_test(sl.ols(F, d), "x1 * x2 = 0"), "linear"),
        (lambda d, w: sl.wald_test(sl.ols(F, d), ["x1", "2*x1 = 0"]), "repeats"),
        (lambda d, w: sl.wald_test(sl.sarar(F, d, w, method="gmm"), "lambda"), "no standard error"),
        (lambda d, w: sl.hausman(sl.ols(F, d), sl.sar(F, d, w)), "OLS with SEM"),
        (lambda d, w: sl.hausman(sl.ols("y ~ x1", d), sl.sem(F, d, w)), "same regressors"),
        (lambda d, w: sl.breusch_pagan(sl.ols("y ~ 1", d)), "needs a regressor"),
        (lambda d, w: sl.jarque_bera(pd.Series([1, 1, 1])), "not constant"),
    ],
)
def test_bad_input(sample, l7, call, message):
    with pytest.raises(sl.InputError, match=message):
        call(sample, l7)
