"""Do a panel's units move together? Pesaran's CD test (chapter 23)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spatlearn.autocorrelation.inference import is_fit
from spatlearn.core.arrays import Array, Positions
from spatlearn.core.display import number
from spatlearn.core.errors import InputError, count
from spatlearn.core.hypothesis import TestResult, two_sided
from spatlearn.weights.matrix import Weights, aligned, check_linked
from spatlearn.weights.spectrum import check_dense


def cd_test(fit: Any, w: Weights | None = None) -> TestResult:
    """Test whether the series of a panel's units are correlated with each other (Pesaran 2015).

    CD is the sum of the correlations between pairs of units, scaled to be standard normal. Over
    all pairs it detects strong dependence, such as a common shock. Over neighbouring pairs it
    detects spatial dependence too. Time effects and common correlated effects force the mean over
    all pairs to about zero, so after them only the local test says much.

    Parameters
    ----------
    fit : PanelFit or Series
        A fit from `sl.panel`, whose `innovations` are tested. Or any variable, indexed by unit and
        then period. With gaps, each pair uses the periods that it shares, if those are three or
        more.
    w : Weights, optional
        With it, only pairs that are neighbours count, each once and whatever its weight.

    Returns
    -------
    TestResult
        With the CD `statistic` and its two-sided `pvalue`.

    Examples
    --------
    >>> states, w = sl.datasets.load("cigar"), sl.datasets.weights("cigar")
    >>> fit = sl.panel("log(sales) ~ log(price / cpi) + log(ndi / cpi)", states)
    >>> round(sl.cd_test(fit).statistic, 1), round(sl.cd_test(fit, w).statistic, 1)
    (42.8, 24.0)
    """
    if is_fit(fit) and fit.design.layout is None:
        fit.refuse("CD test", "That compares the units of a panel over time: see sl.panel.")
    values = fit.innovations if is_fit(fit) else fit
    if (
        not isinstance(values, pd.Series)
        or values.index.nlevels != 2
        or values.index.has_duplicates
        or values.dtype.kind not in "iuf"
    ):
        raise InputError(
            "Pass a fit from sl.panel, or numbers with one row for each unit and period, as in "
            "data.set_index(['id', 'year'])['y']."
        )
    table = values.astype(float).unstack()
    E, n = table.to_numpy(), len(table)
    if w is None and np.isfinite(E).all() and E.std(axis=1).all() and E.shape[1] > 2:
        z = (E - E.mean(axis=1, keepdims=True)) / E.std(axis=1, keepdims=True)  # needs no pairs
        pairs, total = n * (n - 1) // 2, ((z.sum(axis=0) ** 2).mean() - n) / 2
        scaled = np.sqrt(E.shape[1]) * total
    else:
        if w is None:
            check_dense(n, "The CD test of a panel with gaps", "Pass w, for the local test.")
            i, j = np.triu_indices(n, 1)
        else:
            w = fit.layout.weights(w) if is_fit(fit) else w  # without any units that were dropped
            check_linked(w := aligned(w, pd.DataFrame(index=table.index)))
            i, j = sparse.triu(w.sparse + w.sparse.T).nonzero()
        blocks = [
            _correlations(E, i[k : k + 50_000], j[k : k + 50_000]) for k in range(0, len(i), 50_000)
        ]
        r, shared = np.hstack([np.empty((2, 0)), *blocks])
        pairs, total, scaled = len(r), r.sum(), np.sqrt(shared) @ r
    if not pairs:
        raise InputError("No two units share three periods in which both vary. Use a longer panel.")
    statistic = float(scaled / np.sqrt(pairs))
    facts = [("Pairs", f"{pairs:,}"), ("Mean correlation", number(total / pairs))]
    verdict = ""
    if w is not None:
        facts.insert(0, ("W", w.description))
    elif (table.mean() - table.mean().mean()).abs().max() < 0.02 * table.std().mean():
        verdict = (
            "Caution: the periods' means are gone, which pulls CD below zero, so the p-value is "
            "not valid. Pass w, for the local test."
        )
    step = (
        "The statistic",
        f"Correlate the series of each of the {count(pairs, 'pair')} over its $T$ periods. Were "
        r"they independent, each $\sqrt{T}\,r$ would be standard normal, and so would",
        (r"CD = \text{sum of }\sqrt{T}\,r\,/\sqrt{\text{pairs}}", statistic),
    )
    sign = "positively" if statistic > 0 else "negatively"
    who = "units" if w is None else "neighbours"
    return TestResult(
        "Pesaran's CD test" if w is None else "Pesaran's local CD test",
        f"the {who} are at most weakly correlated"
        if w is None
        else "neighbours are not correlated",
        statistic,
        float(two_sided(statistic)),
        key="cd" if w is None else "local_cd",
        finding=f"on average the {who} are {sign} correlated",
        facts=tuple(facts),
        steps=[step],
        verdict=verdict,
        more={"mean_rho": total / pairs},
    )


def _correlations(E: Array, i: Positions, j: Positions) -> Array:
    """Give the correlation of each pair that has one, and the number of periods it shares."""
    both = np.isfinite(E[i]) & np.isfinite(E[j])
    shared = both.sum(axis=1)
    a, b = (np.where(both, E[rows], 0) for rows in (i, j))
    a, b = (np.where(both, v - (v.sum(axis=1) / shared.clip(1))[:, None], 0) for v in (a, b))
    size = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    kept = (shared > 2) & (size > 1e-24 * np.nanmax(E**2))
    return np.array([(a * b).sum(axis=1)[kept] / size[kept], shared[kept]])
