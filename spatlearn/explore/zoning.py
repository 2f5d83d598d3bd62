"""Explorer: how the number and shape of zones change a correlation (chapter 01)."""

from math import isqrt
from typing import Any

import numpy as np
import shapely
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from spatlearn.core import labels
from spatlearn.core.arrays import Array, Positions
from spatlearn.core.display import number
from spatlearn.core.distance import centroids
from spatlearn.core.errors import InputError
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.maps import anchors, per_region
from spatlearn.plot.style import BLUE, GREEN, GREY, INK, ORANGE, literal

COUNTS = (4, 9, 16, 25, 36, 64)
SHAPES = ("blocks", "upright strips", "flat strips", "rings", "wedges")
COLOURS = np.array([BLUE, "#E69F00", GREEN, "#CC79A7", "#56B4E9", ORANGE, "#F0E442"])


def zoning(
    data: Any, x: Any, y: Any, *, xlabel: str | None = None, ylabel: str | None = None
) -> Explorer:
    """Group the rows of a map into zones, and regress the zones' mean y on their mean x.

    Zones hold equal numbers of rows, as nearly as can be, and every row counts equally in
    its zone's mean. Rings and wedges are about the mean place.

    Parameters
    ----------
    data : GeoDataFrame
        A map of at least 8 rows.
    x, y : str, Series or array
        The regressor and the response. Each is a column's name, or values matched by id.
    xlabel, ylabel : str, optional
        The labels of the scatterplot's axes, with their units. By default they come from
        the variables' names.

    Returns
    -------
    Explorer
        The map of the zones, beside a scatterplot of their means, with its line and that of
        the ungrouped data.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> explorer = sl.explore.zoning(columbus, "inc", "crime")
    >>> list(explorer.controls)
    ['zones', 'shape']
    """
    n, points = len(labels.region_ids(data)), centroids(data)
    across, up = per_region(data, x), per_region(data, y)
    xs, ys = labels.numbers(across, "x"), labels.numbers(up, "y")
    if n < 2 * COUNTS[0]:
        raise InputError(f"Zones need a map of at least {2 * COUNTS[0]} rows, not {n}.")
    if np.ptp(xs) == 0 or np.ptp(ys) == 0:
        raise InputError("x and y must both vary, or there is no correlation to study.")
    drawn, scattered = anchors(data), (data.geom_type == "Point").all()
    if data.crs is not None and data.crs.is_geographic:
        points = points * [np.cos(np.radians(points[:, 1].mean())), 1]
    counts = [count for count in COUNTS if 2 * count <= n]
    ties = labels.id_ranks(labels.as_index(data.index))
    plans = {(k, shape): _zones(points, ties, k, shape) for k in counts for shape in SHAPES}
    means = {
        key: np.column_stack([np.bincount(zone, v) / np.bincount(zone) for v in (xs, ys)])
        for key, zone in plans.items()
    }
    seen, ends = np.vstack(list(means.values())), np.array([xs.min(), xs.max()])
    pad = 0.06 * np.maximum(np.ptp(seen, axis=0), [0.1 * np.ptp(xs), 0.1 * np.ptp(ys)])
    low, high = seen.min(axis=0) - pad, seen.max(axis=0) + pad

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2)
        regions, _ = parts.moving_map(left, data)
        hulls = PolyCollection([], alpha=0.25, zorder=0, animated=True)
        left.add_collection(hulls, autolim=False)
        left.set_title("The zones (colours only tell them apart)")
        right.plot(ends, np.polyval(np.polyfit(xs, ys, 1), ends), "--", c=GREY, label="ungrouped")
        (line,) = right.plot([], [], color=INK, label="zones")
        right.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
        line.set_animated(True)
        dots = right.scatter([], [], s=42, edgecolor=INK, linewidth=0.5, animated=True, zorder=3)
        right.set(xlim=(low[0], high[0]), xlabel=xlabel or literal(f"mean {across.name or 'x'}"))
        right.set(ylim=(low[1], high[1]), ylabel=ylabel or literal(f"mean {up.name or 'y'}"))

        def draw(zones: int, shape: str) -> str:
            zone_x, zone_y = means[zones, shape].T
            regions.set_facecolor(list(COLOURS[plans[zones, shape] % len(COLOURS)]))
            if scattered and shape != "rings":
                hulls.set_verts([_hull(drawn[plans[zones, shape] == k]) for k in range(zones)])
                hulls.set_color(list(COLOURS))
            else:
                hulls.set_verts([])
            dots.set(offsets=means[zones, shape], facecolor=list(np.resize(COLOURS, zones)))
            ungrouped = f"Ungrouped, the {n:,} rows give {_reading(xs, ys)}."
            if np.ptp(zone_x) < 1e-9 * np.ptp(xs) or np.ptp(zone_y) < 1e-9 * np.ptp(ys):
                line.set_data([], [])
                return f"These zones average away all the variation in x or in y. {ungrouped}"
            line.set_data(ends, np.polyval(np.polyfit(zone_x, zone_y, 1), ends))
            return f"{zones} {shape} give {_reading(zone_x, zone_y)}. {ungrouped}"

        return draw

    return Explorer(
        "The same data, in different zones",
        [Slider("zones", "Zones", counts, value=counts[:3][-1]), Menu("shape", "Shape", SHAPES)],
        build,
        alt="A map divided into zones, beside a scatterplot of the zones' means with their "
        "regression line and that of the ungrouped data.",
    )


def _reading(x: Array, y: Array) -> str:
    r, slope = np.corrcoef(x, y)[0, 1], np.polyfit(x, y, 1)[0]
    return f"a correlation of {r:z.2f} and a slope of {number(slope, 2)}"


def _hull(points: Array) -> Array:
    """Outline a zone of points, which has no shape of its own."""
    return shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(points)))


def _equal_parts(key: Array, ties: Positions, count: int) -> Positions:
    """Sort by the key and cut into `count` runs. A tie goes to the lowest id."""
    return np.lexsort((ties, key)).argsort() * count // len(key)


def _zones(points: Array, ties: Positions, count: int, shape: str) -> Positions:
    """Number each point's zone, from 0."""
    east, north = (points - points.mean(axis=0)).T
    if shape != "blocks":
        keys = east, north, np.hypot(east, north), np.arctan2(north, east)
        return _equal_parts(keys[SHAPES.index(shape) - 1], ties, count)
    side = isqrt(count)
    strip = _equal_parts(east, ties, side)
    zone = side * strip
    for inside in (strip == j for j in range(side)):
        zone[inside] += _equal_parts(north[inside], ties[inside], side)
    return zone
