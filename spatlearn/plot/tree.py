"""A strategy for choosing a model, drawn as a tree with the path taken marked."""

import textwrap
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

from matplotlib.axes import Axes

from spatlearn.core.errors import InputError, check_choice
from spatlearn.diagnostics.selection import TREES, Node, Selection
from spatlearn.plot.style import BLUE, GREY, INK, axes

LIT = "#D6EAF6"


def decision_tree(selection: Selection | str, *, ax: Axes | None = None) -> Axes:
    """Draw a strategy for choosing a model as a tree, with the path that was taken.

    Parameters
    ----------
    selection : Selection or str
        The result of `sl.select`. Or "anselin" or "elhorst", for that strategy's bare tree.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> chosen = sl.select("crime ~ inc + hoval", columbus, w)
    >>> ax = sl.plot.decision_tree(chosen)
    """
    if isinstance(selection, str):
        check_choice("selection", selection, TREES)
    elif not isinstance(selection, Selection):
        raise InputError("Pass the result of sl.select, or the name of a strategy.")
    strategy = selection if isinstance(selection, str) else selection.strategy
    ax = axes(ax, (7.6, 3.0 if strategy == "anselin" else 4.0))
    mark = draw_tree(ax, strategy)
    if isinstance(selection, Selection):
        mark(selection)
    return ax


def draw_tree(ax: Axes, strategy: str) -> Callable[[Selection], None]:
    """Draw the tree, and return a function that marks one path on it."""
    parts: dict[tuple[str, ...], list[Any]] = {}  # the box, line and label that a path ends in
    columns = count()

    def place(node: Node | str, path: tuple[str, ...]) -> float:
        y, text = -len(path), str(node).upper()
        if isinstance(node, Node):
            xs = [place(child, (*path, answer)) for answer, child in node.branches.items()]
            x = (xs[0] + xs[-1]) / 2 if len(xs) % 2 == 0 else xs[len(xs) // 2]
            text = textwrap.fill(node.question.replace(" = ", "\xa0=\xa0"), 17 if path else 40)
            for answer, end in zip(node.branches, xs, strict=True):
                fork = y - 0.42
                (line,) = ax.plot([x, x, end, end], [y, fork, fork, y - 1], color=GREY, lw=0.8)
                label = ax.annotate(answer, (end, fork), (4, -3), textcoords="offset points")
                label.set(va="top", size=8.5, color=INK)
                parts[(*path, answer)] += [line, label]
        else:
            x = next(columns)
        shape = "square,pad=0.4" if isinstance(node, Node) else "round,pad=0.45,rounding_size=0.8"
        box = {"boxstyle": shape, "facecolor": "white", "edgecolor": GREY, "linewidth": 0.8}
        parts[path] = [ax.text(x, y, text, ha="center", va="center", size=9, bbox=box, zorder=4)]
        return x

    place(TREES[strategy], ())
    ax.set(xlim=(-0.55, next(columns) - 0.45), ylim=(-max(map(len, parts)) - 0.25, 0.25))
    ax.set_axis_off()

    def mark(selection: Selection) -> None:
        taken: Sequence[str] = tuple(selection.answers)
        for path, (text, *edge) in parts.items():
            on, last = taken[: len(path)] == path, taken == path
            colour = BLUE if on else GREY
            fill = BLUE if last else LIT if on else "white"
            text.get_bbox_patch().set(
                facecolor=fill, edgecolor=colour, linewidth=1.6 if on else 0.8
            )
            text.set(color="white" if last else INK if on else GREY, weight=700 if last else 400)
            if edge:
                edge[0].set(color=colour, linewidth=2.4 if on else 0.8, zorder=3 if on else 2)
                edge[1].set(color=colour, weight=700 if on else 400)

    return mark
