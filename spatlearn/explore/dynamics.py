"""Explorer: a shock spreading through space and time, and the region of stability (chapter 23)."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from spatlearn.core.arrays import Array
from spatlearn.explore import parts
from spatlearn.explore.controls import Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.style import BLUE, GREY, INK, ORANGE
from spatlearn.weights import Weights
from spatlearn.weights.multiplier import multiplier

MAPPED = (0, 1, 3, 10)  # the years that get a map
LAST = MAPPED[-1]


def dynamics(
    data: Any, w: Weights | None = None, *, region: Hashable | Sequence[Hashable] | None = None
) -> Explorer:
    """Add 1 to one region for one year, and follow it through a dynamic spatial panel.

    The model is `y[t] = tau y[t-1] + rho W y[t] + eta W y[t-1] + e[t]`.

    Parameters
    ----------
    data : GeoDataFrame
        The map, with one row for each region. From a panel, take one period and index it by
        the units' ids.
    w : Weights, optional
        By default, row-standardised contiguity. The values of rho and eta on offer are divided
        by its largest eigenvalue.
    region : id or list of ids, optional
        Where the shock starts: by default, near the middle of the map. A list gives the
        regions that the website offers.

    Returns
    -------
    Explorer
        Maps of the change after 0, 1, 3 and 10 years, beside its path over time and the values
        of tau and eta at which the model is stable.

    Examples
    --------
    >>> explorer = sl.explore.dynamics(sl.datasets.load("columbus"), region=20)
    >>> list(explorer.controls)
    ['tau', 'rho', 'eta', 'region']
    >>> print(explorer.render(tau=0.5, rho=0.2, eta=0.2)[1].split(", so")[0])
    Stable: the largest root is 0.875 in size
    """
    w, names = parts.one_weights(data, w), parts.region_names(data)
    W, omega, largest = w.sparse, w.spectrum.eigenvalues, w.spectrum.largest or 1.0

    def build(figure: Figure) -> Draw:
        grid = figure.add_gridspec(1, 2, width_ratios=[1.75, 1])
        left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        top, bottom = right.subplots(2, height_ratios=[1.25, 1])
        show_maps = _maps(list(left.subplots(2, 2).flat), data)
        show_region, show_path = _stable_region(top, omega, largest), _path(bottom)

        def draw(tau: float, rho: float, eta: float, region: Hashable) -> str:
            source = data.index.get_loc(region)
            years = [multiplier(W, rho, np.eye(1, len(data), source)[0])]
            for _ in range(LAST):
                years.append(multiplier(W, rho, tau * years[-1] + eta * (W @ years[-1])))
            path = np.array(years)
            home, elsewhere = path[:, source], path.sum(axis=1) - path[:, source]
            show_maps(path[list(MAPPED)], source)
            show_region(tau, rho, eta)
            show_path(home, elsewhere)
            return (
                f"{_verdict(_largest_root(tau, rho, eta, omega))} A shock of 1 in "
                f"“{names[region]}” is {home[0]:.2f} there in year 0, and {home[-1]:z,.2f} in year "
                f"{LAST}. The changes in all other regions sum to {elsewhere[0]:z.2f} in year 0, "
                f"and to {elsewhere[-1]:z,.2f} in year {LAST}."
            )

        return draw

    def slider(name: str, label: str, ends: tuple[int, int], site: list[float]) -> Slider:
        """Step in twentieths, and start at the first of the website's values."""
        scale = 1.0 if name == "tau" else largest
        steps, chosen = (
            [float(f"{v / scale:.3g}") for v in values]
            for values in (np.arange(ends[0], ends[1] + 1) / 20, site)
        )
        return Slider(name, label, steps, value=chosen[0], site=chosen)

    return Explorer(
        "A shock in space and time",
        [
            slider("tau", "τ (own past)", (0, 20), [0.5, 0, 0.8, 1]),
            slider("rho", "ρ (neighbours now)", (-8, 14), [0.2, 0, 0.4]),
            slider("eta", "η (neighbours' past)", (-12, 12), [0.2, -0.4, -0.2, 0]),
            parts.region_control(data, region, site=1),
        ],
        build,
        alt="Four maps of how far a shock to one region has changed every region, after 0, 1, 3 "
        "and 10 years. Beside them are the region of stability, with a dot at the chosen values, "
        "and the path of the shock over time.",
        size=(8.2, 4.4),
    )


def _largest_root(tau: float, rho: float, eta: float, omega: NDArray[np.inexact]) -> float:
    """The spectral radius of (I - rho W)^-1 (tau I + eta W), from the eigenvalues of W."""
    return float(np.abs((tau + eta * omega) / (1 - rho * omega)).max())


def _verdict(root: float) -> str:
    if np.isclose(root, 1, rtol=0, atol=1e-9):
        return "On the boundary: the largest root is 1 in size, so the shock never dies away."
    if root < 1:
        return f"Stable: the largest root is {root:.3f} in size, so the shock dies away."
    return f"Unstable: the largest root is {root:.3f} in size, so in the end the shock grows."


def _maps(axes: list[Axes], data: Any) -> Callable[[Array, int], None]:
    """Draw a map for each year in MAPPED, all on one scale."""
    norm = SymLogNorm(0.003, 0.6, vmin=-3, vmax=3)
    maps = [parts.shaded_map(ax, data, None, norm) for ax in axes]
    for ax, year in zip(axes, MAPPED, strict=True):
        ax.set_title(f"Year {year}")
    axes[0].figure.colorbar(
        maps[0][0],
        ax=axes,
        location="bottom",
        shrink=0.85,
        aspect=35,
        ticks=[-1, -0.1, -0.01, 0, 0.01, 0.1, 1],
        format="%g",
        label="change in y (log scale)",
    ).minorticks_off()

    def update(changes: Array, source: int) -> None:
        for (regions, star), change in zip(maps, changes, strict=True):
            regions.set_array(change)
            star(source)

    return update


def _stable_region(
    ax: Axes, omega: NDArray[np.inexact], largest: float
) -> Callable[[float, float, float], None]:
    """Shade the values of tau and eta that are stable at this rho, and mark the chosen ones."""
    (area,) = ax.fill([0], [0], facecolor=(BLUE, 0.2), edgecolor=BLUE, animated=True)
    (dot,) = ax.plot([], [], "o", color=INK, animated=True, zorder=5)
    ax.set(xlim=(-0.1, 1.3), ylim=(-1 / largest, 1 / largest), xlabel=r"$\tau$", ylabel=r"$\eta$")
    ax.set_title("Stable where shaded")
    angles = np.linspace(0, 2 * np.pi, 720)
    directions = np.column_stack([np.cos(angles), np.sin(angles) / largest])

    def update(tau: float, rho: float, eta: float) -> None:
        # Doubling tau and eta doubles every root, so in each direction the boundary is at 1 / root.
        roots = np.array([_largest_root(t, rho, e, omega) for t, e in directions])
        area.set_xy(directions / np.maximum(roots, 0.01)[:, None])
        dot.set_data([tau], [eta])

    return update


def _path(ax: Axes) -> Callable[[Array, Array], None]:
    """Trace the change in the shocked region, and the sum of the changes in the others."""
    years = np.arange(LAST + 1)
    (own,) = ax.plot(years, 0 * years, "o-", ms=3, color=BLUE, label="starred")
    (rest,) = ax.plot(years, 0 * years, "s--", ms=3, color=ORANGE, label="others, summed")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(ylim=(-1.2, 3), xticks=years[::2], xlabel="year", ylabel="change in y")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1)
    for line in own, rest:
        line.set_animated(True)

    def update(home: Array, elsewhere: Array) -> None:
        own.set_ydata(home)
        rest.set_ydata(elsewhere)

    return update
