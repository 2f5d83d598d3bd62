"""Is a dynamic panel stable? (chapter 23)"""

from dataclasses import replace
from typing import Any

import numpy as np

from spatlearn.core.display import number
from spatlearn.core.hypothesis import TestResult, upper_tail_test
from spatlearn.results.result import check_fitted


def stability_test(fit: Any) -> TestResult:
    """Test whether a dynamic panel lies on the edge of stability: tau + rho + eta = 1.

    Under 1, a shock dies away and long-run impacts exist. If W is not row-standardised, rho and
    eta are multiplied by its largest eigenvalue. This is the Wald test that papers report. Its
    distribution is derived for a stable process, so near the edge it is only a guide.

    Parameters
    ----------
    fit : DynamicFit
        From `sl.panel` with `dynamic=`.

    Returns
    -------
    TestResult
        The statistic is chi-squared with one degree of freedom. The `reading` says on which side
        of 1 the sum lies.

    Examples
    --------
    >>> states = sl.datasets.load("cigar")
    >>> w = sl.datasets.weights("cigar").standardize()
    >>> fit = sl.panel("log(sales) ~ log(price / cpi) + log(ndi / cpi)", states, w,
    ...                model="sdm", effects="twoway", dynamic="spacetime")
    >>> round(sl.stability_test(fit).statistic, 2)
    10.38
    """
    if not check_fitted(fit).design.past:
        fit.refuse("test of stability", "That is for sl.panel with dynamic='time' or 'spacetime'.")
    top = 0.0 if fit.w is None else fit.w.spectrum.largest
    names = [
        name for name in ("tau", "rho", "eta") if name in fit.params.index[[*fit.design.past, -1]]
    ]
    r = np.array([1.0 if name == "tau" else top for name in names])
    total, se = r @ fit.params[names], np.sqrt(r @ fit.cov_params().loc[names, names] @ r)
    words = " + ".join(
        n if np.isclose(x, 1) else f"{x:.4g} {n}" for n, x in zip(names, r, strict=True)
    )
    side = "under 1" if total < 1 else "above 1"
    verdict = "so shocks die away" if fit.is_stable else "and the process is not stable"
    step = (
        "The statistic",
        "Let $s$ be the sum. Square its distance from 1, in standard errors.",
        ("s", total),
        (r"\text{standard error}", se),
    )
    test = upper_tail_test(
        "Test of stability",
        ((total - 1) / se) ** 2,
        1,
        null=f"{words} = 1",
        finding=f"the sum is {side}, {verdict}",
        key="wald_sum_is_one",
        steps=[step],
    )
    return replace(test, facts=(("Sum", f"{number(total)} (se {number(se)})"),))
