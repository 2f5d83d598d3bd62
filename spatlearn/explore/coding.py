"""Explorer: one coding of a map into pairs, and its estimate among the others (chapter 19)."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from spatlearn.core.errors import check_integer
from spatlearn.core.randomness import generator
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.models.pairwise import pairwise
from spatlearn.plot.maps import anchors, draw_regions
from spatlearn.plot.style import BLUE, GREY, INK, literal
from spatlearn.weights.matrix import Weights, aligned

FRAMES = 48  # on the website


def coding(formula: str, data: Any, w: Weights, *, codings: int = 20, seed: Any = 0) -> Explorer:
    """Step through random codings of the map, and see the pairwise estimate that each gives.

    A coding is a set of separate pairs of neighbours. These are the codings that
    `sl.pairwise` averages, given the same `codings` and `seed`.

    Parameters
    ----------
    formula : str
        The regression, as for `sl.pairwise`.
    data : GeoDataFrame
        The map, with the formula's columns.
    w : Weights
        The neighbours from which the pairs are drawn.
    codings : int, default 20
        How many codings to draw: at least 2.
    seed : int or random generator, default 0
        Fixes the codings.

    Returns
    -------
    Explorer
        A map of one coding's pairs, beside the estimate and the interval from every coding.

    Examples
    --------
    >>> wheat = sl.datasets.load("wheat")
    >>> rook = sl.datasets.weights("wheat")
    >>> explorer = sl.explore.coding("grain ~ col", wheat, rook, codings=5)
    >>> list(explorer.controls)
    ['coding', 'show']
    """
    check_integer("codings", codings, least=2)
    w, random, points = aligned(w, data), generator(seed), anchors(data)
    fits = [pairwise(formula, data, w, seed=random) for _ in range(codings)]
    names = ["psi", *(name for name in fits[0].params.index[:-1] if name != "Intercept")]
    numbers = np.arange(1, codings + 1)

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2)
        draw_regions(left, data)
        left.set_title("The pairs kept")
        links = LineCollection([], colors=BLUE, linewidths=2, animated=True)
        left.add_collection(links, autolim=False)
        (ends,) = left.plot([], [], "o", ms=3.5, color=BLUE, animated=True)
        right.set_animated(True)
        others = right.vlines([], [], [], color=GREY, alpha=0.4)
        (dots,) = right.plot([], [], "o", ms=3.5, color=GREY)
        average = right.axhline(0, color=INK, linewidth=0.8, linestyle="--")
        (chosen,) = right.plot([], [], "o-", color=BLUE, linewidth=2.5, markevery=[1])
        right.set(xlim=(0, codings + 1), xlabel="coding", title="Estimates and 95% intervals")
        right.locator_params("x", integer=True)
        figure.get_layout_engine().set(wspace=0.1)  # type: ignore[call-arg, union-attr]

        def draw(coding: int, show: str) -> str:
            found, se = np.array([(fit.params[show], fit.bse[show]) for fit in fits]).T
            low, high, i = found - 1.96 * se, found + 1.96 * se, coding - 1
            pairs = np.column_stack([data.index.get_indexer(c) for _, c in fits[i].pairs.items()])
            links.set_segments(list(points[pairs]))
            ends.set_data(*points[pairs.ravel()].T)
            others.set_segments(list(np.array([[numbers, low], [numbers, high]]).T.swapaxes(1, 2)))
            dots.set_data(numbers, found)
            average.set_ydata([found.mean()] * 2)
            chosen.set_data([coding] * 3, [low[i], found[i], high[i]])
            pad = 0.05 * (high.max() - low.min())
            right.set(ylim=(low.min() - pad, high.max() + pad), ylabel=literal(show))
            return (
                f"Coding {coding} keeps {len(pairs):,} pairs, or {pairs.size / len(data):.0%} of "
                f"the regions. It estimates {show} at {found[i]:#.3g}, with standard error "
                f"{se[i]:#.3g}. The {codings} estimates run from {found.min():#.3g} to "
                f"{found.max():#.3g}, and average {found.mean():#.3g} (dashed)."
            )

        return draw

    return Explorer(
        "One coding among many",
        [
            Slider("coding", "Coding", numbers.tolist(), site=max(2, FRAMES // len(names))),
            Menu("show", "Show", names),
        ],
        build,
        alt="A map with separate pairs of neighbours joined by short lines, beside the estimate "
        "and interval from each of many such codings.",
    )
