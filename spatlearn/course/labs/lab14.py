"""Lab 14: how sure are we that small classes go with dear houses? Robust moments and HAC."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array, residuals
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question
from spatlearn.data.bundled import load, weights
from spatlearn.models.linear import ols, sem
from spatlearn.weights import kernel, lattice

FORMULA = "cmedv ~ rm + ptratio"
TRACTS, NEIGHBOURS = 200, (5, 20, 60, 199)

THREE = ("14", "Three regions, by hand")
LIKELIHOOD = ("14", "The likelihood has a diagonal too")
MOMENTS = ("14", "Moments that need no variance")
ROBUST = ("14", "Robust GS2SLS")
HAC = ("14", "Spatial HAC")
FOUR = ("14", "Four regions, by hand")
PROMISE = ("14", "Does HAC keep its promise?")


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw a part of Boston, imaginary variances for it, and two rows of toy regions."""
    boston, queen = load("boston"), weights("boston", "queen")
    east, north = ((100 * boston[name]).round().astype("int64").to_numpy() for name in "xy")
    while True:
        centre = random.randint(len(boston))
        far = (east - east[centre]) ** 2 + (north - north[centre]) ** 2
        rows = np.sort(np.argsort(far, kind="stable")[:TRACTS])
        if queen.sparse[rows][:, rows].sum(axis=1).min() > 0:
            break
    data = boston.iloc[rows][["town", "cmedv", "rm", "ptratio", "geometry"]]
    w = queen.subset(data.index).standardize()
    echo = np.round((w.sparse @ w.sparse).diagonal(), 8)
    noisy = np.argsort(echo * random.choice([-1, 1]), kind="stable")[:40]
    variances = pd.Series(1, data.index, name="variance")
    variances.iloc[noisy] = random.randint(9, 26)
    ends, middle = random.randint(1, 4, 2), random.randint(5, 13, 2)
    while True:
        scores = np.sort(random.randint(-6, 7, 5))[::-1]
        if scores.sum() == 0 and scores.all() and scores[:-2] @ scores[2:] != 0:
            break
    return {
        "data": data,
        "w": w,
        "variances": variances,
        "toy": [int(v) for v in (ends[0], *middle, ends[1])],
        "scores": scores.tolist(),
    }


def q1(given: Any) -> Question:
    """The second moment on four regions, by hand."""
    links, v = lattice(1, 4).sparse.toarray(), np.array(given.toy, float)
    W = links / links.sum(axis=1, keepdims=True)

    def both(voice: Array) -> Array:
        return np.array([voice @ v, voice.sum() * v.mean()])

    rows = "You summed along the rows of W. A region's voice is how much the others listen to it."
    binary = "You added the neighbours' innovations. The lag is their average."
    squares = "Halving an innovation does not halve its variance."
    return Numbers(
        both((W**2).sum(axis=0)),
        hints=[
            "Write out the four lags, square each, and drop the products of different innovations.",
            "Each variance is multiplied by the sum of the squares in its column of W. For the "
            "second number, replace every variance by the average of the four.",
        ],
        mistakes=[
            Mistake("W transposed", both((W**2).sum(axis=1)), rows, THREE),
            Mistake("W not standardised", both(links.sum(axis=0)), binary, THREE),
            Mistake("weights not squared", both(W.sum(axis=0)), squares, THREE),
        ],
        moral="The plain moments go wrong because the noisy regions have the loud voices.",
    )


def q2(given: Any) -> Question:
    """The two robust moments, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        n = random.randint(6, 12)
        W = random.uniform(size=(n, n)) ** 4 * (1 - np.eye(n))
        return random.uniform(0.3, 0.8), random.standard_normal(n), W / W.sum(axis=1, keepdims=True)

    def hollow(C: Array) -> Array:
        return C - np.diag(np.diag(C))

    def moments(first: Callable[[Array], Array], filtered: int = 1) -> Callable[..., Array]:
        def found(lam: float, u: Array, W: Array) -> Array:
            e = u - filtered * lam * W @ u
            return np.array([e @ first(W) @ e, e @ W @ e])

        return found

    diagonal = "Your first matrix still has its diagonal, so the variances get in."
    order = "Your first matrix is built from WW'. The sum of the squared lags is e'W'We."
    vector = "np.diag of a matrix is a vector, and you took that vector from every row."
    raw = "You used the residuals as they came. The conditions are about the innovations."
    return Function(
        moments(lambda W: hollow(W.T @ W)),
        case,
        hints=[
            "Filter first. Then build a matrix with nothing on its diagonal.",
            "np.diag(np.diag(C)) is the diagonal of C as a matrix. Take it from C = W.T @ W.",
        ],
        mistakes=[
            Mistake("diagonal kept", moments(lambda W: W.T @ W), diagonal, MOMENTS),
            Mistake("W transposed", moments(lambda W: hollow(W @ W.T)), order, MOMENTS),
            Mistake("vector taken", moments(lambda W: W.T @ W - np.diag(W.T @ W)), vector, MOMENTS),
            Mistake("not filtered", moments(lambda W: hollow(W.T @ W), 0), raw, MOMENTS),
        ],
        moral="With no squares in them, both moments average zero whatever the variances.",
    )


def _slopes(given: Any) -> tuple[Array, Array]:
    """Give the diagonal of G at lambda = 0.5, and the variances relative to their mean."""
    W, v = given.w.sparse.toarray(), given.variances.to_numpy()
    return np.diag(W @ np.linalg.inv(np.eye(len(W)) - 0.5 * W)), v / v.mean()


def q3(given: Any) -> Question:
    """The expected slope of the log-likelihood at the truth."""
    g, v = _slopes(given)
    jacobian = "You left out the Jacobian's allowance for feedback, the trace of G."
    scale = "Measure each variance relative to the average variance."
    inverse = "You used the diagonal of the multiplier. G has a W in front of it."
    return Numbers(
        g @ (v - 1),
        hints=[
            "The slope is e'Ge / sigma^2 less the trace of G. What does e'Ge average?",
            "Take the diagonal of W @ inv(I - 0.5 W). Multiply each entry by the tract's variance "
            "over the mean variance, less one, and add up.",
        ],
        mistakes=[
            Mistake("Jacobian left out", g @ v, jacobian, LIKELIHOOD),
            Mistake("variances not scaled", g @ (given.variances - 1), scale, LIKELIHOOD),
            Mistake("multiplier for G", (1 + 0.5 * g) @ (v - 1), inverse, LIKELIHOOD),
        ],
        moral="With equal variances this slope would be exactly zero.",
    )


def q4(given: Any) -> Question:
    """Which way does the likelihood err?"""
    g, v = _slopes(given)
    way = "Sketch a hill. If the ground slopes that way where you stand, on which side is the top?"
    return Choice.among(
        "b" if g @ (v - 1) > 0 else "d",
        {
            "a": (
                "the rule for OLS applied to ML",
                "That is true of least squares. Is this likelihood level at the truth?",
                LIKELIHOOD,
            ),
            "b": ("direction reversed", way, LIKELIHOOD),
            "c": (
                "inconsistency taken for small-sample bias",
                "Each copy of the map adds the same slope again. Would the peak move?",
                ("14", "An experiment"),
            ),
            "d": ("direction reversed", way, LIKELIHOOD),
        },
        hints=[
            "The estimate is where the slope of the log-likelihood is zero.",
            "The slope falls as lambda passes through the peak. Use its sign from question 3.",
        ],
        moral="The direction of the bias depends on where the noisy regions sit in W.",
    )


def q5(given: Any) -> Question:
    """The error model by robust moments."""

    def read(method: str) -> list[float]:
        fit = sem(FORMULA, given.data, given.w, method=method)
        return [fit.params["ptratio"], fit.bse["ptratio"], fit.lam, fit.bse["lambda"]]

    ml = "Those are by maximum likelihood, which supposes one variance. Name the method."
    plain = "Those are by the plain moments of chapter 7, which suppose one variance."
    return Numbers(
        read("gmm_het"),
        hints=[
            "The model is sl.sem, and its method= chooses the estimator.",
            'Use method="gmm_het", and read "ptratio" and "lambda" from .params and .bse.',
        ],
        mistakes=[
            Mistake("maximum likelihood", read("ml"), ml, ROBUST),
            Mistake("plain moments", read("gmm"), plain, ROBUST),
        ],
        moral="These figures allow any variances, but still trust W to describe the correlation.",
    )


def q6(given: Any) -> Question:
    """HAC variances for five regions, by hand."""
    s = np.array(given.scores, float)
    D = np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
    right = np.array([s @ np.maximum(1 - D / h, 0) @ s for h in (1, 2, 3)])
    once = "Each pair of different regions counts twice, as ij and as ji."
    flat = "You counted the pairs inside the bandwidth in full. The triangular kernel fades."
    own = "You left out each region's product with itself, which has the weight 1."
    return Numbers(
        right,
        hints=[
            "Add up the squares, the products 1 km apart, and the products 2 km apart.",
            "A pair at distance d has the weight 1 - d/h, if that is positive, and counts twice.",
        ],
        mistakes=[
            Mistake("pairs counted once", (right + s @ s) / 2, once, FOUR),
            Mistake("uniform kernel", [s @ (h > D) @ s for h in (1, 2, 3)], flat, FOUR),
            Mistake("squares left out", right - s @ s, own, FOUR),
        ],
        moral="Neighbours that push the same way add to the variance, and White ignores them.",
    )


def q7(given: Any) -> Question:
    """HAC standard errors, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        n = random.randint(15, 25)
        X = np.column_stack([np.ones(n), random.standard_normal((n, random.randint(1, 3)))])
        along = random.uniform(0, 10, n)  # on a line, this kernel gives no negative variance
        D = np.abs(np.subtract.outer(along, along))
        return X, residuals(X, random.standard_normal(n)), D, random.uniform(1.5, 3)

    def sandwich(weigh: Callable[[Array], Array], power: float = 0.5) -> Callable[..., Array]:
        def found(X: Array, e: Array, D: Array, h: float) -> Array:
            scores = np.linalg.pinv(X).T * e[:, None]
            return np.diag(scores.T @ weigh(D / h) @ scores) ** power

        return found

    def triangle(v: Array) -> Array:
        return np.maximum(1 - v, 0)

    white = "Those are White's. The products of different regions have gone missing."
    negative = "Pairs beyond the bandwidth have negative weights in your kernel. Give them zero."
    return Function(
        sandwich(triangle),
        case,
        hints=[
            "Make a table of scores, with a row for each region and a column for each coefficient.",
            "The scores are X @ inv(X.T @ X) times e[:, None]. Put the kernel matrix between "
            "their transpose and themselves, and take the square roots of the diagonal.",
        ],
        mistakes=[
            Mistake("White's", sandwich(lambda v: np.eye(len(v))), white, HAC),
            Mistake("kernel not cut off", sandwich(lambda v: 1 - v), negative, HAC),
            Mistake("variances", sandwich(triangle, 1), "Those are variances. One step remains."),
        ],
        moral="HAC is White's sandwich with the products of neighbours added to the filling.",
    )


def q8(given: Any) -> Question:
    """The standard error at four adaptive bandwidths."""

    def errors(shape: str, name: str = "ptratio") -> list[float]:
        kernels = (kernel(given.data, shape, k=k) for k in NEIGHBOURS)
        return [ols(FORMULA, given.data, cov=one).bse[name] for one in kernels]

    default = "Those use the bisquare kernel, which is the default. Ask for the triangular."
    return Numbers(
        errors("triangular"),
        hints=[
            "Build a kernel for each k, and give it to sl.ols as cov=.",
            'The kernel is sl.weights.kernel(lab.data, "triangular", k=k), not standardised.',
        ],
        mistakes=[
            Mistake("default kernel", errors("bisquare"), default),
            Mistake("wrong coefficient", errors("triangular", "rm"), "Those belong to rm."),
        ],
        moral="One estimate has many HAC standard errors, so always say which you report.",
    )


def q9(given: Any) -> Question:
    """What to report."""
    return Choice.among(
        "a",
        {
            "a": (),
            "b": (
                "widest taken for safest",
                "The scores sum to zero. What happens as every pair's weight approaches 1?",
                FOUR,
            ),
            "c": (
                "consistency taken for exactness",
                "HAC is justified on large maps. How did it fare on 196 regions?",
                PROMISE,
            ),
            "d": (
                "a standard error asked to remove bias",
                "Did the estimate change when you changed the kernel?",
                ("14", "Which remedy?"),
            ),
        },
        hints=[
            "For each statement, ask what HAC changes and what it leaves alone.",
            "Look again at the chapter's figure of coverage against bandwidth.",
        ],
        moral="HAC admits to more doubt than White, and on a map this size often still too little.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
