"""Explorer: the effects matrix and its three averages (chapter 09)."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError
from spatlearn.core.labels import region_ids
from spatlearn.explore import parts
from spatlearn.explore.controls import Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.style import BLUE, GREEN, GREY, INK, ORANGE
from spatlearn.results.effects import KINDS

MOST_REGIONS = 600


def impacts(
    data: Any,
    w: parts.Choices | None = None,
    *,
    region: Hashable | Sequence[Hashable] | None = None,
) -> Explorer:
    """Vary rho, beta and theta, and see the effects matrix and the impacts that it gives.

    The matrix is S = (I - rho W)^-1 (beta I + theta W). A column holds the change in every
    region's y when x rises by 1 in one of them.

    Parameters
    ----------
    data : GeoDataFrame
        A map of up to 600 regions.
    w : Weights or dict, optional
        One W, or several by name to switch among. By default they are contiguity (for
        polygons) and the four nearest neighbours, both row-standardised.
    region : id or list of ids, optional
        The region whose column is mapped: by default, one near the middle. A list gives
        those that the website offers.

    Returns
    -------
    Explorer
        S as a grid, one column as a map, and the average direct, indirect and total
        impacts.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> explorer = sl.explore.impacts(columbus, region=20)
    >>> list(explorer.controls)
    ['rho', 'beta', 'theta', 'w', 'region']
    """
    if (n := len(region_ids(data))) > MOST_REGIONS:
        raise InputError(
            f"The effects matrix of {n:,} regions is too large to draw. Pass at most "
            f"{MOST_REGIONS}, or map a column of fit.impacts_by_region(name)."
        )
    choices, names = parts.weight_choices(data, w), parts.region_names(data)
    slider = parts.rho_slider(choices, low=-0.3, value=0.4, stride=8)

    @lru_cache(maxsize=8)
    def lagged_multiplier(w: Any, rho: float) -> Array:
        W = choices[w].sparse.toarray()
        return np.asarray(np.linalg.solve(np.eye(n) - rho * W, W), dtype=float)

    def effects(w: Any, rho: float, beta: float, theta: float) -> tuple[Array, list[float]]:
        S = beta * np.eye(n) + round(rho * beta + theta, 12) * lagged_multiplier(w, rho)
        direct, total = np.trace(S) / n, S.sum() / n
        return S, [direct, total - direct, total]

    def build(figure: Figure) -> Draw:
        grid = figure.add_gridspec(2, 2, height_ratios=[4.5, 1], width_ratios=[1, 1.15])
        left, right, below = (figure.add_subplot(at) for at in (grid[0, 0], grid[0, 1], grid[1, :]))
        show = parts.effect_map(right, data, "change in y (log scale)")
        right.set_title("The outlined column, on the map")
        colours: Any = right.collections[0]
        image = left.imshow(np.eye(n), colours.cmap, colours.norm, interpolation="nearest")
        image.set_animated(True)
        outline = Rectangle((0, -0.5), 1, n, fill=False, ec=INK, lw=0.8, animated=True)
        left.add_patch(outline)
        left.set(xticks=[], yticks=[], title="The effects matrix S")
        left.set(xlabel="x rises in region j", ylabel="y changes in region i")
        left.spines[:].set(visible=True, position=("outward", 1))

        bars = below.barh(KINDS, 0, color=[BLUE, ORANGE, GREEN], animated=True)
        texts = [below.text(0, i, "", va="center", size=9, animated=True) for i in range(3)]
        corners = product(choices, [max(slider.options)], [1], [-1, 1])
        limit = max(10, *(np.abs(effects(*corner)[1]).max() for corner in corners))
        ticks = [-20, -5, -2, -1, 0, 1, 2, 5, 20]
        below.set_xscale("symlog", linthresh=2)
        below.set_xticks(ticks, [f"{tick}".replace("-", "−") for tick in ticks])
        below.minorticks_off()
        below.set(xlim=(-5 * limit, 5 * limit), ylim=(2.6, -0.6))
        below.set_xlabel("average impact (log scale beyond ±2)")
        below.axvline(0, color=GREY, linewidth=0.8)

        def draw(rho: float, beta: float, theta: float, region: Hashable, w: Any = "") -> str:
            (S, averages), j = effects(w, rho, beta, theta), data.index.get_loc(region)
            image.set_data(S)
            outline.set_x(j - 0.5)
            show(S[:, j], j)
            for bar, text, value in zip(bars, texts, averages, strict=True):
                bar.set_width(value)
                text.set(x=value, ha="left" if value > -1e-9 else "right")
                text.set_text(f" {value:z.2f} ".replace("-", "−"))
            direct, indirect, total = averages
            ratio = f" (indirect ÷ direct = {indirect / direct:z.2f})" if abs(direct) > 5e-4 else ""
            return (
                f"On average the direct impact is {direct:z.3f}, the indirect {indirect:z.3f} and "
                f"the total {total:z.3f}{ratio}. One more unit of x in region “{names[region]}” "
                f"changes y by {S[j, j]:z.3f} there, and by {S[:, j].sum() - S[j, j]:z.3f} summed "
                "over all other regions."
            )

        return draw

    thetas = [-0.8, -0.4, 0, 0.4] if len(choices) < 3 else [-0.4, 0]
    return Explorer(
        "The effects matrix",
        [
            slider,
            Slider("beta", "β", [i / 4 for i in range(-4, 5)], value=1, site=[0.5, 1]),
            Slider("theta", "θ", [i / 10 for i in range(-10, 11)], value=0, site=thetas),
            *parts.weight_control(choices),
            parts.region_control(data, region, site=1),
        ],
        build,
        alt="The effects matrix as a grid of colours, a map of one of its columns, and bars for "
        "the average direct, indirect and total impacts.",
        size=(7.8, 4.6),
    )
