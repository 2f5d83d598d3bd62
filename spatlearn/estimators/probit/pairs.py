"""The error probit by partial likelihood, with lambda taken from pairs of neighbours.

One region's probability depends on lambda only through sigma_i, which says almost nothing about
it. Two neighbours' joint probability depends on their correlation, which says a great deal. So
for each lambda, beta is an ordinary probit, and lambda makes the neighbouring pairs most probable.
"""

from typing import Any

import numpy as np
from scipy import sparse, special

from spatlearn.core.arrays import Array
from spatlearn.estimators.probit.latent import Latent, limit, outcomes
from spatlearn.estimators.probit.ordinary import PROBIT, newton
from spatlearn.weights.logdet.search import highest
from spatlearn.weights.matrix import Weights


def both_below(h: Array, k: Array, r: Array) -> Array:
    """Give P(Z1 < h, Z2 < k) for standard normals with correlation r, by Owen's T function."""
    h, k = (np.where(np.abs(v) < 1e-12, 1e-12, v) for v in (h, k))
    root = np.sqrt(1 - r**2)
    halves = [
        special.ndtr(a) / 2 - special.owens_t(a, (b / a - r) / root) for a, b in [(h, k), (k, h)]
    ]
    return halves[0] + halves[1] - (h * k < 0) / 2


def pairwise(y: Array, X: Array, w: Weights, draws: int, seed: Any) -> tuple[Array, float, Array]:
    """Give beta, lambda and their covariance."""
    i, j = sparse.triu(w.sparse + w.sparse.T).nonzero()

    def cells(latent: Latent, beta: Array) -> Array:
        """Give each pair's probability of (0, 0), (0, 1), (1, 0) and (1, 1)."""
        covariance = latent.inverse @ latent.inverse.T
        a, r = latent.X @ beta, covariance[i, j] / (latent.sigma[i] * latent.sigma[j])
        both, p = both_below(a[i], a[j], r.clip(-1 + 1e-12, 1 - 1e-12)), special.ndtr(a)
        return np.clip([1 - p[i] - p[j] + both, p[j] - both, p[i] - both, both], 1e-13, 1)

    def seen(table: Array, y: Array) -> Any:
        """Sum, over the pairs, the entry that belongs to their outcomes."""
        return table[(2 * y[i] + y[j]).astype(int), np.arange(len(i))].sum()

    def profile(lam: float) -> Array:
        latent = Latent(X, w, lam, lag=False)
        return np.log(cells(latent, newton(y, latent.X, PROBIT)))

    lam = highest(lambda lam: seen(profile(lam), y), -limit(w), limit(w), points=21)
    latent, h = Latent(X, w, lam, lag=False), 1e-5 * limit(w)
    beta = newton(y, latent.X, PROBIT)

    # The sandwich. The equations solved are X'u = 0 for beta, and a zero slope along the profile.
    a, along = latent.X @ beta, (profile(lam + h) - profile(lam - h)) / (2 * h)
    steps = np.diag(1e-5 / np.sqrt((latent.X**2).mean(axis=0)))
    moves = [(cells(latent, beta + s) - cells(latent, beta - s)) / (2 * s.sum()) for s in steps]
    up, down = (cells(Latent(X, w, lam + s, lag=False), beta) for s in (h, -h))
    by_lambda = (along * np.array([*moves, (up - down) / (2 * h)])).sum(axis=(1, 2))
    slope = np.vstack([(latent.X.T * PROBIT.information(a)) @ latent.slopes(beta), by_lambda])
    scores = [
        [*latent.X.T @ PROBIT.residual(drawn, a), seen(along, drawn)]
        for block in outcomes(X @ beta, w, lam, False, draws, seed)
        for drawn in block.T
    ]
    bread = np.linalg.inv(slope)
    return beta, lam, bread @ np.cov(np.transpose(scores)) @ bread.T
