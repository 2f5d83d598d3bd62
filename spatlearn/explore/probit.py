"""Explorer: a spatial probit's hidden outcome, and the ones and zeros that we see (chapter 15)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy import special

from spatlearn.autocorrelation.moran import statistic
from spatlearn.core import labels
from spatlearn.core.arrays import Array, is_constant
from spatlearn.core.errors import InputError
from spatlearn.core.randomness import generator
from spatlearn.estimators.probit.latent import Latent
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.maps import per_region
from spatlearn.plot.style import DIVERGING
from spatlearn.weights import Weights

MODELS = {"sar": "lag", "sem": "error (the slider is λ)", "pure": "no regressor"}
ZERO_AND_ONE = ListedColormap(["#92C5DE", "#B2182B"])


def probit(data: Any, w: Weights | None = None, *, x: Any = None, seed: Any = 0) -> Explorer:
    """Simulate a spatial probit on a map, and see what is hidden and what is observed.

    The innovations stay the same as the controls move.

    Parameters
    ----------
    data : GeoDataFrame
        The map to simulate on.
    w : Weights, optional
        Who neighbours whom. By default it is row-standardised contiguity.
    x : str, Series or array, optional
        The regressor: a column's name, or values matched by id. By default it is drawn at
        random. It is standardised, and has a coefficient of 1.
    seed : int or random generator, default 0
        Fixes the innovations, and the regressor if that is drawn.

    Returns
    -------
    Explorer
        Three maps: the probability of a 1, the hidden y*, and the observed y.

    Examples
    --------
    >>> explorer = sl.explore.probit(sl.datasets.grid(10, 10))
    >>> list(explorer.controls)
    ['rho', 'model']
    """
    w = parts.one_weights(data, w)
    drawn, e = generator(seed).standard_normal((2, w.n))[:, labels.id_ranks(w.ids)]
    values = drawn if x is None else labels.numbers(per_region(data, x), "x")
    if is_constant(values):
        raise InputError("x is the same in every region. Give one that varies, or leave it out.")
    trend = (values - values.mean()) / values.std()
    i, j = w.sparse.nonzero()

    def build(figure: Figure) -> Draw:
        left, middle, right = figure.subplots(1, 3)
        chance = _map(left, data, "Probability that $y = 1$", DIVERGING, (0, 1), [0, 0.5, 1])
        hidden = _map(middle, data, "Hidden: $y^*$", DIVERGING, (-6, 6), [-6, -3, 0, 3, 6], "both")
        seen = _map(right, data, "Observed: $y$", ZERO_AND_ONE, (-0.5, 1.5), [0, 1])

        def draw(rho: float, model: str) -> str:
            latent = Latent(trend[:, None] * (model != "pure"), w, rho, lag=model == "sar")
            index = latent.X[:, 0]
            p, star = special.ndtr(index), index * latent.sigma + latent.inverse @ e
            y = (star > 0).astype(float)
            chance.set_array(p)
            hidden.set_array(star)
            seen.set_array(y)
            observed = "undefined" if is_constant(y) else f"{_moran(y, w):z.2f}"
            return (
                f"Moran's I is {_moran(star, w):z.2f} on the hidden map and {observed} on the "
                f"observed one, where {y.sum():.0f} of {w.n} regions are 1 and "
                f"{np.mean(y[i] == y[j]):.0%} of neighbouring pairs agree. The standard deviation "
                f"of a region's y* averages {latent.sigma.mean():.2f}."
            )

        return draw

    slider = parts.rho_slider({"": w}, low=-0.8, value=0, stride=2)
    return Explorer(
        "Hidden and observed",
        [slider, Menu("model", "Model", MODELS)],
        build,
        alt="Three maps of one simulated spatial probit: each region's probability of a 1, its "
        "hidden outcome, and whether that is above zero.",
        size=(8.2, 3.4),
    )


def _moran(values: Array, w: Weights) -> float:
    return statistic(values - values.mean(), w.sparse)


def _map(
    ax: Axes,
    data: Any,
    title: str,
    colours: Any,
    limits: tuple[float, float],
    ticks: list[float],
    extend: str = "neither",
) -> Collection:
    """Draw regions that can be recoloured, over a fixed scale."""
    regions, _ = parts.shaded_map(ax, data, None, limits, colours)
    place = ax.inset_axes((0.15, -0.08, 0.7, 0.05))
    ax.figure.colorbar(regions, cax=place, orientation="horizontal", ticks=ticks, extend=extend)
    ax.set_title(title)
    return regions
