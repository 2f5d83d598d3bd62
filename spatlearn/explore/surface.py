"""Explorer: the ridge in the likelihood of a model with a lag and an error (chapter 08)."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from scipy.signal import find_peaks
from scipy.stats import chi2

from spatlearn.core.arrays import Array, residuals
from spatlearn.explore.controls import Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.models.linear import sarar
from spatlearn.plot.fits import trial_values
from spatlearn.plot.style import BLUE, GREY, INK, ORANGE, SEQUENTIAL
from spatlearn.weights.logdet.jacobian import jacobian
from spatlearn.weights.matrix import Weights
from spatlearn.weights.multiplier import multiplier

STRENGTHS = [0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 12]
LEVELS = [-20, -10, -6, -3, -2, -1, -0.5, 0]
CUTOFF = -chi2.ppf(0.95, 1) / 2


def surface(formula: str, data: pd.DataFrame, w: Weights) -> Explorer:
    """Draw SARAR's likelihood over (rho, lambda), as the regressors are made to explain more.

    The slider multiplies the fitted slopes, and y is rebuilt from them with the fitted rho,
    lambda and errors. At 1 it is the observed y.

    Parameters
    ----------
    formula : str
        The regression, as in "crime ~ inc + hoval".
    data : DataFrame
        The table, with a row for each region. It needs no map.
    w : Weights
        The W of both the lag and the error.

    Returns
    -------
    Explorer
        The log-likelihood as a contour map with its peaks marked, beside its highest value
        at each rho.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> explorer = sl.explore.surface("crime ~ inc + hoval", columbus, w)
    >>> list(explorer.controls)
    ['strength']
    """
    fit = sarar(formula, data, w)
    y, X, w, varying = fit.design.y, fit.design.X, fit.design.weights, list(fit.design.varying)
    W, n, grid = w.sparse, len(y), trial_values(w, 199)
    explained = X[:, varying] @ fit.estimate.beta[varying]
    signal = multiplier(W, fit.rho, explained)
    logdets = np.array([jacobian(w).logdet(value) for value in grid])
    # Every Ay is a combination of four columns, so one regression per lambda serves them all.
    columns = np.column_stack([y, signal, W @ y, W @ signal])
    filtered = (residuals(X - lam * (W @ X), columns - lam * (W @ columns)) for lam in grid)
    factors = np.array([np.linalg.qr(e, mode="r") for e in filtered])

    def heights(strength: float) -> Array:
        """The log-likelihood less its maximum, with a row per lambda and a column per rho."""
        mix = np.kron([np.ones_like(grid), -grid], [[1], [strength - 1]])
        loglik = -n / 2 * np.log(((factors @ mix) ** 2).sum(axis=1)) + logdets + logdets[:, None]
        return loglik - loglik.max()

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2, width_ratios=[1.25, 1])
        ends = grid[0], grid[-1]
        colours = colormaps[SEQUENTIAL]
        norm = BoundaryNorm(LEVELS, colours.N, extend="min")
        image = left.imshow(
            heights(1), colours, norm, origin="lower", extent=(*ends, *ends), animated=True
        )
        image.set(interpolation="bilinear", interpolation_stage="data")
        figure.colorbar(image, label="log-likelihood, less its maximum", format="%g")
        left.plot(ends, ends, ":", color=GREY, animated=True)
        (tops,) = left.plot([], [], "o", mfc=ORANGE, mec="white", animated=True)
        left.set(xlabel=r"$\rho$", ylabel=r"$\lambda$", title="From above", xlim=ends, ylim=ends)
        left.locator_params(nbins=5)
        (curve,) = right.plot(grid, 0 * grid, color=BLUE, animated=True)
        right.axhline(CUTOFF, color=INK, ls="--", linewidth=0.8, label="rejected at 5% below here")
        right.set(xlabel=r"$\rho$", ylim=(-8, 1.2), title=r"From the side, at the best $\lambda$")
        right.legend(loc="upper left")

        def draw(strength: float) -> str:
            values = heights(strength)
            profile = _crest(values)
            peaks = find_peaks(np.r_[-np.inf, profile, -np.inf], prominence=1e-3)[0] - 1
            peaks = peaks[np.argsort(-profile[peaks])]
            rhos, lams = grid[peaks], grid[values[:, peaks].argmax(axis=0)]
            image.set_data(values)
            tops.set_data(rhos, lams)
            curve.set_ydata(profile)
            spread = np.var(strength * explained)
            share = spread / (spread + np.var(fit.resid.to_numpy()))
            places = [f"ρ = {r:z.2g}, λ = {lam:z.2g}" for r, lam in zip(rhos, lams, strict=True)]
            second = ""
            if len(peaks) > 1:
                second = f" A second peak, at {places[1]}, is {-profile[peaks[1]]:z.2f} lower."
            runs = np.flatnonzero(np.diff(np.r_[0, profile >= CUTOFF, 0])).reshape(-1, 2)
            kept = " and ".join(f"from {grid[a]:z.2g} to {grid[b - 1]:z.2g}" for a, b in runs)
            return (
                f"{'These are the observed data. ' * (strength == 1)}The regressors make up about "
                f"{share:.0%} of the variation in y − ρWy. The highest point shown is at "
                f"{places[0]}.{second} A 5% test rejects no ρ {kept}."
            )

        return draw

    return Explorer(
        "The ridge in the likelihood",
        [Slider("strength", "Slopes times", STRENGTHS, value=1)],
        build,
        alt="The log-likelihood over rho and lambda as a contour map with its peaks marked, beside "
        "its highest value at each rho.",
    )


def _crest(values: Array) -> Array:
    """Give each column's maximum. A parabola finds it between rows, or the grid would add bumps."""
    rows = values.argmax(axis=0)
    inner, columns = rows.clip(1, len(values) - 2), np.arange(values.shape[1])
    below, middle, above = (values[inner + step, columns] for step in (-1, 0, 1))
    bend = np.where(rows == inner, 2 * middle - below - above, np.inf)
    crest = values.max(axis=0) + (above - below) ** 2 / (8 * bend)
    return crest - crest.max()
