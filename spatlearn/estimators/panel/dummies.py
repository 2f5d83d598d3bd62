"""The fixed effects of an unbalanced panel, as a sparse matrix of dummies D.

With gaps, subtracting means no longer removes two kinds of effects, and no longer commutes with W.
So the effects go by regression: Q = I - D (D'D)^-1 D' leaves what they do not explain.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from spatlearn.core.arrays import Array, Positions
from spatlearn.estimators.panel.transforms import BY_TIME, BY_UNIT


def linked_groups(unit: Positions, period: Positions) -> Positions:
    """Number the groups of units and periods that share no row: each unit's, then each period's."""
    n, size = unit.max() + 1, unit.max() + period.max() + 2
    links = sparse.csr_array((np.ones(len(unit)), (unit, n + period)), shape=(size, size))
    return connected_components(links, directed=False)[1]


def dummies(unit: Positions, period: Positions, effects: str) -> tuple[sparse.csr_array, Positions]:
    """Give D, with no redundant column, and which of the units and then the periods have one."""
    n, T, rows = unit.max() + 1, period.max() + 1, np.arange(len(unit))
    D = sparse.csc_array((np.ones(2 * len(rows)), (np.r_[rows, rows], np.r_[unit, n + period])))
    kept = np.repeat([effects in BY_UNIT, effects in BY_TIME], [n, T])
    if effects == "twoway":  # each group's first period is its base
        kept[n + np.unique(linked_groups(unit, period)[n:], return_index=True)[1]] = False
    return D[:, np.flatnonzero(kept)].tocsr(), np.flatnonzero(kept)


def log_determinant(A: sparse.sparray) -> float:
    """Give ln|A| for a sparse matrix."""
    return float(np.log(np.abs(splu(A.tocsc()).U.diagonal())).sum())


class Projection:
    """Regression on sparse columns D. `Q @ values` gives the residuals."""

    def __init__(self, D: sparse.csr_array) -> None:
        self.D, self.free = D, D.shape[0] - D.shape[1]
        self._lu = splu(
            (D.T @ D).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )

    def coefficients(self, values: Array) -> Array:
        """Give (D'D)^-1 D' values. A second pass removes the rounding error of the first."""
        first = self._lu.solve(self.D.T @ values)
        return first + self._lu.solve(self.D.T @ (values - self.D @ first))

    def __matmul__(self, values: Array) -> Array:
        return values - self.D @ self.coefficients(values)

    def logdet(self) -> float:
        """Give ln|D'D|."""
        return float(np.log(np.abs(self._lu.U.diagonal())).sum())

    def inverse(self) -> Array:
        """Give (D'D)^-1, which is dense."""
        return np.linalg.inv((self.D.T @ self.D).toarray())
