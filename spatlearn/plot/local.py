"""Maps and charts of a GWR."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from spatlearn.core.errors import InputError
from spatlearn.core.labels import column
from spatlearn.plot.maps import HALO, has_areas, overlay, per_region
from spatlearn.plot.margins import Margins
from spatlearn.plot.shading import choropleth
from spatlearn.plot.style import BLUE, GREY, ORANGE, axes, literal
from spatlearn.results.gwr import GWRFit

MASK = "#C4C4C4"  # on no colour scale, so that it cannot be read as a small coefficient


def _check(fit: object) -> GWRFit:
    if not isinstance(fit, GWRFit):
        raise InputError(f"This plot needs the result of sl.gwr, not {type(fit).__name__}.")
    return fit


def _stipple(ax: Axes, data: Any, hidden: Any, key: Patch) -> None:
    """Grey out regions, and dot them so that they are like no class when printed in grey."""
    regions: Any = ax.collections[-1]
    look: dict[str, Any] = {"facecolor": MASK, "linewidth": regions.get_linewidth()}
    if has_areas(data):
        look["hatch"] = "..."
        key.set_hatch("...")
    else:
        look["sizes"] = regions.get_sizes()
    if hidden.any():
        overlay(ax, data[hidden]).set(**look)


def local_coefficient(
    data: Any,
    fit: GWRFit,
    name: str,
    *,
    alpha: float | None = 0.05,
    adjust: bool = True,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Map one coefficient of a GWR, in grey where it is not significant.

    Parameters
    ----------
    data : GeoDataFrame
        The map that the model was fitted to.
    fit : GWRFit
        The result of `sl.gwr`.
    name : str
        The coefficient: a column of `fit.params`.
    alpha : float or None, default 0.05
        The significance level. None hides nothing.
    adjust : bool, default True
        Whether to lower that level for the number of tests, as `fit.adjusted_alpha` does.
        Without it, more places look significant by chance.
    ax : Axes, optional
        Where to draw. By default, in a new figure.
    **options : keywords
        Further options of `choropleth`, such as `title` or `limits`. The scale is centred
        on zero unless you give `center`.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> fit = sl.gwr("crime ~ inc + hoval", columbus, k=20)
    >>> ax = sl.plot.local_coefficient(columbus, fit, "inc")
    """
    values = column(_check(fit).params, name)
    values = values.reindex(data.index) if fit.design.dropped else values
    options = {"center": 0, "label": f"coefficient of {literal(name)}", **options}
    ax = choropleth(data, values, ax=ax, **options)
    if alpha is not None:
        clear = fit.significant(alpha, adjust=adjust)[name].reindex(values.index, fill_value=True)
        hidden = ~per_region(data, clear).to_numpy(dtype=bool)
        words = f"not significant ({hidden.sum():,} of {fit.nobs:,})"
        key = Patch(facecolor=MASK, edgecolor=GREY, linewidth=0.5, label=words)
        if isinstance(margins := ax.get_axes_locator(), Margins):
            _stipple(ax, data, hidden, key)
            if options.get("legend", True):
                margins.add_keys([key])
            return ax
        overlay(ax, data).set_facecolor([to_rgba(MASK, float(one)) for one in hidden])
        missing = ax.get_legend()
        keys = [key, *(missing.get_patches() if missing else [])]
        ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0.02), handlelength=1.2)
    return ax


def bandwidth_search(fit: GWRFit, *, ax: Axes | None = None) -> Axes:
    """Draw the score of each bandwidth that `sl.gwr` tried, and mark the best.

    Where the curve is flat, the data say little about the bandwidth.

    Parameters
    ----------
    fit : GWRFit
        The result of `sl.gwr`, which must have searched for its bandwidth and not been
        given it.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> georgia = sl.datasets.load("georgia")
    >>> fit = sl.gwr("pct_bach ~ pct_pov + pct_fb", georgia, bandwidth="cv")
    >>> ax = sl.plot.bandwidth_search(fit)
    """
    if _check(fit).search is None:
        raise InputError("This fit was given its bandwidth. Fit with bandwidth='cv' or k='aicc'.")
    scores, ax = fit.search[np.isfinite(fit.search)], axes(ax)
    best, least = scores.idxmin(), scores.min()
    ax.plot(scores.index, scores, ".-" if len(scores) < 80 else "-", color=BLUE, markersize=4)
    ax.plot(best, least, "o", color=ORANGE)
    digits = ",.0f" if best >= 100 else ".3g"
    place: Any = {"xytext": (0, -7), "textcoords": "offset points", "ha": "center", "va": "top"}
    ax.annotate(f"best: {best:{digits}}", (best, least), size=9, path_effects=HALO, **place)
    # The shortest bandwidths can score so badly that they would flatten the rest.
    depth = 2.5 * (scores.iloc[-1] - least) or scores.median() - least
    shown = np.flatnonzero(scores <= least + depth)
    if (height := min(depth, scores.max() - least)) > 0:
        ax.set_ylim(least - 0.15 * height, least + 1.05 * height)
    low, high = scores.index[max(shown[0] - 1, 0)], scores.index[-1]
    pad = max((high / low) ** 0.09, 1.05)
    unit = fit.places.unit
    label = "k, in neighbours" if fit.k else "bandwidth" + f" ({unit})" * bool(unit)
    ax.set(xscale="log", xlabel=label, ylabel={"cv": "CV score", "aicc": "AICc"}[scores.name])
    ax.set_xlim(low / pad, high * pad)
    crowding = np.log10(high / low) * (1 if high < 10_000 else 2)  # long numbers need more room
    steps = (1, 2, 5) if crowding < 2 else (1, 3) if crowding < 3 else (1,)
    ax.xaxis.set_major_locator(LogLocator(subs=steps))
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.tick_params(which="minor", labelbottom=False)
    return ax
