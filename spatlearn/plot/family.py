"""The eight models, and how each nests in the others."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Text

from spatlearn.plot.style import BLUE, GREEN, INK, ORANGE, PALE, axes
from spatlearn.results.terms import MODELS

PLACES = {
    "gns": (0, 3),
    "sdm": (-1, 2),
    "sarar": (0, 2),
    "sdem": (1, 2),
    "sar": (-1, 1),
    "slx": (0, 1),
    "sem": (1, 1),
    "ols": (0, 0),
}
# In the order of a model's terms: lag, durbin, error.
ARROWS = [
    (r"$\rho = 0$", BLUE, "-"),
    (r"$\theta = 0$", ORANGE, "--"),
    (r"$\lambda = 0$", GREEN, ":"),
]


def nesting(
    notes: Mapping[str, str] | None = None, *, common_factor: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the eight linear models, with an arrow for each term dropped.

    Parameters
    ----------
    notes : dict, optional
        A second line for any box, such as its AIC, by the model's name in lower case.
    common_factor : bool, default False
        Whether to add the arrow from the SDM to the SEM, which is the restriction theta =
        -rho beta.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> ax = sl.plot.nesting({"sdm": "start here"}, common_factor=True)
    """
    ax = axes(ax, (6, 4.4))
    draw_nesting(ax, notes, common_factor)
    return ax


def draw_nesting(ax: Axes, notes: Mapping[str, str] | None, common_factor: bool) -> dict[str, Text]:
    """Draw the diagram, and return each model's box."""
    boxes = {}
    for name, place in PLACES.items():
        note = f"\n{notes[name]}" if notes and name in notes else ""
        frame = {"boxstyle": "round,pad=0.35", "fc": PALE, "ec": "none"}
        boxes[name] = ax.text(*place, name.upper() + note, ha="center", va="center", bbox=frame)

    def arrow(rich: str, simple: str, colour: str, dash: str) -> None:
        style = {"arrowstyle": "-|>", "color": colour, "ls": dash, "lw": 1.4}
        ends = {"patchA": boxes[rich].get_bbox_patch(), "patchB": boxes[simple].get_bbox_patch()}
        ax.annotate("", PLACES[simple], PLACES[rich], arrowprops=style | ends, zorder=4)

    for rich, simple in permutations(PLACES, 2):
        dropped = np.subtract(MODELS[rich][1:], MODELS[simple][1:], dtype=int)
        if dropped.min() == 0 and dropped.sum() == 1:
            arrow(rich, simple, *ARROWS[dropped.argmax()][1:])
    if common_factor:
        arrow("sdm", "sem", INK, "-.")
    kinds = ARROWS + [(r"$\theta = -\rho\beta$", INK, "-.")] * common_factor
    keys = [Line2D([], [], color=colour, ls=dash, label=label) for label, colour, dash in kinds]
    ax.legend(handles=keys, loc="lower center", ncols=len(keys))
    ax.set(xlim=(-1.4, 1.4), ylim=(-0.8, 3.35))
    ax.set_axis_off()
    return boxes
