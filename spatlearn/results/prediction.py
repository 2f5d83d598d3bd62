"""Bring another table, and another W, to a fit that is asked to predict."""

from typing import Any

import pandas as pd

from spatlearn.core import formula as formulas
from spatlearn.core.errors import InputError
from spatlearn.core.labels import check_table
from spatlearn.weights.matrix import Weights, aligned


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
