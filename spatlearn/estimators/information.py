"""The covariance of maximum-likelihood estimates: the inverse of the information matrix.

The information is the expected curvature of the log-likelihood at its peak: the sharper the peak,
the smaller the standard errors. In the lag model, with G = W (I - rho W)^-1, it has two parts.

1. From the mean of y: D'D / sigma^2, with D = [X, G X beta]. That is what a regression on D would
   give, for G X beta is the expected value of Wy.
2. From the covariance of y, which tells of rho alone: tr(GG) + tr(G'G) - 2 tr(G)^2 / n. Its last
   term is the price of estimating sigma^2 as well.

`cross_traces` works out the second part. A spatial error adds a row and a column of it for lambda.
"""

from collections.abc import Sequence

import numpy as np

from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError
from spatlearn.estimators.covariance import Correlated, Covariance, White
from spatlearn.weights.operator import Term, cross_traces


def inverse_information(
    D: Array, e: Array, sigma2: float, spatial: Sequence[Term], *, lag: bool, cov: Covariance
) -> Array:
    """Give the covariance of beta, then of each `spatial` pair, such as (W, rho)."""
    k = D.shape[1] - lag  # with a lag, the last column of D is rho's

    def both(from_mean: Array, from_covariance: Array) -> Array:
        """Add the two parts, each in its own rows and columns."""
        total = np.zeros((k + len(spatial),) * 2)
        total[: len(from_mean), : len(from_mean)] = from_mean
        total[k:, k:] += from_covariance
        return total

    V = invert(both(D.T @ D / sigma2, cross_traces(spatial, lag)))

    # A robust covariance has V as its bread, and the variance of the two parts as its meat.
    if isinstance(cov, White):
        relative = cov.variances(D, e) / sigma2
        return V @ both((D.T * relative) @ D / sigma2, cross_traces(spatial, lag, relative)) @ V
    if isinstance(cov, Correlated):
        # Each product e_i e_j of a quadratic form is in the score of i and of j: hence the half.
        S = np.column_stack([W.quadratic_scores(value, e) for W, value in spatial])
        return V @ both(cov.meat(D, e, D.shape[1]), cov.meat(S, e, D.shape[1]) / 2) @ V / sigma2**2
    return V


def invert(information: Array) -> Array:
    """Invert an information matrix, or refuse a singular one."""
    unit = np.outer(*[np.sqrt(np.diag(information))] * 2)  # so that units of measurement cancel
    if np.linalg.cond(information / unit) > 1e14:
        raise InputError(
            "The data cannot tell this model's parameters apart, so they have no standard errors. "
            "Fit a model with fewer spatial terms, or centre regressors that barely vary."
        )
    return np.linalg.inv(information / unit) / unit
