"""Explorer: the links of each W, and the impacts that it gives (chapter 22)."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from spatlearn.core.display import number
from spatlearn.core.errors import InputError, check_choice, warn
from spatlearn.diagnostics.sensitivity import sensitivity as refit
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.maps import anchors, draw_regions, link_segments, literal
from spatlearn.plot.style import BLUE, GREY, INK, ORANGE, PALE
from spatlearn.results.specification import check_regressor

MODELS = ("sdm", "sar", "slx", "sdem", "sarar", "gns")  # those that allow a spillover
KINDS = ("direct", "indirect")
MOST_LINES = 5000  # past this, an even sample of the links is drawn


def sensitivity(
    formula: str,
    data: Any,
    w: parts.Choices,
    *,
    regressor: str | None = None,
    models: str | Sequence[str] = MODELS[:3],
    by: str = "term",
) -> Explorer:
    """Switch among several W, and see each one's links and the impacts that it gives.

    Parameters
    ----------
    formula : str
        The regression, as in "crime ~ inc + hoval".
    data : GeoDataFrame
        The map, with the formula's columns.
    w : dict of Weights
        The candidates, by name.
    regressor : str, optional
        The regressor whose impacts are shown. By default it is the first.
    models : str or list of str, default ("sdm", "sar", "slx")
        The models to fit with each W. "sdem", "sarar" and "gns" are the others on offer.
    by : {"term", "variable"}, default "term"
        Whether an impact moves one column of X, or a variable in every term that holds it.
        Choose "variable" if the formula has squares or products.

    Returns
    -------
    Explorer
        A map of the chosen W's links, beside the direct and indirect impacts under every W,
        with 95% intervals.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> choices = {k: sl.weights.knn(columbus, k).standardize() for k in (4, 8)}
    >>> explorer = sl.explore.sensitivity("crime ~ inc", columbus, choices)
    >>> list(explorer.controls)
    ['w', 'model']
    """
    names = [models] if isinstance(models, str) else list(dict.fromkeys(models))
    if not names:
        raise InputError("models= is empty. Name at least one, such as 'sdm'.")
    for name in names:
        check_choice("models", name, MODELS)
    points, choices = anchors(data), parts.weight_choices(data, w)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tables = {name: refit(name, formula, data, choices, by=by) for name in names}
    for words in dict.fromkeys(str(one.message) for one in caught):  # once, not for each model
        warn(words)
    columns = tables[names[0]].columns
    known = [c[7:] for c in columns if c.startswith("direct:") and f"{c}_se" in columns]
    if not known:
        raise InputError("There are no impacts to show. Add a regressor to the formula.")
    x = known[0] if regressor is None else regressor
    check_regressor(x, known)
    # For each model and kind of impact: the estimate, and the two ends of its interval, by W
    bars = {}
    for name, table in tables.items():
        for kind in KINDS:
            value, se = table.reindex(columns=[f"{kind}:{x}", f"{kind}:{x}_se"]).to_numpy().T
            bars[name, kind] = np.array([value, value - 1.96 * se, value + 1.96 * se])
    everything = np.append(list(bars.values()), 0)
    low, high = np.nanmin(everything), np.nanmax(everything)
    rows = np.arange(len(choices))

    def build(figure: Figure) -> Draw:
        left, *panels = figure.subplots(1, 3, width_ratios=[1.7, 1, 1])
        draw_regions(left, data).set(facecolor=PALE)
        mutual = LineCollection([], color=BLUE, linewidth=0.5, animated=True)
        one_way = LineCollection([], color=ORANGE, linewidth=0.5, animated=True)
        for links in mutual, one_way:
            left.add_collection(links, autolim=False)
        left.set_title("Links (orange: one-way)")
        marks = {}
        for ax, kind in zip(panels, KINDS, strict=True):
            ax.axvline(0, color=INK, linewidth=0.8)
            margin = 0.06 * (high - low)
            ax.set(xlim=(low - margin, high + margin), ylim=(len(rows) - 0.5, -0.5))
            ax.set(title=f"{kind.capitalize()} impact", xlabel=literal(f"of {x}"))
            ax.set_yticks(rows, [literal(str(name)) * (ax is panels[0]) for name in choices])
            lines = LineCollection([], linewidth=2, animated=True)
            ax.add_collection(lines, autolim=False)
            marks[kind] = lines, ax.scatter(0 * rows, rows, zorder=3, animated=True)

        def draw(model: str = names[0], w: Any = "") -> str:
            chosen, i = choices[w], list(choices).index(w)
            stride = 1 + chosen.n_links // (2 * MOST_LINES)
            for links, ends in zip((mutual, one_way), link_segments(chosen, points), strict=True):
                links.set_segments(list(ends[::stride]))
            colours, said = [BLUE if row == i else GREY for row in rows], []
            for kind, (lines, dots) in marks.items():
                value, lower, upper = bars[model, kind]
                lines.set_segments([[(lower[j], j), (upper[j], j)] for j in rows])
                dots.set_offsets(np.column_stack([value, rows]))
                lines.set_color(colours)
                dots.set_color(colours)
                dots.set_sizes(np.where(rows == i, 70, 20))
                centre, start, end = (number(v, 3) for v in bars[model, kind][:, i])
                said.append(f"{centre} (95% interval {start} to {end})")
            _, lower, upper = bars[model, "indirect"]
            return (
                f"W is {chosen.description}. A region has {chosen.n_links / chosen.n:.1f} "
                f"neighbours on average. In the {model.upper()}, the direct impact of {x} is "
                f"{said[0]} and the indirect impact is {said[1]}. The indirect interval excludes "
                f"zero for {(lower * upper > 0).sum()} of the {len(rows)} W."
                + f" One link in {stride} is drawn."
                * (stride > 1)
            )

        return draw

    menu = Menu("model", "Model", {name: name.upper() for name in names})
    return Explorer(
        "Does the answer depend on W?",
        [*parts.weight_control(choices), menu],
        build,
        alt="A map with the links of the chosen W, beside the direct and indirect impacts under "
        "every W, with 95% intervals. The chosen W's are picked out.",
    )
