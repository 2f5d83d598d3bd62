"""Choropleth maps: regions shaded by a value, on a continuous scale or in classes."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from spatlearn.core import labels as ids
from spatlearn.core.arrays import Array
from spatlearn.core.distance import shapes_of
from spatlearn.plot.classes import Classes, classify
from spatlearn.plot.maps import (
    anchors,
    colour_bar,
    colour_scale,
    draw_regions,
    has_areas,
    overlay,
    write_labels,
)
from spatlearn.plot.margins import Margins, shape_of
from spatlearn.plot.scale_bar import draw_scale_bar
from spatlearn.plot.style import GREY, INK, PALE, axes


def class_keys(data: Any, classes: Classes) -> list[Any]:
    """Make the legend's line for each class: a box for areas, a dot for points."""
    pairs = zip(classes.colours, classes.labels, strict=True)
    if has_areas(data):
        return [Patch(fc=colour, ec=GREY, lw=0.5, label=text) for colour, text in pairs]
    dot: Any = {"ls": "", "marker": "o", "ms": 7, "mec": GREY, "mew": 0.5}
    return [Line2D([], [], color=colour, label=text, **dot) for colour, text in pairs]


def size_dots(dots: Any, number: int, area: float) -> None:
    """Suit the dots to a map of so many square points. Small ones lose their outline."""
    size = float(np.clip(0.3 * area / number, 1.5, 45))
    dots.set(sizes=[size], linewidth=0.4 if size > 12 else 0)


def mark_missing(ax: Axes, data: Any, regions: Any, values: Array) -> list[Any]:
    """Hatch the areas that have no value, or cross the points, and give the legend's line."""
    if not (missing := np.isnan(values)).any():
        return []
    if has_areas(data):
        look: Any = {"facecolor": "white", "edgecolor": GREY, "hatch": "//////"}
        overlay(ax, data[missing]).set(linewidth=regions.get_linewidth(), **look)
        return [Patch(linewidth=0.5, label="missing", **look)]
    cross: Any = {"ls": "", "marker": "x", "color": INK, "mew": 0.7}
    size = max(0.8 * np.sqrt(regions.get_sizes()[0]), 2.5)
    ax.plot(*anchors(data[missing]).T, ms=size, **cross)
    return [Line2D([], [], ms=5, label="missing", **cross)]


def shade(ax: Axes, data: Any, values: Array, scale: Classes | dict[str, Any]) -> Collection:
    """Draw the regions in the colours of their classes, or of a continuous scale."""
    regions = draw_regions(ax, data)
    if isinstance(scale, Classes):
        regions.set(facecolor=None, **scale.shading(values))
    else:
        regions.set(facecolor=None, array=np.ma.masked_invalid(values), **scale)
    return regions


def _hatch_missing(ax: Axes, data: Any, missing: Any) -> None:
    """Hatch the gaps of a plain map. The key takes an empty corner, or else goes outside."""
    overlay(ax, data[missing]).set_hatch("////")
    patch = Patch(facecolor=PALE, edgecolor=GREY, linewidth=0.5, hatch="////", label="missing")
    ax.apply_aspect()
    corner = ax.legend(handles=[patch]).get_window_extent().transformed(ax.transData.inverted())
    if shapely.intersects(shapes_of(data), shapely.box(*corner.extents)).any():
        side: Any = ("upper center", (0.5, 0)) if shape_of(ax) > 0.6 else ("lower left", (1, 0))
        ax.legend(handles=[patch], loc=side[0], bbox_to_anchor=side[1], borderaxespad=0)


def _figure_size(shape: float) -> tuple[float, float]:
    """Suit a figure to a map with its legend, within the width of a page."""
    if shape < 0.7:
        return 6.3, 6.1 * shape + 1.3
    width = min(4.4, 4.2 / shape)
    return max(width, 1.5) + 1.9, width * shape + 0.6


def choropleth(
    data: Any,
    values: Any,
    *,
    label: str | None = None,
    title: str | None = None,
    scheme: Any = None,
    k: int = 5,
    center: float | None = None,
    limits: tuple[float, float] | None = None,
    labels: Any = None,
    legend: bool = True,
    scale_bar: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Colour each region by a column, or by values matched by id.

    Missing values are hatched, or crossed on a map of points in classes. Infinite ones are drawn
    as missing, with a warning.

    Parameters
    ----------
    data : GeoDataFrame
        The regions, as polygons or points.
    values : str, Series, dict or array
        A column, or a value for each id. A bare array is taken in the order of the rows.
    label : str, optional
        The legend's title, which should give the units. By default, the variable's name.
    title : str, optional
        The map's title.
    scheme : str or list of float, optional
        How to make classes: "quantiles" (equal counts), "equal_interval" (equal widths), or
        "fisher_jenks", also called "natural_breaks" (the least variance within classes).
        Capitals and underscores do not matter. A list gives your own breaks, with open classes
        below the first and above the last. A value equal to a break is in the class below it.
        By default there are no classes, and the scale is continuous.
    k : int
        The number of classes of a named scheme.
    center : float, optional
        Colour values below this blue, and those above it red. A continuous scale is made
        symmetric about it, and a named scheme gains it as one more break.
    limits : (float, float), optional
        The ends of the scale, so that two maps can share a continuous scale or equal intervals.
        Values beyond them join the end classes, and do not move the breaks.
    labels : True, str or Series, optional
        Write in each region its id (True), a column, or values by id.
    legend : bool
        Whether to draw the legend.
    scale_bar : bool
        Whether to draw a bar of distance under the map: in metres or kilometres, or in map units
        if there is no crs. On a map in degrees it is true at the middle latitude.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The map.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> ax = sl.plot.choropleth(columbus, "crime", scheme=[20, 40], scale_bar=True)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['≤ 20', '> 20 to 40', '> 40']
    """
    ids.check_table(data)
    continuous = (limits, center) if scheme is None else (None, None)
    shown, scale, key = colour_scale(data, values, label, *continuous)
    classes = classify(shown, scheme, k, center, limits)
    own_figure, ax = ax is None, axes(ax, (5.6, 4.2))
    regions = shade(ax, data, shown, classes or scale)
    if classes is None and not scale_bar:
        ax.set_title(title or "")
        if np.isnan(shown).any():
            _hatch_missing(ax, data, np.isnan(shown))
        if legend:
            colour_bar(ax, regions, **key)
    else:
        ax.set_title(title or "", y=1)
        margins, shape = Margins(ax), shape_of(ax)
        if own_figure:
            margins.figure.set_size_inches(_figure_size(shape))
        if not has_areas(data):
            width, height = margins.room()
            size_dots(regions, len(data), min(width, height / shape) ** 2 * shape * 0.7)
        keys = mark_missing(ax, data, regions, shown)
        if scale_bar:
            margins.below.append(draw_scale_bar(ax, data.crs))
        if legend and classes is None:
            margins.add_colour_bar(regions, **key)
        if legend and classes is not None:
            margins.add_keys(class_keys(data, classes) + keys, str(key["label"]))
        elif legend and keys:
            margins.add_keys(keys)
    write_labels(ax, data, labels)
    return ax
