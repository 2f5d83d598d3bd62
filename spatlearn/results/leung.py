"""Moran's I for GWR residuals, with the p-value of Leung, Mei and Zhang (2000)."""

import numpy as np
from scipy import special

from spatlearn.autocorrelation.inference import Options
from spatlearn.autocorrelation.moran import statistic
from spatlearn.core.arrays import Array
from spatlearn.core.display import number
from spatlearn.core.hypothesis import TestResult
from spatlearn.weights.matrix import Weights


def leung_test(e: Array, S: Array, w: Weights, options: Options) -> TestResult:
    """With N = I - S, I exceeds its observed value when a quadratic form in the errors is positive.

    That form, of Q = N'(W - cI)N, is matched to a chi-squared by its first three moments.
    """
    W, N, observed = (w.sparse + w.sparse.T) / 2, np.eye(w.n) - S, statistic(e, w.sparse)
    Q = N.T @ (W @ N - e @ (W @ e) / (e @ e) * N)
    t1, t2, t3 = np.trace(Q), (Q**2).sum(), (Q @ Q * Q).sum()
    if abs(t3) < 1e-6 * t2**1.5:  # no skew: the chi-squared has become a normal
        t3 = 1e-6 * t2**1.5
    df = t2**3 / t3**2
    variate = df - t1 * t2 / t3
    tails = special.chdtrc(df, max(variate, 0)), special.chdtr(df, max(variate, 0))
    above, below = tails if t3 > 0 else tails[::-1]
    step = (
        "The statistic",
        "GWR's residuals are $(I - S)y$, and are pushed apart by the local fits. So Moran's $I$ is "
        "judged by a chi-squared that has the first three moments that this $S$ implies.",
        ("I", observed),
        (r"\text{variate}", variate),
        (r"\text{degrees of freedom}", df),
    )
    return TestResult(
        "Moran's I of the GWR residuals",
        "no spatial autocorrelation",
        observed,
        float(options.pvalue(above, below)),
        alternative=options.alternative,
        key="moran_i",
        finding=f"there is {'positive' if above < below else 'negative'} spatial autocorrelation",
        facts=(
            ("Alternative", options.alternative),
            ("W", w.description),
            ("Inference", f"Leung's chi-squared, {number(variate)} on {number(df)} df"),
        ),
        steps=[step],
        more={"leung_statistic": variate, "leung_df": df, "leung_p": above},
    )
