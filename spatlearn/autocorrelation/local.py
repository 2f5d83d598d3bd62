"""Where are the clusters? Local Moran (Anselin 1995), Gi and Gi* (Ord and Getis 1995).

Each gives a table by id with `statistic`, `expected`, `variance`, `z`, `pvalue` and `cluster`.
An island has no p-value, is classed "island", and does not count as a test.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatlearn.autocorrelation.conditional import (
    Null,
    lag_null,
    normal_null,
    sampled_sum,
    standard_score,
)
from spatlearn.autocorrelation.getis_ord import amounts
from spatlearn.autocorrelation.inference import Options, centred, kurtosis, subject
from spatlearn.core import labels
from spatlearn.core.arrays import Array
from spatlearn.core.errors import check_choice, check_level, count, warn
from spatlearn.core.working import Step, WorkedTable, quoted
from spatlearn.weights.matrix import Weights

QUADRANTS = ["high-high", "low-low", "high-low", "low-high"]
SPOTS = ["hot spot", "cold spot"]
CORRECTIONS = {
    "none": "each at the {:g}% level, with no correction",
    "fdr": "at a false-discovery rate of {:g}%",
    "bonferroni": "with Bonferroni's correction at the {:g}% level",
}


def local_moran(
    y: Any,
    w: Weights,
    *,
    inference: str = "conditional",
    alternative: str = "two-sided",
    alpha: float = 0.05,
    correction: str = "none",
    permutations: int | None = None,
    seed: Any = None,
) -> pd.DataFrame:
    """Find the regions that resemble their neighbours, and those that stand out.

    Each region has its own `I_i = z_i (Wz)_i / (z'z / n)`, where z is y less its mean. It
    is positive when the region and its neighbours lie on the same side of the mean.
    `sl.plot.clusters` maps the result.

    Parameters
    ----------
    y : Series or array
        One value for each region. A Series is matched to W by id, and an array is taken in
        the order of `w.ids`.
    w : Weights
        Who neighbours whom. If every row sums to 1, the local statistics average to Moran's
        I.
    inference : {"conditional", "total", "permutation"}, default "conditional"
        What each region's statistic is set against.

        - "conditional": the region keeps its value, and the others are shuffled.
        - "total": all the values are shuffled, its own too.
        - "permutation" simulates the first, and so needs no normal approximation. Choose it
          when regions have few neighbours and the values are skewed.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        "greater" looks only for regions that resemble their neighbours, and "less" only for
        those that differ.
    alpha : float, default 0.05
        The significance level. A region is classed where its p-value is at most this.
    correction : {"none", "fdr", "bonferroni"}, default "none"
        How to allow for making one test in every region. With "none", a share of about
        `alpha` would be significant by chance alone. "fdr" limits the expected share of
        false findings among those made. "bonferroni", which is stricter, limits the chance
        of any.
    permutations : int, optional
        The number of shuffles under `inference="permutation"`: 999 unless given. More
        shuffles allow smaller p-values.
    seed : int or random generator, optional
        Fixes those shuffles. It is 0 unless given, so the p-value repeats.

    Returns
    -------
    DataFrame
        A row for each region, with `statistic`, `expected`, `variance`, `z`, `pvalue` and
        `cluster`. The last is "not significant", or else the quadrant of the Moran
        scatterplot: "high-high", "low-low", "high-low" or "low-high", with the region first
        and its neighbours second. A correction adds `adjusted_pvalue`, and classes by that.
        An island has no p-value, is classed "island", and does not count as a test.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> local = sl.local_moran(columbus["crime"], w)
    >>> print(local["statistic"].mean().round(3))  # the global I
    0.5
    >>> print((local["cluster"] == "high-high").sum())
    11
    """
    options = Options(inference, alternative, permutations, seed)
    options.check(w, ["conditional", "total", "permutation"])
    z, W, n = centred(y, w), w.sparse, w.n
    z[np.abs(z) < 1e-12 * z.std()] = 0
    lag, slope = W @ z, z / z.var()
    statistic = slope * lag
    if inference == "total":
        w1, w2, b2 = W.sum(axis=1), W.power(2).sum(axis=1), kurtosis(z)
        second = w2 * (n - b2) / (n - 1) + (w1**2 - w2) * (2 * b2 - n) / ((n - 1) * (n - 2))
        variance = second - (w1 / (n - 1)) ** 2
        null = normal_null(statistic, -w1 / (n - 1), np.where(variance > 1e-12 * w2, variance, 0))
    else:
        null = _scaled(lag_null(z, w, options), slope)
    kinds = np.select([(z > 0) & (lag > 0), (z <= 0) & (lag <= 0), z > 0], [0, 1, 2], 3)
    step = (
        "The statistic",
        "Let $z$ be the values less their mean. A region's $I_i$ is positive when it and its "
        "neighbours lie on the same side of the mean.",
        r"I_i = z_i\,(Wz)_i/(z'z/n)",
        ("z'z/n", z.var()),
    )
    classes = pd.Categorical.from_codes(kinds, QUADRANTS)
    return _table("Local Moran", y, w, statistic, null, classes, options, alpha, correction, step)


def local_getis_ord(
    y: Any,
    w: Weights,
    *,
    star: bool = True,
    inference: str = "randomization",
    alternative: str = "two-sided",
    alpha: float = 0.05,
    correction: str = "none",
    permutations: int | None = None,
    seed: Any = None,
) -> pd.DataFrame:
    """Find the hot and cold spots, from each neighbourhood's share of the total of y.

    A hot spot holds more of the total than chance would give it, and a cold spot less.
    `sl.plot.clusters` maps the result.

    Parameters
    ----------
    y : Series or array
        One value for each region, none negative: a count or a rate, say. A Series is
        matched to W by id, and an array is taken in the order of `w.ids`.
    w : Weights
        Who neighbours whom. It is usually binary.
    star : bool, default True
        True gives Gi*, which counts a region as its own neighbour, with the largest weight
        in its row, or 1 in a kernel. False gives Gi, which leaves the region out of
        everything, and so describes only its surroundings.
    inference : {"randomization", "permutation"}, default "randomization"
        Where the p-values come from: the mean and variance over all shuffles of the values,
        or shuffles that are really made. These hold a region's own value in place, so they
        give Gi and Gi* the same p-values.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        "greater" looks only for hot spots, and "less" only for cold ones.
    alpha : float, default 0.05
        The significance level. A region is classed where its p-value is at most this.
    correction : {"none", "fdr", "bonferroni"}, default "none"
        How to allow for making one test in every region. With "none", a share of about
        `alpha` would be significant by chance alone. "fdr" limits the expected share of
        false findings among those made. "bonferroni", which is stricter, limits the chance
        of any.
    permutations : int, optional
        The number of shuffles under `inference="permutation"`: 999 unless given. More
        shuffles allow smaller p-values.
    seed : int or random generator, optional
        Fixes those shuffles. It is 0 unless given, so the p-value repeats.

    Returns
    -------
    DataFrame
        A row for each region, with `statistic`, `expected`, `variance`, `z`, `pvalue` and
        `cluster`, which is "hot spot", "cold spot" or "not significant". A correction adds
        `adjusted_pvalue`, and classes by that. An island has no p-value, is classed
        "island", and does not count as a test.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> queen = sl.weights.contiguity(columbus)
    >>> spots = sl.local_getis_ord(columbus["crime"], queen)
    >>> print((spots["cluster"] == "hot spot").sum())
    11
    """
    options = Options(inference, alternative, permutations, seed)
    options.check(w, ["randomization", "permutation"])
    values, W = amounts(y, w), w.sparse
    z, own = values - values.mean(), _own_weights(w) * star
    W_star = (W + sparse.diags_array(own)).tocsr()
    total = values.sum() - values * (not star)
    if star and inference == "randomization":
        null = normal_null(W_star @ z, *sampled_sum(W_star, w.n, np.zeros(w.n), z.var()))
    else:
        null = lag_null(z, w, options)
        null = null._replace(mean=null.mean + own * z)
    null = _scaled(null._replace(mean=null.mean + W_star.sum(axis=1) * values.mean()), 1 / total)
    statistic = W_star @ values / total
    name, part = ("Gi*", "is part of both") if star else ("Gi", "is left out of both")
    step = (
        "The statistic",
        "Divide the weighted sum of the values around a region by the sum of all the values. "
        f"The region itself {part}.",
        (r"\text{sum of all values}", values.sum()),
    )
    classes = pd.Categorical.from_codes((statistic < null.mean).astype(int), SPOTS)
    return _table(name, y, w, statistic, null, classes, options, alpha, correction, step)


def _own_weights(w: Weights) -> Array:
    largest = w.sparse.max(axis=1).toarray().ravel()
    kernel = w.style == "general" and "kernel" in w.description
    return np.where(kernel | (largest == 0), 1.0, largest)


def _scaled(null: Null, factor: Array) -> Null:
    """Describe factor times the lag. A negative factor exchanges the tails."""
    tails = [
        np.select([factor > 0, factor < 0], pair, 1.0)
        for pair in ([null.above, null.below], [null.below, null.above])
    ]
    return Null(factor * null.mean, factor**2 * null.variance, *tails)


def adjust(p: Array, correction: str) -> Array:
    """Raise p-values for the number of tests: by Benjamini and Hochberg (1995), or Bonferroni."""
    if correction == "fdr":
        from scipy.stats import false_discovery_control  # slow to import

        return false_discovery_control(p)
    return np.minimum(p * len(p), 1) if correction == "bonferroni" else p


def _table(
    name: str,
    y: Any,
    w: Weights,
    statistic: Array,
    null: Null,
    classes: pd.Categorical,
    options: Options,
    alpha: float,
    correction: str,
    step: Step,
) -> pd.DataFrame:
    check_level(alpha)
    check_choice("correction", correction, CORRECTIONS)
    tested = w.n_neighbors.to_numpy() > 0
    z = standard_score(statistic, null.mean, null.variance)
    columns = {"expected": null.mean, "variance": null.variance, "z": z}
    columns["pvalue"] = p = options.pvalue(null.above, null.below)
    adjusted = np.full(w.n, np.nan)
    adjusted[tested] = adjust(p[tested], correction)
    if correction != "none":
        columns["adjusted_pvalue"] = adjusted
    table = pd.DataFrame(columns, w.ids)
    table.loc[~tested] = np.nan
    table.insert(0, "statistic", statistic + 0.0)
    classes = classes.add_categories(["not significant", "island"])
    classes[adjusted > alpha * (1 + 1e-12)] = "not significant"
    classes[~tested] = "island"
    table["cluster"] = classes

    floor = options.pvalue(1 / (options.draws + 1), 1 / (options.draws + 1))
    level = alpha / tested.sum() if correction == "bonferroni" else alpha
    if options.inference == "permutation" and floor > level * (1 + 1e-12):
        warn(
            f"With {options.label} no p-value can be below {floor:.2g}, so no region can reach "
            f"the {level:.2g} needed. Raise permutations= to {int(np.ceil(20 / level)):,}."
        )
    tally = ", ".join(f"{n:,} {kind}" for kind, n in classes.value_counts().items() if n)
    tests = f"{count(tested.sum(), 'test')}, {CORRECTIONS[correction].format(100 * alpha)}"
    notes = [
        f"{name} of {subject(y)}. W: {w.description}. Inference: {options.label}, "
        f"{options.alternative}, n = {w.n:,}. {tests}: {tally}."
    ]
    best = table.iloc[int(np.argmax(np.abs(z) * tested))]
    chance = (
        "Against chance",
        f"Each statistic is set against shuffles of the values (inference: {options.label}). "
        f"The most extreme is that of region {quoted(best.name)}:",
        *((rf"\text{{{key}}}", best[key]) for key in ("statistic", "expected", "variance", "z")),
    )
    many = (
        "Many tests at once",
        f"With no pattern at all, about {alpha * tested.sum():.1f} regions would have a p-value "
        f"below {alpha:g}. There are {tests}: {tally}.",
    )
    if isinstance(y, pd.Series):
        table = table.iloc[labels.match(y, w.ids)].set_axis(y.index)
    return WorkedTable(table, [step, chance, many], notes=notes, most_rows=12)
