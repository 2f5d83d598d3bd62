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
    """Fit y = X beta + e by ordinary least squares (chapter 02).

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, with the variables of the formula.
    cov : str, Weights or a choice from sl.cov, default "classic"
        The standard errors. The choice never changes an estimate.

        - "classic" takes the errors to be independent, with one variance.
        - "hc0", "hc1" and "hc3" allow unequal variances. "hc1" is "hc0" times n / (n - k). "hc3"
          allows for leverage, and is the safest in a small sample.
        - `sl.cov.cluster("state")` also allows correlation within groups, and `sl.cov.conley(100)`
          between places within a distance of each other.
        - Weights from `sl.weights.kernel`, not standardised, allow it between the regions that they
          link (spatial HAC).
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" leaves its row out.
    weights : str, optional
        The name of a column of positive observation weights, which has nothing to do with W. The
        variance of a row's e is taken to be in proportion to one over its weight: so if y is an
        average over people, name the population.

    Returns
    -------
    Fit
        The estimates as `params`, with `bse`, `pvalues`, `resid` and `rsquared`. `summary()` lays
        them out. To test the residuals for a spatial pattern, pass the fit to `sl.moran`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> fit = sl.ols("crime ~ inc + hoval", columbus)
    >>> fit.params.round(3).to_dict()
    {'Intercept': 68.619, 'inc': -1.597, 'hoval': -0.274}
    >>> robust = sl.ols("crime ~ inc + hoval", columbus, cov="hc3")
    >>> print(fit.bse["inc"].round(3), robust.bse["inc"].round(3))
    0.334 0.549

    Weighted least squares, in which a state counts in proportion to its employment:

    >>> states = sl.datasets.load("munnell").query("year == 1986")
    >>> sl.ols("unemp ~ 1", states, weights="emp").params.round(2).to_dict()
    {'Intercept': 6.92}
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
    """Fit y = X beta + u by generalised least squares, given Var(u) = sigma^2 omega (chapter 02).

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, with the variables of the formula.
    omega : DataFrame, array, Series or str
        The covariance of the errors, up to a factor. It is a square DataFrame matched by id, or an
        array in the order of the table, for at most 5,000 regions. For weighted least squares it is
        one relative variance for each region: a Series or a column's name. A large variance means a
        small weight, the reverse of `weights=` in `sl.ols`.
    cov : str or a choice from sl.cov, default "classic"
        The standard errors, as in `sl.ols`. Choose a robust kind if omega may be wrong. Kernel
        weights are refused.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" leaves its row out.

    Returns
    -------
    Fit
        Its `resid` is u, and its `innovations` are omega^(-1/2) u, which should be plain noise. It
        has no R-squared.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> fit = sl.gls("crime ~ inc + hoval", columbus, omega=1 / columbus["inc"])
    >>> fit.params.round(3).to_dict()
    {'Intercept': 66.425, 'inc': -1.671, 'hoval': -0.192}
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

    Use it when a regressor is correlated with the error. An instrument must predict that regressor,
    and have no other link with y. Weak instruments bring a warning.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, with the variables of the formula.
    endog : str or list of str
        The variables that are correlated with the error. Every term that holds one, such as its
        square, is then endogenous too, and one that no term holds is added to the formula.
    instruments : str or list of str
        Variables outside the model that predict them: at least one for each endogenous term. If z
        is the instrument for x, then "I(z**2)" serves for the square of x.
    cov : str, Weights or a choice from sl.cov, default "classic"
        The standard errors, as in `sl.ols`.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" leaves its row out.

    Returns
    -------
    Fit
        Its `first_stage` shows how strong the instruments are. If there are more than are needed,
        `sl.sargan_test` asks whether they agree.

    Examples
    --------
    This shows the call and no more: distance to the centre is not a credible instrument.

    >>> columbus = sl.datasets.load("columbus")
    >>> formula = "crime ~ inc + hoval"
    >>> fit = sl.iv(formula, columbus, endog="inc", instruments="discbd")
    >>> fit.params.round(2).to_dict()
    {'Intercept': 87.11, 'inc': -3.79, 'hoval': 0.06}
    >>> fit.first_stage["F"].round(1).to_dict()
    {'inc': 13.2}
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

    Spillovers are local: a regressor reaches a region's neighbours, and goes no further.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, with the variables of the formula.
    w : Weights
        Who neighbours whom. It is matched to the table by id and used as given, so standardise it
        first if a lag is to be the neighbours' mean.
    lagged : str or list of str, optional
        The regressors that enter WX: by default, all but the constant. Name those that could
        plausibly spill over. A factor may be named as a whole, or one dummy at a time.
    endog : str or list of str, optional
        Regressors that are correlated with the error, as in `sl.iv`. Their lags are then endogenous
        too, and the fit is by two-stage least squares.
    instruments : str or list of str, optional
        Variables outside the model that predict those in `endog`.
    cov : str, Weights or a choice from sl.cov, default "classic"
        The standard errors, as in `sl.ols`.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" takes its region out of both the table and W. A
        standardised W is then standardised again.
    weights : str, optional
        The name of a column of positive observation weights, which has nothing to do with W. The
        variance of a row's e is taken to be in proportion to one over its weight: so if y is an
        average over people, name the population.

    Returns
    -------
    Fit
        In its `params`, the theta of a regressor x is named `W_x`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> fit = sl.slx("crime ~ inc + hoval", columbus, w, lagged="inc")
    >>> fit.params.round(3).to_dict()
    {'Intercept': 77.746, 'inc': -1.169, 'hoval': -0.268, 'W_inc': -1.053}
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
    """Fit the spatial lag model, y = rho W y + X beta + e (chapter 06).

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region.
    w : Weights
        Who neighbours whom. It is used as given, and is usually row-standardised.
    method : {"ml", "gmm", "gmm_het", "best_iv"}, default "ml"
        Maximum likelihood; 2SLS, which needs no normal errors; 2SLS with standard errors for
        unequal variances; or 2SLS with Lee's best instrument for Wy.
    lagged, w_error : None
        Refused here. For WX use `sl.sdm`, and for a spatial error `sl.sarar`.
    endog, instruments : str or list of str, optional
        As in `sl.iv`. They need "gmm" or "gmm_het".
    w_lags : int, default 2
        The highest power of W among the instruments for Wy. Not for "ml".
    cov : str, Weights or a choice from sl.cov, default "classic"
        The standard errors, as in `sl.ols`. Clustered, Conley and HAC ones need 2SLS.
    missing : {"raise", "drop"}, default "raise"
        With "drop", incomplete regions leave both the table and W.

    Returns
    -------
    Fit
        With `rho`. A coefficient is not the whole effect: see `impacts()`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> sl.sar("crime ~ inc + hoval", columbus, w).params.round(3).to_dict()
    {'Intercept': 45.603, 'inc': -1.049, 'hoval': -0.266, 'rho': 0.423}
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
    """Fit the spatial error model, y = X beta + u with u = lambda W u + e (chapter 07).

    What the regressors leave out is alike among neighbours, but nothing spills over: a coefficient
    reads as it does in OLS.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, with the variables of the formula.
    w : Weights
        Who neighbours whom. It is matched to the table by id and used as given, so standardise it
        first if a lag is to be the neighbours' mean.
    method : {"ml", "gmm", "gmm_het"}, default "ml"
        How lambda is estimated. "best_iv" is refused, since there is no Wy.

        - "ml" is maximum likelihood. It is the most precise if e is normal with one variance, and
          the only one that gives an AIC or an LR test.
        - "gmm" takes lambda from Kelejian and Prucha's moments, and then the slopes by GLS. It
          needs neither normal errors nor a determinant.
        - "gmm_het" uses moments that stay valid when the regions' variances differ.
    lagged : None
        Refused, since there is no WX. Use `sl.sdem`.
    w_error : None
        Refused, since `w` is already the error's W.
    endog : str or list of str, optional
        Regressors that are correlated with the error, as in `sl.iv`. They need `method="gmm"` or
        "gmm_het".
    instruments : str or list of str, optional
        Variables outside the model that predict those in `endog`.
    w_lags : int, default 2
        Any other value is refused, since there is no Wy to find instruments for.
    cov : str or a choice from sl.cov, default "classic"
        The standard errors. The choice never changes an estimate. "hc0", "hc1" and "hc3" allow
        unequal variances, and under "gmm_het" the default becomes "hc0". `sl.cov.cluster` and
        `sl.cov.conley` allow correlation that lambda has missed, except under "gmm_het". Kernel
        weights are refused.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" takes its region out of both the table and W. A
        standardised W is then standardised again.
    weights : str, optional
        The name of a column of positive observation weights, which has nothing to do with W. The
        variance of a row's e is taken to be in proportion to one over its weight: so if y is an
        average over people, name the population.

    Returns
    -------
    Fit
        With lambda as `lam`, and in `params` as "lambda". `resid` is u, which is meant to be
        autocorrelated, and `innovations` is e, which is not. With `endog`, only "gmm_het" gives
        lambda a standard error.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> round(sl.sem("crime ~ inc + hoval", columbus, w).lam, 3)
    0.547
    >>> round(sl.sem("crime ~ inc + hoval", columbus, w, method="gmm").lam, 3)
    0.383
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
    """Fit the spatial Durbin model, y = rho W y + X beta + W X theta + e (chapter 08).

    It contains the lag model (theta = 0), SLX (rho = 0) and the error model (theta = -rho beta).

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, with the variables of the formula.
    w : Weights
        Who neighbours whom. It is matched to the table by id and used as given, so standardise it
        first if a lag is to be the neighbours' mean.
    method : {"ml", "gmm", "gmm_het", "best_iv"}, default "ml"
        Maximum likelihood; 2SLS; 2SLS with standard errors for unequal variances; or 2SLS with
        Lee's best instrument for Wy. A lag that is in the model cannot also identify rho, so the
        instruments are often weak here, and "ml" is the usual choice.
    lagged : str or list of str, optional
        The regressors that enter WX: by default, all but the constant. Name those that could
        plausibly spill over. A factor may be named as a whole, or one dummy at a time.
    w_error : None
        Refused, since there is no spatial error. Use `sl.gns`.
    endog : str or list of str, optional
        Regressors that are correlated with the error, as in `sl.iv`. They need `method="gmm"` or
        "gmm_het".
    instruments : str or list of str, optional
        Variables outside the model that predict those in `endog`.
    w_lags : int, default 2
        The highest power of W among the instruments for Wy: 2 gives WX and WWX. It is not for
        `method="ml"`, which has no instruments.
    cov : str, Weights or a choice from sl.cov, default "classic"
        The standard errors, as in `sl.ols`. Clustered, Conley and HAC ones need 2SLS.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" takes its region out of both the table and W. A
        standardised W is then standardised again.

    Returns
    -------
    Fit
        With `rho`, and the theta of a regressor x as `W_x` in `params`. Neither beta nor theta is
        an effect by itself: see `impacts()`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> fit = sl.sdm("crime ~ inc + hoval", columbus, w)
    >>> fit.params[["inc", "W_inc", "rho"]].round(3).to_dict()
    {'inc': -0.92, 'W_inc': -0.584, 'rho': 0.403}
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

    Spillovers are local, as in `sl.slx`, and the errors are autocorrelated, as in `sl.sem`.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, with the variables of the formula.
    w : Weights
        Who neighbours whom. It is matched to the table by id and used as given, so standardise it
        first if a lag is to be the neighbours' mean.
    method : {"ml", "gmm", "gmm_het"}, default "ml"
        How lambda is estimated. "best_iv" is refused, since there is no Wy.

        - "ml" is maximum likelihood. It is the most precise if e is normal with one variance, and
          the only one that gives an AIC or an LR test.
        - "gmm" takes lambda from Kelejian and Prucha's moments, and then the slopes by GLS. It
          needs neither normal errors nor a determinant.
        - "gmm_het" uses moments that stay valid when the regions' variances differ.
    lagged : str or list of str, optional
        The regressors that enter WX: by default, all but the constant. Name those that could
        plausibly spill over. A factor may be named as a whole, or one dummy at a time.
    w_error : Weights, optional
        A W of its own for the error, if shocks spread along other links than spillovers do. By
        default it is `w`.
    endog : str or list of str, optional
        Regressors that are correlated with the error, as in `sl.iv`. They need `method="gmm"` or
        "gmm_het".
    instruments : str or list of str, optional
        Variables outside the model that predict those in `endog`.
    w_lags : int, default 2
        Any other value is refused, since there is no Wy to find instruments for.
    cov : str or a choice from sl.cov, default "classic"
        The standard errors. The choice never changes an estimate. "hc0", "hc1" and "hc3" allow
        unequal variances, and under "gmm_het" the default becomes "hc0". `sl.cov.cluster` and
        `sl.cov.conley` allow correlation that lambda has missed, except under "gmm_het". Kernel
        weights are refused.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" takes its region out of both the table and W. A
        standardised W is then standardised again.
    weights : str, optional
        The name of a column of positive observation weights, which has nothing to do with W. The
        variance of a row's e is taken to be in proportion to one over its weight: so if y is an
        average over people, name the population.

    Returns
    -------
    Fit
        With lambda as `lam`, and the theta of a regressor x as `W_x` in `params`. With `endog`,
        only "gmm_het" gives lambda a standard error.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> fit = sl.sdem("crime ~ inc + hoval", columbus, w)
    >>> fit.params[["inc", "W_inc", "lambda"]].round(3).to_dict()
    {'inc': -1.052, 'W_inc': -1.205, 'lambda': 0.404}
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
    """Fit the model with a spatial lag and a spatial error (chapter 08).

        y = rho W y + X beta + u, with u = lambda W u + e

    With one W, only the regressors tell rho from lambda, so the formula needs at least one.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, with the variables of the formula.
    w : Weights
        Who neighbours whom. It is matched to the table by id and used as given, so standardise it
        first if a lag is to be the neighbours' mean.
    method : {"ml", "gmm", "gmm_het", "best_iv"}, default "ml"
        How rho and lambda are estimated.

        - "ml" is maximum likelihood. It is the most precise if e is normal with one variance, and
          the only one that gives an AIC or an LR test.
        - "gmm" is generalised spatial two-stage least squares (GS2SLS): instruments for Wy, and
          Kelejian and Prucha's moments for lambda, which gets no standard error.
        - "gmm_het" stays valid when the regions' variances differ, and gives lambda a standard
          error.
        - "best_iv" follows GS2SLS with Lee's best instrument for Wy, its expected value.
    lagged : None
        Refused, since there is no WX. Use `sl.gns`.
    w_error : Weights, optional
        A W of its own for the error, if shocks spread along other links than spillovers do. By
        default it is `w`.
    endog : str or list of str, optional
        Regressors that are correlated with the error, as in `sl.iv`. They need `method="gmm"` or
        "gmm_het".
    instruments : str or list of str, optional
        Variables outside the model that predict those in `endog`.
    w_lags : int, default 2
        The highest power of W among the instruments for Wy: 2 gives WX and WWX. It is not for
        `method="ml"`, which has no instruments.
    cov : str or a choice from sl.cov, default "classic"
        The standard errors. The choice never changes an estimate. "hc0", "hc1" and "hc3" allow
        unequal variances, and under "gmm_het" the default becomes "hc0". `sl.cov.cluster` and
        `sl.cov.conley` need "gmm" or "best_iv". Kernel weights are refused.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" takes its region out of both the table and W. A
        standardised W is then standardised again.

    Returns
    -------
    Fit
        With `rho` and `lam`. A coefficient is not the whole effect: see `impacts()`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> fit = sl.sarar("crime ~ inc + hoval", columbus, w, method="gmm_het")
    >>> fit.params[["rho", "lambda"]].round(3).to_dict()
    {'rho': 0.459, 'lambda': 0.105}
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
    """Fit the general nesting model, which has all three spatial terms (chapter 08).

        y = rho W y + X beta + W X theta + u, with u = lambda W u + e

    The data can seldom tell the three apart, so expect large standard errors.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, with the variables of the formula.
    w : Weights
        Who neighbours whom. It is matched to the table by id and used as given, so standardise it
        first if a lag is to be the neighbours' mean.
    method : {"ml", "gmm", "gmm_het", "best_iv"}, default "ml"
        How rho and lambda are estimated.

        - "ml" is maximum likelihood. It is the most precise if e is normal with one variance, and
          the only one that gives an AIC or an LR test.
        - "gmm" is generalised spatial two-stage least squares (GS2SLS): instruments for Wy, and
          Kelejian and Prucha's moments for lambda, which gets no standard error.
        - "gmm_het" stays valid when the regions' variances differ, and gives lambda a standard
          error.
        - "best_iv" follows GS2SLS with Lee's best instrument for Wy, its expected value.
    lagged : str or list of str, optional
        The regressors that enter WX: by default, all but the constant. Name those that could
        plausibly spill over. A factor may be named as a whole, or one dummy at a time.
    w_error : Weights, optional
        A W of its own for the error, if shocks spread along other links than spillovers do. By
        default it is `w`.
    endog : str or list of str, optional
        Regressors that are correlated with the error, as in `sl.iv`. They need `method="gmm"` or
        "gmm_het".
    instruments : str or list of str, optional
        Variables outside the model that predict those in `endog`.
    w_lags : int, default 2
        The highest power of W among the instruments for Wy: 2 gives WX and WWX. It is not for
        `method="ml"`, which has no instruments.
    cov : str or a choice from sl.cov, default "classic"
        The standard errors. The choice never changes an estimate. "hc0", "hc1" and "hc3" allow
        unequal variances, and under "gmm_het" the default becomes "hc0". `sl.cov.cluster` and
        `sl.cov.conley` need "gmm" or "best_iv". Kernel weights are refused.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" takes its region out of both the table and W. A
        standardised W is then standardised again.

    Returns
    -------
    Fit
        With `rho` and `lam`, and the theta of a regressor x as `W_x` in `params`. For the effects,
        see `impacts()`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> fit = sl.gns("crime ~ inc + hoval", columbus, w)
    >>> fit.bse[["rho", "lambda"]].round(2).to_dict()
    {'rho': 1.0, 'lambda': 1.09}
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
