"""The mean and variance of Moran's I for each kind of residual (chapters 04 and 10)."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spatlearn.autocorrelation.moran import residual_moments
from spatlearn.core.arrays import Array, inverse_cross_product, residuals
from spatlearn.core.errors import InputError, warn
from spatlearn.core.working import Step
from spatlearn.models.validity import weak_lag
from spatlearn.weights.logdet.jacobian import cross_traces, jacobian
from spatlearn.weights.matrix import Weights, aligned

if TYPE_CHECKING:
    from spatlearn.results.linear import Fit


class Pattern(NamedTuple):
    """What `sl.moran` needs to test a fit, in the order of its data."""

    e: Array
    w: Weights
    moments: tuple[float, float]
    subject: str
    method: str
    why: Step


def residual_pattern(fit: Fit, w: Weights) -> Pattern:
    """Choose the residuals to test, and the moments that allow for how they were estimated."""
    w, e, model = aligned(w, fit.resid), fit.innovations.to_numpy(), fit.model.upper()
    filtered = fit.terms.error or fit.method == "gls"
    subject = f"the {model} " + ("innovations (filtered residuals)" if filtered else "residuals")
    if fit.method in ("ols", "gls"):
        moments = residual_moments(fit.whiten(fit.design.Z), w.sparse)
        why = "Residuals are correlated by construction, so the mean and variance of $I$ are "
        why += "worked out from the regressors as well as from $W$."
        return Pattern(e, w, moments, subject, "normal", ("Allowing for the fit", why))
    if fit.method == "ml":
        method, (T, variance) = "Lagrange multiplier", score_variance(fit, w)
        why = "The spatial parameters have absorbed some of the pattern, which leaves only $V$."
    elif fit.terms.error:
        raise InputError(
            "After lambda is estimated by moments, Moran's I has no known distribution: "
            "fit.resid is meant to be autocorrelated, and fit.innovations was filtered so as not "
            "to be. Fit with method='ml' for a valid test, or describe either one, as in "
            "sl.moran(fit.innovations, w), and do not rely on the p-value."
        )
    else:
        method, (T, variance) = "Kelejian and Prucha's modified test", _instrumented(fit, w)
        why = "Error in the instrumented coefficients passes into the residuals, and makes it $V$."
    known = r"Were the errors known, $z'Wz/\sigma^2$ would have variance $T$. "
    step = ("Allowing for the fit", known + why, (r"T = \mathrm{tr}(W'W + WW)", T), ("V", variance))
    return Pattern(e, w, (0.0, variance / w.sparse.sum() ** 2), subject, method, step)


def _instrumented(fit: Fit, w: Weights) -> tuple[float, float]:
    """Kelejian and Prucha (2001): T + d'(Z_hat'Z_hat)^-1 d / sigma^2, with d = Z'(W + W')e."""
    W, e, design = w.sparse, fit.resid.to_numpy(), fit.design
    Z, Z_hat = design.Z, fit.estimate.instrumented
    assert Z_hat is not None
    # The test takes rho to be nearly right, so it asks more of the instruments than the fit does.
    if reason := weak_lag(fit.estimate, design, 0.2):
        warn(
            f"The instruments for Wy are too weak for this test: {reason}. Error in rho then "
            "leaves a pattern in the residuals, and the test can reject three times too often. "
            + ("Look for stronger instruments." if design.endog else "Fit with method='ml'.")
        )
    if fit.terms.lag:
        Z = np.column_stack([Z, design.weights.sparse @ design.y])
    T, d = W.multiply(W + W.T).sum(), Z.T @ ((W + W.T) @ e)
    return T, T + d @ inverse_cross_product(Z_hat) @ d / (e @ e / len(e))


def score_variance(fit: Fit, w: Weights) -> tuple[float, float]:
    """Give the variance of e'We / sigma^2, without and with allowance for the ML estimates."""
    if fit.cov_type != "classic":
        raise InputError("This test needs the classic covariance. Fit again without cov=.")
    design, W = fit.design, w.sparse
    lag = (design.weights, fit.rho) if fit.terms.lag else None
    errors = [(design.error_weights, fit.lam)] * fit.terms.error + [(w, 0.0)]  # G(0) is W itself
    # The variance is a small difference of large traces. On a large map they must all come from
    # one estimate, whose errors then cancel, so the fit's own covariance cannot be used here.
    information, T = cross_traces(lag, errors), W.multiply(W + W.T).sum()
    if fit.terms.lag:  # rho is also known from the mean of y
        mean = jacobian(design.weights).times(fit.rho, design.Z @ fit.estimate.beta)
        unexplained = residuals(fit.whiten(design.Z), fit.whiten(mean))
        information[0, 0] += unexplained @ unexplained / fit.sigma2
    cross = information[-1, :-1]
    variance = information[-1, -1] - cross @ np.linalg.solve(information[:-1, :-1], cross)
    if variance <= 1e-10 * T:
        raise InputError(
            "The model's own spatial term can absorb any pattern along this W, so nothing is "
            "left to test. Add a regressor, or test with another W, such as w.order(2)."
        )
    return float(T), float(variance)
