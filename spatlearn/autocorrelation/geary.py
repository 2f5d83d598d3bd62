"""Geary's C: are neighbours closer in value than regions at large? (chapter 04; Geary 1954)"""

from typing import Any

from scipy import sparse

from spatlearn.autocorrelation.inference import (
    Options,
    Statistic,
    centred,
    kurtosis,
    subject,
    weight_sums,
)
from spatlearn.core.arrays import Array
from spatlearn.core.hypothesis import TestResult
from spatlearn.weights.matrix import Weights


def neighbour_gap(z: Array, W: sparse.csr_array) -> float:
    """Give the weighted mean of (z_i - z_j)^2 over neighbours."""
    links = W.tocoo()
    return float(links.data @ (z[links.row] - z[links.col]) ** 2 / links.data.sum())


def statistic(z: Array, W: sparse.csr_array) -> float:
    """C is that mean over the mean for all pairs, which is twice the variance."""
    return neighbour_gap(z, W) / float(2 * z.var(ddof=1))


def variance(z: Array, W: sparse.csr_array, normal: bool) -> float:
    """Give the variance of C under normality, or over all shuffles. Its mean is 1."""
    n, (S0, S1, S2), b2 = len(z), weight_sums(W), kurtosis(z)
    if normal:
        return ((n - 1) * (2 * S1 + S2) - 4 * S0**2) / (2 * (n + 1) * S0**2)
    return (
        (n - 1) * S1 * (n**2 - 3 * n + 3 - (n - 1) * b2)
        - (n - 1) * S2 * (n**2 + 3 * n - 6 - (n**2 - n + 2) * b2) / 4
        + S0**2 * (n**2 - 3 - (n - 1) ** 2 * b2)
    ) / (n * (n - 2) * (n - 3) * S0**2)


GEARY = Statistic("Geary's C", "C", statistic, sign=-1)


def geary(
    y: Any,
    w: Weights,
    *,
    inference: str = "randomization",
    alternative: str = "two-sided",
    permutations: int | None = None,
    seed: Any = None,
) -> TestResult:
    """Test a variable for spatial autocorrelation with Geary's C.

    C sets the squared differences between neighbours against those between all pairs. With
    no pattern its mean is 1. It runs the opposite way to Moran's I: positive
    autocorrelation puts C below 1 and z below 0.

    Parameters
    ----------
    y : Series or array
        One value for each region. A Series is matched to W by id, and an array is taken in
        the order of `w.ids`.
    w : Weights
        Who neighbours whom. It is used as given.
    inference : {"randomization", "normal", "permutation"}, default "randomization"
        Where the p-value comes from, as in `sl.moran`: the moments of C over all shuffles
        of the values, its moments for normal values, or shuffles that are really made.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        "greater" looks only for positive autocorrelation, which is a small C, and "less"
        only for negative.
    permutations : int, optional
        The number of shuffles under `inference="permutation"`: 999 unless given. More
        shuffles allow smaller p-values.
    seed : int or random generator, optional
        Fixes those shuffles. It is 0 unless given, so the p-value repeats.

    Returns
    -------
    TestResult
        C as `statistic`, with its `expected` value, `variance`, `z` and `pvalue`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> test = sl.geary(columbus["crime"], w)
    >>> round(test.statistic, 3), round(test.z, 2)
    (0.541, -4.74)
    """
    options = Options(inference, alternative, permutations, seed)
    options.check(w, ["randomization", "normal", "permutation"])
    z, W = centred(y, w), w.sparse
    step = (
        "The statistic",
        "Average the squared difference between two regions over neighbours, with the weights "
        "of $W$, and then over all pairs. A ratio below 1 means that neighbours are alike.",
        (r"\text{neighbours}", neighbour_gap(z, W)),
        (r"\text{all pairs}", 2 * z.var(ddof=1)),
        ("C", statistic(z, W)),
    )
    moments = 1.0, variance(z, W, normal=inference == "normal")
    return GEARY.test(z, w, moments, options, of=subject(y), steps=[step])
