"""Explorer: what a GWR's kernel and bandwidth do to its coefficients (chapter 17)."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spatlearn.core.distance import Places, shapes_of
from spatlearn.core.errors import InputError, check_choice
from spatlearn.core.kernels import kernel_weight
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.models import gwr as local
from spatlearn.models.linear import ols
from spatlearn.plot.local import MASK
from spatlearn.plot.style import BLUE, DIVERGING, GREY, ORANGE, SEQUENTIAL, literal

KERNELS = ["gaussian", "bisquare", "tricube"]
LADDER = [1, 1.3, 1.6, 2, 2.5, 3.2, 4, 5, 6.5, 8]  # round numbers in nearly equal ratios


def gwr(
    formula: str,
    data: Any,
    *,
    coefficient: str | Sequence[str] | None = None,
    region: Hashable | None = None,
    coords: Sequence[str] | None = None,
) -> Explorer:
    """Vary the kernel and the bandwidth of a GWR, and watch a local coefficient change.

    Parameters
    ----------
    formula : str
        The regression, as in "crime ~ inc + hoval".
    data : GeoDataFrame
        The map, with the formula's columns.
    coefficient : str or list of str, optional
        The coefficient to start with: by default, the one after the intercept. A list gives
        those that the website offers.
    region : id, optional
        The place whose weights are drawn: by default, one near the middle of the map.
    coords : (str, str), optional
        Two columns of planar coordinates to measure by, as in `sl.gwr`.

    Returns
    -------
    Explorer
        Maps of one place's weights and of everyone's coefficient, beside the
        cross-validation score of each bandwidth.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> explorer = sl.explore.gwr("crime ~ inc + hoval", columbus)
    >>> list(explorer.controls)
    ['kernel', 'bandwidth', 'coefficient']
    """
    shapes_of(data)
    whole, places = ols(formula, data), Places(data, coords)
    names = list(whole.params.index)
    listed = [coefficient] if isinstance(coefficient, str) else list(coefficient or [])
    listed = listed or names[1:5] or names
    for name in listed:
        check_choice("coefficient", name, names)
    home = data.index.get_loc(parts.central_region(data, region))
    distance = places.between(home, np.arange(len(data)))
    sizes = _bandwidths(float(places.between(int(distance.argmax()), np.arange(len(data))).max()))
    fits = {(k, h): _fit(formula, data, k, h, coords) for k in KERNELS for h in sizes}
    scores = {
        k: np.array([getattr(fits[k, h], "cv_score", np.inf) for h in sizes]) for k in KERNELS
    }
    flat = local.gwr(formula, data, bandwidth=1e6 * sizes[-1], coords=coords).cv_score
    if not np.isfinite(flat):
        raise InputError(
            "Some place cannot be predicted from the others, so no bandwidth can be scored. "
            "Leave out any dummy that picks out a single place."
        )
    best, least = int(scores["gaussian"].argmin()), min(flat, *map(min, scores.values()))
    depth = max(flat - least, 0.1 * flat)
    top, unit = flat + 2 * depth, f" ({places.unit})" * bool(places.unit)

    def build(figure: Figure) -> Draw:
        left, middle, right = figure.subplots(1, 3, width_ratios=[1, 1, 1.05])
        weights, star = parts.shaded_map(left, data, "", (0, 1), SEQUENTIAL, ticks=[0, 0.5, 1])
        colours, ticks = (
            colormaps[DIVERGING].with_extremes(bad=MASK),
            MaxNLocator(4, symmetric=True),
        )
        slopes, _ = parts.shaded_map(middle, data, "", (0, 1), colours, extend="both", ticks=ticks)
        star(home)
        for regions in weights, slopes:
            regions.set_linewidth(0.2)
        middle.child_axes[0].set_animated(True)
        left.set_title("Weights at the star")
        title = middle.set_title(" ", y=1, animated=True)
        (curve,) = right.plot([], [], color=BLUE, animated=True)
        (dot,) = right.plot([], [], "o", color=ORANGE, animated=True, clip_on=False)
        right.axhline(flat, color=GREY, linestyle="--", linewidth=0.8, label="OLS")
        right.set(xscale="log", xlim=(sizes[0], sizes[-1]), ylim=(least - 0.2 * depth, top))
        right.set(xlabel=f"bandwidth{unit}", title="CV score", box_aspect=1)
        right.set_xticks(sizes[2::5], [f"{h:,.10g}" for h in sizes[2::5]])
        right.set_ylabel(" ")  # leaves room for longer numbers on the colour bar
        right.minorticks_off()
        right.legend(loc="upper right")

        def draw(kernel: str, bandwidth: float, coefficient: str) -> str:
            fit, overall = fits[kernel, bandwidth], whole.params[coefficient]
            weights.set_array(kernel_weight(kernel, distance / bandwidth))
            half = abs(overall) + 6 * whole.bse[coefficient]
            slopes.set_clim(-half, half)
            title.set_text(f"Coefficient of {literal(coefficient)}")
            curve.set_data(sizes, np.minimum(scores[kernel], 10 * top))
            if fit is None:
                slopes.set_array(np.ma.masked_all(len(data)))
                dot.set_data([], [])
                return "Some places have too few others within reach to fit a regression."
            found = fit.params[coefficient]
            slopes.set_array(found.to_numpy())
            dot.set_data([bandwidth], [min(fit.cv_score, top)])
            dot.set_marker("^" if fit.cv_score > top else "o")
            score = _figure(fit.cv_score) if np.isfinite(fit.cv_score) else "infinite"
            return (
                f"The coefficient runs from {found.min():.3g} to {found.max():.3g} (OLS: "
                f"{overall:.3g}). The fit spends {fit.effective_parameters:.1f} parameters, and "
                f"R² is {fit.rsquared:.2f}. The CV score is {score} (OLS: {_figure(flat)})."
            )

        return draw

    return Explorer(
        "A regression around every place",
        [
            Menu("kernel", "Kernel", KERNELS, site=KERNELS[:2]),
            Slider(
                "bandwidth",
                f"Bandwidth{unit}",
                {h: f"{h:,.10g}" for h in sizes},
                value=sizes[best],
                site=sizes[best % 2 :: 2],
            ),
            Menu("coefficient", "Coefficient", names, value=listed[0], site=listed),
        ],
        build,
        alt="A map of the kernel weights around one place, a map of a local coefficient, and the "
        "cross-validation score against the bandwidth.",
        size=(8.2, 3.1),
    )


def _bandwidths(width: float) -> list[float]:
    """Give sixteen round bandwidths, from about a twentieth of the map's width to nearly twice."""
    if width == 0:
        raise InputError("Every row stands on the same point. Check the coordinates.")
    first = round(10 * np.log10(width / 20))
    return [float(f"{LADDER[i % 10]}e{i // 10}") for i in range(first, first + 16)]


def _fit(
    formula: str, data: Any, kernel: str, bandwidth: float, coords: Sequence[str] | None
) -> local.GWRFit | None:
    try:
        return local.gwr(formula, data, kernel=kernel, bandwidth=bandwidth, coords=coords)
    except InputError:  # the formula and the places have passed, so the window is too narrow
        return None


def _figure(score: float) -> str:
    return f"{score:,.0f}" if score >= 1000 else f"{score:.4g}"
