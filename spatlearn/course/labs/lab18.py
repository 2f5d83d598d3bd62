"""Lab 18: can a filter find a variable that was left out? Zinc on the banks of the Meuse."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spatlearn.core.arrays import Array, least_squares
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question
from spatlearn.data.bundled import load
from spatlearn.models.filtering import eigenvector_filter, getis_filter, moran_eigenvectors
from spatlearn.models.linear import ols
from spatlearn.weights import knn, lattice

FORMULA = "log_zinc ~ elev"
SMOOTH, ROUGH = np.array([1, 1, 0, -1, -1]), np.array([1, -1, 0, 1, -1])

GETIS = ("18", "Getis's filter")
ROW = ("18", "Five regions in a row")
VECTORS = ("18", "Moran eigenvectors")
IN_ORDER = ("18", "Taking them in order")
STEPWISE = ("18", "Searching step by step")
SEARCH = ("18", "The cost of the search")
ERRORS = ("18", "When the errors really are autocorrelated")
LIMITS = ("18", "What a filter cannot tell you")


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw 130 of the soil samples, a shuffle of their zinc, and five readings in a row."""
    rows = np.sort(random.permutation(155)[:130])
    data = load("meuse").iloc[rows][["zinc", "elev", "dist", "geometry"]]
    logs = np.round(np.log(data["zinc"].to_numpy(float)), 4)
    smooth, rough = random.randint(4, 8), random.randint(1, 4)
    return {
        "data": data.assign(log_zinc=logs, shuffled=logs[random.permutation(130)]),
        "w": knn(data, 6),
        "readings": (10 * (random.randint(12, 17) + smooth * SMOOTH + rough * ROUGH)).tolist(),
        "k": int(random.randint(24, 31)),
    }


def _shares(given: Any, column: str, power: int = 2) -> Array:
    """Give a power of the column's correlation with each eigenvector."""
    z = (given.data[column] - given.data[column].mean()).to_numpy()
    E = moran_eigenvectors(given.w).vectors.to_numpy()
    return np.asarray((E.T @ z / np.sqrt(z @ z)) ** power)


def q1(given: Any) -> Question:
    """Getis's filter for the first two of five readings, by hand."""
    y, C = np.array(given.readings, float), lattice(1, 5).sparse.toarray()
    others, near = (y.sum() - y) / 4, C @ y / C.sum(axis=1)
    own = "You used the mean of all five. Each reading is left out of its own comparison."
    upside = "Your ratio is upside down. A reading in high surroundings should be marked down."
    summed = "You divided by the neighbours' sum. Compare a mean with a mean."
    return Numbers(
        (y * others / near)[:2],
        hints=[
            "By what factor do a reading's neighbours exceed the rest of the row?",
            "Multiply the reading by the mean of the other four, and divide by the mean of its "
            "neighbours. The first reading has only one neighbour.",
        ],
        mistakes=[
            Mistake("own value in the mean", (y * y.mean() / near)[:2], own, GETIS),
            Mistake("ratio inverted", (y * near / others)[:2], upside, GETIS),
            Mistake("sum for mean", (y * others / (C @ y))[:2], summed, GETIS),
        ],
        moral="The filter deflates each value by the level of its surroundings.",
    )


def q2(given: Any) -> Question:
    """The readings as a blend of two eigenvectors, by hand."""
    a, b = (float(v @ given.readings) / 4 for v in (SMOOTH, ROUGH))
    blend = (a**2 - b**2) / (a**2 + b**2)
    amounts = "Your amounts are right, but the weights in the average are shares of variance."
    scale = "Your amounts are right. An eigenvalue must still be scaled to become a Moran's I."
    length = "These patterns do not have length one. Divide by each one's sum of squares."
    return Numbers(
        [a, b, 5 / 8 * blend],
        hints=[
            "Take away the mean. The first deviation is then a + b. What is the second?",
            "Each pattern's share of the variance is in proportion to the square of its amount. "
            "Average the two patterns' values of I with those shares as weights.",
        ],
        mistakes=[
            Mistake("amounts not squared", [a, b, 5 / 8 * (a - b) / (a + b)], amounts, ROW),
            Mistake("eigenvalue for I", [a, b, blend], scale, ROW),
            Mistake("patterns not scaled", [4 * a, 4 * b, 5 / 8 * blend], length, VECTORS),
        ],
        moral="A variable's Moran's I is the average of those of its ingredients.",
    )


def q3(given: Any) -> Question:
    """The broad part of a variable, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        n = random.randint(15, 21)
        W = random.uniform(size=(n, n)) ** 4 * (1 - np.eye(n))
        return 5 + random.standard_normal(n), W, random.randint(2, 4)

    def version(
        *,
        centre: bool = True,
        even: bool = True,
        top: bool = True,
        mean: bool = False,
        deviations: bool = True,
    ) -> Callable[..., Array]:
        def broad(y: Array, W: Array, k: int) -> Array:
            M, C = np.eye(len(y)) - centre / len(y), (W + W.T) / 2 if even else W
            V = np.linalg.eigh(M @ C @ M)[1]
            E = V[:, -k:] if top else V[:, :k]
            return np.asarray(E @ E.T @ (y - deviations * y.mean()) + mean * y.mean())

        return broad

    rough = "Those are the roughest patterns. np.linalg.eigh puts the smallest eigenvalue first."
    uneven = "W is not symmetric, and np.linalg.eigh reads only half of a matrix. Even it out."
    raw = "Those are eigenvectors of the weights themselves. Put M on both sides first."
    mean = "You added the mean back. The broad part is a deviation from the mean."
    return Function(
        version(),
        case,
        hints=[
            "Build M and a symmetric C. Which matrix has the Moran eigenvectors?",
            "np.linalg.eigh(M @ C @ M) returns the eigenvalues in rising order, and the vectors "
            "as columns. With the k that you want in E, the amounts are E.T @ y.",
        ],
        mistakes=[
            Mistake("wrong end", version(top=False), rough, VECTORS),
            Mistake("W not made symmetric", version(even=False), uneven, VECTORS),
            Mistake("M left out", version(centre=False), raw, VECTORS),
            # With the wrong vectors, it matters whether y was centred first.
            Mistake("W uneven, raw y", version(even=False, deviations=False), uneven, VECTORS),
            Mistake("no M, raw y", version(centre=False, deviations=False), raw, VECTORS),
            Mistake("mean added back", version(mean=True), mean),
        ],
        moral="A vector's sign is arbitrary, but it enters twice, so the broad part is not.",
    )


def q4(given: Any) -> Question:
    """How much of distance and of elevation is broad?"""
    shares = np.array([_shares(given, column) for column in ("dist", "elev")])
    broad = shares[:, : given.k].sum(axis=1)
    root = "Those are ratios of standard deviations. A share of variance is a ratio of squares."
    rest = "Those are the shares of the detail, which the vectors leave behind."
    return Numbers(
        broad,
        hints=[
            "Compare the variance of a variable's broad part with the variance of the variable.",
            "Use your function from question 3, or take E from sl.moran_eigenvectors(lab.w) and "
            "add up the squared correlations of the variable with the first lab.k columns.",
        ],
        mistakes=[
            Mistake("not squared", np.sqrt(broad), root, VECTORS),
            Mistake("the remainder", 1 - broad, rest, VECTORS),
            Mistake("order exchanged", broad[::-1], "Check the order: distance comes first."),
        ],
        moral="The vectors can imitate most of distance, and leave some elevation to learn from.",
    )


def q5(given: Any) -> Question:
    """The slope of elevation under Getis's filter."""
    data = given.data
    filtered = getis_filter(data[["log_zinc", "elev"]], given.w)

    def slope(table: Any) -> list[float]:
        fit = ols(FORMULA, table)
        return [fit.params["elev"], fit.bse["elev"]]

    only_y = "You filtered the outcome alone. The regressor has a spatial part too."
    none = "That is the regression with no filter. Fit it to the table that the filter returns."
    return Numbers(
        slope(filtered),
        hints=[
            "sl.getis_filter takes a table, and filters each of its columns.",
            'Filter lab.data[["log_zinc", "elev"]] with lab.w, and give the result to sl.ols. '
            "Read .params and .bse.",
        ],
        mistakes=[
            Mistake("x not filtered", slope(filtered.assign(elev=data["elev"])), only_y, GETIS),
            Mistake("nothing filtered", slope(data), none, GETIS),
        ],
        moral="Measured against its surroundings, high ground has less of an advantage.",
    )


def q6(given: Any) -> Question:
    """The slope with k eigenvectors, with the stepwise filter, and with distance itself."""
    data, E = given.data, moran_eigenvectors(given.w).vectors.to_numpy()[:, : given.k]
    y, X = data["log_zinc"].to_numpy(), np.column_stack([np.ones(len(data)), data["elev"]])
    fixed = least_squares(np.column_stack([X, E]), y)[1]
    two_steps = least_squares(X, y - E @ (E.T @ y))[1]
    stepwise = eigenvector_filter(FORMULA, data, given.w, method="stepwise").params["elev"]
    known = ols(f"{FORMULA} + dist", data).params["elev"]
    only_y = (
        "For the first slope you took the broad part out of zinc alone. Putting the vectors in "
        "the regression takes it out of elevation too."
    )
    order = "Check the order: the fixed vectors come first, and the stepwise filter second."
    return Numbers(
        [fixed, stepwise, known],
        hints=[
            "The first regression has a constant, elevation and lab.k more columns.",
            "Stack X beside the first lab.k columns of sl.moran_eigenvectors(lab.w).vectors, and "
            "use np.linalg.lstsq. The others need sl.eigenvector_filter and sl.ols.",
        ],
        mistakes=[
            Mistake("only y filtered", [two_steps, stepwise, known], only_y, IN_ORDER),
            Mistake("order exchanged", [stepwise, fixed, known], order),
        ],
        moral="The fixed vectors move the slope towards the one that knows about the river.",
    )


def q7(given: Any) -> Question:
    """What the stepwise fit's small standard error means."""
    return Choice.among(
        "b",
        {
            "a": (
                "reported error taken for precision",
                "Compare the two estimates, digit by digit. Could they differ in another sample?",
                ERRORS,
            ),
            "b": (),
            "c": (
                "an unchanged slope read as robustness",
                "These vectors are uncorrelated with elevation. Could any data have made the slope "
                "change? And what did distance do to it in question 6?",
                STEPWISE,
            ),
            "d": (
                "clean residuals read as proof",
                "The search went on until the residuals passed. What can their passing then show?",
                ERRORS,
            ),
        },
        hints=[
            "The stepwise vectors are built to be uncorrelated with the regressors.",
            "If two methods give the same estimate in every sample, how do their true standard "
            "errors compare?",
        ],
        moral="The stepwise filter keeps the OLS slope, bias and all, and only sounds surer of it.",
    )


def q8(given: Any) -> Question:
    """What a search finds in a shuffled map."""
    r = _shares(given, "shuffled", 1)[: given.k]
    first, best = (r[:5] ** 2).sum(), np.sort(r**2)[-5:].sum()
    signed = "You took the five largest correlations. A large negative one fits just as well."
    everywhere = "You searched all of the vectors. Keep to the first lab.k."
    others = [
        ("signs kept", (np.sort(r)[-5:] ** 2).sum(), signed),
        ("all vectors searched", np.sort(_shares(given, "shuffled"))[-5:].sum(), everywhere),
    ]
    mistakes = [Mistake("order exchanged", [best, first], "The first five vectors come first.")]
    for name, value, message in others:
        if abs(value / best - 1) > 0.1:
            mistakes.append(Mistake(name, [first, value], message, SEARCH))
    return Numbers(
        [first, best],
        hints=[
            "The vectors are uncorrelated, so each adds its own squared correlation to R-squared.",
            'With the first lab.k vectors in a table E, square E.corrwith(lab.data["shuffled"]). '
            "Add up the first five entries, and then the five largest.",
        ],
        mistakes=mistakes,
        moral="A search finds pattern in a map that has none, and the printout does not know it.",
    )


def q9(given: Any) -> Question:
    """What the filter says about spillovers."""
    return Choice.among(
        "d",
        {
            "a": (
                "an assumption read as a finding",
                "Is there any data set for which this model would report an indirect impact?",
                LIMITS,
            ),
            "b": (
                "the filter read as a spillover",
                "The filter holds whatever is smooth. What did it resemble on this flood plain?",
                LIMITS,
            ),
            "c": (
                "the change of slope read as a spillover",
                "The slope also changed when you added distance, which is no spillover.",
                IN_ORDER,
            ),
            "d": (),
        },
        hints=[
            "Raise elevation at one site in the fitted equation. Which fitted values change?",
            "The eigenvectors are held fixed, and the equation has neither WX nor Wy.",
        ],
        moral="A question about spillovers needs a model that has them.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
