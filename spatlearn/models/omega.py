"""Read the error covariance that a user gives to GLS, or implies by observation weights."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatlearn.core import labels
from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, listing
from spatlearn.weights.spectrum import check_dense


def relative_variances(data: pd.DataFrame, weights: str) -> Array:
    """Give each row's error variance, which is in proportion to one over its weight."""
    values = labels.numbers(labels.column(data, weights), repr(weights))
    if (values <= 0).any():
        raise InputError(
            f"Observation weights must be above zero, unlike {weights!r} for "
            f"{listing(data.index[values <= 0])}. Correct them, or make them missing and pass "
            "missing='drop'."
        )
    return 1 / values


def error_covariance(omega: Any, data: pd.DataFrame, kept: pd.Index) -> Array:
    """Return the variances, or the whole matrix, for the `kept` regions in the table's order."""
    ids, rows = labels.as_index(data.index), data.index.isin(kept)
    if isinstance(omega, str):
        omega = labels.column(data, omega)
    if np.ndim(omega) < 2:
        series = labels.labelled(omega, ids)
        series = series.iloc[np.argsort(labels.match(series, ids, other="the table"))]
        variances = labels.numbers(series[rows], "omega")
        if (variances <= 0).any():
            raise InputError(
                f"omega holds variances, which must be above zero, but not for "
                f"{listing(kept[variances <= 0])}. Correct these values."
            )
        return variances
    check_dense(len(ids), "GLS with a full omega", "Give variances alone, or use sl.sem.")
    if np.shape(omega) != (len(ids), len(ids)):
        raise InputError(
            f"omega needs a row and a column for each of the {len(ids)} regions, but its shape "
            f"is {np.shape(omega)}."
        )
    if isinstance(omega, pd.DataFrame):
        order = (
            np.argsort(labels.match(side, ids, other="the table")) for side in (omega, omega.T)
        )
        omega = omega.iloc[tuple(order)]
    try:
        matrix = np.asarray(omega.toarray() if sparse.issparse(omega) else omega, dtype=float)
    except (TypeError, ValueError):
        raise InputError("omega holds something other than numbers. Convert it.") from None
    matrix = matrix[np.ix_(rows, rows)]
    if not np.isfinite(matrix).all() or np.abs(matrix - matrix.T).max() > 1e-8 * abs(matrix).max():
        raise InputError("omega is a covariance matrix, so it must be finite and symmetric.")
    values = np.linalg.eigvalsh(matrix)
    if values[0] <= 1e-13 * values[-1]:
        raise InputError(
            "omega is not positive definite: it gives some combination of the errors a variance "
            "of zero or less. Check that it is a covariance matrix, and not W."
        )
    return matrix
