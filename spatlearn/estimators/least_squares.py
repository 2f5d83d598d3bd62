"""Ordinary and generalised least squares (chapter 02). OLS on [X, WX] is SLX (chapter 05)."""

import numpy as np

from spatlearn.core.arrays import Array, least_squares
from spatlearn.estimators.covariance import CLASSIC, Covariance
from spatlearn.estimators.estimate import NORMAL, Estimate, Likelihood


def normal_loglik(rss: float | Array, n: int) -> float:
    """Give the normal log-likelihood at sigma^2 = rss / n."""
    return float(-n / 2 * (np.log(2 * np.pi * rss / n) + 1))


def ordinary_least_squares(y: Array, X: Array, cov: Covariance = CLASSIC) -> Estimate:
    """beta = (X'X)^-1 X'y, and sigma^2 = e'e / (n - k)."""
    n, k = X.shape
    beta = least_squares(X, y)
    e = y - X @ beta
    sigma2 = float(e @ e) / (n - k)
    likelihood = Likelihood(normal_loglik(e @ e, n), NORMAL)
    return Estimate(beta, cov.of(X, e, sigma2), {}, {"sigma2": sigma2}, likelihood)


def whitener(omega: Array) -> tuple[Array, float]:
    """Give P = Omega^(-1/2), or its diagonal, and ln|P|. GLS is OLS on Py and PX."""
    if omega.ndim == 1:
        return omega**-0.5, -np.log(omega).sum() / 2
    values, vectors = np.linalg.eigh(omega)  # unlike Cholesky's, this root ignores row order
    return (vectors * values**-0.5) @ vectors.T, -np.log(values).sum() / 2
