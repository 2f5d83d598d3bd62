"""Regions drawn on Axes, and maps of their clusters and their neighbours."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from spatlearn.core import labels as ids
from spatlearn.core.arrays import Array
from spatlearn.core.distance import shapes_of
from spatlearn.core.errors import InputError, listing
from spatlearn.plot.schemes import finite_or_missing
from spatlearn.plot.style import BLUE, DIVERGING, GREY, INK, ORANGE, PALE, SEQUENTIAL, axes, literal
from spatlearn.weights.matrix import Weights, aligned

HALO = [withStroke(linewidth=3, foreground="white")]
NEIGHBOUR, CHOSEN = "#9CCBE8", "#F5C27A"
CLUSTERS = {
    "high-high": "#B2182B",
    "hot spot": "#B2182B",
    "low-low": "#2166AC",
    "cold spot": "#2166AC",
    "high-low": "#F4A582",
    "low-high": "#92C5DE",
    "not significant": PALE,
    "island": INK,
}


def outline(shape: Any) -> Path:
    """Trace a polygon or multipolygon, holes included."""
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def anchors(data: Any) -> Array:
    """Give a point for each region: its centroid, unless that falls outside it."""
    shapes = shapes_of(data)
    points = shapely.centroid(shapes)
    outside = ~shapely.intersects(shapes, points)
    points[outside] = shapely.point_on_surface(shapes[outside])
    return shapely.get_coordinates(points)


def has_areas(data: Any) -> bool:
    """Say whether the regions are drawn as polygons, and not as dots."""
    return bool((shapely.get_dimensions(shapes_of(data)) == 2).all())


def frame(data: Any) -> dict[str, Any]:
    """Give the limits and the aspect of Axes that show the whole map."""
    west, south, east, north = shapely.total_bounds(shapes_of(data))
    pad = 0.03 * max(east - west, north - south) or 1
    degrees = data.crs is not None and data.crs.is_geographic
    squeeze = np.cos(np.radians((south + north) / 2)) if degrees else 1
    if squeeze <= 0:
        raise InputError(
            f"The map's crs is in degrees, but {north:g} is no latitude. Name the right crs with "
            "data.set_crs(..., allow_override=True)."
        )
    return {
        "xlim": (west - pad, east + pad),
        "ylim": (south - pad, north + pad),
        "aspect": 1 / squeeze,
    }


def draw_regions(ax: Axes, data: Any) -> Collection:
    """Draw the regions as one collection with an item per row, ready to be recoloured."""
    shapes = shapes_of(data)
    width = 0.5 if len(data) < 200 else 0.15
    if has_areas(data):
        regions = PathCollection([outline(shape) for shape in shapes])
        regions.set_transform(ax.transData)
        ax.add_collection(regions, autolim=False)
    else:
        x, y = anchors(data).T
        regions = ax.scatter(x, y, s=np.clip(8000 / len(data), 2, 60))
    regions.set(facecolor=PALE, edgecolor=GREY, linewidth=width)
    ax.set(**frame(data))
    ax.set_axis_off()
    return regions


def overlay(ax: Axes, data: Any) -> Collection:
    """Draw regions on top of a map, and leave its view as it is."""
    view = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim(), "aspect": ax.get_aspect()}
    regions = draw_regions(ax, data)
    ax.set(**view)
    return regions


def link_segments(w: Weights, points: Array, only: int | None = None) -> tuple[Array, Array]:
    """Give the two ends of the mutual links, each once, and of the links that run one way."""
    linked = w.sparse.sign()
    mutual = linked.multiply(linked.T)
    both, single = mutual.tocoo(), (linked > mutual).tocoo()
    keep = both.row < both.col if only is None else both.row == only
    own = slice(None) if only is None else single.row == only
    return (
        np.stack([points[both.row[keep]], points[both.col[keep]]], axis=1),
        np.stack([points[single.row[own]], points[single.col[own]]], axis=1),
    )


def per_region(data: Any, values: Any) -> pd.Series:
    """Take a column by name, or match given values to the rows of the map."""
    if isinstance(values, str):
        return ids.column(data, values)
    series = ids.labelled(values, data.index)
    order = np.argsort(ids.match(series, ids.as_index(data.index), other="the map"))
    return series.iloc[order].set_axis(data.index)


def write_labels(ax: Axes, data: Any, labels: Any) -> None:
    """Write a text in each region: its id for True, else a column or values by id."""
    if labels is None or labels is False:
        return
    texts = data.index if labels is True else per_region(data, labels).fillna("")
    size = 10 if len(data) <= 25 and max(len(str(text)) for text in texts) < 9 else 7.5
    for (x, y), text in zip(anchors(data), texts, strict=True):
        ax.text(x, y, literal(text), ha="center", va="center", size=size, color=INK).set(
            path_effects=HALO, zorder=6
        )


def colour_bar(ax: Axes, colours: Any, label: str, **options: Any) -> None:
    """Put a legend under a wide map and beside a tall one."""
    tall = ax.get_data_ratio() * float(ax.get_aspect()) > 0.6
    place = ax.inset_axes((1.03, 0.15, 0.04, 0.7) if tall else (0.2, -0.14, 0.6, 0.09))
    orientation = "vertical" if tall else "horizontal"
    ax.figure.colorbar(colours, cax=place, label=label, orientation=orientation, **options)


def continuous_scale(
    values: Array, limits: Any, center: float | None
) -> tuple[dict[str, Any], str]:
    """Give the colours that show the values, and the ends of the scale that some lie beyond."""
    low, high = limits or (np.nanmin(values), np.nanmax(values))
    if center is not None:
        half = max(high - center, center - low) or 1
        low, high = min(center - half, low), max(center + half, high)  # despite rounding
    beyond = int(np.nanmin(values) < low) + 2 * int(np.nanmax(values) > high)
    scale = {"norm": Normalize(low, high), "cmap": SEQUENTIAL if center is None else DIVERGING}
    return scale, ["neither", "min", "max", "both"][beyond]


def colour_scale(
    data: Any, values: Any, label: str | None, limits: Any, center: float | None
) -> tuple[Array, dict[str, Any], dict[str, Any]]:
    """Give the values in the map's order, the colours that show them, and their legend."""
    series = per_region(data, values)
    shown = finite_or_missing(series)
    scale, extend = continuous_scale(shown, limits, center)
    label = literal(series.name or "") if label is None else label
    return shown, scale, {"label": label, "extend": extend}


def clusters(
    data: Any,
    local: pd.DataFrame,
    *,
    title: str | None = None,
    labels: Any = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Map the classes that `sl.local_moran` or `sl.local_getis_ord` found, with their counts.

    Parameters
    ----------
    data : GeoDataFrame
        The regions, as polygons or points.
    local : DataFrame
        The table of local statistics, whose column "cluster" is matched to the regions by id.
    title : str, optional
        The map's title.
    labels : True, str or Series, optional
        Write in each region its id (True), a column, or values by id.
    legend : bool
        Whether to draw the legend.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The map.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.datasets.weights("columbus").standardize()
    >>> ax = sl.plot.clusters(columbus, sl.local_moran(columbus["crime"], w), title="Crime")
    """
    if not isinstance(local, pd.DataFrame) or "cluster" not in local:
        raise InputError("Pass the table from sl.local_moran or sl.local_getis_ord.")
    classes = per_region(data, local["cluster"])
    if unknown := set(classes) - set(CLUSTERS):
        raise InputError(f"{listing(unknown)} is no class. Use {listing(CLUSTERS, 8)}.")
    ax = axes(ax, (5.6, 4.4))
    draw_regions(ax, data).set_facecolor([CLUSTERS[kind] for kind in classes])
    if legend:
        handles = [
            Patch(facecolor=colour, edgecolor=GREY, linewidth=0.5, label=f"{kind} ({number:,})")
            for kind, colour in CLUSTERS.items()
            if (number := (classes == kind).sum())
        ]
        place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "columnspacing": 1}
        ax.legend(handles=handles, ncols=2, handlelength=1.2, **place)
    write_labels(ax, data, labels)
    ax.set_title(title or "")
    return ax


def neighbors(
    data: Any,
    w: Weights,
    *,
    region: Hashable | None = None,
    title: str | None = None,
    labels: Any = None,
    links: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the links of W on the map: all, or those of one `region`.

    A link that is not returned is an orange arrow, and an island is a cross.

    Parameters
    ----------
    data : GeoDataFrame
        The regions, as polygons or points.
    w : Weights
        The neighbours, matched to the regions by id.
    region : hashable, optional
        The id of one region, to shade with its neighbours.
    title : str, optional
        The map's title.
    labels : True, str or Series, optional
        Write in each region its id (True), a column, or values by id.
    links : bool
        False leaves only the shading of one region and its neighbours.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The map.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> ax = sl.plot.neighbors(columbus, sl.datasets.weights("columbus"), region=5)
    """
    w, points = aligned(w, data), anchors(data)
    ax = axes(ax, (5.6, 4.2))
    regions = draw_regions(ax, data)
    only = None if region is None else ids.position(region, w.ids)
    if only is not None:
        colours = np.where(w.sparse[[only]].toarray()[0] > 0, NEIGHBOUR, PALE)
        colours[only] = CHOSEN
        regions.set_facecolor(list(colours))
    mutual, single = link_segments(w, points, only) if links else np.empty((2, 0, 2, 2))
    width = float(np.clip(15 / np.sqrt(len(mutual) + len(single) + 1), 0.1, 1.3))
    ax.add_collection(LineCollection(list(mutual), color=BLUE, linewidth=width), autolim=False)
    if len(single):
        start, step = (
            single[:, 0],
            (single[:, 1] - single[:, 0]) * (0.97 if labels is None else 0.85),
        )
        arrows: Any = {"angles": "xy", "scale_units": "xy", "scale": 1, "headwidth": 6, "zorder": 4}
        ax.quiver(*start.T, *step.T, color=ORANGE, units="inches", width=width / 72, **arrows)
        ax.plot([], [], color=BLUE, label="mutual")
        ax.plot([], [], color=ORANGE, label="one way")
    if labels is None:
        ax.plot(*points.T, "o", color=INK, markersize=2.5 if w.n < 200 else 0.8)
    if w.islands:
        alone = points[w.n_neighbors.to_numpy() == 0]
        ax.plot(*alone.T, "X", color=ORANGE, markersize=8, markeredgecolor="white", label="island")
    if len(single) or w.islands:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=3, columnspacing=1)
    write_labels(ax, data, labels)
    ax.set_title(title or "")
    return ax
