"""Is a spatial Durbin model only an error model? (chapter 08)"""

import numpy as np

from spatlearn.core.arrays import spans
from spatlearn.core.errors import InputError, check_choice
from spatlearn.core.hypothesis import TestResult, upper_tail_test
from spatlearn.diagnostics.refitting import refit
from spatlearn.diagnostics.restrictions import check_time_effects, lr_test, quadratic_form
from spatlearn.results.fitted import Fitted
from spatlearn.results.result import check_result


def common_factor_test(fit: Fitted, *, kind: str | None = None) -> TestResult:
    """Test theta = -rho beta, under which a spatial Durbin model is an error model (chapter 08).

    Parameters
    ----------
    fit : Fit or PanelFit
        From `sl.sdm`, or from `sl.panel` with `model="sdm"`. It must lag every regressor, and the
        constant too where W's row sums differ.
    kind : {"lr", "wald"}, optional
        "lr" fits the error model too, and compares the likelihoods. "wald" linearises the
        restriction, and so changes with how it is written. "lr" needs maximum likelihood, the
        classic covariance and no random effects. It is the default where those hold, and "wald" is
        otherwise.

    Returns
    -------
    TestResult
        The `statistic`, and its `pvalue` from chi-squared with a degree of freedom for each lag. A
        small p-value says that there are spillovers which an error model cannot give.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> fit = sl.sdm("crime ~ inc + hoval", columbus, w)
    >>> round(sl.common_factor_test(fit).pvalue, 3)
    0.121
    """
    if check_result(fit).model != "sdm":
        raise InputError(f"The common-factor test needs an sl.sdm fit, not {fit.model.upper()}.")
    if fit.design.past:
        fit.refuse("common-factor test", "A dynamic panel has no error model to reduce to.")
    design, plain_ml = fit.design, fit.method == "ml" and fit.cov_type == "classic"
    if design.unbalanced and design.effects != "pooled":
        fit.refuse(
            "common-factor test",
            "Where W changes from period to period, an error model's effects are not an SDM's. "
            "Set the two beside each other with sl.compare.",
        )
    if design.effects == "random" and kind == "lr":
        fit.refuse(
            "LR test of the common factor", "Its SDM does not nest its SEM. Use kind='wald'."
        )
    plain_ml = plain_ml and design.effects != "random"
    kind = ("lr" if plain_ml else "wald") if kind is None else kind
    check_choice("kind", kind, ["lr", "wald"])
    if kind == "lr" and not plain_ml:
        raise InputError("kind='lr' needs method='ml' and the classic covariance. Use 'wald'.")
    check_time_effects(design)
    if not spans(design.Z, design.W @ design.X):
        raise InputError(
            "This SDM does not contain the error model, which lags every regressor, and the "
            f"constant too where W's row sums differ. Fit it with lagged={design.x_names!r}, "
            "less 'Intercept' if every row of W has the same sum."
        )
    j, k = np.array(design.lagged), len(design.x_names)
    beta, theta = fit.estimate.beta[j], fit.estimate.beta[k:]
    gap = theta + fit.rho * beta
    step = (
        "The restriction",
        r"Multiplied out, an error model is a Durbin model with $\theta = -\rho\beta$.",
        (r"\hat\theta", theta),
        (r"-\hat\rho\hat\beta", -fit.rho * beta),
    )
    if kind == "lr":
        test = lr_test(refit(fit, "sem", design.weights), fit)
        statistic, steps = test.statistic, list(test.steps)
    else:
        gradient = np.column_stack([fit.rho * np.eye(k)[j], np.eye(len(j)), beta])
        statistic = quadratic_form(gap, gradient @ fit.estimate.cov @ gradient.T)
        words = "Let $g$ be the gap between the two, and $V$ its covariance by the delta method."
        steps = [("The statistic", words, ("g", gap), ("g'V^{-1}g", statistic))]
    return upper_tail_test(
        f"Common-factor test ({'likelihood ratio' if kind == 'lr' else 'Wald'})",
        statistic,
        len(j),
        null="theta = -rho beta, so SEM is enough",
        finding="there are spillovers that an error model cannot give",
        key="lr_vs_sem" if kind == "lr" else "common_factor_wald",
        steps=[step, *steps],
    )
