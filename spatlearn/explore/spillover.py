"""Explorer: a shock spreading through the spatial multiplier (chapter 06)."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spatlearn.explore import parts
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.style import BLUE, GREY, ORANGE
from spatlearn.weights import Weights
from spatlearn.weights.multiplier import multiplier

ROUNDS = 11


def spillover(
    data: Any,
    w: parts.Choices | None = None,
    *,
    region: Hashable | Sequence[Hashable] | None = None,
) -> Explorer:
    """Add 1 to one region, and follow (I - rho W)^-1 across the map, round by round.

    Parameters
    ----------
    data : GeoDataFrame
        The map.
    w : Weights or dict, optional
        One W, or several by name to switch among. By default they are contiguity (for
        polygons) and the four nearest neighbours, both row-standardised.
    region : id or list of ids, optional
        Where the shock starts: by default, near the middle of the map. A list gives the
        regions that the website offers.

    Returns
    -------
    Explorer
        A map of the change in every region, beside bars of how much arrives in each round.

    Examples
    --------
    >>> explorer = sl.explore.spillover(sl.datasets.load("columbus"), region=20)
    >>> list(explorer.controls)
    ['rho', 'w', 'region']
    """
    choices, names = parts.weight_choices(data, w), parts.region_names(data)
    slider = parts.rho_slider(choices, low=-0.8, value=0.4, stride=4 if len(choices) > 2 else 2)

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2, width_ratios=[1.3, 1])
        show = parts.effect_map(left, data, "change in y (log scale)")
        left.set_title("Where it ends up")
        own = right.bar(range(ROUNDS), 0, color=BLUE, label="in the starred region", animated=True)
        rest = right.bar(range(ROUNDS), 0, color=ORANGE, label="in all others", animated=True)
        right.axhline(0, color=GREY, linewidth=0.8)
        limits = _bar_limits(choices.values(), list(slider.options))
        right.set(ylim=limits, xticks=range(ROUNDS), title="How it gets there")
        right.set(xlabel=r"round $q$: the term $\rho^q W^q$", ylabel="change in y, summed")
        for patch in right.legend(loc="lower right").get_patches():
            patch.set_animated(False)

        def draw(rho: float, region: Hashable, w: Any = "") -> str:
            W, source = choices[w].sparse, data.index.get_loc(region)
            wave = np.eye(1, len(data), source)[0]
            effect = multiplier(W, rho, wave)
            show(effect, source)
            for here, there in zip(own, rest, strict=True):
                here.set_height(wave[source])
                there.set(y=wave[source], height=wave.sum() - wave[source])
                wave = rho * (W @ wave)
            home, total = effect[source], effect.sum()
            share = f" That is {1 - home / total:.0%} of the whole." if rho > 0 else ""
            return (
                f"A shock of 1 in region “{names[region]}” ends as {home:.3f} there. The changes "
                f"in all other regions sum to {total - home:z.3f}.{share}"
            )

        return draw

    return Explorer(
        "A shock spreads",
        [slider, *parts.weight_control(choices), parts.region_control(data, region, site=2)],
        build,
        alt="A map of how far a shock to one region changes every region, beside bars that show "
        "how much arrives in each round.",
    )


def _bar_limits(choices: Iterable[Weights], rhos: Sequence[float]) -> tuple[float, float]:
    """Make room for every bar. Their heights are the column sums of (rho W)^q."""
    heights = []
    for w in choices:
        sums = np.ones(w.n)
        for q in range(ROUNDS):
            heights += [rho**q * sums.max() for rho in (min(rhos), max(rhos))]
            sums = sums @ w.sparse
    return 1.05 * min(heights), 1.05 * max(heights)
