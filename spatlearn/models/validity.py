"""Reasons to distrust an estimate: weak instruments, a parameter at its bound, a bad kernel."""

import numpy as np

from spatlearn.core.errors import warn
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.moments import moment_limit
from spatlearn.models.design import Design
from spatlearn.weights.logdet.search import at_edge
from spatlearn.weights.matrix import outside_bounds

WEAK = 10  # the usual rule of thumb for a first-stage F


def voice_doubts(result: Estimate, design: Design, method: str) -> list[str]:
    """Warn of anything that makes an estimate hard to trust, and return the warnings."""
    doubts = []
    if design.kernel is not None:
        se = np.sqrt(np.diag(result.cov))
        if np.linalg.eigvalsh(result.cov / np.outer(se, se))[0] < -1e-10:
            doubts.append(
                "This kernel gives some combination of the coefficients a negative variance, so "
                "joint tests and impacts are unsafe. Try a shorter bandwidth, or 'parzen'."
            )
    doubts += _weak_regressors(result, design)
    for name, value in ("rho", result.rho), ("lambda", result.lam):
        if value is None:
            continue
        w = design.weights if name == "rho" else design.error_weights
        if not w.spectrum.admits(value):
            doubts.append(
                f"{outside_bounds(w, name, value)} The model then has no stable solution and no "
                "impacts. Instruments do not enforce the range: try method='ml', or another W."
            )
        elif (
            at_edge(value, w)
            if method == "ml"
            else name == "lambda" and np.isclose(abs(value), moment_limit(w), rtol=1e-4, atol=0)
        ):
            doubts.append(
                f"{name} = {value:.4g} lies at the edge of the range searched, so the standard "
                "errors cannot be trusted. A missing trend or regressor, or a W with too many "
                "neighbours, is the usual cause: try another formula or W."
            )
    if reason := weak_lag(result, design, 0.5):
        doubts.append(
            f"The instruments for Wy are weak: {reason}. The lags of the regressors say little "
            "about Wy here, so rho leans towards least squares, and its tests and the impacts "
            f"cannot be trusted. {_better(design)}"
        )
    for doubt in doubts:
        warn(doubt)
    return doubts


def _better(design: Design) -> str:
    if design.endog:
        return "Look for stronger instruments, or fit a model with fewer spatial terms."
    without = "" if design.kernel is None else ", and leave out cov="
    return f"Use method='ml', which needs no instruments{without}."


def _weak_regressors(result: Estimate, design: Design) -> list[str]:
    names, doubts = np.array(design.z_names)[~design.exogenous].tolist(), []
    for name, given_others in zip(names, result.strength, strict=False):
        alone = result.working.get(f"first_stage_f:{name}", np.inf)
        if min(alone, given_others) < WEAK:
            words = (
                f"is {alone:.3g}"
                if alone < WEAK
                else f"is {given_others:.3g} once the other instrumented terms are allowed for"
            )
            doubts.append(
                f"The instruments for {name!r} are weak: the first-stage F {words}, "
                f"under {WEAK}. The estimate then leans towards OLS, and its standard error "
                "cannot be trusted. Look for a stronger instrument."
            )
    return doubts


def weak_lag(result: Estimate, design: Design, widest: float) -> str:
    """Say why the instruments for Wy are weak, or nothing if they are not.

    Spatially correlated errors flatter the F, so rho's standard error is looked at too. It may be
    up to `widest` times the upper bound of rho.
    """
    if result.rho is None or not result.strength:
        return ""
    if result.strength[-1] < WEAK:
        return f"the first-stage F is {result.strength[-1]:.3g}, under {WEAK}"
    se = np.sqrt(np.diag(result.cov))[len(result.beta)]
    wide = se * design.weights.spectrum.ceiling > widest
    return f"rho has a standard error of {se:.3g}" if wide else ""
