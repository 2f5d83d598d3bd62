"""The look of the book's figures, in colours that colour-blind readers can tell apart."""

from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.rcsetup import cycler

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#6B6B6B"
PALE, INK = "#EFEFEF", "#222222"
COLOURS = [BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", INK]
SEQUENTIAL, DIVERGING = "YlGnBu", "RdBu_r"

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.wspace": 0.06,
    "figure.dpi": 110,
    "figure.facecolor": "white",
    "figure.figsize": (6.4, 3.8),
    "font.size": 10,
    "legend.fontsize": 9,
    "legend.frameon": False,
}


def use_style() -> None:
    """Give all later matplotlib figures the look of the book.

    Call it once, at the top of a notebook. It changes matplotlib's `rcParams`.

    Examples
    --------
    >>> sl.plot.use_style()
    """
    import matplotlib.pyplot as plt

    plt.switch_backend(plt.get_backend())  # Jupyter's backend sets its own defaults on first use
    matplotlib.rcParams.update(STYLE)


def axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return the given Axes, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def literal(text: object) -> str:
    """Keep matplotlib from reading a name with dollar signs as mathematics."""
    return str(text).replace("$", r"\$")
