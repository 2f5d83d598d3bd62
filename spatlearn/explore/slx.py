"""Explorer: the local spillovers of the SLX model (chapter 05)."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spatlearn.core.errors import check_number, count
from spatlearn.explore import parts
from spatlearn.explore.controls import Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.maps import HALO, anchors

MOST_LABELS = 25


def slx(
    data: Any,
    w: parts.Choices,
    *,
    beta: float = 1,
    region: Hashable | Sequence[Hashable] | None = None,
) -> Explorer:
    """Change x in one region of y = beta x + theta W x + e, and see whose y moves.

    Parameters
    ----------
    data : GeoDataFrame
        The map.
    w : Weights or dict
        One W, or several by name to switch among.
    beta : float, default 1
        The effect of a region's own x. The slider for theta is scaled to it.
    region : id or list of ids, optional
        Where x changes: by default, near the middle of the map. A list gives the regions
        that the website offers.

    Returns
    -------
    Explorer
        A map of the change in y.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> explorer = sl.explore.slx(columbus, w, beta=2, region=20)
    >>> list(explorer.controls)
    ['region', 'change', 'theta']
    """
    check_number("beta", beta)
    choices, names = parts.weight_choices(data, w), parts.region_names(data)
    step = float(f"{abs(beta) / 7 or 0.1:.1g}")
    thetas = [round(step * i, 12) for i in range(-8, 9)]
    heaviest = max(one.sparse.max() for one in choices.values())

    def build(figure: Figure) -> Draw:
        ax = figure.subplots()
        limit = 2 * max(abs(beta), thetas[-1] * heaviest)
        regions, star = parts.shaded_map(ax, data, "change in y", (-limit, limit))
        texts = [
            ax.text(x, y, "", ha="center", va="center", path_effects=HALO, animated=True)
            for x, y in (anchors(data) if len(data) <= MOST_LABELS else [])
        ]

        def draw(region: Hashable, change: float, theta: float, w: Any = "") -> str:
            i = data.index.get_loc(region)
            dx = change * np.eye(1, len(data), i)[0]
            spill = theta * (choices[w].sparse @ dx)
            dy = beta * dx + spill
            regions.set_array(dy)
            if not texts:
                star(i)
            for j, (text, name) in enumerate(zip(texts, names.values(), strict=False)):
                text.set_text(f"{name}\n{dy[j]:+.3f}" if dy[j] else f"{name}\n0")
                text.set(fontweight="bold" if j == i else "normal", parse_math=False)
            return (
                f"Changing x by {change:+g} in “{names[region]}” changes its own y by "
                f"{dy[i]:+z.3f}, and y in {count((spill != 0).sum(), 'other region')} by "
                f"{spill.sum():+z.3f} in all."
            )

        return draw

    return Explorer(
        f"A local spillover, with β = {beta:.3g}",
        [
            parts.region_control(data, region, site=min(5, 10 // len(choices))),
            Slider("change", "Change in x", np.arange(-4, 5) / 2, value=1, site=[-1, 1, 2]),
            Slider("theta", "θ", thetas, value=thetas[12], site=thetas[4::4]),
            *parts.weight_control(choices),
        ],
        build,
        alt="A map of the change in y in each region after x is changed in one of them.",
        size=(7, 3.7),
    )
