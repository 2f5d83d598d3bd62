"""From a map's options to its classes: their breaks, labels and colours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, Normalize

from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, check_integer, check_number
from spatlearn.plot import palettes
from spatlearn.plot.class_labels import break_labels, range_labels, value_labels
from spatlearn.plot.schemes import class_breaks, equal_interval, find_scheme, given_breaks

DEFAULT_K = 5


@dataclass(frozen=True)
class Classes:
    """The breaks between classes, and a label and a colour for each class."""

    breaks: Array
    labels: list[str]
    colours: Array

    def shading(self, values: Array) -> dict[str, Any]:
        """Give the properties that colour a collection by the class of each value."""
        return {
            "array": np.ma.array(np.searchsorted(self.breaks, values), mask=np.isnan(values)),
            "cmap": ListedColormap(self.colours),
            "norm": Normalize(-0.5, len(self.colours) - 0.5),
        }


def classify(
    values: Array, scheme: Any, k: int, center: float | None, limits: Any
) -> Classes | None:
    """Make the classes that the options of `choropleth` ask for, or None with no scheme."""
    if not isinstance(scheme, str) and k != DEFAULT_K:
        raise InputError(
            f"k={k!r} counts the classes of a named scheme. Use scheme='quantiles', or leave k out."
        )
    if scheme is None:
        return None
    if center is not None:
        check_number("center", center)
    y = np.sort(values[~np.isnan(values)])
    if isinstance(scheme, str):
        return _by_scheme(y, scheme, k, center, limits)
    if limits is not None:
        raise InputError("A list of breaks fixes the scale already. Leave limits out.")
    breaks = given_breaks(scheme)
    colours = _colours(np.r_[-np.inf, breaks], np.r_[breaks, np.inf], center)
    # An empty top class is not listed, but keeps its colour, so that equal breaks colour alike.
    listed = len(breaks) + int(y[-1] > breaks[-1])
    return Classes(breaks, break_labels(y, breaks)[:listed], colours[:listed])


def _by_scheme(y: Array, scheme: str, k: int, center: float | None, limits: Any) -> Classes:
    check_integer("k", k, 2)
    low, high = (y[0], y[-1]) if limits is None else _checked(limits)
    equal = find_scheme(scheme) is equal_interval
    inside = np.r_[low, high] if equal else y[(low <= y) & (y <= high)]
    if not len(inside):
        raise InputError(f"No value lies within limits={limits!r}. Leave limits out.")
    breaks = np.array(class_breaks(inside, scheme, k=k))
    distinct = np.unique(y)
    if limits is None and np.array_equal(distinct[:-1], breaks):
        return Classes(breaks, value_labels(distinct), _colours(distinct, distinct, center))
    if center is not None and low < center < high:
        near = np.abs(breaks - center) < 1e-12 * (high - low)
        breaks = np.sort(np.r_[breaks[~near], center])
    colours = _colours(np.r_[low, breaks], np.r_[breaks, high], center)
    return Classes(breaks, range_labels(y, breaks, low, high), colours)


def _checked(limits: Any) -> tuple[float, float]:
    if np.shape(limits) == (2,):
        for limit in limits:
            check_number("Each of the limits", limit)
        low, high = limits
        if low < high:
            return float(low), float(high)
    raise InputError(f"limits must be a low and a high number, such as (0, 100), not {limits!r}.")


def _colours(lower: Array, upper: Array, center: float | None) -> Array:
    if center is None:
        return palettes.sequential(len(lower))
    below = int(((upper <= center) & (lower < center)).sum())
    above = int(((lower >= center) & (upper > center)).sum())
    return palettes.diverging(below, len(lower) - below - above, above)
