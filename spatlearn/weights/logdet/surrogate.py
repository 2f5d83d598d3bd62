"""Search a large map's likelihood on a cheap curve, and confirm the peak on exact values.

An exact log-determinant costs a factorisation, and a search wants hundreds. So:

1. Search on a curve through the exact values found so far. Add three around its peak, and repeat
   until the peak stays among them.
2. Search on that curve plus all that it may be wrong by. If this beats the peak somewhere, add
   an exact value there, and repeat. What survives is the highest peak, and not just a peak.
3. Take the exact value at the peak itself, and move the peak if the slope there is not zero.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from spatlearn.core.arrays import Array
from spatlearn.weights.logdet.search import Limits, LogDet, allowed
from spatlearn.weights.logdet.sparse_logdet import SparseLogDet

Search = Callable[..., tuple[float, ...]]  # from a LogDet for each W, to their rhos and a height
MOST_PASSES = 200


class Survey:
    """What one search knows of a log-determinant. On a small map that is everything."""

    def __init__(self, logdet: LogDet) -> None:
        self._logdet = logdet

    def exact(self) -> LogDet:
        """Give the true curve, whatever it costs."""
        return self._logdet

    def curve(self, optimistic: bool) -> LogDet:
        """Give a cheap curve: the best guess, or the highest that the true one is likely to be."""
        return self._logdet

    def learn(self, rho: float, most: int) -> bool:
        """Add up to `most` of the three exact values around rho, and say if any was new."""
        return False

    def near(self, rho: float) -> tuple[LogDet, float]:
        """Give a curve that is exact at rho and close to it, and a move too small to matter."""
        return self._logdet, 1e-6 / self._logdet.limits.scale


class SparseSurvey(Survey):
    """A sketch of the log-determinant, corrected by a spline through exact values."""

    def __init__(self, method: SparseLogDet, copies: int) -> None:
        self._method, self._copies, self.spectrum = method, copies, method.w.spectrum
        self._sketch, self._knots = method.sketch, {0.0}
        if self._sketch.count:  # its range holds the true one, which may never be needed
            omega = self._sketch.values
            self._bounds = {-1: 1 / omega.min(), 1: 1 / omega.max()}
        else:
            self._bounds = {side: self.spectrum.bound(side) for side in (-1, 1)}
            self._knots.update(self._limits.unstretch(np.array([-1.5, -0.5, 0.5, 1.5])).tolist())
            self._knots = {method.nodes(rho)[0][0] for rho in self._knots}

    @property
    def _limits(self) -> Limits:
        return Limits.between(self._bounds[-1], self._bounds[1], self.spectrum.ceiling)

    def exact(self) -> LogDet:
        return LogDet(lambda rho: self._copies * self._method.logdet(rho), allowed(self._method.w))

    def curve(self, optimistic: bool) -> LogDet:
        limits, knots, sketch = self._limits, np.array(sorted(self._knots)), self._sketch
        exact, at = np.array([self._method.logdet(rho) for rho in knots]), limits.stretch(knots)
        rest = exact - [self._baseline(rho) for rho in knots]
        spline = CubicSpline(at, rest) if len(at) > 1 else CubicSpline([0, 1], [0, 0])
        slopes = spline(at[[0, -1]], 1)

        @cache
        def logdet(rho: float) -> float:
            t = limits.stretch(rho)
            inside = min(max(t, at[0]), at[-1])  # beyond the last value, go straight on
            correction = float(spline(inside)) + slopes[int(t > inside)] * (t - inside)
            guess = self._baseline(rho) + correction
            if not optimistic:
                return self._copies * guess
            doubt = min(
                max(self._ceiling(rho, knots, exact) - guess, 0),
                5 * sketch.standard_error(rho) + abs(correction) + 2,
            )
            # An interpolation's error shrinks with the distance to each of the nearest values.
            return self._copies * (guess + doubt * np.sort(np.abs(at - t))[:3].clip(0, 1).prod())

        return LogDet(logdet, limits)

    def _baseline(self, rho: float) -> float:
        return self._sketch.logdet(rho) if self._sketch.count else 0.0

    def _ceiling(self, rho: float, knots: Array, exact: Array) -> float:
        """Give a number that the log-determinant cannot exceed."""
        if rho <= 0:  # by Hadamard's inequality
            n = self._method.w.n
            return n / 2 * np.log1p(rho**2 * self._method.squares / n)
        # Every term of -sum(rho^j tr(W^j) / j) is negative, and falls at least as fast as rho^2.
        below = np.searchsorted(knots, rho, "right") - 1
        return exact[below] * (rho / knots[below]) ** 2 if knots[below] else 0.0

    def learn(self, rho: float, most: int) -> bool:
        side = 1 if rho > 0 else -1
        if self.spectrum.is_far_out(rho) and self._bounds[side] != self.spectrum.bound(side):
            self._bounds[side] = self.spectrum.bound(side)
            return True
        if not self._bounds[-1] < rho < self._bounds[1]:  # the other parameter has just moved it
            return True
        new = [node for node in self._method.nodes(rho)[0][:3] if node not in self._knots]
        self._knots.update(new[:most])
        return bool(new)

    def near(self, rho: float) -> tuple[LogDet, float]:
        rest, step, _ = self._method.expansion(rho)

        @cache
        def logdet(x: float) -> float:
            return self._copies * (self._sketch.logdet(x) + rest(x - rho))

        share = 1e-6 if self._method.w.n > 10_000 else 1e-8  # each move costs a factorisation
        small = share * min(self._method.room(rho), abs(rho)) + 2e-8 / self.spectrum.ceiling
        return LogDet(logdet, self._limits.near(rho, step)), small


def confirmed_peak(search: Search, surveys: Sequence[Survey]) -> tuple[float, ...]:
    """Take the three steps above. Should they not settle, search on exact values alone."""

    def learn(found: Sequence[float], most: int) -> bool:
        news = [one.learn(rho, most) for one, rho in zip(surveys, found, strict=False)]
        return any(news)

    best: tuple[float, ...] = ()
    settled = doubted = False
    for _ in range(MOST_PASSES):
        curves = [one.curve(optimistic=settled) for one in surveys]
        found = search(*curves)
        if not settled:
            best, settled, doubted = found, not learn(found, 3), False
            guessed = _logdets(curves, found)
        elif found[-1] > best[-1] + 1e-3 and learn(found, 1):
            doubted = True
        elif doubted:
            settled = False
        elif peak := _polished(search, surveys, (*best[:-1], best[-1] - guessed)):
            return peak
        else:
            break
    return search(*(one.exact() for one in surveys))


def _logdets(curves: Sequence[LogDet], rhos: Sequence[float]) -> float:
    """Give the part of the log-likelihood that these curves supply."""
    return sum(curve(rho) for curve, rho in zip(curves, rhos, strict=False))


def _polished(
    search: Search, surveys: Sequence[Survey], start: Sequence[float]
) -> tuple[float, ...]:
    """Take the third step. `start` ends with its height less the log-determinants."""
    *rhos, fit = start
    for attempt in range(20):
        near = [one.near(rho) for one, rho in zip(surveys, rhos, strict=False)]
        curves = [curve for curve, _ in near]
        *moved, height = search(*curves)
        # On a flat ridge rounding error alone moves the peak, so later attempts ask for less.
        slack = 4 ** np.clip(attempt - 1, 0, 4)
        if all(
            abs(a - b) <= slack * small for a, b, (_, small) in zip(rhos, moved, near, strict=False)
        ):
            return *rhos, fit + _logdets(curves, rhos)
        rhos = moved
        fit = height - _logdets(curves, rhos)
    return ()
