"""Lab 4: where do Georgia's older people live? Global and local autocorrelation."""

import contextlib
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from spatlearn.autocorrelation.local import local_moran
from spatlearn.autocorrelation.moran import moran
from spatlearn.core.arrays import Array
from spatlearn.course.feedback import Mistake
from spatlearn.course.questions import Choice, Function, Numbers, Question, ReviewedFunction
from spatlearn.data.bundled import load, weights
from spatlearn.data.simulation import grid
from spatlearn.models.linear import ols

ROAD = np.eye(5, k=1) + np.eye(5, k=-1)
FORMULA = "pct_eld ~ pct_rural + pct_pov"

BY_HAND = ("04", "Five regions, by hand")
DEFINITION = ("04", "The formula")
SHUFFLE = ("04", "Shuffle the map")
MOMENTS = ("04", "Do the shuffling by algebra")
GEARY = ("04", "Geary's C")
LOCAL = ("04", "Local Moran")
MANY = ("04", "Forty-nine tests at once")
FLOOR = ("04", "When 999 shuffles are too few")
RESIDUALS = ("04", "The residuals of a regression")


def _ratio(z: Array, W: Array) -> float:
    return float(z @ W @ z / (z @ z))


def _village_morans(y: Array) -> list[Array]:
    """Give z'Wz and I: rightly, then uncentred, with sums for averages, and as a correlation."""
    z, W = y - y.mean(), ROAD / ROAD.sum(axis=1, keepdims=True)
    found = [np.array([v @ A @ v, _ratio(v, A)]) for v, A in [(z, W), (y, W), (z, ROAD)]]
    return [*found, np.array([z @ W @ z, np.corrcoef(z, W @ z)[0, 1]])]


def _village_gearys(y: Array) -> list[float]:
    """Give C: rightly, then without the 2, with the divisor n, and with the squares summed."""
    C = float(np.mean(np.diff(y) ** 2) / (2 * y.var(ddof=1)))
    return [C, 2 * C, C * 5 / 4, 4 * C]


def _discoveries(p: Array, alpha: float) -> int:
    k = np.arange(1, len(p) + 1)
    return int(k[np.sort(p) <= k * alpha / len(p)].max(initial=0))


def _counts(data: Any, w: Any) -> list[tuple[int, ...]]:
    """Count under each correction: rightly, then one-sided, and for high-high alone."""
    table = local_moran(data["pct_eld"], w)
    p, high = table["pvalue"].to_numpy(), (table["cluster"] == "high-high").to_numpy()
    found = []
    for q, among in (p, p >= 0), (p / 2, p >= 0), (p, high):
        limits = 0.05, 0.05 * _discoveries(q, 0.05) / len(q), 0.05 / len(q)
        found.append(tuple(int((among & (q <= limit)).sum()) for limit in limits))
    return found


def _readings(data: Any, w: Any) -> dict[str, list[int]]:
    """Sort the older counties by the strength of their evidence, leaving out the close calls."""
    y = data["pct_eld"]
    table = local_moran(y, w, correction="fdr")
    p, adjusted, high = table["pvalue"], table["adjusted_pvalue"], table["cluster"] == "high-high"
    among_old = (y > y.mean() + 1) & (w.lag(y) > y.mean() + 0.1)
    kinds = {
        "a": among_old & (p < 0.04) & (adjusted > 0.07),
        "b": among_old & high & (adjusted < 0.04),
        "d": among_old & (p > 0.1),
    }
    return {letter: list(data.index[kind]) for letter, kind in kinds.items()}


def draw(random: np.random.RandomState) -> dict[str, Any]:
    """Draw five villages, most of Georgia's counties, and one county to report on."""
    villages = grid(1, 5)[["geometry"]]
    while True:
        y = random.permutation(np.arange(8, 24))[:5]
        if y.sum() % 5:
            continue
        answers = _village_morans(y.astype(float))
        apart = all(abs(a[1] - b[1]) > 0.051 for a, b in combinations(answers, 2))
        if apart and answers[0][1] > 0.201:
            break
    villages["pct_eld"] = y
    counties = load("georgia")[["name", "pct_eld", "pct_rural", "pct_pov", "geometry"]]
    borders, letter = weights("georgia"), "abd"[random.randint(3)]
    while True:
        kept = np.sort(random.permutation(len(counties))[: random.randint(146, 156)])
        data = counties.iloc[kept].copy()
        links = borders.sparse[kept][:, kept]
        if links.sum(axis=1).min() == 0:
            continue
        w = borders.subset(data.index).standardize()
        counts, candidates = _counts(data, w), _readings(data, w)[letter]
        if candidates and len(set(counts)) == 3 and counts[0][1] > counts[0][2] > 0:
            county = int(candidates[random.randint(len(candidates))])
            return {"villages": villages, "data": data, "w": w, "county": county}


def q1(given: Any) -> Question:
    """Moran's I, by hand."""
    right, uncentred, sums, correlation = _village_morans(given.villages["pct_eld"].to_numpy(float))
    return Numbers(
        right,
        hints=[
            "Make a table with a row for each village: z, its lag, their product, and z squared.",
            "An end village's lag is its one neighbour's z, and the others average two. Divide "
            "the sum of the products by the sum of the squares.",
        ],
        mistakes=[
            Mistake("mean not subtracted", uncentred, "Subtract the mean first.", BY_HAND),
            Mistake("W not standardised", sums, "Average the neighbours; you added them.", BY_HAND),
            Mistake(
                "correlation for slope",
                correlation,
                "That is the correlation of z with its lag. Moran's I divides by z'z alone.",
                DEFINITION,
            ),
        ],
        moral="I is positive because villages tend to be on their neighbours' side of the mean.",
    )


def q2(given: Any) -> Question:
    """Geary's C, by hand."""
    right, doubled, by_n, summed = _village_gearys(given.villages["pct_eld"].to_numpy(float))
    return Numbers(
        right,
        hints=[
            "There are four borders. How much does the value change across each?",
            "Average the four squared changes, and divide by twice the sample variance.",
        ],
        mistakes=[
            Mistake(
                "the 2 left out",
                doubled,
                "Over all pairs, the mean squared difference is twice the variance. Either you "
                "lost that 2, or you counted each border twice on top and once in S0.",
                GEARY,
            ),
            Mistake(
                "borders counted once on top",
                right / 2,
                "Each border is two links. If S0 counts both, so must the sum on top.",
                GEARY,
            ),
            Mistake("divisor n", by_n, "Geary's variance divides by n - 1.", GEARY),
            Mistake("sum for mean", summed, "Average the squared changes; you added them.", GEARY),
        ],
        moral="C is below 1 when neighbours differ by less than villages picked at random.",
    )


def _map(random: np.random.RandomState) -> tuple[Array, Array]:
    """Draw values, and a W whose rows do not sum to one."""
    n = random.randint(8, 20)
    ring = np.roll(np.eye(n, dtype=bool), 1, axis=1)
    links = ((random.rand(n, n) < 0.2) | ring) * (1 - np.eye(n))
    return random.normal(5, 2, n), links * random.randint(1, 4, (n, n))


def q3(given: Any) -> Question:
    """Write Moran's I."""
    return Function(
        lambda y, W: len(y) / W.sum() * _ratio(y - y.mean(), W),
        _map,
        hints=[
            "Centre y, and remember that these rows need not sum to one.",
            "z @ W @ z is the double sum, and W.sum() is S0.",
        ],
        mistakes=[
            Mistake(
                "n / S0 left out",
                lambda y, W: _ratio(y - y.mean(), W),
                "That is right only when the weights sum to n. One factor is missing.",
                DEFINITION,
            ),
            Mistake(
                "mean not subtracted",
                lambda y, W: len(y) / W.sum() * _ratio(y, W),
                "Your products use y itself. Measure it from its mean.",
                DEFINITION,
            ),
            Mistake(
                "W standardised",
                lambda y, W: _ratio(y - y.mean(), W / W.sum(axis=1, keepdims=True)),
                "You standardised the rows, which makes it another W. Use the one given.",
                DEFINITION,
            ),
        ],
        moral="Dividing by S0 turns a sum over the links into an average, for any W.",
    )


def _parade(random: np.random.RandomState) -> tuple[float, Array]:
    """Draw statistics on a coarse scale, so that some tie with the observed one."""
    simulated = random.randint(-8, 8, random.randint(30, 100)) / 16
    return float(np.sort(simulated)[-random.randint(3, 12)]), simulated


def q4(given: Any) -> Question:
    """Write the permutation p-value."""
    return Function(
        lambda seen, deals: (np.sum(deals >= seen) + 1) / (len(deals) + 1),
        _parade,
        hints=[
            "What share of the whole parade, real map included, is at least as clustered as it?",
            "np.sum(simulated >= observed) counts shuffles. The real map adds to top and bottom.",
        ],
        mistakes=[
            Mistake(
                "real map not counted",
                lambda seen, deals: np.mean(deals >= seen),
                "Your p-value could be zero. The real map is one of the possible deals too.",
                SHUFFLE,
            ),
            Mistake(
                "ties not counted",
                lambda seen, deals: (np.sum(deals > seen) + 1) / (len(deals) + 1),
                "A shuffle that equals the observed value counts as reaching it.",
                SHUFFLE,
            ),
            Mistake(
                "wrong tail",
                lambda seen, deals: (np.sum(deals <= seen) + 1) / (len(deals) + 1),
                "That tests for negative autocorrelation.",
                SHUFFLE,
            ),
        ],
        moral="However strong the pattern, this p-value cannot fall below 1 / (m + 1).",
    )


def q5(given: Any) -> Question:
    """Test the real map."""
    test: Any = moran(given.data["pct_eld"], given.w)
    seen, mean, sd = test.statistic, test.expected, np.sqrt(test.variance)
    return Numbers(
        np.array([mean, mean + 1.96 * sd, seen]),
        hints=[
            "sl.moran(y, w) has .statistic, .expected and .variance.",
            "The test rejects when I is more than 1.96 standard deviations from its mean.",
        ],
        mistakes=[
            Mistake("centred on zero", [0, 1.96 * sd, seen], "Chance does not give 0.", MOMENTS),
            Mistake(
                "mean not added",
                [mean, 1.96 * sd, seen],
                "Measure the 1.96 standard deviations from the expected value.",
                MOMENTS,
            ),
            Mistake(
                "variance for standard deviation",
                [mean, mean + 1.96 * sd**2, seen],
                "Take the square root of the variance.",
                MOMENTS,
            ),
        ],
        moral="The real map is far beyond the reach of chance: age is clustered.",
    )


def _pvalues(random: np.random.RandomState) -> tuple[Array, float]:
    """Draw p-values of which one misses its threshold, though a later one passes."""
    n, k, alpha = random.randint(20, 40), random.randint(4, 12), random.choice([0.05, 0.1])
    small = np.append(0.5, random.uniform(k - 0.9, k - 0.1, k - 1)) * alpha / n
    rest = np.append(0.99 * alpha, random.uniform(0.2, 1, n - k - 1))
    return random.permutation(np.append(small, rest)), float(alpha)


def _review_no_discovery(discoveries: Callable[..., Any]) -> str:
    """Try a case with nothing to flag. The marked inputs have none, so it costs no marks."""
    with contextlib.suppress(Exception, SystemExit):
        if discoveries(np.linspace(0.9, 0.3, 25), 0.05) == 0:
            return ""
    return (
        "But try it on p-values that are all large. When no test passes it should return 0, and "
        "yours does not."
    )


def q6(given: Any) -> Question:
    """Write Benjamini and Hochberg's rule."""

    def passes(p: Array, alpha: float) -> Any:
        return np.sort(p) <= np.arange(1, len(p) + 1) * alpha / len(p)

    def unsorted(p: Array, alpha: float) -> Any:
        return p <= np.arange(1, len(p) + 1) * alpha / len(p)

    return ReviewedFunction(
        _discoveries,
        _pvalues,
        hints=[
            "Sort the p-values, and give each its own threshold. Ranks start at 1.",
            "Find the ranks k at which p is at most k * alpha / n, and take the largest, if any.",
        ],
        mistakes=[
            Mistake(
                "stopped too soon",
                lambda p, alpha: np.argmin(passes(p, alpha)),
                "You stopped at the first failure, or held every p-value to alpha / n. The "
                "threshold rises with the rank, and the last to pass is what counts.",
                MANY,
            ),
            Mistake(
                "passes counted",
                lambda p, alpha: passes(p, alpha).sum(),
                "A p-value that misses its own threshold is still flagged if a larger one passes.",
                MANY,
            ),
            Mistake(
                "no correction",
                lambda p, alpha: np.sum(p <= alpha),
                "You held every p-value to alpha itself.",
                MANY,
            ),
            Mistake(
                "none flagged",
                lambda p, alpha: 0,
                "Your function flags nothing, though some tests pass. Ranks start at 1, not 0. "
                "Sort from the smallest up, and do not give up when one p-value fails.",
                MANY,
            ),
            Mistake(
                "position for count",
                lambda p, alpha: _discoveries(p, alpha) - 1,
                "You return the position of the last to pass. Python counts positions from 0, and "
                "ranks start at 1.",
                MANY,
            ),
            Mistake(
                "not sorted",
                lambda p, alpha: np.flatnonzero(unsorted(p, alpha)).max(initial=-1) + 1,
                "The p-values come in no order. Sort them before you give each its threshold.",
                MANY,
            ),
            Mistake(
                "not sorted, and passes counted",
                lambda p, alpha: unsorted(p, alpha).sum(),
                "Sort the p-values first. Then find the last to pass, which brings all the smaller "
                "ones with it.",
                MANY,
            ),
            Mistake(
                "the rest counted",
                lambda p, alpha: len(p) - _discoveries(p, alpha),
                "That is how many are not flagged.",
                MANY,
            ),
        ],
        moral="The more discoveries there are, the more lenient the rule can afford to be.",
        review=_review_no_discovery,
    )


def q7(given: Any) -> Question:
    """Count the clusters under each correction."""
    right, one_sided, high = (np.array(counts) for counts in _counts(given.data, given.w))
    return Numbers(
        right,
        hints=[
            'sl.local_moran takes correction="none", "fdr" or "bonferroni".',
            'Count the rows whose cluster is anything but "not significant".',
        ],
        mistakes=[
            Mistake("p-values halved", one_sided, "Keep the tests two-sided.", LOCAL),
            Mistake(
                "corrections ignored",
                np.full(3, right[0]),
                "A correction leaves the column pvalue as it was. Count by the column cluster.",
                MANY,
            ),
            Mistake("high-high only", high, "Count low-low counties and outliers too.", LOCAL),
        ],
        moral="A firm global pattern can rest on few counties that stand out on their own.",
    )


def q8(given: Any) -> Question:
    """Report on one county."""
    (right,) = (k for k, ids in _readings(given.data, given.w).items() if given.county in ids)
    look = 'With correction="fdr", compare both its pvalue and its adjusted_pvalue with 0.05.'
    return Choice.among(
        right,
        {
            "a": ("wrongly called a lead", look, MANY),
            "b": ("wrongly called a discovery", look, MANY),
            "c": ("quadrant misread", "Are the county and its lag on opposite sides?", LOCAL),
            "d": ("evidence overlooked", look, MANY),
        },
        hints=[
            'Look at the row lab.county of sl.local_moran(y, w, correction="fdr").',
            "The sign of the statistic tells cluster from outlier. Then read the two p-values.",
        ],
        moral="The quadrant gives the kind of pattern, and the p-values say how far to trust it.",
    )


def q9(given: Any) -> Question:
    """Find how many shuffles a correction needs."""
    n = len(given.data)
    return Numbers(
        40 * n - 1,
        hints=[
            "What is the smallest two-sided p-value that m shuffles can give?",
            "Set that floor equal to Bonferroni's threshold for your counties, and solve for m.",
        ],
        mistakes=[
            Mistake("one-sided floor", 20 * n - 1, "A two-sided p-value is doubled.", FLOOR),
            Mistake("real map not counted", 40 * n, "The real map is in the parade too.", SHUFFLE),
            Mistake(
                "rule of thumb",
                400 * n,
                "That is the number for a stable map. How few would make a discovery possible?",
                FLOOR,
            ),
            Mistake("no correction", 39, "That would do for one test. You have many.", MANY),
        ],
        moral="That many only makes a discovery possible; a stable map needs ten times more.",
    )


def q10(given: Any) -> Question:
    """Test the residuals."""
    fit = ols(FORMULA, given.data)
    tests: list[Any] = [moran(what, given.w) for what in (fit, fit.resid, given.data["pct_eld"])]
    right, column, outcome = (np.array([t.statistic, t.expected, t.z]) for t in tests)
    return Numbers(
        right,
        hints=[
            "The mean and variance of I depend on the regressors, so the test must know them.",
            "Fit with sl.ols, and give sl.moran the fit itself.",
        ],
        mistakes=[
            Mistake(
                "plain Moran test on residuals",
                column,
                "You tested the residuals as an ordinary variable, with the wrong moments.",
                RESIDUALS,
            ),
            Mistake("outcome tested", outcome, "That is the test of pct_eld itself.", RESIDUALS),
        ],
        moral="The regressors account for some of the pattern, and the test cannot name the rest.",
    )


QUESTIONS = [q1, q2, q3, q4, q5, q6, q7, q8, q9, q10]
