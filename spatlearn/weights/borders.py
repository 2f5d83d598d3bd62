"""Neighbours that share a border: polygons on a map, or cells of a grid."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from spatlearn.core.distance import shapes_of
from spatlearn.core.errors import (
    InputError,
    check_choice,
    check_integer,
    check_number,
    listing,
    warn,
)
from spatlearn.weights.matrix import Weights, from_links, with_island_warning


def contiguity(gdf: Any, *, rule: str = "queen", snap: float = 0) -> Weights:
    """Link polygons that touch.

    Parameters
    ----------
    gdf : GeoDataFrame
        The polygons, indexed by id.
    rule : {"queen", "rook"}, default "queen"
        A point in common is enough for "queen". For "rook" it takes a stretch of border.
    snap : float, default 0
        Bridge gaps of up to this width, in the units of the map's coordinates.

    Returns
    -------
    Weights
        Binary and symmetric. Islands bring a warning.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> sl.weights.contiguity(columbus).n_links
    236
    >>> sl.weights.contiguity(columbus, rule="rook").n_links
    200
    """
    check_choice("rule", rule, ["queen", "rook"])
    check_number("snap", snap, least=0)
    shapes = _polygons(gdf)
    tree = shapely.STRtree(shapes)
    i, j = tree.query(shapes, "dwithin", snap) if snap else tree.query(shapes)
    i, j = i[i < j], j[i < j]
    # On a clean map neighbours share vertices, which is far quicker to see than that they touch.
    linked = _in_common(shapes, rule == "rook")[i, j] > 0 if len(i) and not snap else i < 0
    a, b = i[~linked], j[~linked]
    if rule == "rook":
        # With snap, a mere corner overlaps in a patch whose outline is at most 8 snaps long.
        grown = shapely.buffer(shapes, snap, join_style="mitre") if snap else shapes
        linked[~linked] = shapely.length(shapely.intersection(grown[a], grown[b])) > 20 * snap
    else:
        linked[~linked] = True if snap else shapely.intersects(shapes[a], shapes[b])
    i, j = i[linked], j[linked]
    w = from_links(np.r_[i, j], np.r_[j, i], 1, gdf.index, f"{rule} contiguity")
    return with_island_warning(
        w, "If the map has thin gaps, close them with snap=. Or use sl.weights.link_islands."
    )


def _in_common(shapes: Any, edges: bool) -> sparse.csr_array:
    """Count the vertices, or the edges, that each two shapes have in common."""
    if edges:
        parts, owner = shapely.get_parts(shapes, return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
    else:
        xy, owner = shapely.get_coordinates(shapes, return_index=True)
    x, y = (pd.factorize(column + 0.0)[0] for column in xy.T)
    item = pd.factorize(x * len(xy) + y)[0]
    if edges:
        low, high = np.sort([item[:-1], item[1:]], axis=0)
        real = (ring[:-1] == ring[1:]) & (low < high)
        item, owner = pd.factorize((low * len(xy) + high)[real])[0], owner[part[ring[1:][real]]]
    has = sparse.csr_array((np.ones(len(item)), (owner, item)), shape=(len(shapes), len(xy)))
    return has @ has.T


def _polygons(gdf: Any) -> Any:
    shapes = shapes_of(gdf)
    flat = shapely.get_dimensions(shapes) < 2
    if flat.any():
        raise InputError(
            f"Contiguity needs polygons, but these regions are points or lines: "
            f"{listing(gdf.index[flat])}. Use sl.weights.knn or sl.weights.distance_band."
        )
    invalid = ~shapely.is_valid(shapes)
    if invalid.any():
        warn(
            f"These shapes are invalid (an outline crosses itself, say): "
            f"{listing(gdf.index[invalid])}. Repaired copies were used to find neighbours. "
            "To repair the map itself: data.geometry = data.make_valid()."
        )
        return shapely.make_valid(shapes)
    return shapes


def lattice(rows: int, cols: int, *, rule: str = "rook", torus: bool = False) -> Weights:
    """Link the cells of a grid, numbered from 0 along the rows.

    Parameters
    ----------
    rows : int
        The height of the grid.
    cols : int
        Its width.
    rule : {"rook", "queen"}, default "rook"
        Cells that meet at a corner are neighbours only for "queen".
    torus : bool, default False
        Join opposite edges, so that every cell has as many neighbours.

    Returns
    -------
    Weights
        Binary weights.

    Examples
    --------
    >>> sl.weights.lattice(3, 3).neighbors(4)
    [1, 3, 5, 7]
    """
    check_integer("rows", rows)
    check_integer("cols", cols)
    check_choice("rule", rule, ["rook", "queen"])
    steps = [(0, 1), (0, -1), (1, 0), (-1, 0)]
    if rule == "queen":
        steps += [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    n = rows * cols
    cell = np.arange(n)
    links = []
    for down, right in steps:
        r, c = cell // cols + down, cell % cols + right
        if torus:
            r, c = r % rows, c % cols
        other = r * cols + c
        inside = (r >= 0) & (r < rows) & (c >= 0) & (c < cols) & (other != cell)
        links.append((cell * n + other)[inside])
    i, j = np.divmod(np.unique(np.concatenate(links)), n)
    name = f"{rows} by {cols} {rule} {'torus' if torus else 'lattice'}"
    return from_links(i, j, 1, pd.RangeIndex(n, name="id"), name)
