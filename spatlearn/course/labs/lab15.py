"""Lab 15: where is the soil polluted? The spatial probit, on the flood plain of the Meuse."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from spatlearn.core.arrays import Array
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question, with_mistakes
from spatlearn.data.bundled import load
from spatlearn.models.binary import logit, probit
from spatlearn.results.binary import BinaryFit
from spatlearn.weights import knn

FORMULA = "polluted ~ elev"
SITES, RAISED, LIMIT = 140, 30, 500

ORDINARY = ("15", "The likelihood")
SEPARATION = ("15", "Perfect separation")
BY_HAND = ("15", "Two houses, by hand")
PARTIAL = ("15", "Partial likelihood")
EFFECTS = ("15", "Direct and indirect impacts")
PAIRS = ("15", "The error model needs pairs")
LIMITS = ("15", "What ones and zeros cannot tell you")

UNSCALED = "You left out sigma. The multiplier spreads the errors as well as the means."
VARIANCE = "You divided by the variance of y*. The index is its mean in standard deviations."


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw most of the soil samples, three dummies in some order, and a pair of sites."""
    sites = load("meuse")
    sites = sites.iloc[np.sort(random.permutation(len(sites))[:SITES])]
    dummies = [sites["soil"] == 3, sites["lime"] == 1, sites["ffreq"] == 2]
    data = sites[["elev", "dist", "geometry"]].assign(
        polluted=(sites["zinc"] > LIMIT).astype(int),
        **{k: dummies[i].astype(int) for k, i in zip("abc", random.permutation(3), strict=True)},
    )
    lowest = np.argsort(data["elev"].to_numpy(), kind="stable")[:RAISED]
    return {
        "data": data.assign(low=np.isin(np.arange(SITES), lowest)),
        "w": knn(data, 5).standardize(),
        "rho": int(random.randint(4, 8)) / 10,
        "trend": [int(random.randint(8, 15)) / 10, -int(random.randint(1, 4)) / 10],
    }


def _density(a: Array) -> Array:
    return np.exp(-(a**2) / 2) / np.sqrt(2 * np.pi)


def _multiplier(rho: float, W: Array) -> tuple[Array, Array]:
    A_inv = np.asarray(np.linalg.inv(np.eye(len(W)) - rho * W), dtype=float)
    return A_inv, np.linalg.norm(A_inv, axis=1)


def _small_world(random: np.random.RandomState) -> tuple[float, Array, Array, Array]:
    """Draw rho, beta, X, and a row-standardised W that is not symmetric."""
    n = random.randint(7, 13)
    W = random.uniform(size=(n, n)) ** 4 * (1 - np.eye(n))
    X = np.column_stack([np.ones(n), random.standard_normal(n)])
    beta = np.array([random.uniform(-0.3, 0.3), random.uniform(0.5, 1.5)])
    return random.uniform(0.3, 0.8), beta, X, W / W.sum(axis=1, keepdims=True)


def q1(given: Any) -> Question:
    """Two sites' probabilities, by hand."""
    A_inv, sigma = _multiplier(given.rho, 1 - np.eye(2))
    trend = np.array(given.trend)
    mean = A_inv @ trend
    alone = "Those are the sites' chances on their own. Each hidden outcome takes in the other."
    error = "Your means are those of the error model. In the lag model they spill over too."
    return Numbers(
        special.ndtr(mean / sigma),
        hints=[
            "Find the mean and the standard deviation of each y* from y* = A^-1 (X beta + epsilon),"
            " where A = I - rho W.",
            "The multiplier A^-1 has 1 on its diagonal and rho off it, all over 1 - rho^2. Divide "
            "each mean by the length of its row of A^-1, and apply norm.cdf.",
        ],
        mistakes=[
            Mistake("sigma left out", special.ndtr(mean), UNSCALED, BY_HAND),
            Mistake("variance for sigma", special.ndtr(mean / sigma**2), VARIANCE, BY_HAND),
            Mistake("means not multiplied", special.ndtr(trend / sigma), error, BY_HAND),
            Mistake("neighbour left out", special.ndtr(trend), alone, BY_HAND),
            Mistake("indices", mean / sigma, "Those are the indices. One step remains.", BY_HAND),
        ],
        moral="The second site is made riskier by its neighbour, and the first safer.",
    )


def q2(given: Any) -> Question:
    """The ordinary probit's slope, and its average marginal effect."""
    fit, other = probit(FORMULA, given.data), logit(FORMULA, given.data)
    const, slope = fit.params
    at_mean = slope * _density(const + slope * given.data["elev"].mean())
    average = "That is the effect at the average height. Find each site's effect, then average."
    same = "A coefficient moves the index. The density turns that into a change in probability."
    return Numbers(
        [slope, fit.impacts().loc["elev", "direct"]],
        hints=[
            "Without a W, sl.probit fits the ordinary model.",
            "Multiply the slope by the mean of norm.pdf(X @ beta), or read .impacts().",
        ],
        mistakes=[
            Mistake("effect at the mean", [slope, at_mean], average, ORDINARY),
            Mistake("coefficient as effect", [slope, slope], same, ORDINARY),
            Mistake(
                "logit instead",
                [other.params["elev"], other.impacts().loc["elev", "direct"]],
                "Those are the logit's. Its effect is much the same, but its scale is not.",
                ORDINARY,
            ),
        ],
        moral="The coefficient is far too large to be a change in probability.",
    )


def q3(given: Any) -> Question:
    """Which dummy separates the outcome?"""
    kinds = {k: given.data.groupby(k)["polluted"].nunique().min() for k in "abc"}
    mixed = (
        "a dummy that does not separate",
        "Both groups of that dummy hold polluted and clean sites, so its coefficient is finite.",
        SEPARATION,
    )
    none = (
        "separation overlooked",
        "It is enough for one of a dummy's two groups to be all alike.",
        SEPARATION,
    )
    return Choice.among(
        min(kinds, key=kinds.__getitem__),
        {"a": mixed, "b": mixed, "c": mixed, "d": none},
        hints=[
            "When can the likelihood be raised for ever by pushing one coefficient further?",
            'Look for a zero in pd.crosstab(lab.data[letter], lab.data["polluted"]).',
        ],
        moral="A group with only one outcome asks for an infinite coefficient.",
    )


def q4(given: Any) -> Question:
    """The lag probit's index, as a function."""

    def over(scale: Callable[[Array], Any]) -> Callable[..., Array]:
        def index(rho: float, beta: Array, X: Array, W: Array) -> Array:
            A_inv = _multiplier(rho, W)[0]
            return A_inv @ X @ beta / scale(A_inv)

        return index

    columns = "You summed down the multiplier's columns. The errors that reach a site are in a row."
    return Function(
        over(lambda A_inv: np.linalg.norm(A_inv, axis=1)),
        _small_world,
        hints=[
            "Repeat question 1 with matrices. Which entries of the multiplier reach site i?",
            "Invert np.eye(len(W)) - rho * W to get A_inv. Divide A_inv @ X @ beta by the "
            "square roots of the row sums of A_inv**2.",
        ],
        mistakes=[
            Mistake("sigma left out", over(lambda A_inv: 1), UNSCALED, BY_HAND),
            Mistake(
                "variance for sigma", over(lambda A_inv: (A_inv**2).sum(axis=1)), VARIANCE, BY_HAND
            ),
            Mistake(
                "columns for rows",
                over(lambda A_inv: np.linalg.norm(A_inv, axis=0)),
                columns,
                BY_HAND,
            ),
        ],
        moral="Given rho, the index is linear in beta, so the rest is an ordinary probit.",
    )


def q5(given: Any) -> Question:
    """The lag probit by partial likelihood."""
    fit, plain = _lag(given), probit(FORMULA, given.data)
    error = probit(FORMULA, given.data, given.w, model="sem", draws=50)
    height = "Your last number is one height. We want the difference between two."
    head = [fit.rho, fit.params["elev"]]
    return Numbers(
        [*head, fit.partial_llf - plain.llf],
        hints=[
            "Given a W, sl.probit fits the lag model by partial likelihood.",
            'Read .rho and .params["elev"]. Then take the ordinary fit\'s .llf from the spatial '
            "fit's .partial_llf.",
        ],
        mistakes=[
            Mistake(
                "error model instead",
                [error.lam, error.params["elev"], error.partial_llf - plain.llf],
                "Those come from the error model. Here the hidden outcome has a lag.",
                PAIRS,
            ),
            Mistake(
                "gain doubled",
                [*head, 2 * (fit.partial_llf - plain.llf)],
                "You doubled the gain, as for an LR test. That test does not apply here.",
                PARTIAL,
            ),
            Mistake("height for gain", [*head, fit.partial_llf], height, PARTIAL),
        ],
        moral="The gain is no test statistic, since the likelihood is only partial.",
    )


def q6(given: Any) -> Question:
    """Direct and indirect marginal effects, as a function."""

    def averaging(matrix: Callable[..., Array], own: int = 1) -> Callable[..., Array]:
        def effects(rho: float, beta: Array, X: Array, W: Array) -> Array:
            A_inv, sigma = _multiplier(rho, W)
            M = beta[1] * matrix(A_inv, _density(A_inv @ X @ beta / sigma), sigma)
            return np.array([np.trace(M), M.sum() - own * np.trace(M)]) / len(W)

        return effects

    def right(A_inv: Array, density: Array, sigma: Array) -> Array:
        return (density / sigma)[:, None] * A_inv

    sender = "You scaled the multiplier's columns. The density belongs to the receiver, in the row."
    hidden = "Those are effects on the hidden y*. We want effects on the probability."
    total = "Your second number is the total. Take away the direct effect."
    return Function(
        averaging(right),
        _small_world,
        hints=[
            "Build the whole matrix first: entry (i, j) is the effect of x at j on P(y = 1) at i.",
            "Multiply row i of the multiplier A_inv by beta[1] * norm.pdf(a[i]) / sigma[i]. To "
            "scale the rows by a vector v, write v[:, None] * A_inv. Then average the diagonal "
            "and the row sums.",
        ],
        mistakes=[
            Mistake(
                "sender's density", averaging(lambda A_inv, f, s: A_inv * f / s), sender, EFFECTS
            ),
            Mistake(
                "sigma left out", averaging(lambda A_inv, f, s: (A_inv.T * f).T), UNSCALED, EFFECTS
            ),
            Mistake("effects on y*", averaging(lambda A_inv, f, s: A_inv), hidden, EFFECTS),
            Mistake("total for indirect", averaging(right, own=0), total, EFFECTS),
        ],
        moral="A spillover counts for most when it lands on a site that could go either way.",
    )


def q7(given: Any) -> Question:
    """What the model predicts if the lowest sites are raised."""
    data, fit = given.data, _lag(given)
    low, raised = data["low"].to_numpy(), data.assign(elev=data["elev"] + data["low"])

    def sums(change: Any) -> Array:
        return np.array([change[low].sum(), change[~low].sum()])

    plain = probit(FORMULA, data)
    before, after = fit.predict(), fit.predict(raised)
    right = sums(after - before)
    slope = sums(fit.predict(data.assign(elev=data["elev"] + 1e-6 * low)) - before) / 1e-6
    linear = "You stretched a derivative over a whole metre. Subtract two predictions."
    local = "That is the ordinary probit, in which nothing reaches the other sites."
    means = "Those are mean changes. An expected number of sites is a sum of probabilities."
    question = Numbers(
        right,
        hints=[
            "The expected number of polluted sites in a group is the sum of their probabilities.",
            'Add lab.data["low"] to elev in a copy of the data. Subtract .predict() from '
            ".predict(copy), and sum the differences within each group.",
        ],
        mistakes=[
            Mistake("derivative stretched", slope, linear, EFFECTS),
            Mistake("no spillover", sums(plain.predict(raised) - plain.predict()), local, EFFECTS),
            Mistake("means for sums", right / [RAISED, SITES - RAISED], means, EFFECTS),
        ],
        moral="According to the model, sites that nobody touched become cleaner.",
    )
    impacts = fit.impacts().loc["elev", ["direct", "indirect"]].to_numpy(dtype=float)
    return with_mistakes(
        question,
        Mistake(
            "before less after",
            -right,
            "Check the sign. A change is what comes after, less what came before.",
            EFFECTS,
        ),
        Mistake(
            "levels for changes",
            sums(after),
            "Those are the expected numbers after the work. Subtract those before it.",
            EFFECTS,
        ),
        Mistake(
            "all sites for the others",
            [right[0], right.sum()],
            "Your second number is for all the sites. Leave the thirty out of it.",
            EFFECTS,
        ),
        Mistake(
            "every site raised",
            sums(fit.predict(data.assign(elev=data["elev"] + 1)) - before),
            "You raised every site. The board raises only those that are True in the column low.",
            EFFECTS,
        ),
        Mistake(
            "sites lowered",
            sums(fit.predict(data.assign(elev=data["elev"] - data["low"])) - before),
            "You lowered the sites by a metre. The board raises them.",
            EFFECTS,
        ),
        Mistake(
            "observed for expected",
            sums(after - data["polluted"]),
            "You subtracted the observed ones and zeros. Compare two predictions, so that the "
            "model's errors cancel.",
            EFFECTS,
        ),
        Mistake(
            "probabilities rounded",
            sums(after.round() - before.round()),
            "You counted the sites whose probability is above a half. An expected number is the "
            "sum of the probabilities themselves.",
            EFFECTS,
        ),
        Mistake(
            "average impacts scaled up",
            RAISED * impacts,
            "Average impacts are derivatives, at an average site. These sites are not average, "
            "and a metre is a large step. Subtract two predictions.",
            EFFECTS,
        ),
    )


def q8(given: Any) -> Question:
    """The same model, with distance to the river."""
    fit, old = probit(FORMULA + " + dist", given.data, given.w, draws=50), _lag(given)
    effects = fit.impacts().loc["elev"]
    return Numbers(
        [fit.rho, effects["indirect"]],
        hints=[
            "The formula is now polluted ~ elev + dist, with the same W.",
            'Read .rho, and .impacts().loc["elev", "indirect"].',
        ],
        mistakes=[
            Mistake(
                "the old fit",
                [old.rho, old.impacts().loc["elev", "indirect"]],
                "Those come from the model without dist.",
            ),
            Mistake(
                "total for indirect",
                [fit.rho, effects["total"]],
                "Your second number includes the site's own effect.",
                EFFECTS,
            ),
        ],
        moral="Much of the spillover has gone, and all that we added was the river.",
    )


def q9(given: Any) -> Question:
    """What to tell the water board."""
    return Choice.among(
        "b",
        {
            "a": (
                "association read as cause",
                "A positive rho only describes a pattern. What else could make a "
                "site's outcome follow its neighbours' heights?",
                LIMITS,
            ),
            "b": (),
            "c": (
                "no evidence read as no effect",
                "Look at the standard error of the new rho. Which values does it leave open?",
                LIMITS,
            ),
            "d": (
                "LR test on a partial likelihood",
                "The LR test needs the probability of the whole map. Is that what was maximised?",
                PARTIAL,
            ),
        },
        hints=[
            "Compare the two estimates of rho, and think what low neighbours say about a site.",
            "A site among low ground is likely to be near the river. Which term could stand in "
            "for that, when dist was left out?",
        ],
        moral="A spatial lag will stand in for any smooth cause that the model leaves out.",
    )


def _lag(given: Any) -> BinaryFit:
    """Fit the lag model. No question needs its standard errors, so few maps are drawn."""
    return probit(FORMULA, given.data, given.w, draws=50)


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
