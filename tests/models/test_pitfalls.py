"""Kinds of fault that hurt users of spatial software, each tried on every estimator."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import spatlearn as sl

F = "y ~ x1 + x2"
ML = [sl.sar, sl.sem, sl.sdm, sl.sdem, sl.sarar, sl.gns]
MODELS = {"slx": sl.slx} | {
    f"{model.__name__}-{method}": partial(model, method=method)
    for model in ML
    for method in ("ml", "gmm", "gmm_het")
}
MODELS |= {
    f"{model.__name__}-best": partial(model, method="best_iv") for model in (sl.sar, sl.sarar)
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=list(MODELS))


def test_shuffled_rows_give_the_same_moran(l7):
    values = pd.Series(np.arange(49.0))
    shuffled = values.sample(frac=1, random_state=0)
    assert sl.moran(shuffled, l7).statistic == sl.moran(values, l7).statistic
    assert sl.moran(shuffled, l7).statistic == pytest.approx(0.92, abs=0.005)


@every_model
@pytest.mark.filterwarnings("ignore:The instruments for .* weak")
def test_shuffled_rows_give_the_same_fit(model, sample, l7):
    shuffled = sample.sample(frac=1, random_state=1)
    a, b = model(F, sample, l7), model(F, shuffled, l7)
    pd.testing.assert_series_equal(a.params, b.params, rtol=1e-6)
    pd.testing.assert_series_equal(a.resid[shuffled.index], b.resid, atol=1e-6)
    assert np.allclose(a.impacts(), b.impacts(), atol=1e-6)


@pytest.mark.parametrize(
    "use",
    [
        lambda d, w: sl.sar(F, d, w),
        lambda d, w: sl.moran(d.y, w),
        lambda d, w: w.lag(d.y),
        lambda d, w: sl.lm_tests(sl.ols(F, d), w),
        lambda d, w: sl.moran(sl.ols(F, d), w),
        lambda d, w: sl.omitted_lags_test(sl.ols(F, d), w),
    ],
)
def test_missing_extra_and_repeated_ids_are_listed(use, sample, l7):
    with pytest.raises(sl.InputError, match=r"Only in W \(2 ids\): 3, 9.*w.subset\(data.index\)"):
        use(sample.drop([3, 9]), l7)
    with pytest.raises(sl.InputError, match=r"Only in the data \(1 id\): 99.*Only in W.*: 5"):
        use(sample.rename({5: 99}), l7)
    with pytest.raises(sl.InputError, match="repeated in the data: 6"):
        use(sample.rename({5: 6}), l7)


def test_the_error_names_the_column_that_holds_the_ids(columbus, queen):
    with pytest.raises(sl.InputError, match=r"data.set_index\('id'\)"):
        sl.sar("crime ~ inc", columbus.reset_index(), queen)


@pytest.mark.parametrize("convert", [str, float, "{:05d}".format, "{:.1f}".format])
def test_ids_that_differ_only_in_type_match(sample, l7, convert):
    fit = sl.sar(F, sample.rename(convert)[::-1], l7)
    assert fit.rho == pytest.approx(sl.sar(F, sample, l7).rho)


def test_ambiguous_ids_do_not_match():
    w = sl.weights.from_neighbors({"01": ["1"], "1": ["01"]})
    with pytest.raises(sl.InputError, match="not hold the same regions"):
        w.lag(pd.Series([1, 2], [1, 2]))


@every_model
def test_missing_values_are_named_or_dropped_on_request(model, sample, l7):
    sample.loc[[1, 7], "x1"] = np.nan
    with pytest.raises(sl.InputError, match=r"'x1' is missing for 2 regions: 1, 7.*missing='drop'"):
        model(F, sample, l7)
    with pytest.warns(sl.SpatialWarning, match="1 new island: 0"):
        fit = model(F, sample, l7, missing="drop")
    kept = sample.dropna()
    by_hand = sl.weights.from_matrix(l7.to_frame().loc[kept.index, kept.index] > 0).standardize()
    pd.testing.assert_series_equal(fit.params, model(F, kept, by_hand).params, rtol=1e-6)
    assert "47 (2 left out" in str(fit) and "1 island" in str(fit)


def test_a_gap_in_an_unused_column_or_a_factor(sample):
    assert sl.ols(F, sample.assign(other=np.nan)).nobs == 49
    data = sample.assign(kind=["a", "b", None, "a", "b", "a", "b"] * 7)
    with pytest.raises(sl.InputError, match="'kind' is missing for 7"):
        sl.ols("y ~ C(kind)", data)
    assert sl.ols("y ~ kind", data, missing="drop").nobs == 42


@pytest.mark.parametrize(
    "use", [lambda d, w: sl.ols(F, d), partial(sl.sar, F), lambda d, w: sl.moran(d.y, w)]
)
def test_unusable_y_is_named(use, sample, l7):
    for value, cause in (np.nan, "missing"), (np.inf, "infinite"):
        with pytest.raises(sl.InputError, match=f"'y' is {cause}.*: 4"):
            use(sample.assign(y=sample.y.mask(sample.index == 4, value)), l7)
    with pytest.raises(sl.InputError, match="constant"):
        use(sample.assign(y=0.1), l7)


def test_the_log_of_zero_is_named_even_when_dropping(sample, l7):
    with pytest.raises(sl.InputError, match=r"'log\(z\)'.*: 0\. A logarithm needs"):
        sl.sar("y ~ log(z)", sample.assign(z=range(49)), l7, missing="drop")


def test_nothing_changes_w_or_the_data(sample):
    w, before = sl.weights.lattice(7, 7), sample.copy()
    first = sl.sar(F, sample, w)
    sl.moran(sample.y, w), sl.lm_tests(sl.ols(F, sample), w), w.standardize(), first.impacts()
    assert sl.sar(F, sample, w).params.equals(first.params)
    assert w == sl.weights.lattice(7, 7) and sample.equals(before)
    assert "binary, not standardised" in str(first)
    residuals = first.resid
    sample.loc[:, "y"] = 0.0
    assert first.resid.equals(residuals)


def test_self_weights_are_refused():
    with pytest.raises(sl.InputError, match=r"diagonal.*0, 1, 2"):
        sl.weights.from_matrix([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    with pytest.raises(sl.InputError, match="own neighbour"):
        sl.weights.from_neighbors({1: [1, 2], 2: [1]})


@pytest.fixture
def blocks():
    return sl.weights.from_matrix(np.kron(np.eye(7), 1 - np.eye(7))).standardize()


@pytest.mark.parametrize("model", [sl.slx, sl.sdm, sl.sdem, sl.gns])
def test_a_dummy_that_is_its_own_lag(model, sample, blocks):
    data = sample.assign(d=1.0 * (sample.index < 7))
    with pytest.raises(sl.InputError, match=r"'W_d' is collinear with 'd'.*lagged=\['x1'\]"):
        model("y ~ x1 + d", data, blocks)


@every_model
def test_a_regressor_entered_twice(model, sample, l7):
    with pytest.raises(sl.InputError, match="'again' is collinear with 'x1':"):
        model(F + " + again", sample.assign(again=1000 * sample.x1), l7)


def test_redundant_instruments_are_dropped(blocks):
    data = sl.simulate(blocks, rho=0.3, sigma=0.3, seed=0).assign(d=1.0 * (np.arange(49) < 7))
    one, three = (sl.sar("y ~ x1 + x2 + d", data, blocks, method="gmm", w_lags=p) for p in (1, 3))
    pd.testing.assert_series_equal(one.params, three.params)


@pytest.mark.parametrize("formula", [F, "y ~ 0 + x1 + x2"])
def test_lags_are_paired_by_name_and_the_constant_is_left_alone(sample, formula):
    w = sl.weights.lattice(7, 7)
    assert list(sl.slx(formula, sample, w).params.filter(like="W_").index) == ["W_x1", "W_x2"]
    fit = sl.slx(formula, sample, w, lagged=["x2"])
    by_hand = sl.ols(formula + " + W_x2", sample.assign(W_x2=w.lag(sample.x2)))
    pd.testing.assert_series_equal(fit.params, by_hand.params)
    assert fit.impacts().indirect.tolist() == pytest.approx([0, fit.params.W_x2 * 168 / 49])


def test_the_constant_is_lagged_on_request_where_that_means_something(sample, l7):
    assert "W_Intercept" in sl.slx(F, sample, sl.weights.lattice(7, 7), lagged="Intercept").params
    with pytest.raises(sl.InputError, match="'W_Intercept' is collinear with 'Intercept'"):
        sl.slx(F, sample, l7, lagged=["Intercept", "x1"])


def test_an_explosive_rho_warns_and_has_no_impacts(sample, l7):
    signal = sample.x1 + 0.01 * sample.x2
    y = np.linalg.solve(np.eye(49) - 1.05 * l7.sparse.toarray(), signal)
    with pytest.warns(sl.SpatialWarning, match=r"rho = 1.05\d* is outside the range \(-1, 1\)"):
        fit = sl.sar("y ~ x1", sample.assign(y=y), l7, method="gmm")
    for refused in fit.impacts, fit.predict:
        with pytest.raises(sl.InputError, match="outside the range"):
            refused()
    assert "no impacts" in str(fit.explain())


def test_the_bound_on_rho_comes_from_w():
    w = sl.weights.from_matrix(sl.weights.lattice(7, 7).sparse / 40)
    fit = sl.sar(F, sl.simulate(w, rho=5, sigma=0.1, seed=0), w, method="gmm")
    assert fit.rho == pytest.approx(5, abs=3 * fit.bse.rho) and fit.impacts().indirect["x1"] > 0


@every_model
@pytest.mark.filterwarnings("ignore:The instruments for .* weak")
def test_units_change_nothing(model, sample, l7):
    odd = sample * [1e-5, 1e6, 1e-6]
    a, b = model(F, sample, l7), model(F, odd, l7)
    pd.testing.assert_series_equal(a.tvalues, b.tvalues, rtol=1e-5)
    assert (a.rho, a.lam) == pytest.approx((b.rho, b.lam), abs=1e-6)
    assert np.allclose(a.impacts().total_pvalue, b.impacts().total_pvalue, rtol=1e-3)


def test_units_change_no_test(sample, l7):
    def statistics(data):
        ols, sem = sl.ols(F, data), sl.sem(F, data, l7)
        tests = [sl.moran(ols, l7), sl.hausman(ols, sem), sl.wald_test(sem, "x1, x2")]
        tests += [sl.breusch_pagan(sem), sl.omitted_lags_test(ols, l7), sl.jarque_bera(sem)]
        return [ols.fvalue, *sl.lm_tests(ols, l7).statistic, *(test.statistic for test in tests)]

    assert statistics(sample * [1e-5, 1e6, 1e-6]) == pytest.approx(statistics(sample), rel=1e-5)


@pytest.mark.parametrize(
    "w", [sl.weights.lattice(7, 7, torus=True), sl.weights.lattice(7, 7).standardize()]
)
def test_a_pure_autoregression_has_no_instruments(sample, w):
    with pytest.raises(sl.InputError, match=r"no instruments.*method='ml'"):
        sl.sar("y ~ 1", sample, w, method="gmm")
    assert list(sl.sar("y ~ 1", sample, w).params.index) == ["Intercept", "rho"]
