"""The schemes that cut a variable into classes (chapter 1). A break belongs to the lower class."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from spatlearn.core import labels as ids
from spatlearn.core.arrays import Array, Positions
from spatlearn.core.errors import InputError, check_integer, count, listing, warn


def equal_interval(y: Array, k: int) -> Array:
    """Cut the range of the sorted values into k equal lengths."""
    width = (y[-1] - y[0]) / k
    return np.arange(y[0] + width, y[-1] + width, width)[: k - 1] if width else y[:0]


def quantiles(y: Array, k: int) -> Array:
    """Put as many of the sorted values in each class as ties allow."""
    if len(distinct := np.unique(y)) < k:
        return distinct[:-1]
    percent = np.arange(100 / k, 100, 100 / k)[: k - 1]
    place = percent / 100 * (len(y) - 1)
    below, above = y[np.floor(place).astype(int)], y[np.ceil(place).astype(int)]
    # Rounding error must not move a break off a tied value.
    return np.clip(stats.scoreatpercentile(y, percent), below, above)


def fisher_jenks(y: Array, k: int) -> Array:
    """Minimise the sum of squares within the classes, by adding one class at a time."""
    distinct, counts = np.unique(y, return_counts=True)
    if len(distinct) <= k:
        return distinct[:-1]
    # Running sums start from the middle, so that an outlier costs the others no precision.
    middle = len(distinct) // 2
    terms = counts * (distinct - distinct[middle]) ** np.arange(3)[:, None]
    left, right = terms[:, :middle][:, ::-1].cumsum(axis=1), terms[:, middle:].cumsum(axis=1)
    sums = np.hstack([-left[:, ::-1], np.zeros((3, 1)), right])

    def squares(start: Positions, stop: Positions) -> Array:
        n, total, total_of_squares = sums[:, stop] - sums[:, start]
        return np.maximum(total_of_squares - total**2 / n, 0)

    stops = np.arange(1, len(distinct) + 1)
    least, starts = np.r_[np.inf, squares(np.zeros_like(stops), stops)], []
    for _ in range(k - 1):
        least, start = _add_class(least, squares)
        starts.append(start)
    cuts = [len(distinct)]
    for start in reversed(starts):
        cuts.append(start[cuts[-1]])
    return distinct[np.array(cuts[:0:-1], dtype=int) - 1]


def _add_class(
    least: Array, squares: Callable[[Positions, Positions], Array]
) -> tuple[Array, Positions]:
    """Give, for the first i values, the least sum with one more class, and where that class starts.

    The best start never moves left as i grows. So each round solves the i that lie halfway
    between solved ones, and tries only the starts between theirs: n log n steps in all.
    """
    n = len(least) - 1
    better, best = np.full(n + 1, np.inf), np.zeros(n + 1, dtype=np.intp)
    for step in 2 ** np.arange(n.bit_length())[::-1]:
        stop = np.arange(step, n + 1, 2 * step)
        last = np.where(stop + step <= n, best[np.minimum(stop + step, n)], n)
        last = np.minimum(last, stop - 1)
        first = np.minimum(best[stop - step], last)
        tries = last - first + 1
        offset, owner = tries.cumsum() - tries, np.repeat(np.arange(len(stop)), tries)
        start = first[owner] + np.arange(tries.sum()) - offset[owner]
        total = least[start] + squares(start, stop[owner])
        better[stop] = np.minimum.reduceat(total, offset)
        tied = total <= better[stop][owner] * (1 + 1e-12)
        best[stop] = np.minimum.reduceat(np.where(tied, start, n), offset)
    return better, best


SCHEMES = {
    "quantiles": quantiles,
    "equalinterval": equal_interval,
    "fisherjenks": fisher_jenks,
    "naturalbreaks": fisher_jenks,
}
CHOICES = "Use 'quantiles', 'equal_interval', 'fisher_jenks', or a list of breaks such as [10, 20]."


def find_scheme(name: Any) -> Callable[[Array, int], Array]:
    """Look up a scheme, whatever its capitals and underscores."""
    plain = re.sub(r"[\s_-]", "", str(name).lower())
    if plain not in SCHEMES:
        raise InputError(
            f"scheme={name!r} is not known. {CHOICES} For another of mapclassify's schemes, pass "
            "its breaks, as in scheme=mapclassify.BoxPlot(values).bins."
        )
    return SCHEMES[plain]


def given_breaks(scheme: Any) -> Array:
    """Check a user's breaks. Infinite ones add nothing, since the end classes are open."""
    try:
        breaks = np.array(list(scheme), dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"scheme={scheme!r} is no name and no list of numbers. {CHOICES}"
        ) from None
    if breaks.ndim != 1 or np.isnan(breaks).any() or not np.isfinite(breaks).any():
        raise InputError(f"scheme needs at least one finite break, and no missing one. {CHOICES}")
    if (breaks[1:] <= breaks[:-1]).any():
        raise InputError(f"The breaks must rise. Use scheme={np.unique(breaks).tolist()}.")
    return breaks[np.isfinite(breaks)]


def finite_or_missing(series: pd.Series) -> Array:
    """Convert to floats, with NaN for whatever has no place on a scale."""
    infinite = series.isin([np.inf, -np.inf]).to_numpy(dtype=bool)
    known = series.notna().to_numpy() & ~infinite
    if not known.any():
        problem = "missing or infinite" if infinite.any() else "missing"
        raise InputError(f"Every value is {problem}, so there is nothing to map. Check the column.")
    values = np.full(len(series), np.nan)
    values[known] = ids.numbers(series[known], "The variable")
    if infinite.any():
        warn(
            f"The variable is infinite, and is treated as missing, for "
            f"{count(infinite.sum(), 'region')}: {listing(series.index[infinite])}. "
            "Look for a division by zero or the logarithm of zero."
        )
    return values


def class_breaks(values: Any, scheme: str = "quantiles", *, k: int = 5) -> list[float]:
    """Find the breaks between the classes of a map.

    Parameters
    ----------
    values : Series or array
        The variable. Missing values are left out.
    scheme : str
        "quantiles", "equal_interval" or "fisher_jenks", as in `choropleth`.
    k : int
        The number of classes. If ties leave fewer, there is a warning.

    Returns
    -------
    list of float
        The `k - 1` breaks, rising. A value equal to a break is in the class below it. Pass the
        list as `scheme` to give other maps the same classes.

    Examples
    --------
    >>> sl.plot.class_breaks([1, 2, 3, 10, 11, 30], "fisher_jenks", k=3)
    [3.0, 11.0]
    """
    method = find_scheme(scheme)
    check_integer("k", k, 2)
    if np.ndim(values) != 1:
        raise InputError("One variable is needed here. Pass a column, as in data['crime'].")
    y = finite_or_missing(pd.Series(values))
    y = np.sort(y[~np.isnan(y)])
    edges = np.r_[method(y, k), y[-1]]
    breaks = edges[:-1][np.diff(edges) > 1e-14 * np.abs(edges[:-1])]
    if len(breaks) < k - 1:
        warn(
            f"Too many values are equal to make {k} classes, so the scheme gives "
            f"{len(breaks) + 1}. To choose the classes yourself, pass a list of breaks as scheme."
        )
    return breaks.tolist()
