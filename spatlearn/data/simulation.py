"""Data drawn from a known model, to see whether a method finds the truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, check_integer, check_number
from spatlearn.core.randomness import generator
from spatlearn.weights.matrix import Weights, check_weights, check_within_bounds
from spatlearn.weights.multiplier import multiplier


def simulate(
    w: Weights,
    *,
    rho: float = 0,
    lam: float = 0,
    beta: Sequence[float] = (1, 1, 1),
    theta: Sequence[float] | None = None,
    sigma: float = 1,
    seed: Any = None,
) -> pd.DataFrame:
    """Draw a sample from a spatial model whose parameters you choose.

    The model is y = rho W y + X beta + W X theta + u, with u = lam W u + e. The regressors
    are independent standard normal, and e is normal. Fit the sample to see whether a method
    finds the truth.

    Parameters
    ----------
    w : Weights
        The regions and their neighbours. It is used as given, and is usually
        row-standardised.
    rho : float, default 0
        The coefficient of Wy. It must lie within `w.bounds`.
    lam : float, default 0
        The coefficient of Wu, within the same bounds.
    beta : list of float, default (1, 1, 1)
        The intercept and then the slopes, so `(1, 2, 3)` gives two regressors.
    theta : list of float, optional
        The coefficients of WX, one for each regressor. By default they are zero.
    sigma : float, default 1
        The standard deviation of e.
    seed : int or random generator, optional
        Give one to get the same sample every time.

    Returns
    -------
    DataFrame
        A row for each id of `w`, with the columns `y`, `x1`, `x2` and so on.

    Examples
    --------
    >>> w = sl.weights.lattice(20, 20).standardize()
    >>> sample = sl.simulate(w, rho=0.5, beta=(1, 2), seed=1)
    >>> sl.sar("y ~ x1", sample, w).params.round(2).to_dict()
    {'Intercept': 0.92, 'x1': 2.04, 'rho': 0.54}
    """
    W = check_weights(w).sparse
    for name, value in ("rho", rho), ("lam", lam):
        check_number(name, value)
        check_within_bounds(w, name, value, "Choose a value inside it, or standardise W.")
    check_number("sigma", sigma, least=0)
    b = _coefficients("beta", beta)
    if not len(b):
        raise InputError("beta needs at least its first entry, the intercept.")
    t = np.zeros(len(b) - 1) if theta is None else _coefficients("theta", theta)
    if len(t) != len(b) - 1:
        raise InputError(
            f"theta needs one entry per regressor, and has {len(t)}. beta starts with the "
            f"intercept, so its {len(b)} entries mean {len(b) - 1} regressors."
        )
    random = generator(seed)
    X = random.standard_normal((w.n, len(t)))
    u = multiplier(W, lam, sigma * random.standard_normal(w.n))
    y = multiplier(W, rho, b[0] + X @ b[1:] + W @ X @ t + u)
    return pd.DataFrame({"y": y} | {f"x{j}": x for j, x in enumerate(X.T, 1)}, index=w.ids)


def _coefficients(name: str, values: Any) -> Array:
    values = np.atleast_1d(values).tolist()
    for value in values:
        check_number(f"Each entry of {name}", value)
    return np.array(values, dtype=float)


def grid(rows: int, cols: int) -> Any:
    """Make a map of unit squares, to go with `sl.weights.lattice(rows, cols)`.

    Parameters
    ----------
    rows, cols : int
        The number of squares down and across.

    Returns
    -------
    GeoDataFrame
        The squares, with their `row` and `col`. The ids run row by row, from 0 at the top
        left.

    Examples
    --------
    >>> squares = sl.datasets.grid(2, 3)
    >>> squares["row"].tolist(), squares["col"].tolist()
    ([0, 0, 0, 1, 1, 1], [0, 1, 2, 0, 1, 2])
    """
    import geopandas

    check_integer("rows", rows)
    check_integer("cols", cols)
    row, col = np.divmod(np.arange(rows * cols), cols)
    cells = shapely.box(col, rows - row - 1, col + 1, rows - row)
    return geopandas.GeoDataFrame({"row": row, "col": col}, geometry=cells).rename_axis("id")
