"""Logit and probit for independent regions: P(y = 1) = F(a), with the index a = X beta."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from spatlearn.core.arrays import Array, is_constant
from spatlearn.core.errors import InputError, listing


class Link(NamedTuple):
    """The logarithms of a symmetric distribution function F and of its density f."""

    log_F: Callable[[Array], Array]
    log_f: Callable[[Array], Array]

    def loglik(self, y: Array, a: Array) -> float:
        """Sum ln F(a) where y = 1, and ln F(-a) where y = 0."""
        return float(self.log_F((2 * y - 1) * a).sum())

    def residual(self, y: Array, a: Array) -> Array:
        """Give the generalised residual, which is the slope of the log-likelihood in a."""
        q = 2 * y - 1
        return q * np.exp(self.log_f(a) - self.log_F(q * a))

    def information(self, a: Array) -> Array:
        """Give that residual's variance, f^2 / (F (1 - F))."""
        return np.exp(2 * self.log_f(a) - self.log_F(a) - self.log_F(-a))


PROBIT = Link(special.log_ndtr, lambda a: -(a**2 + np.log(2 * np.pi)) / 2)
LOGIT = Link(special.log_expit, lambda a: special.log_expit(a) + special.log_expit(-a))


def newton(y: Array, X: Array, link: Link) -> Array:
    """Climb the log-likelihood, which is concave. It has no top only if X separates y."""
    Q, R = np.linalg.qr(X)  # in an orthonormal basis, units and collinearity do not matter
    a, height = np.zeros(len(y)), -np.inf
    for _ in range(60):
        u = link.residual(y, a)
        curvature = u * (u + a) if link is PROBIT else link.information(a)
        step = Q @ np.linalg.lstsq((Q.T * curvature) @ Q, Q.T @ u, rcond=None)[0]
        while (new := link.loglik(y, a + step)) < height - 1e-9:
            step /= 2
        a, height = a + step, new
        if np.abs(step).max() < 1e-9:
            break
    return np.linalg.lstsq(R / np.abs(R).max(axis=0), Q.T @ a, rcond=None)[0] / np.abs(R).max(
        axis=0
    )


def check_overlap(y: Array, X: Array, beta: Array, names: Sequence[str]) -> None:
    """Refuse regressors that predict some outcomes with certainty, and name them."""
    if np.abs(X @ beta).max() < 5 or not _separates(y, X):
        return
    needed = list(range(X.shape[1]))
    for j in [j for j in reversed(needed) if not is_constant(X[:, j])]:
        rest = [i for i in needed if i != j]
        needed = rest if rest and _separates(y, X[:, rest]) else needed
    culprits = listing(names[j] for j in needed if names[j] != "Intercept")
    raise InputError(
        f"Perfect separation: beyond some value of {culprits}, the outcome is always the same. "
        "The likelihood then keeps rising as the coefficient grows, so no estimate exists. Leave "
        "the regressor out, merge rare categories, or check that it was not made from the outcome."
    )


def _separates(y: Array, X: Array) -> bool:
    """Look for a direction in which every region's fit improves or stays the same."""
    signed = (2 * y - 1)[:, None] * np.linalg.qr(X)[0]
    best = optimize.linprog(-signed.sum(axis=0), -signed, np.zeros(len(y)), bounds=(-1, 1))
    return bool(best.success and -best.fun > 1e-5)
