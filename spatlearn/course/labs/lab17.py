"""Lab 17: is a square foot worth the same all over town? GWR, on house sales in Lucas County."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array, least_squares
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question
from spatlearn.data.bundled import load
from spatlearn.models.gwr import gwr
from spatlearn.models.linear import ols
from spatlearn.results.gwr import GWRFit

FORMULA = "price ~ area + age"
SALES, UNSEEN, WORLDS, K = 300, 200, 49, 80
CANDIDATES = [30, 60, 120, 240]

HAND = ("17", "Five villages, by hand")
WEIGHTED = ("17", "The formula")
CV = ("17", "Cross-validation")
CONSTANT = ("17", "Patterns from constant coefficients")
MANY = ("17", "Many tests at once")
COLLINEAR = ("17", "Local collinearity")


@cache
def _county() -> Any:
    sales = load("lucas")
    sales = sales.assign(
        price=sales["price"] / 1000, area=sales["tla"] / 100, age=1999 - sales["yrbuilt"]
    )
    return sales[["price", "area", "age", "geometry"]]


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw sales to fit and sales to predict, tosses of a coin, and a street of five houses."""
    order = random.permutation(len(_county()))
    data, unseen = (
        _county().iloc[np.sort(rows)] for rows in np.split(order[: SALES + UNSEEN], [SALES])
    )
    area = np.array([10, 12, 20, 16, 24]) + 2 * random.randint(0, 4)
    price = 4 * area + [40, 0, 24, -8, -20] + 4 * random.randint(0, 3, 5)
    return {
        "data": data,
        "unseen": unseen,
        "signs": pd.DataFrame(2 * random.randint(0, 2, (SALES, WORLDS)) - 1, data.index),
        "street": pd.DataFrame({"area": area, "price": price}, list("ABCDE")),
    }


def _fit(data: Any, k: int = K, kernel: str = "bisquare") -> GWRFit:
    return gwr(FORMULA, data, kernel=kernel, k=k)


def _distinct(right: Any, mistakes: list[Mistake]) -> list[Mistake]:
    """Keep the mistakes that this student's numbers can tell from the answer and each other."""
    kept: list[Mistake] = []
    for mistake in mistakes:
        others = [right, *(one.value for one in kept)]
        if not any(np.allclose(mistake.value, other, rtol=0.02) for other in others):
            kept.append(mistake)
    return kept


def _weighted(y: Array, X: Array, g: Array) -> Array:
    return least_squares(X * np.sqrt(g)[:, None], y * np.sqrt(g))


def _bisquare(v: Array) -> Array:
    return np.where(v < 1, (1 - v**2) ** 2, 0)


def _small_town(random: np.random.RandomState) -> tuple[Array, Array, Array, float]:
    """Draw y, X, the distances and a bandwidth that leaves some places out of reach."""
    n = random.randint(25, 35)
    points = random.uniform(size=(n, 2))
    X = np.column_stack([np.ones(n), random.standard_normal((n, random.randint(1, 3)))])
    D = np.linalg.norm(points[:, None] - points, axis=2)
    y = X.sum(axis=1) * (1 + points[:, 0]) + random.standard_normal(n)
    return y, X, D, float(np.sort(D)[:, 8].max())


def q1(given: Any) -> Question:
    """A local regression, by hand."""
    x, y = given.street.to_numpy(float).T

    def seen(*weights: float) -> list[float]:
        g = np.array(weights)
        return [g @ x / g.sum(), g @ y / g.sum(), _weighted(y, np.c_[np.ones(5), x], g)[1]]

    right, equal = seen(0, 0.5, 1, 0.5, 0), seen(0, 1, 1, 1, 0)
    own = "You left C out. Unlike in a W, a place counts itself, with the largest weight."
    alike = "You gave the three houses equal weights. C counts for twice as much as B or D."
    means = "Your means are right. The weights belong in the two sums of the slope as well."
    dx, dy = x[1:4] - right[0], y[1:4] - right[1]
    mistakes = [
        Mistake("own place left out", seen(0, 1, 0, 1, 0), own, WEIGHTED),
        Mistake("equal weights", equal, alike, HAND),
        Mistake("sums not weighted", [*right[:2], dx @ dy / (dx @ dx)], means, HAND),
    ]
    return Numbers(
        right,
        hints=[
            "Only B, C and D matter. What do their weights add up to?",
            "Divide each weighted sum by the sum of the weights to get the means. The slope is the "
            "weighted sum of products of deviations over the weighted sum of squared deviations.",
        ],
        mistakes=_distinct(right, mistakes),
        moral="A local regression is an ordinary one with a weight in every sum.",
    )


def q2(given: Any) -> Question:
    """One local regression, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        y, X, D, h = _small_town(random)
        return y, X, D[D.max(axis=1).argmax()], h

    def using(kernel: Callable[[Array], Array]) -> Callable[..., Array]:
        return lambda y, X, d, h: _weighted(y, X, kernel(d / h))

    uncut = "Your weights rise again beyond the bandwidth. There they should be zero."
    twice = "Multiplying both X and y by the weights applies them twice. Use their square roots."
    once = "Your weights are 1 - z^2. The bisquare is the square of that."
    return Function(
        using(_bisquare),
        case,
        hints=[
            "First turn the distances into weights. np.where can set the distant ones to zero.",
            "With the weights in a vector g, X.T * g is X'G. Pass X'GX and X'Gy to "
            "np.linalg.solve.",
        ],
        mistakes=[
            Mistake("kernel not cut off", using(lambda v: (1 - v**2) ** 2), uncut, WEIGHTED),
            Mistake("weights applied twice", using(lambda v: _bisquare(v) ** 2), twice, WEIGHTED),
            Mistake("kernel not squared", using(lambda v: _bisquare(v) ** 0.5), once, WEIGHTED),
        ],
        moral="Call this once for each place, and you have a GWR.",
    )


def q3(given: Any) -> Question:
    """The cross-validation score, as a function."""

    def score(own: float, total: Callable[[Array], Any]) -> Callable[..., float]:
        def function(y: Array, X: Array, D: Array, h: float) -> float:
            G = _bisquare(D / h)
            np.fill_diagonal(G, own)
            fitted = [x @ _weighted(y, X, g) for x, g in zip(X, G, strict=True)]
            return float(total((y - fitted) ** 2))

        return function

    peeked = "That is the residual sum of squares. Each place helped to predict itself."
    return Function(
        score(0, np.sum),
        _small_town,
        hints=[
            "For each place, fit the local regression to all the other places, and predict it.",
            "Loop over i with keep = np.arange(len(y)) != i. Give local_beta y[keep], X[keep] and "
            "D[i, keep], and compare X[i] @ beta with y[i].",
        ],
        mistakes=[
            Mistake("own place kept", score(1, np.sum), peeked, CV),
            Mistake("mean for sum", score(0, np.mean), "That is the mean. We want the sum.", CV),
        ],
        moral="A place that is hidden from its own regression cannot flatter the fit.",
    )


def q4(given: Any) -> Question:
    """The scores of four adaptive bandwidths."""
    fits = [_fit(given.data, k) for k in CANDIDATES]
    right = [fit.cv_score for fit in fits]
    gaussian = [_fit(given.data, k, "gaussian").cv_score for k in CANDIDATES]
    default = "Those belong to the Gaussian kernel, which is the default. Ask for the bisquare."
    fitted = "Those are sums of squared residuals, which favour the narrowest window."
    mistakes = [
        Mistake("Gaussian kernel", gaussian, default, WEIGHTED),
        Mistake("residual sums of squares", [f.resid @ f.resid for f in fits], fitted, CV),
        Mistake("AICc for CV", [f.aicc for f in fits], "Those are the values of AICc.", CV),
    ]
    return Numbers(
        right,
        hints=[
            "An adaptive bandwidth is given as k=, not as bandwidth=.",
            'For each k, call sl.gwr(formula, lab.data, kernel="bisquare", k=k) and read its '
            ".cv_score.",
        ],
        mistakes=_distinct(right, mistakes),
        moral="The bandwidth is chosen by how well it predicts, not by how well it fits.",
    )


def q5(given: Any) -> Question:
    """How many local coefficients of age are significant, by three rules."""
    fit = _fit(given.data)
    levels = np.array([0.05, fit.adjusted_alpha(), 0.05 / SALES])

    def counts(name: str) -> Array:
        return np.asarray((fit.pvalues[name].to_numpy()[:, None] < levels).sum(axis=0))

    right = counts("age")
    order = "Check the order. The strictest rule comes last, and cannot flag the most."
    default = "Your first count is adjusted too: .significant() adjusts unless told not to."
    mistakes = [
        Mistake("adjusted by default", right[[1, 1, 2]], default, MANY),
        Mistake("counts reversed", right[::-1], order, MANY),
        Mistake("the wrong coefficient", counts("area"), "Those are for area. We asked about age."),
    ]
    return Numbers(
        right,
        hints=[
            'Each rule compares the same column, fit.pvalues["age"], with a different level.',
            "The levels are 0.05, fit.adjusted_alpha(), and 0.05 over the number of sales.",
        ],
        mistakes=_distinct(right, mistakes),
        moral="How much of the map is coloured depends on how many tests you think you made.",
    )


def _spreads(given: Any) -> tuple[float, Array, Array]:
    """Give the spread of the area coefficient: observed, in wild worlds, and in flawed ones."""
    fit, whole = _fit(given.data), ols(FORMULA, given.data)
    X = np.c_[np.ones(SALES), given.data[["area", "age"]]]
    points = given.data.get_coordinates().to_numpy()
    D = np.linalg.norm(points[:, None] - points, axis=2)
    G = _bisquare(D / np.sort(D)[:, [K]])
    C = np.array([np.linalg.solve(X.T * g @ X, X.T * g)[1] for g in G])

    def spread(model: Any) -> Array:
        worlds = given.signs.mul(model.resid, axis=0).add(model.fittedvalues, axis=0)
        return np.asarray((C @ worlds.to_numpy()).std(axis=0, ddof=1))

    return float(fit.params["area"].std()), spread(whole), spread(fit)


def q6(given: Any) -> Question:
    """The spread of a coefficient, against that in constant worlds."""
    observed, wild, flawed = _spreads(given)
    right = [observed, np.median(wild), wild.max()]
    local = "You built the worlds from the GWR, so their coefficients vary. Build them from OLS."
    mistakes = [
        Mistake("worlds from GWR", [observed, np.median(flawed), flawed.max()], local, CONSTANT),
        Mistake("variances", np.square(right), "Those are variances. Take standard deviations."),
    ]
    return Numbers(
        right,
        hints=[
            "In a constant world, the price is the OLS fitted value plus or minus its residual.",
            "For each column j, assign ols.fittedvalues + lab.signs[j] * ols.resid to price, fit "
            'the same GWR, and keep .params["area"].std().',
        ],
        mistakes=_distinct(right, mistakes),
        moral="Even where nothing varies, the estimates do. That is the spread to beat.",
    )


def q7(given: Any) -> Question:
    """What the constant worlds show."""
    observed, wild, _ = _spreads(given)
    recount = (
        "p-value misjudged",
        "Count the worlds whose spread is at least yours, add 1, and divide by 50.",
        CONSTANT,
    )
    smooth = (
        "smoothness taken for evidence",
        "Map the coefficient in one of the constant worlds. Is it any less smooth?",
        CONSTANT,
    )
    zero = (
        "non-zero taken for varying",
        "A local test compares a coefficient with zero. Could a constant one pass everywhere?",
        MANY,
    )
    return Choice.among(
        "b" if ((wild >= observed).sum() + 1) / (WORLDS + 1) < 0.05 else "d",
        {"a": smooth, "b": recount, "c": zero, "d": recount},
        hints=[
            "Which evidence would look different if the coefficient were constant?",
            "With 49 worlds, p is below 0.05 only if at most one has a spread as large as yours.",
        ],
        moral="The verdict rests on the amount of variation, not on the look of the map.",
    )


def q8(given: Any) -> Question:
    """Errors of prediction, on sales that the models have not seen."""
    fits, unseen = (ols(FORMULA, given.data), _fit(given.data)), given.unseen
    X = np.c_[np.ones(UNSEEN), unseen[["area", "age"]]]
    predicted = np.array([X @ fits[0].params.to_numpy(), fits[1].predict(unseen)])
    misses = unseen["price"].to_numpy() - predicted
    right = np.sqrt((misses**2).mean(axis=1))
    inside = [np.sqrt((fit.resid**2).mean()) for fit in fits]
    seen = "Those are the residuals of the sales that were fitted. Predict the unseen ones."
    mistakes = [
        Mistake("errors in the sample", inside, seen, CV),
        Mistake("root not taken", right**2, "Those are mean squares. One step remains."),
        Mistake("absolute errors", np.abs(misses).mean(axis=1), "Square the misses first."),
    ]
    return Numbers(
        right,
        hints=[
            "Both fits have a .predict that takes a table of new sales. Do not fit again.",
            'Subtract .predict(lab.unseen) from lab.unseen["price"]. Square, average, take the '
            "root.",
        ],
        mistakes=_distinct(right, mistakes),
        moral="New data are the one test that extra parameters cannot pass for nothing.",
    )


def q9(given: Any) -> Question:
    """What a large condition number does and does not mean."""
    return Choice.among(
        "a",
        {
            "a": (),
            "b": (
                "every coefficient condemned",
                "Set the local coefficients of area from the two fits side by side, and their "
                "standard errors too.",
                COLLINEAR,
            ),
            "c": (
                "regressors blamed on each other",
                "Subtracting age from 1999 changes only the sign of its correlation with area. "
                "Which other column does the year resemble?",
                COLLINEAR,
            ),
            "d": (
                "a wider window as the cure",
                "Try k=299. Does the year vary much, beside its size, even over the whole county?",
                COLLINEAR,
            ),
        },
        hints=[
            "Compare .params, .bse and .fittedvalues of the two fits. What has changed?",
            "In the new model, the intercept is the price of a house built in which year?",
        ],
        moral="Centre the regressors before you read a condition number, or map an intercept.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
