"""Three estimators of the spatial probit, and standard errors that allow for its correlation.

Each one solves C'u = 0, where u holds the generalised residuals and C is a matrix of its own.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from spatlearn.core.arrays import Array, independent_columns, least_squares, residuals
from spatlearn.core.errors import InputError
from spatlearn.estimators.probit.latent import Latent, limit, outcomes
from spatlearn.estimators.probit.ordinary import PROBIT, newton
from spatlearn.weights.logdet.search import highest
from spatlearn.weights.matrix import Weights


class Solution(NamedTuple):
    """The estimates, the index there, the matrix C, and the slope of -C'u in the estimates."""

    beta: Array
    rho: float
    a: Array
    C: Array
    slope: Array
    converged: bool = True


def partial_likelihood(y: Array, X: Array, w: Weights, lag: bool) -> Solution:
    """Multiply the regions' own probabilities. Given rho, that is an ordinary probit."""

    def height(rho: float) -> float:
        scaled = Latent(X, w, rho, lag).X
        return PROBIT.loglik(y, scaled @ newton(y, scaled, PROBIT))

    rho = highest(height, -limit(w), limit(w), points=21)
    latent = Latent(X, w, rho, lag)
    beta = newton(y, latent.X, PROBIT)
    a, D = latent.X @ beta, latent.slopes(beta)
    return Solution(beta, rho, a, D, (D.T * PROBIT.information(a)) @ D)


def _gradient(y: Array, a: Array, D: Array) -> Array:
    """Give G, the slope of -u in the parameters."""
    u = PROBIT.residual(y, a)
    return (u * (u + a))[:, None] * D


def moments(y: Array, X: Array, H: Array, w: Weights, lag: bool) -> Solution:
    """Pinkse and Slade (1998): make u as nearly uncorrelated with the instruments as can be."""
    Q, start = np.linalg.qr(H)[0], partial_likelihood(y, X, w, lag)
    unit = np.append(1 / np.sqrt((X**2).mean(axis=0)), limit(w))

    def gaps(p: Array) -> Array:
        *beta, rho = p * unit
        return Q.T @ PROBIT.residual(y, Latent(X, w, rho, lag).X @ beta)

    def solution(p: Array) -> tuple[Array, Array]:
        beta, latent = (p * unit)[:-1], Latent(X, w, p[-1] * unit[-1], lag)
        return latent.X @ beta, _gradient(y, latent.X @ beta, latent.slopes(beta))

    limits = np.full((2, len(unit)), np.inf) * [[-1], [1]]
    limits[:, -1] = -1, 1
    found = optimize.least_squares(
        gaps,
        (np.append(start.beta, start.rho) / unit).clip(*(0.9 * limits)),
        lambda p: -Q.T @ solution(p)[1] * unit,
        tuple(limits),
        **dict.fromkeys(["ftol", "xtol", "gtol"], 1e-14),
    )
    (a, G), p = solution(found.x), found.x * unit
    G_hat = Q @ (Q.T @ G)
    return Solution(p[:-1], p[-1], a, G_hat, G_hat.T @ G_hat, found.success)


def linearised(y: Array, X: Array, H: Array, w: Weights) -> Solution:
    """Klier and McMillen (2008): one step of that search from rho = 0, where S is the identity."""
    beta = newton(y, X, PROBIT)
    a = X @ beta
    G = _gradient(y, a, np.column_stack([X, w.sparse @ a]))
    G_hat = G - residuals(H, G)
    _check_identified(G_hat)
    step = least_squares(G_hat, PROBIT.residual(y, a))
    # The lag Wa was built from the first beta, so error in that beta reaches the step too.
    moved = G_hat.T @ _gradient(y, a, w.sparse @ X) @ np.linalg.solve(X.T @ G[:, :-1], X.T)
    return Solution(beta + step[:-1], step[-1], a, G_hat - step[-1] * moved.T, G_hat.T @ G_hat)


def _check_identified(C: Array) -> None:
    if len(independent_columns(C)) < C.shape[1]:
        raise InputError(
            "Here the spatial parameter moves the probabilities only as the coefficients do, so "
            "it cannot be estimated. Add a regressor that varies or, for model='sem', use "
            "method='ml'."
        )


def agreement(y: Array, X: Array, found: Solution, w: Weights, seed: Any) -> float:
    """Give the share of maps drawn from a fitted lag model whose neighbours agree less than y's.

    These estimators never look at that agreement, so it is a check on their rho.
    """
    p = np.exp(PROBIT.log_F(found.a))[:, None]

    def alike(maps: Array) -> Array:
        return ((maps - p) * (w.sparse @ (maps - p))).sum(axis=0)

    drawn = [alike(maps) for maps in outcomes(X @ found.beta, w, found.rho, True, 1000, seed)]
    return float((np.hstack(drawn) < alike(y[:, None])).mean())


def sandwich(found: Solution, X: Array, w: Weights, lag: bool, draws: int, seed: Any) -> Array:
    """Measure the variance of C'u on maps drawn from the fitted model: a bootstrap of the score."""
    _check_identified(found.C)
    rho = float(np.clip(found.rho, -limit(w), limit(w)))
    # u takes one of two values in each region, so its variance is that of y, scaled.
    C = found.C.T * (PROBIT.residual(np.ones(1), found.a) - PROBIT.residual(np.zeros(1), found.a))
    scores = np.hstack([C @ ys for ys in outcomes(X @ found.beta, w, rho, lag, draws, seed)])
    unit = np.outer(*[np.sqrt(np.diag(found.slope))] * 2)
    bread = np.linalg.pinv(found.slope / unit, hermitian=True) / unit
    return bread @ np.cov(scores) @ bread
