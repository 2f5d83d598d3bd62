"""Random effects by moments: estimate two variances, quasi-demean, and regress.

sigma^2 is the variance of the passing error, and sigma_1^2 = sigma^2 + T Var(unit effect).
"""

import numpy as np
from scipy.linalg import block_diag

from spatlearn.core.arrays import Array, independent_columns, least_squares, residuals
from spatlearn.core.errors import InputError
from spatlearn.estimators.covariance import Covariance
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.instrumental import two_stage_least_squares
from spatlearn.estimators.moments import least, match_moments, sample_moments
from spatlearn.estimators.panel.transforms import absorbed, across_time, quasi_demeaned, unit_means
from spatlearn.weights.matrix import Weights
from spatlearn.weights.operator import SpatialOperator


def _variances(sigma2: float, sigma2_1: float, T: int) -> dict[str, float]:
    return {"sigma2": sigma2, "phi": (max(sigma2_1, sigma2) - sigma2) / (T * sigma2)}


def variance_components(y: Array, Z: Array, H: Array, T: int) -> dict[str, float]:
    """Swamy and Arora (1972) or, where the last column of Z is Wy, Baltagi and Liu (2011)."""

    def variance(y: Array, Z: Array, H: Array) -> float:
        Z, H = (M[:, independent_columns(M)] for M in (Z, H))
        if len(y) <= H.shape[1]:
            raise InputError("There are too few units to estimate their variance. Use method='ml'.")
        if not Z.size:
            return float(y @ y) / len(y)
        return two_stage_least_squares(y, Z, H).variances["sigma2"]

    moving = (M[:, ~absorbed(M, T, "unit")] for M in (Z, H))
    sigma2 = variance(*(across_time(v, T) for v in (y, *moving)))
    return _variances(sigma2, T * variance(*(unit_means(v, T) for v in (y, Z, H))), T)


def kkp(y: Array, X: Array, w: Weights, T: int, cov: Covariance, moments: str = "full") -> Estimate:
    """Kapoor, Kelejian and Prucha (2007). Three moments are within units, and three between.

    "initial" takes lambda from the first three. "partial" weights each three by its variance, and
    "full" weights all six by their precision.
    """
    W, n, u, stack = w.sparse, w.n, residuals(X, y), SpatialOperator(w, T - 1)
    within = np.array(sample_moments(across_time(u, T), stack))
    between = np.array(sample_moments(np.sqrt(T) * unit_means(u, T), SpatialOperator(w)))
    first, s2 = match_moments(across_time(u, T), stack)
    s2_1 = between[0](first)

    WW, S = W.T @ W, W + W.T
    t = np.array([1, WW.trace() / n, 0])
    a, b, c = (left.multiply(right).sum() / n for left, right in [(WW, WW), (WW, S), (W, S)])
    K = np.linalg.pinv([[2, 2 * t[1], 0], [2 * t[1], 2 * a, b], [0, b, c]])
    K = K if moments == "full" else np.eye(3)
    best = K @ t / (t @ K @ t)  # each variance enters linearly, so it can be solved for
    rest = K - np.outer(K @ t, best)
    lam = least(within @ rest @ within * (T - 1) / s2**2 + between @ rest @ between / s2_1**2, w)
    sigma2, sigma2_1 = float((within @ best)(lam)), float((between @ best)(lam))
    if moments == "initial":
        lam, sigma2, sigma2_1 = first, s2, float(s2_1)
    if sigma2 <= 0:
        raise InputError("The moments give a negative error variance. Use method='ml'.")
    variances = _variances(sigma2, sigma2_1, T)

    M = SpatialOperator(w, T)
    y, X = (quasi_demeaned(v - lam * (M @ v), T, variances["phi"]) for v in (y, X))
    beta = least_squares(X, y)
    V = block_diag(cov.of(X, y - X @ beta, sigma2), np.nan)
    return Estimate(beta, V, {"lambda": lam}, variances, working={"lambda_initial": first})
