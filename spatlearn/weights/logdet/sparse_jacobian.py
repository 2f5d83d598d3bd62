"""The traces of a large W. The slope and the bend of ln|I - rho W| are -tr(G) and -tr(GG)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from tqdm import tqdm

from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, warn
from spatlearn.weights.logdet.random_traces import estimated_cross_traces, with_skew
from spatlearn.weights.logdet.sparse_logdet import FINE, ROUGH, SparseLogDet
from spatlearn.weights.logdet.surrogate import SparseSurvey, Survey
from spatlearn.weights.multiplier import solver

MOST_FOR_DIAGONAL = 50_000


class SparseJacobian(SparseLogDet):
    """The `Jacobian` of a large W."""

    def survey(self, copies: int = 1) -> Survey:
        return SparseSurvey(self, copies)

    def trace(self, rho: float, power: int = 1, tolerance: float = ROUGH) -> float:
        if not rho:
            return float(self._W.multiply(self._W.T).sum()) if power == 2 else 0.0
        rest, _, error = self.expansion(rho, tolerance)
        if error > 10 * ROUGH:
            warn(
                f"At {rho:.6g}, the matrix I - rho W is so nearly singular that its traces may be "
                f"off by {error:.0%}, and standard errors and impacts with them. Try another W."
            )
        return self.sketch.trace(rho, power) - float(rest.deriv(power)(0))

    def diagonal(self, rho: float) -> Array:
        n, step = self.w.n, 200
        if n > MOST_FOR_DIAGONAL:
            raise InputError(
                f"Each region's own impact takes a solve of its own, and the limit is "
                f"{MOST_FOR_DIAGONAL:,} regions. fit.impacts() gives the averages at any size."
            )
        solve, columns = solver(self._W, rho), self._W.tocsc()
        starts = tqdm(range(0, n, step), "Solving", delay=3, leave=False, disable=n < 5000)
        return np.concatenate(
            [solve(columns[:, i : i + step].toarray()).diagonal(-i).copy() for i in starts]
        )

    def cross_traces(self, values: Sequence[float], variances: Array | None = None) -> Array:
        # What tells two parameters apart is a small difference of traces, which must be fine.
        tolerance = ROUGH if len(values) == 1 else FINE
        traces = [self.trace(value, 1, tolerance) for value in values]
        known = None
        if all(b - a > self.room(a) / 100 for a, b in pairwise(sorted(values))):
            products = [  # tr(G_a G_b), since G_a - G_b = (a - b) G_a G_b
                self.trace(a, 2, tolerance) if a == b else (s - t) / (a - b)
                for a, s in zip(values, traces, strict=True)
                for b, t in zip(values, traces, strict=True)
            ]
            centred = np.reshape(products, (len(values),) * 2) - np.outer(traces, traces) / self.w.n
            known = with_skew(2 * centred, self.w, values)
        terms = [(self.w, value) for value in values]
        return estimated_cross_traces(terms, traces, None, variances, known)
