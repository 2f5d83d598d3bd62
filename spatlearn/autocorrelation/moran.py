"""Moran's I, for a variable and for residuals (chapter 04; Cliff and Ord 1981)."""

from typing import Any

import numpy as np
from scipy import sparse

from spatlearn.autocorrelation.inference import (
    Options,
    Statistic,
    centred,
    is_fit,
    kurtosis,
    subject,
    weight_sums,
)
from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError
from spatlearn.core.hypothesis import TestResult
from spatlearn.core.working import Step, tex_number
from spatlearn.weights.matrix import Weights


def statistic(z: Array, W: sparse.csr_array) -> float:
    """I = (n / S0) z'Wz / z'z, where S0 is the sum of the weights."""
    return float(len(z) / W.sum() * (z @ (W @ z)) / (z @ z))


def variable_moments(z: Array, W: sparse.csr_array, normal: bool) -> tuple[float, float]:
    """Give the mean and variance of I under normality, or over all shuffles of the values."""
    n, (S0, S1, S2) = len(z), weight_sums(W)
    if normal:
        second = (n**2 * S1 - n * S2 + 3 * S0**2) / ((n**2 - 1) * S0**2)
    else:
        second = (
            n * ((n**2 - 3 * n + 3) * S1 - n * S2 + 3 * S0**2)
            - kurtosis(z) * ((n**2 - n) * S1 - 2 * n * S2 + 6 * S0**2)
        ) / ((n - 1) * (n - 2) * (n - 3) * S0**2)
    expected = -1 / (n - 1)
    return expected, second - expected**2


def residual_moments(X: Array, W: sparse.csr_array) -> tuple[float, float]:
    """Give the mean and variance of I for the residuals My, where M = I - X (X'X)^-1 X'."""
    n, k = X.shape
    # With M = I - QQ' and S = (W + W') / 2, the traces need no n-by-n matrix:
    # tr(MW) = -tr(Q'SQ), and tr(MWMW') + tr(MWMW) = 2 tr(MSMS).
    Q, _ = np.linalg.qr(X)
    S = (W + W.T) / 2
    SQ = S @ Q
    tr_MW = -np.trace(Q.T @ SQ)
    tr_MSMS = S.power(2).sum() - 2 * (SQ**2).sum() + ((Q.T @ SQ) ** 2).sum()
    scale = n / W.sum()
    expected = scale * tr_MW / (n - k)
    return expected, scale**2 * (2 * tr_MSMS + tr_MW**2) / ((n - k) * (n - k + 2)) - expected**2


MORAN = Statistic("Moran's I", "moran", statistic)


def moran(
    y: Any,
    w: Weights,
    *,
    inference: str | None = None,
    alternative: str = "two-sided",
    permutations: int | None = None,
    seed: Any = None,
) -> TestResult:
    """Test a variable, or the residuals of a fit, for spatial autocorrelation.

    Moran's I is high when neighbours are alike, and low when they differ. For a variable
    with no pattern its mean is -1 / (n - 1). Islands stay in the sample and count towards
    n.

    To test residuals, pass the fit and not `fit.resid`. They are then tested with the
    moments that belong to them: Cliff and Ord's after least squares, Kelejian and Prucha's
    after instruments, the LM test's after maximum likelihood, and Leung's after GWR. Of a
    model with a spatial error, the test takes the filtered `innovations`.

    Parameters
    ----------
    y : Series, array or fit
        One value for each region, or a fitted model. A Series is matched to W by id, and an
        array is taken in the order of `w.ids`.
    w : Weights
        Who neighbours whom. It is used as given, and is usually row-standardised.
    inference : {"randomization", "normal", "permutation"}, optional
        Where the p-value of a variable comes from. Leave it out for a fit.

        - "randomization", the default, takes the mean and variance of I over all shuffles
          of the values, and refers z to the normal distribution.
        - "normal" takes them from the assumption that the values are normal.
        - "permutation" ranks the map among shuffles that are really made. Choose it for a
          small map or very skewed values.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        "greater" looks only for positive autocorrelation, and "less" only for negative.
    permutations : int, optional
        The number of shuffles under `inference="permutation"`: 999 unless given. More
        shuffles allow smaller p-values.
    seed : int or random generator, optional
        Fixes those shuffles. It is 0 unless given, so the p-value repeats.

    Returns
    -------
    TestResult
        Moran's I as `statistic`, with its `expected` value, `variance`, `z` and `pvalue`. A
        permutation test keeps the I of each shuffle as `simulated`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> round(sl.moran(columbus["crime"], w).statistic, 3)
    0.5
    >>> fit = sl.ols("crime ~ inc + hoval", columbus)
    >>> round(sl.moran(fit, w).pvalue, 4)
    0.0045
    """
    of_fit = is_fit(y)
    if inference is None:
        inference = "normal" if of_fit else "randomization"
    options = Options(inference, alternative, permutations, seed)
    options.check(w, ["randomization", "normal", "permutation"])
    if not of_fit:
        z = centred(y, w)
        moments = variable_moments(z, w.sparse, normal=inference == "normal")
        steps = [formula_step(z, w, "the values less their mean")]
        return MORAN.test(z, w, moments, options, of=subject(y), steps=steps)
    if inference != "normal":
        raise InputError(
            "Residuals are correlated by construction, so shuffling them is not a valid test. "
            "Leave out inference=."
        )
    return y.moran_test(w, options)


def formula_step(z: Array, w: Weights, what: str) -> Step:
    """Show the statistic with its own numbers."""
    S0, cross, squares = (tex_number(float(x)) for x in [w.sparse.sum(), z @ (w.sparse @ z), z @ z])
    return (
        "The statistic",
        f"Let $z$ be {what}, and $S_0$ the sum of the weights. $z'Wz$ is positive when "
        "neighbours lie on the same side of zero.",
        (rf"I = (n/S_0)\,z'Wz/z'z = ({w.n}/{S0}) \times {cross}/{squares}", statistic(z, w.sparse)),
    )
