"""The words for each class in a legend."""

from collections.abc import Iterable
from itertools import count, pairwise

import numpy as np

from spatlearn.core.arrays import Array

SPARE = 3  # the most digits that are added to keep every value on its own side of a break
MANY = 1000  # among more distinct values than this, no short number falls in the gap at a break


def suitable_decimals(edges: Array) -> int:
    """Give the decimals that show a typical class's width to one part in thirty."""
    widths = np.diff(np.unique(edges))
    width = np.sort(widths)[(len(widths) - 1) // 2] if len(widths) else abs(edges[0]) / 10 or 1
    decimals = int(np.ceil(np.log10(30 / width)))
    return max(decimals, 0) if np.abs(edges).max() < 1e7 else decimals


def round_within(x: float, decimals: int, low: float, high: float) -> float:
    """Round to the nearest number if that is in [low, high), else the other way if that is."""
    nearest, step = round(float(x), decimals), 10.0**-decimals
    other = round(nearest + step if nearest < x else nearest - step, decimals)
    return other if low <= other < high and not low <= nearest < high else nearest


def rounded_edges(values: Array, edges: Array) -> tuple[list[float], int]:
    """Round the ends outwards, and the breaks so that they still split the sorted values alike."""
    first = suitable_decimals(edges)
    padded = np.r_[-np.inf, values, np.inf]
    place = np.searchsorted(values, edges, side="right")
    low, high = padded[place], padded[place + 1]
    noise = np.minimum(1e-7 * np.abs(edges), 10.0 ** -(first + SPARE + 1))  # as of a float32
    low[0], high[0] = -np.inf, np.nextafter(edges[0] + noise[0], np.inf)
    low[-1], high[-1] = edges[-1], np.inf
    low = low - noise
    spare = SPARE if len(np.unique(values)) <= MANY else 0
    for decimals in range(first, first + spare + 1):
        shown = [round_within(x, decimals, a, b) for x, a, b in zip(edges, low, high, strict=True)]
        if ((low <= shown) & (shown < high)).all() and rising(shown[1:]):
            return shown, decimals
    for decimals in count(first + spare):  # failing that, the edges need only differ
        shown = [round_within(x, decimals, a, b) for x, a, b in zip(edges, low, high, strict=True)]
        if rising(shown[1:] if edges[0] == edges[1] else shown):
            break
    return shown, decimals


def rising(numbers: Iterable[float]) -> bool:
    """Say whether each number is above the last."""
    return all(a < b for a, b in pairwise(numbers))


def written(numbers: list[float], decimals: int) -> list[str]:
    """Write rounded numbers alike, without zeros that all end in, and very long ones as 1.2e12."""
    while decimals > 0 and all(round(x, decimals - 1) == x for x in numbers):
        decimals -= 1
    texts = [f"{x + 0.0:,.{max(decimals, 0)}f}" for x in numbers]
    powers = [
        np.format_float_scientific(x, trim="-", exp_digits=1).replace("+", "") if x else "0"
        for x in numbers
    ]
    if max(map(len, texts)) > max(9, *(len(text) + 3 for text in powers)):
        texts = powers
    return [text.replace("-", "−") for text in texts]


def value_labels(values: Array) -> list[str]:
    """Name classes that hold one value each."""
    decimals = suitable_decimals(values) + 1
    while not rising(shown := [round(float(x), decimals) for x in values]):
        decimals += 1
    return written(shown, decimals)


def range_labels(values: Array, breaks: Array, low: float, high: float) -> list[str]:
    """Name the classes from `low` to `high`. An end class is open if values lie beyond its end."""
    edges = written(*rounded_edges(values, np.r_[low, breaks, high]))
    labels = [f"> {a} to {b}" for a, b in pairwise(edges)]
    labels[0] = edges[0] if edges[0] == edges[1] else f"{edges[0]} to {edges[1]}"
    if values[0] < low:
        labels[0] = f"≤ {edges[1]}"
    if values[-1] > high:
        labels[-1] = f"> {edges[-2]}" if len(breaks) else "all values"
    return labels


def break_labels(values: Array, breaks: Array) -> list[str]:
    """Name the classes of a user's breaks. Those that look typed are shown as they were typed."""
    typed = [float(f"{x:.12g}") for x in breaks]
    if rising(typed) and all(x == float(f"{x:.6g}") or x.is_integer() for x in typed):
        decimals = next(d for d in count() if all(round(x, d) == x for x in typed))
        edges = written(typed, decimals)
    else:
        ends = min(values[0], breaks[0]), max(values[-1], np.nextafter(breaks[-1], np.inf))
        shown, decimals = rounded_edges(values, np.r_[ends[0], breaks, ends[1] + np.ptp(ends)])
        edges = written(shown[1:-1], decimals)
    return [f"≤ {edges[0]}", *(f"> {a} to {b}" for a, b in pairwise(edges)), f"> {edges[-1]}"]
