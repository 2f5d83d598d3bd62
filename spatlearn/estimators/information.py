"""The covariance of maximum-likelihood estimates: the inverse of the information matrix.

With sigma^2 concentrated out, the information has two parts. One comes from the mean of y, and is
D'D / sigma^2, as in a regression on D. The other comes from the covariance of y. It belongs to rho
and lambda alone, and is made of traces of G = W (I - rho W)^-1.
"""

from collections.abc import Sequence

import numpy as np

from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError
from spatlearn.estimators.covariance import Correlated, Covariance, White
from spatlearn.weights.operator import Term, cross_traces


def inverse_information(
    D: Array, e: Array, sigma2: float, terms: Sequence[Term], *, lag: bool, cov: Covariance
) -> Array:
    """Give the covariance of beta, then of the spatial `terms`. With `lag`, D ends with rho's."""
    k = D.shape[1] - lag

    def both(from_mean: Array, from_covariance: Array) -> Array:
        total = np.zeros((k + len(terms),) * 2)
        total[: len(from_mean), : len(from_mean)] = from_mean
        total[k:, k:] += from_covariance
        return total

    V = _inverse(both(D.T @ D / sigma2, cross_traces(terms, lag)))

    # A robust covariance has V as its bread, and the variance of the two parts as its meat.
    if isinstance(cov, White):
        relative = cov.variances(D, e) / sigma2
        return V @ both((D.T * relative) @ D / sigma2, cross_traces(terms, lag, relative)) @ V
    if isinstance(cov, Correlated):
        # Each product e_i e_j of a quadratic form is in the score of i and of j: hence the half.
        S = np.column_stack([W.quadratic_scores(value, e) for W, value in terms])
        return V @ both(cov.meat(D, e, D.shape[1]), cov.meat(S, e, D.shape[1]) / 2) @ V / sigma2**2
    return V


def _inverse(information: Array) -> Array:
    unit = np.outer(*[np.sqrt(np.diag(information))] * 2)  # so that units of measurement cancel
    if np.linalg.cond(information / unit) > 1e14:
        raise InputError(
            "The data cannot tell this model's parameters apart, so they have no standard errors. "
            "Fit a model with fewer spatial terms, or centre regressors that barely vary."
        )
    return np.linalg.inv(information / unit) / unit
