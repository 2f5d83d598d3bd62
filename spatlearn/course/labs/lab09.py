"""Lab 9: whose poverty falls when a county gains graduates? Impacts, in Georgia."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question, with_mistakes
from spatlearn.data.bundled import load
from spatlearn.models.linear import sar, sdm
from spatlearn.results.linear import Fit
from spatlearn.weights import knn

FORMULA = "pct_pov ~ pct_bach + pct_rural"
NAMES = ["pct_bach", "W_pct_bach", "rho"]
TOWNS = np.array([[0, 1, 0, 0], [1, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]])

MATRIX = ("09", "The effects matrix")
FAMILY = ("09", "One formula for the whole family")
AVERAGES = ("09", "Three averages")
DECIDES = ("09", "What the model decides for you")
RATIO = ("09", "The SAR's fixed ratio")
ORDERS = ("09", "How far does it travel?")
REGIONS = ("09", "To a region, and from it")
PREDICT = ("09", "Asking the model what would happen")
DELTA = ("09", "The delta method")
SHORTCUTS = ("09", "When the shortcuts fail")
LIMITS = ("09", "What impacts cannot tell you")


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw the effects matrix of four towns, the counties' neighbours, and a programme."""
    beta, theta, rho = random.randint(11, 20), random.randint(1, 6), random.randint(3, 7) / 10
    S = _effects(rho, beta, theta, TOWNS / TOWNS.sum(axis=1, keepdims=True))
    towns = list("ABCD")
    counties = load("georgia")
    data = counties.iloc[np.sort(random.permutation(len(counties))[:150])]
    poorest = np.argsort(-data["pct_pov"].to_numpy(), kind="stable")[: random.randint(10, 21)]
    return {
        "data": data,
        "w": knn(data, int(random.randint(4, 7))).standardize(),
        "S": pd.DataFrame((S + 1e-7).round(1), towns, towns),  # no entry sits on a tie
        "town": towns[random.randint(2)],
        "chosen": data.index[np.sort(poorest)].tolist(),
        "points": int(random.randint(2, 6)),
    }


def _effects(rho: float, beta: float, theta: float, W: Array) -> Array:
    identity = np.eye(len(W))
    return np.asarray(np.linalg.solve(identity - rho * W, beta * identity + theta * W), dtype=float)


def _three(direct: float, total: float) -> Array:
    return np.array([direct, total - direct, total])


def _averages(S: Array) -> Array:
    return _three(np.trace(S) / len(S), S.sum() / len(S))


def _durbin(given: Any) -> Fit:
    return sdm(FORMULA, given.data, given.w)


def q1(given: Any) -> Question:
    """The three averages, by hand."""
    S = given.S.to_numpy()
    direct, indirect, total = right = _averages(S)
    question = Numbers(
        right,
        hints=[
            "Which entries give the effect of a town on itself?",
            "Add up the diagonal, and add up the whole matrix. Divide each sum by the number of "
            "towns. The indirect impact is what lies between the two.",
        ],
        mistakes=[
            Mistake(
                "mean of the entries",
                _three(direct, direct + indirect / 3),
                "You averaged the twelve entries off the diagonal. The indirect impact adds up "
                "the effects on all the other towns, and averages only over the source.",
                AVERAGES,
            ),
            Mistake(
                "indirect alone averaged over the entries",
                [direct, indirect / 3, total],
                "Your direct and total impacts are right, and the indirect should make up the "
                "difference. It is a sum over the other towns, not the effect on one of them.",
                AVERAGES,
            ),
            Mistake(
                "not divided by n",
                4 * right,
                "Those are sums over the four towns. Impacts are averages.",
                AVERAGES,
            ),
        ],
        moral="The indirect impact is a sum over the other towns, and no one of them gets it all.",
    )
    town = given.S.index.get_loc(given.town)
    entries = "You averaged all sixteen entries. The total is the average sum of a row."
    one = "Those are the impacts for your own town, which come later. Average over all four."
    return with_mistakes(
        question,
        Mistake("total averaged over the entries", _three(direct, total / 4), entries, AVERAGES),
        Mistake(
            "total alone averaged over the entries",
            [direct, indirect, total / 4],
            entries,
            AVERAGES,
        ),
        Mistake(
            "each averaged over its entries",
            [direct, indirect / 3, total / 4],
            "You divided each sum by the number of its entries. All three are divided by the "
            "number of towns.",
            AVERAGES,
        ),
        Mistake(
            "all divided by sixteen",
            right / 4,
            "You divided by the number of entries. Divide by the number of towns.",
            AVERAGES,
        ),
        Mistake(
            "indirect not divided by n",
            _three(direct, direct + 4 * indirect),
            "Your indirect impact is the sum of everything off the diagonal. It is an average "
            "over the towns, like the direct one.",
            AVERAGES,
        ),
        Mistake(
            "diagonal counted twice",
            _three(direct, direct + total),
            "Your indirect impact includes the diagonal, which is the direct impact's.",
            AVERAGES,
        ),
        Mistake("one town's row", _three(S[town, town], S[town].sum()), one, AVERAGES),
        Mistake("one town's column", _three(S[town, town], S[:, town].sum()), one, AVERAGES),
        Mistake(
            "total before indirect",
            right[[0, 2, 1]],
            "The order is direct, indirect, total. The last is the sum of the other two.",
        ),
    )


def q2(given: Any) -> Question:
    """A row and a column."""
    S, town = given.S, given.town
    own = S.loc[town, town]
    right = np.array([S.loc[town].sum(), S[town].sum()]) - own
    return Numbers(
        right,
        hints=[
            "Entry (i, j) is the change in town i when x rises in town j.",
            "What a town receives lies along its row, and what it sends lies down its column. "
            "Neither experiment involves the town's effect on itself.",
        ],
        mistakes=[
            Mistake(
                "row and column exchanged",
                right[::-1],
                "The column causes and the row receives. You have them the other way round.",
                MATRIX,
            ),
            Mistake(
                "diagonal included",
                right + own,
                "Those are total impacts. Leave out the town's effect on itself.",
                REGIONS,
            ),
        ],
        moral="What a town sends and what it receives agree only on average over the map.",
    )


def q3(given: Any) -> Question:
    """The three averages, as a function of the coefficients and any W."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        n = random.randint(5, 10)
        W = random.uniform(size=(n, n)) ** 2 * (1 - np.eye(n))
        rho = random.uniform(0.4, 0.8) / W.sum(axis=1).max()
        return rho, random.uniform(1, 3), random.uniform(0.3, 1), W

    def through(matrix: Callable[..., Array]) -> Callable[..., Array]:
        return lambda rho, beta, theta, W: _averages(matrix(rho, beta, theta, W))

    return Function(
        through(_effects),
        case,
        hints=[
            "Build the whole effects matrix first, and then do what you did in question 1.",
            "With I = np.eye(len(W)), invert I - rho W and multiply it, with @, into the matrix "
            "that holds beta and theta. np.trace adds up a diagonal.",
        ],
        mistakes=[
            Mistake(
                "shortcut for the total",
                lambda r, b, t, W: _three(_averages(_effects(r, b, t, W))[0], (b + t) / (1 - r)),
                "Your total is right only when every row of W sums to one. Take it from S.",
                SHORTCUTS,
            ),
            Mistake(
                "theta left out",
                through(lambda r, b, t, W: _effects(r, b, 0, W)),
                "Those are the impacts of a SAR. The neighbours also respond to x itself.",
                FAMILY,
            ),
            Mistake(
                "theta not multiplied",
                through(lambda r, b, t, W: _effects(r, b, 0, W) + t * W),
                "The effect of the neighbours' x goes through the multiplier too.",
                FAMILY,
            ),
            Mistake(
                "elementwise product",
                through(lambda r, b, t, W: _effects(r, 1, 0, W) * _effects(0, b, t, W)),
                "Between two matrices, * multiplies entry by entry. Use @.",
                FAMILY,
            ),
        ],
        moral="One function covers the whole family, whatever the scale of W.",
    )


def q4(given: Any) -> Question:
    """The ratio of indirect to direct impact in two models."""
    lag, durbin = sar(FORMULA, given.data, given.w), _durbin(given)
    table = pd.DataFrame([fit.impacts().loc["pct_bach"] for fit in (lag, durbin)])
    right = (table["indirect"] / table["direct"]).to_numpy()
    beta, theta, _ = durbin.params[NAMES]
    return Numbers(
        right,
        hints=[
            "Fit with sl.sar and sl.sdm. The ratio is not in either table of coefficients.",
            'fit.impacts().loc["pct_bach"] has entries called "direct" and "indirect".',
        ],
        mistakes=[
            Mistake(
                "theta read as the spillover",
                [right[0], theta / beta],
                "For the Durbin model you divided theta by beta. With Wy in the model, neither "
                "coefficient is an impact.",
                DECIDES,
            ),
            Mistake(
                "divided by the total",
                right / (1 + right),
                "Those are shares of the total impact. Divide by the direct impact.",
                RATIO,
            ),
        ],
        moral="The model that lets this regressor have its own ratio finds a different one.",
    )


def q5(given: Any) -> Question:
    """What the SAR's equal ratios show."""
    return Choice.among(
        "c",
        {
            "a": (
                "assumption read as a finding",
                "Could the two ratios have differed, whatever the data? Write down the SAR's S.",
                RATIO,
            ),
            "b": (
                "collinearity blamed",
                "Try any other regressor, however unrelated, and look at its ratio.",
                RATIO,
            ),
            "d": (
                "standardisation blamed",
                "Try a binary W. The ratio changes, but do the two regressors part company?",
                RATIO,
            ),
        },
        hints=[
            "Write down the effects matrix of each regressor under the SAR. How do they differ?",
            "Multiply a matrix by a number. What happens to the ratio of two sums of its entries?",
        ],
        moral="A SAR cannot tell you which regressors spill over more than others.",
    )


def q6(given: Any) -> Question:
    """The shares of the total at orders 0, 1 and beyond."""
    fit = _durbin(given)
    beta, theta, rho = fit.params[NAMES]
    total = (beta + theta) / (1 - rho)

    def shares(first: float) -> Array:
        return np.array([beta, first, total - beta - first]) / total

    right = shares(rho * beta + theta)
    return Numbers(
        right,
        hints=[
            "impacts_by_order splits each impact by the power of W. You need its total column.",
            'With orders=1, the rows for "pct_bach" are 0, 1 and "beyond". Divide by their sum.',
        ],
        mistakes=[
            Mistake(
                "theta read as order 1",
                shares(theta),
                "Theta is only part of the first step. The neighbours respond to y as well.",
                ORDERS,
            ),
            Mistake(
                "shares accumulated",
                right.cumsum(),
                "Those are running totals. Give each part on its own, so that they add to one.",
                ORDERS,
            ),
            Mistake(
                "percentages",
                100 * right,
                "Those are percentages. Give fractions, which add to one.",
                ORDERS,
            ),
            Mistake(
                "not divided by the total",
                right * total,
                "Those are the impacts at each order. Turn them into shares.",
                ORDERS,
            ),
        ],
        moral="The coefficient is a small part of the total, and much of the rest takes two steps "
        "or more.",
    )


def q7(given: Any) -> Question:
    """A programme for the poorest counties."""
    fit, chosen = _durbin(given), given.data.index.isin(given.chosen)
    beta, theta, rho = fit.params[NAMES]
    W, dx = given.w.sparse.toarray(), given.points * chosen
    S = _effects(rho, beta, theta, W)

    def means(dy: Array) -> Array:
        return np.array([dy[chosen].mean(), dy[~chosen].mean()])

    return Numbers(
        means(S @ dx),
        hints=[
            "No average impact answers this. Predict with and without the programme, and subtract.",
            'Copy the data and add lab.points to .loc[lab.chosen, "pct_bach"]. From the change in '
            "the predictions, take .loc[lab.chosen] and .drop(lab.chosen).",
        ],
        mistakes=[
            Mistake(
                "neighbours' poverty frozen",
                means(beta * dx + theta * W @ dx),
                "You held the neighbours' poverty fixed, as the trend and the signal do. Use the "
                "reduced form, which lets it respond.",
                PREDICT,
            ),
            Mistake(
                "average impacts used",
                given.points * _averages(S)[:2],
                "The indirect impact is a sum over all other counties, for a change in just one. "
                "Work out the change in each county under this programme.",
                PREDICT,
            ),
            Mistake(
                "observed poverty subtracted",
                means(S @ dx + (fit.predict() - given.data["pct_pov"]).to_numpy()),
                "You subtracted observed poverty, so your change includes the model's errors. "
                "Subtract the prediction without the programme.",
                PREDICT,
            ),
        ],
        moral="The chosen counties gain from one another, so each gets more than the direct impact "
        "alone would give.",
    )


def q8(given: Any) -> Question:
    """The delta method, with and without the covariances."""
    fit = _durbin(given)
    beta, theta, rho = fit.params[NAMES]
    V, total = fit.cov_params().loc[NAMES, NAMES].to_numpy(), (beta + theta) / (1 - rho)

    def errors(last: float) -> Array:
        g = np.array([1, 1, last]) / (1 - rho)
        return np.sqrt([g @ V @ g, g**2 @ np.diag(V)])

    return Numbers(
        errors(total),
        hints=[
            "Differentiate (beta + theta) / (1 - rho) in each of its three coefficients.",
            "With those slopes in g, the variance is g @ V @ g. For the second number, put "
            "np.diag(np.diag(V)) in place of V.",
        ],
        mistakes=[
            Mistake(
                "rho treated as known",
                errors(0),
                "Rho was estimated too, and the total depends on it. It needs a slope in g.",
                DELTA,
            ),
            Mistake(
                "sign of the slope in rho",
                errors(-total),
                "Check the slope in rho. Differentiating 1 / (1 - rho) brings two minus signs.",
                DELTA,
            ),
            Mistake(
                "variance given",
                errors(total) ** 2,
                "Those are variances. Take their square roots.",
                DELTA,
            ),
        ],
        moral="A table of coefficients does not let a reader rebuild the standard error of an "
        "impact, so report it.",
    )


def q9(given: Any) -> Question:
    """The sentence for the report."""
    return Choice.among(
        "b",
        {
            "a": (
                "total read as direct",
                "If only one county changes, which impact gives the change in that county?",
                AVERAGES,
            ),
            "c": (
                "association read as cause",
                "The experiment is the right one, but graduates choose where to live. What has "
                "the model shown about a policy?",
                LIMITS,
            ),
            "d": (
                "sum read as each",
                "The total adds up the changes in all counties. No one neighbour receives it.",
                AVERAGES,
            ),
        },
        hints=[
            "Check two things in each sentence: which entries of S it describes, and its verb.",
            "The total impact is a mean row sum. What experiment does a row sum describe?",
        ],
        moral="Say what changes and where, and claim no more than an association.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
