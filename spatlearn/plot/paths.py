"""The path of a shock in a dynamic panel."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from spatlearn.plot.style import BLUE, GREY, ORANGE, axes, literal
from spatlearn.results.result import check_result


def response(
    fit: Any, name: str, periods: int = 10, *, permanent: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the direct and the indirect impact in each period after a regressor rises by 1.

    Parameters
    ----------
    fit : DynamicFit
        From `sl.panel` with `dynamic=`.
    name : str
        The regressor.
    periods : int, default 10
        How many periods to follow.
    permanent : bool, default False
        Whether the regressor stays up, or falls back after one period.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The paths of `fit.response`, each in its 95% band.

    Examples
    --------
    >>> states = sl.datasets.load("cigar")
    >>> w = sl.datasets.weights("cigar").standardize()
    >>> fit = sl.panel("log(sales) ~ log(price / cpi)", states, w, model="sdm",
    ...                effects="twoway", dynamic="spacetime")
    >>> ax = sl.plot.response(fit, "log(price / cpi)", 20, permanent=True)
    """
    table, ax = check_result(fit).response(name, periods, permanent=permanent), axes(ax)
    for kind, colour, style in ("direct", BLUE, "o-"), ("indirect", ORANGE, "s--"):
        if table[kind].any():
            ax.plot(table.index, table[kind], style, color=colour, ms=3.5, label=kind)
            band = table[f"{kind}_lower"], table[f"{kind}_upper"]
            ax.fill_between(table.index, *band, color=colour, alpha=0.15, linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel(
        f"periods after a {'lasting' if permanent else 'one-period'} rise in {literal(name)}"
    )
    ax.set_ylabel(f"change in {literal(fit.design.y_name)},\nwith 95% interval")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax
