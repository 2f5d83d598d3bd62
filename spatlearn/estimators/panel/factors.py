"""Common correlated effects (chapter 23; Pesaran 2006).

Shocks that reach every unit, each with its own loading, also move each period's means of y and X.
So those means stand in for the shocks: each unit's series loses what they explain, and the rest
is pooled.
"""

import numpy as np

from spatlearn.core.arrays import Array, independent_columns, inverse_cross_product, residuals


def proxies(y: Array, X: Array, T: int) -> Array:
    """Give a row for each period: a constant, and the means of y and X."""
    means = np.column_stack([np.ones(len(y)), y, X]).reshape(T, -1, X.shape[1] + 2).mean(axis=1)
    # The mean of a variable that was centred in each period is only rounding error.
    means *= np.abs(means).max(axis=0) > 1e-12 * np.abs(np.c_[np.ones(len(y)), y, X]).max(axis=0)
    return means[:, independent_columns(means)]


def without_factors(values: Array, H: Array) -> Array:
    """Regress each unit's series on the proxies H, and keep the residuals."""
    return residuals(H, values.reshape(len(H), -1)).reshape(values.shape)


def pooled_covariance(y: Array, X: Array, beta: Array, T: int) -> Array:
    """Estimate the covariance from how much the units' own slopes differ.

    Where some unit cannot estimate them all, the pooled slopes stand in for their mean.
    """
    Xs, ys = X.reshape(T, -1, X.shape[1]), y.reshape(T, -1)
    XX, Xy = np.einsum("tia,tib->iab", Xs, Xs), np.einsum("tia,ti->ia", Xs, ys)
    size = np.sqrt(np.diag(XX.mean(axis=0)))
    if np.linalg.eigvalsh(XX / np.outer(size, size))[:, 0].min() > 1e-9:
        beta = np.linalg.solve(XX, Xy[..., None])[..., 0].mean(axis=0)
    gaps, bread = Xy - XX @ beta, inverse_cross_product(X)  # X_i'X_i (b_i - their mean)
    return bread @ (gaps.T @ gaps) @ bread * len(gaps) / (len(gaps) - 1)
