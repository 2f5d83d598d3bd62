"""The one frame behind every explorer: declare it once, use it in Jupyter and on the website."""

import io
import os
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from spatlearn.core.console import printable
from spatlearn.core.errors import InputError, suggest
from spatlearn.explore import live, static
from spatlearn.explore.controls import Control
from spatlearn.plot.style import STYLE

Draw = Callable[..., str]


class Explorer:
    """A picture that follows its controls.

    It displays itself as the last line of a cell.

    Parameters
    ----------
    title : str
        The heading above it.
    controls : list of Slider or Menu
        What the reader can change. They are kept by name, in the dict `controls`.
    build : function
        `build(figure)` lays a matplotlib figure out once, and returns `draw(**values)`.
        That takes each control's value by its name, updates the artists and returns a
        caption. Only artists with `animated=True` are drawn again; an Axes whose limits
        change should be animated as a whole.
    alt : str
        A description of the picture, for a reader who cannot see it.
    size : (float, float), default (8.2, 3.7)
        The figure's width and height, in inches.

    Examples
    --------
    >>> def build(figure):
    ...     ax = figure.subplots()
    ...     (line,) = ax.plot(range(8), [0] * 8, "o-", animated=True)
    ...     ax.set(ylim=(0, 1.05), xlabel="round", ylabel="response")
    ...     def draw(rho):
    ...         line.set_ydata([rho**k for k in range(8)])
    ...         return f"All the rounds add up to {1 / (1 - rho):.1f}."
    ...     return draw
    >>> slider = sl.explore.Slider("rho", "ρ", [0.2, 0.5, 0.8])
    >>> rounds = sl.explore.Explorer("Rounds", [slider], build, alt="A curve.")
    >>> rounds.render(rho=0.8)[1]
    'All the rounds add up to 5.0.'
    """

    def __init__(
        self,
        title: str,
        controls: Sequence[Control],
        build: Callable[[Figure], Draw],
        *,
        alt: str,
        size: tuple[float, float] = (8.2, 3.7),
    ) -> None:
        self.title, self.alt = title, alt
        self.controls = {control.name: control for control in controls}
        with matplotlib.rc_context(STYLE):
            self._figure = Figure(figsize=size)
            self._canvas = FigureCanvasAgg(self._figure)
            self._draw = build(self._figure)
            self._draw(**self._complete({}))
            moving = self._figure.findobj(lambda artist: artist.get_animated())
            self._moving = sorted(moving, key=lambda artist: artist.get_zorder())
            self._canvas.draw()  # leaves out what is animated
        self._figure.set_layout_engine("none")
        self.pixels = self._canvas.get_width_height()
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)

    def _complete(self, values: dict[str, Any]) -> dict[str, Any]:
        for name in values.keys() - self.controls.keys():
            raise InputError(f"There is no control {name!r}. {suggest(name, self.controls)}")
        return {
            name: control.find(values[name]) if name in values else control.value
            for name, control in self.controls.items()
        }

    def render(self, **values: Any) -> tuple[Image.Image, str]:
        """Draw the picture at one setting, to save it or to read its caption.

        Parameters
        ----------
        **values : keywords
            A value for any control, by its name. It must be one of that control's `options`.
            The other controls are at their starting values.

        Returns
        -------
        picture : PIL.Image.Image
            The picture. `picture.save("shock.png")` writes it to a file.
        caption : str
            What it shows, in words.

        Examples
        --------
        >>> explorer = sl.explore.spillover(sl.datasets.load("columbus"))
        >>> picture, caption = explorer.render(rho=0.8)
        >>> print(caption.split(". ")[0])
        A shock of 1 in region “25” ends as 1.233 there
        """
        with matplotlib.rc_context(STYLE):
            caption = self._draw(**self._complete(values))
            self._canvas.restore_region(self._background)
            for artist in self._moving:
                self._figure.draw_artist(artist)
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB"), caption

    def encoded(self, values: dict[str, Any], **options: Any) -> tuple[bytes, str]:
        """Give the picture as the bytes of an image file, and its caption."""
        image, caption = self.render(**values)
        out = io.BytesIO()
        image.save(out, **options)
        return out.getvalue(), caption

    @cached_property
    def widget(self) -> Any:
        """The live form, made of ipywidgets."""
        return live.widget(self)

    def to_html(self) -> str:
        """Return the form that needs no kernel: HTML that holds a picture for each setting."""
        return static.page(self)

    def __repr__(self) -> str:
        return printable(f"Explorer: {self.title} (run this cell to use it)")

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any] | tuple[dict[str, Any], ...]:
        static_form = os.environ.get("SPATLEARN_STATIC")  # set while the website is built
        if static_form and static_form != "metadata":
            return {"text/html": self.to_html()}
        shown = live.view(self.widget) | {"text/plain": repr(self)}
        if static_form:  # both forms, so that one run serves the tests and the website
            return shown, {"spatlearn_static": self.to_html()}
        return shown
