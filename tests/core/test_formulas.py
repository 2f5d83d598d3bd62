"""What users of R and Stata type is read as they mean it, or refused with a spelling that runs."""

import re

import numpy as np
import pandas as pd
import pytest

import spatlearn as sl

W = sl.weights.lattice(8, 8).standardize()


@pytest.fixture(scope="module")
def d():
    random = np.random.RandomState(0)
    table = sl.simulate(W, rho=0.3, seed=0).rename(columns={"x1": "x", "x2": "v"})
    table["age"] = random.randint(18, 65, 64).astype("int8")  # as a Stata file stores it
    table["pop"] = random.randint(10**6, 10**8, 64)
    table["z"], table["pop.dens"] = random.uniform(1, 5, (2, 64))
    table["state"], table["zone"] = np.arange(64) % 3, random.choice(["a", "b", "c"], 64)
    table["2019"], table[2021] = random.normal(size=(2, 64))
    table["y"] += 3.9 * table.age - 0.049 * table.age.astype(float) ** 2
    return table


def age(d, power=1):
    return d.age.astype(float) ** power


def dummies(column, base):
    return [column == level for level in sorted(set(column) - {base})]


MEANINGS = {
    **dict.fromkeys(
        "age + I(age^2);age + I(age**2);age + age**2;age + age^2;age + age*age;age + age:age;"
        "c.age##c.age;age + c.age#c.age;poly(age, 2, raw=TRUE);age + {age^2}".split(";"),
        lambda d: [age(d), age(d, 2)],
    ),
    **dict.fromkeys(
        ["factor(state)", "as.factor(state)", "i.state"], lambda d: dummies(d.state, 0)
    ),
    **dict.fromkeys(
        ["ib2.state", 'relevel(factor(state), ref="2")'], lambda d: dummies(d.state, 2)
    ),
    "c.x##c.x##c.x": lambda d: [d.x, d.x**2, d.x**3],
    "i.zone##c.x": lambda d: [*(z := dummies(d.zone, "a")), d.x, *(one * d.x for one in z)],
    "I(2*x^2 + 1)": lambda d: [2 * d.x**2 + 1],
    "(age - 40)^2 + log(z)^2 + z^-1": lambda d: [(age(d) - 40) ** 2, np.log(d.z) ** 2, 1 / d.z],
    "(x + v + z)^2": lambda d: [d.x, d.v, d.z, d.x * d.v, d.x * d.z, d.v * d.z],
    "I(pop^3) + age:pop": lambda d: [d["pop"].astype(float) ** 3, age(d) * d["pop"]],
    "I(age^2) + C(age > 40)": lambda d: [age(d, 2), d.age > 40],
    "ln(z) + log(pop, 10) + log(pop.dens)": lambda d: [
        np.log(d.z),
        np.log10(d["pop"]),
        np.log(d["pop.dens"]),
    ],
    "I(x > 0 & age < 40 | z > 4)": lambda d: [((d.x > 0) & (d.age < 40)) | (d.z > 4)],
    "I(!(x > 0)) + I(age %% 2)": lambda d: [d.x <= 0, d.age % 2],
    "I((x > 0) + (v > 0))": lambda d: [np.where(d.x > 0, 1, 0) + np.where(d.v > 0, 1, 0)],
    "I((x > 0) ^ (v > 0))": lambda d: [(d.x > 0) != (d.v > 0)],
    "I(zone %in% c('a', 'c')) + inlist(state, 1)": lambda d: [d.zone != "b", d.state == 1],
    "ifelse(x > 0, x, 0) + max(age, 40)": lambda d: [d.x.clip(0), d.age.clip(40)],
    "I((x - mean(x)) / sd(x))": lambda d: [(d.x - d.x.mean()) / d.x.std()],
    "pow(z, 2) + I(float(2) * x)": lambda d: [d.z**2, 2 * d.x],
    "I(`2021` - `2019`)": lambda d: [d[2021] - d["2019"]],
}


@pytest.mark.parametrize("right", MEANINGS)
def test_a_formula_gives_the_columns_that_were_meant(d, right):
    X = np.column_stack([np.ones(64), *MEANINGS[right](d)]).astype(float)
    scale = np.abs(X).max(axis=0)
    fit = sl.ols(f"y ~ {right}", d)
    assert fit.params.to_numpy() * scale == pytest.approx(
        np.linalg.lstsq(X / scale, d.y, rcond=None)[0]
    )
    assert fit.predict(d[:9]).to_numpy() == pytest.approx(fit.fittedvalues[:9])


@pytest.mark.parametrize(
    ("left", "meant"),
    [("y/z", lambda d: d.y / d.z), ("y - x", lambda d: d.y - d.x), ("y^2", lambda d: d.y**2)],
)
def test_every_sign_on_the_left_is_arithmetic(d, left, meant):
    assert sl.ols(f"{left} ~ v", d).params.equals(sl.ols("t ~ v", d.assign(t=meant(d))).params)


def test_a_dummy_times_itself_is_the_dummy(d):
    assert list(sl.ols("y ~ b*b", d.assign(b=d.x > 0)).params.index) == ["Intercept", "b"]


def test_a_dot_is_every_other_column_but_the_map(columbus):
    fit = sl.ols("log(crime) ~ . - open", columbus[["crime", "inc", "open", "hoval", "geometry"]])
    assert list(fit.params.index) == ["Intercept", "inc", "hoval"]


def test_a_square_is_a_square_in_every_kind_of_model(d):
    long = pd.concat({0: d, 1: d.assign(y=d.y + d.v, x=d.x + d.z)}, names=["year", "id"])
    for fit in (
        lambda x2: sl.sar(f"y ~ x + {x2}", d, W),
        lambda x2: sl.sdm(f"y ~ x + {x2}", d, W, lagged=[x2]),
        lambda x2: sl.probit(f"v > 0 ~ x + {x2}", d),
        lambda x2: sl.panel(f"y ~ x + {x2}", long, W, model="sem"),
        lambda x2: sl.mess(f"y ~ x + {x2}", d, W),
    ):
        assert fit("x^2").params.equals(fit("I(x ** 2)").params)
    assert sl.sar("y ~ age + I(age^2)", d, W).params.iloc[1:3].tolist() == pytest.approx(
        [3.9, -0.049], rel=0.05
    )


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("reg y x i.state c.x#c.z, robust", "y ~ x + i.state + c.x#c.z"),
        ("y = x + z", "y ~ x + z"),
        ("y ~ x z", "x + z"),
        ("y ~ x, z", "x + z"),
        ("y ~ x/100", "I(x / 100)"),
        ("y ~ (x > 0)", "I(x > 0)"),
        ("y ~ x + offset(z)", "I(y - z) ~ x"),
        ("y ~ I(`2021` - 2019)", "`2019`"),
        ("y ~ 2019", "`2019`"),
        ("y ~ d$x", "x"),
        ("y ~ ns(x, 4)", "cr(x, df=4, constraints='center')"),
    ],
)
def test_what_is_refused_is_respelt(d, formula, advice):
    with pytest.raises(sl.InputError, match=re.escape(advice)):
        sl.ols(formula, d)
    assert sl.ols(advice if "~" in advice else f"y ~ {advice}", d).nobs == 64


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x | state", r"C\(group\)"),
        ("y ~ x + (1 | state)", "sl.panel"),
        ("y ~ L.x", r"shift\(\)"),
        ("y ~ lag.listw(w, x)", "sl.slx"),
        ("y ~ foo(x)", r"no function foo\(\)"),
        ("y ~ i.states", "Did you mean 'state'"),
        ("y ~ log(mean)", "no column 'mean'"),
        ("y ~ zone^2", "categories"),
        ("y + v ~ x", r"I\(y \+ v\)"),
        ("y ~ log(x", "brackets"),
        ("y ~ x +", "ends in a sign"),
    ],
)
def test_other_refusals_name_the_cause(d, formula, message):
    with pytest.raises(sl.InputError, match=message):
        sl.ols(formula, d)


@pytest.mark.parametrize(
    ("right", "message"),
    [("x/z", "no ratio"), ("x - z", "does nothing"), ("I(age - 2019)", "column of that name")],
)
def test_what_r_would_accept_but_is_rarely_meant_warns(d, right, message):
    with pytest.warns(sl.SpatialWarning, match=message):
        sl.ols(f"y ~ {right}", d)


@pytest.mark.parametrize("term", ["center(x)", "I(x - mean(x))", "I(x - median(x))", "x.clip(-9)"])
def test_a_prediction_keeps_the_fitted_mean(d, term):
    fit = sl.sar(f"y ~ {term} + v", d, W)
    moved = fit.predict(d.assign(x=d.x + 1)) - fit.predict()
    assert moved.to_numpy() == pytest.approx(np.full(64, fit.params.iloc[1] / (1 - fit.rho)))


@pytest.mark.parametrize(
    "term",
    [
        "I(x - x.mean())",
        "I(x - np.mean(x))",
        "I((x - x.min()) / x.std())",
        "x.rank()",
        "I(x - x.groupby(state).transform('mean'))",
    ],
)
def test_a_term_that_looks_at_the_whole_column_is_refused_once_that_changes(d, term):
    for fit in sl.sar(f"y ~ {term} + v", d, W), sl.probit(f"I(z > 3) ~ {term} + v", d):
        with pytest.raises(sl.InputError, match=r"center\(x\)"):
            fit.predict(d.assign(x=d.x + 1))
        assert fit.predict(d[::-1]).to_numpy()[::-1] == pytest.approx(fit.predict())
        assert not np.allclose(fit.predict(d.assign(v=d.v + 1)), fit.predict())
