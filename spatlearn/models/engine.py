"""From a design to a result: check it, choose the estimator, and label what comes back."""

from dataclasses import replace

import numpy as np

from spatlearn.core.arrays import Array, spans
from spatlearn.core.errors import InputError
from spatlearn.estimators.covariance import Correlated, White
from spatlearn.estimators.estimate import NORMAL, Estimate, Likelihood
from spatlearn.estimators.first_stage import strengths
from spatlearn.estimators.heteroskedastic import robust_two_stage
from spatlearn.estimators.instrumental import spatial_two_stage
from spatlearn.estimators.least_squares import ordinary_least_squares
from spatlearn.estimators.likelihood import maximum_likelihood
from spatlearn.estimators.moments import feasible_gls
from spatlearn.models import design as designs
from spatlearn.models.design import Names
from spatlearn.models.instruments import instruments
from spatlearn.models.standard_errors import covariance
from spatlearn.results.linear import Fit
from spatlearn.results.specification import Design
from spatlearn.results.terms import MODELS, Terms
from spatlearn.results.validity import cautions
from spatlearn.weights.operator import SpatialOperator


def fit(model: str, design: Design, method: str, *, lagged: Names = None, w_lags: int = 2) -> Fit:
    """Fit one of the linear family to a cross-section."""
    terms = MODELS[model]
    if terms.durbin:
        design = replace(design, lagged=designs.choose_lags(design, lagged))
    if method == "gmm_het" and design.cov.kind == "classic":
        design = replace(design, cov=covariance("hc0", design.table))
    found = estimate(terms, design, method, w_lags)
    return Fit(model, method, design.noting(w_lags=w_lags), found, cautions(found, design, method))


def estimate(terms: Terms, design: Design, method: str, w_lags: int = 2) -> Estimate:
    """Hand a design to the estimator. A panel comes here too, once it has lost its effects."""
    check(terms, design, method)
    y, Z = design.whiten(design.y), design.whiten(design.Z)  # only weights and GLS change them
    W, M = design.W if terms.lag else None, design.M if terms.error else None
    if method == "ml":
        found = maximum_likelihood(y, Z, W, M, design.cov)
    elif W or design.endog or method == "gmm_het":
        found = _with_instruments(y, Z, W, M, design, method, w_lags)
    elif M:
        found = feasible_gls(y, Z, M, design.cov)
    else:
        found = ordinary_least_squares(y, Z, design.cov)
    if found.likelihood and design.omega is not None:  # whitening has a Jacobian too
        llf = found.likelihood.value + design.whitener[1]
        found = replace(found, likelihood=Likelihood(llf, NORMAL))
    return found


def _with_instruments(
    y: Array,
    Z: Array,
    W: SpatialOperator | None,
    M: SpatialOperator | None,
    design: Design,
    method: str,
    w_lags: int,
) -> Estimate:
    H, cov = design.whiten(instruments(design, W is not None, w_lags)), design.cov
    if method == "gmm_het" and M and isinstance(cov, White):
        found = robust_two_stage(y, Z, H, W, M, cov)
    else:
        found = spatial_two_stage(y, Z, H, W, M, cov, best=method == "best_iv")
    suspects = dict(
        zip(
            np.array(design.z_names)[~design.exogenous].tolist(),
            Z.T[~design.exogenous],
            strict=True,
        )
    )
    suspects |= {f"W_{design.y_name}": W @ y} if W else {}
    if not suspects:
        return replace(found, stages=None)
    Fs = strengths(
        np.transpose([*suspects.values()]), Z[:, design.exogenous], H, cov, design.regressed_out
    )
    return replace(found, strength=dict(zip(suspects, Fs, strict=True)))


def check(terms: Terms, design: Design, method: str) -> None:
    """Refuse a design or a method that cannot give valid estimates, or these standard errors."""
    cov = design.cov
    if design.endog and method in ("ml", "best_iv"):
        raise InputError(f"method={method!r} takes X as exogenous. For endog=, use 'gmm'.")
    if cov.kind == "hac" and (terms.error or method in ("ml", "gls")):
        raise InputError(
            "Kernel weights as cov= take the place of a model for the errors. Use these HAC "
            "standard errors with sl.ols, sl.slx or sl.iv, or with sl.sar or sl.sdm and "
            "method='gmm'. An error model takes cov=sl.cov.conley(cutoff) instead."
        )
    if isinstance(cov, Correlated) and method == "ml" and terms.lag and not cov.within_units:
        raise InputError(
            "If the errors of different regions are correlated, maximum likelihood takes that for "
            "a spillover, and rho is biased. No standard error mends that. Use method='gmm', whose "
            "rho stays valid, with the same cov=."
        )
    if isinstance(cov, Correlated) and method == "gmm_het" and terms.error:
        raise InputError(
            "method='gmm_het' weights its moments for independent errors. For standard errors "
            f"{cov.words}, use method='gmm'."
        )
    designs.check(design, terms.spatial_names)
    if method == "ml" and terms.lag and terms.error and design.w_error is None:
        if spans(design.Z, design.W @ design.Z):
            raise InputError(
                "Without a regressor that differs from its own spatial lag, rho and lambda can "
                "swap places and cannot be told apart. Add one, or use sl.sar or sl.sem."
            )
