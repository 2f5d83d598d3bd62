"""Charts of data and of weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spatlearn.autocorrelation.inference import centred
from spatlearn.core import labels as ids
from spatlearn.core.arrays import Array, is_constant
from spatlearn.core.errors import InputError
from spatlearn.core.hypothesis import TestResult
from spatlearn.core.kernels import kernel_weight
from spatlearn.plot.maps import colour_bar, per_region
from spatlearn.plot.style import BLUE, GREY, INK, ORANGE, axes, literal
from spatlearn.weights.matrix import Weights, check_weights


def _points(ax: Axes, x: Array, y: Array, texts: Any, line: bool) -> None:
    ax.scatter(x, y, s=28 if len(x) < 200 else 9, color=BLUE, alpha=0.8, linewidths=0)
    if line and not is_constant(x):
        ends = np.array([x.min(), x.max()])
        slope, intercept = np.polyfit(x, y, 1)
        ax.plot(ends, intercept + slope * ends, color=ORANGE, label=f"slope {slope:.3g}")
        ax.legend()
    if texts is not None:
        ax.margins(0.1)
        for point, text in zip(zip(x, y, strict=True), texts, strict=True):
            if not pd.isna(text):
                ax.annotate(literal(text), point, (4, 3), textcoords="offset points", size=8)


def scatter(
    data: pd.DataFrame,
    x: Any,
    y: Any,
    *,
    labels: Any = None,
    line: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Plot one variable against another, with the least-squares line.

    Parameters
    ----------
    data : DataFrame
        The table, with a row for each region.
    x, y : str, Series or array
        What goes across, and what goes up. Each is a column's name, or values matched by
        id.
    labels : bool, str or Series, optional
        Name the points: by id (True), from a column, or from values by id. A point whose
        label is missing has none.
    line : bool, default True
        Whether to draw the line, with its slope in the legend.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> ax = sl.plot.scatter(columbus, "inc", "crime")
    >>> ax.get_legend_handles_labels()[1]
    ['slope -2.04']
    """
    ids.check_table(data)
    across, up = per_region(data, x), per_region(data, y)
    texts = None
    if labels is not None and labels is not False:
        texts = data.index if labels is True else per_region(data, labels)
    ax = axes(ax)
    _points(ax, ids.numbers(across, "x"), ids.numbers(up, "y"), texts, line)
    ax.set(xlabel=literal(across.name or "x"), ylabel=literal(up.name or "y"))
    return ax


def moran_scatter(y: Any, w: Weights, *, labels: Any = None, ax: Axes | None = None) -> Axes:
    """Plot a variable, less its mean, against its spatial lag.

    Points at the upper right and the lower left are regions that resemble their neighbours.

    Parameters
    ----------
    y : Series or array
        One value for each region. A Series is matched to W by id, and an array is taken in
        the order of `w.ids`.
    w : Weights
        Who neighbours whom. If every row sums to 1, the slope of the line is Moran's I.
    labels : bool or Series, optional
        Name the points: by id (True), or from values by id.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> ax = sl.plot.moran_scatter(columbus["crime"], w)
    >>> ax.get_legend_handles_labels()[1]
    ['slope 0.5']
    """
    z = centred(y, check_weights(w))
    name = literal(getattr(y, "name", None) or "value")
    texts = None
    if labels is not None and labels is not False:
        texts = w.ids if labels is True else per_region(pd.DataFrame(index=w.ids), labels)
    ax = axes(ax, (5, 4))
    for rule in ax.axhline, ax.axvline:
        rule(0, color=GREY, linewidth=0.6)
    _points(ax, z, w.sparse @ z, texts, line=True)
    ax.set(xlabel=f"{name}, less its mean", ylabel="its spatial lag")
    return ax


def permutations(test: TestResult, *, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the statistics of the shuffled maps, and mark that of the real one.

    Parameters
    ----------
    test : TestResult
        The result of `sl.moran`, `sl.geary` or `sl.getis_ord` with
        `inference="permutation"`.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> test = sl.moran(columbus["crime"], w, inference="permutation")
    >>> ax = sl.plot.permutations(test)
    """
    if not isinstance(test, TestResult) or test.simulated is None:
        raise InputError("This plot needs a test that was run with inference='permutation'.")
    ax = axes(ax)
    ax.hist(test.simulated, 30, color=BLUE, alpha=0.6, label=f"{len(test.simulated):,} shuffles")
    ax.axvline(test.statistic, color=ORANGE, linewidth=2, label=f"observed, {test.statistic:.3g}")
    ax.set(xlabel=literal(test.name), ylabel="shuffles")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def matrix(w: Weights, *, title: str | None = None, ax: Axes | None = None) -> Axes:
    """Show W as a grid, darker for heavier weights.

    Parameters
    ----------
    w : Weights
        The weights. Up to 25 regions are named along the sides, and up to 8 have their
        weights written in.
    title : str, optional
        A title to go above it.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> w = sl.weights.lattice(2, 3).standardize()
    >>> ax = sl.plot.matrix(w, title="Six squares")
    """
    W = check_weights(w).to_frame().to_numpy()
    ax = axes(ax, (4.6, 3.8))
    image = ax.imshow(W, cmap="Blues", vmin=0, vmax=W.max() or 1)
    if w.n <= 25:
        names = [literal(id) for id in w.ids]
        size = 9 if w.n <= 12 else 7
        ax.set_xticks(range(w.n), names, rotation=90 * (max(map(len, names)) > 2), size=size)
        ax.set_yticks(range(w.n), names, size=size)
    else:
        ax.set(xticks=[], yticks=[])
    if w.n <= 8:
        for (i, j), value in np.ndenumerate(W):
            colour = "white" if value > 0.6 * W.max() else INK if value else GREY
            ax.text(j, i, f"{value:.2g}", ha="center", va="center", size=9, color=colour)
    else:
        colour_bar(ax, image, "weight")
    ax.spines[:].set_visible(True)
    ax.set(xlabel="neighbour j", ylabel="region i", title=title or "")
    return ax


def kernels(
    names: Sequence[str] = ("uniform", "triangular", "bisquare", "gaussian"),
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw how each kernel's weight falls with distance.

    Parameters
    ----------
    names : str or list of str, optional
        The kernels, named as in `sl.weights.kernel`. By default they are the uniform,
        triangular, bisquare and Gaussian.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> ax = sl.plot.kernels(["bisquare", "tricube", "gaussian"])
    """
    ax, v = axes(ax), np.linspace(0, 2.5, 501)
    for i, name in enumerate([names] if isinstance(names, str) else names):
        ax.plot(v, kernel_weight(name, v), label=name, linestyle=["-", "--", "-.", ":"][i % 4])
    ax.set(xlabel="distance, in bandwidths", ylabel="weight")
    ax.legend()
    return ax
