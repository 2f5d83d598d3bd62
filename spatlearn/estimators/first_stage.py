"""How strong are the instruments? The first-stage F, which is called weak under about 10."""

import numpy as np

from spatlearn.core.arrays import Array, independent_columns, least_squares, residuals
from spatlearn.estimators.covariance import CLASSIC, Covariance
from spatlearn.estimators.estimate import Strength


def first_stage_f(x: Array, Q: Array, outside: int, cov: Covariance, lost: int = 0) -> float:
    """Test that the last `outside` of the orthonormal instruments Q predict nothing of x."""
    slopes = Q.T @ x
    e, gap = x - Q @ slopes, slopes[-outside:]
    if e @ e <= 1e-20 * (gap @ gap):
        return np.inf
    V = cov.of(Q, e, e @ e / (len(x) - lost - Q.shape[1]))[-outside:, -outside:]
    values = np.linalg.eigvalsh(V)  # with fewer clusters than instruments, there is no test
    if values[0] <= 1e-10 * values[-1]:
        return np.nan
    return float(gap @ np.linalg.solve(V, gap) / outside)


def strengths(
    Z: Array, exogenous: Array, H: Array, cov: Covariance, lost: int = 0
) -> list[Strength]:
    """Give the first-stage F of each instrumented column of Z.

    With several, each can have a high F of its own, and yet the instruments predict them all in
    the same way. So each is also tested for what the others leave of it. The data have `lost`
    degrees of freedom to any effects that were regressed out.
    """
    both = np.column_stack([exogenous, H])
    Q = np.linalg.qr(both[:, independent_columns(both)])[0]
    outside, found = Q.shape[1] - exogenous.shape[1], []
    Z = residuals(exogenous, Z) if exogenous.size else Z
    Z_hat = Q @ (Q.T @ Z)

    def tested(x: Array) -> tuple[float, float]:
        classic = first_stage_f(x, Q, outside, CLASSIC, lost)
        return classic if cov is CLASSIC else first_stage_f(x, Q, outside, cov, lost), classic

    for j, x in enumerate(Z.T):
        alone = given = tested(x)
        if Z.shape[1] > 1:
            given = tested(x - np.delete(Z, j, axis=1) @ least_squares(np.delete(Z_hat, j, 1), x))
        found.append(Strength(*alone, np.fmin(*given) * outside / (outside - Z.shape[1] + 1)))
    return found
