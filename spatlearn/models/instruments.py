"""Choose the instruments of 2SLS: the user's own, and spatial lags of what is exogenous."""

import numpy as np

from spatlearn.core.arrays import Array, independent_columns
from spatlearn.core.errors import InputError, count, listing
from spatlearn.results.specification import Design


def instruments(design: Design, lag: bool, highest_power: int) -> Array:
    """Return H: the exogenous regressors, the user's instruments, and spatial lags of both.

    The lags are there only if a lag needs them. Redundant columns are left out.
    """
    given = np.empty((len(design.y), 0)) if design.Q is None else design.Q.to_numpy()
    H = np.column_stack([design.Z[:, design.exogenous], given])
    outside = len(independent_columns(H)) - design.exogenous.sum()
    if outside < len(design.endog) and not lag:
        raise InputError(
            f"There are {count(len(design.endog), 'endogenous regressor')} but only "
            f"{count(outside, 'instrument')} that the other regressors do not already contain. "
            f"Each of {listing(design.x_names[j] for j in design.endog)} needs one: name more in "
            "instruments=. If z is the instrument for x, then I(z**2) serves for I(x**2), and z:v "
            "for x:v."
        )
    X = np.column_stack([design.X[:, [j for j in design.varying if j not in design.endog]], given])
    if lag or set(design.endog) & set(design.lagged):
        sums = design.weights.sparse.sum(axis=1)
        if np.ptp(sums) > 1e-4 * sums.max():  # the lag of a constant then varies, and predicts Wy
            X = np.column_stack([X, np.delete(design.X, design.varying, axis=1)])
        for _ in range(highest_power):
            X = design.W @ X
            H = np.column_stack([H, X])
    if lag and design.w_error is not None:
        H = np.column_stack([H, design.w_error.sparse @ H])
    H = H[:, independent_columns(H)]
    if lag and H.shape[1] <= design.Z.shape[1]:
        remedy = "Raise w_lags=, or use" if X.shape[1] else "Add a regressor that varies, or use"
        raise InputError(
            "There are no instruments for Wy: they are the spatial lags of the regressors, and "
            f"here those add nothing. {remedy} method='ml', which works without instruments."
        )
    if H.shape[1] >= len(H):
        raise InputError(
            f"With {H.shape[1]} instruments for {len(H)} regions the first stage fits exactly, "
            "and 2SLS is only OLS. Use fewer regressors or instruments, or lower w_lags=."
        )
    return H
