"""The average impacts, split by distance travelled and by region (chapter 09).

As a series, S = beta I + (rho beta + theta) (W + rho W^2 + rho^2 W^3 + ...).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from spatlearn.core.display import Table
from spatlearn.core.errors import check_integer
from spatlearn.models.design import check_regressor
from spatlearn.results.impacts import KINDS, OWN, check_impacts, coefficients, means_of_G
from spatlearn.weights.logdet.jacobian import jacobian
from spatlearn.weights.multiplier import multiplier

if TYPE_CHECKING:
    from spatlearn.results.fitted import LinearFit


def by_order(fit: LinearFit, orders: int) -> pd.DataFrame:
    """Do the work of `Fit.impacts_by_order`."""
    check_impacts(fit)
    check_integer("orders", orders)
    means = np.zeros((orders + 1, 3))  # of rho^(q - 1) W^q for q = 1, 2, ..., and of the rest of G
    if fit.w is not None:
        whole, W = means_of_G(fit.w, fit.rho)[0], fit.w.sparse
        term = W
        for q in range(orders if fit.terms.lag else 1):
            diagonal, row_sum = term.trace() / fit.w.n, term.sum() / fit.w.n
            means[q] = diagonal, row_sum - diagonal, row_sum
            if fit.terms.lag and q + 1 < orders:
                term = fit.rho * (W @ term)
        means[-1] = (whole - means.sum(axis=0)) * fit.terms.lag
    found = coefficients(fit)
    blocks = [np.vstack([b * OWN, (rho * b + theta) * means]) for b, theta, rho in found.values()]
    steps = [*range(orders + 1), "beyond"]
    codes = np.indices((len(found), len(steps))).reshape(2, -1)  # so that pandas keeps this order
    index = pd.MultiIndex([list(found), steps], codes, names=[None, "order"])
    return Table(pd.DataFrame(np.vstack(blocks) + 0.0, index, KINDS))


def by_region(fit: LinearFit, name: str) -> pd.DataFrame:
    """Do the work of `Fit.impacts_by_region`."""
    check_impacts(fit)
    known = coefficients(fit)
    check_regressor(name, known)
    beta, theta, rho = known[name]
    diagonal = rows = columns = np.zeros(len(fit._regions))  # of G
    if fit.w is not None:
        W = fit.w.sparse
        diagonal = jacobian(fit.w).diagonal(rho) if rho else diagonal
        rows, columns = (multiplier(V, rho, V.sum(axis=1)) for V in (W, W.T))
    spill = rho * beta + theta
    table = pd.DataFrame({"direct": beta + spill * diagonal}, fit._regions)
    table["indirect_to"] = spill * (rows - diagonal) + 0.0
    table["indirect_from"] = spill * (columns - diagonal) + 0.0
    for way in "to", "from":
        table[f"total_{way}"] = table["direct"] + table[f"indirect_{way}"]
    return Table(table, most_rows=12)
