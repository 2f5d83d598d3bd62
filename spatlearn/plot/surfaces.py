"""Maps of a surface that is known on a grid of points (chapters 20 and 21)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import Collection

from spatlearn.core.arrays import Array, Positions
from spatlearn.core.distance import in_crs, shapes_of
from spatlearn.plot.maps import anchors, colour_bar, colour_scale, draw_regions
from spatlearn.plot.shading import choropleth
from spatlearn.plot.style import INK, axes

EMPTIEST = 20  # the most cells for each point, in the rectangle around a grid


def _steps(x: Array) -> tuple[Positions, Array] | None:
    """Give each coordinate's cell and the cells' edges, if the spacing is even."""
    span, gaps = np.ptp(x), np.diff(np.unique(x))
    if not span or (count := round(span / gaps[gaps > 1e-9 * span].min())) > len(x):
        return None
    place = (x - x.min()) / span * count
    if np.abs(place - place.round()).max() > 0.01:
        return None
    return place.round().astype(np.intp), x.min() + (np.arange(count + 2) - 0.5) * span / count


def _grid(at: Any) -> tuple[Positions, Array, Array] | None:
    """Give each point's cell, counted row by row, and the edges, if the points form a grid."""
    if shapely.get_type_id(shapes_of(at)).any():
        return None
    across, up = map(_steps, anchors(at).T)
    if across is None or up is None:
        return None
    (column, x), (row, y) = across, up
    cell = row * (len(x) - 1) + column
    sparse = (len(x) - 1) * (len(y) - 1) > EMPTIEST * len(at)
    return None if sparse or len(np.unique(cell)) < len(at) else (cell, x, y)


def draw_cells(ax: Axes, at: Any) -> tuple[Collection, Callable[[Array], None]]:
    """Draw a grid's cells, or else the shapes, and return them with a way to fill in values."""
    regions, grid = draw_regions(ax, at), _grid(at)
    if grid is None:
        regions.set(facecolor=None, linewidth=0)
        return regions, regions.set_array
    regions.remove()
    cell, x, y = grid
    image = np.full((len(y) - 1, len(x) - 1), np.nan)
    mesh = ax.pcolormesh(x, y, image, vmin=0, vmax=1, rasterized=True)
    (west, east), (south, north) = ax.get_xlim(), ax.get_ylim()
    ax.set(xlim=(min(west, x[0]), max(east, x[-1])), ylim=(min(south, y[0]), max(north, y[-1])))

    def fill(values: Array) -> None:
        image.flat[cell] = values
        mesh.set_array(np.ma.masked_invalid(image))

    return mesh, fill


def site_points(sites: Any, at: Any) -> Array:
    """Locate the sites in the coordinates of the map."""
    shapes_of(sites)
    return anchors(in_crs(sites, at.crs))


def surface(
    at: Any,
    values: Any,
    *,
    label: str | None = None,
    title: str | None = None,
    limits: tuple[float, float] | None = None,
    center: float | None = None,
    sites: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Map a surface, by colouring a cell around each point of a regular grid.

    Parameters
    ----------
    at : GeoDataFrame
        The points of the grid, which may have any outline. Polygons and scattered points
        are drawn by `choropleth` instead.
    values : str, Series or array
        A column of `at`, or values matched by id. A missing value leaves its cell blank.
    label : str, optional
        The title of the legend, which should give the units. By default it is the name of
        the values.
    title : str, optional
        A title to go above it.
    limits : (float, float), optional
        The two ends of the colour scale. Fix them so that two maps can share it.
    center : float, optional
        Use a diverging scale, symmetric about this value: 0 for errors, say.
    sites : GeoDataFrame, optional
        A second map, such as the places that were measured, to mark by dots.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> meuse = sl.datasets.load("meuse")
    >>> grid = sl.datasets.load("meuse_grid")
    >>> zinc = sl.geostat.idw("zinc ~ 1", meuse, grid)["prediction"]
    >>> ax = sl.plot.surface(grid, zinc, label="zinc (ppm)", sites=meuse)
    """
    points = None if sites is None else site_points(sites, at)
    if _grid(at) is None:
        ax = choropleth(at, values, label=label, title=title, limits=limits, center=center, ax=ax)
    else:
        shown, scale, key = colour_scale(at, values, label, limits, center)
        ax = axes(ax, (5.6, 4.2))
        cells, fill = draw_cells(ax, at)
        fill(shown)
        cells.set(**scale)
        colour_bar(ax, cells, **key)
        ax.set_title(title or "")
    if points is not None:
        ax.plot(*points.T, "o", color=INK, markersize=3, mec="white", mew=0.4)
    return ax
