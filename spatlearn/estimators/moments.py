"""The error model without a determinant or normality: generalised moments (chapter 07).

The source is Kelejian and Prucha (1999).
"""

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse
from scipy.linalg import block_diag

from spatlearn.core.arrays import Array, least_squares, residuals
from spatlearn.estimators.covariance import Correlated, Covariance, White
from spatlearn.estimators.estimate import Estimate
from spatlearn.weights.matrix import Weights
from spatlearn.weights.operator import SpatialOperator


def moment_limit(w: Weights) -> float:
    """Give the largest |lambda| searched: 1 for row-standardised W. False minima lie beyond."""
    return (1 - 1e-7) / (w.spectrum.largest or float(w.sparse.sum(axis=1).max()))


def least(gap: Polynomial, w: Weights) -> float:
    """Find the lambda at which a polynomial is smallest: at a turning point, or at a limit."""
    limit = moment_limit(w)
    candidates = [-limit, limit, *np.clip(gap.deriv().roots().real, -limit, limit)]
    return float(min(candidates, key=gap))


def sample_moments(u: Array, W: SpatialOperator) -> list[Polynomial]:
    """Give e'e / n, (We)'(We) / n and e'We / n as polynomials in lambda, for e = u - lambda W u."""
    Wu = W @ u
    WWu = W @ Wu

    def product(a: Array, Wa: Array, b: Array, Wb: Array) -> Polynomial:
        return Polynomial([a @ b, -(a @ Wb + Wa @ b), Wa @ Wb]) / len(u)

    return [product(u, Wu, u, Wu), product(Wu, WWu, Wu, WWu), product(u, Wu, Wu, WWu)]


def match_moments(u: Array, W: SpatialOperator) -> tuple[float, float]:
    """Choose lambda and s2 so that e = u - lambda W u comes closest to meeting

    e'e / n = s2,   (We)'(We) / n = s2 tr(W'W) / n,   e'We / n = 0.
    """
    ee, WeWe, eWe = sample_moments(u, W)
    t = W.w.sparse.power(2).sum() / W.w.n
    s2 = (ee + t * WeWe) / (1 + t**2)  # the best s2 for each lambda
    gap = (ee - s2) ** 2 + (WeWe - t * s2) ** 2 + eWe**2
    lam = least(gap, W.w)
    return lam, float(s2(lam))


def lambda_variance(u: Array, lam: float, W: sparse.csr_array, variances: Array) -> float:
    """Give the large-sample variance of the moments estimate of lambda, J' Psi J / (n (J'J)^2)."""
    n, Wu = len(u), W @ u
    t = W.power(2).sum() / n
    A = [(W.T @ W - t * sparse.eye_array(n)) / np.sqrt(1 + t**2), W]
    S = [a + a.T for a in A]
    J = np.array([Wu @ (s @ (u - lam * Wu)) / n for s in S])
    Psi = np.array([[variances @ (a.multiply(b) @ variances) / (2 * n) for b in S] for a in S])
    return float(J @ Psi @ J / (n * (J @ J) ** 2))


def feasible_gls(y: Array, X: Array, W: SpatialOperator, cov: Covariance) -> Estimate:
    """The error model: take lambda from the OLS residuals, filter by B, and regress again."""
    u = residuals(X, y)
    lam, s2 = match_moments(u, W)
    By, BX = y - lam * (W @ y), X - lam * (W @ X)
    beta = least_squares(BX, By)
    e = u - lam * (W @ u)  # sigma^2 comes from the first step, as in Arbia (2014) and in R
    sigma2 = float(e @ e) / len(y)
    variances = cov.variances(BX, e) if isinstance(cov, White) else np.full(len(y), sigma2)
    # The formula for lambda's variance needs independent errors.
    own = np.nan if isinstance(cov, Correlated) else lambda_variance(u, lam, W.sparse, variances)
    V = block_diag(cov.of(BX, By - BX @ beta, sigma2), own)
    return Estimate(beta, V, {"lambda": lam}, {"sigma2": sigma2}, working={"sigma2_moments": s2})
