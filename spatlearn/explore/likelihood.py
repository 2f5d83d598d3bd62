"""Explorer: the two parts of the lag model's likelihood (chapter 06)."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spatlearn.core.arrays import residuals
from spatlearn.estimators.likelihood import concentrated
from spatlearn.explore import parts
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.models.linear import sar
from spatlearn.plot.fits import trial_values
from spatlearn.plot.style import BLUE, GREY, INK, ORANGE, literal
from spatlearn.weights.logdet.jacobian import jacobian
from spatlearn.weights.matrix import Weights


def likelihood(formula: str, data: pd.DataFrame, w: Weights) -> Explorer:
    """Try values of rho in the lag model, and watch the fit trade off against the Jacobian.

    Parameters
    ----------
    formula : str
        The regression, as in "crime ~ inc + hoval".
    data : DataFrame
        The table, with a row for each region. It needs no map.
    w : Weights
        Who neighbours whom. It is usually row-standardised.

    Returns
    -------
    Explorer
        The two parts of the log-likelihood and their sum against rho, beside a scatterplot
        with a line whose slope is the trial rho.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> explorer = sl.explore.likelihood("crime ~ inc + hoval", columbus, w)
    >>> list(explorer.controls)
    ['rho']
    """
    fit = sar(formula, data, w)
    y, X, w = fit.design.y, fit.design.X, fit.design.weights
    logdet, Wy = jacobian(w).logdet, w.lag(y)
    loglik = concentrated(y, Wy, X, len(y), logdet)
    e0, eL = residuals(X, y), residuals(X, Wy)

    def pieces(rho: float) -> tuple[float, float, float]:
        total = loglik(rho) - loglik(0)
        return total - logdet(rho), logdet(rho), total

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2, width_ratios=[1.35, 1])
        rhos = trial_values(w)
        curves = np.array([pieces(rho) for rho in rhos])
        styles = [
            ("fit", BLUE, "--"),
            (r"Jacobian, $\ln|I-\rho W|$", ORANGE, ":"),
            ("sum", INK, "-"),
        ]
        dots = []
        for curve, (label, colour, dash) in zip(curves.T, styles, strict=True):
            left.plot(rhos, curve, dash, color=colour, label=label)
            dots += left.plot([], [], "o", color=colour, animated=True)
        left.axhline(0, color=GREY, linewidth=0.6)
        cursor = left.axvline(0, color=GREY, linewidth=0.8, animated=True)
        top = max(curves[:, 0].max(), 1)
        left.set(ylim=(-2.2 * top, 1.25 * top), xlabel=r"$\rho$", title="The two parts")
        left.set_ylabel(r"log-likelihood, relative to $\rho = 0$")
        left.locator_params(nbins=5)
        left.legend(loc="upper left")
        right.scatter(eL, e0, s=16 if len(y) < 200 else 5, color=BLUE, linewidths=0)
        ends = np.array([eL.min(), eL.max()])
        (line,) = right.plot(ends, 0 * ends, color=INK, animated=True)
        name = literal(fit.design.y_name)
        right.set(xlabel=f"lag of {name}, net of X", ylabel=f"{name}, net of X")
        right.set_title(r"The fit: a line of slope $\rho$")

        def draw(rho: float) -> str:
            values = pieces(rho)
            for dot, value in zip(dots, values, strict=True):
                dot.set_data([rho], [value])
            cursor.set_xdata([rho, rho])
            line.set_ydata(rho * ends)
            if rho == 0:
                return f"At ρ = 0 the model has no lag. The log-likelihood is {loglik(0):.2f}."
            return (
                f"Moving ρ from 0 to {rho:g} changes the fit by {values[0]:+z.2f} and the Jacobian "
                f"term by {values[1]:+z.2f}: {values[2]:+z.2f} in all. The log-likelihood is "
                f"{loglik(rho):.2f}."
            )

        return draw

    return Explorer(
        "The likelihood's two parts",
        [parts.rho_slider({"": w}, low=-0.9, value=0, stride=1)],
        build,
        alt="Curves of the fit, the Jacobian term and their sum against rho, beside a scatterplot "
        "with a line whose slope is the trial rho.",
    )
