"""`sl.panel`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatlearn.core.errors import InputError, check_choice, listing, warn
from spatlearn.data.panel_layout import arrange
from spatlearn.data.time_lags import PAST, TimeLags
from spatlearn.estimators.covariance import Correlated
from spatlearn.estimators.estimate import NORMAL, Estimate, Likelihood
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.estimators.panel.random_ml import random_effects
from spatlearn.estimators.panel.random_moments import kkp, variance_components
from spatlearn.estimators.panel.transforms import absorbed, quasi_demeaned
from spatlearn.models import design as designs
from spatlearn.models import engine
from spatlearn.models.design import Names
from spatlearn.models.dynamic_panel import check_dynamic, corrected, own_past
from spatlearn.models.factor_panel import common_correlated_effects
from spatlearn.models.instruments import instruments
from spatlearn.models.standard_errors import Cov
from spatlearn.results.panel import EFFECTS, PanelFit
from spatlearn.results.specification import Design
from spatlearn.results.terms import MODELS, Terms
from spatlearn.results.validity import cautions
from spatlearn.results.within import without_effects
from spatlearn.weights.matrix import Weights
from spatlearn.weights.operator import can_centre


def panel(
    formula: str,
    data: pd.DataFrame,
    w: Weights | None = None,
    *,
    unit: str = "id",
    time: str = "year",
    model: str = "ols",
    effects: str | None = None,
    method: str = "ml",
    lagged: Names = None,
    cov: Cov = "classic",
    dynamic: str | None = None,
) -> PanelFit:
    """Fit a model to the same regions observed in several periods (chapter 16).

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "log(gsp) ~ log(emp) + unemp". `lag(x)`, `lag(x, 2)`
        and `diff(x)` reach back within a unit, and the periods that have no such past are left out.
    data : DataFrame
        A balanced long table: one row for each unit in each period, with no missing value.
    w : Weights, optional
        Who neighbours whom among the units, in every period. Each model needs it but "ols", which
        refuses it.
    unit : str, default "id"
        The column, or level of the index, that holds the ids of W.
    time : str, default "year"
        The column, or level of the index, that holds the periods.
    model : {"ols", "slx", "sar", "sem", "sdm", "sdem", "kkp"}, default "ols"
        The spatial terms, as in the function of that name. "kkp" is Kapoor, Kelejian and Prucha's
        error model, in which the random effects are spatially correlated too.
    effects : {"unit", "time", "twoway", "random", "pooled", "factors"}, optional
        By default "unit", or "random" for "kkp". Fixed effects always get Lee and Yu's correction.

        - "unit" gives each unit a fixed effect, which absorbs all that is constant over time.
        - "time" gives one to each period, which absorbs shocks common to all units.
        - "twoway" has both.
        - "random" takes the unit effects to be noise. It can estimate the slope of a regressor that
          never changes, but is biased if the effects are correlated with the regressors: see
          `sl.hausman`.
        - "pooled" has one intercept and no effects.
        - "factors" gives each unit its own response to common shocks: Pesaran's pooled common
          correlated effects, for "ols" and "slx".
    method : {"ml", "gmm"}, default "ml"
        Maximum likelihood, or instruments and moments, which need no normal errors. With no spatial
        parameter and no random effects, both are least squares. With random effects, the only error
        model that "gmm" fits is "kkp".
    lagged : str or list of str, optional
        The regressors that enter WX in "slx", "sdm" and "sdem": by default, all but the constant.
    cov : str or a choice from sl.cov, default "classic"
        The standard errors. "cluster" allows any correlation over time within a unit.
        `sl.cov.cluster` does so for groups of your choice, and `sl.cov.conley` and
        `sl.cov.driscoll_kraay` allow correlation across the map. With Wy in the model, correlation
        between units needs `method="gmm"`. With random effects, anything but "classic" does.
    dynamic : {"time", "spacetime"}, optional
        "time" adds last period's y, with the coefficient `tau`. "spacetime" adds its spatial lag
        too, with `eta`. The first period supplies the first lag, and Nickell's bias is corrected
        (chapter 23). It is for a balanced panel with no spatial error, by maximum likelihood.

    Returns
    -------
    PanelFit
        With `params`, `impacts()` and the `unit_effects` or `time_effects`. Its residuals and
        predictions are indexed by unit and period.

    Examples
    --------
    >>> states = sl.datasets.load("munnell")
    >>> w = sl.datasets.weights("munnell").standardize()
    >>> formula = "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp"
    >>> round(sl.panel(formula, states, w, model="sem").lam, 3)
    0.557
    >>> fit = sl.panel(formula, states, effects="twoway", cov="cluster")
    >>> print(fit.params["log(emp)"].round(3), fit.bse["log(emp)"].round(3))
    0.769 0.084
    """
    check_choice("model", model, ["ols", "slx", "sar", "sem", "sdm", "sdem", "kkp"])
    effects = ("random" if model == "kkp" else "unit") if effects is None else effects
    check_choice("effects", effects, EFFECTS)
    check_choice("method", method, ["ml", "gmm"])
    terms = MODELS[model]
    method = method if terms.spatial_names or effects == "random" else "ols"
    _check_options(model, effects, method, w is not None, lagged is not None)
    if dynamic is not None:
        check_dynamic(dynamic, model, effects, method, None)
    lags, given = TimeLags(unit, time, dynamic, w), formula
    formula = lags.formula(formula)
    data = lags.add_to(data)
    layout = arrange(data, unit, time)
    T, n = layout.shape
    if min(T, n) < 2:
        raise InputError("A panel needs two or more units and periods. Use sl.ols or sl.sar.")
    w = None if w is None else layout.weights(w)
    design = designs.build(formula, layout.stacked(data), None, None, cov, layout=layout)
    design = replace(design, w=w, effects=effects)
    if lags.shifts:
        design = replace(design, formula=given, time_lags=lags)
    return fit(
        model,
        design if effects in ("pooled", "random") else _without_constant(design),
        method,
        lagged=lagged,
    )


def fit(model: str, design: Design, method: str, *, lagged: Names = None) -> PanelFit:
    """Fit one of the linear family to a panel."""
    terms, kind = MODELS[model], design.time_lags.dynamic if design.time_lags else None
    design = replace(design, past=tuple(map(design.x_names.index, PAST[kind] if kind else ())))
    if terms.durbin:
        design = replace(design, lagged=designs.choose_lags(design, lagged))
    if design.effects == "factors":
        result: PanelFit = common_correlated_effects(model, design)
        result.cautions = cautions(result.estimate, result.design, method) + own_past(design)
        return result
    if design.effects == "random":
        found = _random_effects(model, design, method)
    else:
        found = _fixed_effects(terms, design, method)
    notes = cautions(found, design, method) + own_past(design)
    if design.past:
        return corrected(model, method, design, found, notes)
    if found.variances.get("phi") == 0:
        notes.append(
            "The variance of the unit effects is estimated at its bound, zero, so this is the "
            "pooled model. Use effects='pooled'."
        )
        warn(notes[-1])
    return PanelFit(model, method, design, found, notes)


def _check_options(model: str, effects: str, method: str, w: bool, lagged: bool) -> None:
    terms = MODELS[model]
    problems = {
        "model='ols' makes no use of W. Leave it out, or choose a model= such as 'sar'. To test "
        "the residuals, use sl.moran(fit, w).": model == "ols" and w,
        f"model={model!r} needs W. Pass it after the data.": model != "ols" and not w,
        f"model={model!r} has no WX, so lagged= does not apply.": lagged and not terms.durbin,
        "model='kkp' is about random effects. With other effects, use model='sem'.": (
            model == "kkp" and effects != "random"
        ),
        "With random effects, moments fit only the error model called 'kkp'. Use that, or "
        "method='ml'.": (effects, method) == ("random", "gmm") and terms.error and model != "kkp",
    }
    for message, arises in problems.items():
        if arises:
            raise InputError(message)


def _without_constant(design: Design) -> Design:
    """Drop the intercept, which fixed effects contain."""
    if design.x_names[0] != "Intercept":
        return design
    if len(design.x_names) == 1:
        raise InputError("With fixed effects the formula needs at least one regressor.")
    return replace(design, X=design.X[:, 1:], x_names=design.x_names[1:])


def _fixed_effects(terms: Terms, design: Design, method: str) -> Estimate:
    """Take the effects out, fit what is left as a cross-section, and drop any time dummies."""
    effects, names = str(design.effects), np.array([design.y_name, *design.z_names])
    gone = absorbed(np.column_stack([design.y, design.Z]), design.periods, effects)
    if effects != "pooled" and gone.any():
        how = {"unit": "from unit to unit", "time": "from period to period"}
        raise InputError(
            f"{listing(names[gone])} varies only {how.get(effects, 'by unit or by period')}, so "
            "the fixed effects absorb it. Leave it out, or choose other effects=."
        )
    flat = without_effects(design, centre=method == "ml" and can_centre(design.weights))
    found, dummies = (
        engine.estimate(terms, flat, method),
        len(design.x_names) + np.arange(flat.nuisance),
    )
    if found.likelihood and effects != "pooled":
        llf, of = found.likelihood.value, f"{NORMAL} without its {EFFECTS[effects]}"
        if method == "ols":  # that of the contrasts, as for a spatial model
            rss = found.variances["sigma2"] * (len(flat.y) - len(found.beta))
            llf = normal_loglik(rss, len(flat.y) - flat.nuisance)
        elif flat.nuisance:  # this one counts the periods' means, so it compares with no other
            of = f"{NORMAL} with {EFFECTS[effects]}, the time effects estimated"
        found = replace(found, likelihood=Likelihood(llf, of))
    V = np.delete(np.delete(found.cov, dummies, axis=0), dummies, axis=1)
    return replace(found, beta=np.delete(found.beta, dummies), cov=V)


def _random_effects(model: str, design: Design, method: str) -> Estimate:
    y, Z, T, terms = design.y, design.Z, design.periods, MODELS[model]
    designs.check(design, terms.spatial_names)
    if method == "ml":
        if isinstance(design.cov, Correlated):
            other = "model='kkp' with method='gmm'" if terms.error else "method='gmm'"
            raise InputError(
                f"Random effects by maximum likelihood have classic standard errors only. Use "
                f"{other}, or effects='unit'."
            )
        return random_effects(
            y, Z, design.w, T, lag=terms.lag, error=terms.error, kkp=model == "kkp"
        )
    if model == "kkp":
        return kkp(y, Z, design.weights, T, design.cov)
    regressors = np.column_stack([Z, design.W @ y]) if terms.lag else Z
    variances = variance_components(y, regressors, instruments(design, terms.lag, 2), T)
    y, X = (quasi_demeaned(v, T, variances["phi"]) for v in (y, design.X))
    found = engine.estimate(terms, replace(design, y=y, X=X), method)
    return replace(found, variances=variances, likelihood=None)
