"""Random effects by moments: estimate two variances, quasi-demean, and regress.

sigma^2 is the variance of the passing error, and sigma_1^2 = sigma^2 + T Var(unit effect).
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from spatlearn.core.arrays import Array, independent_columns, least_squares, residuals
from spatlearn.core.errors import InputError
from spatlearn.data.panel_layout import repeated
from spatlearn.estimators.covariance import Cov, covariance
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.instrumental import conditional_f, two_stage_least_squares
from spatlearn.estimators.moments import least, match_moments, sample_moments
from spatlearn.estimators.panel.transforms import across_time, each_period, unit_means
from spatlearn.results.fixed_effects import absorbed
from spatlearn.weights.matrix import Weights


def quasi_demeaned(values: Array, T: int, sigma2: float, sigma2_1: float) -> Array:
    """Subtract the share 1 - sigma / sigma_1 of each unit's mean."""
    return values - (1 - np.sqrt(sigma2 / sigma2_1)) * np.concatenate([unit_means(values, T)] * T)


def _variances(sigma2: float, sigma2_1: float, T: int) -> dict[str, float]:
    unit = (sigma2_1 - sigma2) / T
    return {"sigma2_1": sigma2_1, "sigma2_mu": unit, "phi": unit / sigma2}


def error_components(y: Array, Z: Array, H: Array, T: int, lag: bool, cov: Cov) -> Estimate:
    """Swamy and Arora (1972) or, where the last column of Z is Wy, Baltagi and Liu (2011)."""

    def variance(y: Array, Z: Array, H: Array) -> float:
        Z, H = (M[:, independent_columns(M)] for M in (Z, H))
        if len(y) <= H.shape[1]:
            raise InputError("There are too few units to estimate their variance. Use method='ml'.")
        if not Z.size:
            return float(y @ y) / len(y)
        return two_stage_least_squares(y, Z, H, "classic").sigma2

    moving = (M[:, ~absorbed(M, T, "unit")] for M in (Z, H))
    sigma2 = variance(*(across_time(v, T) for v in (y, *moving)))
    sigma2_1 = max(T * variance(*(unit_means(v, T) for v in (y, Z, H))), sigma2)
    y, Z, H = (quasi_demeaned(v, T, sigma2, sigma2_1) for v in (y, Z, H))
    fit = two_stage_least_squares(y, Z, H, cov)
    if lag:
        fit = replace(fit, strength=conditional_f(Z[:, -1:], Z[:, :-1], H))
    beta, rho = (fit.beta[:-1], fit.beta[-1]) if lag else (fit.beta, None)
    return replace(fit, beta=beta, rho=rho, sigma2=sigma2, working=_variances(sigma2, sigma2_1, T))


def kkp(y: Array, X: Array, w: Weights, T: int) -> Estimate:
    """Kapoor, Kelejian and Prucha (2007), with the six moments weighted by their precision."""
    W, n, u, stack = w.sparse, w.n, residuals(X, y), repeated(w, T - 1)
    within = np.array(sample_moments(across_time(u, T), stack.sparse))
    between = np.array(sample_moments(np.sqrt(T) * unit_means(u, T), W))
    first, s2 = match_moments(across_time(u, T), stack)
    s2_1 = between[0](first)

    WW, S = W.T @ W, W + W.T
    t = np.array([1, WW.trace() / n, 0])
    a, b, c = (left.multiply(right).sum() / n for left, right in [(WW, WW), (WW, S), (W, S)])
    K = np.linalg.pinv([[2, 2 * t[1], 0], [2 * t[1], 2 * a, b], [0, b, c]])
    best = K @ t / (t @ K @ t)  # each variance enters linearly, so it can be solved for
    rest = K - np.outer(K @ t, best)
    lam = least(within @ rest @ within * (T - 1) / s2**2 + between @ rest @ between / s2_1**2, w)
    sigma2 = float((within @ best)(lam))
    if sigma2 <= 0:
        raise InputError("The moments give a negative error variance. Use method='ml'.")
    sigma2_1 = max(float((between @ best)(lam)), sigma2)

    y, X = (quasi_demeaned(v - lam * each_period(W, v), T, sigma2, sigma2_1) for v in (y, X))
    beta = least_squares(X, y)
    V = block_diag(covariance(X, y - X @ beta, sigma2, "classic"), np.nan)
    working = _variances(sigma2, sigma2_1, T) | {"lambda_initial": first}
    return Estimate(beta, V, sigma2, lam=lam, working=working)
