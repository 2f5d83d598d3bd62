"""Lab 6: when one house is extended, who else gains? The SAR, on sales in Baltimore."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spatlearn.core.arrays import Array
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question, with_mistakes
from spatlearn.data.bundled import load
from spatlearn.data.simulation import grid
from spatlearn.models.linear import ols, sar
from spatlearn.weights import Weights, knn, lattice

FORMULA = "price ~ sqft + age"
SALES = 170

BY_HAND = ("06", "One shock, by hand")
REDUCED_FORM = ("06", "The reduced form")
REAL_MAP = ("06", "On a real map")
LEAST_SQUARES = ("06", "Why least squares fails")
JACOBIAN = ("06", "The Jacobian")
CONCENTRATING = ("06", "Concentrating the likelihood")
HOW_SURE = ("06", "How sure are we?")
TWO_STAGES = ("06", "Two-stage least squares")
IMPACTS = ("06", "The coefficient is not the effect")
LIMITS = ("06", r"What $\rho$ cannot tell you")


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw a shock to a block of six houses, and a sample of the sales with its neighbours."""
    sales = load("baltimore")
    while True:
        data = sales.iloc[np.sort(random.permutation(len(sales))[:SALES])]
        k = int(random.randint(4, 7))
        w = knn(data, k).standardize()
        y, X, W = _arrays(data, w)
        H = _instruments(X, W)
        _, rho, squares = _two_stages(y, X, W, H)
        mistaken = _two_stages(y, X, W, H, predicted=True)[2]
        # 2SLS must be well inside the bounds, and its usual mistake must show.
        if rho < 0.9 and abs(mistaken / squares - 1) > 0.06:
            break
    # The houses that are least, typically and most listened to, by walks of one and two steps.
    links = (W > 0).astype(np.int64)
    order = np.argsort((2 * k * links + links @ links).sum(axis=0), kind="stable")
    houses = data.index[random.permutation(order[[0, SALES // 2, -1]])]
    return {
        "data": data,
        "w": w,
        "houses": dict(zip("abc", houses.tolist(), strict=True)),
        "extension": int(random.randint(2, 7)),
        "block": grid(2, 3),
        "source": int(random.randint(6)),
        "shock": 6 * int(random.randint(2, 7)),
        "rho": int(random.randint(4, 9)) / 10,
    }


def _arrays(data: Any, w: Weights) -> tuple[Array, Array, Array]:
    X = np.column_stack([np.ones(len(data)), data[["sqft", "age"]]])
    return data["price"].to_numpy(), X, w.sparse.toarray()


def _coefficients(X: Array, v: Array) -> Array:
    return np.asarray(np.linalg.lstsq(X, v, rcond=None)[0], dtype=float)


def _residuals(X: Array, v: Array) -> Array:
    return v - X @ _coefficients(X, v)


def _instruments(X: Array, W: Array) -> Array:
    return np.column_stack([X, W @ X[:, 1:], W @ W @ X[:, 1:]])


def _two_stages(y: Array, X: Array, W: Array, H: Array, *, predicted: bool = False) -> list[float]:
    """Give the first stage's R-squared, rho, and the sum of squared innovations."""
    Wy = W @ y
    Wy_hat = Wy - _residuals(H, Wy)
    delta = _coefficients(np.column_stack([X, Wy_hat]), y)
    e = y - np.column_stack([X, Wy_hat if predicted else Wy]) @ delta
    return [float(Wy_hat.var() / Wy.var()), float(delta[-1]), float(e @ e)]


def _multiplier(rho: float, W: Array) -> Array:
    return np.asarray(np.linalg.inv(np.eye(len(W)) - rho * W), dtype=float)


def _small_world(random: np.random.RandomState) -> tuple[float, Array, Array]:
    """Draw rho, a row-standardised W that is not symmetric, and X."""
    n = random.randint(7, 13)
    W = random.uniform(size=(n, n)) ** 4 * (1 - np.eye(n))
    X = np.column_stack([np.ones(n), random.standard_normal((n, random.randint(1, 3)))])
    return random.uniform(0.3, 0.8), W / W.sum(axis=1, keepdims=True), X


def q1(given: Any) -> Question:
    """Rounds 0 to 2 of a shock, by hand."""
    links = lattice(2, 3).sparse.toarray()
    W, rho = links / links.sum(axis=1, keepdims=True), given.rho
    shock = given.shock * np.eye(6)[given.source]

    def rounds(step: Array) -> Array:
        return shock + step @ shock + step @ step @ shock

    question = Numbers(
        rounds(rho * W),
        hints=[
            "In each round, a house gains rho times the average of what its own neighbours gained "
            "in the round before. The corner houses have two neighbours, the middle ones three.",
            "Make a table with a column for each house and a row for each round. Round 1 reaches "
            "only the neighbours of the source. Round 2 reaches their neighbours, of which the "
            "source is one. Add up each column.",
        ],
        mistakes=[
            Mistake(
                "W transposed",
                rounds(rho * W.T),
                "You shared each gain out among the sender's neighbours. It is the receiver who "
                "takes an average, so divide by the receiver's number of neighbours.",
                BY_HAND,
            ),
            Mistake(
                "W not standardised",
                rounds(rho * links),
                "You added up the neighbours' gains. A house responds to their average.",
                BY_HAND,
            ),
            Mistake(
                "stopped after round 1",
                shock + rho * W @ shock,
                "Those are rounds 0 and 1. The neighbours now pass their gains on, and back.",
                BY_HAND,
            ),
            Mistake(
                "feedback left out",
                np.where(shock > 0, shock, rounds(rho * W)),
                "Look again at the source: it is a neighbour of its own neighbours.",
                BY_HAND,
            ),
            Mistake(
                "round 0 left out",
                rounds(rho * W) - shock,
                "The shock itself is round 0, and it belongs in the sum.",
                BY_HAND,
            ),
        ],
        moral="After two rounds the shock has passed beyond next door, and some has come home.",
    )
    step, queen = rho * W, lattice(2, 3, rule="queen").standardize().sparse.toarray()
    first = step @ shock
    return with_mistakes(
        question,
        Mistake(
            "rho left out",
            rounds(W),
            "You passed on the whole of each average. Only the share rho of it is passed on.",
            BY_HAND,
        ),
        Mistake(
            "rho used once",
            shock + first + W @ first,
            "Round 2 is rho times the average of round 1, so rho has been applied twice by then.",
            BY_HAND,
        ),
        Mistake(
            "rho used three times",
            shock + first + rho * step @ first,
            "Round 1 already holds one rho. Multiply its average by rho, not by rho squared.",
            BY_HAND,
        ),
        Mistake(
            "running total passed on",
            shock + first + step @ (shock + first),
            "You passed the shock on twice. Round 2 responds only to what was new in round 1.",
            BY_HAND,
        ),
        Mistake(
            "round 2 alone",
            step @ first,
            "That is round 2 alone. Add rounds 0 and 1 to it.",
            BY_HAND,
        ),
        Mistake(
            "every round",
            _multiplier(rho, W) @ shock,
            "That is where the gains end up, after all the rounds. Stop after round 2.",
            REDUCED_FORM,
        ),
        Mistake(
            "one round too many",
            shock + step @ rounds(step),
            "You went on to round 3. The shock itself is round 0, and two rounds follow it.",
            BY_HAND,
        ),
        Mistake(
            "corners counted",
            rounds(rho * queen),
            "You counted houses that touch only at a corner. Here neighbours share a side.",
            BY_HAND,
        ),
    )


def q2(given: Any) -> Question:
    """The reduced form, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        rho, W, X = _small_world(random)
        return rho, W, X, random.uniform(1, 3, X.shape[1]), random.standard_normal(len(X))

    def through(matrix: Callable[[float, Array], Array]) -> Callable[..., Array]:
        return lambda rho, W, X, beta, eps: matrix(rho, W) @ (X @ beta + eps)

    return Function(
        through(_multiplier),
        case,
        hints=[
            "Collect the two terms in y on the left. Which matrix multiplies y there?",
            "Build A with np.eye(len(W)). Then np.linalg.solve(A, b) finds the y for which A y = "
            "b, where b is everything that remains on the right.",
        ],
        mistakes=[
            Mistake(
                "innovations not multiplied",
                lambda rho, W, X, beta, eps: _multiplier(rho, W) @ X @ beta + eps,
                "Your innovations stay at home. Neighbours respond to the whole price, luck "
                "included, so the innovations pass through the multiplier too.",
                REDUCED_FORM,
            ),
            Mistake(
                "W transposed",
                through(lambda rho, W: _multiplier(rho, W.T)),
                "Your multiplier is transposed. Row i says what region i receives, so the matrix "
                "goes on the left of the vector.",
                REDUCED_FORM,
            ),
            Mistake(
                "A not inverted",
                through(lambda rho, W: np.eye(len(W)) - rho * W),
                "You multiplied by A. That takes the spillovers out, and you want to put them in.",
                REDUCED_FORM,
            ),
            Mistake(
                "stopped after round 1",
                through(lambda rho, W: np.eye(len(W)) + rho * W),
                "That is rounds 0 and 1 only. The reduced form adds up all of them.",
                REDUCED_FORM,
            ),
            Mistake(
                "one multiplier for all",
                lambda rho, W, X, beta, eps: (X @ beta + eps) / (1 - rho),
                "Dividing by 1 - rho works only when every region gets the same push.",
                REDUCED_FORM,
            ),
        ],
        moral="One linear system adds up every round, for the regressors and the luck alike.",
    )


def q3(given: Any) -> Question:
    """Least squares with Wy as a regressor."""
    y, X, W = _arrays(given.data, given.w)
    ml = sar(FORMULA, given.data, given.w)

    def naive(lag: Array) -> Array:
        return _coefficients(np.column_stack([X, lag]), y)[[-1, 1]]

    question = Numbers(
        naive(W @ y),
        hints=[
            "The lag of price is one more column of data, and lab.w.lag computes it.",
            "Add the column with lab.data.assign(Wy=...), put Wy in the formula for sl.ols, and "
            "read two entries of the fit's .params.",
        ],
        mistakes=[
            Mistake(
                "W transposed",
                naive(W.T @ y),
                "Your lag uses the columns of W. Nearest neighbours are not mutual, so y @ W is "
                "not W @ y.",
                ("03", "The spatial lag"),
            ),
            Mistake(
                "W not standardised",
                naive((W > 0) @ y),
                "Your lag is the sum of the neighbours' prices. Use lab.w, which averages them.",
                ("03", "Standardising, and what it means"),
            ),
            Mistake(
                "maximum likelihood instead",
                [ml.rho, ml.params["sqft"]],
                "Those are the maximum likelihood estimates. Here we want plain least squares.",
                LEAST_SQUARES,
            ),
        ],
        moral="The output looks healthy, but each house's luck is hidden in its own regressor.",
    )
    lag, instrumented = W @ y, sar(FORMULA, given.data, given.w, method="gmm")
    slopes = _coefficients(np.column_stack([X, lag]), y)
    return with_mistakes(
        question,
        Mistake(
            "order reversed",
            question.expected[::-1],
            "The fit lists sqft before the lag, but the question asks for the lag first.",
        ),
        Mistake(
            "constant left out",
            _coefficients(np.column_stack([X[:, 1:], lag]), y)[[-1, 0]],
            "Your regression has no constant. Add a column of ones, or let sl.ols do so.",
            LEAST_SQUARES,
        ),
        Mistake(
            "age left out",
            _coefficients(np.column_stack([X[:, :2], lag]), y)[[-1, 1]],
            "Keep age in the regression, though you do not report its coefficient.",
            LEAST_SQUARES,
        ),
        Mistake(
            "lag of sqft",
            naive(W @ X[:, 1]),
            "You lagged sqft, as SLX would. This model has the neighbours' prices in it.",
            LEAST_SQUARES,
        ),
        Mistake(
            "sqft from the fit without the lag",
            [slopes[-1], _coefficients(X, y)[1]],
            "Your coefficient of sqft is from the regression without the lag. Take both from "
            "one fit.",
            LEAST_SQUARES,
        ),
        Mistake(
            "age for sqft",
            slopes[[-1, 2]],
            "Your second number is the coefficient of age. Pick the entries by name.",
        ),
        Mistake(
            "constant for sqft",
            slopes[[-1, 0]],
            "Your second number is the constant. Pick the entries by name.",
        ),
        Mistake(
            "two stages instead",
            [instrumented.rho, instrumented.params["sqft"]],
            "Those are the 2SLS estimates. Here the lag goes in as it is, with no instruments.",
            TWO_STAGES,
        ),
    )


def _loglik(rho: float, y: Array, X: Array, W: Array, jacobian: int = 1, lost: int = 0) -> float:
    """Give the concentrated log-likelihood, or a wrong one: the variance divides by n - lost."""
    n, e = len(y), _residuals(X, y - rho * W @ y)
    fit = -n / 2 * (np.log(2 * np.pi * (e @ e) / (n - lost)) + 1)
    return float(fit + jacobian * np.linalg.slogdet(np.eye(n) - rho * W)[1])


def q4(given: Any) -> Question:
    """The concentrated log-likelihood, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        rho, W, X = _small_world(random)
        return rho, X.sum(axis=1) + 3 * random.standard_normal(len(X)), X, W

    divisor = (
        "You divided the sum of squares by the degrees of freedom. That is least squares' habit; "
        "the variance that maximises the likelihood has another divisor."
    )
    return Function(
        _loglik,
        case,
        hints=[
            "With rho given, y - rho W y is data. Regress it on X and keep the residuals e.",
            "There are two parts to add: the fit, which needs only n and e @ e, and the logarithm "
            "of the determinant of A, which is np.linalg.slogdet(A)[1]. See “Concentrating the "
            "likelihood” in chapter 6 for the formula.",
        ],
        mistakes=[
            Mistake(
                "Jacobian left out",
                lambda rho, y, X, W: _loglik(rho, y, X, W, jacobian=0),
                "That is the density of the innovations. The density of y has one more term.",
                JACOBIAN,
            ),
            Mistake(
                "Jacobian subtracted",
                lambda rho, y, X, W: _loglik(rho, y, X, W, jacobian=-1),
                "Your Jacobian term rewards a large rho. It should be a penalty: check its sign.",
                JACOBIAN,
            ),
            Mistake(
                "wrong divisor",
                lambda rho, y, X, W: _loglik(rho, y, X, W, lost=X.shape[1]),
                divisor,
                CONCENTRATING,
            ),
            Mistake(
                "wrong divisor in the full likelihood",
                lambda rho, y, X, W: _loglik(rho, y, X, W, lost=X.shape[1]) + X.shape[1] / 2,
                divisor,
                CONCENTRATING,
            ),
            Mistake(
                "W transposed",
                lambda rho, y, X, W: _loglik(rho, y, X, W.T),
                "Your lag uses the columns of W. Write W @ y, with the matrix on the left.",
                ("03", "The spatial lag"),
            ),
            Mistake(
                "middle term dropped",
                lambda rho, y, X, W: _loglik(rho, y, X, W) + len(y) / 2,
                "Your peak is in the right place but at the wrong height. When the best variance "
                "is put back, the term with the sum of squares becomes a constant, not zero.",
                CONCENTRATING,
            ),
        ],
        moral="A regression and a determinant have reduced the problem to a search along a line.",
    )


def q5(given: Any) -> Question:
    """The peak of the likelihood, and the likelihood ratio statistic."""
    y, X, W = _arrays(given.data, given.w)
    ml, null = sar(FORMULA, given.data, given.w), ols(FORMULA, given.data).llf
    naive = _coefficients(np.column_stack([X, W @ y]), y)[-1]
    fit_alone = 2 * (_loglik(naive, y, X, W, jacobian=0) - null)
    return Numbers(
        [ml.rho, 2 * (ml.llf - null)],
        hints=[
            "The statistic compares two heights of the same curve: at its peak, and where there "
            "is no spillover.",
            "minimize_scalar(lambda r: -loglik(r, y, X, W), bounds=(0, 0.99)).x finds the peak. "
            "Without your own function, use sl.sar and sl.ols: each fit has its height in .llf.",
        ],
        mistakes=[
            Mistake(
                "Jacobian left out",
                [naive, fit_alone],
                "You have found least squares again: that is the peak of the fit alone.",
                JACOBIAN,
            ),
            Mistake(
                "difference not doubled",
                [ml.rho, ml.llf - null],
                "Your rho is right. The drop from the peak is not yet the test statistic.",
                ("02", "Three tests on one curve"),
            ),
            Mistake(
                "naive regression as the null",
                [ml.rho, abs(2 * (ml.llf - null) - fit_alone)],
                "Your rho is right, but you compared with the regression that contains Wy. Under "
                "the null hypothesis there is no lag at all.",
                HOW_SURE,
            ),
        ],
        moral="The Jacobian pulls rho well below least squares, yet zero is firmly rejected.",
    )


def q6(given: Any) -> Question:
    """Two-stage least squares, stage by stage."""
    y, X, W = _arrays(given.data, given.w)
    H = _instruments(X, W)
    return Numbers(
        _two_stages(y, X, W, H),
        hints=[
            "H has seven columns: the three of X, the lags of sqft and age, and the lags of those.",
            "Regress W @ y on H and keep the fitted values. Regress y on X and those fitted "
            "values. For the innovations, keep these coefficients but return to the actual lag.",
        ],
        mistakes=[
            Mistake(
                "residuals of the second stage",
                _two_stages(y, X, W, H, predicted=True),
                "The first two numbers are right. The third uses the predicted lag, but prices "
                "respond to the actual one.",
                ("02", "Instruments"),
            ),
            Mistake(
                "Wy as its own instrument",
                _two_stages(y, X, W, np.column_stack([H, W @ y])),
                "Your first stage is perfect because Wy is predicting itself, which is least "
                "squares again. No price belongs among the instruments.",
                TWO_STAGES,
            ),
            Mistake(
                "W transposed",
                _two_stages(y, X, W.T, _instruments(X, W.T)),
                "Your lags use the columns of W. Put the matrix on the left of what it lags.",
                ("03", "The spatial lag"),
            ),
        ],
        moral="2SLS uses only the part of the neighbours' prices that size and age can predict.",
    )


def q7(given: Any) -> Question:
    """The impacts of an extension."""
    ml = sar(FORMULA, given.data, given.w)
    first = given.extension * ml.params["sqft"]
    S = first * _multiplier(ml.rho, given.w.sparse.toarray())
    direct, total = np.trace(S) / len(S), S.sum() / len(S)
    impacts = np.array([direct, total - direct, total])
    return Numbers(
        impacts,
        hints=[
            "The coefficient times the size of the extension is round 0. What adds the others?",
            "Multiply the inverse of A by round 0 to get the effects matrix. Take the mean of its "
            "diagonal, and its mean row sum. Or scale the sqft row of the fit's .impacts().",
        ],
        mistakes=[
            Mistake(
                "beta read as the total impact",
                [first, 0, first],
                "That is round 0 alone, as if the neighbours never reacted.",
                IMPACTS,
            ),
            Mistake(
                "beta read as the direct impact",
                [first, total - first, total],
                "Your total is right, but the direct impact includes the feedback that comes home.",
                IMPACTS,
            ),
            Mistake(
                "stopped after round 1",
                [first, ml.rho * first, (1 + ml.rho) * first],
                "You stopped next door, as an SLX would. In a SAR the rounds go on.",
                IMPACTS,
            ),
            Mistake(
                "impacts of one unit",
                impacts / given.extension,
                "Those are the impacts of 100 square feet. Your extension is larger.",
            ),
        ],
        moral="The coefficient is only round 0, and much of the total lands on other houses.",
    )


def q8(given: Any) -> Question:
    """Which extension adds most to the prices of all the houses?"""
    ml = sar(FORMULA, given.data, given.w)
    sent = _multiplier(ml.rho, given.w.sparse.toarray()).sum(axis=0)
    totals = {letter: sent[given.w.ids.get_loc(id)] for letter, id in given.houses.items()}
    other = (
        "a house that sends less",
        "Another house sends more. What counts is how many houses listen to it, and who listens "
        "to them: look down its column of the multiplier.",
        REAL_MAP,
    )
    same = (
        "rows summed for columns",
        "Every row of the multiplier has the same sum, but a row is what one house receives when "
        "all are extended. You need what one house sends.",
        REAL_MAP,
    )
    return Choice.among(
        max(totals, key=totals.__getitem__),
        {"a": other, "b": other, "c": other, "d": same},
        hints=[
            "Entry (i, j) of the effects matrix is the gain at i from an extension at j. Which "
            "entries belong to one extension?",
            "Label the multiplier with pd.DataFrame(M, index=lab.w.ids, columns=lab.w.ids), since "
            "ids are not positions. Then compare the sums of three columns.",
        ],
        moral="Every house listens equally, but some are listened to far more than others.",
    )


def q9(given: Any) -> Question:
    """What the fall in rho means, once more features are in the model."""
    return Choice.among(
        "b",
        {
            "a": (
                "what remains read as causal",
                "The longer formula still omits schools, views and safety. What would a cause "
                "like those, shared by a whole street, do to the estimate?",
                LIMITS,
            ),
            "b": (),
            "c": (
                "a smaller rho read as none",
                "Look at the new estimate and its confidence interval. Do they rule a spillover "
                "out?",
                LIMITS,
            ),
            "d": (
                "maximum likelihood trusted too far",
                "Compare the two estimates again. The Jacobian allows for feedback, but knows "
                "nothing of variables that were left out.",
                LIMITS,
            ),
        },
        hints=[
            "Fit sl.sar with each formula, and compare the two values of rho.",
            "Neighbouring houses tend to be built alike. Where does the price of their shared "
            "features go when the formula omits them? Is the longer formula complete?",
        ],
        moral="Rho also picks up whatever neighbours share that the formula leaves out.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
