"""The impacts of a variable, against numerical derivatives of `predict` and a simulation."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from estimator_grid import WORLD

import spatlearn as sl

KINDS = ["direct", "indirect", "total"]
w, band = WORLD["w"], WORLD["band"]
d, long = (
    pd.DataFrame(table).assign(
        g=np.random.RandomState(4).choice(["a", "b", "c"], len(table)),
        size=np.random.RandomState(5).lognormal(size=len(table)),
        on=table.z > 0,
    )
    for table in (WORLD["d"], WORLD["long"])
)
FORMULA = "y ~ x + I(x**2) + x:z + z + q*g + log(size) + log(size):on + on"
SHORT = "b ~ x + I(x**2) + x:z + z + g"


@pytest.fixture(scope="module")
def wages():
    data = pd.read_csv(Path(__file__).parent / "files/cross.csv", index_col="id")
    return sl.sar("wage ~ age + I(age**2)", data, sl.weights.lattice(5, 6).standardize())


def test_n11_age_has_a_total_impact_of_0_089(wages):
    with pytest.warns(sl.SpatialWarning, match="'age' enters through.*by='variable'"):
        assert round(wages.impacts().loc["age", "total"], 2) == 11.48
    table = wages.impacts(by="variable")
    assert list(table.index) == ["age"] and round(table.loc["age", "total"], 3) == 0.089
    assert "0.08944 in all" in repr(wages.explain()).replace("\n", " ")
    assert "11.48" not in repr(wages.explain())
    at = wages.impacts(at={"age": [30, 50]}).loc["age", "total"]
    _, b, c, rho = wages.params
    assert at.to_dict() == pytest.approx({age: (b + 2 * c * age) / (1 - rho) for age in (30, 50)})


@pytest.mark.parametrize(
    "call",
    [
        "fit.impact_intervals(draws=50, **by)",
        "fit.impacts_by_order(**by)",
        "fit.impacts_by_region('age', **by)",
        "sl.compare({'a': fit}, **by)",
        "sl.plot.impacts(fit, **by)",
        "sl.sensitivity('sar', fit.formula, data, {'rook': fit.w}, **by)",
    ],
)
def test_whatever_shows_impacts_by_term_warns_and_takes_the_advice(wages, call):
    names = {"sl": sl, "fit": wages, "data": wages.design.table.assign(wage=wages.design.y)}
    with pytest.warns(sl.SpatialWarning, match="by='variable'"):
        eval(call, names | {"by": {}})
    eval(call, names | {"by": {"by": "variable"}})
    plt.close("all")


def by_prediction(fit, data, name, low, high, scale):
    """Move one region at a time, in all of its periods, and see what the predictions do."""
    ids = data["id"] if "id" in data else data.index.to_series()

    def change(rows):
        up, down = (
            fit.predict(data.assign(**{name: data[name].mask(rows, v)})) for v in (high, low)
        )
        return (up - down).groupby(level=0).mean() / scale

    direct = np.mean([change(ids == id)[id] for id in ids.unique()])
    total = change(ids == ids).mean()
    return [direct, total - direct, total]


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "sl.slx(FORMULA, d, w)",
        "sl.sdm(FORMULA, d, band, lagged=['x', 'x:z', 'g', 'log(size)'])",
        "sl.gns(FORMULA, d, w)",
        "sl.mess(FORMULA, d, band)",
        "sl.panel(FORMULA, long, w, model='sdm', effects='twoway')",
        "sl.logit(SHORT, d)",
        "sl.probit(SHORT, d, w, draws=50)",
        "sl.probit(SHORT, d, w, model='sem', draws=50)",
    ],
)
@pytest.mark.filterwarnings("ignore::spatlearn.SpatialWarning")
def test_impacts_are_the_derivatives_of_predict(call):
    fit, data, h = eval(call), long if "long" in call else d, 1e-5
    table = fit.impacts(by="variable")
    checks = {"x": ("x", data.x - h, data.x + h, 2 * h), "g[T.c]": ("g", "a", "c", 1)}
    if "FORMULA" in call:
        checks["log(size)"] = "size", data["size"] * np.exp(-h), data["size"] * np.exp(h), 2 * h
        assert {*table.index} == {"x", "z", "q", "g[T.b]", "g[T.c]", "log(size)", "on"}
    for row, how in checks.items():
        assert np.allclose(table.loc[row, KINDS], by_prediction(fit, data, *how), 1e-6, 1e-8), row
    held = fit.impacts(at={"z": 0.5}).loc[("x", 0.5), KINDS]
    assert np.allclose(held, by_prediction(fit, data.assign(z=0.5), *checks["x"]), 1e-6, 1e-8)
    regions = fit.impacts_by_region("x", by="variable").mean()
    assert np.allclose(regions[["direct", "indirect_to", "total_from"]], table.loc["x", KINDS])
    if "SHORT" not in call:
        orders = fit.impacts_by_order(orders=60, by="variable").loc["x"]
        assert np.allclose(orders.iloc[:-1].sum(), table.loc["x", KINDS], 1e-6)


def test_the_standard_errors_are_the_delta_method_on_the_dense_formula():
    fit, W = sl.sdm("y ~ x*z", d, band), band.sparse.toarray()

    def dense(p):
        b, t = (p[f"{lag}x"] + p[f"{lag}x:z"] * d.z.to_numpy() for lag in ("", "W_"))
        S = np.linalg.solve(np.eye(60) - p["rho"] * W, np.diag(b) + W * t)
        return np.array([S.trace(), S.sum() - S.trace(), S.sum()]) / 60

    g = np.array([dense(fit.params + h) - dense(fit.params - h) for h in 1e-6 * np.eye(8)]) / 2e-6
    row = fit.impacts(by="variable").loc["x"]
    assert np.allclose(row[KINDS], dense(fit.params))
    se = np.sqrt(np.diag(g.T @ fit.cov_params().to_numpy() @ g))
    assert np.allclose(row[[f"{kind}_se" for kind in KINDS]], se, 1e-5)


@pytest.mark.parametrize(
    "same",
    [
        "poly(x, 2)",
        "center(x) + I(center(x)**2)",
        "I(1000 * x) + I((x + 2000)**2)",
        "bs(x, degree=2)",
        "x + x^2",
    ],
)
def test_how_a_curve_is_written_changes_no_impact(same):
    expected = sl.sar("y ~ x + I(x**2) + q", d, w).impacts(by="variable")
    assert np.allclose(sl.sar(f"y ~ {same} + q", d, w).impacts(by="variable"), expected, 1e-4)


@pytest.mark.parametrize(
    ("terms", "rows"),
    [
        ("log(size) + I(log(size)**2)", ["log(size)"]),
        ("log(size) + size", ["size"]),
        ("log(size / `b c`) + x", ["log(size / `b c`)", "x"]),
        ("log(size / `b c`) + log(`b c`)", ["log(size / `b c`)", "log(`b c`)"]),
        ("log(`pay 1)`) * x", ["log(`pay 1)`)", "x"]),
        ("I(x / size)", ["x", "size"]),
        ("`b c` + I(`b c`**2)", ["b c"]),
        ("x + I(x > 0)", ["x", "I(x > 0)"]),
        ("floor(x) + q", ["floor(x)", "q"]),
        ("x * C(b)", ["x", "C(b)[T.1]"]),
        ("x:b", ["x", "b"]),
        ("0 + g + x", ["g[T.b]", "g[T.c]", "x"]),
        (
            "C(g, contr.treatment('b')) * x",
            [f"C(g, contr.treatment('b'))[T.{v}]" for v in "ac"] + ["x"],
        ),
        ("C(g, contr.sum)", ["g[T.b]", "g[T.c]"]),
    ],
)
def test_each_variable_gets_its_row(terms, rows):
    fit = sl.ols(f"y ~ {terms}", d.assign(**{"b c": np.exp(d.q), "pay 1)": np.exp(d.z)}))
    assert list(fit.impacts(by="variable").index) == rows
    assert repr(fit.explain())


def test_where_each_variable_has_one_term_the_two_tables_agree():
    fit = sl.sdm("y ~ x + log(size) + g + b", d, w)
    pd.testing.assert_frame_equal(fit.impacts(by="variable"), fit.impacts(), rtol=1e-8)


def test_a_shared_divisor_ties_no_two_terms_together():
    data = d.assign(price=np.exp(d.x), income=np.exp(d.q))
    fit = sl.sar("y ~ log(price / size) + log(income / size)", data, w)
    pd.testing.assert_frame_equal(fit.impacts(by="variable"), fit.impacts(), rtol=1e-7)
    assert len(sl.sar("y ~ I(price / size) + I(income / size)", data, w).impacts()) == 2


def test_a_spline_has_a_slope_at_each_end_of_the_data():
    at = {"x": [d.x.min(), d.x.max()]}
    spline, cubic = (sl.ols(f"y ~ {terms}", d).impacts(at=at) for terms in ("bs(x)", "poly(x, 3)"))
    assert np.allclose(spline, cubic, 1e-3, 1e-4)


def test_a_kink_at_an_observed_value_takes_the_mean_of_its_two_slopes():
    data = d.assign(n=d.x.round())
    fit = sl.ols("y ~ n + pmax(n, 0) + I(1 * (n > 1))", data)
    _, low, more, jump = fit.params
    slope = low + more * ((data.n > 0) + 0.5 * (data.n == 0)).mean()
    assert fit.impacts(by="variable")["total"].tolist() == pytest.approx([slope, jump])


@pytest.mark.parametrize(
    ("terms", "options", "words"),
    [
        ("x * z", {"at": {"zz": 1}}, "Did you mean 'z'"),
        ("x * z", {"at": {"z": []}}, "one or more"),
        ("x * z", {"at": {"z": "high"}}, "finite number"),
        ("x * z", {"at": 3}, "as in at="),
        ("x * g", {"at": {"g": "d"}}, "categories"),
        ("log(size)", {"at": {"size": -1}}, "above zero"),
        ("I(x > 0) * z", {"by": "variable"}, "Make the condition a column"),
        ("x + I((x - x.mean())**2)", {"by": "variable"}, "center"),
        ("x + sqrt(x - min(x))", {"by": "variable"}, "infinite slope.*at="),
        ("x", {"by": "variables"}, "'variable'"),
    ],
)
def test_what_has_no_answer_is_refused_and_explain_goes_on(terms, options, words):
    fit = sl.sar(f"y ~ {terms} + q", d, w)
    with pytest.raises(sl.InputError, match=words):
        fit.impacts(**options)
    assert "What it means" in repr(fit.explain())


def test_compare_holds_a_variable_that_only_some_fits_have():
    fits = {"plain": sl.sar("y ~ x + q", d, w), "product": sl.sar("y ~ x*z + q", d, w)}
    table = sl.compare(fits, impacts="x", at={"z": [0, 1]}).to_frame()
    assert table.loc["total:x at z = 1", "plain"] == pytest.approx(
        fits["plain"].impacts().total["x"]
    )
    assert (
        table.loc["total:x at z = 1", "product"]
        == fits["product"].impacts(at={"z": 1}).total["x", 1]
    )


def test_sensitivity_takes_a_panel_and_held_values():
    weights, options = {"near": w, "band": band}, {"effects": "twoway", "at": {"z": 1}}
    table = sl.sensitivity("sar", "y ~ x*z", long, weights, **options)
    fit = sl.panel("y ~ x*z", long, band, model="sar", effects="twoway")
    assert table.loc["band", "total:x at z = 1"] == fit.impacts(at={"z": 1}).total["x", 1]
    assert (
        sl.sensitivity(sl.sem, "y ~ x", long, weights).loc["near", "lambda"]
        == sl.panel("y ~ x", long, w, model="sem").lam
    )


@pytest.mark.slow
def test_the_curve_draws_the_impact_against_what_it_depends_on(wages):
    x, y = sl.plot.impact_curve(wages, "age").lines[0].get_data()
    assert np.allclose(y, wages.impacts(at={"age": x})["total"])
    fit = sl.sar("y ~ x*z + q*g + q:z", d, w)
    assert sl.plot.impact_curve(fit, "x", kind=KINDS).get_xlabel() == "z"
    assert sl.plot.impact_curve(fit, "g[T.b]").get_xlabel() == "q"
    with pytest.raises(sl.InputError, match="against="):
        sl.plot.impact_curve(fit, "q")
    labels = sl.plot.impact_curve(fit, "q", "g").get_xticklabels()
    assert [label.get_text() for label in labels] == ["a", "b", "c"]
    plt.close("all")


@pytest.mark.slow
def test_a_large_one_way_map_agrees_with_the_exact_diagonal():
    xy = pd.DataFrame(np.random.RandomState(0).uniform(size=(4000, 2)) ** 2, columns=["e", "n"])
    w = sl.weights.knn(xy, 5, coords=("e", "n")).standardize()
    data = sl.simulate(w, rho=0.6, beta=(1, 1, 1), seed=0)
    data["y"] += data.x1**2
    fit = sl.sdm("y ~ x1 + I(x1**2) + x2", data, w)
    exact = fit.impacts_by_region("x1", by="variable").mean()[["direct", "indirect_to", "total_to"]]
    row = fit.impacts(by="variable").loc["x1"]
    assert np.abs(row[KINDS].to_numpy() - exact).max() < 0.05 * row["direct_se"]


@pytest.mark.parametrize(
    "call", ["sl.mess(f, d, w)", "sl.probit('b ~ x + q', d, w)", "sl.sdm('y ~ x*z', d, w)"]
)
@pytest.mark.filterwarnings("ignore::spatlearn.SpatialWarning")
def test_simulated_impacts_are_those_of_each_draw(call):
    from spatlearn.results.variables import moves

    fit = eval(call, WORLD)
    effects = fit.impact_map(moves(fit.design, "variable"))
    draws = np.random.RandomState(0).multivariate_normal(effects.params, effects.V / 4, 300)
    one_by_one = np.vstack([effects.at(draw[None]) for draw in draws[:15]])
    assert (np.abs(effects.at(draws)[:15] - one_by_one) < 0.01 * effects.delta_method()[1]).all()


@pytest.mark.simulation
@pytest.mark.filterwarnings("ignore::spatlearn.SpatialWarning")
@pytest.mark.parametrize("model", ["sdm", "panel", "logit", "mess"])
def test_the_intervals_cover_the_true_impact(model):
    from scipy import linalg, special

    random, T = np.random.RandomState(8), 3 if model == "panel" else 1
    w, hits = sl.weights.lattice(12, 12).standardize(), []
    W, (x, z) = w.sparse.toarray(), random.standard_normal((2, T, 144))
    S = linalg.expm(0.5 * W) if model == "mess" else np.linalg.inv(np.eye(144) - 0.4 * W)
    index, slope = x + 0.3 * x**2 + 0.5 * x * z, 1 + 0.6 * x + 0.5 * z
    truth = np.array([(np.diag(S) * slope).mean(), (slope @ S.T).mean()])
    if model == "logit":
        truth = np.repeat((special.expit(index) * special.expit(-index) * slope).mean(), 2)
    year, id = np.indices((T, 144)).reshape(2, -1)
    data, formula = pd.DataFrame({"x": x.ravel(), "z": z.ravel()}), "y ~ x + I(x**2) + x:z"
    for _ in range(200):
        y = ((index + random.standard_normal((T, 144))) @ S.T).ravel()
        if model == "logit":
            fit = sl.logit(formula, data.assign(y=1 * (index[0] > random.logistic(size=144))))
        elif model == "panel":
            fit = sl.panel(formula, data.assign(y=y, id=id, year=year), w, model="sar")
        else:
            fit = getattr(sl, model)(formula, data.assign(y=y), w)
        ends = fit.impact_intervals(by="variable", draws=200).loc["x"].loc[["direct", "total"]]
        hits.append(
            [
                (ends[f"{how}_lower"] < truth) & (truth < ends[f"{how}_upper"])
                for how in ("delta", "simulated")
            ]
        )
    assert 0.895 < np.mean(hits, axis=0).min() and np.mean(hits, axis=0).max() < 0.99
