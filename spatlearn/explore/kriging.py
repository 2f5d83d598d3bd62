"""Explorer: what a variogram does to a kriged surface, its variance and weights (chapter 21)."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spatlearn.core.distance import Places, shapes_of
from spatlearn.core.errors import InputError
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.geostat import VariogramModel, cross_validate, krige, kriging_weights, variogram
from spatlearn.geostat.model import PRACTICAL
from spatlearn.plot.maps import anchors, colour_bar
from spatlearn.plot.style import BLUE, GREY, INK, ORANGE, SEQUENTIAL, literal
from spatlearn.plot.surfaces import draw_cells, site_points

KINDS = ["spherical", "exponential", "gaussian"]
NUGGETS = [0, 0.02, 0.05, 0.08, 0.15, 0.3, 0.5, 0.75, 1]  # as shares of the sill
RANGES = [0.1, 0.2, 0.33, 0.5, 0.75, 1, 1.5, 2, 3]  # as multiples of the fitted range
NEAR, MOST_SITES = 15, 1000


def kriging(formula: str, data: Any, at: Any, *, target: Hashable | None = None) -> Explorer:
    """Vary a variogram's shape, nugget and range, and see what kriging makes of each.

    The sill stays at that of a fitted spherical model, and the nugget is a share of it. The
    range is the practical range, so that the models can be compared.

    Parameters
    ----------
    formula : str
        The variable and any trend, as in "log(zinc) ~ 1".
    data : GeoDataFrame
        The measurements, at up to 1,000 sites.
    at : GeoDataFrame
        The map to predict on, such as a grid of points.
    target : id, optional
        The place of `at` whose weights are shown: by default, one near the middle.

    Returns
    -------
    Explorer
        Maps of the kriged surface and of its variance, and a close-up of the weights at the
        target.

    Examples
    --------
    >>> meuse = sl.datasets.load("meuse")
    >>> grid = sl.datasets.load("meuse_grid")
    >>> explorer = sl.explore.kriging("log(zinc) ~ 1", meuse, grid)
    >>> list(explorer.controls)
    ['model', 'nugget', 'range']
    """
    shapes_of(at)
    points, places = site_points(data, at), Places(data)
    if len(data) > MOST_SITES:
        raise InputError(f"{len(data):,} sites are too slow. Use data.sample({MOST_SITES}).")
    one = at.loc[[parts.central_region(at, target)]]
    fitted, star = variogram(formula, data).fit("spherical"), anchors(one)[0]
    krige(formula, data, at, fitted)  # for its checks
    observed = cross_validate(formula, data, fitted)["observed"]
    sill, unit = fitted.sill, f" ({places.unit})" * bool(places.unit)
    ranges = [float(f"{fitted.range * times:.2g}") for times in RANGES]
    share = min(NUGGETS[1:], key=lambda value: abs(value - fitted.nugget / sill))
    reach = 1.15 * np.sort(np.abs(points - star).max(axis=1))[:NEAR][-1]
    close = np.flatnonzero(np.abs(points - star).max(axis=1) < 0.9 * reach)

    def build(figure: Figure) -> Draw:
        left, middle, right = figure.subplots(1, 3, width_ratios=[1, 1, 1.2])
        maps = []
        for ax, title, colours, limits, extend in (
            (left, "Prediction", SEQUENTIAL, (observed.min(), observed.max()), "both"),
            (middle, "Variance", "Purples", (0, 1.1 * sill), "max"),
        ):
            cells, fill = draw_cells(ax, at)
            fill(np.zeros(len(at)))
            cells.set(cmap=colours, norm=Normalize(*limits), animated=True)
            colour_bar(ax, cells, "", extend=extend, ticks=MaxNLocator(5))
            ax.plot(*star, "*", ms=11, mfc="white", mec=INK, animated=True, zorder=5)
            ax.set_title(title)
            maps.append((cells, fill))
        left.set_title(literal(f"Predicted {formula.partition('~')[0].strip()}"))
        right.plot(*points.T, ".", color=GREY, markersize=2)
        discs = right.scatter(*points.T, alpha=0.75, linewidth=0, animated=True)
        right.plot(*star, "*", ms=11, mfc="white", mec=INK, animated=True, zorder=5)
        style: Any = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center", "size": 8}
        notes = [right.annotate("", star, animated=True, zorder=6, **style) for _ in range(5)]
        right.set(xlim=star[0] + [-reach, reach], ylim=star[1] + [-reach, reach], xticks=[])
        right.set(yticks=[], aspect=left.get_aspect(), title="Weights near the star")
        right.set_xlabel("blue positive, orange negative")
        right.spines[:].set_visible(True)

        def draw(model: str, nugget: float, range: float) -> str:
            shape = VariogramModel(
                model,
                nugget=nugget * sill,
                psill=(1 - nugget) * sill,
                range=range / PRACTICAL.get(model, 1),
            )
            try:
                found = krige(formula, data, at, shape)
            except InputError as error:  # the data have passed, so the equations are singular
                for artist in discs, *notes, *(cells for cells, _ in maps):
                    artist.set_visible(False)
                return str(error)
            for (cells, fill), column in zip(maps, ["prediction", "variance"], strict=True):
                fill(found[column].to_numpy())
                cells.set_visible(True)
            w = kriging_weights(formula, data, one, shape).to_numpy()[:, 0].round(10) + 0.0
            discs.set(facecolor=np.where(w < 0, ORANGE, BLUE), visible=True)
            areas = 700 * np.minimum(np.abs(w), 2)
            discs.set_sizes(areas)
            largest = close[np.argsort(-np.abs(w[close]), kind="stable")]
            for note, i in zip(notes, largest, strict=False):
                note.xy, note.xyann = tuple(points[i]), (0, 2 + np.sqrt(areas[i]) / 2)
                note.set(text=f"{w[i]:.2f}".replace("-", "−"), visible=abs(w[i]) >= 0.02)
            prediction, variance = found.loc[one.index[0]]
            left_out = cross_validate(formula, data, shape)
            return (
                f"At the star the prediction is {prediction:.3g}, with variance {variance:.3g}. "
                f"The weights run from {w.min():.3f} to {w.max():.3f}. Leaving out each site in "
                f"turn, the RMSE is {(left_out['error'] ** 2).mean() ** 0.5:.3g} and the mean of "
                f"z² is {(left_out['z'] ** 2).mean():.3g}."
            )

        return draw

    return Explorer(
        "From a variogram to a map",
        [
            Menu("model", "Model", KINDS),
            Slider(
                "nugget",
                "Nugget (share of sill)",
                {value: f"{value:.0%}" for value in NUGGETS},
                value=share,
                site=[0, 0.5, 1],
            ),
            Slider(
                "range",
                f"Range{unit}",
                {value: f"{value:,.10g}" for value in ranges},
                value=ranges[RANGES.index(1)],
                site=[ranges[i] for i in (0, 2, 3, 8)],
            ),
        ],
        build,
        alt="Maps of a kriged surface and of its variance, and a close-up of the weights that the "
        "prediction at a starred point gives to the sites around it.",
        size=(8.2, 3.4),
    )
