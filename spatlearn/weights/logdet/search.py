"""Find the highest peak of a function of rho or lambda."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from spatlearn.core.arrays import Array
from spatlearn.weights.matrix import Weights

Curve = Callable[[float], float]  # a function of rho or lambda
GRID = 41
MARGIN = 1e-7  # how close the search goes to a bound, as an angle


class Limits(NamedTuple):
    """A range of rho = tan(angle) / scale. As an angle, even an infinite bound is within reach."""

    low: float
    high: float
    scale: float

    @classmethod
    def between(cls, low: float, high: float, scale: float) -> "Limits":
        """Stay just inside two bounds on rho."""
        return cls(np.arctan(low * scale) + MARGIN, np.arctan(high * scale) - MARGIN, scale)

    def near(self, rho: float, width: float) -> "Limits":
        """Keep the part within `width` of rho."""
        low, high = np.arctan(np.array([rho - width, rho + width]) * self.scale)
        return Limits(max(self.low, low), min(self.high, high), self.scale)

    def stretch(self, rho: Any) -> Any:
        """Move the bounds to infinity. On this scale a curve stays smooth right up to them."""
        angle = np.arctan(rho * self.scale)
        return np.log((angle - self.low + MARGIN) / (self.high + MARGIN - angle)) / 2

    def unstretch(self, t: Any) -> Any:
        """Undo `stretch`."""
        angle = (self.low + self.high + (self.high - self.low + 2 * MARGIN) * np.tanh(t)) / 2
        return np.tan(angle) / self.scale


@dataclass(frozen=True)
class LogDet:
    """ln|I - rho W| as a function of rho, with the limits within which to search it."""

    curve: Curve
    limits: Limits

    def __call__(self, rho: float) -> float:
        return self.curve(rho)


def allowed(w: Weights) -> Limits:
    """Give the whole range that W's eigenvalues allow."""
    return Limits.between(*w.spectrum.bounds, w.spectrum.largest or w.spectrum.ceiling)


def maximise(f: Curve, limits: Limits) -> float:
    """Find the highest point within the limits."""
    low, high, scale = limits
    # Near a bound a peak is narrow, and would slip between the points of an even grid.
    near = (high - low) / GRID / 4.0 ** np.arange(1, 6)
    grid = np.sort([*np.linspace(low, high, GRID), *(low + near), *(high - near)])
    return float(np.tan(_scan(lambda angle: f(np.tan(angle) / scale), grid)) / scale)


def highest(f: Curve, low: float, high: float, points: int = GRID) -> float:
    """Scan an interval, climb every peak found, and return the highest."""
    return _scan(f, np.linspace(low, high, points))


def _scan(f: Curve, grid: Array) -> float:
    scan = np.array([-np.inf, *map(f, grid), -np.inf])
    peaks = np.flatnonzero((scan[1:-1] >= scan[:-2]) & (scan[1:-1] >= scan[2:])).tolist()
    return max((_climb(f, grid, i) for i in peaks), key=f)


def _climb(f: Curve, grid: Array, i: int) -> float:
    low, high = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
    # Within one grid step Brent's method always converges, far inside its 500 iterations.
    x = minimize_scalar(lambda x: -f(x), bounds=(low, high), options={"xatol": 1e-9}).x
    # A peak is flat, so comparing heights finds only half the digits. One Newton step on the
    # slope finds most of the rest, and makes the result the same on every machine.
    h = min(1e-5, (x - grid[0]) / 500, (grid[-1] - x) / 500)  # a peak near a bound is narrow
    if low < x - h and x + h < high:
        left, middle, right = f(x - h), f(x), f(x + h)
        bend = left - 2 * middle + right
        if abs(right - left) < -0.2 * bend:
            x -= h * (right - left) / (2 * bend)
    return x


def at_edge(value: float, w: Weights) -> bool:
    """Say whether an estimate has run up against a bound."""
    low, high, scale = Limits.between(*w.spectrum.around(value), w.spectrum.ceiling)
    return not low + 1e-4 < np.arctan(value * scale) < high - 1e-4
