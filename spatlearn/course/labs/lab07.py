"""Lab 7: does a fertiliser that was never spread raise the yield? The SEM, on a field of wheat."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from spatlearn.autocorrelation.moran import moran
from spatlearn.core.arrays import Array, least_squares
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question
from spatlearn.data.bundled import load, weights
from spatlearn.diagnostics.hausman import hausman
from spatlearn.models.linear import ols, sar, sem
from spatlearn.weights import lattice

FORMULA = "grain ~ treated"
ROWS, COLS, PLANS = 12, 16, 100

MODEL = ("07", "The model")
LEAST_SQUARES = ("07", "What goes wrong with least squares")
SMOOTH = ("07", "It takes two smooth maps")
FILTER = ("07", "The filter")
MOMENTS = ("07", "Generalised moments")
RESIDUALS = ("07", "Two kinds of residual")
HAUSMAN = ("07", "Is an error model enough?")
LIMITS = ("07", "What the error model cannot do")


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw a part of the field, plans for treating half of it, and a row of five errors."""
    field, rook = load("wheat"), weights("wheat")
    row, col = np.divmod(np.arange(ROWS * COLS), COLS)
    block = row // 4 * 4 + col // 4
    while True:
        top, left = random.randint(21 - ROWS), random.randint(26 - COLS)
        data = field.iloc[(top + row) * 25 + left + col][["grain", "geometry"]]
        w, y = rook.subset(data.index).standardize(), data["grain"].to_numpy()
        blocks = np.array([random.permutation(12)[block] < 6 for _ in range(PLANS)]).T.astype(int)
        totals = np.bincount(block, np.round(100 * y))
        best = np.isin(block, np.argsort(totals, kind="stable")[6:]).astype(int)
        # A plan that fools least squares but not the filter, and is not the farmer's.
        t, *filtered = (_t(y, blocks, w, lam) for lam in (0, 0.4, 0.6, 0.8))
        fools = (t > 2.3) & (np.abs(filtered).max(axis=0) < 1.6)
        fools &= (blocks != best[:, None]).any(axis=0)
        if fools.any() and (np.abs(t) > 2).sum() >= 15:
            break
    plots = np.array([random.permutation(len(y)) < len(y) / 2 for _ in range(PLANS)]).T.astype(int)
    treated = blocks[:, fools.argmax()]
    layouts = np.column_stack([(row + col) % 2, plots[:, 0], treated])[:, random.permutation(3)]
    return {
        "data": data.assign(treated=treated, chosen=best),
        "w": w,
        "by_block": pd.DataFrame(blocks, data.index),
        "by_plot": pd.DataFrame(plots, data.index),
        "layouts": pd.DataFrame(layouts, data.index, list("abc")),
        "errors": (2 * np.sort(random.permutation(9)[:5] + 1)[[1, 3, 4, 2, 0]] - 4).tolist(),
        "lam": int(random.randint(4, 9)) / 10,
    }


def _t(y: Array, plans: Array, w: Any, lam: float) -> Array:
    """Give the t-ratio of each plan in its own filtered regression. Rows of W sum to one."""
    v, x = (a - lam * (w.sparse @ a) for a in (y, plans))
    v, x = v - v.mean(), x - x.mean(axis=0)
    r = v @ x / np.sqrt((v @ v) * (x**2).sum(axis=0))
    return np.round(r * np.sqrt((len(y) - 2) / (1 - r**2)), 8)


def _small_world(random: np.random.RandomState) -> tuple[float, Array, Array]:
    """Draw lambda, X, and a row-standardised W that is not symmetric."""
    n = random.randint(7, 13)
    W = random.uniform(size=(n, n)) ** 4 * (1 - np.eye(n))
    X = np.column_stack([np.ones(n), random.standard_normal((n, random.randint(1, 3)))])
    return random.uniform(0.3, 0.8), X, W / W.sum(axis=1, keepdims=True)


def _filter(lam: float, W: Array) -> Array:
    return np.eye(len(W)) - lam * W


def _true_se(X: Array, omega: Array) -> Array:
    P = np.linalg.pinv(X)
    return np.sqrt(np.diag(P @ omega @ P.T))


def _omega(B: Array) -> Array:
    return np.asarray(np.linalg.inv(B.T @ B), dtype=float)


def q1(given: Any) -> Question:
    """The innovations behind five errors, by hand."""
    links = lattice(1, 5).sparse.toarray()
    W, lam, u = links / links.sum(axis=1, keepdims=True), given.lam, np.array(given.errors, float)
    transposed = "The plot that takes the average divides by its own number of neighbours."
    summed = "You added up the neighbours' errors. The model uses their average."
    spread = "You passed the errors through the multiplier. The filter undoes the multiplier."
    whole = "You took away the whole of the neighbours' average. Only a share of it carries over."
    return Numbers(
        u - lam * W @ u,
        hints=[
            "Rearrange u = lambda W u + epsilon so that the innovation stands alone.",
            "For each plot, average the errors on either side (an end plot has only one), "
            "multiply by lambda, and take the result from the plot's own error.",
        ],
        mistakes=[
            Mistake("W transposed", u - lam * W.T @ u, transposed, FILTER),
            Mistake("W not standardised", u - lam * links @ u, summed, FILTER),
            Mistake("multiplier for filter", np.linalg.solve(_filter(lam, W), u), spread, MODEL),
            Mistake("lambda left out", u - W @ u, whole, FILTER),
        ],
        moral="The filter takes out of each error the part that came from next door.",
    )


def q2(given: Any) -> Question:
    """False alarms under two ways of drawing lots."""
    y = given.data["grain"].to_numpy()
    t = np.array([_t(y, p.to_numpy(), given.w, 0) for p in (given.by_block, given.by_plot)])
    critical = stats.t.ppf(0.975, len(y) - 2)
    alarms = (np.abs(t) > critical).sum(axis=1)
    quiet = "You counted the plans in which nothing was found. An alarm is a small p-value."
    share = "Those are shares. Give the number of plans."
    order = "Check the order: the count for the plans by block comes first."
    return Numbers(
        alarms,
        hints=[
            "Each column of a table of plans is one regressor, and needs a regression of its own.",
            "Loop over the columns. Fit sl.ols(formula, lab.data.assign(treated=plans[k])), and "
            'count the fits whose .pvalues["treated"] is below 0.05.',
        ],
        mistakes=[
            Mistake("non-rejections counted", PLANS - alarms, quiet, LEAST_SQUARES),
            Mistake("shares for counts", alarms / PLANS, share),
            Mistake("counts exchanged", alarms[::-1], order, SMOOTH),
        ],
        moral="The errors were the same in both experiments. Only the regressor's pattern changed.",
    )


def q3(given: Any) -> Question:
    """The true standard errors of least squares, as a function."""

    def with_omega(omega: Callable[[Array], Array], power: int = 1) -> Callable[..., Array]:
        return lambda lam, X, W, sigma: (sigma * _true_se(X, omega(_filter(lam, W)))) ** power

    def efficient(lam: float, X: Array, W: Array, sigma: float) -> Array:
        return sigma * _true_se(_filter(lam, W) @ X, np.eye(len(W)))

    usual = "That is the usual formula, which holds only if the errors are independent."
    order = "Your Omega has B and its transpose in the wrong order. W is not symmetric."
    inverse = "B'B is the inverse of Omega. The errors are B^-1 times the innovations."
    gls = "Those belong to GLS. We want the spread of the unfiltered estimate."
    return Function(
        with_omega(_omega),
        lambda random: (*_small_world(random), random.uniform(2, 4)),
        hints=[
            "The estimate is out by P u, with P = (X'X)^-1 X'. What is the covariance of u?",
            "Build B and then Omega, the inverse of B.T @ B. The covariance of the estimate is "
            "sigma squared times P @ Omega @ P.T. Standard errors come from its diagonal.",
        ],
        mistakes=[
            Mistake("usual formula", with_omega(lambda B: np.eye(len(B))), usual, LEAST_SQUARES),
            Mistake("B transposed", with_omega(lambda B: _omega(B.T)), order, MODEL),
            Mistake("Omega not inverted", with_omega(lambda B: B.T @ B), inverse, MODEL),
            Mistake("GLS instead", efficient, gls, LEAST_SQUARES),
            Mistake("variances", with_omega(_omega, 2), "Those are variances. One step remains."),
        ],
        moral="The true standard error depends on how the regressor lies on the map.",
    )


def q4(given: Any) -> Question:
    """Which layout gives the most precise estimate?"""
    omega, one = _omega(_filter(0.6, given.w.sparse.toarray())), np.ones(given.w.n)
    se = {k: _true_se(np.column_stack([one, x]), omega)[1] for k, x in given.layouts.items()}
    other = (
        "a less precise layout",
        "Another layout does better. In which are the treated and untreated plots most alike in "
        "their soil?",
        SMOOTH,
    )
    same = (
        "only the numbers of plots counted",
        "That would be true of independent errors. Here it matters which plots lie side by side.",
        SMOOTH,
    )
    return Choice.among(
        min(se, key=se.__getitem__),
        {"a": other, "b": other, "c": other, "d": same},
        hints=[
            "What neighbours share piles up in a sum and cancels in a difference.",
            "For each letter, stack a column of ones beside lab.layouts[letter], and compare the "
            "second entries that your function from question 3 returns.",
        ],
        moral="Correlated errors are a help when every comparison is between neighbours.",
    )


def q5(given: Any) -> Question:
    """The filtered regression, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        lam, X, W = _small_world(random)
        return lam, 3 + X.sum(axis=1) + random.standard_normal(len(X)), X, W

    def fit(left: Callable[..., Array], right: Callable[..., Array]) -> Callable[..., Array]:
        return lambda lam, y, X, W: least_squares(
            right(_filter(lam, W), X), left(_filter(lam, W), y)
        )

    def but_constant(B: Array, X: Array) -> Array:
        return np.column_stack([X[:, 0], B @ X[:, 1:]])

    def flipped(B: Array, v: Array) -> Array:
        return B.T @ v

    only_y = "You filtered y alone, as in the lag model. Here B multiplies the whole equation."
    constant = "Your slopes are right and your intercept is not. The ones are a column of X too."
    transposed = "Your lags use the columns of W. Put the matrix on the left of what it filters."
    inverted = "You applied the inverse of B, which spreads the errors further."
    return Function(
        fit(np.matmul, np.matmul),
        case,
        hints=[
            "Which matrix turns the errors u into the innovations? Multiply both sides by it.",
            "Build B from np.eye(len(W)), and regress B @ y on B @ X with np.linalg.lstsq.",
        ],
        mistakes=[
            Mistake("X not filtered", fit(np.matmul, lambda B, X: X), only_y, FILTER),
            Mistake("constant not filtered", fit(np.matmul, but_constant), constant, FILTER),
            Mistake("W transposed", fit(flipped, flipped), transposed, FILTER),
            Mistake("B inverted", fit(np.linalg.solve, np.linalg.solve), inverted, FILTER),
        ],
        moral="Given lambda, the error model is one ordinary regression on filtered variables.",
    )


def q6(given: Any) -> Question:
    """Lambda from the third moment condition alone."""
    u, W = ols(FORMULA, given.data).resid.to_numpy(), given.w.sparse
    Wu = W @ u
    roots = np.sort(np.roots([Wu @ (W @ Wu), -(Wu @ Wu + u @ (W @ Wu)), u @ Wu]).real)
    on_lag = (
        "You made e uncorrelated with the lag of u, which is least squares on an autoregression. "
        "The condition uses the lag of e itself."
    )
    false = "That is the other root of the quadratic. Is it within the bounds on lambda?"
    plain = "That is Moran's I of the residuals, which is not an estimate of lambda."
    return Numbers(
        roots[0],
        hints=[
            "Take u from the .resid of the OLS fit. For a trial lambda, e = u - lambda W u.",
            "Write a function of lambda that returns e @ W @ e, and give it to brentq with the "
            "ends 0 and 1. Or multiply it out and solve the quadratic.",
        ],
        mistakes=[
            Mistake("u regressed on its lag", u @ Wu / (Wu @ Wu), on_lag, MOMENTS),
            Mistake("the false root", roots[1], false, MOMENTS),
            Mistake("Moran's I for lambda", u @ Wu / (u @ u), plain, MOMENTS),
        ],
        moral="One moment gives a usable lambda, with no determinant and no normal distribution.",
    )


def q7(given: Any) -> Question:
    """The error model by maximum likelihood, and the test of its innovations."""
    ml, lag = sem(FORMULA, given.data, given.w), sar(FORMULA, given.data, given.w)
    head, test = [ml.lam, ml.tvalues["treated"]], moran(ml, given.w)
    right = [test.statistic, test.variance]
    raw, plain = moran(ml.resid, given.w), moran(ml.innovations, given.w)
    lagged = moran(lag, given.w)
    resid = "You tested the residuals u, which the model expects to be autocorrelated."
    allowance = (
        "Your I is right, but its variance takes no account of lambda having been estimated. "
        "Give the test the fit itself."
    )
    return Numbers(
        head + right,
        hints=[
            "sl.sem uses maximum likelihood unless told otherwise. Which of its two kinds of "
            "residual should be free of pattern?",
            'Read .lam and .tvalues["treated"] from the fit. Pass the whole fit to sl.moran, and '
            "read .statistic and .variance from the result.",
        ],
        mistakes=[
            Mistake("raw residuals", [*head, raw.statistic, raw.variance], resid, RESIDUALS),
            Mistake(
                "innovations tested as data",
                [*head, plain.statistic, plain.variance],
                allowance,
                RESIDUALS,
            ),
            Mistake(
                "lag model instead",
                [lag.rho, lag.tvalues["treated"], lagged.statistic, lagged.variance],
                "Those come from the lag model. Here it is the errors that are related.",
                MODEL,
            ),
        ],
        moral="With the soil's patches allowed for, the fertiliser is no longer significant.",
    )


def q8(given: Any) -> Question:
    """The farmer's trial: two slopes and the Hausman statistic."""
    plain, ml = ols("grain ~ chosen", given.data), sem("grain ~ chosen", given.data, given.w)
    slopes, test = [plain.params["chosen"], ml.params["chosen"]], hausman(plain, ml)
    ratio = (
        "Your slopes are right. The third number is the likelihood ratio, which asks whether "
        "lambda is zero. We are asking whether the two sets of coefficients agree."
    )
    old = ols(FORMULA, given.data), sem(FORMULA, given.data, given.w)
    by_lot = [*(fit.params["treated"] for fit in old), hausman(*old).statistic]
    mistakes = [Mistake("the old plan", by_lot, "That is the plan drawn by lot, not the farmer's.")]
    if abs((lr := 2 * (ml.llf - plain.llf)) / test.statistic - 1) > 0.1:
        mistakes.append(Mistake("likelihood ratio instead", [*slopes, lr], ratio, HAUSMAN))
    return Numbers(
        [*slopes, test.statistic],
        hints=[
            "The formula is now grain ~ chosen. Fit it twice.",
            'Read .params["chosen"] from each fit, and .statistic from sl.hausman of the two.',
        ],
        mistakes=mistakes,
        moral="Both methods credit the fertiliser with a gain, and we know that it has none.",
    )


def q9(given: Any) -> Question:
    """What the farmer's trial shows."""
    return Choice.among(
        "c",
        {
            "a": (
                "the filter trusted to remove bias",
                "The filter repairs the covariance of the errors. What must be true of the errors "
                "and the regressor before either method is unbiased?",
                LIMITS,
            ),
            "b": (
                "a pass read as proof",
                "The test compares two estimates with each other. Could they agree and both be "
                "wrong?",
                HAUSMAN,
            ),
            "c": (),
            "d": (
                "bias mistaken for chance",
                "Imagine this farmer on a hundred other fields. Would the estimates fall on both "
                "sides of zero?",
                LEAST_SQUARES,
            ),
        },
        hints=[
            "Lots and the farmer both treated six whole blocks. How did their choices differ?",
            "The proof that OLS and GLS are unbiased needs the errors to have mean zero whatever "
            "the regressor is. What is the mean error of a plot that the farmer chose?",
        ],
        moral="An error model mends the standard errors of a fair comparison, not an unfair one.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
