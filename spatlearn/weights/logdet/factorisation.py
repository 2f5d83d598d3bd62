"""The exact ln|I - rho W| of a sparse W: the sum of the logarithms of a factorisation's pivots."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

try:
    import qdldl
except ImportError:  # it has no wheel for some Pythons. LU gives the same answer, more slowly
    qdldl = None


class Factoriser:
    """Finds once an order of the regions that keeps the factors sparse, and reuses it."""

    def __init__(self, W: sparse.csr_array, symmetric: bool) -> None:
        # Neighbours that are close in memory make the ordering several times faster.
        order = reverse_cuthill_mckee(W, symmetric_mode=symmetric)
        self._W, self._symmetric = W[order][:, order].tocsc(), symmetric and qdldl is not None
        self._identity = sparse.eye_array(W.shape[0], format="csc")
        self._last: Any = None
        if self._symmetric:
            self._W = sparse.triu(self._W, format="csc")

    def logdet(self, rho: float) -> float:
        """Factorise I - rho W."""
        A = self._identity - rho * self._W
        pivots = self._ldl(A) if self._symmetric else self._lu(A)
        return float(np.log(np.abs(pivots)).sum())

    def _ldl(self, A: sparse.csc_array) -> Any:
        if self._last is None:
            self._last = qdldl.Solver(A, upper=True)
        else:
            self._last.update(A, upper=True)
        return self._last.factors()[1]

    def _lu(self, A: sparse.csc_array) -> Any:
        ordering = "MMD_AT_PLUS_A" if self._last is None else "NATURAL"
        lu = splu(A, ordering, diag_pivot_thresh=0.01, options={"SymmetricMode": True})
        if self._last is None:
            self._last = np.argsort(lu.perm_c)
            self._W = self._W[self._last][:, self._last].tocsc()
        return lu.U.diagonal()
