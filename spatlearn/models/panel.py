"""`sl.panel`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.errors import InputError, check_choice, warn
from spatlearn.data.panel_layout import arrange, by_unit_kernel, repeated
from spatlearn.estimators.estimate import Estimate
from spatlearn.estimators.instrumental import instruments
from spatlearn.estimators.panel import random_moments
from spatlearn.estimators.panel.random_ml import random_effects
from spatlearn.models import design as designs
from spatlearn.models.design import Design, Names
from spatlearn.models.validity import voice_doubts
from spatlearn.results.fixed_effects import fixed_effects, without_constant
from spatlearn.results.panel import EFFECTS, PanelFit
from spatlearn.results.terms import MODELS
from spatlearn.weights.matrix import Weights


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
    cov: str = "classic",
) -> PanelFit:
    """Fit a model to a balanced long table, with one row for each `unit` and `time`.

    `model` is "ols", "slx", "sar", "sem", "sdm", "sdem" or "kkp", in which the random effects are
    spatially correlated too. `effects` is "unit" (the default), "time", "twoway", "random" (the
    default for "kkp") or "pooled". `method` is "ml" or "gmm"; with no spatial parameter and no
    random effects, both are least squares. Fixed effects always get Lee and Yu's correction.
    `cov="cluster"` allows any correlation over time within a unit, after least squares or 2SLS.
    """
    check_choice("model", model, ["ols", "slx", "sar", "sem", "sdm", "sdem", "kkp"])
    effects = ("random" if model == "kkp" else "unit") if effects is None else effects
    check_choice("effects", effects, EFFECTS)
    check_choice("method", method, ["ml", "gmm"])
    check_choice("cov", cov, ["classic", "cluster"])
    terms = MODELS[model]
    method = method if terms.spatial_names or effects == "random" else "ols"
    _check_options(model, effects, method, cov, w is not None, lagged is not None)
    layout = arrange(data, unit, time)
    T, n = layout.shape
    if min(T, n) < 2:
        raise InputError("A panel needs two or more units and periods. Use sl.ols or sl.sar.")
    w = None if w is None else layout.weights(w)
    design = designs.build(formula, layout.stacked(data), None, None)
    design = replace(design, w=w and repeated(w, T))
    if terms.durbin:
        design = replace(design, lagged=designs.choose_lags(design, lagged))
    kernel = by_unit_kernel(T, n) if cov == "cluster" else cov
    if effects == "random":
        found = _random(design, w, T, model, method, kernel)
    else:
        design = design if effects == "pooled" else without_constant(design, T, effects)
        found = fixed_effects(design, w, T, effects, terms, method, cov)
    doubts = voice_doubts(found, design, method)
    if found.working.get("phi") == 0:
        doubts.append(
            "The variance of the unit effects is estimated at its bound, zero, so this is the "
            "pooled model. Use effects='pooled'."
        )
        warn(doubts[-1])
    return PanelFit(model, method, cov, design, found, doubts, effects=effects, layout=layout, w=w)


def _check_options(model: str, effects: str, method: str, cov: str, w: bool, lagged: bool) -> None:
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
        "cov='cluster' needs least squares or 2SLS: method='gmm', and no spatial error.": (
            cov == "cluster" and (terms.error or method == "ml")
        ),
    }
    for message, arises in problems.items():
        if arises:
            raise InputError(message)


def _random(
    design: Design, w: Weights | None, T: int, model: str, method: str, cov: Any
) -> Estimate:
    y, Z, lag = design.y, design.Z, MODELS[model].lag
    designs.check(design, MODELS[model].spatial_names)
    if method == "ml":
        return random_effects(y, Z, w, T, model)
    if w is not None and model == "kkp":
        return random_moments.kkp(y, Z, w, T)
    H = instruments(design, lag, 2)
    Z = np.column_stack([Z, design.weights.sparse @ y]) if lag else Z
    return random_moments.error_components(y, Z, H, T, lag, cov)
