"""The dynamic spatial panel (chapter 23; Yu, de Jong and Lee 2008):

    y_t = tau y_(t-1) + eta W y_(t-1) + rho W y_t + X_t beta + effects + e_t.

Last period's y is one more regressor, so the static estimator gives a first answer. But a unit's
mean holds all of its errors, so taking it out correlates that regressor with the error. This is
Nickell's bias, of order 1/T. Its size is known, and is added back.
"""

from collections.abc import Callable

import numpy as np

from spatlearn.core.arrays import Array
from spatlearn.estimators.covariance import CLASSIC, Covariance
from spatlearn.estimators.information import inverse_information
from spatlearn.weights.logdet.jacobian import jacobian
from spatlearn.weights.matrix import Weights
from spatlearn.weights.operator import SpatialOperator


def persistence(w: Weights | None, tau: float, eta: float, rho: float) -> float:
    """Give the share of a shock that outlasts a period, in the pattern that fades most slowly.

    Under 1, the process is stable. For each eigenvalue omega of W the share is
    |tau + eta omega| / |1 - rho omega|, which among real ones is largest at an end.
    """
    if w is None or not (rho or eta):
        return abs(tau)
    if not w.spectrum.admits(rho):
        return np.inf
    spectrum = w.spectrum
    omega = (
        spectrum.eigenvalues
        if spectrum.is_small
        else np.array([spectrum.smallest, spectrum.largest])
    )
    return float(np.abs((tau + eta * omega) / (1 - rho * omega)).max())


def trace(W: SpatialOperator, rho: float) -> float:
    """Give tr(W (I - rho W)^-1), for one period."""
    return jacobian(W.w).trace(rho) - W.lost(rho)


def covariance(
    y: Array,
    Z: Array,
    W: SpatialOperator | None,
    within: Callable[[Array], Array],
    params: Array,
    sigma2: float,
    cov: Covariance = CLASSIC,
) -> Array:
    """Invert the information at these parameters. With a lag W, they end with rho."""
    if W is None:
        return cov.of(within(Z), within(y - Z @ params), sigma2)
    e = within(y - params[-1] * (W @ y) - Z @ params[:-1])
    expected_Wy = W @ y - W @ W.solve(params[-1], e)
    D = within(np.column_stack([Z, expected_Wy]))
    return inverse_information(D, e, sigma2, [(W, params[-1])], lag=True, cov=cov)


def score_bias(
    W: SpatialOperator | None, n: int, tau: float, eta: float, rho: float
) -> tuple[float, float, float]:
    """Give how far unit effects pull down the expected scores of tau, eta and rho.

    With h = 1 / (1 - tau - (rho + eta) omega), they are the sums over W's eigenvalues of h, of
    omega h, and of omega h less omega / (1 - rho omega). Each comes from a trace.
    """
    if W is None:
        return n / (1 - tau), 0.0, 0.0
    long_run = (rho + eta) / (1 - tau)
    omega_h = trace(W, long_run) / (1 - tau)
    return n / (1 - tau) + long_run * omega_h, omega_h, omega_h - trace(W, rho)
