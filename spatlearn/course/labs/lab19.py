"""Lab 19: which shortcut would you trust? Turnout in 1,500 American counties."""

from collections.abc import Callable
from math import factorial
from typing import Any

import numpy as np

from spatlearn.core.arrays import Array
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import (
    Choice,
    Numbers,
    Question,
    ReviewedFunction,
    with_mistakes,
)
from spatlearn.data.bundled import load
from spatlearn.models.linear import sar, sem
from spatlearn.models.mess import mess
from spatlearn.models.pairwise import pairwise
from spatlearn.models.unilateral import unilateral
from spatlearn.weights import knn
from spatlearn.weights.proximity import decay

FORMULA = "turnout ~ education + owners"
NAMES = {"pc_turnout": "turnout", "pc_college": "education", "pc_homeownership": "owners"}

SPARSE = ("19", "Sparse matrices")
PIVOTS = ("19", "A determinant by elimination")
MESS = ("19", "The matrix exponential")
FITTING = ("19", "Fitting it")
DECAY = ("19", "Letting the data choose W")
ONE_SIDED = ("19", "One-sided neighbours")
PAIRS = ("19", "Pairs")
BOOTSTRAP = ("19", "Many codings, and the bootstrap")
COSTS = ("19", "What each shortcut gives up")


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw 1,500 counties, the size of a larger map, a rho, and a seed for the codings."""
    rows = np.sort(random.permutation(3107)[:1500])
    data = load("elect80").iloc[rows][[*NAMES, "lon", "lat", "geometry"]].rename(columns=NAMES)
    return {
        "data": data,
        "w": knn(data, 6).standardize(),
        "n": 1000 * int(random.randint(60, 100)),
        "rho": int(random.randint(35, 56)) / 100,
        "coding_seed": int(random.randint(1000)),
    }


def q1(given: Any) -> Question:
    """The memory that W takes, dense and sparse."""
    dense, links = 8 * given.n**2 / 1e6, 6 * given.n / 1e6
    position = "A sparse matrix must store where each entry is, as well as its value."
    each = "You allowed one link for each region. Every neighbour has an entry of its own."
    return Numbers(
        [dense, 16 * links],
        hints=[
            "How many entries does each form store?",
            "The dense form has n squared entries, and the sparse form 6n. Multiply by the bytes "
            "for an entry, and divide by a million.",
        ],
        mistakes=[
            Mistake("positions left out", [dense, 8 * links], position, SPARSE),
            Mistake("one link a region", [dense, 16 * links / 6], each, SPARSE),
            Mistake("gigabytes", [dense / 1000, 16 * links], "Give both sizes in megabytes."),
        ],
        moral="One form grows with the square of the map, and the other only with the map.",
    )


def q2(given: Any) -> Question:
    """The pivots of four regions in a line, by hand."""
    square = given.rho**2
    second = 1 - square
    third = 1 - square / second
    pivots = np.array([second, third, 1 - square / third])
    stale = "Each step must use the row above as it now stands, with its new pivot."
    total = "Your pivots are right. The log-determinant is the sum of their logarithms."
    return Numbers(
        [*pivots, np.log(pivots).sum()],
        hints=[
            "What multiple of the row above removes the entry to the left of the diagonal?",
            "If the pivot above is u, add rho / u times that row. Work out what this does to the "
            "1 on the diagonal, and repeat.",
        ],
        mistakes=[
            Mistake("old pivot used", [*[second] * 3, 3 * np.log(second)], stale, PIVOTS),
            Mistake("no logarithm", [*pivots, pivots.prod()], total, PIVOTS),
            Mistake("base ten", [*pivots, np.log10(pivots).sum()], "Use natural logarithms."),
        ],
        moral="In a line there is no fill-in, and each further region costs one more small step.",
    )


class _VectorsOnly(np.ndarray):
    """A W that acts as a large one would: there is no room to multiply it by another matrix."""

    def _refuse(self, other: Any) -> None:
        if self.ndim == 2 and np.shape(other) == self.shape:
            raise MemoryError

    def __matmul__(self, other: Any) -> Any:
        self._refuse(other)
        return np.asarray(self) @ other

    def __rmatmul__(self, other: Any) -> Any:
        self._refuse(other)
        return other @ np.asarray(self)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.linalg.matrix_power:
            raise MemoryError
        return super().__array_function__(function, types, args, kwargs)


def _review_powers(series: Callable[..., Any]) -> str:
    try:
        series(((1 - np.eye(5)) / 4).view(_VectorsOnly), np.arange(1.0, 6), -1.5, 6)
    except MemoryError:
        return (
            "But your function forms powers of W, which fill in on a large map. Get each term "
            "from the one before, and it costs one lag."
        )
    except (Exception, SystemExit):  # it failed for another reason, which tells us nothing
        pass
    return ""


def q3(given: Any) -> Question:
    """The exponential series, as a function."""

    def case(random: np.random.RandomState) -> tuple[Any, ...]:
        n = random.randint(5, 9)
        W = random.uniform(size=(n, n)) * (1 - np.eye(n))
        W /= W.sum(axis=1, keepdims=True)
        return W, random.uniform(1, 3, n), -random.uniform(1, 2), random.randint(5, 8)

    def version(
        *,
        divisor: Callable[[int], int] = factorial,
        sign: int = 1,
        extra: int = 0,
        power: Callable[[Array, int], Array] = np.linalg.matrix_power,
    ) -> Callable[..., Array]:
        def series(W: Array, v: Array, alpha: float, terms: int) -> Array:
            later = [power(sign * alpha * W, q) @ v / divisor(q) for q in range(1, terms + extra)]
            return np.asarray(v + np.sum(later, axis=0))

        return series

    def entrywise(W: Array, v: Array, alpha: float, terms: int) -> Array:
        return np.sum([(alpha * W) ** q @ v / factorial(q) for q in range(terms)], axis=0)

    plain = "Without the factorials this is the series of the SAR's multiplier."
    short = "Term q is divided by q factorial, and you divided it by q alone."
    entries = "W ** q raises each entry to a power. A matrix power is a repeated lag."
    sign = "That is the inverse, exp(-alpha W). Use alpha with the sign that it comes with."
    return ReviewedFunction(
        version(),
        case,
        hints=[
            "How do you get each term from the one before?",
            "Start with term = v. For q from 1 to terms - 1, replace it by alpha * (W @ term) / q, "
            "and add it to a running total.",
        ],
        mistakes=[
            Mistake("no factorial", version(divisor=lambda q: 1), plain, MESS),
            Mistake("q for its factorial", version(divisor=lambda q: q), short, MESS),
            Mistake("powers of entries", version(power=np.power), entries, FITTING),
            Mistake("powers of entries, from zero", entrywise, entries, FITTING),
            Mistake("sign reversed", version(sign=-1), sign, MESS),
            Mistake("one term too many", version(extra=1), "Count v itself as the first term."),
        ],
        moral="Built from the one before, a term costs one lag and needs no power of W.",
        review=_review_powers,
    )


def q4(given: Any) -> Question:
    """The indirect impact of home ownership, by the SAR and by MESS."""
    fits = [model(FORMULA, given.data, given.w) for model in (sar, mess)]
    direct, total = np.array([fit.impacts().loc["owners", ["direct", "total"]] for fit in fits]).T
    beta = np.array([fit.params["owners"] for fit in fits])
    coefficient = "Those are the coefficients. In both models they count only round 0."
    feedback = "You took the coefficient from the total. The direct impact includes feedback too."
    return Numbers(
        total - direct,
        hints=[
            "sl.sar and sl.mess take the same arguments.",
            'Call .impacts() on each fit, and read .loc["owners", "indirect"].',
        ],
        mistakes=[
            Mistake("coefficients", beta, coefficient, FITTING),
            Mistake("totals", total, "Those totals include the county's own change.", FITTING),
            Mistake("feedback counted as spillover", total - beta, feedback, FITTING),
        ],
        moral="On the same data and the same W, MESS finds the smaller spillover.",
    )


def q5(given: Any) -> Question:
    """What a decay matrix does to the fit and to the total impact."""
    old, new = (mess(FORMULA, given.data, w) for w in (given.w, decay(given.data, 20, 0.9)))
    gain, beta, growth = new.llf - old.llf, new.params["owners"], np.exp(new.alpha)
    sign = "Your gain is right. The multiplier is the inverse of exp(alpha W): mind the sign."
    coefficient = "Your gain is right, but the coefficient is not the total impact."
    doubled = "Do not double the gain. Neither W is a special case of the other: this is no test."
    return Numbers(
        [gain, beta / growth],
        hints=[
            "sl.weights.decay builds the new W, already standardised.",
            "Fit sl.mess with each W, and subtract one .llf from the other. The total impact is "
            "the coefficient times exp(-alpha).",
        ],
        mistakes=[
            Mistake("sign of alpha", [gain, beta * growth], sign, MESS),
            Mistake("coefficient for total", [gain, beta], coefficient, FITTING),
            Mistake("gain doubled", [2 * gain, beta / growth], doubled, DECAY),
        ],
        moral="The choice of W can matter more than the choice between MESS and the SAR.",
    )


def q6(given: Any) -> Question:
    """The unilateral fit, in order of longitude and in order of the outcome."""
    west, rising, falling = (
        unilateral(FORMULA, given.data, given.w, order=order)
        for order in ("lon", "turnout", -given.data["turnout"])
    )
    expected = [west.rho, west.sigma2, rising.rho, rising.sigma2]
    reversed_order = "Your second fit starts from the highest turnout. Start from the lowest."
    roots = "Your values of rho are right. Give the error variances, and not their square roots."
    return Numbers(
        expected,
        hints=[
            "The order= of sl.unilateral takes a column that rises from the first to the last.",
            'Use order="lon", and then order="turnout". Read .rho and .sigma2.',
        ],
        mistakes=[
            Mistake("reversed", [*expected[:2], falling.rho, falling.sigma2], reversed_order),
            Mistake("standard deviations", np.power(expected, [1, 0.5, 1, 0.5]), roots),
            Mistake("fits exchanged", np.roll(expected, 2), "The fit by longitude comes first."),
        ],
        moral="An order that is taken from y leaks y into its own lag. The better fit is false.",
    )


def q7(given: Any) -> Question:
    """The pairwise estimate from ten codings, and its standard error."""
    fit = pairwise(FORMULA, given.data, given.w, codings=10, seed=given.coding_seed)
    beta, se, spread = fit.params["owners"], fit.bse["owners"], fit.by_coding["owners"].std()
    shared = "The codings share one sample, so their spread is no standard error."
    lam = "That is the error model's lambda. The pairs estimate a correlation, psi."
    others = [
        Mistake("spread for se", [fit.psi, beta, spread], shared, BOOTSTRAP),
        Mistake("spread over root ten", [fit.psi, beta, spread / np.sqrt(10)], shared, BOOTSTRAP),
        Mistake("lambda for psi", [sem(FORMULA, given.data, given.w).lam, beta, se], lam, PAIRS),
    ]
    expected = [fit.psi, beta, se]
    question = Numbers(
        expected,
        hints=[
            "sl.pairwise draws the codings itself, and averages their estimates.",
            "Give it codings=10 and seed=lab.coding_seed. Read .psi, .params and .bse.",
        ],
        mistakes=[m for m in others if not np.allclose(m.value, expected, rtol=0.015, atol=0)],
        moral="The standard error is that of one coding, which uses about a quarter of the map.",
    )
    one = pairwise(FORMULA, given.data, given.w, seed=given.coding_seed)
    return with_mistakes(
        question,
        Mistake(
            "standard error over root ten",
            [fit.psi, beta, se / np.sqrt(10)],
            "You divided the standard error by root ten, as for ten separate samples. The "
            "codings reuse one sample, so averaging them gains much less than that.",
            BOOTSTRAP,
        ),
        Mistake(
            "standard error over ten",
            [fit.psi, beta, se / 10],
            "You divided the standard error by ten. The codings reuse one sample, and the fit's "
            "own standard error needs no dividing.",
            BOOTSTRAP,
        ),
        Mistake(
            "one coding",
            [one.psi, one.params["owners"], one.bse["owners"]],
            "That is the first coding alone. Ask for ten with codings=.",
            BOOTSTRAP,
        ),
    )


def q8(given: Any) -> Question:
    """Why psi falls short of lambda."""
    return Choice.among(
        "c",
        {
            "a": (
                "lost data taken for bias",
                "Dropping regions at random makes an estimate noisier. Does it make it smaller?",
                COSTS,
            ),
            "b": (
                "a difference of meaning taken for noise",
                "Look at .by_coding. Is the gap one that averaging could close?",
                BOOTSTRAP,
            ),
            "c": (),
            "d": (
                "the Jacobian thought missing",
                "Find the term in 1 - psi squared in the pairwise likelihood. What is it?",
                PAIRS,
            ),
        },
        hints=[
            "Write down what each of the two numbers multiplies or measures.",
            "With endless data from an error model, would the two be equal?",
        ],
        moral="Two estimates can be compared only if they estimate the same thing.",
    )


def q9(given: Any) -> Question:
    """Which method to take to a million regions."""
    return Choice.among(
        "a",
        {
            "a": (),
            "b": (
                "MESS taken for an approximation",
                "Would more data make the two series of weights alike? Recall question 4.",
                COSTS,
            ),
            "c": (
                "one-sided spillovers taken for impacts",
                "Whom can a shock reach in that model, and who decided that?",
                ONE_SIDED,
            ),
            "d": (
                "an error model asked for a spillover",
                "Raise x in one region of the pairwise model. Whose expected y changes?",
                PAIRS,
            ),
        },
        hints=[
            "Which of the four keep the model that she believes in?",
            "A million regions shrink a standard error. What do they do to a bias?",
        ],
        moral="With very large data, give up precision before you give up the model.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9]
