"""Explorer: the same values, arranged with more or less clustering (chapter 01)."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spatlearn.core import labels
from spatlearn.core.arrays import Array, Positions
from spatlearn.core.display import number
from spatlearn.core.distance import Places
from spatlearn.core.errors import InputError
from spatlearn.core.randomness import generator
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.maps import anchors, per_region
from spatlearn.plot.style import BLUE, INK, ORANGE, SEQUENTIAL, literal

SIZES = (5, 9, 25, 49)
LEVELS = [tenths / 10 for tenths in range(11)]
DEALT, OBSERVED = "dealt out again", "as observed"


def clustering(data: Any, values: Any, *, label: str | None = None, seed: Any = 0) -> Explorer:
    """Rearrange a variable on its map, and see how far the mean of one patch can be trusted.

    A patch is a region with those nearest to it. The values are dealt out in the order of a
    score that mixes noise with a smooth random surface: the control `clustering` is the
    surface's share of the score's variance.

    Parameters
    ----------
    data : GeoDataFrame
        A map of at least 20 regions.
    values : str, Series or array
        The variable: a column's name, or values matched by id.
    label : str, optional
        What to call it, with its units. By default, its own name.
    seed : int or random generator, default 0
        Fixes the noise and the surface.

    Returns
    -------
    Explorer
        The map, beside a histogram of the means of all its patches and the curve that
        independent draws would give.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> explorer = sl.explore.clustering(columbus, "crime")
    >>> list(explorer.controls)
    ['source', 'clustering', 'size']
    """
    places, series = Places(data), per_region(data, values)
    observed, n = labels.numbers(series, "The variable"), len(data)
    if n < 4 * SIZES[0]:
        raise InputError(f"Patches need a map of at least {4 * SIZES[0]} regions, not {n}.")
    if np.ptp(observed) == 0:
        raise InputError("The variable is the same everywhere, so there is nothing to rearrange.")
    name = literal(series.name or "value") if label is None else label
    points, random = anchors(data), generator(seed)
    surface, noise = _surface(points, random), random.standard_normal(n)
    noise = noise[labels.id_ranks(places.ids)]
    maps: dict[Any, Array] = {OBSERVED: observed}
    for share in LEVELS:
        score = np.sqrt(share) * surface + np.sqrt(1 - share) * noise
        maps[share] = np.sort(observed)[score.argsort().argsort()]
    patches = {size: _patches(places, size) for size in SIZES if 4 * size <= n}
    example = data.index.get_loc(parts.central_region(data, None))
    mean, sd = observed.mean(), observed.std()
    edges = np.linspace(observed.min(), observed.max(), 49)
    fine = np.linspace(edges[0], edges[-1], 400)

    def bell(size: int) -> Array:
        """Give the percentage of independent samples whose mean falls in a bar's width."""
        se = sd / np.sqrt(size)
        density = np.exp(-(((fine - mean) / se) ** 2) / 2) / (se * np.sqrt(2 * np.pi))
        return 100 * density * (edges[1] - edges[0])

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2, width_ratios=[1.1, 1])
        regions, _ = parts.shaded_map(left, data, name, (edges[0], edges[-1]), SEQUENTIAL)
        (dots,) = left.plot([], [], "o", ms=4, mfc=ORANGE, mec="white", mew=0.6, animated=True)
        left.set_title("The map, with one patch dotted")
        bars = right.stairs(np.zeros(48), edges, fill=True, color=BLUE, label="patches")
        (curve,) = right.plot([], [], color=INK, label="independent\ndraws")
        right.legend(loc="upper right", handlelength=1.2)
        bars.set_animated(True)
        curve.set_animated(True)
        right.set(ylim=(0, 1.25 * bell(max(patches)).max()), title="The means of all the patches")
        right.set(xlabel=f"mean of {name}", ylabel="% of samples")

        def draw(source: str, clustering: float, size: int) -> str:
            shown = maps[clustering if source == DEALT else OBSERVED]
            means = shown[patches[size]].mean(axis=1)
            regions.set_array(shown)
            dots.set_data(*points[patches[size][example]].T)
            bars.set_data(100 * np.histogram(means.clip(edges[0], edges[-1]), edges)[0] / n)
            curve.set_data(fine, bell(size))
            miss = np.sqrt(np.mean((means - mean) ** 2))
            worth = f" A patch is worth {(sd / miss) ** 2:.1f} independent draws." if miss else ""
            return (
                f"The map has mean {number(mean, 3)} and standard deviation {number(sd, 3)}. A "
                f"patch of {size} typically misses that mean by {number(miss, 3)}, and {size} "
                f"independent draws would miss it by {number(sd / np.sqrt(size), 3)}.{worth}"
            )

        return draw

    start = max(size for size in patches if size <= 25)
    return Explorer(
        "The same values, more or less clustered",
        [
            Menu("source", "Values", [DEALT, OBSERVED]),
            Slider("clustering", "Clustering", LEVELS, when=("source", [DEALT])),
            Slider("size", "Patch size", list(patches), value=start, site=list(patches)[-3:]),
        ],
        build,
        alt="A map of the values, beside a histogram of the means of all its patches and the bell "
        "curve that the means of independent draws would follow.",
    )


def _surface(points: Array, random: Any) -> Array:
    """Add up random waves, to make a few hills and hollows with mean 0 and variance 1."""
    across = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    waves = across @ random.normal(0, 6, (2, 60)) + random.uniform(0, 2 * np.pi, 60)
    height = np.cos(waves).sum(axis=1)
    return (height - height.mean()) / (height.std() or 1)


def _patches(places: Places, size: int) -> Positions:
    """Give a row for each region: itself and the others nearest to it."""
    n = len(places.ids)
    return np.column_stack([np.arange(n), places.nearest(size - 1)[1].reshape(n, -1)])
