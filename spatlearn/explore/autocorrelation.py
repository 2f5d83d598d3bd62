"""Explorer: what autocorrelation looks like, and how Moran's I detects it (chapter 04)."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spatlearn.autocorrelation.inference import Options, shuffled_tails
from spatlearn.autocorrelation.moran import moran, statistic
from spatlearn.core import labels
from spatlearn.core.arrays import Array
from spatlearn.core.randomness import generator
from spatlearn.explore import parts
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.style import BLUE, GREY, ORANGE
from spatlearn.weights.multiplier import multiplier

TEST = Options("permutation", "two-sided", 999, None)


def autocorrelation(data: Any, w: parts.Choices | None = None, *, seed: Any = 0) -> Explorer:
    """Make each region echo its neighbours, and see the map, its scatterplot and its test.

    The values solve y = rho W y + noise, for one draw of noise.

    Parameters
    ----------
    data : GeoDataFrame
        The map to simulate on.
    w : Weights or dict, optional
        One W, or several by name. The first makes the map, and the one chosen measures it.
        By default they are row-standardised contiguity (for polygons) and nearest
        neighbours.
    seed : int or random generator, default 0
        Fixes the noise and the shuffles of the test. Change it for another map.

    Returns
    -------
    Explorer
        A simulated map, its Moran scatterplot, and its I among those of 999 shuffles.

    Examples
    --------
    >>> explorer = sl.explore.autocorrelation(sl.datasets.grid(8, 8))
    >>> list(explorer.controls)
    ['rho', 'w']
    """
    labels.check_table(data)
    sizes = [k for k in (4, 12) if k < len(data) / 2] or [1]
    choices = parts.weight_choices(data, parts.usual_weights(data, sizes) if w is None else w)
    maker, n, random = next(iter(choices.values())), len(data), generator(seed)
    ranks = labels.id_ranks(maker.ids)  # so that the order of the rows plays no part
    noise = random.standard_normal(n)[ranks]
    orders = np.argsort(ranks)[[random.permutation(n)[ranks] for _ in range(TEST.draws)]]
    for one in choices.values():
        moran(noise, one)  # refuses a W that can test nothing
    slider = parts.rho_slider({"": maker}, low=-0.9, value=0, stride=2)
    maps = {rho: _scores(multiplier(maker.sparse, rho, noise)) for rho in slider.options}

    @cache
    def shuffled(rho: float, name: Any) -> Array:
        Z, W = maps[rho][orders.T], choices[name].sparse
        return np.asarray((Z * (W @ Z)).sum(axis=0) / W.sum())  # z'z is n

    def build(figure: Figure) -> Draw:
        left, middle, right = figure.subplots(1, 3, width_ratios=[1.15, 1, 1])
        legend: Any = {"ticks": [-2, 0, 2], "extend": "both"}
        regions, _ = parts.shaded_map(left, data, "z, in standard deviations", (-3, 3), **legend)
        left.set_title("The map")

        pairs = [(z, one.sparse) for z in maps.values() for one in choices.values()]
        across = 1.08 * max(np.abs(z).max() for z in maps.values())
        up = 1.08 * max(np.abs(W @ z).max() for z, W in pairs)
        for rule in middle.axhline, middle.axvline:
            rule(0, color=GREY, linewidth=0.6)
        (dots,) = middle.plot([], [], "o", color=BLUE, ms=4 if n < 200 else 2.5, mew=0, alpha=0.7)
        (line,) = middle.plot([], [], color=ORANGE)
        middle.set(xlim=(-across, across), ylim=(-up, up), title="Its scatterplot")
        middle.set(xlabel="z", ylabel="spatial lag of z")

        chance = [shuffled(0, name) for name in choices]
        reach = max(1, 1.05 * np.abs([*np.ravel(chance), *(statistic(*p) for p in pairs)]).max())
        step = max(min(values.std() for values in chance) / 2, reach / 100)
        edges = np.arange(-reach, reach + step, step)
        tallest = max(np.histogram(values, edges)[0].max() for values in chance)
        bars = right.stairs(0 * edges[1:], edges, fill=True, color=BLUE, alpha=0.6)
        mark = right.axvline(0, color=ORANGE, linewidth=2)
        right.set(xlim=(-reach, reach), ylim=(0, 1.25 * tallest), title="The map against chance")
        right.set(xlabel="Moran's I", ylabel="shuffles")
        for artist in dots, line, bars, mark:
            artist.set_animated(True)

        def draw(rho: float, w: Any = "") -> str:
            z, W, simulated = maps[rho], choices[w].sparse, shuffled(rho, w)
            lag, observed, ends = W @ z, statistic(z, W), np.array([z.min(), z.max()])
            regions.set_array(z)
            dots.set_data(z, lag)
            line.set_data(ends, lag.mean() + z @ lag / n * ends)
            bars.set_data(np.histogram(simulated, edges)[0])
            mark.set_xdata([observed, observed])
            p = TEST.pvalue(*shuffled_tails(observed, simulated, 1))
            low, high = np.quantile(simulated, [0.025, 0.975])
            sign = "positive" if observed > simulated.mean() else "negative"
            verdict = f"{sign} autocorrelation" if p <= 0.05 else "no clear sign of a pattern"
            return (
                f"At ρ = {rho:g}, Moran's I is {observed:z.3f} (the orange mark). Of {TEST.draws} "
                f"shuffles, 95% fall between {low:z.2f} and {high:z.2f}. The two-sided p-value "
                f"is {p:.3f}: {verdict}."
            )

        return draw

    return Explorer(
        "A pattern and its test",
        [slider, *parts.weight_control(choices, "W of the test")],
        build,
        alt="A simulated map, its Moran scatterplot, and a histogram of Moran's I over shuffles "
        "of the map with the map's own value marked.",
        size=(8.2, 3.0),
    )


def _scores(y: Array) -> Array:
    return (y - y.mean()) / y.std()
