"""Controls and pieces of figure that several explorers share."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import Normalize, SymLogNorm

from spatlearn.core import labels
from spatlearn.core.arrays import Array
from spatlearn.core.distance import shapes_of
from spatlearn.core.errors import InputError, listing, warn
from spatlearn.explore.controls import Control, Menu, Slider
from spatlearn.plot.maps import anchors, colour_bar, draw_regions
from spatlearn.plot.style import DIVERGING, INK
from spatlearn.results.specification import Design
from spatlearn.results.variables import shared
from spatlearn.weights import contiguity, knn
from spatlearn.weights.matrix import Weights, aligned, check_linked

Choices = Weights | Mapping[Any, Weights]


def has_polygons(data: Any) -> bool:
    """Say whether contiguity has a meaning on this map."""
    return bool((shapely.get_dimensions(shapes_of(data)) == 2).all())


def usual_weights(data: Any, sizes: Sequence[int] = (4,)) -> dict[str, Weights]:
    """Offer contiguity, for polygons, and nearest neighbours. All are row-standardised."""
    found = {"queen contiguity": contiguity(data)} if has_polygons(data) else {}
    found |= {f"{k} nearest": knn(data, k) for k in (min(k, len(data) - 1) for k in sizes)}
    return {name: w.standardize() for name, w in found.items()}


def one_weights(data: Any, w: Weights | None) -> Weights:
    """Put the W given, or else row-standardised contiguity, in the order of the map."""
    w = aligned(contiguity(data).standardize() if w is None else w, data)
    check_linked(w)
    return w


def weight_choices(data: Any, w: Choices | None) -> dict[Any, Weights]:
    """Put one W, several by name, or else the usual ones, in the order of the map."""
    w = usual_weights(data) if w is None else w
    named = w if isinstance(w, Mapping) else {"": w}
    if not named:
        raise InputError("The dict of weights is empty. Give at least one W.")
    choices = {name: aligned(one, data) for name, one in named.items()}
    for one in choices.values():
        check_linked(one)
    return choices if len(choices) > 1 else {"": one}  # one W needs no name and no control


def weight_control(choices: Mapping[Any, Weights], label: str = "W") -> list[Control]:
    """Offer the choices of W: nothing for one, a slider if they are named by numbers, or a menu."""
    if len(choices) == 1:
        return []
    kind = Menu if any(isinstance(name, str) for name in choices) else Slider
    return [kind("w", label, list(choices))]


def region_names(data: Any) -> dict[Hashable, str]:
    """Call each region by its `name` column, if that tells them apart, or else by its id."""
    named = "name" in data and data["name"].is_unique
    return dict(zip(data.index, map(str, data["name"] if named else data.index), strict=True))


def central_region(data: Any, region: Hashable | None) -> Hashable:
    """Check the region asked for, or pick the one nearest to the middle of the map."""
    if region is not None:
        return data.index[labels.position(region, labels.as_index(data.index))]
    points = anchors(data)
    return data.index[np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()]


def region_control(data: Any, region: Hashable | Sequence[Hashable] | None, site: int) -> Menu:
    """Offer every region. The website has those listed, or else the first and `site` - 1 others."""
    listed = list(region) if isinstance(region, list) else [region]
    chosen = [central_region(data, one) for one in listed]
    if not isinstance(region, list):
        points = anchors(data)
        while len(chosen) < min(site, len(data)):  # as far as can be from those already chosen
            taken = points[data.index.get_indexer(chosen)]
            gaps = np.linalg.norm(points[:, None] - taken, axis=2).min(axis=1)
            chosen.append(data.index[gaps.argmax()])
    return Menu("region", "Region", region_names(data), value=chosen[0], site=chosen)


def rho_slider(weights: Mapping[Any, Weights], low: float, value: float, stride: int) -> Slider:
    """Offer rho in twentieths of its upper bound, from `low`. The website takes every `stride`."""
    largest = max(w.spectrum.largest for w in weights.values()) or 1.0
    values = [float(f"{v / largest:.3g}") + 0.0 for v in np.arange(round(low * 20), 20) / 20]
    start = min(values, key=lambda v: abs(v - value / largest))
    zero = values.index(0)
    return Slider("rho", "ρ", values, value=start, site=values[zero % stride :: stride])


def moving_map(ax: Axes, data: Any) -> tuple[Collection, Callable[[int], None]]:
    """Draw regions that can be recoloured, and return them with a way to star one of them."""
    regions, points = draw_regions(ax, data), anchors(data)
    regions.set_animated(True)
    size = 13 if len(data) < 200 else 9
    (star,) = ax.plot([], [], "*", ms=size, mfc="white", mec=INK, animated=True, zorder=5)
    return regions, lambda i: star.set_data(*points[[i]].T)


def shaded_map(
    ax: Axes,
    data: Any,
    label: str | None,
    limits: tuple[float, float] | Normalize,
    colours: Any = DIVERGING,
    **legend: Any,
) -> tuple[Collection, Callable[[int], None]]:
    """Draw a `moving_map` on a fixed colour scale, with a legend unless `label` is None."""
    regions, star = moving_map(ax, data)
    norm = limits if isinstance(limits, Normalize) else Normalize(*limits)
    regions.set(facecolor=None, cmap=colours, norm=norm, array=np.zeros(len(data)))
    if label is not None:
        colour_bar(ax, regions, label, **legend)
    return regions, star


def effect_map(
    ax: Axes, data: Any, label: str, unit: float = 1, decades: int = 3
) -> Callable[[Array, int], None]:
    """Map effects of either sign on a fixed scale that shows small ones too."""
    norm = SymLogNorm(3 * 10.0**-decades * unit, 0.6, vmin=-3 * unit, vmax=3 * unit)
    ticks = [0, *(sign * unit / 10**power for sign in (1, -1) for power in range(decades))]
    regions, star = shaded_map(ax, data, label, norm, ticks=ticks, format="%g")

    def update(effect: Array, source: int) -> None:
        regions.set_array(effect)
        star(source)

    return update


def round_steps(low: float, high: float, count: int) -> list[float]:
    """Give about `count` values from low to high, in equal ratios and with two digits each."""
    return sorted({float(f"{value:.2g}") for value in np.geomspace(low, high, count)})


def warn_of_other_terms(design: Design, term: str) -> None:
    """Warn where an explorer raises one term of a variable that has a square or a product too."""
    for name, terms in shared(design).items():
        if term in terms:
            warn(
                f"{name!r} enters through {listing(terms, 4)}. This explorer raises {term!r} and "
                "holds the others still, which cannot happen. For the impact of a variable, fit "
                "the model and call .impacts(by='variable')."
            )
            return
