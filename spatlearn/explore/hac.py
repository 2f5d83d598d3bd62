"""Explorer: how a spatial HAC standard error depends on kernel and bandwidth (chapter 14)."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spatlearn.core.arrays import Array, inverse_cross_product
from spatlearn.core.distance import Places
from spatlearn.core.errors import InputError, check_choice, listing
from spatlearn.core.kernels import KERNELS, kernel_weight, reach
from spatlearn.explore import parts
from spatlearn.explore.controls import Menu, Slider
from spatlearn.explore.frame import Draw, Explorer
from spatlearn.plot.style import BLUE, GREY, INK, ORANGE
from spatlearn.results.linear import Fit
from spatlearn.results.result import check_fitted

MOST_REGIONS = 1000  # every pair of regions is weighed at every bandwidth


def hac(
    fit: Fit, data: Any, *, coefficient: str | None = None, coords: Sequence[str] | None = None
) -> Explorer:
    """Vary the kernel and its bandwidth, and follow one coefficient's HAC standard error.

    Parameters
    ----------
    fit : Fit
        A fit by OLS or 2SLS, with no spatial error, to between 5 and 1,000 regions.
    data : GeoDataFrame
        The map that locates its regions, matched by id. Polygons stand at their centroids.
    coefficient : str, optional
        The coefficient to follow. By default it is the last.
    coords : (str, str), optional
        Two columns of planar coordinates, to use in place of the geometry.

    Returns
    -------
    Explorer
        The kernel's shape, beside the standard error at each bandwidth. Level lines mark
        White's and the classic one.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> fit = sl.ols("crime ~ inc + hoval", columbus)
    >>> explorer = sl.explore.hac(fit, columbus, coefficient="inc")
    >>> list(explorer.controls)
    ['kernel', 'rule', 'bandwidth', 'k']
    """
    name, scores, classic = _scores(check_fitted(fit), coefficient)
    places, ids, n = Places(data, coords), fit.resid.index, fit.nobs
    rows = places.ids.get_indexer(ids)
    if (rows < 0).any():
        raise InputError(
            f"The table lacks these regions of the fit: {listing(ids[rows < 0])}. "
            "Give the table that the model was fitted to."
        )
    if not 5 <= n <= MOST_REGIONS:
        raise InputError(
            f"This explorer takes 5 to {MOST_REGIONS:,} regions, not {n:,}. Refit with "
            "cov=sl.weights.kernel(data, 'triangular', k=...) for a few values of k instead."
        )
    D = places.between(rows[:, None], rows[None, :])
    nearest, products = np.sort(D, axis=1), np.outer(scores, scores)
    if not nearest[:, 1].all():
        raise InputError(
            f"These regions stand on the same point as another: {listing(ids[nearest[:, 1] == 0])}."
            " Combine them, or correct their coordinates."
        )
    steps: dict[str, list[Any]] = {
        "fixed": parts.round_steps(0.8 * np.median(nearest[:, 1]), 1.1 * D.max(), 16),
        "adaptive": sorted({round(k) for k in np.geomspace(1, n - 1, 16)} | {min(10, n - 1)}),
    }
    white = float(np.linalg.norm(scores))

    def in_bandwidths(rule: str, step: Any) -> Array:
        return D / (step if rule == "fixed" else nearest[:, [step]])

    @cache
    def errors(kernel: str, rule: str) -> Array:
        """Give the standard error at each bandwidth: NaN where the variance is not positive."""
        variances = []
        for step in steps[rule]:
            v = in_bandwidths(rule, step)
            near = v < 1.001 * reach(kernel)
            variances.append(kernel_weight(kernel, v[near]) @ products[near])
        return np.sqrt(np.where(np.array(variances) > 1e-10 * white**2, variances, np.nan))

    top = 1.2 * np.nanmax([classic, white, *(se for r in steps for se in errors("uniform", r))])
    distance = f"bandwidth ({places.unit or 'map units'})"

    def build(figure: Figure) -> Draw:
        left, right = figure.subplots(1, 2, width_ratios=[1, 1.6])
        v = np.linspace(0, 2, 401)
        left.plot(v, kernel_weight("triangular", v), color=GREY, linewidth=1)
        (shape,) = left.plot(v, 0 * v, color=BLUE, animated=True)
        left.set(ylim=(-0.04, 1.05), xlabel="distance, in bandwidths", ylabel="weight of a pair")
        left.set_title("The kernel")
        right.set(ylim=(0, top), xscale="log", ylabel="standard error", animated=True)
        right.set_title(f"The standard error of {name}")
        right.xaxis.set_major_formatter("{x:,g}")
        right.minorticks_off()
        (curve,) = right.plot([], [], ".-", color=BLUE, label="this kernel", zorder=3)
        (reference,) = right.plot([], [], color=GREY, linewidth=1, label="triangular")
        right.axhline(white, color=INK, linewidth=0.8, linestyle="--", label="White")
        right.axhline(classic, color=INK, linewidth=0.8, linestyle=":", label="classic")
        (dot,) = right.plot([], [], "o", color=ORANGE, ms=9, zorder=4)
        right.legend(loc="lower left", ncols=2)

        def draw(kernel: str, rule: str, bandwidth: float, k: int) -> str:
            x, step = steps[rule], bandwidth if rule == "fixed" else k
            se = errors(kernel, rule)[x.index(step)]
            shape.set_ydata(kernel_weight(kernel, v))
            curve.set_data(x, errors(kernel, rule))
            reference.set_data(x, errors("triangular", rule))
            dot.set_data([step], [se])
            right.set(xlim=(x[0] / 1.1, x[-1] * 1.1), xticks=x[::3])
            right.set_xlabel(distance if rule == "fixed" else "bandwidth (nearest neighbours)")
            weight = (kernel_weight(kernel, in_bandwidths(rule, step)).sum() - n) / (n * (n - 1))
            opening = f"The average pair of regions has the weight {weight:.2f}."
            if np.isnan(se):
                return f"{opening} The variance is zero or negative: there is no standard error."
            return (
                f"{opening} The standard error of {name} is {se:#.3g}, against White's "
                f"{white:#.3g} and the classic {classic:#.3g}. The estimate stays at "
                f"{fit.params[name]:#.3g}, or {abs(fit.params[name]) / se:.1f} standard errors "
                "from zero."
            )

        return draw

    widths, ks = {h: places.describe(h) for h in steps["fixed"]}, steps["adaptive"]
    middle, start = steps["fixed"][len(widths) // 2], min(10, n - 1)
    return Explorer(
        "What the kernel does to a standard error",
        [
            Menu(
                "kernel",
                "Kernel",
                KERNELS.keys(),
                value="triangular",
                site=[kernel for kernel in KERNELS if kernel != "tricube"],
            ),
            Menu("rule", "Bandwidth", ["adaptive", "fixed"]),
            Slider("bandwidth", "Distance", widths, value=middle, site=3, when=("rule", ["fixed"])),
            Slider("k", "Neighbours", ks, value=start, site=4, when=("rule", ["adaptive"])),
        ],
        build,
        alt="The shape of a kernel, beside a curve of the HAC standard error against the "
        "bandwidth. Level lines mark White's standard error and the classic one.",
    )


def _scores(fit: Fit, coefficient: str | None) -> tuple[str, Array, float]:
    """Give a coefficient's name, each region's share in its error, and its classic s.e."""
    if fit.terms.error or fit.design.layout or not (fit.method == "ols" or fit.estimate.stages):
        raise InputError(
            "HAC standard errors take the place of a model for the errors. Give a fit from "
            "sl.ols, sl.slx or sl.iv, or from sl.sar or sl.sdm with method='gmm'."
        )
    names = list(fit.params.index)
    name = names[-1] if coefficient is None else coefficient
    check_choice("coefficient", name, names)
    Z = fit.whiten(fit.design.Z) if fit.method == "ols" else fit.estimate.stages.Z_hat
    influence = Z @ inverse_cross_product(Z)[:, names.index(name)]
    classic = float(np.sqrt(fit.sigma2 * influence @ influence))
    return name, influence * fit.noise(), classic
