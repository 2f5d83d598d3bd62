"""Charts of fitted models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, check_choice, suggest
from spatlearn.core.hypothesis import critical_value
from spatlearn.core.labels import column
from spatlearn.estimators.likelihood import filtered
from spatlearn.plot.style import BLUE, GREEN, GREY, INK, ORANGE, axes, literal
from spatlearn.results import impacts as tables
from spatlearn.results.effects import KINDS
from spatlearn.results.fitted import Fitted
from spatlearn.results.result import check_fitted, check_result
from spatlearn.results.variables import At, depends_on, moves, shared
from spatlearn.weights.logdet.interpolation import tabulated
from spatlearn.weights.logdet.jacobian import jacobian
from spatlearn.weights.logdet.search import Curve, LogDet, maximise
from spatlearn.weights.matrix import Weights
from spatlearn.weights.operator import SpatialOperator

CHI2_95 = 3.841458820694124  # values within half of this of the peak pass the LR test at 5%


def _intervals(ax: Axes, names: Sequence[str], label: str) -> Axes:
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set_yticks(range(len(names)), [literal(name) for name in names])
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=f"{label}, with 95% interval")
    return ax


def impacts(
    fit: Fitted,
    names: Sequence[str] | None = None,
    *,
    by: str = "term",
    at: At = None,
    horizon: str = "short",
    ax: Axes | None = None,
) -> Axes:
    """Draw the direct, indirect and total impacts of the regressors, with 95% intervals.

    Parameters
    ----------
    fit : fit
        Any fit that has `impacts()`. The intervals come from the delta method.
    names : str or list of str, optional
        The regressors to draw, in order: by default, all. They share one axis, so choose those
        whose units are alike.
    by : {"term", "variable"}, default "term"
        Whether to move each column of X alone, or a variable in every term that holds it, as in
        `fit.impacts`.
    at : dict, optional
        Values at which to hold some variables, as in `at={"age": [30, 50]}`. It implies
        `by="variable"`, and gives each regressor a row for each value.
    horizon : {"short", "long"}, default "short"
        For a dynamic panel, which impacts to show. See `fit.impacts`.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> ax = sl.plot.impacts(sl.sdm("crime ~ inc + hoval", columbus, w))
    >>> fit = sl.sar("crime ~ inc * hoval", columbus, w)
    >>> ax = sl.plot.impacts(fit, "inc", at={"hoval": [20, 60]})
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['inc at hoval = 20', 'inc at hoval = 60']
    """
    rows = moves(check_result(fit).design, by, at, [names] if isinstance(names, str) else names)
    effects = fit.map_for(horizon, rows)
    table, names = tables.impacts(effects), [move.label for move in effects.moves]
    ax = axes(ax, (6.4, 1.6 + 0.7 * len(names)))
    for i, (kind, colour) in enumerate(zip(KINDS, [BLUE, ORANGE, GREEN], strict=True)):
        margin = critical_value(0.05, fit.student_df) * table[f"{kind}_se"]
        heights = np.arange(len(names)) + 0.22 * (i - 1)
        ax.errorbar(table[kind], heights, xerr=margin, fmt="osD"[i], color=colour, label=kind)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return _intervals(ax, names, f"change in {literal(fit.design.y_name)} per unit")


def impact_curve(
    fit: Fitted,
    name: str,
    against: str | None = None,
    *,
    kind: str | Sequence[str] = "total",
    ax: Axes | None = None,
) -> Axes:
    """Draw a variable's impact against a variable that it depends on, with a 95% band.

    With a square or a product in the formula, no one number is the impact. This draws
    `fit.impacts(at=...)` over the range of the data, above a rug that shows where they lie. Against
    a factor, or a variable with five values or fewer, it draws a point for each value.

    Parameters
    ----------
    fit : fit
        Any fit that has `impacts()`.
    name : str
        The variable whose impact is drawn, as a row of `fit.impacts(by="variable")` names it.
    against : str, optional
        The variable along the horizontal axis. By default it is the partner of `name` in a product,
        or else `name` itself. If there are several partners, name one.
    kind : str or list of str, default "total"
        "direct", "indirect" or "total", or a list of them to draw together.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> fit = sl.sar("crime ~ inc * hoval", columbus, w)
    >>> ax = sl.plot.impact_curve(fit, "inc", kind=["direct", "indirect"])
    >>> ax.get_xlabel()
    'hoval'
    """
    design, kinds = check_result(fit).design, [kind] if isinstance(kind, str) else list(kind)
    for one in kinds:
        check_choice("kind", one, KINDS)
    against = against or depends_on(design, name)
    observed = column(design.table, against)
    values = observed.drop_duplicates().sort_values().tolist()
    if is_curve := observed.dtype.kind in "iuf" and len(values) > 5:
        values = np.linspace(values[0], values[-1], 41).tolist()
    table = tables.impacts(fit.impact_map(moves(design, "variable", {against: values}, [name])))
    ax, x = axes(ax), values if is_curve else np.arange(len(values))
    for i, one in enumerate(kinds):
        y, margin = table[one], critical_value(0.05, fit.student_df) * table[f"{one}_se"]
        j = KINDS.index(one)
        colour = [BLUE, ORANGE, GREEN][j] if len(kinds) > 1 else BLUE
        if is_curve:
            ax.plot(x, y, ["-", "--", "-."][j if len(kinds) > 1 else 0], color=colour, label=one)
            ax.fill_between(x, y - margin, y + margin, color=colour, alpha=0.15, linewidth=0)
        else:
            shift = 0.12 * (i - (len(kinds) - 1) / 2)
            ax.errorbar(np.add(x, shift), y, margin, fmt="osD"[j], color=colour, label=one)
    if is_curve:  # a rug shows where the data are
        rug = observed.groupby(pd.cut(observed.to_numpy(float), 500, labels=False)).min()
        ax.plot(rug, 0 * rug + 0.02, "|", color=GREY, ms=7, transform=ax.get_xaxis_transform())
    else:
        ax.set_xticks(x, [literal(value) for value in values])
        ax.set_xlim(-0.5, len(values) - 0.5)
    ax.axhline(0, color=GREY, linewidth=0.8)
    if len(kinds) > 1:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    what = f"{kinds[0]} impact" if len(kinds) == 1 else "impact"
    ax.set(xlabel=literal(against), ylabel=f"{what} of {literal(name)},\nwith 95% interval")
    return ax


def coefficients(fits: Mapping[str, Fitted], name: str, *, ax: Axes | None = None) -> Axes:
    """Draw one coefficient or impact across several fits, with 95% intervals.

    Parameters
    ----------
    fits : dict
        Each fit under the label to show, as in `{"OLS": a, "SAR": b}`.
    name : str
        A coefficient that every fit has, or an impact such as "total:inc", "direct:inc" or
        "indirect:inc". If some fits have Wy and others do not, compare impacts. The impact of a
        variable that enters several terms moves them all.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> formula = "crime ~ inc + hoval"
    >>> ols, sar = sl.ols(formula, columbus), sl.sar(formula, columbus, w)
    >>> ax = sl.plot.coefficients({"OLS": ols, "SAR": sar}, "total:inc")
    >>> ax.get_xlabel()
    'total impact of inc, with 95% interval'
    """
    kind, _, regressor = name.partition(":")
    rows = []
    for title, fit in fits.items():
        values, se = check_fitted(fit).params, fit.bse
        if kind in KINDS and regressor:
            by = "variable" if regressor in shared(fit.design) else "term"
            table = fit.impacts(by=by).rename(index=f"{kind}:{{}}".format)
            values, se = table[kind], table[f"{kind}_se"]
        if name not in values:
            raise InputError(f"The fit {title!r} has no {name!r}. {suggest(name, values.index)}")
        rows.append((values[name], critical_value(0.05, fit.student_df) * se[name]))
    estimates, margins = np.array(rows).T
    ax = axes(ax, (6.4, 1.2 + 0.4 * len(fits)))
    ax.errorbar(estimates, range(len(fits)), xerr=margins, fmt="o", color=BLUE)
    label = f"{kind} impact of {regressor}" if kind in KINDS and regressor else name
    return _intervals(ax, list(fits), literal(label))


def sensitivity(table: pd.DataFrame, name: str, *, ax: Axes | None = None) -> Axes:
    """Draw one column of `sl.sensitivity` against W.

    An estimate gets bars of two standard errors, and the W with the lowest AIC is ringed.

    Parameters
    ----------
    table : DataFrame
        What `sl.sensitivity` returned. The name of its index, if it has one, labels the axis.
    name : str
        The column to draw: "rho", "total:inc" or "aic", say.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> choices = {k: sl.weights.knn(columbus, k).standardize() for k in (4, 8)}
    >>> table = sl.sensitivity("sar", "crime ~ inc + hoval", columbus, choices)
    >>> sl.plot.sensitivity(table, "total:inc").get_ylabel()
    'total impact of inc'
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError("Pass the table from sl.sensitivity, and the name of a column.")
    values, ax = column(table, name), axes(ax)
    numeric = pd.api.types.is_numeric_dtype(table.index)
    x = table.index.to_numpy() if numeric else np.arange(len(table))
    if not numeric:
        crowded = sum(len(str(label)) + 2 for label in table.index) > 45
        turn: Any = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        ax.set_xticks(x, [literal(label) for label in table.index], **turn)
    elif len(x) <= 12:
        ax.set_xticks(x, [f"{value:g}" for value in x])
    margin = 2 * table[f"{name}_se"] if f"{name}_se" in table else None
    label = None if margin is None else "estimate ± 2 standard errors"
    ax.errorbar(x, values, margin, fmt="o", color=BLUE, label=label)
    if margin is not None:
        ax.axhline(0, color=GREY, linewidth=0.8)
    if "aic" in table:
        best = table["aic"].argmin()
        ring: Any = {"mfc": "none", "mec": ORANGE, "ms": 13, "mew": 1.6, "label": "lowest AIC"}
        ax.plot(x[best], values.iloc[best], "o", **ring)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1)
    kind, _, regressor = name.partition(":")
    words = f"{kind} impact of {regressor}" if kind in KINDS and regressor else name
    ax.set(
        xlabel=literal(table.index.name or "W"), ylabel="AIC" if name == "aic" else literal(words)
    )
    return ax


def trial_values(w: Weights, count: int = 200) -> Array:
    """Spread values over the range that W allows, going no further below zero than above it."""
    low, high = w.bounds
    high = high if np.isfinite(high) else 3 / w.sparse.sum(axis=1).max()
    return np.linspace(max(low, -high), high, count + 2)[1:-1]


def _logdet(W: SpatialOperator, estimate: float) -> Curve:
    exact = jacobian(W.w).logdet
    logdet = exact if W.w.spectrum.is_small else tabulated(exact, W.w, estimate)
    return W.logdet(LogDet(lambda rho: W.periods * logdet(rho), W.limits))


def likelihood(fit: Fitted, parameter: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the log-likelihood against rho or lambda, with all else at its best.

    The band marks the values that a likelihood ratio test at 5% would not reject. A flat top, or a
    second peak, shows that the data say little about the parameter.

    Parameters
    ----------
    fit : Fit or PanelFit
        From `sl.sar` or another of its family with `method="ml"`, or such a model from `sl.panel`
        with any effects but random ones.
    parameter : {"rho", "lambda"}, optional
        Which to vary, in a model that has both. By default it is rho, if there is one.
    ax : Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Axes
        The Axes drawn on.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> ax = sl.plot.likelihood(sl.sar("crime ~ inc + hoval", columbus, w))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['95% interval', 'maximum, at 0.423']
    """
    design = check_result(fit).as_estimated()
    if fit.method != "ml":
        raise InputError("This plot needs a spatial model fitted with method='ml'.")
    names = fit.terms.spatial_names
    parameter = parameter or names[0]
    check_choice("parameter", parameter, names)
    W, M = design.W, design.M
    in_rho = filtered(design.whiten(design.y), design.whiten(design.Z), W, M)
    ln_A = _logdet(W, fit.rho) if fit.terms.lag else lambda rho: 0.0
    ln_B = _logdet(M, fit.lam) if fit.terms.error else lambda lam: 0.0

    def height(value: float) -> float:
        if parameter == "lambda":
            loglik = in_rho(value, ln_A)
            return loglik(maximise(loglik, W.limits) if fit.terms.lag else 0) + ln_B(value)

        def in_lambda(lam: float) -> float:
            return in_rho(lam, ln_A)(value) + ln_B(lam)

        return in_lambda(maximise(in_lambda, M.limits) if fit.terms.error else 0)

    best = fit.params[parameter]
    trials = trial_values((W if parameter == "rho" else M).w, 200 if len(names) == 1 else 60)
    values = np.sort(np.append(trials, best))
    heights = np.array([height(value) for value in values]) + design.whitener[1]
    ax = axes(ax)
    ax.plot(values, heights, color=BLUE)
    inside = heights > fit.llf - CHI2_95 / 2
    band: Any = {
        "color": BLUE,
        "alpha": 0.12,
        "linewidth": 0,
        "transform": ax.get_xaxis_transform(),
    }
    ax.fill_between(values, 0, 1, where=list(inside), label="95% interval", **band)
    ax.plot(best, fit.llf, "o", color=INK, label=f"maximum, at {best:.3f}")
    ax.set(xlabel=rf"$\{parameter}$", ylabel="log-likelihood")
    ax.legend()
    return ax
