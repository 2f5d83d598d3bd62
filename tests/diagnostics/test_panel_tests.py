"""The tests of a static panel, against plm, dummy variables, dense formulas and simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import linalg, optimize

import spatlearn as sl

STATES, BORDERS = sl.datasets.load("munnell"), sl.datasets.weights("munnell").standardize()
OUTPUT = "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp"
F, W, T = "y ~ x1 + x2", sl.weights.lattice(6, 6).standardize(), 5
D = W.sparse.toarray()


def draw(seed, rho=0.0, lam=0.0, unit=1.0, time=1.0, linked=0.0):
    random, one = np.random.RandomState(seed), np.eye(W.n)
    (x1, x2, e), mu = random.normal(size=(3, W.n, T)), unit * random.normal(size=(W.n, 1))
    x1 = x1 + linked * mu + random.normal(size=(W.n, 1))
    u = mu + time * random.normal(size=T) + np.linalg.solve(one - lam * D, e)
    y = np.linalg.solve(one - rho * D, x1 + x2 + u)
    index = pd.MultiIndex.from_product([W.ids, range(2000, 2000 + T)], names=["id", "year"])
    return pd.DataFrame({"y": y.ravel(), "x1": x1.ravel(), "x2": x2.ravel()}, index).reset_index()


def transformed(data, effects):
    """Take the effects out by orthonormal contrasts, and give y, X and the W that is left."""
    across = linalg.null_space(np.ones((1, W.n))) if effects in ("time", "twoway") else np.eye(W.n)
    along = linalg.null_space(np.ones((1, T))) if effects in ("unit", "twoway") else np.eye(T)
    P = np.kron(across, along).T
    X = P @ data[["x1", "x2"]].to_numpy()
    X = np.column_stack([X, np.ones(len(X))]) if effects == "pooled" else X
    return P @ data["y"].to_numpy(), X, np.kron(across.T @ D @ across, np.eye(along.shape[1]))


def left(X, y):
    return y - X @ np.linalg.lstsq(X, y, rcond=None)[0]


def test_f_and_hausman_are_those_of_plm():
    """From plm 2.6.7: pFtest, and phtest against a random model with factor(year)."""
    tests = sl.panel_tests(OUTPUT, STATES, BORDERS).loc["Fixed effects"]
    assert tests["statistic"].tolist() == pytest.approx([93.80233736, 12.31947944])
    assert tests["df"].tolist() == ["47, 748", "16, 748"]
    random = sl.panel(OUTPUT + " + C(year)", STATES, effects="random", method="gmm")
    with pytest.warns(sl.SpatialWarning, match="not positive definite"):
        test = sl.hausman(random, sl.panel(OUTPUT, STATES, effects="twoway"))
    assert (test.statistic, test.df) == (pytest.approx(38.55274144), 4)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_f_tests_are_those_of_dummies_even_with_absorbed_regressors():
    data = draw(0).assign(area=lambda d: d.id % 7, age=lambda d: d.year - d.id % 5)
    formula = F + " + area + age"
    tests = sl.panel_tests(formula, data, W, effects="pooled")
    both = smf.ols(formula + " + C(id) + C(year)", data).fit()
    for name, other in ("F unit", "year"), ("F time", "id"):
        wanted = both.compare_f_test(smf.ols(f"{formula} + C({other})", data).fit())
        row = tests.loc["Fixed effects", name]
        assert [row["statistic"], row["pvalue"]] == pytest.approx(wanted[:2])
    assert "Two-way effects absorb 'area', 'age'" in " ".join(tests.annotations()[0])


@pytest.mark.parametrize(
    ("effects", "group"),
    [
        ("pooled", "Pooled"),
        ("unit", "Unit effects"),
        ("time", "Time effects"),
        ("twoway", "Two-way effects"),
    ],
)
def test_lm_and_lr_follow_the_dense_formulas(effects, group):
    data = draw(1, rho=0.3, lam=0.2)
    tests = sl.panel_tests(F, data, W, effects=effects)["statistic"]
    y, X, M = transformed(data, effects)
    e, N = left(X, y), len(y)
    s2 = e @ e / N
    a, b = e @ M @ e / s2 - np.trace(M), e @ M @ y / s2 - np.trace(M)
    t = np.trace(M @ M + M.T @ M) - 2 * np.trace(M) ** 2 / N
    d = (left(X, M @ (y - e)) ** 2).sum() / s2
    robust = [(b - a) ** 2 / d, (a - t / (t + d) * b) ** 2 / (t * d / (t + d))]
    assert tests[group].tolist() == pytest.approx([b**2 / (t + d), a**2 / t, *robust])

    roots = np.linalg.eigvals(M).real

    def best(regressors):
        def loss(r):
            rest = left(regressors(r), y - r * M @ y)
            return N * np.log(rest @ rest) - 2 * np.log(1 - r * roots).sum()

        return optimize.minimize_scalar(loss, bounds=(-0.99, 0.99), options={"xatol": 1e-9}).fun

    sdm = best(lambda r: np.column_stack([X, M @ X[:, :2]]))
    assert tests["SDM against SAR", "LR"] == pytest.approx(best(lambda r: X) - sdm, abs=1e-6)
    sem = best(lambda r: X - r * M @ X)
    assert tests["SDM against SEM", "LR"] == pytest.approx(sem - sdm, abs=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"cov": "cluster"}, {"method": "gmm", "cov": sl.cov.cluster("block")}]
)
@pytest.mark.filterwarnings("ignore::spatlearn.SpatialWarning")
def test_wald_and_mundlak_are_what_a_user_would_work_out(options):
    """Mundlak's F has 4 restrictions, and 36 unit means less 5 coefficients."""
    data = draw(2, rho=0.3).assign(block=lambda d: d.id // 2)
    tests = sl.panel_tests(F, data, W, effects="twoway", **options)["statistic"]
    sdm = sl.panel(F, data, W, model="sdm", effects="twoway", **options)
    p, V = sdm.params.to_numpy(), sdm.cov_params().to_numpy()
    wald = p[2:4] @ np.linalg.solve(V[2:4, 2:4], p[2:4])
    assert tests["SDM against SAR", "Wald"] == pytest.approx(wald)
    gap, G = p[2:4] + p[4] * p[:2], np.column_stack([p[4] * np.eye(2), np.eye(2), p[:2]])
    assert tests["SDM against SEM", "Wald"] == pytest.approx(
        gap @ np.linalg.solve(G @ V @ G.T, gap)
    )
    data[["m1", "m2"]] = data.groupby("id")[["x1", "x2"]].transform("mean")
    how = {"effects": "pooled", "cov": "cluster"} if options else {"effects": "random"}
    lagged = ["x1", "x2", "m1", "m2"]
    wider = sl.panel(F + " + m1 + m2 + C(year)", data, W, model="sdm", lagged=lagged, **how)
    wanted = sl.wald_test(wider, ["m1", "m2", "W_m1", "W_m2"]).statistic / 4 * 31 / 36
    assert tests["Random effects", "Mundlak"] == pytest.approx(wanted, rel=1e-4)


@pytest.mark.filterwarnings("ignore:The Hausman")
def test_hausman_asks_for_the_period_dummies_and_agrees_with_the_table():
    data = draw(3, rho=0.3)

    def fit(formula, effects, **options):
        return sl.panel(formula, data, W, model="sdm", effects=effects, **options)

    fixed = fit(F, "twoway")
    with pytest.raises(sl.InputError, match=r"\+ C\(year\) .* lagged=\['x1', 'x2'\]"):
        sl.hausman(fixed, fit(F, "random"))
    random = fit(F + " + C(year)", "random", lagged=["x1", "x2"])
    test, row = sl.hausman(fixed, random), sl.panel_tests(F, data, W, effects="twoway")
    assert test.statistic == pytest.approx(row["statistic"]["Random effects", "Hausman"], rel=1e-3)
    same = sl.hausman(fit(F + " + C(year)", "unit", lagged=["x1", "x2"]), random)
    assert (same.statistic, same.df) == (pytest.approx(test.statistic, rel=1e-3), 5)
    with pytest.raises(sl.InputError, match="two-way fit lacks"):
        sl.hausman(fit("y ~ x1", "twoway"), random)


@pytest.mark.simulation
def test_each_row_has_its_size_and_the_tests_of_random_effects_have_power():
    def rates(times, **truth):
        tables = [sl.panel_tests(F, draw(s, **truth), W, effects="twoway") for s in range(times)]
        return sum(table["pvalue"] < 0.05 for table in tables) / times

    # Hausman's is known to reject too often on so few units, as the Methods page says.
    rejected = rates(80).drop(("Random effects", "Hausman"))
    true = ["Two-way effects", "Random effects", "SDM against SAR", "SDM against SEM"]
    assert rejected[true].max() < 0.13 and 0.02 < rejected[true].mean() < 0.08
    # The slope between units is off by 0.45, or about three standard errors on 36 of them. With
    # four degrees of freedom, that is a power of about 70%.
    assert rates(25, linked=1)["Random effects", "Mundlak"] > 0.55


def test_a_sem_is_not_tested_against_an_sdm_that_does_not_contain_it():
    data, binary = draw(4), sl.weights.lattice(6, 6)
    for w, effects in (binary, "twoway"), (W, "random"):
        tests = sl.panel_tests(F, data, w, effects=effects)
        assert "SDM against SEM" not in tests.index and "left out" in repr(tests)
    sem, sdm = (sl.panel(F, data, binary, model=m, effects="twoway") for m in ("sem", "sdm"))
    for test in lambda: sl.lr_test(sem, sdm), lambda: sl.common_factor_test(sdm, kind="wald"):
        with pytest.raises(sl.InputError, match="standardize"):
            test()
    assert "SDM against SEM" in sl.panel_tests(F, data, binary).index


def test_the_table_ignores_order_and_names_and_exports():
    data = draw(5, rho=0.2)
    other = data.sample(frac=1, random_state=0).rename(columns={"id": "u", "year": "t"})
    tests = sl.panel_tests(F, data, W, effects="time")
    again = sl.panel_tests(F, other.set_index(["t", "u"]), W, unit="u", time="t", effects="time")
    assert again["statistic"].tolist() == pytest.approx(tests["statistic"].tolist(), rel=1e-4)
    assert "| SDM against SEM | Wald |" in sl.tabulate(tests).to_markdown()
    assert "F unit, F time" in " ".join(repr(tests.explain()).split())


@pytest.mark.parametrize("effects", [None, "time", "twoway", "pooled", "random"])
def test_select_fits_a_panel_as_sl_panel_does(effects):
    data = draw(6, rho=0.5, unit=0.5, time=0.1)
    strategy = "anselin" if effects == "random" else "elhorst"
    choice = sl.select(F, data, W, effects=effects, strategy=strategy)
    fit = sl.panel(F, data, W, model=choice.model, effects=effects)
    assert choice.model in ("sar", "sdm") and choice.fit.params.equals(fit.params)
    tests = sl.lm_tests(sl.panel(F, data, effects=effects), W)
    assert choice.steps["statistic"][1] == pytest.approx(tests["statistic"]["lm_error"])
    assert strategy.capitalize() in str(choice.fit.methods())


def test_select_finds_no_dependence_and_refuses_what_is_not_nested():
    assert sl.select(F, draw(0), W, effects="twoway", strategy="elhorst").model == "ols"
    with pytest.raises(sl.InputError, match="strategy='anselin'"):
        sl.select(F, draw(0), W, effects="random", strategy="elhorst")


def problems(data, w=W, **options):
    return sl.check(data, w, **options).problems.set_index("problem")["found"].to_dict()


def test_check_passes_a_sound_panel_however_it_is_indexed():
    for data in STATES, STATES.set_index("id"), STATES.set_index(["year", "id"]):
        assert sl.check(data, BORDERS, formula="log(gsp) ~ log(emp) + unemp").ok
    months = draw(0).assign(year=lambda d: pd.to_datetime("2020-" + (d.year - 1999).astype(str)))
    assert sl.check(months, W).ok and sl.check(STATES).ok


def test_check_names_each_fault_of_a_panel():
    data = draw(0).assign(area=lambda d: d.id % 7, age=lambda d: d.year - d.id % 5)
    assert "(1, 2001)" in problems(pd.concat([data, data[6:7]]))["repeated rows"]
    assert (
        "of id 1. The first of these has none for 2001"
        in problems(data.drop(6))["gaps in the panel"]
    )
    assert "2001 to 2003" in problems(data.query("year != 2002"))["uneven periods"]
    assert "Only in W (1 id): 3" in problems(data.query("id != 3"))["ids that differ from W's"]
    assert "(1, 2001)" in problems(data.assign(y=data.y.drop(6)))["missing values"]
    assert "'yaer'" in problems(data, time="yaer")["unusable units or periods"]
    formula = F + " + area + age"
    assert "in 'area'." in problems(data, formula=formula)["absorbed regressors"]
    found = problems(data.drop([6, 12]), formula=formula, effects="twoway")
    assert "in 'area', 'age'." in found["absorbed regressors"]
    assert not problems(data, formula=formula, effects="random")
    assert "absorbed response" in problems(data, formula="area ~ x1")


def test_a_lag_in_time_is_the_same_as_one_made_by_hand():
    data, formula = draw(7, rho=0.3), "y ~ x1 + lag(x2)"
    by_hand = data.assign(x2=data.groupby("id")["x2"].shift()).dropna()
    ours, wanted = sl.panel_tests(formula, data, W), sl.panel_tests(F, by_hand, W)
    assert ours["statistic"].tolist() == pytest.approx(wanted["statistic"].tolist())
    assert sl.select(formula, data, W).fit.llf == pytest.approx(sl.select(F, by_hand, W).fit.llf)
    assert not problems(data, formula=formula)
    found = problems(data.query("year != 2002"), formula=formula)
    assert list(found) == ["uneven periods", "unusable formula"]
