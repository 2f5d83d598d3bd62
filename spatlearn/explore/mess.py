"""Explorer: how a shock fades under the matrix exponential, beside the SAR (chapter 19)."""

from collections.abc import Hashable
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import factorial

from spatlearn.core.errors import check_integer
from spatlearn.estimators.mess import powers
from spatlearn.explore import parts
from spatlearn.explore.controls import Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.style import BLUE, ORANGE
from spatlearn.weights.multiplier import multiplier
from spatlearn.weights.proximity import decay

ROUNDS = np.arange(12)
PHIS = (0.2, 0.4, 0.6, 0.8, 1.0)


def mess(data: Any, *, region: Hashable | None = None, k: int = 8) -> Explorer:
    """Add 1 to a region, and spread it by the series for exp(-alpha W) and by a SAR.

    W is `sl.weights.decay(data, k, phi)`. The SAR has rho = 1 - exp(alpha), which gives it
    the same average total impact as the whole series.

    Parameters
    ----------
    data : GeoDataFrame
        The map.
    region : id, optional
        Where the shock starts: by default, near the middle of the map.
    k : int, default 8
        The number of nearest neighbours in W.

    Returns
    -------
    Explorer
        A map of the effect under each model, above the weight that each gives to each
        round.

    Examples
    --------
    >>> explorer = sl.explore.mess(sl.datasets.load("columbus"), region=20)
    >>> list(explorer.controls)
    ['terms', 'alpha', 'phi']
    """
    check_integer("k", k)
    weights = {phi: decay(data, k, phi) for phi in PHIS}
    region = parts.central_region(data, region)
    source, name = data.index.get_loc(region), parts.region_names(data)[region]
    shock = np.eye(1, len(data), source)[0]
    waves = {
        phi: np.array([*islice(powers(w.sparse, shock), len(ROUNDS))]) for phi, w in weights.items()
    }

    def build(figure: Figure) -> Draw:
        axes = figure.subplot_mosaic("ab;cc", height_ratios=[2, 1])
        show_mess, show_sar = (parts.effect_map(axes[a], data, "change in y") for a in "ab")
        axes["a"].set_title("MESS")
        axes["b"].set_title("SAR")
        bars = axes["c"]
        ours = bars.bar(ROUNDS - 0.2, 0, 0.4, color=BLUE, label="MESS", animated=True)
        theirs = bars.bar(ROUNDS + 0.2, 0, 0.4, color=ORANGE, label="SAR", animated=True)
        bars.set(ylim=(0, 2.1), xticks=ROUNDS, xlabel="round $q$", ylabel="weight on $W^q$")
        for patch in bars.legend(loc="upper right", ncols=2).get_patches():
            patch.set_animated(False)

        def draw(terms: int, alpha: float, phi: float) -> str:
            rho, kept = 1 - np.exp(alpha), (-alpha) ** ROUNDS * (terms > ROUNDS)
            effect, rival = kept @ waves[phi], multiplier(weights[phi].sparse, rho, shock)
            show_mess(effect, source)
            show_sar(rival, source)
            heights = kept / factorial(ROUNDS)
            for bar, height in zip([*ours, *theirs], [*heights, *rho**ROUNDS], strict=True):
                bar.set_height(height)
            return (
                f"The MESS weights kept sum to {heights.sum():.2f}, out of {np.exp(-alpha):.2f}. "
                f"A shock of 1 in region “{name}” ends as {effect[source]:.2f} there, and changes "
                f"{(effect > 0.01).sum()} of the {len(data)} regions by more than 0.01. In the SAR "
                f"with ρ = {rho:.2f} it ends as {rival[source]:.2f}, and changes "
                f"{(rival > 0.01).sum()}."
            )

        return draw

    return Explorer(
        "Two ways for a shock to fade",
        [
            Slider("terms", "Terms", range(1, 13), value=12, site=[1, 2, 3, 4, 6, 12]),
            Slider("alpha", "α", [-j / 4 for j in range(8, 0, -1)], value=-1, site=[-2, -0.5]),
            Slider("phi", "φ", PHIS, value=0.6, site=[0.2, 1.0]),
        ],
        build,
        alt="Two maps of the effect of a shock to one region, under MESS and under a SAR, above "
        "bars that show the weight each model gives to each round.",
        size=(8.2, 5),
    )
