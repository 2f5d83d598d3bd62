"""Do the instruments agree with each other? The test of overidentifying restrictions."""

from typing import Any

import numpy as np

from spatlearn.core.arrays import independent_columns
from spatlearn.core.errors import InputError, count
from spatlearn.core.hypothesis import TestResult, upper_tail_test
from spatlearn.diagnostics.restrictions import quadratic_form
from spatlearn.estimators.covariance import Correlated
from spatlearn.results.result import TWO_STAGES, check_fitted


def sargan_test(fit: Any) -> TestResult:
    """Test whether the instruments of a 2SLS fit are uncorrelated with its errors (Sargan 1958).

    With a robust covariance this is Hansen's J.
    """
    if (stages := check_fitted(fit).estimate.stages) is None:
        fit.refuse("instruments for Sargan's test", TWO_STAGES)
    (H, Z_hat, e), cov = stages, fit.design.cov
    # 2SLS makes e orthogonal to Z_hat. What is left to test is the rest of the instruments.
    both = np.column_stack([Z_hat, H])
    spare = np.linalg.qr(both[:, independent_columns(both)])[0][:, Z_hat.shape[1] :]
    if not (df := spare.shape[1]):
        more = "Use method='gmm'" if fit.method == "best_iv" else "Name another in instruments="
        raise InputError(
            "This fit has just as many instruments as it needs, so they cannot disagree, and "
            f"there is nothing to test. {more}."
        )
    if cov.df and df > cov.df:
        raise InputError(
            f"Standard errors {cov.words} cannot test {df} spare instruments at once. Use fewer "
            "instruments, or another cov=."
        )
    words = f"There {'is' if df == 1 else 'are'} {count(df, 'instrument')} more than needed. "
    if cov.kind == "classic":
        free = fit.df_resid + len(fit.params) if fit.design.layout else len(e)  # less any effects
        name, statistic = "Sargan's test", free * ((spare.T @ e) ** 2).sum() / (e @ e)
        words += "Regress the residuals on all the instruments, which should explain nothing."
        shown = [("R^2", statistic / free), ("nR^2", statistic)]
    else:
        V = cov.meat(spare, e) if isinstance(cov, Correlated) else (spare.T * e**2) @ spare
        name, statistic = "Hansen's J test", quadratic_form(spare.T @ e, V)
        words += "Let $g$ be their products with the residuals, and $V$ its robust covariance."
        shown = [("J = g'V^{-1}g", statistic)]
    return upper_tail_test(
        f"{name} of overidentifying restrictions",
        statistic,
        df,
        null="every instrument is uncorrelated with the errors",
        finding="some instrument is not valid, or the model is wrong",
        key="sargan",
        steps=[("The statistic", words, *shown)],
    )
