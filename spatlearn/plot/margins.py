"""Legends beside or under a map, in room that is taken from the map and not from its neighbours."""

import textwrap
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox, ScaledTranslation

COMPACT: dict[str, Any] = {
    "alignment": "left",
    "borderaxespad": 0.3,
    "borderpad": 0.2,
    "columnspacing": 1.2,
    "frameon": False,
    "handleheight": 1.0,
    "handlelength": 1.5,
    "handletextpad": 0.5,
    "labelspacing": 0.3,
}


def shape_of(ax: Axes) -> float:
    """Give a map's height over its width."""
    aspect = ax.get_aspect()
    return ax.get_data_ratio() * (1 if isinstance(aspect, str) else aspect)


def wrapped(title: str, points: float, size: float) -> str:
    """Break a title into lines of about so many points, unless it has lines or mathematics."""
    if "\n" in title or "$" in title.replace(r"\$", ""):
        return title
    return textwrap.fill(title, max(int(points / (0.58 * size)), 8))


def legend_size() -> float:
    """Give the size of a legend's type, in points."""
    return FontProperties(size=matplotlib.rcParams["legend.fontsize"]).get_size_in_points()


class Margins:
    """Shrink a map, whenever it is drawn, until it and its legends fit in the place of its Axes.

    Matplotlib calls this as the Axes' locator, so it holds with any layout engine or none.
    """

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self.figure: Any = ax.figure
        self.beside: list[Artist] = []
        self.below: list[Artist] = []
        self.keys: list[Artist] = []
        self.title = ""
        self.laid_out = self.figure.get_layout_engine() is not None  # savefig hides the engine
        earlier: Any = ax.get_axes_locator()  # an inset has one, which gives its place
        self.inset: Any = earlier.inset if isinstance(earlier, Margins) else earlier
        ax.set_axes_locator(self)

    def get_subplotspec(self) -> Any:
        """Tell `tight_layout` that the Axes keeps its place in the grid."""
        return self.ax.get_subplotspec()

    def __call__(self, ax: Any, renderer: Any) -> Bbox:
        place, shape = self.place(), shape_of(ax)
        if ax.get_aspect() == "auto":  # no longer a map
            return place.transformed(self.figure.transSubfigure.inverted())
        alike = self.alike()
        right, under = np.max([one.needs() for one in alike], axis=0)
        place.y1 -= max(one.headroom() for one in alike)
        width = min(place.width - right, (place.height - under) / shape)
        width = max(width, 0.1 * min(place.width, place.height / shape))
        # A legend is centred on the map, and may be the wider or the taller of the two.
        wide = max([width, *(box.width for box in self.boxes(self.below))])
        tall = max([width * shape, *(box.height for box in self.boxes(self.beside))])
        whole = Bbox.from_bounds(0, 0, wide + right, tall + under).anchored(ax.get_anchor(), place)
        x, y = whole.x0 + (wide - width) / 2, whole.y0 + under + (tall - width * shape) / 2
        box = Bbox.from_bounds(x, y, width, width * shape)
        return box.transformed(self.figure.transSubfigure.inverted())

    def place(self) -> Bbox:
        """Give the room for the map and its legends, in pixels."""
        box = self.inset(self.ax, None) if self.inset else self.ax.get_position(original=True)
        return box.transformed(self.figure.transSubfigure)

    def boxes(self, artists: list[Artist]) -> list[Bbox]:
        """Measure those of the artists that are still shown."""
        shown = [one for one in artists if one.get_visible() and one in self.ax.get_children()]
        return [box for one in shown if (box := one.get_tightbbox()) is not None]

    def needs(self) -> tuple[float, float]:
        """Give the pixels that are needed to the right of the map and under it."""
        right = [box.x1 - self.ax.bbox.x1 for box in self.boxes(self.beside)]
        under = [self.ax.bbox.y0 - box.y0 for box in self.boxes(self.below)]
        return max([0, *right]), max([0, *under])

    def headroom(self) -> float:
        """Give the pixels for the title, which a layout engine misjudges on a map that moves."""
        title = self.ax.title
        if not title.get_text() or not self.laid_out:
            return 0
        return max(title.get_window_extent().y1 - self.ax.bbox.y1, 0)

    def alike(self) -> list["Margins"]:
        """List the figure's maps of this shape and layout, which should be drawn at one size."""
        return [self] + [
            other
            for ax in self.figure.axes
            if isinstance(other := ax.get_axes_locator(), Margins)
            and other is not self
            and bool(other.beside) == bool(self.beside)
            and np.allclose(other.place().size, self.place().size, rtol=0.01)
            and np.isclose(shape_of(ax), shape_of(self.ax))
        ]

    def room(self) -> tuple[float, float]:
        """Estimate the width and height, in points, that are free once the figure is laid out."""
        width, height = np.array(self.place().size) * (1.15 if self.laid_out else 1)
        right, under = self.needs()
        return (width - right) * 72 / self.figure.dpi, (height - under) * 72 / self.figure.dpi

    def anchor(self, beside: bool) -> Any:
        """Give a transform, in inches, from the middle of the map's right or lowest edge."""
        drop = 0 if beside else self.needs()[1] / self.figure.dpi
        inches = self.figure.dpi_scale_trans
        x, y = (1, 0.5) if beside else (0.5, 0)
        edge = ScaledTranslation(x, y, self.ax.transAxes)  # type: ignore[arg-type]
        return inches + edge + ScaledTranslation(0, -drop, inches)

    def add_colour_bar(self, colours: Any, label: str, extend: str) -> None:
        """Put a continuous scale beside a tall map, or under a wide one."""
        width, height = self.room()
        shape = shape_of(self.ax)
        beside = min(width - 50, height / shape) > min(width, (height - 45) / shape) or shape > 0.6
        points = 0.65 * (height if beside else width)
        length = points / 72
        bounds = (0.08, -length / 2, 0.13, length) if beside else (-length / 2, -0.2, length, 0.13)
        bar = self.ax.inset_axes(bounds, transform=self.anchor(beside))
        look = {"orientation": "vertical" if beside else "horizontal", "extend": extend}
        self.figure.colorbar(colours, cax=bar, label=wrapped(label, 1.3 * points, 10), **look)
        (self.beside if beside else self.below).append(bar)

    def add_keys(self, keys: list[Any], title: str | None = None) -> None:
        """Add lines to the legend, and put it where it leaves the largest map."""
        self.keys, self.title = self.keys + keys, self.title if title is None else title
        if old := self.ax.get_legend():
            old.remove()
        self.beside = [one for one in self.beside if not isinstance(one, Legend)]
        self.below = [one for one in self.below if not isinstance(one, Legend)]
        width, height = self.room()
        beside, columns, size = self.arrangement(width, height)
        title = wrapped(self.title, min(14 * size, width / 2) if beside else 0.9 * width, size)
        legend = self.ax.legend(
            handles=self.keys,
            title=title,
            ncols=columns,
            fontsize=size,
            title_fontsize=size,
            loc="center left" if beside else "upper center",
            bbox_to_anchor=(0, 0),
            bbox_transform=self.anchor(beside),
            **COMPACT,
        )
        (self.beside if beside else self.below).append(legend)

    def arrangement(self, width: float, height: float) -> tuple[bool, int, float]:
        """Choose a side, a number of columns and a size of type. Type shrinks only if it must."""
        full, shape, number = legend_size(), shape_of(self.ax), len(self.keys)
        trial = Legend(self.ax, self.keys, [str(k.get_label()) for k in self.keys], **COMPACT)
        ems = trial.get_window_extent().width * 72 / self.figure.dpi / full
        ems = max(ems, 11) + 1  # so that short labels do not arrange one map unlike its neighbours
        has_bar = any(isinstance(one, Axes) for one in self.beside + self.below)
        for size in np.linspace(full, min(full, 5), 9):
            line = 1.4 * size
            columns = int(np.clip(width // (ems * size), 1, number))
            rows = -(-number // columns)
            lines = wrapped(self.title, 0.9 * width, size).count("\n") + 1
            under = min(width, (height - (rows + lines) * line) / shape)
            if ems * size > 1.1 * width:
                under = 0
            lines = wrapped(self.title, min(14 * size, width / 2), size).count("\n") + 1
            right = min(width - ems * size, height / shape)
            if has_bar or (number + lines) * line > 0.9 * height:
                right = 0
            if max(right, under) > (0.65 if size > 7 else 0.5) * min(width, height / shape):
                break
        beside = right > 0 and right > 0.9 * under
        return beside, 1 if beside else -(-number // rows), float(size)
