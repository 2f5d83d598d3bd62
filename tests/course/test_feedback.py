"""What a wrong answer is told: in general, and for the slips that students make in the labs."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import spatlearn as sl
from spatlearn.course import Function, Mistake, Numbers, Regions
from spatlearn.course.questions import with_mistakes

V = np.array([1.23456, -0.45678, 12.0123, 7.6543])
M = np.array([[1.51, 2.62, 0], [3.73, 4.84, 5.95], [6.16, 0, 7.27]])
S = pd.Series(V, list("wxyz"))


@pytest.mark.parametrize(
    ("right", "answer", "words"),
    [
        (V, [1.23, 5, 12.0, 7.65], "your second number; the rest is right."),
        (V, [3, -0.46, 12, 0.3], "your first and fourth numbers; the rest is right."),
        (V, V * [1, -1, 1, 1], "your second number; the rest is right. Check the sign."),
        (V, V * [1, 1, 1.02, 1], "your third number; the rest is right. That is close."),
        (V, V * [1, 1, 1, 100], "your fourth number; the rest is right. The digits look right"),
        (
            V,
            V * [3, 1, 1, 1],
            "your first number; the rest is right. It seems to be out by a whole",
        ),
        (V, V ** [1, 1, 2, 2], "third and fourth numbers; the rest is right. Check a square"),
        (V, V[[2, 1, 0, 3]].round(2), "swapped your first and third numbers."),
        (V, V[::-1], "the right numbers in another order"),
        (V, -V, "Check the sign."),
        (V, (V * 1.7).round(3), "constant factor"),
        (V, V * -2.5, "constant factor"),
        (V, V + 3.3, "constant amount"),
        (V, [5, 1, 2, 9], "Every number is off"),
        (V, np.zeros(4), "Every number is off"),
        (S, S.mask(S.index == "z", 1)[::-1], "your number for 'z';"),
        (S, dict(S) | {"w": 9, "x": 9}, "your numbers for 'w' and 'x';"),
        (S, [9, *V[1:]], "your first number;"),
        (M, M.T, "rows and columns have changed places"),
        (M, M / 6, "constant factor"),
        (M, M + np.diag([0, 1, 0]), "your second row;"),
        (M, M + np.diag([1, 5, 2]), "3 of your 9 numbers;"),
        (np.arange(30.5, 60), [*np.arange(30.5, 50), *np.ones(10)], "23rd and 24th numbers, and 6"),
        ([26, 3, 1], [26, 4, 1], "your second number;"),
        ([26, 3, 1], [25, 2, 0], "constant amount"),
        ([0, 1, 1, 0, 1], [0, 1, 0, 0, 1], "1 of your 5 numbers;"),
        ([0, 1, 1, 0, 1], [1, 0, 1, 0, 1], "swapped 2 of your 5 numbers."),
        (0.4231, 42.3, "Check the units"),
        (0.4231, 0.179, "Check a square"),
        (0.4231, 0.65, "Check a square"),
        (0.4231, 0.2116, "a whole factor"),
        (0.4231, 0.77, "Go through your steps again"),
        (0.0, 0.77, "Go through your steps again"),
        (4, 8, "Go through your steps again"),
    ],
)
def test_an_unknown_mistake_is_described_and_the_answer_is_not(right, answer, words):
    verdict = Numbers(right).judge(answer)
    assert verdict.status == "wrong" and words in verdict.message
    assert not re.search(
        r"\d", re.sub(r"\d+ of your \d+|\d+(st|nd|rd|th| more)", "", verdict.message)
    )


def test_unrelated_numbers_are_seldom_given_a_cause():
    random, causes = np.random.RandomState(0), 0
    for size in random.randint(1, 5, 400):
        right, answer = random.lognormal(size=(2, size))
        message = Numbers(right).judge(answer).message
        causes += bool(re.search("factor|amount|square|units|swapped|order", message))
    assert causes < 20


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (["ab", "cd"], "Every id that you give belongs, but the list is not complete."),
        (["ab", "cd", "ef", "gh"], "1 of your 4 ids should not be there, and nothing is missing."),
        (["ab", "gh", "ij"], "2 of your 3 ids should not be there, and something is missing."),
        (["gh", "ij"], "None of those ids belongs."),
        ([], "Go through your steps again, or ask for a hint."),
    ],
)
def test_wrong_ids_are_counted_but_not_named(answer, words):
    assert Regions(["ab", "cd", "ef"]).judge(answer).message.endswith(words)


@pytest.mark.parametrize(
    ("right", "answer", "words"),
    [
        (np.sum, lambda x: -x.sum(), "Check the sign."),
        (np.sum, lambda x: x.sum() / 2, "constant factor"),
        (np.sum, lambda x: x.sum() + 1, "constant amount"),
        (np.std, np.var, "square"),
        (np.cumsum, lambda x: x.cumsum() / len(x) ** 1.5, "constant factor"),
        (np.cumsum, lambda x: [0, *x.cumsum()[1:]], "your first number;"),
        (lambda x: [x.min(), x.max()], lambda x: [x.max(), x.min()], "swapped"),
        (lambda x: np.outer(x, x**2), lambda x: np.outer(x**2, x), "rows and columns"),
        (np.cumsum, lambda x: [*x.cumsum()[:-1], 0], "Only the last number"),
        (lambda x: np.outer(x, x), lambda x: np.outer(x, x) - np.diag(x**2), "Only the diagonal"),
        (np.cumsum, np.cumprod, "Part of each result is right."),
        (np.sum, np.prod, "0 of 6 fresh inputs. Try it"),
    ],
)
def test_a_wrong_function_is_told_what_its_results_share(right, answer, words):
    question = Function(right, lambda random: (random.normal(size=random.randint(3, 9)),))
    verdict = question.judge(answer)
    assert verdict.status == "wrong" and words in verdict.message


def test_a_function_that_rounds_is_told_that_it_is_close():
    question = Function(np.sum, lambda random: (random.uniform(1.1, 1.3, 1),), tolerance=0.005)
    assert "close" in question.judge(lambda x: x.sum().round(1)).message


@pytest.mark.parametrize("answer", [1e308, -1e308, 5e-324])
def test_an_extreme_answer_is_only_wrong(answer):
    for right in 0.04, [0.04, 1e200]:
        assert Numbers(right).judge(np.full(np.shape(right), answer)).status == "wrong"


def test_a_mistake_added_later_never_costs_a_rounded_answer_its_mark():
    near, far = Mistake("near", [1.16, 30.4], "Near."), Mistake("far", [1.5, 30.4], "Far.")
    assert Numbers([1.24, 30.4], mistakes=[near]).judge([1.2, 30]).status == "wrong"
    question = with_mistakes(Numbers([1.24, 30.4]), near, far, Mistake("same", far.value, ""))
    assert question.judge([1.2, 30]).status == "right"
    assert question.judge([1.16, 30.4]).mistake == "near" and len(question.mistakes) == 2


# Each of these works a question as a student might, and gives the wrong answers by their names.


def lab02_q8(lab):
    formula = "output ~ public + private + labor"
    fit = sl.gls(formula, lab.data, omega=np.exp(-lab.km / lab.half))
    yield "e in place of a half", [fit.params.public, fit.bse.public, fit.llf]
    fit = sl.gls(formula, lab.data, omega=0.5 ** (lab.km / lab.half))
    yield (
        "log-likelihood of OLS",
        [fit.params.public, fit.bse.public, sl.ols(formula, lab.data).llf],
    )


def lab04_q6(lab):
    def last(p, alpha, start):
        ranked = enumerate(sorted(p), start)
        return max((k for k, one in ranked if one <= k * alpha / len(p)), default=0)

    yield "none flagged", lambda p, alpha: last(p, alpha, 0)
    yield "position for count", lambda p, alpha: last(p, alpha, 1) - 1


def lab06_q1(lab):
    w, shock = sl.weights.lattice(2, 3).standardize(), lab.shock * np.eye(6)[lab.source]
    yield "rho left out", shock + w.lag(shock) + w.lag(w.lag(shock))
    yield "rho used once", shock + lab.rho * (w.lag(shock) + w.lag(w.lag(shock)))
    yield "every round", np.linalg.solve(np.eye(6) - lab.rho * w.sparse.toarray(), shock)


def lab06_q3(lab):
    data = lab.data.assign(Wy=lab.w.lag(lab.data.price))
    yield "order reversed", sl.ols("price ~ sqft + age + Wy", data).params[["sqft", "Wy"]]
    yield "constant left out", sl.ols("price ~ 0 + sqft + age + Wy", data).params[["Wy", "sqft"]]


def lab08_q1(lab):
    w = sl.weights.lattice(1, 4).standardize()
    x = np.array([0, lab.rise, 0, 0])
    starts = {"theta put in round 0": lab.theta * w.lag(x), "theta given to B": lab.theta * x}
    for name, theta in starts.items():
        start = lab.beta * x + theta
        yield name, start + lab.rho * w.lag(start + lab.rho * w.lag(start))


def lab08_q3(lab):
    fits = [model(lab.formula, lab.data, lab.w) for model in (sl.sdem, sl.sdm)]
    yield "theta left out", [fit.params.pct_bach / (1 - fit.rho) for fit in fits]
    yield "indirect impacts", [fit.impacts().indirect.pct_bach for fit in fits]


def lab08_q4(lab):
    sdm, sem = (model(lab.formula, lab.data, lab.w) for model in (sl.sdm, sl.sem))
    test, implied = sl.lr_test(sem, sdm), -sdm.rho * sdm.params.pct_bach
    yield "estimated theta", [sdm.params.W_pct_bach, test.statistic]
    yield "p-value for the statistic", [implied, test.pvalue]
    yield "likelihoods the wrong way round", [implied, 2 * (sem.llf - sdm.llf)]


def lab09_q1(lab):
    direct, mean = np.diag(lab.S).mean(), lab.S.to_numpy().mean()
    yield "total averaged over the entries", [direct, mean - direct, mean]
    own, row = lab.S.loc[lab.town, lab.town], lab.S.loc[lab.town].sum()
    yield "one town's row", [own, row - own, row]


def lab15_q7(lab):
    fit, low = sl.probit("polluted ~ elev", lab.data, lab.w, draws=50), lab.data.low
    after = fit.predict(lab.data.assign(elev=lab.data.elev + low))
    yield "levels for changes", [after[low].sum(), after[~low].sum()]
    change = fit.predict(lab.data.assign(elev=lab.data.elev + 1)) - fit.predict()
    yield "every site raised", [change[low].sum(), change[~low].sum()]


def lab19_q7(lab):
    formula = "turnout ~ education + owners"
    fit = sl.pairwise(formula, lab.data, lab.w, codings=10, seed=lab.coding_seed)
    yield "standard error over root ten", [fit.psi, fit.params.owners, fit.bse.owners / 10**0.5]


def lab21_q5(lab):
    raw = sl.geostat.VariogramModel("spherical", nugget=0.11, psill=0.33, range=51)
    rest = sl.geostat.VariogramModel("spherical", nugget=0.11, psill=0.13, range=36)
    methods = [("1", None), ("1", raw), ("log(sqft) + nbath + dwell", rest)]
    tables = [sl.geostat.cross_validate(f"log(price) ~ {x}", lab.data, m) for x, m in methods]
    yield "absolute errors", [np.sqrt(table.error**2).mean() for table in tables]
    yield "sum for mean", [np.linalg.norm(table.error) for table in tables]


STUDENTS = [lab02_q8, lab04_q6, lab06_q1, lab06_q3, lab08_q1, lab08_q3, lab08_q4, lab09_q1]
STUDENTS += [lab15_q7, lab19_q7, lab21_q5]


@pytest.mark.parametrize("work", STUDENTS, ids=lambda work: work.__name__)
def test_a_students_slip_is_named(work):
    number, question = work.__name__.removeprefix("lab").split("_")
    lab = sl.lab(number, "s1")
    for name, answer in work(lab):
        assert lab.check(question, answer).mistake == name


def test_a_series_that_forms_powers_is_right_but_is_not_praised():
    def by_powers(W, v, alpha, terms):
        power = np.linalg.matrix_power
        return sum(power(alpha * W, q) @ v / math.factorial(q) for q in range(terms))

    def by_products(W, v, alpha, terms):
        terms_so_far = [np.eye(len(W))]
        for q in range(1, terms):
            terms_so_far.append(terms_so_far[-1] @ W * alpha / q)
        return sum(terms_so_far) @ v

    def by_lags(W, v, alpha, terms):
        total = v
        for q in range(terms - 1, 0, -1):
            total = v + alpha * W @ total / q
        return total

    lab = sl.lab("19")
    for series, forms in (by_powers, True), (by_products, True), (by_lags, False):
        feedback = lab.check("q3", series)
        assert feedback and ("forms powers of W" in feedback.message) == forms
        assert ("no power" in feedback.message) != forms


def test_a_rule_that_fails_when_nothing_is_flagged_keeps_its_mark_and_is_told():
    def passing(p, alpha):
        k = np.arange(1, len(p) + 1)
        return k[np.sort(p) <= k * alpha / len(p)]

    lab = sl.lab("04")
    unguarded = lab.check("q6", lambda p, alpha: passing(p, alpha).max())
    guarded = lab.check("q6", lambda p, alpha: passing(p, alpha).max(initial=0))
    assert unguarded and "should return 0" in unguarded.message
    assert guarded and "should return 0" not in guarded.message
