"""Explorer: how a lag model's conclusion depends on W and rho (the case studies)."""

from collections.abc import Hashable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from spatlearn.core.arrays import Array, least_squares
from spatlearn.core.display import number
from spatlearn.core.errors import check_choice
from spatlearn.estimators.likelihood import concentrated
from spatlearn.explore import parts
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.models.linear import sar, sdm
from spatlearn.plot.fits import CHI2_95
from spatlearn.plot.style import BLUE, GREY, INK, ORANGE, literal
from spatlearn.results.effects import OWN
from spatlearn.results.linear import Fit
from spatlearn.results.linear_effects import means_of_G
from spatlearn.results.specification import check_regressor
from spatlearn.weights.logdet.jacobian import jacobian
from spatlearn.weights.multiplier import multiplier


class Path(NamedTuple):
    """What one W implies at each of several values of rho, with all else refitted."""

    beta: Array
    theta: Array
    impacts: Array
    loglik: Array


def _path(fit: Fit, regressor: str, rhos: Array) -> Path:
    design, w = fit.design, fit.design.weights
    y, Wy = design.y, w.lag(design.y)
    at_zero, slope = least_squares(design.Z, np.column_stack([y, Wy])).T
    by_name = dict(zip(design.z_names, at_zero[:, None] - np.outer(slope, rhos), strict=True))
    beta, theta = by_name[regressor], by_name[f"W_{regressor}"] if design.lagged else 0 * rhos
    loglik = concentrated(y, Wy, design.Z, len(y), jacobian(w).logdet)
    impacts = np.outer(beta, OWN) + (rhos * beta + theta)[:, None] * means_of_G(w, rhos)
    return Path(beta, theta, impacts, np.array([loglik(rho) for rho in rhos]))


def lag_model(
    formula: str,
    data: Any,
    w: parts.Choices,
    regressor: str,
    *,
    model: str = "sar",
    region: Hashable | None = None,
    label: str = "W",
) -> Explorer:
    """Hold rho at a chosen value, refit the rest, and see one regressor's impacts.

    Parameters
    ----------
    formula : str
        The regression, as in "crime ~ inc + hoval".
    data : GeoDataFrame
        The map, with the formula's columns.
    w : Weights or dict
        One W, or several to switch among. Names as keys give a menu, and numbers a slider.
    regressor : str
        The regressor whose impacts are shown.
    model : {"sar", "sdm"}, default "sar"
        The lag model, or the Durbin model, which adds the lags of the regressors.
    region : id, optional
        Where the map raises the regressor: by default, near the middle.
    label : str, default "W"
        The title of the control that chooses W.

    Returns
    -------
    Explorer
        A map of the effect of that rise, beside curves of the direct and indirect impacts
        against rho.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> formula = "crime ~ inc + hoval"
    >>> explorer = sl.explore.lag_model(formula, columbus, w, "inc")
    >>> list(explorer.controls)
    ['rho']
    """
    check_choice("model", model, ["sar", "sdm"])
    choices = parts.weight_choices(data, w)
    fits = {name: {"sar": sar, "sdm": sdm}[model](formula, data, v) for name, v in choices.items()}
    first = next(iter(fits.values()))
    check_regressor(regressor, first.design.regressors)
    parts.warn_of_other_terms(first.design, regressor)
    region = parts.central_region(data, region)
    source = data.index.get_loc(region)
    scale = max(v.spectrum.largest for v in choices.values())
    slider = parts.rho_slider(choices, -0.2, first.rho * scale, stride=2)
    rhos = np.linspace(min(slider.options), max(slider.options), 116)
    paths = {name: _path(fit, regressor, rhos) for name, fit in fits.items()}
    # The map has one fixed scale, whose unit is the size of the coefficient without any lag.
    unit = float(f"{abs(_path(first, regressor, np.zeros(1)).beta[0]):.1g}") or 1.0

    @cache
    def plausible(name: Any) -> Array:
        return rhos[paths[name].loglik >= fits[name].llf - CHI2_95 / 2]

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2, width_ratios=[1.15, 1])
        y, x = literal(first.design.y_name), literal(regressor)
        show = parts.effect_map(
            left, data, f"change in {y} (log scale)", unit, 3 if len(data) < 200 else 4
        )
        left.set_title(f"One more unit of {x} at the star")
        band = right.axvspan(0, 0, color=GREY, alpha=0.18, lw=0, label="ρ not rejected at 5%")
        (direct,) = right.plot([], [], color=BLUE, label="direct")
        (indirect,) = right.plot([], [], "--", color=ORANGE, label="indirect")
        (dots,) = right.plot([], [], "o", color=INK)
        right.axhline(0, color=GREY, linewidth=0.6)
        right.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1, handlelength=1.5
        )
        for artist in band, direct, indirect, dots:
            artist.set_animated(True)
        top = max([0.75 * rhos[-1], *(fit.rho + 0.05 * rhos[-1] for fit in fits.values())])
        seen = np.concatenate([[0], *(p.impacts[rhos <= top, :2].ravel() for p in paths.values())])
        pad = 0.1 * np.ptp(seen)
        right.set(xlim=(rhos[0], rhos[-1]), ylim=(seen.min() - pad, seen.max() + pad))
        right.set(xlabel=r"$\rho$, held fixed", ylabel=f"average impact of {x}")

        def draw(rho: float, w: Any = "") -> str:
            fit, W = fits[w], choices[w].sparse
            now = _path(fit, regressor, np.array([rho]))
            dx = np.eye(1, len(data), source)[0]
            show(multiplier(W, rho, now.beta * dx + now.theta * (W @ dx)), source)
            direct.set_data(rhos, paths[w].impacts[:, 0])
            indirect.set_data(rhos, paths[w].impacts[:, 1])
            dots.set_data([rho, rho], now.impacts[0, :2])
            inside = plausible(w)
            band.set(x=inside[0], width=np.ptp(inside)) if len(inside) else band.set(width=0)
            effects = ", ".join(
                f"{kind} {number(value + 0.0, 3)}"
                for kind, value in zip(["direct", "indirect", "total"], now.impacts[0], strict=True)
            )
            return (
                f"At ρ = {rho:g}: {effects}; log-likelihood {now.loglik[0]:.1f}. With this W "
                f"the best ρ is {fit.rho:.3f}, with log-likelihood {fit.llf:.1f}."
            )

        return draw

    return Explorer(
        f"The impacts of {regressor}, for each W and ρ",
        [*parts.weight_control(choices, label), slider],
        build,
        alt=f"A map of the effect of raising {regressor} in one region, beside curves of its "
        "direct and indirect impact against rho.",
    )
