"""The mean and variance of Moran's I for each kind of residual (chapters 04 and 10)."""

from dataclasses import replace

import numpy as np

from spatlearn.autocorrelation.inference import Options
from spatlearn.autocorrelation.moran import MORAN, formula_step, residual_moments
from spatlearn.core.arrays import inverse_cross_product, residuals
from spatlearn.core.errors import InputError, warn
from spatlearn.core.hypothesis import TestResult
from spatlearn.core.working import Step
from spatlearn.results.cross_section import CrossSection
from spatlearn.results.validity import STRONGER, by_likelihood, weak_lag
from spatlearn.weights.matrix import Weights
from spatlearn.weights.operator import SpatialOperator, cross_traces


def residual_moran(fit: CrossSection, w: Weights, options: Options, of: str = "") -> TestResult:
    """Test the residuals, with the moments that allow for how they were estimated."""
    e, (moments, method, why) = fit.noise(), _moments(fit, w)
    filtered = fit.terms.error or fit.design.omega is not None
    what = "innovations (filtered residuals)" if filtered else "residuals"
    of = of or f"the {fit.model.upper()} {what}"
    options = replace(options, inference=method)
    return MORAN.test(e, w, moments, options, of=of, steps=[formula_step(e, w, of), why])


def _moments(fit: CrossSection, w: Weights) -> tuple[tuple[float, float], str, Step]:
    if fit.method in ("ols", "gls"):
        moments = residual_moments(fit.whiten(fit.design.Z), w.sparse)
        why = "Residuals are correlated by construction, so the mean and variance of $I$ are "
        why += "worked out from the regressors as well as from $W$."
        return moments, "normal", ("Allowing for the fit", why)
    if fit.method == "ml":
        method, (T, variance) = "Lagrange multiplier", score_variance(fit, w)
        why = "The spatial parameters have absorbed some of the pattern, which leaves only $V$."
    elif fit.terms.error:
        raise InputError(
            "After lambda is estimated by moments, Moran's I has no known distribution: "
            "fit.resid is meant to be autocorrelated, and fit.innovations was filtered so as not "
            "to be. Describe either one, as in sl.moran(fit.innovations, w), and do not rely on "
            f"the p-value.{by_likelihood(fit.design, 'For a valid test')}"
        )
    else:
        method, (T, variance) = "Kelejian and Prucha's modified test", _instrumented(fit, w)
        why = "Error in the instrumented coefficients passes into the residuals, and makes it $V$."
    known = r"Were the errors known, $z'Wz/\sigma^2$ would have variance $T$. "
    step = ("Allowing for the fit", known + why, (r"T = \mathrm{tr}(W'W + WW)", T), ("V", variance))
    return (0.0, variance / w.sparse.sum() ** 2), method, step


def _instrumented(fit: CrossSection, w: Weights) -> tuple[float, float]:
    """Kelejian and Prucha (2001): T + d'(Z_hat'Z_hat)^-1 d / sigma^2, with d = Z'(W + W')e."""
    W, e, design = w.sparse, fit.noise(), fit.design
    Z, Z_hat = design.whiten(design.Z), fit.estimate.stages.Z_hat
    # The test takes rho to be nearly right, so it asks more of the instruments than the fit does.
    if reason := weak_lag(fit.estimate, design, 0.2):
        warn(
            f"The instruments for Wy are too weak for this test: {reason}. Error in rho then "
            "leaves a pattern in the residuals, and the test can reject three times too often."
            + (by_likelihood(design, "For a valid test") or STRONGER)
        )
    if fit.terms.lag:
        Z = np.column_stack([Z, design.W @ design.y])
    T, d = W.multiply(W + W.T).sum(), Z.T @ ((W + W.T) @ e)
    return T, T + d @ inverse_cross_product(Z_hat) @ d / (e @ e / len(e))


def score_variance(fit: CrossSection, w: Weights) -> tuple[float, float]:
    """Give the variance of e'We / sigma^2, without and with allowance for the ML estimates."""
    if fit.cov_type != "classic":
        raise InputError("This test needs the classic covariance. Fit again without cov=.")
    design, W = fit.design, w.sparse
    terms = [
        (design.W if name == "rho" else design.M, v) for name, v in fit.estimate.spatial.items()
    ]
    terms.append((SpatialOperator(w), 0.0))  # G(0) is W itself
    # The variance is a small difference of large traces. On a large map they must all come from
    # one estimate, whose errors then cancel, so the fit's own covariance cannot be used here.
    information, T = cross_traces(terms, fit.terms.lag), W.multiply(W + W.T).sum()
    if fit.terms.lag:  # rho is also known from the mean of y
        mean = design.W @ design.W.solve(fit.rho, design.Z @ fit.estimate.beta)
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
