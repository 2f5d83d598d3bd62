"""Neighbours by distance: the k nearest, a band, or a kernel.

Polygons stand at their centroids. Distances are great-circle kilometres for longitude and
latitude, and in the map's own unit otherwise. Every function here takes `coords=("x", "y")`
to use two planar columns instead, and `metric="manhattan"`.
"""

from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.distance import Coords, Places
from spatlearn.core.errors import InputError, check_number, check_positive, count, listing, warn
from spatlearn.core.kernels import kernel_weight, reach
from spatlearn.core.labels import id_ranks
from spatlearn.weights.matrix import Weights, from_links, with_island_warning
from spatlearn.weights.spectrum import check_dense


def distances(gdf: Any, *, coords: Coords = None, metric: str = "euclidean") -> pd.DataFrame:
    """Return the distance between every pair of regions.

    Parameters
    ----------
    gdf : GeoDataFrame
        The regions, indexed by id. A plain DataFrame will do with `coords`.
    coords : pair of str, optional
        Two columns of planar coordinates, to use in place of the geometry.
    metric : {"euclidean", "manhattan"}, default "euclidean"
        How distance is measured on a plane. Longitude and latitude get great circles, in km.

    Returns
    -------
    DataFrame
        A row and a column for each region. Polygons stand at their centroids.

    Examples
    --------
    >>> km = sl.weights.distances(sl.datasets.load("romania"))
    >>> round(float(km.loc[6, 5]))
    23
    """
    places = Places(gdf, coords, metric)
    check_dense(len(places.ids), "A table of all distances", "sl.weights.knn needs no such table.")
    everyone = np.arange(len(places.ids))
    table = [places.between(i, everyone) for i in range(len(everyone))]
    return pd.DataFrame(np.array(table), index=places.ids, columns=places.ids.rename(None))


def knn(gdf: Any, k: int, *, coords: Coords = None, metric: str = "euclidean") -> Weights:
    """Link each region to the k nearest others. Links need not be mutual.

    Among regions at the same distance the lowest id wins, whatever the order of the rows.

    Parameters
    ----------
    gdf : GeoDataFrame
        The regions, indexed by id. A plain DataFrame will do with `coords`.
    k : int
        The number of neighbours.
    coords : pair of str, optional
        Two columns of planar coordinates, to use in place of the geometry.
    metric : {"euclidean", "manhattan"}, default "euclidean"
        How distance is measured on a plane. Longitude and latitude get great circles, in km.

    Returns
    -------
    Weights
        Binary weights.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.knn(columbus, 4)
    >>> w.n_links, w.is_symmetric
    (196, False)
    """
    places = Places(gdf, coords, metric)
    i, j = places.nearest(k)
    _report_coincident(places)
    return from_links(i, j, 1, places.ids, count(k, "nearest neighbour"))


def decay(
    gdf: Any, k: int, phi: float, *, coords: Coords = None, metric: str = "euclidean"
) -> Weights:
    """Weight the j-th nearest of k neighbours by phi^j.

    Parameters
    ----------
    gdf : GeoDataFrame
        The regions, indexed by id. A plain DataFrame will do with `coords`.
    k : int
        The number of neighbours.
    phi : float
        Each neighbour's weight over the last's: above 0, and at most 1.
    coords : pair of str, optional
        Two columns of planar coordinates, to use in place of the geometry.
    metric : {"euclidean", "manhattan"}, default "euclidean"
        How distance is measured on a plane. Longitude and latitude get great circles, in km.

    Returns
    -------
    Weights
        Row-standardised, by definition.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> row = sl.weights.decay(columbus, 3, 0.5).to_frame().loc[1]
    >>> row.nlargest(3).round(3).tolist()
    [0.571, 0.286, 0.143]
    """
    check_positive("phi", phi)
    if phi > 1:
        raise InputError(
            f"phi is each neighbour's weight over the last's, so at most 1, not {phi}."
        )
    places = Places(gdf, coords, metric)
    i, j = places.nearest(k)
    _report_coincident(places)
    distance = places.between(i, j).reshape(-1, k)
    j = j.reshape(-1, k)
    level = np.round(distance / np.maximum(distance.max(axis=1, keepdims=True), 1e-300), 9)
    j = np.take_along_axis(j, np.lexsort((id_ranks(places.ids)[j], level)), axis=1)
    weight = np.tile(float(phi) ** np.arange(k), len(j))
    return from_links(
        i, j.ravel(), weight, places.ids, f"{k} nearest, decaying by {phi:g}"
    ).standardize()


def distance_band(
    gdf: Any,
    threshold: float | None = None,
    *,
    power: float = 0,
    coords: Coords = None,
    metric: str = "euclidean",
) -> Weights:
    """Link regions at most `threshold` apart, with the weight 1 / distance ** power.

    Parameters
    ----------
    gdf : GeoDataFrame
        The regions, indexed by id. A plain DataFrame will do with `coords`.
    threshold : float, optional
        The radius, in km for longitude and latitude and otherwise in the map's unit. By default,
        the least that leaves no island.
    power : float, default 0
        0 gives binary weights, 1 inverse distance and 2 its square.
    coords : pair of str, optional
        Two columns of planar coordinates, to use in place of the geometry.
    metric : {"euclidean", "manhattan"}, default "euclidean"
        How distance is measured on a plane. Longitude and latitude get great circles, in km.

    Returns
    -------
    Weights
        Symmetric, and not standardised.

    Examples
    --------
    >>> romania = sl.datasets.load("romania")
    >>> sl.weights.distance_band(romania, 200).neighbors(6)
    [4, 5, 7]
    """
    places = Places(gdf, coords, metric)
    check_number("power", power, least=0)
    least = float(places.kth_distance(1).max())
    if threshold is None:
        threshold = least
    else:
        check_positive("threshold", threshold)
    _report_coincident(places, "Inverse distance would divide by zero." if power else "")
    i, j, distance = places.within(threshold)
    rule = f"1/d^{power:g} within" if power else "distance band of"
    w = from_links(i, j, distance**-power, places.ids, f"{rule} {places.describe(threshold)}")
    return with_island_warning(
        w, f"threshold=None takes the least distance that leaves none, {places.describe(least)}."
    )


def kernel(
    gdf: Any,
    kernel: str = "bisquare",
    *,
    bandwidth: float | None = None,
    k: int | None = None,
    coords: Coords = None,
    metric: str = "euclidean",
) -> Weights:
    """Weight each pair by K(distance / bandwidth), with a zero diagonal.

    With neither `bandwidth` nor `k`, the bandwidth is twice the least distance that leaves no
    island.

    Parameters
    ----------
    gdf : GeoDataFrame
        The regions, indexed by id. A plain DataFrame will do with `coords`.
    kernel : str, default "bisquare"
        The shape of K, such as "bisquare", "triangular", "gaussian" or "uniform".
    bandwidth : float, optional
        One bandwidth for all regions.
    k : int, optional
        Make each region's bandwidth the distance to its k-th nearest neighbour, which most
        kernels then give the weight zero.
    coords : pair of str, optional
        Two columns of planar coordinates, to use in place of the geometry.
    metric : {"euclidean", "manhattan"}, default "euclidean"
        How distance is measured on a plane. Longitude and latitude get great circles, in km.

    Returns
    -------
    Weights
        Values from 0 to 1, not standardised.

    Examples
    --------
    >>> row = sl.datasets.grid(1, 4)
    >>> sl.weights.kernel(row, "triangular", bandwidth=4).to_frame().loc[0].tolist()
    [0.0, 0.75, 0.5, 0.25]
    """
    places = Places(gdf, coords, metric)
    if bandwidth is not None and k is not None:
        raise InputError("Give bandwidth= (the same everywhere) or k= (adaptive), not both.")
    if bandwidth is not None:
        check_positive("bandwidth", bandwidth)
    if k is not None:
        h, width = places.kth_distance(k), f"bandwidth at neighbour {k}"
    else:
        bandwidth = bandwidth or 2 * float(places.kth_distance(1).max())
        h, width = np.full(len(places.ids), bandwidth), f"bandwidth {places.describe(bandwidth)}"
    _report_coincident(places, "" if h.all() else "That makes a bandwidth zero.")
    i, j, distance = places.within(h * reach(kernel))
    weight = kernel_weight(kernel, distance / h[i])
    w = from_links(i, j, weight, places.ids, f"{kernel} kernel, {width}")
    return with_island_warning(w, "Use a larger bandwidth or k.")


def _report_coincident(places: Places, fatal: str = "") -> None:
    same = places.coincident()
    if not len(same):
        return
    message = f"These regions stand on the same point as another: {listing(same)}."
    if fatal:
        raise InputError(f"{message} {fatal} Combine them, or correct their coordinates.")
    warn(f"{message} They count as neighbours at distance zero. Check that they are not repeats.")
