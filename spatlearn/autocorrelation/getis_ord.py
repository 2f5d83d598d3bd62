"""Getis and Ord's (1992) G: is it the high values that cluster, or the low? (chapter 04)"""

from typing import Any

import numpy as np
from scipy import sparse

from spatlearn.autocorrelation.inference import Options, Statistic, subject, variable, weight_sums
from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, count, listing
from spatlearn.core.hypothesis import TestResult
from spatlearn.weights.matrix import Weights


def amounts(y: Any, w: Weights) -> Array:
    """Return a variable of which it makes sense to take shares, in the order of W."""
    values = variable(y, w)
    if (values < 0).any():
        raise InputError(
            f"The G statistics are shares of a total, but {subject(y)} is negative in "
            f"{count((values < 0).sum(), 'region')}: {listing(w.ids[values < 0])}. Use a variable "
            "with a natural zero, or Moran's I."
        )
    if np.count_nonzero(values) < 2:
        raise InputError("The G statistics need values above zero in at least two regions.")
    return values


def statistic(y: Array, W: sparse.csr_array) -> float:
    """G = y'Wy over the sum of y_i y_j for all pairs of different regions."""
    return float(y @ (W @ y) / (y.sum() ** 2 - y @ y))


def moments(y: Array, W: sparse.csr_array) -> tuple[float, float]:
    """Give the mean and variance of G over all shuffles of the values."""
    n, (S0, S1, S2) = len(y), weight_sums(W)
    M1, M2, M3, M4 = (((y / y.mean()) ** power).sum() for power in range(1, 5))
    second = (
        ((n**2 - 3 * n + 3) * S1 - n * S2 + 3 * S0**2) * M2**2
        - ((n**2 - n) * S1 - 2 * n * S2 + 6 * S0**2) * M4
        - (2 * n * S1 - (n + 3) * S2 + 6 * S0**2) * M1**2 * M2
        + (4 * (n - 1) * S1 - 2 * (n + 1) * S2 + 8 * S0**2) * M1 * M3
        + (S1 - S2 + S0**2) * M1**4
    ) / ((M1**2 - M2) ** 2 * n * (n - 1) * (n - 2) * (n - 3))
    expected = S0 / (n * (n - 1))
    return expected, second - expected**2


G = Statistic(
    "Getis-Ord G", "G", statistic, 1, "clustering of high values", "clustering of low values"
)


def getis_ord(
    y: Any,
    w: Weights,
    *,
    inference: str = "randomization",
    alternative: str = "two-sided",
    permutations: int | None = None,
    seed: Any = None,
) -> TestResult:
    """Test whether it is the high values of a variable that cluster, or the low.

    Moran's I counts both as positive autocorrelation. Getis and Ord's G tells them apart: z
    is positive when high values sit together, and negative when low values do.

    Parameters
    ----------
    y : Series or array
        One value for each region, none negative: a count or a rate, say. A Series is
        matched to W by id, and an array is taken in the order of `w.ids`.
    w : Weights
        Who neighbours whom. G is usually taken with a binary W.
    inference : {"randomization", "permutation"}, default "randomization"
        Where the p-value comes from: the mean and variance of G over all shuffles of the
        values, or shuffles that are really made. Choose the second for a small map or very
        skewed values.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        "greater" looks only for clusters of high values, and "less" only for clusters of
        low ones.
    permutations : int, optional
        The number of shuffles under `inference="permutation"`: 999 unless given. More
        shuffles allow smaller p-values.
    seed : int or random generator, optional
        Fixes those shuffles. It is 0 unless given, so the p-value repeats.

    Returns
    -------
    TestResult
        G as `statistic`, with its `expected` value, `variance`, `z` and `pvalue`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> queen = sl.weights.contiguity(columbus)
    >>> round(sl.getis_ord(columbus["crime"], queen).z, 2)
    4.64
    """
    options = Options(inference, alternative, permutations, seed)
    options.check(w, ["randomization", "permutation"])
    values, W = amounts(y, w), w.sparse
    step = (
        "The statistic",
        "Multiply the values of every two regions. $G$ is the share of the sum of those products "
        "that comes from neighbours, so it is large when high values sit together.",
        (r"\text{neighbours}", values @ (W @ values)),
        (r"\text{all pairs}", values.sum() ** 2 - values @ values),
        ("G", statistic(values, W)),
    )
    return G.test(values, w, moments(values, W), options, of=subject(y), steps=[step])
