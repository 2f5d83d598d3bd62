"""Explorer: what each rule for W does to the map (chapter 03)."""

import warnings
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from spatlearn.core.distance import Places
from spatlearn.core.errors import SpatialWarning, count
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.maps import CHOSEN, NEIGHBOUR, anchors, link_segments
from spatlearn.plot.style import BLUE, GREY, ORANGE, PALE
from spatlearn.weights import Weights, contiguity, distance_band, knn

MOST_LINES = 2000  # past this, all the links are a smudge, and only the chosen region's are drawn
SIZES = {"0": 0, "1": 1, "2": 2, "3": 3, "4": 4, "5": 5, "6": 6, "7–9": 7, "10+": 10}


def weights(data: Any, *, region: Hashable | Sequence[Hashable] | None = None) -> Explorer:
    """Switch between contiguity, nearest neighbours and distance bands, and see who is linked.

    Parameters
    ----------
    data : GeoDataFrame
        The map. Contiguity is offered only for polygons.
    region : id or list of ids, optional
        The region whose neighbours are picked out: by default, one near the middle. A list
        gives those that the website offers.

    Returns
    -------
    Explorer
        A map of the links, beside a bar chart of how many neighbours the regions have.

    Examples
    --------
    >>> explorer = sl.explore.weights(sl.datasets.load("columbus"), region=20)
    >>> list(explorer.controls)
    ['rule', 'order', 'k', 'distance', 'region']
    """
    places, points, names = Places(data), anchors(data), parts.region_names(data)
    spacing = places.kth_distance(1)
    least = float(spacing.max())
    bands = parts.round_steps(np.median(spacing[spacing > 0]), 2.2 * least, 16)
    rules = {"knn": "nearest neighbours", "band": "distance band"}
    touching = {}
    if parts.has_polygons(data):
        rules = {"queen": "queen contiguity", "rook": "rook contiguity"} | rules
        with warnings.catch_warnings(action="ignore", category=SpatialWarning):
            touching = {rule: contiguity(data, rule=rule) for rule in ("queen", "rook")}

    @lru_cache(maxsize=8)
    def make(rule: str, order: int, k: int, distance: float) -> Weights:
        if rule in touching:
            return touching[rule].order(order, cumulative=True)
        with warnings.catch_warnings(action="ignore", category=SpatialWarning):  # they are drawn
            return knn(data, k) if rule == "knn" else distance_band(data, distance)

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2, width_ratios=[1.25, 1])
        regions, star = parts.moving_map(left, data)
        everyone = LineCollection([], color=GREY, linewidth=0.4, alpha=0.6, animated=True)
        chosen = LineCollection([], color=BLUE, linewidth=1.3, animated=True, zorder=3)
        for lines in everyone, chosen:
            left.add_collection(lines, autolim=False)
        (islands,) = left.plot(
            [], [], "X", color=ORANGE, mec="white", ms=8, animated=True, zorder=4
        )
        left.set_title("Neighbours of the starred region (× is an island)")
        bars = right.bar(list(SIZES), 0, color=[ORANGE] + [BLUE] * 8, animated=True)
        right.set(ylim=(0, 100), xlabel="number of neighbours", ylabel="% of regions")
        right.set_title("The whole map")
        palette = to_rgba_array([PALE, NEIGHBOUR, CHOSEN])

        def draw(rule: str, k: int, distance: float, region: Hashable, order: int = 1) -> str:
            w, i = make(rule, order, k, distance), data.index.get_loc(region)
            sizes = w.n_neighbors.to_numpy()
            role = w.sparse[[i]].toarray()[0].astype(int)
            role[i] = 2
            regions.set_facecolor(palette[role])
            star(i)
            few = w.n_links <= 2 * MOST_LINES
            everyone.set_segments(list(np.concatenate(link_segments(w, points))) if few else [])
            chosen.set_segments(list(np.concatenate(link_segments(w, points, i))))
            islands.set_data(*points[sizes == 0].T)
            counts, _ = np.histogram(sizes, [*SIZES.values(), np.inf])
            for bar, regions_of_size in zip(bars, counts, strict=True):
                bar.set_height(100 * regions_of_size / w.n)
            one_way = (w.sparse > w.sparse.T).nnz
            return (
                f"Region “{names[region]}” has {count(sizes[i], 'neighbour')}; across the map the "
                f"number runs from {sizes.min()} to {sizes.max()}. W has {count(w.n_links, 'link')}"
                f", {one_way:,} of them one-way, and {count(len(w.islands), 'island')}."
            )

        return draw

    ks = range(1, min(12, len(data) - 1) + 1)
    distances = {band: places.describe(band) for band in bands}
    order = Slider("order", "Up to order", [1, 2, 3], when=("rule", touching))
    return Explorer(
        "Who is a neighbour?",
        [
            Menu("rule", "Rule", rules),
            *([order] if touching else []),
            Slider("k", "k", ks, value=min(4, ks[-1]), site=ks[:8], when=("rule", ["knn"])),
            Slider(
                "distance",
                "Distance",
                distances,
                value=bands[len(bands) // 2],
                when=("rule", ["band"]),
            ),
            parts.region_control(data, region, site=2),
        ],
        build,
        alt="A map with the links of W and one region's neighbours shaded, beside a bar chart of "
        "how many neighbours the regions have.",
    )
