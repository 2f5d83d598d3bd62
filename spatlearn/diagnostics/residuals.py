"""Are the errors normal, and do they have equal variances?"""

from typing import Any

import numpy as np
import pandas as pd

from spatlearn.autocorrelation.inference import is_fit
from spatlearn.core.arrays import Array, independent_columns, is_constant, residuals
from spatlearn.core.errors import InputError, check_choice, count
from spatlearn.core.hypothesis import TestResult, upper_tail_test
from spatlearn.core.labels import labelled, numbers
from spatlearn.results.fitted import Fitted
from spatlearn.results.result import check_result


def jarque_bera(fit: Any) -> TestResult:
    """Test a fit's innovations, or any variable, for normality (Jarque and Bera 1987)."""
    values = fit.noise() if is_fit(fit) else fit
    e = numbers(labelled(values, pd.RangeIndex(np.size(values))), "The variable")
    if len(e) < 3 or is_constant(e):
        raise InputError("A test of normality needs at least three values that are not constant.")
    z = (e - e.mean()) / e.std()
    skewness, kurtosis = (z**3).mean(), (z**4).mean()
    statistic = len(z) / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)
    return upper_tail_test(
        "Jarque-Bera test",
        statistic,
        2,
        null="the errors are normally distributed",
        finding=f"the skewness is {skewness:.2f} and the kurtosis {kurtosis:.2f}, not 0 and 3",
        key="jb",
        steps=[
            (
                "The statistic",
                "A normal distribution has skewness $S = 0$ and kurtosis $K = 3$.",
                ("S", skewness),
                ("K", kurtosis),
                ("JB = (n/6)[S^2 + (K - 3)^2/4]", statistic),
            )
        ],
    )


def breusch_pagan(fit: Fitted, *, kind: str = "koenker") -> TestResult:
    """Test whether the error variance changes with the regressors (Breusch and Pagan 1979).

    "koenker" is n R-squared, which does not need normal errors; "classic" is the original.
    After a spatial model, the squared innovations are regressed on the regressors, filtered by
    I - lambda W. Wy is never among them.
    """
    check_choice("kind", kind, ["koenker", "classic"])
    X, spatial = check_result(fit).variance_regressors(), bool(fit.terms.spatial_names)
    form = "Koenker's" if kind == "koenker" else "original"
    name = f"{'Spatial ' if spatial else ''}Breusch-Pagan test ({form} form)"
    key = ("spatial_bp" if spatial else "bp") + ("_classic" if kind == "classic" else "")
    return _variance_test(name, key, fit, X, "the regressors", kind == "koenker")


def white(fit: Fitted) -> TestResult:
    """Test for unequal variances of any form (White 1980).

    This is Koenker's test with the squares and products of the regressors added.
    """
    X = check_result(fit).variance_regressors()
    X = X - X.mean(axis=0)  # spans the same, and keeps the squares from being nearly collinear
    i, j = np.triu_indices(X.shape[1])
    terms = np.column_stack([X, X[:, i] * X[:, j]])
    on = "the regressors, their squares and their products"
    return _variance_test("White's test", "white", fit, terms, on, koenker=True)


def _variance_test(
    name: str, key: str, fit: Fitted, X: Array, on: str, koenker: bool
) -> TestResult:
    X = np.column_stack([np.ones(fit.nobs), X])
    X = X[:, independent_columns(X)]
    if X.shape[1] == 1:
        raise InputError("A test for unequal variances needs a regressor, and this model has none.")
    if X.shape[1] == fit.nobs:
        raise InputError(
            f"This test has as many terms as there are regions ({fit.nobs}), so it would fit "
            "anything. Use sl.breusch_pagan, or fewer regressors."
        )
    squares = fit.noise() ** 2
    g = squares / squares.mean() - 1
    explained = ((g - residuals(X, g)) ** 2).sum()
    variance = g.var() if koenker else 2
    statistic = explained / variance if variance > 1e-20 else 0.0
    words = f"Regress the squared residuals, divided by their mean, on {on}: "
    words += f"{count(X.shape[1] - 1, 'term')} and a constant. A good fit counts against the null."
    shown = [("R^2", statistic / fit.nobs), ("nR^2", statistic)]
    halved = [(r"\text{explained sum of squares}/2", statistic)]
    return upper_tail_test(
        name,
        statistic,
        X.shape[1] - 1,
        null="the errors have the same variance everywhere",
        finding="the variance changes with the regressors",
        key=key,
        steps=[("The statistic", words, *(shown if koenker else halved))],
    )
