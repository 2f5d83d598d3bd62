"""Charts of variograms."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spatlearn.core.errors import InputError, listing
from spatlearn.geostat.empirical import Variogram
from spatlearn.geostat.model import VariogramModel, check_model
from spatlearn.plot.style import BLUE, COLOURS, INK, ORANGE, axes, literal

MARKERS, DASHES = "os^Dv", ["-", "--", "-.", ":"]


def variogram(
    v: Variogram,
    model: VariogramModel | Mapping[Any, VariogramModel] | None = None,
    *,
    time_lags: Sequence[float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the bins of a variogram, and any models over them.

    A bin is drawn larger if it holds more pairs. Each direction and each time lag is a
    series of its own.

    Parameters
    ----------
    v : Variogram
        The result of `sl.geostat.variogram`.
    model : VariogramModel or dict, optional
        A model to draw, or several by name. An anisotropic model has a curve for each
        direction, in that direction's colour.
    time_lags : list of float, optional
        The time lags to show, of a variogram that was made with `time=`. By default all
        are.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> meuse = sl.datasets.load("meuse")
    >>> bins = sl.geostat.variogram("log(zinc) ~ 1", meuse)
    >>> ax = sl.plot.variogram(bins, bins.fit("spherical"))
    """
    table = _checked(v).table
    if time_lags is not None:
        if "time_lag" not in table:
            raise InputError("time_lags= needs a variogram that was made with time=.")
        lags, wanted = table["time_lag"], np.ravel(time_lags).tolist()
        if not wanted or set(wanted) - set(lags):
            raise InputError(f"Choose time_lags= from {listing(lags.unique().tolist())}.")
        table = table[lags.isin(wanted)]
    series = list(_series(table))
    named = model if isinstance(model, Mapping) else {} if model is None else {None: model}
    models = {name: check_model(one) for name, one in named.items()}
    ax, alone = axes(ax), len(series) == 1
    colours: Any = COLOURS
    if len(series) > len(COLOURS):
        colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(series)))
    bearings: dict[float, Any] = {}
    for (label, bins), colour, marker in zip(series, colours, cycle(MARKERS), strict=False):
        sizes = 12 + 36 * bins["pairs"] / table["pairs"].max()
        points = bins["distance"], bins["gamma"]
        ax.scatter(*points, sizes, color=colour, marker=marker, label=label, lw=0, zorder=3)
        if not alone and not models:
            ax.plot(*points, color=colour, linewidth=0.9)
        if "direction" in bins:
            bearings.setdefault(bins["direction"].iloc[0], colour)
    h = np.linspace(1e-6, 1, 300) * v.cutoff  # from just above zero, where the nugget shows
    inks = cycle(COLOURS[1:] if alone else [INK])
    for (name, one), ink, dashes in zip(models.items(), inks, cycle(DASHES), strict=False):
        label = f"{one.kind} model" if name is None else literal(name)
        curves: Any = bearings if bearings and one.ratio < 1 else {None: ink}
        for bearing, colour in curves.items():
            ax.plot(h, one.gamma(h, bearing), dashes, color=ink if alone else colour)
        ax.plot([], [], dashes, color=ink, label=label)
    if len(series) > len(COLOURS):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(series) // 13)
    elif ax.get_legend_handles_labels()[1]:
        ax.legend(loc="lower right" if alone else "best")
    return _framed(ax, v, "semivariance")


def variogram_cloud(v: Variogram, *, ax: Axes | None = None) -> Axes:
    """Plot half the squared difference of every pair of sites against its distance.

    The means of the bins are drawn on top. Use it to see whether a few odd pairs drive
    them.

    Parameters
    ----------
    v : Variogram
        The result of `sl.geostat.variogram`, for up to 5,000 sites.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> meuse = sl.datasets.load("meuse")
    >>> bins = sl.geostat.variogram("log(zinc) ~ 1", meuse)
    >>> ax = sl.plot.variogram_cloud(bins)
    """
    cloud = _checked(v).cloud()
    ax = axes(ax)
    size, alpha = (24, 0.8) if len(cloud) < 200 else (5, max(min(0.6, 2000 / len(cloud)), 0.05))
    points = cloud["distance"], cloud["gamma"]
    ax.scatter(*points, size, color=BLUE, alpha=alpha, linewidths=0, rasterized=True)
    for _, bins in _series(v.table):
        (line,) = ax.plot(bins["distance"], bins["gamma"], "o-", color=ORANGE, markersize=4)
    line.set_label("mean of each bin")
    ax.legend(loc="upper left")
    return _framed(ax, v, "half the squared difference")


def _checked(v: object) -> Variogram:
    if not isinstance(v, Variogram):
        raise InputError(
            f"This plot needs the result of sl.geostat.variogram, not a {type(v).__name__}. "
            "A model goes second, as in sl.plot.variogram(v, model)."
        )
    return v


def _series(table: pd.DataFrame) -> Iterator[tuple[str | None, pd.DataFrame]]:
    """Split the bins by direction and time lag, and name each part."""
    forms = {"direction": "{:g}°", "time_lag": "time lag {:g}"}
    keys = [key for key in forms if key in table]
    if not keys:
        yield None, table
        return
    for values, bins in table.groupby(keys):
        yield ", ".join(forms[k].format(x) for k, x in zip(keys, values, strict=True)), bins


def _framed(ax: Axes, v: Variogram, ylabel: str) -> Axes:
    """Show the origin, without which the nugget cannot be judged."""
    unit = v.site_pairs.places.unit
    ax.set(xlabel=f"distance ({unit})" if unit else "distance", ylabel=ylabel)
    ax.set_xlim(-0.02 * v.cutoff * (v.table["distance"].min() == 0), 1.02 * v.cutoff)
    ax.set_ylim(0, 1.05 * ax.dataLim.y1 or 1)
    return ax
