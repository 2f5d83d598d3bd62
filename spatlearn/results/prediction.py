"""Predict y from a fitted model, for the same regions or for others."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from spatlearn.core import formula as formulas
from spatlearn.core.errors import InputError, check_choice
from spatlearn.core.labels import check_table
from spatlearn.weights.matrix import Weights, aligned, check_within_bounds
from spatlearn.weights.multiplier import multiplier

if TYPE_CHECKING:
    from spatlearn.results.linear import Fit

KINDS = {"reduced": "reduced form", "trend": "trend", "signal": "trend and signal"}


def predict(fit: Fit, data: pd.DataFrame | None, w: Weights | None, kind: str) -> pd.Series:
    """Do the work of `Fit.predict`."""
    check_choice("kind", kind, KINDS)
    design = fit.design
    if w is not None and fit.w is None:
        raise InputError(f"This {fit.model.upper()} fit makes no use of W. Leave out w=.")
    if data is not None:
        design = replace(design, X=evaluate(design.x_terms, data), ids=data.index)
        if kind == "signal" and fit.w is not None:
            design = replace(design, y=evaluate(design.y_terms, data)[:, 0])
    # The trend of a model without WX needs no neighbours, so any regions will do.
    uses_w = design.lagged or kind == "signal" or (kind == "reduced" and fit.terms.lag)
    if fit.w is not None and (uses_w or w is not None):
        design = replace(design, w=weights_for(fit.w, w, pd.DataFrame(index=design.ids)))
    y = design.Z @ fit.estimate.beta
    if kind == "reduced" and fit.terms.lag:
        check_within_bounds(
            design.weights, "rho", fit.rho, "There is no reduced form then. Try kind='signal'."
        )
        y = multiplier(design.weights.sparse, fit.rho, y)
    elif kind == "signal" and fit.w is not None:
        W = design.weights.sparse
        y = y + fit.rho * (W @ design.y)
        if design.w_error is not None:
            if w is not None and len(design.ids) != fit.nobs:
                raise InputError(
                    "kind='signal' needs the error's own W, which covers only the regions that "
                    "were fitted. Use kind='reduced'."
                )
            W = aligned(design.w_error, pd.DataFrame(index=design.ids)).sparse
        y = y + fit.lam * (W @ (design.y - y))
    return pd.Series(y, design.ids, name=f"{design.y_name} ({KINDS[kind]})")


def evaluate(terms: Any, data: pd.DataFrame) -> Any:
    """Evaluate a fit's terms on another table."""
    check_table(data)
    return formulas.complete(terms, data)[1].to_numpy()


def weights_for(fitted: Weights, given: Weights | None, table: pd.DataFrame) -> Weights:
    """Match to a table the W that was given for a prediction, or else the fit's own."""
    if given is None:
        try:
            return aligned(fitted, table)
        except InputError as error:
            raise InputError(
                f"{error} Here W is the one that the model was fitted with. To predict for other "
                "regions, pass a W that covers them: fit.predict(data, w=...)."
            ) from None
    given = aligned(given, table)
    if given.style != fitted.style and not (given.sparse.sum(axis=1) == 1).all():
        raise InputError(
            f"The model was fitted with another kind of W ({fitted.description}) than this "
            f"({given.description}), so its coefficients do not carry over. Standardise both "
            "in the same way."
        )
    return given
