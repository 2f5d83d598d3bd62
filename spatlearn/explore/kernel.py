"""Explorer: kernels and bandwidths (chapter 03)."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spatlearn.core.distance import Places
from spatlearn.core.kernels import KERNELS, kernel_weight
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.style import BLUE, GREY, INK


def kernel(data: Any, *, region: Hashable | Sequence[Hashable] | None = None) -> Explorer:
    """Vary the kernel and its bandwidth, and see the weights that one region gives the others.

    Parameters
    ----------
    data : GeoDataFrame
        The map.
    region : id or list of ids, optional
        That region: by default, one near the middle. A list gives those that the website
        offers.

    Returns
    -------
    Explorer
        A map of the weights, beside the curve of weight against distance.

    Examples
    --------
    >>> explorer = sl.explore.kernel(sl.datasets.load("columbus"), region=20)
    >>> list(explorer.controls)
    ['kernel', 'bandwidth', 'region']
    """
    places, names = Places(data), parts.region_names(data)
    everyone, spacing = np.arange(len(data)), places.kth_distance(1)
    middle = data.index.get_loc(parts.central_region(data, None))
    radius = float(places.between(middle, everyone).max())
    typical = float(np.median(spacing[spacing > 0]))
    widths = parts.round_steps(1.5 * typical, max(0.8 * radius, 3 * typical), 19)

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2, width_ratios=[1.3, 1])
        regions, star = parts.shaded_map(left, data, "weight", (0, 1), "Blues")
        left.set_title("Weights given by the starred region")
        d = np.linspace(0, 1.5 * widths[-1], 500)
        (curve,) = right.plot(d, 0 * d, color=INK, linewidth=1, animated=True)
        (dots,) = right.plot([], [], "o", color=BLUE, ms=4, alpha=0.6, mew=0, animated=True)
        edge = right.axvline(0, color=GREY, linestyle=":", animated=True)
        right.set(xlim=(0, d[-1]), ylim=(-0.04, 1.05), ylabel="weight", title="One dot per region")
        right.set_xlabel(f"distance ({places.unit or 'map units'}); dotted: the bandwidth")

        def draw(kernel: str, bandwidth: float, region: Hashable) -> str:
            i = data.index.get_loc(region)
            distance = places.between(i, everyone)
            weight = kernel_weight(kernel, distance / bandwidth) * (everyone != i)
            regions.set_array(weight)
            star(i)
            curve.set_ydata(kernel_weight(kernel, d / bandwidth))
            dots.set_data(np.delete(distance, i), np.delete(weight, i))
            edge.set_xdata([bandwidth, bandwidth])
            if not weight.any():
                return f"No region is within reach of region “{names[region]}”: it is an island."
            shares = np.sort(weight)[::-1].cumsum() / weight.sum()
            return (
                f"Regions to which “{names[region]}” gives a weight above 0.01: "
                f"{(weight > 0.01).sum()}. The weights sum to {weight.sum():.2f}, and half of "
                f"that goes to the nearest {(shares < 0.5 - 1e-9).sum() + 1}."
            )

        return draw

    labels = {width: places.describe(width) for width in widths}
    return Explorer(
        "Kernels and bandwidths",
        [
            Menu("kernel", "Kernel", KERNELS.keys(), site=["uniform", "triangular", "gaussian"]),
            Slider("bandwidth", "Bandwidth", labels, value=widths[len(widths) // 2], site=7),
            parts.region_control(data, region, site=2),
        ],
        build,
        alt="A map shaded by the weight that one region gives each other region, beside the curve "
        "of weight against distance.",
    )
