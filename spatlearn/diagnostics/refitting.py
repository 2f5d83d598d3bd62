"""Fit a result's own data again, with other spatial terms."""

from dataclasses import replace

import numpy as np

from spatlearn.core.errors import InputError
from spatlearn.diagnostics.panel_effects import surviving
from spatlearn.models import engine, panel
from spatlearn.models.design import Names
from spatlearn.results.fitted import Fitted
from spatlearn.results.specification import Design
from spatlearn.results.terms import MODELS
from spatlearn.weights.matrix import Weights, aligned


def new_lags(design: Design, w: Weights) -> list[str]:
    """Name the regressors whose lags add to X and to any effects.

    A Durbin model nests the error model only with all of these, which include the constant where
    the row sums of W differ.
    """
    w = design.layout.weights(w) if design.layout else w
    X, k = design.X, design.X.shape[1]
    new = surviving(np.column_stack([X, replace(design, w=w).W @ X]), design, design.effects)
    lagged = [design.x_names[j - k] for j in new if j >= k]
    if not design.varying or not lagged:
        raise InputError(
            "Without a regressor that differs from its own spatial lag, a lag and an error "
            "look the same, so no test can choose. Add one to the formula."
        )
    return lagged


def refit(fit: Fitted, model: str, w: Weights, lagged: Names = None) -> Fitted:
    """Keep the rows, any effects and the kind of standard errors, and change the model."""
    layout = fit.design.layout
    w = layout.weights(w) if layout else aligned(w, fit.regions.to_series())
    design = replace(fit.design, w=w, lagged=())
    by_likelihood = MODELS[model].spatial_names or (fit.method == "ml" and design.layout)
    method = "ml" if by_likelihood else fit.method
    return (panel.fit if design.layout else engine.fit)(model, design, method, lagged=lagged)
