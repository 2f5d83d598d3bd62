"""Lab 10: does poverty spill over county lines? A search for a model, in Georgia."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from spatlearn.autocorrelation.moran import moran
from spatlearn.core.arrays import Array, residuals
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question
from spatlearn.data.bundled import load
from spatlearn.models.linear import ols, sar, sdm, sem
from spatlearn.weights import Weights, knn, lattice

SHORT = "pct_pov ~ pct_bach + pct_rural"
LONG = SHORT + " + pct_black"
COUNTIES, SAMPLES, CRITICAL = 140, 100, 3.84

COMMON_FACTOR = ("08", "The common factor")
ERROR_TEST = ("10", "The test for a spatial error")
LAG_TEST = ("10", "The test for a lag")
CLOUDS = ("10", "Each test hears the other's alarm")
ROBUST = ("10", "The robust tests")
RULE = ("10", "Anselin's rule")
RATIOS = ("10", "Likelihood ratios and Elhorst's strategy")
CHECKING = ("10", "Checking the model that you chose")
SEARCH = ("10", "What a search does to standard errors")
OTHER_W = ("10", "Does the answer survive another $W$?")


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw two small cases, a sample of counties, and outcomes simulated on it from a SEM."""
    while True:
        e = np.sort(random.randint(-5, 6, 5))
        if e.sum() == 0 and e[0] < -1 and e[1] < 0 < e[3]:
            break
    right, up = [(0, 1), (1, 1), (1, 0)][random.randint(3)]
    root_T, root_D = random.randint(5, 9), random.randint(3, 5)
    a = root_T * (4 * right) + random.randint(1, 4)
    b = a + root_D * (4 * up) + random.randint(1, 3)
    columns = ["name", "pct_pov", "pct_bach", "pct_rural", "pct_black", "geometry"]
    counties = load("georgia")[columns]
    data = counties.iloc[np.sort(random.permutation(len(counties))[:COUNTIES])]
    w = knn(data, int(random.randint(4, 8))).standardize()
    _, X, W = _arrays(data, w)
    while True:
        shocks = 5 * random.standard_normal((COUNTIES, SAMPLES))
        errors = np.linalg.solve(np.eye(COUNTIES) - 0.3 * W, shocks)
        samples = ((X @ [25, -0.6, 0.01])[:, None] + errors).round(2)
        table = _table(samples, X, W)
        # No verdict may hang on how 3.84 is rounded, and each slip must change the counts.
        counts = {tuple(_counts(rule(table))) for rule in (_rule, _robust_only, _lag_first)}
        if np.abs(table[:, :2] - CRITICAL).min() > 0.01 and len(counts) == 3:
            break
    return {
        "data": data,
        "w": w,
        "residuals": e.tolist(),
        "scores": {"a": int(a), "b": int(b), "T": int(root_T**2), "D": int(root_D**2)},
        "samples": pd.DataFrame(samples, index=data.index),
    }


def _arrays(data: Any, w: Weights) -> tuple[Array, Array, Array]:
    X = np.column_stack([np.ones(len(data)), data[["pct_bach", "pct_rural"]]])
    return data["pct_pov"].to_numpy(), X, w.sparse.toarray()


def _lm(y: Array, X: Array, W: Array, slip: str = "") -> Array:
    """Give the classic and robust statistics, error before lag, rightly or with a slip."""
    e = residuals(X, y)
    s2 = e @ e / (len(y) - X.shape[1] * (slip == "divisor"))
    mu = W @ (y - e) if slip == "mu" else residuals(X, W @ (y - e))
    a, b, D = e @ W @ e / s2, e @ W @ y / s2, mu @ mu / s2
    T = 2 * (W * W.T).sum() if slip == "T" else (W * (W + W.T)).sum()
    robust_error = (a - T / D * (b - a)) ** 2 / (T + T**2 / D)
    return np.array([a**2 / T, b**2 / (T + D), robust_error, (b - a) ** 2 / D])


def _table(samples: Array, X: Array, W: Array) -> Array:
    return np.array([_lm(y, X, W) for y in samples.T])


def _rule(table: Array) -> Array:
    error, lag = (table[:, :2] > CRITICAL).T
    larger = np.where(table[:, 3] > table[:, 2], 1, 2)
    return np.where(error & lag, larger, lag + 2 * error)


def _robust_only(table: Array) -> Array:
    return _rule(table[:, [2, 3, 2, 3]])


def _lag_first(table: Array) -> Array:
    return np.where(table[:, 1] > CRITICAL, 1, _rule(table))


def _counts(choices: Array) -> Any:
    return np.bincount(choices, minlength=3)


def q1(given: Any) -> Question:
    """The error test on a row of five, by hand."""
    e, links = np.array(given.residuals), lattice(1, 5).sparse.toarray()
    W = links / links.sum(axis=1, keepdims=True)

    def test(W: Array, divisor: int = 5, T: float | None = None) -> list[float]:
        a, T = e @ W @ e / (e @ e / divisor), T or np.trace(W.T @ W + W @ W)
        return [a, T, a**2 / T]

    return Numbers(
        test(W),
        hints=[
            "Write the lag under each residual. An end region has one neighbour, with weight 1.",
            "Multiply each residual by its lag, add up, and divide by the mean squared residual. "
            "For T, take the four adjoining pairs: add each pair's two weights, and square.",
        ],
        mistakes=[
            Mistake(
                "W not standardised",
                test(links),
                "You gave each neighbour a weight of 1. Here the lag is their average.",
                ERROR_TEST,
            ),
            Mistake(
                "wrong divisor",
                test(W, divisor=4),
                "Your T is right. The test comes from the likelihood, whose variance divides by n.",
                ERROR_TEST,
            ),
            Mistake(
                "T taken from the ring",
                test(W, T=5),
                "Your a is right, but T equals n only in the chapter's ring. A row has four "
                "pairs, and those at its ends carry more weight.",
                ERROR_TEST,
            ),
            Mistake(
                "pairs counted twice",
                test(W, T=((W + W.T) ** 2).sum()),
                "Your a is right, but in T each pair of regions should appear only once.",
                ERROR_TEST,
            ),
        ],
        moral="Even a perfectly ordered row is weak evidence when it has only five regions.",
    )


def q2(given: Any) -> Question:
    """Which world do these scores come from?"""
    a, b, T, D = (given.scores[name] for name in ["a", "b", "T", "D"])
    clouds = {(True, True): "a", (True, False): "b", (False, True): "c"}
    return Choice.among(
        clouds[a**2 > 4 * T, (b - a) ** 2 > 4 * D],
        {
            "a": (
                "a lag needs both pieces",
                "A lag raises both a and b - a. Are both large?",
                CLOUDS,
            ),
            "b": ("b - a overlooked", "A spatial error leaves b - a near zero. Is it?", CLOUDS),
            "c": ("a overlooked", "Omitted WX leaves a near zero here. Is it?", CLOUDS),
            "d": (
                "chance",
                "Divide each piece by its standard deviation, not its variance.",
                CLOUDS,
            ),
        },
        hints=[
            "Split b into two pieces, a and b - a, whose variances are T and D.",
            "Put each piece in standard deviations, and find that point among the four clouds.",
        ],
        moral="The two pieces of the lag's score say more than the score as a whole.",
    )


def q3(given: Any) -> Question:
    """The four statistics, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        n = random.randint(10, 16)
        W = random.uniform(size=(n, n)) ** 4 * (1 - np.eye(n))
        X = np.column_stack([np.ones(n), random.standard_normal((n, random.randint(1, 3)))])
        return X.sum(axis=1) + random.standard_normal(n), X, W / W.sum(axis=1, keepdims=True)

    return Function(
        _lm,
        case,
        hints=[
            "Everything follows from a, b, T and D, and these need two regressions on X.",
            "Regress y on X for e. Lag the fitted values y - e, and regress that on X: its "
            "residuals are mu. The formulas are in the first section of chapter 10.",
        ],
        mistakes=[
            Mistake(
                "wrong divisor",
                lambda y, X, W: _lm(y, X, W, "divisor"),
                "Your variance divides by the degrees of freedom. The likelihood's divides by n.",
                ERROR_TEST,
            ),
            Mistake(
                "W taken as symmetric",
                lambda y, X, W: _lm(y, X, W, "T"),
                "Your T is right only for a symmetric W. One of its two terms has a transpose.",
                ERROR_TEST,
            ),
            Mistake(
                "X not cleared from the lag",
                lambda y, X, W: _lm(y, X, W, "mu"),
                "Your D uses the whole lag of the fitted values. Clear X out of it first.",
                LAG_TEST,
            ),
        ],
        moral="Two regressions and a trace give all four tests, with no spatial model fitted.",
    )


def q4(given: Any) -> Question:
    """Anselin's rule, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        right, up = random.normal(1.5, 1.5, (2, 40))
        return (np.column_stack([right, (right + up) / 2**0.5, (right - up) / 2**0.5, up]) ** 2,)

    return Function(
        _rule,
        case,
        hints=[
            "The first two columns decide, unless both exceed 3.84.",
            "Loop over the rows. Deal first with the case in which both classic tests reject, "
            "then with each alone, and append 0, 1 or 2 to a list.",
        ],
        mistakes=[
            Mistake(
                "robust tests used first",
                _robust_only,
                "You began with the robust tests. They are consulted only to break a tie.",
                RULE,
            ),
            Mistake(
                "lag always preferred",
                _lag_first,
                "You choose SAR whenever the lag test rejects. What if the error test does too?",
                RULE,
            ),
            Mistake(
                "SAR and SEM exchanged",
                lambda table: -_rule(table) % 3,
                "Your 1 and 2 are exchanged. In the table, error comes before lag.",
            ),
        ],
        moral="The rule always gives an answer, however thin the evidence.",
    )


def q5(given: Any) -> Question:
    """How often the rule finds a weak SEM on this map."""
    _, X, W = _arrays(given.data, given.w)
    table = _table(given.samples.to_numpy(), X, W)
    return Numbers(
        _counts(_rule(table)),
        hints=[
            "Each column of lab.samples takes the place of y. X and W stay as they are.",
            "Build a table with one row of four statistics per column, apply your rule, and count "
            "with np.bincount. Or put each column in the data as pct_pov, and call sl.select.",
        ],
        mistakes=[
            Mistake(
                "robust tests used first",
                _counts(_robust_only(table)),
                "Those counts come from the robust tests alone, which miss more. Start with the "
                "classic pair.",
                RULE,
            ),
            Mistake(
                "lag always preferred",
                _counts(_lag_first(table)),
                "Your first count is right. When both classic tests reject, SAR need not win.",
                RULE,
            ),
        ],
        moral="Every sample that ended at SAR would have been reported with a false spillover.",
    )


def q6(given: Any) -> Question:
    """The robust pair, before and after one more regressor."""
    y, X, W = _arrays(given.data, given.w)
    wider = np.column_stack([X, given.data["pct_black"]])
    both = np.array([_lm(y, X, W), _lm(y, wider, W)])
    return Numbers(
        both[:, 2:].ravel(),
        hints=[
            "Fit each formula by OLS, and pass the fit and lab.w to sl.lm_tests.",
            "From each table take the statistic in the rows robust_lm_error and robust_lm_lag.",
        ],
        mistakes=[
            Mistake(
                "classic tests instead",
                both[:, :2].ravel(),
                "Those are the classic statistics, each of which reacts to both terms.",
                ROBUST,
            ),
            Mistake(
                "lag before error",
                both[:, [3, 2]].ravel(),
                "The numbers are right, but in each pair the error test should come first.",
            ),
        ],
        moral="One regressor has turned a clear case for a lag into a clear case for an error.",
    )


def q7(given: Any) -> Question:
    """Both candidates against the Durbin model."""
    lag, error, durbin = (model(LONG, given.data, given.w).llf for model in (sar, sem, sdm))
    lost = durbin - np.array([lag, error])

    def answer(statistics: Array, df: int) -> list[float]:
        return [*statistics, stats.chi2.sf(statistics[1], df)]

    return Numbers(
        answer(2 * lost, 3),
        hints=[
            "Fit sl.sar, sl.sem and sl.sdm with the longer formula. Each has its .llf.",
            "Double each loss of log-likelihood, and count the parameters given up. Or use "
            "sl.lr_test, whose result has .statistic and .pvalue.",
        ],
        mistakes=[
            Mistake(
                "difference not doubled",
                answer(lost, 3),
                "The log-likelihood lost is not yet the test statistic.",
                RATIOS,
            ),
            Mistake(
                "one degree of freedom",
                answer(2 * lost, 1),
                "Your statistics are right. How many more parameters has the SDM than the SEM?",
                COMMON_FACTOR,
            ),
        ],
        moral="The SAR is far behind, and the SEM is none too safe against the Durbin model.",
    )


def q8(given: Any) -> Question:
    """The modified Moran test."""
    fit, w = sar(LONG, given.data, given.w, method="gmm"), given.w

    def answer(tested: Any) -> list[Any]:
        test = moran(tested, w)
        return [test.statistic, test.z]

    return Numbers(
        answer(fit),
        hints=[
            "Two-stage least squares is method='gmm'. What must sl.moran know about the residuals?",
            "Give sl.moran the fit itself and lab.w, and read .statistic and .z.",
        ],
        mistakes=[
            Mistake(
                "plain Moran test on residuals",
                answer(fit.resid),
                "Your I is right, but your z ignores the error in the estimated coefficients.",
                CHECKING,
            ),
            Mistake(
                "OLS residuals instead",
                answer(ols(LONG, given.data)),
                "Those are for the OLS fit. We want what is left once the lag is in the model.",
                CHECKING,
            ),
        ],
        moral="Signs of a pattern remain, though the plain test would have about doubled their z.",
    )


def q9(given: Any) -> Question:
    """The spillover under three W."""
    fits = [sdm(LONG, given.data, knn(given.data, k).standardize()) for k in (3, 6, 12)]
    impacts = pd.DataFrame([fit.impacts().loc["pct_bach"] for fit in fits])
    return Numbers(
        impacts["indirect"].to_numpy(),
        hints=[
            "Make a dict of three row-standardised W with sl.weights.knn(lab.data, k).",
            "sl.sensitivity('sdm', longer, lab.data, your_dict) has a column 'indirect:pct_bach'.",
        ],
        mistakes=[
            Mistake(
                "theta read as the indirect impact",
                [fit.params["W_pct_bach"] for fit in fits],
                "Those are the coefficients of the lagged regressor. With Wy in the model, they "
                "are only a part of the spillover.",
                OTHER_W,
            ),
            Mistake(
                "total impact instead",
                impacts["total"].to_numpy(),
                "Those include the direct impact. We want only what lands in other counties.",
                OTHER_W,
            ),
        ],
        moral="The sign survives a change of W, but the size does not.",
    )


def q10(given: Any) -> Question:
    """What may be reported?"""
    return Choice.among(
        "c",
        {
            "a": (
                "a rejection read as a diagnosis",
                "What happened to the robust lag test when you added a regressor?",
                ROBUST,
            ),
            "b": (
                "the winner read as the truth",
                "The SEM assumes that there is no spillover. How did it fare against the SDM?",
                RATIOS,
            ),
            "c": (),
            "d": (
                "the search ignored",
                "That interval would be right had the model and W been fixed in advance.",
                SEARCH,
            ),
        },
        hints=[
            "List the choices that you made, and ask which findings survived all of them.",
            "Look again at questions 6, 7 and 9. Which reading is consistent with all three?",
        ],
        moral="Report what survived the search, and say what did not.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9, q10]
