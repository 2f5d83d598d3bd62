"""Ordinary and generalised least squares (chapter 02). OLS on [X, WX] is SLX (chapter 05)."""

from dataclasses import replace

import numpy as np

from spatlearn.core.arrays import Array, least_squares
from spatlearn.estimators.covariance import Cov, covariance
from spatlearn.estimators.estimate import Estimate


def normal_loglik(rss: float | Array, n: int) -> float:
    """Give the normal log-likelihood at sigma^2 = rss / n."""
    return float(-n / 2 * (np.log(2 * np.pi * rss / n) + 1))


def ordinary_least_squares(y: Array, X: Array, cov: Cov) -> Estimate:
    """beta = (X'X)^-1 X'y, and sigma^2 = e'e / (n - k)."""
    n, k = X.shape
    beta = least_squares(X, y)
    e = y - X @ beta
    sigma2 = e @ e / (n - k)
    return Estimate(beta, covariance(X, e, sigma2, cov), sigma2, llf=normal_loglik(e @ e, n))


def whiten(P: Array, values: Array) -> Array:
    """Multiply by P, which is a matrix or the diagonal of one."""
    return P @ values if P.ndim == 2 else (values.T * P).T


def generalised_least_squares(y: Array, X: Array, omega: Array, cov: Cov) -> Estimate:
    """Errors with covariance sigma^2 Omega become plain once multiplied by P = Omega^(-1/2)."""
    if omega.ndim == 1:
        P, logdet = omega**-0.5, np.log(omega).sum()
    else:
        values, vectors = np.linalg.eigh(omega)  # unlike Cholesky's, this root ignores row order
        P, logdet = (vectors * values**-0.5) @ vectors.T, np.log(values).sum()
    plain = ordinary_least_squares(whiten(P, y), whiten(P, X), cov)
    return replace(plain, llf=plain.llf - logdet / 2, whitener=P)
