"""Panels, against dummy variables, dense formulas and simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from estimator_grid import WORLD
from scipy import stats

import spatlearn as sl
from spatlearn.core.display import number
from spatlearn.weights.spectrum import Spectrum

F, W = "y ~ x1 + x2", sl.weights.lattice(5, 5).standardize()
EVERY = [
    {"model": model, "effects": effects, "method": method}
    for model in ["ols", "slx", "sar", "sem", "sdm", "sdem", "kkp"]
    for effects in ["unit", "time", "twoway", "random", "pooled"]
    for method in ["ml", "gmm"]
    if (model != "kkp" or effects == "random")
    and (model[-2:], effects, method) != ("em", "random", "gmm")
]


def draw(seed, w=W, T=4, rho=0.0, lam=0.0, unit=1.0, time=0.0, linked=0.0):
    """Both slopes are 1. `linked` ties the unit effects to x1."""
    random, D = np.random.RandomState(seed), w.sparse.toarray()
    (x1, x2, e), mu = random.normal(size=(3, w.n, T)), unit * random.normal(size=(w.n, 1))
    x1 = x1 + linked * mu
    u = mu + time * random.normal(size=T) + np.linalg.solve(np.eye(w.n) - lam * D, e)
    y = np.linalg.solve(np.eye(w.n) - rho * D, x1 + x2 + u)
    index = pd.MultiIndex.from_product([w.ids, range(2000, 2000 + T)], names=["id", "year"])
    return pd.DataFrame({"y": y.ravel(), "x1": x1.ravel(), "x2": x2.ravel()}, index).reset_index()


def fit(data, model="ols", w=W, **options):
    return sl.panel(F, data, None if model == "ols" else w, model=model, **options)


@pytest.mark.slow
@pytest.mark.parametrize("options", EVERY, ids=lambda options: "-".join(options.values()))
@pytest.mark.filterwarnings("ignore:rho = .* outside")  # 2SLS is weak in a small Durbin model
@pytest.mark.filterwarnings("ignore:The instruments for .* weak")
def test_row_order_and_units_change_nothing_and_the_fit_describes_itself(options):
    data = draw(0, rho=0.2, lam=0.2, time=0.5)
    other = data.assign(x1=data.x1 * 1e6).sample(frac=1, random_state=0).set_index(["year", "id"])
    a, b = fit(data, **options), fit(other, **options)
    assert b.tvalues.to_numpy() == pytest.approx(a.tvalues, rel=1e-4, nan_ok=True)
    assert b.resid.index.equals(other.index.swaplevel())
    assert b.resid.sort_index().to_numpy() == pytest.approx(a.resid, abs=1e-5)
    if a.rho < 1:
        assert a.predict(data[::-1]).to_numpy()[::-1] == pytest.approx(a.predict())
    for text in repr(a), str(a.explain()), str(sl.compare({"panel": a})):
        assert number(a.params.x1).rstrip("0") in text and "\\" not in text and "nan" not in text


@pytest.mark.parametrize(
    ("effects", "dummies"),
    [("pooled", ""), ("unit", "+ C(id)"), ("time", "+ C(year)"), ("twoway", "+ C(id) + C(year)")],
)
def test_fixed_effects_are_least_squares_with_dummies(effects, dummies):
    data, slopes = draw(1, time=1), ["x1", "x2"]
    ours, theirs = fit(data, effects=effects), smf.ols(F + dummies, data).fit()
    for name in "params", "bse", "pvalues":
        assert getattr(ours, name)[slopes].to_numpy() == pytest.approx(
            getattr(theirs, name)[slopes]
        )
    assert ours.resid.to_numpy() == pytest.approx(theirs.resid)
    assert ours.predict().to_numpy() == pytest.approx(theirs.fittedvalues)
    groups = {"groups": data.id, "use_correction": False}
    clustered = smf.ols(F + dummies, data).fit(cov_type="cluster", cov_kwds=groups).bse[slopes]
    ours = fit(data, effects=effects, cov="cluster")
    assert ours.bse[slopes].to_numpy() == pytest.approx(clustered * np.sqrt(25 / 24))


@pytest.mark.parametrize("model", ["sar", "sem", "sdm"])
@pytest.mark.parametrize("effects", ["pooled", "time"])
def test_with_binary_w_a_panel_is_one_big_cross_section(model, effects):
    binary = sl.weights.lattice(5, 5)
    data = draw(2, binary, rho=0.1, time=1, unit=0)
    big = sl.weights.from_matrix(np.kron(binary.sparse.toarray(), np.eye(4)))
    lagged = {"lagged": ["x1", "x2"]} if model == "sdm" else {}
    theirs = getattr(sl, model)(F + " + C(year)" * (effects == "time"), data, big, **lagged)
    ours = fit(data, model, binary, effects=effects)
    assert ours.bse.to_numpy() == pytest.approx(theirs.bse[ours.bse.index], rel=1e-6)
    assert ours.resid.to_numpy() == pytest.approx(theirs.resid, abs=1e-6)
    assert ours.impacts().to_numpy() == pytest.approx(
        theirs.impacts().loc[["x1", "x2"]].to_numpy(), abs=1e-6
    )


@pytest.mark.simulation
@pytest.mark.parametrize(("model", "name"), [("sar", "rho"), ("sem", "lambda")])
def test_two_way_effects_leave_the_spatial_parameter_unbiased(model, name):
    truth = {"rho" if model == "sar" else "lam": 0.4}
    fits = [fit(draw(s, T=6, time=2, **truth), model, effects="twoway") for s in range(200)]
    errors = np.array([one.params[name] - 0.4 for one in fits])
    assert abs(errors.mean()) < 0.025
    assert np.mean(np.abs(errors) < [1.96 * one.bse[name] for one in fits]) == pytest.approx(
        0.95, abs=0.04
    )
    assert np.mean([one.sigma2 for one in fits]) == pytest.approx(1, abs=0.05)


def test_two_way_likelihoods_nest():
    data = draw(3, time=1)
    plain, lag = (fit(data, model, effects="twoway") for model in ("ols", "sar"))
    assert sl.lr_test(plain, lag).statistic == pytest.approx(lag.tvalues.rho**2, rel=0.1)
    with pytest.raises(sl.InputError, match="effects differ"):
        sl.lr_test(fit(data), lag)


def test_time_effects_are_those_of_dummies_that_sum_to_zero():
    data = draw(5, time=1)
    dummies = smf.ols(f"{F} + C(id) + C(year, Sum)", data).fit().params.filter(like="year")
    effects = fit(data, effects="twoway").time_effects
    assert list(effects.index) == [2000, 2001, 2002, 2003]
    assert effects.to_numpy() == pytest.approx([*dummies, -dummies.sum()])


def test_unit_effects_are_means_when_fixed_and_best_predictions_when_random():
    data = draw(4, rho=0.3, lam=0.3)
    fixed, wide = fit(data, "sar"), data.pivot(index="id", columns="year")
    left = (
        wide.y - fixed.rho * W.lag(wide.y) - fixed.params.x1 * wide.x1 - fixed.params.x2 * wide.x2
    )
    assert fixed.unit_effects.to_numpy() == pytest.approx(left.mean(axis=1))
    random = fit(data, "sem", effects="random")
    u = data.y - random.params.Intercept - data[["x1", "x2"]] @ random.params[["x1", "x2"]]
    B, J = np.eye(25) - random.lam * W.sparse.toarray(), np.kron(np.eye(25), np.ones((4, 1)))
    Sigma = random.phi * J @ J.T + np.kron(np.linalg.inv(B.T @ B), np.eye(4))
    assert random.unit_effects.to_numpy() == pytest.approx(
        random.phi * J.T @ np.linalg.solve(Sigma, u)
    )
    assert random.llf == pytest.approx(
        stats.multivariate_normal(cov=random.sigma2 * Sigma).logpdf(u)
    )


@pytest.mark.simulation
@pytest.mark.parametrize("effects", ["unit", "twoway", "random"])
def test_moran_and_lm_tests_have_the_right_size_and_some_power(effects):
    def pvalues(seed, **truth):
        one = fit(draw(seed, T=8, time=effects == "twoway", **truth), effects=effects, method="gmm")
        return [sl.moran(one, W).pvalue, *sl.lm_tests(one, W).pvalue]

    size = (np.array([pvalues(seed) for seed in range(300)]) < 0.05).mean(axis=0)
    assert size == pytest.approx(np.full(6, 0.05), abs=0.03)
    assert max(pvalues(0, lam=0.7)[:2]) < 0.001


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore:The Hausman")
def test_hausman_tells_linked_effects_from_random_ones():
    def rejects(data):
        return sl.hausman(fit(data), fit(data, effects="random", method="gmm")).pvalue < 0.05

    big = sl.weights.lattice(10, 10)
    assert np.mean([rejects(draw(seed, big)) for seed in range(150)]) == pytest.approx(
        0.05, abs=0.04
    )
    assert np.mean([rejects(draw(seed, big, linked=0.3)) for seed in range(20)]) > 0.7


def test_a_negative_hausman_statistic_is_reported_as_it_is():
    data, w = sl.datasets.load("munnell"), sl.datasets.weights("munnell").standardize()
    formula, found = "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp", []
    for rows in data, data[data.year < 1975]:
        fits = [sl.panel(formula, rows, w, model="sar", effects=e) for e in ("unit", "random")]
        with pytest.warns(sl.SpatialWarning, match="not positive definite"):
            found.append(sl.hausman(*fits))
    assert all(np.isnan(test.pvalue) == (test.statistic < 0) for test in found)


def test_no_unit_variance_is_a_warning():
    data = draw(0, unit=0)
    data["y"] -= (data.y - data.x1 - data.x2).groupby(data.id).transform("mean")
    for model in "ols", "sar":
        with pytest.warns(sl.SpatialWarning, match="pooled"):
            one = fit(data, model, effects="random")
        assert one.bse.notna().all() and one.llf == pytest.approx(
            fit(data, model, effects="pooled").llf
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: fit(d.drop([5, 99])), r"2 rows .* missing, first \(1, 2001\), \(24, 2003\)"),
        (lambda d: fit(pd.concat([d, d[6:7]])), r"more than one row: \(1, 2002\)"),
        (
            lambda d: fit(d.assign(x1=d.x1.drop(6))),
            r"'x1' is missing .* \(1, 2002\). Fill in the values, or give sl.panel missing='drop'",
        ),
        (lambda d: fit(d.assign(x2=d.id % 3)), "'x2' varies only from unit to unit"),
        (lambda d: fit(d.assign(x2=d.year), effects="twoway"), "absorb"),
        (lambda d: fit(d.rename(columns={"year": "Year"})), "Did you mean 'Year'.*time="),
        (lambda d: fit(d[d.year == 2000]), "two or more"),
        (lambda d: fit(d[d.id > 0], "sar"), "Only in W"),
        (lambda d: sl.panel(F, d, W), "no use of W"),
        (lambda d: sl.panel(F, d, model="sar"), "needs W"),
        (lambda d: fit(d, "kkp", effects="unit"), "model='sem'"),
        (lambda d: fit(d, "sem", effects="random", method="gmm"), "'kkp'"),
        (lambda d: fit(d, "sar", cov=sl.cov.driscoll_kraay()), "method='gmm'"),
        (lambda d: sl.lm_tests(fit(d, "sar"), W), "start from"),
        (lambda d: sl.hausman(fit(d), fit(d, "sar", effects="random")), "one model"),
        (lambda d: fit(d, effects="time").predict(d.assign(year=d.year + 1)), "effect for 2004"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sl.InputError, match=message):
        call(draw(0))


@pytest.mark.parametrize("effects", ["unit", "pooled", "random"])
def test_f13_the_advice_for_lagged_year_dummies_works(effects):
    def fit(**options):
        formula = "y ~ x + q + C(year)"
        return sl.panel(formula, WORLD["long"], WORLD["w"], model="sdm", effects=effects, **options)

    with pytest.raises(sl.InputError, match=r"lagged=\['x', 'q'\]"):
        fit()
    assert list(fit(lagged=["x", "q"]).params.filter(like="W_").index) == ["W_x", "W_q"]


@pytest.mark.parametrize("model", ["sar", "sem"])
def test_time_effects_on_the_sparse_route_match_the_eigenvalues(model, monkeypatch):
    def fit():
        w = sl.weights.knn(WORLD["d"], 4).standardize()
        return sl.panel("y ~ x + q", WORLD["long"], w, model=model, effects="twoway")

    dense = fit()
    monkeypatch.setattr(Spectrum, "is_small", False)
    assert np.allclose(fit().params, dense.params, 1e-5) and np.allclose(
        fit().bse, dense.bse, 0.005
    )
