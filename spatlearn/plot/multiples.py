"""Small multiples: several maps on one scale, with one legend."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core import labels as ids
from spatlearn.core.distance import shapes_of_rows
from spatlearn.core.errors import InputError, check_integer, listing
from spatlearn.plot.classes import classify
from spatlearn.plot.maps import continuous_scale, frame, has_areas, write_labels
from spatlearn.plot.margins import COMPACT, legend_size, wrapped
from spatlearn.plot.scale_bar import draw_scale_bar
from spatlearn.plot.schemes import finite_or_missing
from spatlearn.plot.shading import class_keys, mark_missing, shade, size_dots
from spatlearn.plot.style import literal

WIDTH, TALLEST = 6.5, 7.5  # inches for the maps, to fit a page
MOST_PERIODS = 36

Panel = tuple[str, Any, pd.Series]  # a title, the regions, and their values


def by_column(data: Any, names: list[Hashable], unit: str, time: str) -> list[Panel]:
    """Make a panel of each column."""
    if not names:
        raise InputError("The list of columns is empty. Name at least one.")
    if {unit, time} <= set(data) and data[unit].duplicated().any() and data[time].nunique() > 1:
        raise InputError(
            f"The table has several periods for each {unit!r}, which would hide one another. Name "
            f"one column, as in {names[0]!r}, or keep the rows of one {time!r}."
        )
    return [(str(name), data, ids.column(data, name)) for name in names]


def by_period(data: Any, name: str, unit: str, time: str, periods: Any) -> list[Panel]:
    """Make a panel of each period. A region with no row in a period is missing there."""
    ids.column(data, name)
    for argument, wanted in ("time", time), ("unit", unit):
        if wanted not in data:
            raise InputError(
                f"One column is mapped period by period, but the table has no column {wanted!r}. "
                f"Name yours with {argument}=, or pass a list of columns to map side by side."
            )
        if data[wanted].isna().any():
            raise InputError(f"{wanted!r} is blank in some rows. Fill it in, or leave them out.")
    if (repeated := data.duplicated([unit, time])).any():
        raise InputError(
            f"These regions have more than one row in a period: "
            f"{listing(data[unit][repeated].unique())}. Combine or remove the repeats."
        )
    known = pd.Index(data[time].drop_duplicates().sort_values())
    if periods is None and len(known) > MOST_PERIODS:
        raise InputError(
            f"{len(known)} maps are too many to read. Choose some, as in "
            f"periods=[{listing(_plain(known)[[0, len(known) // 2, -1]])}]."
        )
    wanted = known if periods is None else ids.as_index(np.atleast_1d(periods).tolist())
    found = ids.locate(wanted, known)
    found = np.where(found < 0, _plain(known).get_indexer(wanted), found)
    if not len(found) or (found < 0).any():
        raise InputError(f"periods={periods!r} must be among those of {time!r}: {listing(known)}.")
    data = data.set_index(unit, drop=False)
    every, panels = data[~data.index.duplicated()], []
    for period, title in zip(known[found], _plain(known)[found], strict=True):
        rows = data[data[time] == period]
        regions = pd.concat([rows, every[~every.index.isin(rows.index)]])
        panels.append((str(title), regions, rows[name].reindex(regions.index)))
    return panels


def _plain(periods: pd.Index) -> pd.Index:
    """Write 1990.0 as 1990, and a date without its midnight."""
    if periods.dtype.kind == "f":
        return pd.Index([ids.plain_id(period) for period in periods], dtype=object)
    return periods if periods.dtype.kind in "iu" else periods.astype(str)


def grid(number: int, shape: float, ncols: int | None) -> tuple[int, int, float]:
    """Choose rows, columns and a map's width in inches: large maps, but few holes and few rows."""

    def width(columns: int) -> float:
        rows = -(-number // columns)
        return min(WIDTH / columns - 0.1, max(TALLEST / rows - 0.3, 0.3) / shape, 3.6 / shape)

    def fault(columns: int) -> float:
        rows = -(-number // columns)
        outline = rows * shape / columns
        return abs(np.log(outline / 0.65)) + 3 * (rows * columns - number) / number

    if ncols is not None:
        check_integer("ncols", ncols)
    columns = min(ncols or min(range(1, number + 1), key=fault), number)
    return -(-number // columns), columns, width(columns)


def shared_legend(figure: Any, keys: list[Any], label: str) -> float:
    """Put a legend under all the maps, in as few rows as fit, and give its height in inches."""
    size = legend_size()
    title = wrapped(label, 0.9 * 72 * figure.get_figwidth(), size)
    look = {"loc": "outside lower center", "title_fontsize": size, **COMPACT, "alignment": "center"}
    for rows in range(1, len(keys) + 1):
        legend = figure.legend(handles=keys, title=title, ncols=-(-len(keys) // rows), **look)
        box = legend.get_window_extent()
        if box.width < 0.97 * figure.bbox.width or rows == len(keys):
            break
        legend.remove()
    return box.height / figure.dpi + 0.1


def choropleths(
    data: Any,
    values: Any,
    *,
    unit: str = "id",
    time: str = "year",
    periods: Sequence[Any] | None = None,
    label: str | None = None,
    title: str | None = None,
    titles: Sequence[str] | None = None,
    scheme: Any = None,
    k: int = 5,
    center: float | None = None,
    limits: tuple[float, float] | None = None,
    labels: Any = None,
    scale_bar: bool = False,
    ncols: int | None = None,
) -> Any:
    """Draw several maps on one scale, with one legend, in a new figure.

    The scale, or the classes, come from the values of all the maps together.

    Parameters
    ----------
    data : GeoDataFrame
        A row for each region, or a long panel with a row for each region and period.
    values : list of str, or str
        Columns in the same units, for a map of each. Or one column of a long panel, for a map of
        each period, on which a region with no row is drawn as missing.
    unit, time : str
        The columns of a long panel that hold the region and the period.
    periods : list, optional
        The periods to draw. By default, all.
    label : str, optional
        The legend's title, which should give the units.
    title : str, optional
        The figure's title.
    titles : list of str, optional
        A title for each map. By default, its column or period.
    scheme : str or list of float, optional
        How to make classes, as in `choropleth`. By default the scale is continuous.
    k : int
        The number of classes of a named scheme.
    center : float, optional
        Colour values below this blue, and those above it red.
    limits : (float, float), optional
        The ends of the scale.
    labels : True, str or Series, optional
        Write in each region its id (True), a column, or values by id.
    scale_bar : bool
        Whether to draw a bar of distance, under the first map of the last row.
    ncols : int, optional
        The number of maps in a row. By default it suits their shape.

    Returns
    -------
    ndarray of Axes
        The maps, in reading order. Save them with `maps[0].figure.savefig(path)`.

    Examples
    --------
    >>> states = sl.datasets.load("munnell")
    >>> maps = sl.plot.choropleths(states, "unemp", periods=[1970, 1982], scheme="quantiles")
    >>> [ax.get_title() for ax in maps]
    ['1970', '1982']
    """
    import matplotlib.pyplot as plt

    shapes_of_rows(data)
    if levels := [name for name in (unit, time) if name in data.index.names and name not in data]:
        data = data.assign(**{name: data.index.get_level_values(name) for name in levels})
    if isinstance(values, str):
        panels = by_period(data, values, unit, time, periods)
    elif not isinstance(values, list | tuple | pd.Index) or not all(map(np.isscalar, values)):
        raise InputError("Pass a list of column names, or the name of one column of a long panel.")
    elif periods is not None:
        raise InputError("periods goes with one column of a long panel. Pass its name, not a list.")
    else:
        panels = by_column(data, list(values), unit, time)
    if titles is None:
        titles = [literal(name) for name, _, _ in panels]
    elif np.shape(titles) != (len(panels),):
        raise InputError(
            f"titles must be a list with one title for each map: {len(panels)} in all."
        )
    if label is None:
        label = literal(values) if isinstance(values, str) else ""

    pooled = finite_or_missing(pd.concat([series.astype(object) for _, _, series in panels]))
    scale, extend = continuous_scale(
        pooled, *((limits, center) if scheme is None else (None, None))
    )
    classes = classify(pooled, scheme, k, center, limits)
    data = data[[data.geometry.name]].reset_index(drop=True)  # only the shapes are needed now
    view = frame(data)
    shape = np.ptp(view["ylim"]) / np.ptp(view["xlim"]) * view["aspect"]
    rows, columns, width = grid(len(panels), shape, ncols)

    figure = plt.figure(figsize=(max(columns * (width + 0.1), 4), 4), layout="constrained")
    figure.get_layout_engine().set(wspace=0.02, hspace=0.02)  # type: ignore[union-attr, call-arg]
    cells = figure.add_gridspec(rows, columns)
    maps = [figure.add_subplot(cells[place]) for place in range(len(panels))]
    size, lines = 10 if width > 1.4 else 9, 1
    missing: list[Any] = []
    parts = np.split(pooled, len(panels))
    for ax, (_, places, _), shown, text in zip(maps, panels, parts, titles, strict=True):
        regions = shade(ax, places, shown, classes or scale)
        if has_areas(places):
            regions.set_linewidth(min(regions.get_linewidth()[0], 0.13 * width))  # type: ignore[index]
        else:
            size_dots(regions, len(places), (72 * width) ** 2 * shape)
        missing = mark_missing(ax, places, regions, shown) or missing
        write_labels(ax, places, labels)
        ax.set(**view)
        ax.set_title(
            wrapped(str(text), 72 * figure.get_figwidth() / columns, size), size=size, pad=3
        )
        lines = max(lines, ax.get_title().count("\n") + 1)

    height = rows * (width * shape + 0.12 + 0.17 * lines)
    if scale_bar:
        draw_scale_bar(maps[(rows - 1) * columns], data.crs)
        height += 0.25
    if classes is None:
        bar = {"location": "bottom", "shrink": 0.6, "aspect": 30, "pad": 0.08 / height}
        text = wrapped(label, 0.9 * 72 * figure.get_figwidth(), 10)
        figure.colorbar(regions, ax=maps, label=text, extend=extend, fraction=0.5, **bar)
        height += 0.65 if label else 0.5
    if keys := missing if classes is None else class_keys(data, classes) + missing:
        height += shared_legend(figure, keys, "" if classes is None else label)
    if title:
        figure.suptitle(title, wrap=True)
        height += 0.3
    figure.set_figheight(height)
    return np.array(maps)
