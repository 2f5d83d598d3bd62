"""Draw a Gaussian field that has a given variogram."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from spatlearn.core.distance import Coords, Places
from spatlearn.core.errors import InputError, check_integer, check_number
from spatlearn.core.labels import id_order
from spatlearn.core.randomness import generator
from spatlearn.geostat.model import VariogramModel, check_model
from spatlearn.geostat.samples import as_table, isotropic
from spatlearn.weights.spectrum import check_dense


def simulate(
    model: VariogramModel,
    at: Any,
    *,
    mean: float = 0,
    draws: int | None = None,
    coords: Coords = None,
    seed: Any = None,
) -> Any:
    """Draw a Gaussian random field that has a given variogram.

    The field is mean + Le, where LL' is the covariance matrix and e is standard normal. It
    does not pass through any measurements.

    Parameters
    ----------
    model : VariogramModel
        The variogram of the field.
    at : GeoDataFrame or array
        Up to 5,000 places: a map, whose polygons stand at their centroids, or planar
        coordinates as in `[(x1, y1), (x2, y2)]`.
    mean : float, default 0
        The mean of the field.
    draws : int, optional
        The number of independent fields, if you want several.
    coords : (str, str), optional
        Two columns of `at` that hold planar coordinates, to use in place of the geometry.
    seed : int or random generator, optional
        Give one to get the same field every time.

    Returns
    -------
    Series or DataFrame
        The value at each place or, with `draws`, a column for each field.

    Examples
    --------
    >>> model = sl.geostat.VariogramModel("spherical", psill=1, range=5)
    >>> grid = sl.datasets.grid(10, 10)
    >>> sl.geostat.simulate(model, grid, seed=1).head(3).round(2).tolist()
    [1.62, 0.71, -0.01]
    """
    check_number("mean", mean)
    check_integer("draws", 1 if draws is None else draws)
    table = as_table(at, None)
    places = Places(table, coords, targets=True)
    check_dense(len(table), "Simulating a field", "Use a coarser grid.")
    order = id_order(places.ids)
    points = isotropic(places.points[order], places, check_model(model))
    K = model.without_nugget(places.along(cdist(points, points)))
    K[np.diag_indices(len(K))] = model.sill * (1 + 1e-8)  # lets a gaussian model do without nugget
    try:
        L = np.linalg.cholesky(K)
    except np.linalg.LinAlgError:
        raise InputError(
            "This model is no valid covariance over so much of the globe. Project the map, or "
            "use the exponential model."
        ) from None
    field = (mean + L @ generator(seed).standard_normal((draws or 1, len(K))).T)[np.argsort(order)]
    return (
        pd.Series(field[:, 0], table.index, name="z")
        if draws is None
        else pd.DataFrame(field, table.index)
    )
