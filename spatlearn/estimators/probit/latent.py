"""The spatial probit's hidden outcome. We see y = 1 where it is above zero.

    lag:    y* = A^-1 (X beta + e)        error:    y* = X beta + A^-1 e        A = I - rho W

Region i's y* has standard deviation sigma_i, the length of row i of the multiplier A^-1. So
P(y_i = 1) = Phi(a_i), where the index a_i is the mean of y*_i over sigma_i. Here `rho` stands for
lambda too.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from spatlearn.core import labels
from spatlearn.core.arrays import Array
from spatlearn.core.randomness import generator
from spatlearn.estimators.moments import moment_limit
from spatlearn.weights.matrix import Weights
from spatlearn.weights.multiplier import multiplier
from spatlearn.weights.spectrum import check_dense


def limit(w: Weights) -> float:
    """Give the largest |rho| searched. Nearer to a bound, all regions share one index."""
    return 0.99 * moment_limit(w)


class Latent:
    """The distribution of y* at one value of rho."""

    def __init__(self, X: Array, w: Weights, rho: float, lag: bool) -> None:
        check_dense(w.n, "The variance of a spatial probit", "method='linearized' needs none.")
        self.W, self.lag = w.sparse, lag
        self.inverse = np.linalg.inv(np.eye(w.n) - rho * self.W.toarray())
        self.sigma = np.linalg.norm(self.inverse, axis=1)
        self.X = (self.inverse @ X if lag else X) / self.sigma[:, None]  # so that a = self.X beta

    def slopes(self, beta: Array) -> Array:
        """Give D: the derivatives of each region's index in beta, and then in rho."""
        a, G = self.X @ beta, self.inverse @ self.W
        by_mean = G @ (a * self.sigma) / self.sigma if self.lag else 0
        by_sigma = ((G @ self.inverse) * self.inverse).sum(axis=1) / self.sigma**2
        return np.column_stack([self.X, by_mean - a * by_sigma])


def outcomes(
    trend: Array, w: Weights, rho: float, lag: bool, draws: int, seed: Any
) -> Iterator[Array]:
    """Draw maps of y from the model, in blocks with one map to a column."""
    random, ranks, step = generator(seed), labels.id_ranks(w.ids), max(2_000_000 // w.n, 1)
    for start in range(0, draws, step):
        e = random.standard_normal((min(step, draws - start), w.n)).T[ranks]  # by id, not by row
        mean = multiplier(w.sparse, rho, trend) if lag else trend
        yield (mean[:, None] + multiplier(w.sparse, rho, e) > 0).astype(float)
