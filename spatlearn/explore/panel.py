"""Explorer: what each kind of fixed effects leaves of a panel, period by period (chapter 16)."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from spatlearn.core.arrays import Array, residuals
from spatlearn.core.display import number
from spatlearn.estimators.panel.transforms import demeaned
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.models import panel as models
from spatlearn.plot.style import BLUE, GREY, INK, literal
from spatlearn.results.panel import PanelFit
from spatlearn.results.specification import check_regressor
from spatlearn.weights.matrix import Weights

KINDS = {"pooled": "none (pooled)", "time": "time", "unit": "unit", "twoway": "unit and time"}


class Left(NamedTuple):
    """The regressor, cleared of the effects and the other regressors, and the residuals: T by n."""

    x: Array
    resid: Array


def _left(fit: PanelFit, regressor: str) -> Left:
    design, shape = fit.design, fit.layout.shape
    y, X = (demeaned(v, design.periods, fit.effects) for v in (design.y, design.X))
    j = design.x_names.index(regressor)
    x = residuals(np.delete(X, j, axis=1), X[:, j]) if X.shape[1] > 1 else X[:, j]
    return Left(x.reshape(shape), residuals(X, y).reshape(shape))


def panel(
    formula: str, data: Any, w: Weights, regressor: str, *, unit: str = "id", time: str = "year"
) -> Explorer:
    """Map one period's residuals under each kind of fixed effects, beside one regressor's slope.

    The fits are by least squares.

    Parameters
    ----------
    formula : str
        The regression, as for `sl.panel`.
    data : GeoDataFrame
        A balanced long table with shapes: a row for each unit in each period.
    w : Weights
        The neighbours of the units. They serve only for Moran's I of the map.
    regressor : str
        The regressor whose slope is shown.
    unit : str, default "id"
        The column that names the units.
    time : str, default "year"
        The column that names the periods.

    Returns
    -------
    Explorer
        The map, beside a scatterplot of the response against the regressor, both cleared of
        the effects and the other regressors.

    Examples
    --------
    >>> states = sl.datasets.load("munnell")
    >>> w = sl.datasets.weights("munnell").standardize()
    >>> formula = "log(gsp) ~ log(pcap) + log(emp)"
    >>> explorer = sl.explore.panel(formula, states, w, "log(pcap)")
    >>> list(explorer.controls)
    ['effects', 'period']
    """
    fits = {
        kind: models.panel(formula, data, unit=unit, time=time, effects=kind, cov="cluster")
        for kind in KINDS
    }
    known, layout = list(fits["unit"].params.index), fits["unit"].layout
    check_regressor(regressor, known)
    W, (_, n) = layout.weights(w).sparse, layout.shape
    regions = layout.stacked(data).iloc[:n].set_axis(layout.units)
    left = {kind: _left(fit, regressor) for kind, fit in fits.items()}
    slopes = {kind: fit.params[regressor] for kind, fit in fits.items()}
    heights = {kind: slopes[kind] * x + resid for kind, (x, resid) in left.items()}
    periods = layout.periods.tolist()

    def build(figure: Figure) -> Draw:
        chart, plot = figure.subplots(1, 2, width_ratios=[1.25, 1])
        top = np.quantile(np.abs(left["pooled"].resid), 0.95)
        y_name, x_name = literal(fits["unit"].design.y_name), literal(regressor)
        scale = f"residual of {y_name}", (-top, top)
        shapes, _ = parts.shaded_map(chart, regions, *scale, extend="both")
        chart.set_title("What is left unexplained")
        (cloud,) = plot.plot([], [], ".", ms=3, color=GREY, alpha=0.35, label="all periods")
        (dots,) = plot.plot([], [], "o", ms=4, color=BLUE, label="this period")
        (line,) = plot.plot([], [], color=INK, label="slope")
        plot.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1, handlelength=1
        )
        for artist in cloud, dots, line:
            artist.set_animated(True)
        ends = np.array([-1.05, 1.05]) * max(np.abs(one.x).max() for one in left.values())
        tall = 1.05 * max(np.abs(one).max() for one in heights.values())
        plot.set(xlim=ends, ylim=(-tall, tall))
        plot.set(xlabel=f"{x_name}, net of all else", ylabel=f"{y_name}, net of all else")

        def draw(effects: str, period: Any) -> str:
            t, (x, resid) = periods.index(period), left[effects]
            shapes.set_array(resid[t])
            cloud.set_data(x.ravel(), heights[effects].ravel())
            dots.set_data(x[t], heights[effects][t])
            line.set_data(ends, slopes[effects] * ends)
            z = resid[t] - resid[t].mean()
            moran = n / W.sum() * (z @ (W @ z)) / (z @ z or 1.0)
            share = (x**2).sum() / (left["pooled"].x ** 2).sum()
            return (
                f"Over all periods the slope is {number(slopes[effects], 3)} (clustered standard "
                f"error {number(fits[effects].bse[regressor], 2)}), from {share:.0%} of the "
                f"variation in {regressor} that pooling uses. In {period} the residuals average "
                f"{round(resid[t].mean(), 3) + 0.0:.3f}, and their Moran's I is {moran:.2f}."
            )

        return draw

    return Explorer(
        "What the effects leave",
        [
            Menu("effects", "Effects", KINDS),
            Slider("period", str(time).capitalize(), {p: str(p) for p in periods}, site=17),
        ],
        build,
        alt="A map of one period's residuals, beside a scatterplot of the response against "
        f"{regressor}, both cleared of the effects and the other regressors, with its fitted line.",
    )
