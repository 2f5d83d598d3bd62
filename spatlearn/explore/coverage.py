"""Explorer: how often do 95% intervals hold the truth, when errors are spatial? (chapter 07)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import stats

from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, check_integer
from spatlearn.core.randomness import generator
from spatlearn.explore import parts
from spatlearn.explore.controls import Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.style import BLUE, INK, ORANGE
from spatlearn.weights import Weights
from spatlearn.weights.multiplier import multiplier

SHOWN = 40
SMOOTHNESS = {-0.8: "alternating", 0.0: "scattered", 0.5: "patchy", 0.9: "smooth"}


def coverage(
    data: Any, w: Weights | None = None, *, samples: int = 2000, seed: Any = 0
) -> Explorer:
    """Simulate the error model on a map, and count the 95% intervals that hold the true slope.

    Each sample has a new error (I - lambda W)^-1 e and a new regressor (I - s W)^-1 z,
    where s is the smoothness. Both are rescaled, so that the sliders change their pattern
    and not their size. GLS is told the true lambda.

    Parameters
    ----------
    data : GeoDataFrame
        The map to simulate on.
    w : Weights, optional
        By default, row-standardised contiguity. For other weights, lambda and s are scaled
        to their upper bound.
    samples : int, default 2000
        The number of samples: at least 40. Fewer are quicker, but give a rougher count.
    seed : int or random generator, default 0
        Fixes the samples.

    Returns
    -------
    Explorer
        Maps of one regressor and one error, beside forty intervals from OLS and forty from
        GLS.

    Examples
    --------
    >>> explorer = sl.explore.coverage(sl.datasets.grid(7, 7), samples=200)
    >>> list(explorer.controls)
    ['lam', 'smoothness']
    """
    w = parts.one_weights(data, w)
    check_integer("samples", samples, least=SHOWN)
    if w.n < 4:
        raise InputError(f"A slope and its interval need at least 4 regions, not {w.n}.")
    W, top = w.sparse, w.spectrum.largest or 1.0
    z, e = generator(seed).standard_normal((2, w.n, samples))
    lams = [float(f"{tenths / 10 / top:.3g}") for tenths in range(-8, 10)]
    regressors = {name: multiplier(W, s / top, z) for s, name in SMOOTHNESS.items()}
    regressors = {name: x / x.std(axis=0) for name, x in regressors.items()}

    def build(figure: Figure) -> Draw:
        axes = figure.subplot_mosaic(
            [["x", "OLS", "GLS"], ["u", "OLS", "GLS"]], width_ratios=[1.35, 1, 1]
        )
        show_x = _pattern(axes["x"], data, "The regressor, in sample 1")
        show_u = _pattern(axes["u"], data, "The error, in sample 1")
        show_ols = _ladder(axes["OLS"], "OLS", 9 / np.sqrt(w.n))
        show_gls = _ladder(axes["GLS"], r"GLS, knowing $\lambda$", 9 / np.sqrt(w.n))
        axes["OLS"].set(ylabel=f"sample (the first {SHOWN})", yticks=[1, *range(10, SHOWN + 1, 10)])

        def draw(lam: float, smoothness: str) -> str:
            x, u, one = regressors[smoothness], multiplier(W, lam, e), np.ones((w.n, 1))
            u = u / np.sqrt(u.var(axis=0).mean())
            show_x(x[:, 0])
            show_u(u[:, 0])
            ols, ols_half = _intervals(one, x, u)
            gls, gls_half = _intervals(*(v - lam * (W @ v) for v in (one, x, u)))
            return (
                f"With λ = {lam:g} and the regressor {smoothness}, {show_ols(ols, ols_half):.0%} "
                f"of {samples:,} OLS intervals hold the true slope, and "
                f"{show_gls(gls, gls_half):.0%} of GLS intervals. The OLS estimates are "
                f"{ols.std() / gls.std():.1f} times as spread out as those of GLS."
            )

        return draw

    return Explorer(
        "Do the intervals keep their promise?",
        [
            Slider("lam", "λ", lams, value=lams[8], site=[*lams[::2], lams[-1]]),
            Slider("smoothness", "Regressor", list(regressors), value="smooth"),
        ],
        build,
        alt="Maps of a simulated regressor and error, beside forty confidence intervals from OLS "
        "and forty from GLS. Those that miss the true slope are thick and orange.",
        size=(8.2, 4.2),
    )


def _intervals(constant: Array, x: Array, u: Array) -> tuple[Array, Array]:
    """Regress each column of u on that of x: the slope's error, and half its 95% interval."""
    x, u = (v - constant * (constant.T @ v) / (constant**2).sum() for v in (x, u))
    squares, df = (x**2).sum(axis=0), len(x) - 2
    slope = (x * u).sum(axis=0) / squares
    variance = ((u - slope * x) ** 2).sum(axis=0) / df / squares
    return slope, stats.t.ppf(0.975, df) * np.sqrt(variance)


def _pattern(ax: Axes, data: Any, title: str) -> Callable[[Array], None]:
    """Map a variable about its mean, on a fixed scale."""
    regions, _ = parts.shaded_map(ax, data, "s.d. from mean", (-3, 3), ticks=[-2, 0, 2])
    ax.set_title(title)
    return lambda values: regions.set_array(values - values.mean())


def _ladder(ax: Axes, title: str, reach: float) -> Callable[[Array, Array], float]:
    """Stack the first intervals about the truth. The update returns the coverage of them all."""
    bars, rows = LineCollection([], animated=True), np.arange(1, SHOWN + 1)
    ax.add_collection(bars)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set(xlim=(-reach, reach), ylim=(SHOWN + 1, -3), yticks=[], title=title)
    ax.set_xlabel("estimate less the truth")
    note = ax.text(0, -1.3, "", ha="center", va="center", backgroundcolor="white", animated=True)

    def update(error: Array, half: Array) -> float:
        holds = np.abs(error) <= half
        ends = zip(error[:SHOWN], half[:SHOWN], rows, strict=True)
        bars.set_segments([[(b - h, row), (b + h, row)] for b, h, row in ends])
        bars.set_color([BLUE if hit else ORANGE for hit in holds[:SHOWN]])
        bars.set_linewidth([1.2 if hit else 2.8 for hit in holds[:SHOWN]])
        note.set_text(f"{holds.mean():.0%} hold the truth")
        return float(holds.mean())

    return update
