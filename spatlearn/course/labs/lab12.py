"""Lab 12: the price of living space in one patch of Lucas County, Ohio."""

import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.autocorrelation.moran import moran
from spatlearn.core.arrays import Array
from spatlearn.course.answers import THREE_DIGITS, close, rounds_to
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question
from spatlearn.data.bundled import load
from spatlearn.diagnostics.lagrange_multiplier import lm_tests
from spatlearn.models.linear import ols, sar, sem
from spatlearn.weights import Weights, knn

FORMULA = "price ~ tla + lotsize + age + baths + garagesqft + syear"
COLUMNS = ["price", "tla", "lotsize", "age", "baths", "garagesqft", "syear", "geometry"]
SALES, NEIGHBORS = 250, 8
CRITICAL = 3.84  # chi-squared with one degree of freedom, at 5%
LINKS = np.array([[0.0, 1, 0], [1, 0, 1], [0, 1, 0]])  # three houses in a row
STREET = LINKS / LINKS.sum(axis=1, keepdims=True)

RESIDUALS = ("04", "The residuals of a regression")
FILTER = ("07", "The filter")
TESTS = ("10", "The robust tests")
METHODS = ("12", "Three models, two methods")
MULTIPLIER = ("12", "The multiplier, by hand")
WELFARE = ("12", "Does the multiplier belong in the price?")
FIVE = ("12", "Five tracts")
STANDARDISING = ("03", "Standardising, and what it means")


@cache
def _county() -> Any:
    return load("lucas")


def _patch(center: int) -> Any:
    """Take the sales nearest to one of them, measuring in whole metres."""
    points = _county()[["x", "y"]].to_numpy().round().astype(np.int64)
    nearest = np.argsort(((points - points[center]) ** 2).sum(axis=1), kind="stable")
    return _county().iloc[np.sort(nearest[:SALES])][COLUMNS]


def _robust_tests(data: Any, w: Weights) -> Array:
    table = lm_tests(ols(FORMULA, data), w)
    return np.asarray(table.loc[["robust_lm_error", "robust_lm_lag"], "statistic"])


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw a street of three houses, and a patch of real sales on which no verdict is close."""
    prices = random.choice(np.arange(50, 150, 10), 3, replace=False)
    street = {
        "street": pd.Series(prices, index=list("ABC"), name="price"),
        "gain": int(random.randint(6, 16)),
        "rho": int(random.randint(3, 7)) / 10,
        "lam": int(random.randint(3, 9)) / 10,
    }
    verdict = random.randint(3)
    while True:
        data = _patch(random.randint(len(_county())))
        sixth, fifth = np.sort(data["price"])[-6:-4]
        if sixth == fifth:
            continue
        w = knn(data, NEIGHBORS).standardize()
        robust = _robust_tests(data, w).round(1)
        if robust.max() < 5 or ((robust > 3) & (robust < 5)).any():
            continue
        with warnings.catch_warnings(action="ignore"):  # a rho out of bounds is rejected below
            fit = sar(FORMULA, data, w, method="gmm")
        beta, rho = round(float(fit.params["tla"]), 1), round(fit.rho, 2)
        if beta >= 15 and 0.25 <= rho <= 0.65:
            break
    total = beta / (1 - rho)
    cost = round([0.75 * beta, (beta + total) / 2, 1.25 * total][verdict])
    return {"data": data, "w": w, "formula": FORMULA, "cost": cost, **street}


def _numbers(expected: Any, mistakes: Sequence[Mistake], **rest: Any) -> Numbers:
    """Ask for numbers, leaving out any mistake that this student's data cannot tell apart."""
    seen, kept = [np.asarray(expected, dtype=float)], []
    for mistake in mistakes:
        value = np.asarray(mistake.value, dtype=float)
        if not any(close(value, v, 2 * THREE_DIGITS) or rounds_to(value, v) for v in seen):
            seen.append(value)
            kept.append(mistake)
    return Numbers(expected, mistakes=kept, **rest)


def q1(given: Any) -> Question:
    """Follow one extension along the street, in the lag model."""
    first = np.array([given.gain, 0.0, 0.0])

    def settled(W: Array) -> Array:
        return np.linalg.solve(np.eye(3) - given.rho * W, first)

    return _numbers(
        pd.Series(settled(STREET), index=given.street.index),
        [
            Mistake(
                "no spillover",
                first,
                "That is the first step alone. In a lag model B's price follows A's.",
                MULTIPLIER,
            ),
            Mistake(
                "one round only",
                first + given.rho * STREET @ first,
                "You stopped after one round. B's rise passes on to C, and back to A.",
                MULTIPLIER,
            ),
            Mistake(
                "no feedback",
                settled(np.tril(STREET)),
                "You passed the rise down the street, but it comes back too: A responds to B.",
                MULTIPLIER,
            ),
            Mistake(
                "W not standardised",
                settled(LINKS),
                "B responds to the mean of its two neighbours' rises, and you used their sum.",
                STANDARDISING,
            ),
            Mistake(
                "W transposed",
                settled(STREET.T),
                "You have W the wrong way round. A house's own row says whom it responds to.",
                ("03", "The spatial lag"),
            ),
            Mistake(
                "every house extended",
                np.full(3, given.gain / (1 - given.rho)),
                "That is what happens if all three houses are extended. Here only A is.",
                MULTIPLIER,
            ),
        ],
        hints=[
            "Write one equation for each house: its rise is its own first step, if it has one, "
            "plus rho times the mean rise next door.",
            "With rises a, b and c: a = gain + rho b, b = rho (a + c) / 2 and c = rho b. Put the "
            "first and the last into the middle one, and solve for b.",
        ],
        moral="All three prices rose, though only one house has more room.",
    )


def q2(given: Any) -> Question:
    """Filter the street's prices, as the error model does."""
    y, lam = given.street.to_numpy(dtype=float), given.lam
    return _numbers(
        pd.Series(y - lam * STREET @ y, index=given.street.index),
        [
            Mistake(
                "W not standardised",
                y - lam * LINKS @ y,
                "For B you took the sum of the prices next door, where W takes their mean.",
                STANDARDISING,
            ),
            Mistake(
                "W transposed",
                y - lam * STREET.T @ y,
                "You have W the wrong way round. A has one neighbour, which gets all the weight.",
                ("03", "The spatial lag"),
            ),
            Mistake(
                "lambda left out",
                y - STREET @ y,
                "You took away the whole of the neighbours' mean. Take only a share, lambda.",
                FILTER,
            ),
            Mistake(
                "rho for lambda",
                y - given.rho * STREET @ y,
                "You filtered with rho. The error model's parameter is lambda.",
                FILTER,
            ),
        ],
        hints=[
            "Begin with Wy, the mean price next door to each house.",
            "A and C each see B's price, and B sees the mean of the other two. Multiply each of "
            "these by lambda, and subtract it from the house's own price.",
        ],
        moral="The larger lambda is, the more a house is judged against those next door.",
    )


def q3(given: Any) -> Question:
    """Write least squares on filtered data."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        n = random.randint(8, 14)
        W = random.uniform(size=(n, n)) ** 4 * (1 - np.eye(n))
        X = np.column_stack([np.ones(n), random.normal(size=(n, random.randint(1, 4)))])
        y = X.sum(axis=1) + random.normal(size=n)
        return y, X, W / W.sum(axis=1, keepdims=True), random.uniform(0.3, 0.8)

    def slopes(y: Array, X: Array) -> Array:
        return np.asarray(np.linalg.lstsq(X, y, rcond=None)[0])

    def filtered(y: Array, X: Array, W: Array, lam: float) -> Array:
        return slopes(y - lam * W @ y, X - lam * W @ X)

    def constant_kept(y: Array, X: Array, W: Array, lam: float) -> Array:
        return slopes(y - lam * W @ y, np.column_stack([X[:, 0], (X - lam * W @ X)[:, 1:]]))

    def inverted(y: Array, X: Array, W: Array, lam: float) -> Array:
        inverse = np.linalg.inv(np.eye(len(y)) - lam * W)
        return slopes(inverse @ y, inverse @ X)

    return Function(
        filtered,
        case,
        mistakes=[
            Mistake(
                "only y filtered",
                lambda y, X, W, lam: slopes(y - lam * W @ y, X),
                "Filtering y alone gives the lag model. The error model filters X as well.",
                FILTER,
            ),
            Mistake(
                "constant not filtered",
                constant_kept,
                "The slopes are right, but the column of ones must be filtered like the others.",
                FILTER,
            ),
            Mistake(
                "inverse for filter",
                inverted,
                "The inverse of I - lam W puts dependence in. You want to take it out.",
                FILTER,
            ),
            Mistake(
                "W transposed",
                lambda y, X, W, lam: filtered(y, X, W.T, lam),
                "You have W the wrong way round: the lag of y is W @ y.",
                ("03", "The spatial lag"),
            ),
        ],
        hints=[
            "Do to y, and to every column of X, what you did to the prices in question 2.",
            "W @ X lags all the columns at once. np.linalg.lstsq(A, b) regresses b on A, and "
            "the coefficients are the first thing that it returns.",
        ],
        moral="Once lambda is known, the error model is least squares on filtered data.",
    )


def q4(given: Any) -> Question:
    """Fit by least squares, and test the residuals."""
    fit = ols(FORMULA, given.data)
    price, test = fit.params["tla"], moran(fit, given.w)
    return _numbers(
        np.array([price, test.z]),
        [
            Mistake(
                "plain Moran test on residuals",
                [price, moran(fit.resid, given.w).z],
                "You tested the residuals as if they were raw data. Pass the fit itself, so that "
                "the test can allow for the regression.",
                RESIDUALS,
            ),
            Mistake(
                "Moran test on prices",
                [price, moran(given.data["price"], given.w).z],
                "You tested the prices. The question is about what the regression leaves over.",
                RESIDUALS,
            ),
            Mistake(
                "I for z",
                [price, test.statistic],
                "The second number is Moran's I itself. Give its z value.",
                RESIDUALS,
            ),
        ],
        hints=[
            "sl.ols takes the formula and the data, and sl.moran takes a fit and a W.",
            "The fit's params are labelled by column, and the test's result has an attribute z.",
        ],
        moral="A large z says that neighbours share something, but not what.",
    )


def q5(given: Any) -> Question:
    """Read the robust LM tests."""
    error, lag = _robust_tests(given.data, given.w) > CRITICAL
    reread = "Compare each robust p-value with 0.05."
    return Choice.among(
        "c" if error and lag else "a" if error else "b",
        {
            "a": (
                "error alone",
                f"That needs robust_lm_error to reject, and robust_lm_lag not to. {reread}",
                TESTS,
            ),
            "b": (
                "lag alone",
                f"That needs robust_lm_lag to reject, and robust_lm_error not to. {reread}",
                TESTS,
            ),
            "c": (
                "plain tests read",
                "Each classic test reacts to both kinds of dependence. Read the robust rows.",
                TESTS,
            ),
            "d": ("no dependence", f"A small p-value is evidence of dependence. {reread}", TESTS),
        },
        hints=[
            "sl.lm_tests takes the least-squares fit and W.",
            "Read the two robust rows. Each asks whether its own term is still needed once the "
            "other has been allowed for.",
        ],
        moral="The robust tests give a lead, which holds for this patch, formula and W.",
    )


def q6(given: Any) -> Question:
    """Fit the error model in two ways, and read off its price."""
    ml, gm = (sem(FORMULA, given.data, given.w, method=method) for method in ("ml", "gmm"))
    prices = [ml.params["tla"], gm.params["tla"]]
    return _numbers(
        np.array([[prices[0], ml.lam], [prices[1], gm.lam]]),
        [
            Mistake(
                "multiplier in the error model",
                [[fit.params["tla"] / (1 - fit.lam), fit.lam] for fit in (ml, gm)],
                "You divided by 1 - lambda. Lambda spreads the unmeasured shocks, and never "
                "touches living area.",
                WELFARE,
            ),
            Mistake(
                "maximum likelihood twice",
                [[prices[0], ml.lam]] * 2,
                'Both rows are by maximum likelihood. The second fit needs method="gmm".',
                METHODS,
            ),
            Mistake(
                "rows and columns exchanged",
                [prices, [ml.lam, gm.lam]],
                "Give one row for each method, with the price first and lambda second.",
            ),
        ],
        hints=[
            'sl.sem uses ML unless you pass method="gmm". A fit has params and lam.',
            "Write the model as y = X beta + (I - lambda W)^-1 epsilon. Does the inverse act on X?",
        ],
        moral="In the error model the coefficient is the whole price, whatever lambda is.",
    )


def q7(given: Any) -> Question:
    """Turn the lag model into three prices."""

    def prices(method: str) -> tuple[float, float, float]:
        fit = sar(FORMULA, given.data, given.w, method=method)
        impacts = fit.impacts().loc["tla"]
        return fit.params["tla"], impacts["direct"], impacts["total"]

    beta, direct, total = prices("gmm")
    return _numbers(
        np.array([beta, direct, total]),
        [
            Mistake(
                "beta read as the direct impact",
                [beta, beta, total],
                "The direct impact also counts what comes back from the neighbours, as it did "
                "for house A.",
                MULTIPLIER,
            ),
            Mistake(
                "beta read as the total impact",
                [beta, direct, beta],
                "When every house is extended, each also gains from all the others.",
                MULTIPLIER,
            ),
            Mistake(
                "indirect for total",
                [beta, direct, total - direct],
                "Your last number leaves out what a house gains from its own extension.",
                MULTIPLIER,
            ),
            Mistake(
                "maximum likelihood",
                prices("ml"),
                'Those come from maximum likelihood. For 2SLS pass method="gmm".',
                METHODS,
            ),
        ],
        hints=[
            "The three numbers are a coefficient and two kinds of impact.",
            "With S = beta (I - rho W)^-1, you want beta, the mean of the diagonal of S, and the "
            "mean of its row sums. The fit's impacts() has the last two.",
        ],
        moral="A lag model has several prices, so say which question yours answers.",
    )


def q8(given: Any) -> Question:
    """Decide whether a scheme to extend every house is worth its cost."""
    fit = sar(FORMULA, given.data, given.w, method="gmm")
    beta = fit.params["tla"]
    return Choice.among(
        "b" if given.cost < beta else "d" if given.cost < beta / (1 - fit.rho) else "a",
        {
            "a": (
                "multiplier never counted",
                "Set the cost beside the benefit when every round of the multiplier is a real "
                "improvement.",
                WELFARE,
            ),
            "b": (
                "transfer counted as a benefit",
                "Set the cost beside the benefit that is left when the spillover is a transfer.",
                WELFARE,
            ),
            "c": (
                "the two spillovers exchanged",
                "A pecuniary spillover is a transfer, so it cannot give the larger benefit here.",
                WELFARE,
            ),
            "d": (
                "cost not between the benefits",
                "The story matters only if the cost lies between the two benefits. Does yours?",
                WELFARE,
            ),
        },
        hints=[
            "Each story makes one of your three numbers from question 7 the benefit.",
            "A technological spillover counts in full, and a pecuniary one not at all. Place the "
            "cost below, between or above the coefficient and the total impact.",
        ],
        moral="The data cannot choose between the stories, so ask whether the decision needs to.",
    )


def q9(given: Any) -> Question:
    """Refit the error model without the five dearest houses."""
    data, w = given.data, given.w
    kept = data.drop(data["price"].nlargest(5).index)

    def refit(sales: Any, weights: Weights) -> Array:
        fit = sem(FORMULA, sales, weights)
        return np.array([fit.params["tla"], fit.lam])

    return _numbers(
        refit(kept, w.subset(kept.index)),
        [
            Mistake("nothing dropped", refit(data, w), "That fit still has every sale.", FIVE),
            Mistake(
                "W built afresh",
                refit(kept, knn(kept, NEIGHBORS).standardize()),
                "You found new nearest neighbours. That is defensible, but here keep the links "
                "of lab.w, so that no house gains a neighbour.",
                FIVE,
            ),
        ],
        hints=[
            "A column's nlargest(5) gives the five sales, and its index gives their ids.",
            "Drop those ids from the data. Pass the ids that remain to lab.w.subset, which "
            "standardises the rows again, and fit as in question 6.",
        ],
        moral="However far the price moved, your reader should be told.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
