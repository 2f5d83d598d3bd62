"""Explorer: fit a variogram model by eye, and see the field that it implies (chapter 20)."""

import contextlib
import warnings
from functools import cache
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from spatlearn.core.arrays import Array
from spatlearn.core.distance import Coords
from spatlearn.core.errors import InputError, SpatialWarning
from spatlearn.core.randomness import generator
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.geostat import empirical
from spatlearn.geostat.model import SHAPES, VariogramModel
from spatlearn.plot.maps import colour_bar
from spatlearn.plot.style import BLUE, DIVERGING, GREY, ORANGE

BEARINGS = {0: "north (0°)", 45: "north-east (45°)", 90: "east (90°)", 135: "south-east (135°)"}
CELLS, TORUS = 60, 256  # along the longer side of the map, and round the grid that it is cut from


def variogram(
    formula: str,
    data: Any,
    *,
    cutoff: float | None = None,
    width: float | None = None,
    coords: Coords = None,
    seed: Any = 0,
) -> Explorer:
    """Fit a variogram by eye, beside a random field drawn from your model.

    The bins are those of `sl.geostat.variogram`. The field is the same in all directions,
    and every setting makes it from the same random numbers.

    Parameters
    ----------
    formula : str
        The variable and any trend, as in "log(zinc) ~ 1".
    data : GeoDataFrame
        The measurements. The map must be planar, and not in degrees.
    cutoff : float, optional
        The longest distance used. By default it is a third of the map's diagonal.
    width : float, optional
        The width of a bin. By default there are 15 bins.
    coords : (str, str), optional
        Two columns of planar coordinates, to use in place of the geometry.
    seed : int or random generator, default 0
        Fixes the field.

    Returns
    -------
    Explorer
        The model's curve over the bins, a map of the data, and the field.

    Examples
    --------
    >>> meuse = sl.datasets.load("meuse")
    >>> explorer = sl.explore.variogram("log(zinc) ~ 1", meuse)
    >>> list(explorer.controls)
    ['kind', 'nugget', 'psill', 'range', 'direction']
    """
    options: dict[str, Any] = {"cutoff": cutoff, "width": width, "coords": coords}
    overall = empirical.variogram(formula, data, **options)
    places, values = overall.site_pairs.places, overall.site_pairs.e
    places.check_planar("This explorer")
    views: dict[Any, empirical.Variogram] = {"all": overall}

    @cache
    def best(direction: Any, kind: str) -> Any:
        with warnings.catch_warnings(action="ignore", category=SpatialWarning):
            return views[direction].fit(kind)

    fitted = best("all", "spherical")
    for bearing in BEARINGS:
        with contextlib.suppress(InputError):  # leave out a direction that has too few pairs
            view = empirical.variogram(formula, data, direction=bearing, **options)
            if (view.table["distance"] > 0).sum() >= 3:
                views[bearing] = view
    top = 1.1 * max(view.table["gamma"].max() for view in views.values()) or overall.variance
    sills, ranges = _steps(top), _steps(overall.cutoff, times=2)[1:]
    half = overall.variance / 2
    names = {"all": "all directions"} | BEARINGS
    controls = [
        Menu("kind", "Model", list(SHAPES), site=["gaussian"]),
        _slider("nugget", "Nugget", sills[:-5], half, fitted.nugget),
        _slider("psill", "Partial sill", sills[1:], fitted.psill / 2, fitted.psill),
        _slider("range", "Range", ranges, *fitted.range * np.array([0.45, 1, 2])),
        Menu("direction", "Direction", {d: names[d] for d in views}, site={45} & set(views)),
    ]
    corner, sides = places.points.min(axis=0), np.ptp(places.points, axis=0)
    cell = sides.max() / CELLS
    columns, rows = np.maximum(np.ceil(sides / cell), CELLS // 3).astype(int)
    corner = corner - (cell * np.array([columns, rows]) - sides) / 2
    box = corner[0], corner[0] + cell * columns, corner[1], corner[1] + cell * rows
    steps = float(places.along(cell)) * np.abs(fft.fftfreq(TORUS, 1 / TORUS))
    apart = np.hypot(steps[:, None], steps)
    shared, own = generator(seed).standard_normal((2, TORUS, TORUS))
    waves = fft.rfft2(shared)

    def field(model: VariogramModel) -> Array:
        """Smooth the noise by the square root of the covariance, which on a torus is an FFT."""
        power = fft.rfft2(model.without_nugget(apart)).real.clip(min=0)
        whole = fft.irfft2(np.sqrt(power) * waves) + np.sqrt(model.nugget) * own
        return whole[:rows, :columns]

    def build(figure: Figure) -> Draw:
        left, middle, right = figure.subplots(1, 3, width_ratios=[1.7, 1, 1])
        dots = left.scatter([], [], color=BLUE, linewidths=0, zorder=3, animated=True)
        (curve,) = left.plot([], [], color=ORANGE, linewidth=2, animated=True)
        sill = left.axhline(0, color=GREY, linestyle=":", linewidth=1, animated=True)
        left.set(xlim=(0, overall.cutoff), ylim=(0, top), ylabel="semivariance")
        left.set(xlabel=f"distance ({places.unit})" if places.unit else "distance")
        left.set_title("The bins and your model")
        limit = 3 * np.sqrt(overall.variance)
        scale: dict[str, Any] = {"cmap": DIVERGING, "vmin": -limit, "vmax": limit}
        image = right.imshow(np.zeros((rows, columns)), origin="lower", extent=box, **scale)
        image.set(animated=True, interpolation="nearest")
        size = np.clip(2500 / len(values), 2, 40)
        sites = middle.scatter(*places.points.T, size, values, edgecolors=GREY, lw=0.2, **scale)
        sites.set_clip_on(False)
        for ax, title in (middle, "The data"), (right, "A field from your model"):
            ax.set(xlim=box[:2], ylim=box[2:], aspect=1, title=title)
            ax.set_axis_off()
        colour_bar(right, image, "value, less its mean")
        grid = np.linspace(1e-6, 1, 200) * overall.cutoff

        def draw(kind: str, direction: Any, **parameters: float) -> str:
            model, table = VariogramModel(kind, **parameters), views[direction].table
            h, gamma, pairs = table[table["distance"] > 0][["distance", "gamma", "pairs"]].values.T
            dots.set(offsets=np.column_stack([h, gamma]), sizes=12 + 36 * pairs / pairs.max())
            curve.set_data(grid, model.gamma(grid))
            sill.set_ydata([model.sill] * 2)
            image.set_data(field(model))
            error = pairs / h**2 @ (gamma - model.gamma(h)) ** 2
            least = best(direction, kind).wsse
            verdict = (
                f"Your weighted error is {error / least:,.1f} times that of the best {kind} model."
                if error < 1e6 * least
                else f"The best {kind} model fits these bins almost exactly."
            )
            return (
                f"The sill is {model.sill:g}, of which {model.nugget / model.sill:.0%} is nugget. "
                f"Sites {places.describe(h[0])} apart have a correlation of "
                f"{model.covariance(h[0]) / model.sill:.2f}. {verdict}"
            )

        return draw

    return Explorer(
        "Fit a variogram by eye",
        controls,
        build,
        alt="A model curve over the bins of a variogram, a map of the data, and a random field "
        "that has the model as its variogram.",
        size=(8.2, 3.3),
    )


def _steps(top: float, times: int = 1) -> list[float]:
    """Count from zero to `times` the top, in round steps of at most a fifteenth of the top."""
    power = 10 ** np.floor(np.log10(top / 15))
    step = max(m * power for m in (1, 2, 5) if m == 1 or m * power <= top / 15)
    return [float(f"{i * step:.4g}") for i in range(int(np.ceil(times * top / step)) + 1)]


def _slider(name: str, label: str, options: list[float], *wanted: float) -> Slider:
    """Start near the first value wanted. The website has the option nearest to each."""
    site = [options[np.abs(np.subtract(options, value)).argmin()] for value in wanted]
    return Slider(name, label, options, value=site[0], site=site)
