"""Reasons to distrust an estimate: weak instruments, a parameter at its bound, a bad kernel."""

import numpy as np

from spatlearn.core.errors import InputError, listing, warn
from spatlearn.estimators.covariance import Clustered, Correlated
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.moments import moment_limit
from spatlearn.results.specification import Design
from spatlearn.weights.logdet.search import at_edge
from spatlearn.weights.matrix import outside_bounds

WEAK = 10  # the usual rule of thumb for a first-stage F
STRONGER = " Look for stronger instruments, or fit a model with fewer spatial terms."


def cautions(result: Estimate, design: Design, method: str) -> list[str]:
    """Warn of anything that makes an estimate hard to trust, and return the warnings."""
    found = _negative_variances(result, design) + _weak_regressors(result)
    for name, value in result.spatial.items():
        w = design.weights if name == "rho" else design.error_weights
        if not w.spectrum.admits(value):
            other = "method='ml', or " if by_likelihood(design, "") else ""
            found.append(
                f"{outside_bounds(w, name, value)} The model then has no stable solution and no "
                f"impacts. Instruments do not enforce the range: try {other}another W."
            )
        elif (
            at_edge(value, w)
            if method == "ml"
            else name == "lambda" and np.isclose(abs(value), moment_limit(w), rtol=1e-4, atol=0)
        ):
            found.append(
                f"{name} = {value:.4g} lies at the edge of the range searched, so the standard "
                "errors cannot be trusted. A missing trend or regressor, or a W with too many "
                "neighbours, is the usual cause: try another formula or W."
            )
    if reason := weak_lag(result, design, 0.5):
        found.append(
            f"The instruments for Wy are weak: {reason}. The lags of the regressors say little "
            "about Wy here, so rho leans towards least squares, and its tests and the impacts "
            f"cannot be trusted.{by_likelihood(design, 'To do without instruments') or STRONGER}"
        )
    for caution in found:
        warn(caution)
    return found


def by_likelihood(design: Design, purpose: str) -> str:
    """Advise maximum likelihood for this purpose, if it can fit this design."""
    if design.endog or design.options.get("no_ml"):
        return ""
    without = " and without cov=" if design.cov.kind != "classic" else ""
    without += " and without moments=" if design.options.get("moments", "full") != "full" else ""
    return f" {purpose}, fit with method='ml'{without}."


def _negative_variances(result: Estimate, design: Design) -> list[str]:
    """Refuse a sandwich that gives a coefficient no variance, and warn of one that nearly does."""
    if not isinstance(design.cov, Correlated):
        return []
    variances, clustered = np.diag(result.cov), isinstance(design.cov, Clustered)
    if (variances <= 0).any():
        names = np.array([*design.z_names, *result.spatial])[variances <= 0]
        raise InputError(
            f"Standard errors {design.cov.words} give {listing(names)} a variance of zero or less. "
            + design.cov.remedy
        )
    known = np.flatnonzero(variances > 0)
    V = result.cov[np.ix_(known, known)] / np.sqrt(np.outer(variances[known], variances[known]))
    if np.linalg.eigvalsh(V)[0] >= -1e-10:
        return []
    return [
        f"{'This clustering' if clustered else 'This kernel'} gives some combination of the "
        f"coefficients a negative variance, so joint tests and impacts are unsafe. "
        + design.cov.remedy
    ]


def _weak_regressors(result: Estimate) -> list[str]:
    found = []
    for name in list(result.strength)[: -1 if "rho" in result.spatial else None]:
        F, classic, given_others = result.strength[name]
        alone = np.fmin(F, classic)
        if min(alone, given_others) < WEAK:
            words = (
                f"is {alone:.3g}"
                if alone < WEAK
                else f"is {given_others:.3g} once the other instrumented terms are allowed for"
            )
            found.append(
                f"The instruments for {name!r} are weak: the first-stage F {words}, "
                f"under {WEAK}. The estimate then leans towards OLS, and its standard error "
                "cannot be trusted. Look for a stronger instrument."
            )
    return found


def weak_lag(result: Estimate, design: Design, widest: float) -> str:
    """Say why the instruments for Wy are weak, or nothing if they are not.

    Spatially correlated errors flatter the F, so rho's standard error is looked at too. It may be
    up to `widest` times the upper bound of rho.
    """
    if "rho" not in result.spatial or not result.strength:
        return ""
    if (F := [*result.strength.values()][-1].conditional_F) < WEAK:
        return f"the first-stage F is {F:.3g}, under {WEAK}"
    se = np.sqrt(np.diag(result.cov))[result.position("rho")]
    wide = se * design.weights.spectrum.ceiling > widest
    return f"rho has a standard error of {se:.3g}" if wide else ""
