"""GS2SLS when every region has its own variance (chapter 14; Kelejian and Prucha 2010).

For independent errors, e'Ae is zero on average whenever A has a zero diagonal, whatever their
variances. The two moments take A = W'W with its diagonal set to zero, and A = W.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy import sparse

from spatlearn.core.arrays import Array, inverse_cross_product, residuals
from spatlearn.estimators.covariance import White
from spatlearn.estimators.estimate import Estimate, spatial_parameters
from spatlearn.estimators.instrumental import two_stage_least_squares
from spatlearn.estimators.moments import least
from spatlearn.weights.multiplier import multiplier
from spatlearn.weights.operator import SpatialOperator


def robust_two_stage(
    y: Array, X: Array, H: Array, W: SpatialOperator | None, error: SpatialOperator, cov: White
) -> Estimate:
    """Fit a spatial error along `error`, and a lag if there is a W, with the instruments H."""
    M, n = error.sparse, len(y)
    Z = np.column_stack([X, W @ y]) if W else X
    MM = M.T @ M
    S = [A + A.T for A in (MM - sparse.diags_array(MM.diagonal()), M)]
    S = [one for one in S if one.count_nonzero()]  # the first is empty if W only pairs regions

    def B(lam: float, v: Array) -> Array:
        return v - lam * (M @ v)

    def match(u: Array, precision: Any) -> float:
        Mu = M @ u
        moments = [Polynomial([u @ (s @ u), -2 * u @ (s @ Mu), Mu @ (s @ Mu)]) for s in S]
        return least(np.array(moments) @ precision @ np.array(moments), error.w)

    def influence(Z: Array, H: Array) -> Array:
        """Give the matrix whose transpose turns errors into the error of the 2SLS estimate."""
        Z_hat = Z - residuals(H, Z)
        return Z_hat @ inverse_cross_product(Z_hat)

    def spread(e: Array, lam: float, effect: Array, v: Array) -> tuple[Array, Array]:
        """Give the covariance of the moments, and a: what estimating delta adds to each."""
        a = -effect @ np.column_stack([B(lam, Z).T @ (s @ e) for s in S])
        quadratic = [[v @ (r.multiply(s) @ v) / 2 for s in S] for r in S]
        return np.array(quadratic) + (a.T * v) @ a, a

    u = y - Z @ two_stage_least_squares(y, Z, H).beta
    lam1 = match(u, np.eye(len(S)))
    e = B(lam1, u)
    lam2 = match(
        u, np.linalg.pinv(spread(e, lam1, multiplier(M.T, lam1, influence(Z, H)), e**2)[0])
    )

    H = H if W else B(lam2, H)  # without Wy, H has no lags to predict BX with
    fit = two_stage_least_squares(B(lam2, y), B(lam2, Z), H)
    u, effect = y - Z @ fit.beta, influence(B(lam2, Z), H)
    e = B(lam2, u)
    lam = match(u, np.linalg.pinv(spread(e, lam2, effect, e**2)[0]))

    e = B(lam, u)
    v = cov.variances(effect, e)
    Psi, a = spread(e, lam, effect, v)
    J = np.array([(M @ u) @ (s @ e) for s in S])  # minus the slope of the moments in lambda
    weighted = np.linalg.pinv(Psi) @ J
    both = np.column_stack([effect, a @ weighted / (J @ weighted)])
    V = (both.T * v) @ both
    V[-1, -1] = 1 / (J @ weighted)
    return replace(
        fit,
        beta=fit.beta[: X.shape[1]],
        cov=V,
        spatial=spatial_parameters(fit.beta[-1] if W else None, lam),
        variances={"sigma2": float(e @ e) / (n - Z.shape[1])},
        working={"instruments": H.shape[1], "lambda_step1": lam1, "lambda_step2": lam2},
    )
