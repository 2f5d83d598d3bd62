"""The matrix exponential spatial specification (chapter 19; LeSage and Pace 2007).

    lag:    exp(alpha W) y = X beta + e        error:    exp(alpha W) (y - X beta) = e

The determinant of exp(alpha W) is exp(alpha tr W) = 1, so the best alpha only minimises a sum of
squares. The exponential is never formed: it is the series of (alpha W)^j / j!, applied to vectors.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from spatlearn.core.arrays import Array, inverse_cross_product, least_squares, triangle
from spatlearn.core.errors import InputError
from spatlearn.estimators.estimate import NORMAL, Estimate, Likelihood
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.weights.logdet.search import highest
from spatlearn.weights.matrix import Weights

TERMS, REACH = 32, 5  # enough terms for |alpha| up to REACH over W's largest eigenvalue


def powers(W: sparse.sparray, v: Array) -> Iterator[Array]:
    """Give v, Wv, W^2 v / 2!, and so on."""
    for j in range(1, TERMS + 1):
        yield v
        v = W @ v / j


def exponential(W: sparse.sparray, alpha: float, v: Array) -> Array:
    """Return exp(alpha W) v."""
    return sum((alpha**j * term for j, term in enumerate(powers(W, v))), 0 * v)


def matrix_exponential(y: Array, X: Array, w: Weights, lag: bool) -> Estimate:
    """Search for alpha. Given that, beta is least squares."""
    n, k = X.shape
    if lag:  # only y is transformed
        R = triangle(np.column_stack([X, *powers(w.sparse, y)]))
        series = np.zeros((len(R), TERMS, k + 1))
        series[:, 0, :k], series[:, :, k] = R[:, :k], R[:, k:]
    else:
        series = triangle(np.hstack(list(powers(w.sparse, np.c_[X, y])))).reshape(-1, TERMS, k + 1)

    def at(alpha: float) -> tuple[Array, Array, float]:
        """Give the transformed regressors, beta and the sum of squares."""
        both = alpha ** np.arange(TERMS) @ series
        beta = least_squares(both[:, :k], both[:, k])
        return both[:, :k], beta, float(((both[:, k] - both[:, :k] @ beta) ** 2).sum())

    def loglik(alpha: float) -> float:
        return normal_loglik(at(alpha)[2], n)

    limit = REACH / w.spectrum.ceiling
    alpha, h = highest(loglik, -limit, limit), 1e-4 * limit
    if abs(alpha) > 0.999 * limit:
        raise InputError(
            f"alpha runs to {alpha:.3g}, the edge of the range searched, so there is no estimate. "
            "A missing trend, or a W with too many neighbours, is the usual cause."
        )
    Z, beta, rss = at(alpha)
    V = block_diag(
        rss / n * inverse_cross_product(Z),
        h**2 / (2 * loglik(alpha) - loglik(alpha - h) - loglik(alpha + h)),
    )
    if lag:  # beta moves with alpha, so it shares in alpha's uncertainty
        carry = np.eye(k + 1)
        carry[:k, k] = (at(alpha + h)[1] - at(alpha - h)[1]) / (2 * h)
        V = carry @ V @ carry.T
    likelihood = Likelihood(loglik(alpha), NORMAL)
    return Estimate(beta, V, {"alpha": alpha}, {"sigma2": rss / n}, likelihood)
