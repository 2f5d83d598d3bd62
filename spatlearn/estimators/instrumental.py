"""Estimators that use instruments: 2SLS (chapters 02 and 06), GS2SLS and best IV (chapter 08).

The sources are Kelejian and Prucha (1998) and Lee (2003). In a lag model the regressors are
Z = [X, Wy], and the last coefficient is rho.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from spatlearn.core.arrays import Array, independent_columns, least_squares, residuals
from spatlearn.core.errors import InputError
from spatlearn.estimators.covariance import CLASSIC, Covariance
from spatlearn.estimators.estimate import Estimate, TwoStages, spatial_parameters
from spatlearn.estimators.moments import match_moments
from spatlearn.weights.matrix import check_within_bounds
from spatlearn.weights.operator import SpatialOperator


def two_stage_least_squares(y: Array, Z: Array, H: Array, cov: Covariance = CLASSIC) -> Estimate:
    """Replace Z by what the instruments H predict of it, and regress y on the result."""
    Z_hat = Z - residuals(H, Z)
    unpredicted = np.linalg.norm(Z_hat, axis=0) <= 1e-9 * np.linalg.norm(Z, axis=0)
    if unpredicted.any() or len(independent_columns(Z_hat)) < Z.shape[1]:
        raise InputError(
            "The instruments predict nothing that the exogenous regressors do not. Find other "
            "instruments or, if only Wy needs them, use method='ml'."
        )
    delta = least_squares(Z_hat, y)
    e = y - Z @ delta  # with the true Z, not the predicted one
    sigma2 = float(e @ e) / (len(y) - len(delta))
    V = cov.of(Z_hat, e, sigma2)
    return Estimate(delta, V, {}, {"sigma2": sigma2}, stages=TwoStages(H, Z_hat, e))


def spatial_two_stage(
    y: Array,
    X: Array,
    H: Array,
    W: SpatialOperator | None,
    M: SpatialOperator | None,
    cov: Covariance,
    *,
    best: bool = False,
) -> Estimate:
    """Fit by 2SLS, with a lag if there is a W and a spatial error if there is an M."""
    Z = np.column_stack([X, W @ y]) if W else X
    fit, lam = two_stage_least_squares(y, Z, H, cov), 0.0
    working: dict[str, float] = {"instruments": H.shape[1]}

    def B(v: Array) -> Array:
        return v - lam * (M @ v) if M else v

    if M:  # GS2SLS: lambda from those residuals, then 2SLS on the filtered data
        lam, working["sigma2_moments"] = match_moments(y - Z @ fit.beta, M)
        # Without Wy, H has no lags to predict BX with. Filtering it too serves instead.
        fit = two_stage_least_squares(B(y), B(Z), H if W else B(H), cov)
    if best and W:  # Lee: the best instrument for Wy is its expected value
        beta, working["first_rho"] = fit.beta[:-1], fit.beta[-1]
        remedy = "Best instruments need a first estimate inside it. Try method='ml'."
        check_within_bounds(W.w, "The first-stage rho", fit.beta[-1], remedy)
        Q = B(np.column_stack([X, W @ W.solve(fit.beta[-1], X @ beta)]))
        fit = two_stage_least_squares(B(y), B(Z), Q)
        e = B(y - Z @ fit.beta)
        fit = replace(fit, cov=cov.of(Q, e, fit.variances["sigma2"]), stages=TwoStages(Q, Q, e))
    return replace(
        fit,
        beta=fit.beta[: X.shape[1]],
        spatial=spatial_parameters(fit.beta[-1] if W else None, lam if M else None),
        cov=block_diag(fit.cov, np.nan) if M else fit.cov,  # lambda has no standard error
        working=working,
    )
