"""Bivariate marginal likelihood (Arbia 2014): keep pairs of neighbours that touch no other pair.

The pairs are taken as independent outright. That is an approximation, and not Besag's (1974) coding
likelihood, which conditions on the regions in between.

Within a pair, the errors have variance sigma^2 and correlation psi, so their sum and their
difference are independent, with variances 2 sigma^2 (1 +- psi).
"""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from spatlearn.core import labels
from spatlearn.core.arrays import (
    Array,
    Positions,
    independent_columns,
    inverse_cross_product,
    least_squares,
    triangle,
)
from spatlearn.core.errors import InputError, count
from spatlearn.estimators.estimate import Estimate
from spatlearn.weights.matrix import Weights


def separate_pairs(w: Weights, random: Any) -> Positions:
    """Pick pairs of neighbours at random, so that no two pairs touch."""
    order = labels.id_order(w.ids)
    C = (w.sparse + w.sparse.T)[order][:, order].sorted_indices()
    ends, links, free, pairs = C.indptr.tolist(), C.indices.tolist(), [True] * w.n, []
    for i, chance in zip(
        random.permutation(w.n).tolist(), random.random(w.n).tolist(), strict=True
    ):
        if free[i] and (partners := [j for j in links[ends[i] : ends[i + 1]] if free[j]]):
            j = partners[int(chance * len(partners))]
            pairs.append((i, j))
            for near in links[ends[i] : ends[i + 1]] + links[ends[j] : ends[j + 1]]:
                free[near] = False
    return order[np.array(pairs)]


def pair_likelihood(data: Array, pairs: Positions) -> Estimate:
    """Alternate between GLS for beta and the two variances. `data` is [X, y]."""
    a, b, q, k = data[pairs[:, 0]], data[pairs[:, 1]], len(pairs), data.shape[1] - 1
    parts = [triangle((a + b) / np.sqrt(2)), triangle((a - b) / np.sqrt(2))]
    if q <= k + 1 or len(independent_columns(np.vstack(parts))) <= k:
        raise InputError(
            f"With {count(q, 'pair')}, the coefficients cannot be estimated. Use a W with fewer "
            "neighbours, fewer regressors, or no dummy that picks out only a few regions."
        )
    variances = np.ones(2)
    for _ in range(1000):
        white = np.vstack([part / np.sqrt(v) for part, v in zip(parts, variances, strict=True)])
        beta, last = least_squares(white[:, :k], white[:, k]), variances
        variances = np.array([((part[:, k] - part[:, :k] @ beta) ** 2).sum() / q for part in parts])
        if variances.min() <= 1e-14 * variances.max():
            raise InputError("Within the pairs the errors are identical. Check for repeated rows.")
        if np.allclose(variances, last, rtol=1e-12, atol=0):
            break
    else:
        raise InputError("The estimates did not settle. Try another seed=, or use sl.sem.")
    psi = (variances[0] - variances[1]) / variances.sum()
    V = block_diag(inverse_cross_product(white[:, :k]), (1 - psi**2) ** 2 / q)
    loglik = -q * (np.log(2 * np.pi * variances) + 1).sum() / 2
    working = {"loglik": loglik, "n_pairs": q}
    return Estimate(beta, V, {"psi": psi}, {"sigma2": variances.mean()}, working=working)
