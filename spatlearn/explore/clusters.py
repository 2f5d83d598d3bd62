"""Explorer: how many clusters a map shows, and how many a shuffle of it shows (chapter 04)."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from spatlearn.autocorrelation.local import CORRECTIONS, QUADRANTS, local_moran
from spatlearn.core import labels
from spatlearn.core.errors import count
from spatlearn.core.randomness import generator
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.maps import CLUSTERS, per_region
from spatlearn.plot.style import GREY, literal
from spatlearn.weights.matrix import Weights, aligned

LEVELS = {level: f"{100 * level:g}%" for level in (0.001, 0.01, 0.05, 0.1, 0.2)}
NAMES = {"none": "none", "fdr": "false-discovery rate", "bonferroni": "Bonferroni"}
SHUFFLES = 20


def clusters(data: Any, values: Any, w: Weights, *, seed: Any = 0) -> Explorer:
    """Map the significant local Moran statistics of a variable, and of the same values shuffled.

    The tests are those of `sl.local_moran`, with conditional inference. Whatever is found
    on a shuffled map is due to chance.

    Parameters
    ----------
    data : GeoDataFrame
        The map.
    values : str, Series or array
        The variable: a column's name, or values matched by id.
    w : Weights
        Who neighbours whom. It is usually row-standardised.
    seed : int or random generator, default 0
        Fixes the 20 shuffles.

    Returns
    -------
    Explorer
        The two maps, at a level and under a correction that you choose.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> explorer = sl.explore.clusters(columbus, "crime", w)
    >>> list(explorer.controls)
    ['alpha', 'correction', 'shuffle']
    """
    labels.check_table(data)
    series, w, random = per_region(data, values), aligned(w, data), generator(seed)
    y, ranks = labels.in_order(series, w.ids), labels.id_ranks(w.ids)
    by_id = y[np.argsort(ranks)]  # so that the order of the rows plays no part
    maps = [y, *(random.permutation(by_id)[ranks] for _ in range(SHUFFLES))]
    tests = w.n - len(w.islands)

    @cache
    def classes(which: int, alpha: float, correction: str) -> pd.Series:
        return local_moran(maps[which], w, alpha=alpha, correction=correction)["cluster"]

    def build(figure: Figure) -> Draw:
        panels = figure.subplots(1, 2)
        regions = [parts.moving_map(ax, data)[0] for ax in panels]
        panels[0].set_title(f"The real map of {literal(series.name or 'the variable')}")
        panels[1].set_title("The same values, shuffled")
        kinds = [*QUADRANTS, "not significant", *(["island"] if w.islands else [])]
        keys = [Patch(fc=CLUSTERS[kind], ec=GREY, lw=0.5, label=kind) for kind in kinds]
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))

        def draw(alpha: float, correction: str, shuffle: int) -> str:
            flagged = []
            for drawn, which in zip(regions, [0, shuffle], strict=True):
                found = classes(which, alpha, correction)
                drawn.set_facecolor([CLUSTERS[kind] for kind in found])
                flagged.append(int(found.isin(QUADRANTS).sum()))
            promise = (
                f"Chance alone flags about {alpha * tests:.3g} on average."
                if correction == "none"
                else f"The aim is that at most {LEVELS[alpha]} of shuffles show any."
            )
            return (
                f"{count(tests, 'test')}, {CORRECTIONS[correction].format(100 * alpha)}: "
                f"{count(flagged[0], 'region')} flagged on the real map, and {flagged[1]} on "
                f"shuffle {shuffle}. {promise}"
            )

        return draw

    return Explorer(
        "Clusters, real and imagined",
        [
            Slider("alpha", "Level", LEVELS, value=0.05),
            Menu("correction", "Correction", NAMES),
            Slider("shuffle", "Shuffle", range(1, SHUFFLES + 1), site=[1, 2, 3, 4]),
        ],
        build,
        alt="Two maps of the regions with significant local Moran statistics: one for the real "
        "values, and one for the same values shuffled.",
    )
