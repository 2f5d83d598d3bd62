"""From a formula and a table to checked values at checked places."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core import formula as formulas
from spatlearn.core.arrays import Array, independent_columns
from spatlearn.core.distance import Coords, Places
from spatlearn.core.errors import InputError, listing
from spatlearn.core.long_tables import doubt_long
from spatlearn.geostat.model import VariogramModel


@dataclass(frozen=True, eq=False)
class Samples:
    """The measurements z and the trend's regressors F, with a row for each of the `places`."""

    z: Array
    F: Array
    name: str
    terms: Any
    places: Places


def read(formula: str, data: Any, coords: Coords, *, over_time: bool = False) -> Samples:
    """Evaluate the formula, and refuse what no trend can be fitted to."""
    if not over_time:
        doubt_long(data)
    places = Places(data, coords, targets=True)
    parsed = formulas.parse(formula, data)
    (left, z), (right, F) = (formulas.complete(side, data) for side in (parsed.lhs, parsed.rhs))
    formulas.check_response(parsed, left, z, F)
    if len(data) <= F.shape[1]:
        raise InputError(f"This needs more than {F.shape[1]} sites, and the table has {len(data)}.")
    kept = independent_columns(F.to_numpy())
    if len(kept) < F.shape[1]:
        raise InputError(
            f"{listing(F.columns.delete(kept))} is collinear with the other terms of the trend. "
            "Take it out of the formula."
        )
    return Samples(z.to_numpy()[:, 0], F.to_numpy(), z.columns[0], right.model_spec, places)


def as_table(at: Any, like: Places | None) -> Any:
    """Return a table of places as it is, and turn bare coordinates into one."""
    if isinstance(at, pd.DataFrame):
        return at
    import geopandas

    if isinstance(at, geopandas.GeoSeries):
        return geopandas.GeoDataFrame(geometry=at)
    try:
        xy = np.atleast_2d(np.asarray(at, dtype=float))
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError("at must be a GeoDataFrame, or coordinates as in [(x1, y1), (x2, y2)].")
    columns = dict(zip(like.coords, xy.T, strict=True)) if like and like.coords else {}
    points = geopandas.points_from_xy(*xy.T)
    return geopandas.GeoDataFrame(columns, geometry=points, crs=like.crs if like else None)


def isotropic(points: Array, places: Places, model: VariogramModel) -> Array:
    """Turn and stretch the plane so that plain distances serve an anisotropic model."""
    if model.ratio == 1:
        return points
    places.check_planar("Anisotropy")
    sin, cos = np.sin(np.radians(model.angle)), np.cos(np.radians(model.angle))
    x, y = points.T  # not a matrix product, whose rounding could part two copies of one point
    return np.column_stack([x * sin + y * cos, (x * cos - y * sin) / model.ratio])
