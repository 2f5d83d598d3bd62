"""Fit a result's own data again, with other spatial terms."""

from dataclasses import replace

from spatlearn.models import engine, panel
from spatlearn.models.design import Names
from spatlearn.results.fitted import Fitted
from spatlearn.results.terms import MODELS
from spatlearn.weights.matrix import Weights, aligned


def refit(fit: Fitted, model: str, w: Weights, lagged: Names = None) -> Fitted:
    """Keep the rows, any effects and the kind of standard errors, and change the model."""
    layout = fit.design.layout
    w = layout.weights(w) if layout else aligned(w, fit.regions.to_series())
    design = replace(fit.design, w=w, lagged=())
    by_likelihood = MODELS[model].spatial_names or (fit.method == "ml" and design.layout)
    method = "ml" if by_likelihood else fit.method
    return (panel.fit if design.layout else engine.fit)(model, design, method, lagged=lagged)
