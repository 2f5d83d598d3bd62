"""Covariance matrices. The choice among them never changes an estimate."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from spatlearn.core.arrays import Array, inverse_cross_product
from spatlearn.core.errors import InputError

KINDS = {
    "classic": "classic",
    "hc0": "robust to unequal variances (HC0)",
    "hc1": "robust to unequal variances (HC1)",
    "hc3": "robust to unequal variances (HC3)",
}
OTHER_KINDS = {
    "bootstrap": "from resampling whole pairs",
    "cluster": "clustered by unit",
    "simulated": "robust to the correlation between regions",
}
Cov: TypeAlias = str | sparse.csr_array  # one of KINDS, or the kernel matrix K of a HAC estimate


def error_variances(X: Array, e: Array, kind: str) -> Array:
    """Estimate each region's own error variance from its residual (White 1980)."""
    n, k = X.shape
    if kind == "hc0":
        return e**2
    if kind == "hc1":
        return e**2 * n / (n - k)
    leverage = (np.linalg.qr(X)[0] ** 2).sum(axis=1)
    if leverage.max() > 1 - 1e-10:
        raise InputError(
            "cov='hc3' is undefined here, because one region is fitted exactly (it may have a "
            "dummy to itself). Use cov='hc1'."
        )
    return (e / (1 - leverage)) ** 2


def covariance(X: Array, e: Array, sigma2: float, kind: Cov) -> Array:
    """Return sigma^2 (X'X)^-1, or the sandwich (X'X)^-1 X' Omega X (X'X)^-1.

    White's Omega is diagonal. Kelejian and Prucha's (2007) has K_ij e_i e_j (chapter 14).
    """
    bread = inverse_cross_product(X)
    if isinstance(kind, str) and kind == "classic":
        return sigma2 * bread
    influence = X @ bread
    if isinstance(kind, str):
        return (influence.T * error_variances(X, e, kind)) @ influence
    scores = influence * e[:, None]
    V = scores.T @ (kind @ scores)
    if (np.diag(V) <= 1e-10 * (scores**2).sum(axis=0)).any():
        raise InputError(
            "This kernel gives a coefficient a variance of zero or less, as happens when it spans "
            "much of the map or ends abruptly. Use a shorter bandwidth, or the 'parzen' kernel."
        )
    return (V + V.T) / 2


def inverse_information(
    D: Array, e: Array, traces: Callable[..., Array], k: int, kind: str
) -> Array:
    """Invert the expected information D'D / sigma^2 + traces, with sigma^2 concentrated out.

    D is the expected change in -e per unit of each parameter, and the traces belong to the
    parameters after the first k. A robust `kind` makes a sandwich of the result.
    """
    sigma2 = e @ e / len(e)

    def score_variance(relative: Array | None) -> Array:
        total = block_diag(np.zeros((k, k)), traces(relative))
        weighted = D.T if relative is None else D.T * relative
        total[: D.shape[1], : D.shape[1]] += weighted @ D / sigma2
        return total

    information = score_variance(None)
    unit = np.outer(*[np.sqrt(np.diag(information))] * 2)  # so that units of measurement cancel
    if np.linalg.cond(information / unit) > 1e14:
        raise InputError(
            "The data cannot tell this model's parameters apart, so they have no standard errors. "
            "Fit a model with fewer spatial terms, or centre regressors that barely vary."
        )
    V = np.linalg.inv(information / unit) / unit
    if kind == "classic":
        return V
    return V @ score_variance(error_variances(D, e, kind) / sigma2) @ V
