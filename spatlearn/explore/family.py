"""Explorer: the eight models, as three terms switched on and off (chapter 08)."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spatlearn.explore import parts
from spatlearn.explore.controls import Menu
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.models import linear as models
from spatlearn.plot.family import PLACES, draw_nesting
from spatlearn.plot.style import INK, literal
from spatlearn.results.specification import check_regressor
from spatlearn.results.terms import MODELS
from spatlearn.weights.matrix import Weights
from spatlearn.weights.multiplier import multiplier


def family(
    formula: str,
    data: Any,
    w: Weights,
    *,
    regressor: str | None = None,
    region: Hashable | Sequence[Hashable] | None = None,
) -> Explorer:
    """Switch rho, theta and lambda on and off, and map what each fitted model does to a change.

    The change is a rise in a regressor, or in the innovation, in one region.

    Parameters
    ----------
    formula : str
        The regression, as in "crime ~ inc + hoval".
    data : GeoDataFrame
        The map, with the formula's columns.
    w : Weights
        Who neighbours whom. It is usually row-standardised.
    regressor : str, optional
        The regressor that rises, by one unit. By default it is the first.
    region : id or list of ids, optional
        Where the change happens: by default, near the middle of the map. A list gives the
        regions that the website offers.

    Returns
    -------
    Explorer
        The diagram of the eight models, beside a map of the change in y under the one
        chosen.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> explorer = sl.explore.family("crime ~ inc + hoval", columbus, w)
    >>> list(explorer.controls)
    ['rho', 'theta', 'lam', 'change', 'region']
    """
    fits = {"slx": models.slx(formula, data, w), "ols": models.ols(formula, data)}
    design = fits["slx"].design
    known = [design.x_names[j] for j in design.lagged]
    x = known[0] if regressor is None else regressor
    check_regressor(x, known)
    parts.warn_of_other_terms(design, x)
    regions, names = parts.region_control(data, region, site=2), parts.region_names(data)
    fits |= {name: getattr(models, name)(formula, data, w) for name in PLACES if name not in fits}
    W, lowest = design.weights.sparse, min(fit.aic for fit in fits.values())
    # Both kinds of change share one colour scale, so the innovation is of about the size of beta.
    unit = 10.0 ** np.ceil(np.log10(max(abs(fit.params[x]) for fit in fits.values()) / 3))

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2, width_ratios=[1, 1.25])
        boxes = draw_nesting(
            left, {name: f"AIC {fit.aic:.1f}" for name, fit in fits.items()}, False
        )
        frame = {"boxstyle": "round,pad=0.35", "fc": INK, "ec": "none"}
        chosen = left.text(0, 0, "", ha="center", va="center", color="white", bbox=frame)
        chosen.set_animated(True)
        label = f"change in {literal(design.y_name)} (log scale)"
        show = parts.effect_map(right, data, label, unit)
        right.set_title("How far the change reaches")

        def draw(rho: str, theta: str, lam: str, change: str, region: Hashable) -> str:
            terms = tuple(switch == "on" for switch in (rho, theta, lam))
            name = next(name for name in PLACES if MODELS[name][1:] == terms)
            fit, source = fits[name], data.index.get_loc(region)
            chosen.set(position=PLACES[name], text=boxes[name].get_text())
            one = np.eye(1, len(data), source)[0]
            if change == "regressor":
                push = fit.params[x] * one + fit.params.get(f"W_{x}", 0) * (W @ one)
                what = f"One more unit of {x}"
            else:
                push, what = multiplier(W, fit.lam, unit * one), f"An innovation of {unit:g}"
            effect = multiplier(W, fit.rho, push)
            show(effect, source)
            others = np.delete(effect, source)
            reach = "and nowhere else"
            if reached := np.count_nonzero(others):
                reach = (
                    f"and by {others.sum():+.3g} in sum over {reached} of the {len(others)} others"
                )
            gap = "the lowest" if fit.aic == lowest else f"{fit.aic - lowest:.1f} above the lowest"
            return (
                f"{MODELS[name].title} ({name.upper()}): log-likelihood {fit.llf:.2f}, AIC {gap}. "
                f"{what} in region “{names[region]}” changes {design.y_name} by "
                f"{effect[source]:+.3g} there, {reach}."
            )

        return draw

    switches = {"rho": "ρ, on Wy", "theta": "θ, on WX", "lam": "λ, on Wu"}
    return Explorer(
        "Three switches, eight models",
        [
            *(Menu(name, label, ["off", "on"]) for name, label in switches.items()),
            Menu("change", "Change in", {"regressor": x, "innovation": "the innovation"}),
            regions,
        ],
        build,
        alt="A diagram of the eight nested models with the chosen one marked, beside a map of how "
        "a change in one region alters the outcome in every region under that model.",
    )
