"""From a design to a `Fit`: check it, choose the estimator, and label the result."""

from dataclasses import replace
from typing import Any

from scipy import sparse

from spatlearn.core.arrays import Array, spans
from spatlearn.core.errors import InputError, check_choice
from spatlearn.estimators.covariance import KINDS, Cov
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.heteroskedastic import robust_two_stage
from spatlearn.estimators.instrumental import (
    first_stage_f,
    instruments,
    spatial_two_stage,
    strengths,
)
from spatlearn.estimators.least_squares import generalised_least_squares, ordinary_least_squares
from spatlearn.estimators.likelihood import maximum_likelihood
from spatlearn.estimators.moments import feasible_gls
from spatlearn.models import design as designs
from spatlearn.models.design import Design, Names
from spatlearn.models.validity import voice_doubts
from spatlearn.results.linear import Fit
from spatlearn.results.terms import MODELS, Terms


def estimate(
    model: str,
    design: Design,
    method: str,
    *,
    lagged: Names = None,
    w_lags: int = 2,
    omega: Array | None = None,
    cov: Any = "classic",
) -> Fit:
    """Add the lagged regressors, check the design, and hand it to the estimator."""
    terms = MODELS[model]
    cov_type, cov = _covariance_kind(cov, design, terms, method)
    if terms.durbin:
        design = replace(design, lagged=designs.choose_lags(design, lagged))
    designs.check(design, terms.spatial_names)
    y, Z = design.y, design.Z
    if omega is not None:
        result = generalised_least_squares(y, Z, omega, cov)
    elif method == "ols":
        result = ordinary_least_squares(y, Z, cov)
    elif method == "ml":
        w, m = design.weights, design.error_weights
        if terms.lag and terms.error and m is w and spans(Z, w.sparse @ Z):
            raise InputError(
                "Without a regressor that differs from its own spatial lag, rho and lambda can "
                "swap places and cannot be told apart. Add one, or use sl.sar or sl.sem."
            )
        result = maximum_likelihood(y, Z, w, m, lag=terms.lag, error=terms.error, cov=cov)
    elif terms.lag or design.endog or method == "gmm_het":
        result = _with_instruments(design, terms, method, w_lags, cov)
    else:
        result = feasible_gls(y, Z, design.error_weights, cov)
    doubts = voice_doubts(result, design, method)
    return Fit(model, method, cov_type, design, result, doubts)


def _covariance_kind(cov: Any, design: Design, terms: Terms, method: str) -> tuple[str, Cov]:
    if design.kernel is None:
        check_choice("cov", cov, KINDS)
        return ("hc0", "hc0") if (method, cov) == ("gmm_het", "classic") else (cov, cov)
    if terms.error or method in ("ml", "gls"):
        raise InputError(
            "HAC standard errors take the place of a model for the errors. Use them with sl.ols, "
            "sl.slx or sl.iv, or with sl.sar or sl.sdm and method='gmm'."
        )
    return "hac", design.kernel.sparse + sparse.eye_array(design.kernel.n)


def _with_instruments(design: Design, terms: Terms, method: str, w_lags: int, cov: Any) -> Estimate:
    H, Z = instruments(design, terms.lag, w_lags), design.Z
    w, m = design.w if terms.lag else None, design.error_weights if terms.error else None
    if method == "gmm_het" and m is not None:
        result = robust_two_stage(design.y, Z, H, w, m, cov)
    else:
        result = spatial_two_stage(design.y, Z, H, w, m, best=method == "best_iv", cov=cov)
    for j in design.endog:
        strength = first_stage_f(Z[:, j], Z[:, design.exogenous], H)
        result.working[f"first_stage_f:{design.x_names[j]}"] = strength
    return replace(result, strength=strengths(design, terms.lag, H))
