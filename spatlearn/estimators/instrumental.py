"""Estimators that use instruments: 2SLS (chapters 02 and 06), GS2SLS and best IV (chapter 08).

The sources are Kelejian and Prucha (1998) and Lee (2003). In a lag model the regressors are
Z = [X, Wy], and the last coefficient is rho.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from spatlearn.core.arrays import Array, independent_columns, least_squares, residuals
from spatlearn.core.errors import InputError, count, listing
from spatlearn.estimators.covariance import Cov, covariance
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.moments import match_moments
from spatlearn.models.design import Design
from spatlearn.weights.matrix import Weights, check_within_bounds
from spatlearn.weights.multiplier import multiplier


def instruments(design: Design, lag: bool, highest_power: int) -> Array:
    """Return H: the exogenous regressors, the user's instruments, and spatial lags of both.

    The lags are there only if a lag needs them. Redundant columns are left out.
    """
    given = np.empty((len(design.y), 0)) if design.Q is None else design.Q.to_numpy()
    H = np.column_stack([design.Z[:, design.exogenous], given])
    outside = len(independent_columns(H)) - design.exogenous.sum()
    if outside < len(design.endog) and not lag:
        raise InputError(
            f"There are {count(len(design.endog), 'endogenous regressor')} but only "
            f"{count(outside, 'instrument')} that the other regressors do not already contain. "
            f"Each of {listing(design.x_names[j] for j in design.endog)} needs one: name more in "
            "instruments=. If z is the instrument for x, then I(z**2) serves for I(x**2), and z:v "
            "for x:v."
        )
    X = np.column_stack([design.X[:, [j for j in design.varying if j not in design.endog]], given])
    if lag or set(design.endog) & set(design.lagged):
        sums = design.weights.sparse.sum(axis=1)
        if np.ptp(sums) > 1e-4 * sums.max():  # the lag of a constant then varies, and predicts Wy
            X = np.column_stack([X, np.delete(design.X, design.varying, axis=1)])
        for _ in range(highest_power):
            X = design.weights.sparse @ X
            H = np.column_stack([H, X])
    if lag and design.w_error is not None:
        H = np.column_stack([H, design.w_error.sparse @ H])
    H = H[:, independent_columns(H)]
    if lag and H.shape[1] <= design.Z.shape[1]:
        remedy = "Raise w_lags=, or use" if X.shape[1] else "Add a regressor that varies, or use"
        raise InputError(
            "There are no instruments for Wy: they are the spatial lags of the regressors, and "
            f"here those add nothing. {remedy} method='ml', which works without instruments."
        )
    if H.shape[1] >= len(H):
        raise InputError(
            f"With {H.shape[1]} instruments for {len(H)} regions the first stage fits exactly, "
            "and 2SLS is only OLS. Use fewer regressors or instruments, or lower w_lags=."
        )
    return H


def two_stage_least_squares(y: Array, Z: Array, H: Array, cov: Cov) -> Estimate:
    """Replace Z by what the instruments H predict of it, and regress y on the result."""
    Z_hat = Z - residuals(H, Z)
    unpredicted = np.linalg.norm(Z_hat, axis=0) <= 1e-9 * np.linalg.norm(Z, axis=0)
    if unpredicted.any() or len(independent_columns(Z_hat)) < Z.shape[1]:
        raise InputError(
            "The instruments predict nothing that the exogenous regressors do not. Find other "
            "instruments or, if only Wy needs them, use method='ml'."
        )
    return _estimate(least_squares(Z_hat, y), y, Z, Z_hat, cov, {"instruments": H.shape[1]})


def _estimate(delta: Array, y: Array, Z: Array, Z_hat: Array, cov: Cov, working: dict) -> Estimate:
    e = y - Z @ delta  # with the true Z, not the predicted one
    sigma2 = float(e @ e) / (len(y) - len(delta))
    V = covariance(Z_hat, e, sigma2, cov)
    return Estimate(delta, V, sigma2, instrumented=Z_hat, working=working)


def first_stage_f(x: Array, exogenous: Array, H: Array) -> float:
    """Test whether the instruments predict x at all. Below about 10 they are called weak."""
    rss0, rss1 = ((residuals(columns, x) ** 2).sum() for columns in (exogenous, H))
    gain = (rss0 - rss1) / (H.shape[1] - exogenous.shape[1])
    return float(gain / (rss1 / (len(x) - H.shape[1]))) if rss1 > 1e-20 * rss0 else np.inf


def conditional_f(Z: Array, exogenous: Array, H: Array) -> list[float]:
    """Give a first-stage F for each column of Z, for what the other columns leave of it.

    With several endogenous regressors each can have a high F of its own, and yet the instruments
    predict them all in the same way. With one, this is `first_stage_f`.
    """
    Z = residuals(exogenous, Z) if exogenous.size else Z
    Z_hat, found = Z - residuals(H, Z), []
    extra = H.shape[1] - exogenous.shape[1]
    for j, x in enumerate(Z.T):
        if Z.shape[1] > 1:
            x = x - np.delete(Z, j, axis=1) @ least_squares(np.delete(Z_hat, j, axis=1), x)
        found.append(first_stage_f(x, exogenous, H) * extra / (extra - Z.shape[1] + 1))
    return found


def strengths(design: Design, lag: bool, H: Array) -> list[float]:
    """Give `conditional_f` for a design's endogenous regressors, and then for Wy."""
    Z = design.Z
    suspects = [Z[:, ~design.exogenous], *([design.weights.sparse @ design.y] if lag else [])]
    return conditional_f(np.column_stack(suspects), Z[:, design.exogenous], H)


def spatial_two_stage(
    y: Array, X: Array, H: Array, w: Weights | None, m: Weights | None, *, best: bool, cov: Cov
) -> Estimate:
    """Fit by 2SLS, with a lag if there is a `w` and a spatial error if there is an `m`."""
    Z = X if w is None else np.column_stack([X, w.sparse @ y])
    fit, lam, working = two_stage_least_squares(y, Z, H, cov), None, {}

    def B(v: Array) -> Array:
        return v if m is None else v - lam * (m.sparse @ v)

    if m is not None:  # GS2SLS: lambda from those residuals, then 2SLS on the filtered data
        lam, working["sigma2_moments"] = match_moments(y - Z @ fit.beta, m)
        # Without Wy, H has no lags to predict BX with. Filtering it too serves instead.
        fit = two_stage_least_squares(B(y), B(Z), B(H) if w is None else H, cov)
    working |= fit.working
    if best and w is not None:  # Lee: the best instrument for Wy is its expected value
        beta, working["first_rho"] = fit.beta[:-1], fit.beta[-1]
        remedy = "Best instruments need a first estimate inside it. Try method='ml'."
        check_within_bounds(w, "The first-stage rho", fit.beta[-1], remedy)
        Q = B(np.column_stack([X, w.sparse @ multiplier(w.sparse, fit.beta[-1], X @ beta)]))
        fit = _estimate(two_stage_least_squares(B(y), B(Z), Q, cov).beta, B(y), B(Z), Q, cov, {})
    return replace(
        fit,
        beta=fit.beta[: X.shape[1]],
        rho=None if w is None else fit.beta[-1],
        lam=lam,
        cov=fit.cov if m is None else block_diag(fit.cov, np.nan),  # lambda has no standard error
        working=working,
    )
