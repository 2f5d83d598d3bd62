"""The models that users call. Each is a restriction of

y = rho W y + X beta + W X theta + u,    u = lambda W u + e.
"""

from dataclasses import replace
from typing import Any

import pandas as pd

from spatlearn.core.errors import InputError, check_choice, check_integer
from spatlearn.models import engine
from spatlearn.models.design import Names, build
from spatlearn.models.omega import error_covariance
from spatlearn.models.standard_errors import Cov
from spatlearn.results.linear import Fit
from spatlearn.results.terms import MODELS
from spatlearn.weights.matrix import Weights, check_weights


def ols(
    formula: str,
    data: pd.DataFrame,
    *,
    cov: Cov = "classic",
    missing: str = "raise",
    weights: str | None = None,
) -> Fit:
    """Fit y = X beta + e by least squares.

    `cov` is "classic", or "hc0", "hc1" or "hc3" for standard errors that allow unequal variances.
    Weights from `sl.weights.kernel` allow correlation between regions too (spatial HAC).
    A missing value is an error unless `missing="drop"`.
    """
    return engine.fit("ols", build(formula, data, None, missing, cov, weights=weights), "ols")


def gls(
    formula: str,
    data: pd.DataFrame,
    *,
    omega: Any,
    cov: Cov = "classic",
    missing: str = "raise",
) -> Fit:
    """Fit y = X beta + u by generalised least squares, given that Var(u) = sigma^2 omega.

    `omega` is a square DataFrame matched by id, or an array in the order of the table. For
    weighted least squares it is one relative variance per region: a Series or a column's name.
    """
    design = build(formula, data, None, missing, cov)
    design = replace(design, omega=error_covariance(omega, data, design.ids))
    return engine.fit("gls", design, "gls")


def iv(
    formula: str,
    data: pd.DataFrame,
    *,
    endog: Names,
    instruments: Names,
    cov: Cov = "classic",
    missing: str = "raise",
) -> Fit:
    """Fit y = X beta + e by two-stage least squares (chapter 02).

    `endog` names the variables that are correlated with the error. Every term that holds one, such
    as its square, is then endogenous too, and one that no term holds is added to the formula.
    `instruments` names variables outside the model that predict them: at least one for each term.
    """
    design = build(formula, data, None, missing, cov, endog, instruments)
    if not design.endog:
        raise InputError("Name at least one regressor in endog=, or use sl.ols.")
    return engine.fit("iv", design, "iv")


def slx(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    lagged: Names = None,
    endog: Names = None,
    instruments: Names = None,
    cov: Cov = "classic",
    missing: str = "raise",
    weights: str | None = None,
) -> Fit:
    """Fit y = X beta + W X theta + e by least squares (chapter 05).

    `lagged` names the regressors that enter WX: by default, all but the constant. `cov` and
    `missing` are as in `ols`. With `endog` and `instruments`, as in `iv`, the fit is by 2SLS.
    """
    design = build(formula, data, check_weights(w), missing, cov, endog, instruments, None, weights)
    return engine.fit("slx", design, "iv" if design.endog else "ols", lagged=lagged)


def sar(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    method: str = "ml",
    lagged: Names = None,
    w_error: Weights | None = None,
    endog: Names = None,
    instruments: Names = None,
    w_lags: int = 2,
    cov: Cov = "classic",
    missing: str = "raise",
) -> Fit:
    """Fit the spatial lag model (chapter 06).

    y = rho W y + X beta + e

    `method` is "ml" (maximum likelihood), "gmm" (2SLS for a lag, Kelejian and Prucha's moments for
    an error, GS2SLS for both), "gmm_het" (the same, robust to unequal variances) or "best_iv"
    (Lee's estimator, for a model with a lag). `w_lags` is the highest power of W among the
    instruments. `lagged` names the regressors that enter WX, in the models that have it: by
    default, all but the constant. `w_error` gives the error its own W. `endog` and `instruments`
    are as in `iv`, and need moments. `cov` is as in `ols` and never changes an estimate; HAC needs
    2SLS, with no spatial error. With `missing="drop"`, incomplete regions leave both the table and
    W.
    """
    _check_options("sar", w, method, w_lags, lagged, w_error)
    design = build(formula, data, w, missing, cov, endog, instruments, w_error)
    return engine.fit("sar", design, method, lagged=lagged, w_lags=w_lags)


def sem(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    method: str = "ml",
    lagged: Names = None,
    w_error: Weights | None = None,
    endog: Names = None,
    instruments: Names = None,
    w_lags: int = 2,
    cov: Cov = "classic",
    missing: str = "raise",
    weights: str | None = None,
) -> Fit:
    """Fit the spatial error model (chapter 07).

    y = X beta + u, with u = lambda W u + e
    """
    _check_options("sem", w, method, w_lags, lagged, w_error)
    design = build(formula, data, w, missing, cov, endog, instruments, w_error, weights)
    return engine.fit("sem", design, method, lagged=lagged, w_lags=w_lags)


def sdm(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    method: str = "ml",
    lagged: Names = None,
    w_error: Weights | None = None,
    endog: Names = None,
    instruments: Names = None,
    w_lags: int = 2,
    cov: Cov = "classic",
    missing: str = "raise",
) -> Fit:
    """Fit the spatial Durbin model (chapter 08).

    y = rho W y + X beta + W X theta + e
    """
    _check_options("sdm", w, method, w_lags, lagged, w_error)
    design = build(formula, data, w, missing, cov, endog, instruments, w_error)
    return engine.fit("sdm", design, method, lagged=lagged, w_lags=w_lags)


def sdem(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    method: str = "ml",
    lagged: Names = None,
    w_error: Weights | None = None,
    endog: Names = None,
    instruments: Names = None,
    w_lags: int = 2,
    cov: Cov = "classic",
    missing: str = "raise",
    weights: str | None = None,
) -> Fit:
    """Fit the spatial Durbin error model (chapter 08).

    y = X beta + W X theta + u, with u = lambda W u + e
    """
    _check_options("sdem", w, method, w_lags, lagged, w_error)
    design = build(formula, data, w, missing, cov, endog, instruments, w_error, weights)
    return engine.fit("sdem", design, method, lagged=lagged, w_lags=w_lags)


def sarar(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    method: str = "ml",
    lagged: Names = None,
    w_error: Weights | None = None,
    endog: Names = None,
    instruments: Names = None,
    w_lags: int = 2,
    cov: Cov = "classic",
    missing: str = "raise",
) -> Fit:
    """Fit the spatial lag and error model (chapter 08).

    y = rho W y + X beta + u, with u = lambda W u + e
    """
    _check_options("sarar", w, method, w_lags, lagged, w_error)
    design = build(formula, data, w, missing, cov, endog, instruments, w_error)
    return engine.fit("sarar", design, method, lagged=lagged, w_lags=w_lags)


def gns(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    method: str = "ml",
    lagged: Names = None,
    w_error: Weights | None = None,
    endog: Names = None,
    instruments: Names = None,
    w_lags: int = 2,
    cov: Cov = "classic",
    missing: str = "raise",
) -> Fit:
    """Fit the general nesting model (chapter 08).

    y = rho W y + X beta + W X theta + u, with u = lambda W u + e
    """
    _check_options("gns", w, method, w_lags, lagged, w_error)
    design = build(formula, data, w, missing, cov, endog, instruments, w_error)
    return engine.fit("gns", design, method, lagged=lagged, w_lags=w_lags)


def _check_options(
    name: str, w: Any, method: str, w_lags: int, lagged: Names, w_error: Any
) -> None:
    """Refuse an option that this model would have to ignore."""
    terms = MODELS[name]
    check_choice("method", method, ["ml", "gmm", "gmm_het", "best_iv"])
    check_integer("w_lags", w_lags)
    check_weights(w)
    if method == "best_iv" and not terms.lag:
        raise InputError(f"sl.{name} has no Wy to find the best instrument for. Use 'gmm'.")
    if w_lags != 2 and not (terms.lag and method != "ml"):
        raise InputError("w_lags= sets the instruments for Wy: it needs Wy and method='gmm'.")
    if lagged is not None and not terms.durbin:
        wider = next(k for k, t in MODELS.items() if t[1:] == (terms.lag, True, terms.error))
        raise InputError(f"sl.{name} has no WX, so lagged= does not apply. Use sl.{wider}.")
    if w_error is not None and not (terms.error and (terms.lag or terms.durbin)):
        raise InputError(
            f"sl.{name} has use for one W only, so w_error= does not apply. Pass that W as "
            "w, or use sl.sarar, sl.sdem or sl.gns."
        )
