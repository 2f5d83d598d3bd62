"""Explorer: a map taken apart into Moran eigenvectors, and put together again (chapter 18)."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spatlearn.autocorrelation.inference import variable
from spatlearn.autocorrelation.moran import statistic
from spatlearn.core.labels import column
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.models.filtering import moran_eigenvectors
from spatlearn.plot.maps import draw_regions
from spatlearn.plot.style import BLUE, DIVERGING, GREY, INK, literal
from spatlearn.weights.matrix import Weights, aligned

VIEWS = {"one": "one eigenvector", "sum": "the map rebuilt"}
FIRST, LATER = 12, 16  # the website has each of the first vectors, and a sample of the later ones


def eigenvectors(data: Any, y: Any, w: Weights) -> Explorer:
    """Look at each Moran eigenvector of W, or rebuild a variable from the smoothest of them.

    On a symmetric map, such as a square grid, some eigenvalues are tied. Their vectors are
    then one choice among many, and the caption says so.

    Parameters
    ----------
    data : GeoDataFrame
        The map.
    y : str, Series or array
        The variable: a column's name, or values matched by id.
    w : Weights
        The weights whose eigenvectors are shown, as in `sl.moran_eigenvectors`.

    Returns
    -------
    Explorer
        The variable's map beside one eigenvector or a sum of them, above the share of the
        variance that each carries.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> queen = sl.weights.contiguity(columbus)
    >>> explorer = sl.explore.eigenvectors(columbus, "crime", queen)
    >>> list(explorer.controls)
    ['view', 'which', 'count']
    """
    y, w = column(data, y) if isinstance(y, str) else y, aligned(w, data)
    values, name = variable(y, w), str(getattr(y, "name", None) or "the variable")
    E, moran = (part.to_numpy() for part in moran_eigenvectors(w))
    z, last = (values - values.mean()) / values.std(), w.n - 1
    amounts = E.T @ z
    shares, ranks = amounts**2 / w.n, np.arange(1, w.n)
    tied = np.r_[False, np.diff(moran) > -1e-9, False]  # entry k: are vectors k and k + 1 tied?

    def build(figure: Figure) -> Draw:
        axes = figure.subplot_mosaic("ab;cc", height_ratios=[2.1, 1])
        fixed, moving = draw_regions(axes["a"], data), parts.moving_map(axes["b"], data)[0]
        for regions in fixed, moving:
            regions.set(facecolor=None, cmap=DIVERGING, clim=(-2.5, 2.5), array=z)
        label = "standard deviations from the mean"
        figure.colorbar(fixed, ax=axes["b"], label=label, extend="both", shrink=0.9)
        axes["a"].set_title(f"The map of {literal(name)}")
        title = axes["b"].set_title("", animated=True)
        bars, width = axes["c"], min(6, max(0.6, 330 / w.n))
        bars.vlines(ranks, 0, 100 * shares, color=GREY, alpha=0.45, linewidth=width)
        used = bars.vlines([], [], [], color=BLUE, animated=True, linewidth=width)
        (pointer,) = bars.plot([], [], "v", color=INK, animated=True, clip_on=False)
        bars.set(xlim=(0, w.n), ylim=(0, 118 * shares.max()), ylabel="% of variance")
        bars.set_xlabel("eigenvector, from the smoothest to the roughest")
        bars.locator_params("x", integer=True)

        def draw(view: str, which: int, count: int) -> str:
            k = which if view == "one" else count
            shown = [k - 1] if view == "one" else list(range(k))
            used.set_segments([[(j + 1, 0), (j + 1, 100 * shares[j])] for j in shown])
            pointer.set_data([k], [100 * shares[k - 1] + 9 * shares.max()])
            if view == "one":
                moving.set_array(E[:, k - 1] * np.sqrt(w.n))
                title.set_text(f"Eigenvector {k}")
                caption = (
                    f"Eigenvector {k} has Moran's I of {moran[k - 1]:z.2f}. Its correlation with "
                    f"{name} is {amounts[k - 1] / np.sqrt(w.n):z.2f}, so it carries "
                    f"{shares[k - 1]:.1%} of the variance."
                )
            else:
                moving.set_array(rebuilt := E[:, :k] @ amounts[:k])
                title.set_text(f"Rebuilt from the first {k}")
                caption = f"With the first {k} of {last} eigenvectors we have "
                caption += f"{shares[:k].sum():.1%} of the variance of {name}. "
                if shares[k:].sum() < 1e-12:
                    return caption + "Nothing is left over."
                caption += f"What is left has Moran's I of {statistic(z - rebuilt, w.sparse):z.2f}."
            if tied[k] or (view == "one" and tied[k - 1]):
                caption += " This eigenvalue is tied, so the picture is one of many possible."
            return caption

        return draw

    later = np.linspace(min(FIRST, last), last, LATER + 1).round().astype(int)
    options, site = range(1, w.n), [*ranks[:FIRST], *later]
    return Explorer(
        "A map and its eigenvectors",
        [
            Menu("view", "Show", VIEWS),
            Slider("which", "Which", options, site=site, when=("view", ["one"])),
            Slider("count", "How many", options, site=site, when=("view", ["sum"])),
        ],
        build,
        alt=f"The map of {name} beside one eigenvector, or beside a sum of the smoothest ones. "
        "Bars below show the share of the variance that each eigenvector carries.",
        size=(8.2, 5),
    )
