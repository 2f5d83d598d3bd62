"""Explorer: the true size of a 5% t-test when correlation fades with distance (chapter 02)."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import linalg, stats

from spatlearn.core.arrays import Array
from spatlearn.core.distance import Places, shapes_of
from spatlearn.core.errors import InputError, check_integer, listing
from spatlearn.core.randomness import generator
from spatlearn.data.simulation import grid
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.style import BLUE, INK, ORANGE

FEWEST, MOST = 5, 600
CORRELATIONS = [tenths / 10 for tenths in range(10)]
METHODS = {"ols": "OLS", "robust": "OLS, robust (HC3)", "gls": "GLS, true Ω"}
EDGE = 9  # of the histogram


def t_test(data: Any = None, *, draws: int = 2000, seed: Any = 0) -> Explorer:
    """Count how often a 5% t-test finds a slope when the true slope is zero.

    The regressor and the errors are drawn independently. Each has correlation r^d between
    regions d steps apart, where a step is the median distance from a region to its nearest
    neighbour.

    Parameters
    ----------
    data : GeoDataFrame, optional
        The map to simulate on, of 5 to 600 regions. By default it is a 10 by 10 grid.
    draws : int, default 2000
        The number of samples: at least 100. Fewer are quicker, but give a rougher count.
    seed : int or random generator, default 0
        Fixes the samples.

    Returns
    -------
    Explorer
        Maps of one regressor and its errors, beside a histogram of the t statistics and the
        curve that they are supposed to follow.

    Examples
    --------
    >>> explorer = sl.explore.t_test(draws=200)
    >>> list(explorer.controls)
    ['errors', 'regressor', 'method']
    """
    data = grid(10, 10) if data is None else data
    check_integer("draws", draws, 100)
    steps, n = _steps(data), len(data)
    noise = generator(seed).standard_normal((2, n, draws))
    critical = stats.t.ppf(0.975, n - 2)
    tail = np.linspace(critical, max(EDGE, critical + 1), 19)
    edges = np.concatenate([-tail[::-1], np.linspace(-critical, critical, 11)[1:-1], tail])

    @cache
    def root(r: float) -> Array:
        return np.asarray(np.linalg.cholesky(r**steps), dtype=float)

    def build(figure: Figure) -> Draw:
        axes = figure.subplot_mosaic([["x", "t"], ["e", "t"]], width_ratios=[1, 2.1])
        maps = []
        for key, title in ("x", "One sample's regressor"), ("e", "Its errors"):
            scale = "std. deviations", (-3, 3)
            maps.append(parts.shaded_map(axes[key], data, *scale, ticks=[-3, 0, 3])[0])
            axes[key].set_title(title)
        ax, along = axes["t"], np.linspace(edges[0], edges[-1], 301)
        blank = np.zeros(len(edges) - 1)
        quiet = ax.stairs(blank, edges, fill=True, color=BLUE, alpha=0.5, label="not rejected")
        alarms = ax.stairs(blank, edges, fill=True, color=ORANGE, label="false alarms")
        (curve,) = ax.plot(along, stats.t.pdf(along, n - 2), color=INK, label="Student's t")
        ax.set(xlim=edges[[0, -1]], ylim=(0, 0.5), xlabel="t statistic", ylabel="density")
        ax.set_title(f"{draws:,} samples in which the true slope is zero")
        ax.legend(loc="upper right")
        for artist in quiet, alarms, curve:
            artist.set_animated(True)
        outside = np.abs(edges[1:] + edges[:-1]) / 2 > critical

        def draw(errors: float, regressor: float, method: str) -> str:
            x, e = root(regressor) @ noise[0], root(errors) @ noise[1]
            maps[0].set_array(x[:, 0])
            maps[1].set_array(e[:, 0])
            one = np.ones((n, 1))
            if method == "gls":  # whitening the errors gives back the noise that made them
                one, x = (linalg.solve_triangular(root(errors), v, lower=True) for v in (one, x))
                e = noise[1]
            slope, se = _slopes(one, x, e, robust=method == "robust")
            t = slope / se
            density = np.histogram(t, edges)[0] / np.diff(edges) / draws
            quiet.set_data(density * ~outside)
            alarms.set_data(density * outside)
            return (
                f"The 5% test finds a slope that is not there in {np.mean(abs(t) > critical):.1%} "
                f"of the samples. The estimates have a standard deviation of {slope.std():.3f}, "
                f"and the average reported standard error is {se.mean():.3f}."
            )

        return draw

    return Explorer(
        "False alarms",
        [
            Slider("errors", "Errors' r", CORRELATIONS, site=[0, 0.3, 0.5, 0.7, 0.9]),
            Slider("regressor", "Regressor's r", CORRELATIONS, value=0.7, site=[0, 0.3, 0.7, 0.9]),
            Menu("method", "Method", METHODS),
        ],
        build,
        alt="Maps of a regressor and of errors that are unrelated to it, beside a histogram of "
        "t statistics from many such samples and the curve that they are supposed to follow.",
    )


def _steps(data: Any) -> Array:
    """Give all distances, in units of the median distance to the nearest neighbour."""
    n = len(shapes_of(data))
    if not FEWEST <= n <= MOST:
        raise InputError(f"This explorer takes {FEWEST} to {MOST} regions, and the map has {n:,}.")
    places = Places(data)
    if len(twins := places.coincident()):
        raise InputError(
            f"Regions {listing(twins)} share their location with another, so their errors would "
            "be identical. Keep one row for each place."
        )
    distances = np.array([places.between(i, np.arange(n)) for i in range(n)])
    return np.asarray(distances / np.median(places.kth_distance(1)), dtype=float)


def _slopes(one: Array, x: Array, y: Array, *, robust: bool) -> tuple[Array, Array]:
    """Regress each column of y on `one` and that column of x. Give the slopes and their errors."""
    one = one / np.linalg.norm(one)
    x, y = x - one @ (one.T @ x), y - one @ (one.T @ y)
    squares = (x**2).sum(axis=0)
    slope = (x * y).sum(axis=0) / squares
    e = y - slope * x
    if robust:
        leverage = one**2 + x**2 / squares
        return slope, np.linalg.norm(x * e / (1 - leverage), axis=0) / squares
    return slope, np.sqrt((e**2).sum(axis=0) / (len(x) - 2) / squares)
