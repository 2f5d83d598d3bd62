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
    """Draw the field at up to 5,000 places: a Series, or a table with a column for each of `draws`.

    It is mean + Le, where LL' is the covariance matrix and e is standard normal.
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
