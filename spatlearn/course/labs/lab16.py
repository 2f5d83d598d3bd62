"""Lab 16: Okun's law in a panel of US states, and a spillover that is partly a common shock."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array, residuals
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question
from spatlearn.data.bundled import load, weights
from spatlearn.models.panel import panel

FORMULA = "unemp ~ output"
PERIODS = 8

FIXED = ("16", "Fixed effects")
CLUSTER = ("16", "Seventeen years are not seventeen samples")
SPACE = ("16", "Space in a panel")
LEE_YU = ("16", "Maximum likelihood and the Lee-Yu correction")
STATES = ("16", "Back to the states")
RANDOM = ("16", "Random effects")
COMMON = ("16", "Convergence, and the trouble with the past")
LIMITS = ("16", "What a panel cannot tell you")


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw eight years of the states, and a table of two towns in three years."""
    # One year from each pair, so that every sample spans the whole period.
    years = 1971 + 2 * np.arange(PERIODS) + random.randint(2, size=PERIODS)
    data = load("munnell")
    data = data[data["year"].isin(years)].reset_index(drop=True)
    data["output"] = np.round(100 * np.log(data["gsp"]), 4)
    step, gap, rise = random.randint(1, 3), random.randint(6, 10), random.randint(5, 9)
    fall = random.permutation(4)[:2] + 1
    towns = {
        "town": list("AAABBB"),
        "year": [1, 2, 3] * 2,
        "x": 4 + np.repeat([0, gap], 3) + step * np.tile([-1, 0, 1], 2),
        "y": 6 + np.repeat([0, rise], 3) - np.outer(fall, [-1, 0, 1]).ravel(),
    }
    return {
        "data": data[["id", "name", "year", "unemp", "output", "geometry"]],
        "w": weights("munnell").standardize(),
        "towns": pd.DataFrame(towns),
    }


def _small_w(random: np.random.RandomState) -> Array:
    """Draw a row-standardised W that is not symmetric."""
    n = random.randint(6, 10)
    W = random.uniform(size=(n, n)) ** 4 * (1 - np.eye(n))
    return W / W.sum(axis=1, keepdims=True)


def q1(given: Any) -> Question:
    """The between and within slopes of two towns, by hand."""
    x, y = (given.towns[name].to_numpy(float).reshape(2, 3) for name in "xy")
    between = (y[1] - y[0]).mean() / (x[1] - x[0]).mean()
    within, pooled = ((v * y).sum() / (v * v).sum() for v in (x - x[:, [1]], x - x.mean()))
    overall = "Your second slope measures from the mean of all six rows. Use each town's own."
    alone = "Your second slope is that of town A alone. Both towns contribute."
    first = (y[0, 2] - y[0, 0]) / (x[0, 2] - x[0, 0])
    return Numbers(
        [between, within],
        hints=[
            "Start with four means: of x and of y, in each town.",
            "The between slope joins the two towns' means. For the within slope, subtract those "
            "means, and divide the sum of the six products by the sum of the six squares of x.",
        ],
        mistakes=[
            Mistake("pooled for within", [between, pooled], overall, FIXED),
            Mistake("one town only", [between, first], alone, FIXED),
            Mistake("slopes exchanged", [within, between], "The between slope comes first."),
        ],
        moral="The same six rows can give opposite answers to two different questions.",
    )


def q2(given: Any) -> Question:
    """The two-way transformation, as a function."""

    def less(unit: int, time: int, overall: int) -> Callable[[Array], Array]:
        return lambda Y: Y - unit * Y.mean(0) - time * Y.mean(1)[:, None] + overall * Y.mean()

    twice = "The overall mean is part of both sets of means, and you have removed it twice."
    return Function(
        less(1, 1, 1),
        lambda random: (random.uniform(2, 9, (random.randint(3, 6), random.randint(6, 10))),),
        hints=[
            "When you have finished, every row and every column should average zero.",
            "Subtract the column means. Then subtract the row means of the result, using "
            "keepdims=True to keep them as a column.",
        ],
        mistakes=[
            Mistake("overall mean removed twice", less(1, 1, 0), twice, FIXED),
            Mistake("unit effects only", less(1, 0, 0), "The years' means are still there.", FIXED),
            Mistake("time effects only", less(0, 1, 0), "The units' means are still there.", FIXED),
        ],
        moral="What is left is how unusual a state was in a year, for that state and that year.",
    )


def q3(given: Any) -> Question:
    """The two-way slope, with two standard errors."""

    def figures(effects: str) -> list[float]:
        a, b = (panel(FORMULA, given.data, effects=effects, cov=c) for c in ("classic", "cluster"))
        return [a.params["output"], a.bse["output"], b.bse["output"]]

    slope, usual, clustered = figures("twoway")
    unit = "Those have unit effects only, which is the default. The years need effects too."
    time = "Those have time effects only, and still compare large states with small ones."
    return Numbers(
        [slope, usual, clustered],
        hints=[
            "Two fits are needed. They differ only in how the covariance is estimated.",
            'Call sl.panel with effects="twoway", without and with cov="cluster", and read '
            '.params["output"] and .bse["output"].',
        ],
        mistakes=[
            Mistake("unit effects only", figures("unit"), unit, FIXED),
            Mistake("time effects only", figures("time"), time, FIXED),
            Mistake("errors exchanged", [slope, clustered, usual], "Check the order.", CLUSTER),
        ],
        moral="Okun's law appears once a state is compared both with itself and with the nation.",
    )


def q4(given: Any) -> Question:
    """The share of the mean that random effects subtract."""
    phi = panel(FORMULA, given.data, effects="random").phi
    kept = "That is the share of the mean that stays. We want the share that is subtracted."
    root = "You shrank the mean by a ratio of variances. GLS divides by a standard deviation."
    one = "The number of periods is missing. An effect counts for more the more often it is seen."
    return Numbers(
        [phi, 1 - (1 + PERIODS * phi) ** -0.5],
        hints=[
            "The share depends on the ratio of the two variances and on the number of periods.",
            'Read .phi from a fit with effects="random". GLS divides each unit\'s mean by the '
            "square root of 1 + T phi. How much of the mean has then gone?",
        ],
        mistakes=[
            Mistake(name, [phi, value], message, RANDOM)
            for name, value, message in [
                ("no square root", 1 - 1 / (1 + PERIODS * phi), root),
                ("T left out", 1 - (1 + phi) ** -0.5, one),
                ("the share kept", (1 + PERIODS * phi) ** -0.5, kept),
            ]
            if name != "the share kept" or abs(value - 0.5) > 0.01
        ],
        moral="Random effects keep part of the comparison between states, and must trust it.",
    )


def q5(given: Any) -> Question:
    """The lag of a column that is sorted by unit, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        W = _small_w(random)
        return random.uniform(2, 9, len(W) * random.randint(3, 6)), W

    order = "You took the first n values for one period's map. They are sorted by unit."
    back = "Your lags are right, but sorted by period. Return them in the order of v."
    transposed = "Your lags use the columns of W. A unit's weights are in its row."
    return Function(
        lambda v, W: (W @ v.reshape(len(W), -1)).ravel(),
        case,
        hints=[
            "Fold v into a table in which W can act on each period separately.",
            "v.reshape(n, -1) has a row for each unit, so each of its columns is a map. "
            ".ravel() unfolds a table again, row by row.",
        ],
        mistakes=[
            Mistake(
                "wrong stack", lambda v, W: (v.reshape(-1, len(W)) @ W.T).ravel(), order, SPACE
            ),
            Mistake("order changed", lambda v, W: (W @ v.reshape(len(W), -1)).T.ravel(), back),
            Mistake("W transposed", lambda v, W: (W.T @ v.reshape(len(W), -1)).ravel(), transposed),
        ],
        moral="The wrong order raises no error, so always check one lag by hand.",
    )


def q6(given: Any) -> Question:
    """The corrected likelihood of the lag model with unit effects, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        W = _small_w(random)
        X, noise = random.standard_normal((2, random.randint(3, 6), len(W)))
        return random.uniform(0.3, 0.8), X + noise + random.uniform(2, 9, len(W)), X, W

    def version(lost: int = 1, once: bool = False, flip: bool = False) -> Callable[..., float]:
        def loglik(rho: float, Y: Array, X: Array, W: Array) -> float:
            (T, n), A = Y.shape, np.eye(len(W)) - rho * W
            y, x = ((v - v.mean(axis=0)).ravel() for v in (Y @ (A if flip else A.T), X))
            e, size = residuals(x[:, None], y), n * (T - lost)
            jacobian = np.linalg.slogdet(A)[1] * (1 if once else T - lost)
            return float(jacobian - size / 2 * (np.log(2 * np.pi * (e @ e) / size) + 1))

        return loglik

    every = "You counted all T periods. How many of a unit's deviations from its mean are free?"
    once = "Your Jacobian term is that of one map. Each free period has its own."
    transposed = "The maps are the rows of Y, so Y @ W uses the columns of W as weights."
    return Function(
        version(),
        case,
        hints=[
            "Given rho, this is a within regression of Y less rho times its lag on X.",
            "The lag is Y @ W.T. Subtract column means, find the slope and RSS, and divide RSS by "
            "the number of free values. np.linalg.slogdet(A)[1] is the log-determinant.",
        ],
        mistakes=[
            Mistake("no correction", version(lost=0), every, LEE_YU),
            Mistake("Jacobian counted once", version(once=True), once, LEE_YU),
            Mistake("W transposed", version(flip=True), transposed, SPACE),
        ],
        moral="With unit effects, a panel of T periods is worth T - 1 cross-sections.",
    )


def q7(given: Any) -> Question:
    """Rho without and with time effects."""

    def spatial(model: str) -> list[float]:
        fits = (panel(FORMULA, given.data, given.w, model=model, effects=e) for e in kinds)
        return [fit.params.iloc[-1] for fit in fits]

    kinds = "unit", "twoway"
    unit, twoway = spatial("sar")
    same = "Both of your fits have unit effects alone. Set effects= in the second."
    order = "Check the order: the fit without time effects comes first."
    return Numbers(
        [unit, twoway],
        hints=[
            "The model is the same in both fits, and only the effects change.",
            'Call sl.panel(formula, lab.data, lab.w, model="sar", effects=...) with "unit" and '
            'with "twoway", and read .rho from each.',
        ],
        mistakes=[
            Mistake("no time effects", [unit, unit], same, COMMON),
            Mistake("values exchanged", [twoway, unit], order, COMMON),
        ],
        moral="Without time effects, rho takes the credit for every national recession.",
    )


def q8(given: Any) -> Question:
    """The impacts of output in the Durbin model."""
    fit, lag = (
        panel(FORMULA, given.data, given.w, model=model, effects="twoway")
        for model in ("sdm", "sar")
    )
    ours, other = (10 * f.impacts().loc["output", ["direct", "indirect"]] for f in (fit, lag))
    raw = "Those are the coefficients of output and its lag. Both pass through the multiplier."
    sar = "Those come from the lag model, which has no lag of output."
    scale = "Those are for a rise of one point in output. The question has a larger rise."
    mistakes = [
        Mistake("coefficients for impacts", 10 * fit.params.to_numpy()[:2], raw, STATES),
        Mistake("one point", ours.to_numpy() / 10, scale),
    ]
    if np.abs(other / ours - 1).max() > 0.03:
        mistakes.append(Mistake("lag model instead", other.to_numpy(), sar, STATES))
    return Numbers(
        ours.to_numpy(),
        hints=[
            "With Wy in the model a coefficient is not an effect, in a panel as elsewhere.",
            'Fit with model="sdm" and effects="twoway". Take the direct and indirect columns of '
            ".impacts(), and scale them to the rise in the question.",
        ],
        mistakes=mistakes,
        moral="The indirect impact needs the multiplier: theta alone may even have the other sign.",
    )


def q9(given: Any) -> Question:
    """What the analysis shows."""
    return Choice.among(
        "b",
        {
            "a": (
                "fixed effects read as an experiment",
                "The effects remove what is constant in a state or common to a year. Is a wave of "
                "factory closures in one state either of those?",
                LIMITS,
            ),
            "b": (),
            "c": (
                "rho read as interaction",
                "Time effects remove shocks that reach all states alike. What of a shock that "
                "reaches only the oil states?",
                SPACE,
            ),
            "d": (
                "a common shock taken for a spillover",
                "Would that rho be large even if states ignored each other, and merely shared "
                "their recessions?",
                COMMON,
            ),
        },
        hints=[
            "List what two-way effects remove. Then think of something that they do not.",
            "Try each statement against a slump in an industry that spans a few adjoining states.",
        ],
        moral="Two-way effects rule out two kinds of rival explanation, and no more.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
