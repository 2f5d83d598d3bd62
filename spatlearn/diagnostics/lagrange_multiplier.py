"""Lagrange multiplier tests: which spatial term does a simpler model lack? (chapter 10)

The robust forms are those of Anselin, Bera, Florax and Yoon (1996).
"""

from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array, residuals
from spatlearn.core.errors import InputError, warn
from spatlearn.core.hypothesis import upper_tail
from spatlearn.core.working import Step, WorkedTable, quoted, tex_number
from spatlearn.estimators.panel.transforms import BY_UNIT
from spatlearn.results.linear import Fit
from spatlearn.results.residual_moran import score_variance
from spatlearn.results.result import check_result
from spatlearn.weights.matrix import Weights, check_linked, check_weights

Worked = tuple[dict[str, float], list[Step]]


def lm_tests(fit: Any, w: Weights, *, heteroskedastic: bool = False) -> pd.DataFrame:
    """Test an OLS or SLX fit for a missing lag (rho) or spatial error (lambda).

    Either term can make both of the simple Lagrange multiplier tests reject. If both do, look at
    the robust ones, each of which allows for the other spatial term (chapter 10).

    Parameters
    ----------
    fit : Fit or PanelFit
        From `sl.ols` or `sl.slx`, or a panel with one of those models, whose tests allow for its
        effects. A SAR or SDM of one map by maximum likelihood is tested only for error dependence
        that its lag has left.
    w : Weights
        The W of the terms that may be missing.
    heteroskedastic : bool, default False
        The tests assume errors of equal variance unless this is True. Choose it if
        `sl.breusch_pagan` rejects. It needs an OLS or SLX fit.

    Returns
    -------
    DataFrame
        The `statistic`, `df` and `pvalue` of `lm_error`, `lm_lag`, `robust_lm_error`,
        `robust_lm_lag` and `sarma`, which tests both terms at once. After a SAR or SDM there is one
        row, `lm_error`. Its `explain()` shows the working.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> fit = sl.ols("crime ~ inc + hoval", columbus)
    >>> sl.lm_tests(fit, w)["statistic"].round(2).tolist()
    [5.21, 8.9, 0.04, 3.74, 8.94]
    """
    fit, w = check_result(fit).cross_section(check_weights(w))
    check_linked(w)
    if fit.method == "ols":
        statistics, steps = _after_least_squares(fit, w, heteroskedastic)
        null = "no spatial term is missing; each robust test allows for the other term"
    elif heteroskedastic:
        raise InputError("heteroskedastic=True needs an OLS or SLX fit.")
    elif fit.method == "ml" and not fit.terms.error:
        statistics, steps = _after_lag_model(fit, w)
        null = "the lag model leaves no dependence in the errors"
    else:
        by_moments = fit.terms.error and fit.method != "ml"
        moran = "" if by_moments else "After this one, sl.moran(fit, w) tests the residuals. "
        raise InputError(
            f"LM tests need an OLS or SLX fit, or a SAR or SDM fit by maximum likelihood. {moran}"
            "To test the spatial terms that a model already has, use sl.wald_test."
        )
    table = pd.DataFrame({"statistic": pd.Series(statistics)})
    table["df"] = [2 if name == "sarma" else 1 for name in table.index]
    table["pvalue"] = list(map(upper_tail, table["statistic"], table["df"]))
    rejected = ", ".join(map(quoted, table.index[table["pvalue"] < 0.05])) or "none"
    words = f"Each statistic is set against chi-squared. Those that reject at 5%: {rejected}."
    steps.append(("What it means", words))
    note = f"Null hypothesis: {null}. W: {w.description}."
    note += " Variances may be unequal." if heteroskedastic else ""
    return WorkedTable(table, steps, notes=[note])


def _after_least_squares(fit: Fit, w: Weights, heteroskedastic: bool) -> Worked:
    design, e = fit.design, fit.noise()
    W, y, X = design.for_whitened(w).sparse, design.whiten(design.y), design.whiten(design.Z)
    dummies, S = design.nuisance if design.layout else 0, W + W.T
    if heteroskedastic and design.unbalanced and design.effects in BY_UNIT:
        raise InputError(
            "With unit effects, heteroskedastic=True needs a balanced panel. Leave it out, or fit "
            "model='sar' with cov='cluster' and test its rho with sl.wald_test."
        )
    s2, (shift, shrink) = e @ e / (len(e) - dummies), _effects(S, X[:, X.shape[1] - dummies :])
    a, b = e @ (W @ e) / s2 + shift, e @ (W @ y) / s2 + shift  # the scores of lambda and of rho
    mu = residuals(X, W @ (y - e))  # the part of W X beta that X does not explain
    v = e**2 / s2 if heteroskedastic else np.ones(len(e))  # each region's relative variance
    T, D = shrink * v @ (S.power(2) @ v) / 2, v @ mu**2 / s2  # the variances of a and of b - a
    if T <= 0:
        raise InputError("No two neighbours both have a residual, so there is nothing to test.")
    statistics = {"lm_error": a**2 / T, "lm_lag": b**2 / (D + T)}
    unequal = (
        " Here each region's own squared residual stands for its variance."
        if heteroskedastic
        else ""
    )
    steps: list[Step] = [
        (
            "The scores",
            r"With $e$ the residuals and $s^2 = e'e/n$, the slopes of the log-likelihood at "
            r"$\lambda = 0$ and at $\rho = 0$ are",
            ("a = e'We/s^2", a),
            ("b = e'Wy/s^2", b),
        ),
        (
            "Their variances",
            "By chance, $a$ has variance $T$, and $b$ has variance $T + D$. $D$ comes from the "
            f"lag of the fitted values, which only a lag model predicts to matter.{unequal}",
            ("T", T),
            ("D", D),
        ),
        (
            "The classic tests",
            "Each is a squared score over its variance.",
            (r"\text{error: }a^2/T", statistics["lm_error"]),
            (r"\text{lag: }b^2/(T + D)", statistics["lm_lag"]),
        ),
    ]
    if D < 1e-12 * T:
        warn(
            "The spatial lag of the fitted values adds nothing to the regressors (as in 'y ~ 1'), "
            "so a lag and an error look the same, and the robust and joint tests do not exist. "
            "Add a regressor to tell the two apart."
        )
        return statistics, steps
    # A missing lag moves a by c times what it moves b - a. With equal variances, c = T / D.
    c = shrink * (W.multiply(S) @ v).sum() / (mu @ mu / s2)
    statistics["robust_lm_error"] = (a - c * (b - a)) ** 2 / (T + c**2 * D)
    statistics["robust_lm_lag"] = (b - a) ** 2 / D
    statistics["sarma"] = statistics["robust_lm_lag"] + statistics["lm_error"]
    ratio = "c" if heteroskedastic else "c = T/D"
    robust = (
        "The robust tests",
        "A missing error term moves $a$ and $b$ alike, so it leaves $b - a$ alone. A missing lag "
        f"moves $a$ by $c$ times what it moves $b - a$, with ${ratio} = {tex_number(c)}$.",
        (r"\text{error: }[a - c(b - a)]^2/(T + c^2D)", statistics["robust_lm_error"]),
        (r"\text{lag: }(b - a)^2/D", statistics["robust_lm_lag"]),
    )
    return statistics, [*steps, robust]


def _effects(S: Any, dummies: Array) -> tuple[float, float]:
    """Estimating a panel's effects as dummies pulls the scores down, and shrinks their variance."""
    if not dummies.size:
        return 0.0, 1.0
    (N, k), U, whole = dummies.shape, np.linalg.qr(dummies)[0], S.power(2).sum()
    SU = S @ U
    USU = U.T @ SU
    trace, left = np.trace(USU), whole - 2 * (SU**2).sum() + (USU**2).sum()
    return trace / 2, (left - trace**2 / (N - k)) / whole


def _after_lag_model(fit: Fit, w: Weights) -> Worked:
    e, (T, variance) = fit.resid.to_numpy(), score_variance(fit, w)
    a = float(e @ (w.sparse @ e) / fit.sigma2)
    step = (
        "The statistic",
        r"The score of $\lambda$ is $a$. Were $\rho$ known its variance would be $T$, but "
        r"estimating $\rho$ absorbs some of the pattern and leaves $V$.",
        (r"a = e'We/\hat\sigma^2", a),
        ("T", T),
        ("V", variance),
        ("a^2/V", a**2 / variance),
    )
    return {"lm_error": a**2 / variance}, [step]
