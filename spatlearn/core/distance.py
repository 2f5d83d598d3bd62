"""Where regions are and how far apart: on the sphere for degrees, on the plane otherwise."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spatlearn.core.arrays import Array, Positions
from spatlearn.core.errors import InputError, check_choice, check_integer, listing
from spatlearn.core.kernels import TIE
from spatlearn.core.labels import as_index, check_ids, check_table, column, id_ranks, numbers
from spatlearn.core.long_tables import doubt_long

EARTH_RADIUS_KM = 6371.0088
MOST_PAIRS = 30_000_000  # about 3 GB while the links are being gathered

Coords = Sequence[str] | None  # two planar columns that stand in for the geometry


def shapes_of(data: Any) -> Any:
    """Return the table's geometry as an array, with a shape for every region."""
    doubt_long(data)
    return shapes_of_rows(data)


def shapes_of_rows(data: Any) -> Any:
    """Return a shape for every row, even of a panel's long table."""
    check_table(data)
    if not hasattr(data, "crs"):
        raise InputError(
            "The table has no geometry. Use a GeoDataFrame or, where distances are all that is "
            "needed, name two planar columns with coords=('x', 'y')."
        )
    shapes = data.geometry.to_numpy()
    blank = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if blank.any():
        raise InputError(
            f"These regions have no shape: {listing(data.index[blank])}. "
            "Give them one, or leave them out of the table."
        )
    return shapes


def centroids(data: Any) -> Array:
    """Return the centroid of each region, in the coordinates of its shape."""
    shapes = shapes_of_rows(data).copy()
    if data.crs is not None and data.crs.is_geographic:
        west, _, east, _ = shapely.bounds(shapes).T
        split = east - west > 180  # drawn in two pieces, either side of the date line
        shapes[split] = shapely.transform(
            shapes[split], lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]])
        )
    return shapely.get_coordinates(shapely.centroid(shapes))


def in_crs(data: Any, crs: Any) -> Any:
    """Bring a map into the coordinate system of another."""
    if (data.crs is None) != (crs is None):
        raise InputError(
            "One table has a coordinate reference system and the other has none, so their "
            "coordinates may not be comparable. Give both one with .set_crs(...)."
        )
    return data if data.crs == crs else data.to_crs(crs)


class Places:
    """The regions of a table as points, with the searches that weights are built from."""

    def __init__(
        self,
        data: Any,
        coords: Sequence[str] | None = None,
        metric: str = "euclidean",
        *,
        targets: bool = False,
        pooled: bool = False,
    ) -> None:
        """`targets` are places to predict at: one is enough, and their ids may repeat.

        With `pooled`, each row of a long table is a place.
        """
        check_table(data)
        check_choice("metric", metric, ["euclidean", "manhattan"])
        self.ids: pd.Index = as_index(data.index)
        if not (targets or pooled):
            doubt_long(data)
        if not targets:
            check_ids(self.ids, "the data")
        if len(self.ids) < 2 and not targets:
            raise InputError("Distances need at least two regions, and the table has one.")
        if coords is None:
            xy, crs = centroids(data), data.crs
        elif isinstance(coords, str) or len(coords) != 2:
            raise InputError(f"coords must name two columns, as in ('x', 'y'), not {coords!r}.")
        else:
            xy, crs = np.column_stack([numbers(column(data, c), repr(c)) for c in coords]), None
        if not np.isfinite(xy).all():
            lost = listing(self.ids[~np.isfinite(xy).all(axis=1)])
            raise InputError(f"These regions have no finite coordinates: {lost}. Correct them.")
        self.on_sphere: bool = crs is not None and crs.is_geographic
        if metric == "manhattan":
            self.check_planar("Manhattan distance")
        unit = "" if crs is None else crs.axis_info[0].unit_name
        self.unit: str = "km" if self.on_sphere else {"metre": "m"}.get(unit, unit)
        self._p = 1 if metric == "manhattan" else 2
        self.points = self._onto_sphere(xy) if self.on_sphere else xy
        self.coords, self.crs, self._metric = coords, crs, metric

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def targets(self, data: Any) -> "Places":
        """Locate another table in the same way, and in the same coordinate system."""
        if self.coords is None and hasattr(data, "crs"):
            data = in_crs(data, self.crs)
        return Places(data, self.coords, self._metric, targets=True)

    def check_planar(self, what: str) -> None:
        """Refuse longitude and latitude where bearings or areas are needed."""
        if self.on_sphere:
            raise InputError(
                f"{what} needs planar coordinates, not longitude and latitude. Project the map "
                "first: data.to_crs(data.estimate_utm_crs())."
            )

    def _onto_sphere(self, degrees: Array) -> Array:
        impossible = np.abs(degrees[:, 1]) > 90
        if impossible.any():
            raise InputError(
                f"The latitude of {listing(self.ids[impossible])} is beyond 90 degrees. Longitude "
                "and latitude may be swapped (longitude comes first), or the coordinates may not "
                "be degrees at all: then correct the CRS with data.set_crs(..., "
                "allow_override=True)."
            )
        lon, lat = np.radians(degrees).T
        return EARTH_RADIUS_KM * np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )

    def between(self, i: Positions | int, j: Positions | int) -> Array:
        """Give the distances between the regions at positions i and j."""
        return self.along(np.linalg.norm(self.points[i] - self.points[j], self._p, axis=-1))

    def seen_from(self, others: "Places", rows: slice) -> Array:
        """Give the distance from some of the others (a row each) to every one of these."""
        metric = "cityblock" if self._p == 1 else "euclidean"
        return self.along(cdist(others.points[rows], self.points, metric))

    def off_bearing(self, i: Positions, j: Positions, bearing: float) -> Array:
        """Give the angle, from 0 to 90 degrees, between a bearing and the lines from i to j."""
        angle = np.degrees(np.arctan2(*(self.points[j] - self.points[i]).T))
        return np.abs((angle - bearing + 90) % 180 - 90)

    def along(self, straight: Array) -> Array:
        if not self.on_sphere:
            return straight
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(straight / (2 * EARTH_RADIUS_KM), 1))

    def within(self, radius: float | Array) -> tuple[Positions, Positions, Array]:
        """Give (i, j, distance) for each other region j within the radius of region i."""
        radius = np.asarray(radius) * (1 + TIE)
        if self.on_sphere:  # the tree measures chords, not arcs
            angle = np.minimum(radius / EARTH_RADIUS_KM, np.pi)
            radius = 2 * EARTH_RADIUS_KM * np.sin(angle / 2) * (1 + 1e-14)
        n, search = len(self.ids), self._tree.query_ball_point
        if n * n > MOST_PAIRS:
            step = max(n // 500, 1)
            sample = np.broadcast_to(radius, n)[::step]
            pairs = n * search(self.points[::step], sample, p=self._p, return_length=True).mean()
            if pairs > MOST_PAIRS:
                raise InputError(
                    f"That would link about {pairs:,.0f} pairs of regions, and the limit is "
                    f"{MOST_PAIRS:,}. Use a shorter distance, or sl.weights.knn."
                )
        found = search(self.points, radius, p=self._p)
        i = np.repeat(np.arange(n), [len(near) for near in found])
        j = np.concatenate(found).astype(np.intp)
        i, j = i[i != j], j[i != j]
        return i, j, self.between(i, j)

    def kth_distance(self, k: int) -> Array:
        """Give each region's distance to the k-th nearest of the others."""
        check_integer("k", k)
        if k >= len(self.ids):
            raise InputError(
                f"k={k} is too many: each region has only {len(self.ids) - 1} others. "
                "Choose a smaller k."
            )
        _, j = self._tree.query(self.points, k=[k + 1], p=self._p)
        return self.between(np.arange(len(self.ids)), j[:, 0])

    def nearest(self, k: int) -> tuple[Positions, Positions]:
        """Give (i, j) for the k regions j nearest to each i. A tie goes to the lowest id."""
        radius = self.kth_distance(k)
        i, j, distance = self.within(radius)
        tied = distance >= radius[i] * (1 - TIE)
        order = np.lexsort((id_ranks(self.ids)[j], tied, i))
        i, j = i[order], j[order]
        first_k = np.arange(len(i)) - np.searchsorted(i, i) < k
        return i[first_k], j[first_k]

    def coincident(self) -> pd.Index:
        """List the regions that stand on the same point as another."""
        return self.ids[self.kth_distance(1) == 0]

    def describe(self, distance: float) -> str:
        """Write a distance with its unit."""
        shown = f"{distance:,.0f}" if distance >= 1000 else f"{distance:.4g}"
        return f"{shown} {self.unit}".strip()
