"""`sl.panel`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatlearn.core.errors import InputError, check_choice, warn
from spatlearn.data.panel_layout import Layout, arrange
from spatlearn.data.time_lags import PAST, TimeLags
from spatlearn.estimators.covariance import Correlated
from spatlearn.estimators.estimate import NORMAL, Estimate, Likelihood, TwoStages
from spatlearn.estimators.least_squares import normal_loglik
from spatlearn.estimators.panel.random_ml import random_effects
from spatlearn.estimators.panel.random_moments import kkp, variance_components
from spatlearn.estimators.panel.transforms import BY_UNIT, absorbed, back_in_time, quasi_demeaned
from spatlearn.models import design as designs
from spatlearn.models import engine, unbalanced
from spatlearn.models.absorbed import refuse_absorbed
from spatlearn.models.design import Names
from spatlearn.models.dynamic_panel import check_dynamic, corrected, own_past
from spatlearn.models.factor_panel import common_correlated_effects
from spatlearn.models.instruments import instruments as choose_instruments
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
    endog: Names = None,
    instruments: Names = None,
    moments: str = "full",
    missing: str = "raise",
) -> PanelFit:
    """Fit a model to the same regions observed in several periods (chapter 16).

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "log(gsp) ~ log(emp) + unemp". `lag(x)`, `lag(x, 2)`
        and `diff(x)` reach back within a unit, and the periods that have no such past are left out.
    data : DataFrame
        A long table: one row for each unit in each period. For one with gaps, see `missing`.
    w : Weights, optional
        Who neighbours whom among the units, in every period. Each model needs it but "ols", which
        refuses it.
    unit : str, default "id"
        The column, or level of the index, that holds the ids of W.
    time : str, default "year"
        The column, or level of the index, that holds the periods.
    model : {"ols", "slx", "sar", "sem", "sdm", "sdem", "sarar", "gns", "kkp"}, default "ols"
        The spatial terms, as in the function of that name. "kkp" is Kapoor, Kelejian and Prucha's
        error model, in which the random effects are spatially correlated too. "sarar" and "gns"
        take any effects but random ones.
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
        The regressors that enter WX in "slx", "sdm", "sdem" and "gns": by default, all but the
        constant.
    cov : str or a choice from sl.cov, default "classic"
        The standard errors. "cluster" allows any correlation over time within a unit.
        `sl.cov.cluster` does so for groups of your choice, and `sl.cov.conley` and
        `sl.cov.driscoll_kraay` allow correlation across the map. With Wy in the model, correlation
        between units needs `method="gmm"`. With random effects, anything but "classic" does.
    dynamic : {"time", "spacetime"}, optional
        "time" adds last period's y, with the coefficient `tau`. "spacetime" adds its spatial lag
        too, with `eta`. The first period supplies the first lag, and Nickell's bias is corrected
        (chapter 23). It is for a balanced panel with no spatial error, by maximum likelihood.
    endog : str or list of str, optional
        Regressors that are correlated with the error, as in `sl.iv`. With a spatial parameter or
        random effects they need `method="gmm"`. "kkp" does not take them.
    instruments : str or list of str, optional
        Variables from outside the model that predict them. Fixed effects must leave some of each.
    moments : {"full", "partial", "initial"}, default "full"
        How "kkp" with `method="gmm"` weights its six moments: by their precision, by the two
        variances alone, or not at all, with lambda from the three that are within units.
    missing : {"raise", "drop"}, default "raise"
        "drop" fits the complete rows that there are, and the summary counts them. If that leaves
        the panel unbalanced, each period has `w.subset` of the units then present, which assumes
        that an absent unit affects no other. The model must then be static, with fixed effects or
        none. With fixed effects, "sarar" and "gns" then need `method="gmm"`.

    Returns
    -------
    PanelFit
        With `params`, `impacts()`, `rsquared_within` and the `unit_effects` or `time_effects`. Its
        residuals and predictions are indexed by unit and period.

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

    An unbalanced panel, without every tenth row:

    >>> fit = sl.panel(formula, states.drop(states.index[::10]), w, model="sem", missing="drop")
    >>> fit.nobs, round(fit.lam, 2)
    (734, 0.51)
    """
    check_choice("model", model, ["ols", "slx", "sar", "sem", "sdm", "sdem", "sarar", "gns", "kkp"])
    effects = ("random" if model == "kkp" else "unit") if effects is None else effects
    check_choice("effects", effects, EFFECTS)
    check_choice("method", method, ["ml", "gmm"])
    check_choice("moments", moments, ["full", "partial", "initial"])
    check_choice("missing", missing, ["raise", "drop"])
    if moments != "full" and (model, method) != ("kkp", "gmm"):
        raise InputError("moments= is for model='kkp' with method='gmm'. Leave it out.")
    terms = MODELS[model]
    method = method if terms.spatial_names or effects == "random" else "ols"
    _check_options(model, effects, method, w is not None, lagged is not None)
    if dynamic is not None:
        check_dynamic(dynamic, model, effects, method, endog)
        if missing == "drop":
            raise InputError(
                "A dynamic model needs a balanced panel. Leave out missing=, and any units or "
                "periods that have gaps."
            )
    lags, given = TimeLags(unit, time, dynamic, w), formula
    formula, endog, instruments = lags.formula(formula), *map(lags.rewrite, [endog, instruments])
    data = lags.add_to(data)
    layout = arrange(data, unit, time, gaps=missing == "drop")
    _check_size(layout)
    table, gaps = layout.stacked(data), None if dynamic else missing
    design = designs.build(formula, table, None, gaps, cov, endog, instruments, layout=layout)
    design = replace(_on_map(design, w), effects=effects).noting(moments=moments)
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
    if design.endog and method == "ols":
        method = "iv"
    if design.unbalanced:
        return unbalanced.fit(model, design, method)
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


def _check_size(layout: Layout) -> None:
    if min(layout.shape) < 2:
        raise InputError("A panel needs two or more units and periods. Use sl.ols or sl.sar.")


def _on_map(design: Design, w: Weights | None) -> Design:
    """Match W to the units that are left, and count those that only W has."""
    layout = design.layout
    assert layout is not None
    _check_size(layout)
    if w is None:
        return design
    matched = layout.weights(w)
    layout = replace(layout, lost=(w.n - matched.n, layout.lost[1]))
    return replace(design, w=matched, layout=layout)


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
        "A model with both rho and lambda takes fixed effects or none. Fit with effects='unit'.": (
            effects == "random" and terms.lag and terms.error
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
    endog = tuple(j - 1 for j in design.endog)
    return replace(design, X=design.X[:, 1:], x_names=design.x_names[1:], endog=endog)


def _fixed_effects(terms: Terms, design: Design, method: str) -> Estimate:
    """Take the effects out, fit what is left as a cross-section, and drop any time dummies."""
    effects, T = str(design.effects), design.periods
    if effects != "pooled":
        refuse_absorbed(design, lambda values: absorbed(values, T, effects))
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
    if found.stages and effects in BY_UNIT:  # Sargan's test sets them beside the rows' own cov
        found = replace(found, stages=TwoStages(*(back_in_time(v, T) for v in found.stages)))
    V = np.delete(np.delete(found.cov, dummies, axis=0), dummies, axis=1)
    return replace(found, beta=np.delete(found.beta, dummies), cov=V)


def _random_effects(model: str, design: Design, method: str) -> Estimate:
    y, Z, T, terms = design.y, design.Z, design.periods, MODELS[model]
    designs.check(design, terms.spatial_names)
    if design.endog and terms.error:
        other = "model='sem', " if model == "kkp" else ""
        raise InputError(
            "With random effects, an error model takes X as exogenous. For endog=, use "
            f"{other}effects='unit' and method='gmm'."
        )
    if method == "ml":
        if design.endog:
            raise InputError("method='ml' takes X as exogenous. For endog=, use 'gmm'.")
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
        return kkp(y, Z, design.weights, T, design.cov, design.options.get("moments", "full"))
    if design.Q is not None and not terms.lag:
        moving = (~absorbed(design.Q.to_numpy(), T, "unit")).sum()
        if moving < (~absorbed(design.X[:, design.endog], T, "unit")).sum():
            raise InputError(
                "The error variance comes from the changes within units, so each endogenous "
                "regressor that changes over time needs an instrument that does. Name more in "
                "instruments=, or use effects='pooled' with cov='cluster'."
            )
    regressors = np.column_stack([Z, design.W @ y]) if terms.lag else Z
    variances = variance_components(y, regressors, choose_instruments(design, terms.lag, 2), T)
    y, X = (quasi_demeaned(v, T, variances["phi"]) for v in (y, design.X))
    if (Q := design.Q) is not None:
        Q = pd.DataFrame(quasi_demeaned(Q.to_numpy(), T, variances["phi"]), columns=Q.columns)
    found = engine.estimate(terms, replace(design, y=y, X=X, Q=Q), method)
    return replace(found, variances=variances, likelihood=None)
