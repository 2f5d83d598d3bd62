"""ln|I - rho W| for a large map, with no n-by-n matrix (chapter 19).

A sparse factorisation gives the exact value at one rho. A polynomial through a few exact values
gives the curve around it, and values are added until the last one changes nothing. A sketch of
the eigenvalues takes out most of the curve beforehand, so four values are usually enough.
"""

from functools import cached_property
from math import factorial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from tqdm import tqdm

from spatlearn.weights.logdet.factorisation import Factoriser
from spatlearn.weights.logdet.lanczos import Sketch
from spatlearn.weights.logdet.random_traces import Probes
from spatlearn.weights.matrix import Weights

ROUGH, FINE = 1e-3, 1e-7  # how much the last exact value may change the bend


class Expansion(NamedTuple):
    """What the sketch leaves out around rho, as a polynomial in the distance from it."""

    rest: Polynomial
    step: float  # it is good for this far either side
    error: float  # relative, and far on the safe side


class SparseLogDet:
    """The log-determinant of a large W. Each exact value is kept with W, and serves later fits."""

    def __init__(self, w: Weights) -> None:
        self.w, self._W, self.spectrum = w, w.sparse, w.spectrum
        self._kept = w.spectrum.kept
        self.squares = float(self._W.data @ self._W.data)  # tr(W'W)

    @cached_property
    def _factoriser(self) -> Factoriser:
        symmetric = self.w._symmetric_base
        return Factoriser(
            self.spectrum.symmetric() if symmetric else self.spectrum.cycles(), symmetric
        )

    @property
    def sketch(self) -> Sketch:
        """A rough `logdet`. Complex eigenvalues cannot be sketched, so theirs is very rough."""
        if "sketch" not in self._kept:
            count = int(np.clip(round(100_000 / self.w.n), 1, 12)) if self.w._symmetric_base else 0
            self._kept["sketch"] = Sketch(self.spectrum.symmetric(), Probes(self.w).signs(count))
        return self._kept["sketch"]

    def logdet(self, rho: float) -> float:
        """ln|I - rho W|, exactly."""
        if rho and rho not in self._kept:
            for _ in tqdm([rho], "Factorising", leave=False, disable=self.w.n < 300_000):
                self._kept[rho] = self._factoriser.logdet(rho)
        return self._kept[rho] if rho else 0.0

    def room(self, rho: float) -> float:
        """Give the scale on which the curve changes here: the distance to a bound."""
        low, high = self.spectrum.around(rho)
        return min(rho - low, high - rho, max(abs(rho), 1 / self.spectrum.ceiling))

    def nodes(self, rho: float, finer: int = 1) -> tuple[list[float], float]:
        """Give the nearest points of a fixed grid, the nearest first, and its step."""
        scale = self.spectrum.ceiling
        step = 2 ** np.floor(np.log2(self.room(rho) * scale / 40)) / scale / finer
        return [(round(rho / step) + i) * step for i in (0, -1, 1, -2, 2, -3, 3)], step

    def expansion(self, rho: float, tolerance: float = ROUGH) -> Expansion:
        """Pass a polynomial through more and more exact values, the first of them at rho."""
        tried, sketch = [], self.sketch
        for finer in 1, 16, 256:  # a complex eigenvalue may lie much nearer than a bound
            nodes, step = self.nodes(rho, finer)
            points = [rho, *(node for node in nodes if abs(node - rho) > step / 50)]
            for k in range(4, len(points) + 1):
                u = (np.array(points[:k]) - rho) / step
                rest = np.array([self.logdet(x) - sketch.logdet(x) for x in points[:k]])
                c = np.linalg.solve(np.vander(u, increasing=True), rest - rest[0])
                size = abs(sketch.trace(rho, 2) - 2 * c[2] / step**2) + self.squares
                error = 2 * factorial(k - 3) * abs(c[-1]) / step**2 / size
                polynomial = Polynomial(c / step ** np.arange(k)) + rest[0]
                tried.append(Expansion(polynomial, step, error))
                if error <= tolerance:
                    return tried[-1]
        return min(tried, key=lambda expansion: expansion.error)
