"""Colours for classes. Each class has its own lightness, so none is lost in grey or to any eye."""

import matplotlib
import numpy as np

from spatlearn.core.arrays import Array
from spatlearn.plot.style import DIVERGING, SEQUENTIAL


def lightness(colours: Array) -> Array:
    """Give the CIE lightness of each row of red, green and blue: 0 for black, 100 for white."""
    rgb = colours[:, :3]
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    return 116 * np.cbrt(linear @ [0.2126, 0.7152, 0.0722]) - 16


def shades(name: str, start: float, stop: float, wanted: Array) -> Array:
    """Pick the colours of the wanted lightness from a stretch of a colour map."""
    colours = matplotlib.colormaps[name](np.linspace(start, stop, 256))
    return colours[np.abs(lightness(colours) - wanted[:, None]).argmin(axis=1)]


def even_steps(number: int) -> Array:
    """Space lightnesses evenly. White is left for missing values, and few classes need no black."""
    return np.linspace(92, max(92 - 24 * (number - 1), 22), number) if number > 1 else np.r_[70.0]


def sequential(number: int) -> Array:
    """Give colours from light to dark."""
    return shades(SEQUENTIAL, 0, 1, even_steps(number))


def diverging(below: int, across: int, above: int) -> Array:
    """Give blues below the centre, a neutral class across it, and reds above it.

    The two sides take turns to darken, since a blue and a red of one lightness print alike.
    """
    turn = np.r_[np.arange(below, 0, -1), np.zeros(across), np.arange(above) + 1.5]
    wanted = even_steps(len(turn))[turn.argsort().argsort()]
    if not across:
        wanted = np.minimum(wanted, 89)  # dark enough to show its hue
    blues = shades(DIVERGING, 0, 0.5, wanted[:below])
    reds = shades(DIVERGING, 0.5, 1, wanted[below + across :])
    return np.vstack([blues, np.tile([0.93, 0.92, 0.88, 1], (across, 1)), reds])
