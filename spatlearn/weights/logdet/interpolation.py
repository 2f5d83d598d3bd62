"""Read a costly function of rho off a curve through a few of its values, to a known precision."""

import numpy as np
from numpy.polynomial.chebyshev import Chebyshev, chebpts2
from scipy.interpolate import CubicSpline

from spatlearn.core.arrays import Array
from spatlearn.weights.logdet.search import Curve, Limits, allowed
from spatlearn.weights.matrix import Weights


def interpolated(
    f: Curve, rhos: Array, w: Weights, slope: Curve | None = None, tolerance: float = 1e-5
) -> Array:
    """Give f at each rho. If the function that is its `slope` is passed, give that instead.

    The number of points under the curve is doubled until that changes nothing. Failing that the
    range is halved, and in the end each value is worked out on its own.
    """
    if len(distinct := np.unique(rhos)) <= (5 if slope else 20):
        return np.array([(slope or f)(rho) for rho in distinct])[np.searchsorted(distinct, rhos)]
    spectrum = w.spectrum
    low, high = spectrum.around(rhos.min())[0], spectrum.around(rhos.max())[1]
    limits = Limits.between(low, high, spectrum.ceiling)
    t = limits.stretch(rhos)  # which takes the poles at the bounds far away
    middle = (t.min() + t.max()) / 2
    nodes = middle + np.ptp(t) / 2 * chebpts2(33)
    rate = 2e-4 / (limits.unstretch(t + 1e-4) - limits.unstretch(t - 1e-4))
    values, before = np.full(33, np.nan), None
    for every in 8, 4, 2, 1:
        for i in np.flatnonzero(np.isnan(values[::every])) * every:
            values[i] = f(float(limits.unstretch(nodes[i])))
        curve = Chebyshev.fit(nodes[::every], values[::every], 32 // every)
        found = curve.deriv()(t) * rate if slope else curve(t)
        floor = np.median(np.abs(found)) + 1e-6 * w.n * spectrum.ceiling * bool(slope)
        if before is not None and np.allclose(before, found, tolerance, tolerance * floor):
            return found
        before = found
    for half in t <= middle, t > middle:
        found[half] = interpolated(f, rhos[half], w, slope, tolerance)
    return found


def tabulated(logdet: Curve, w: Weights, through: float) -> Curve:
    """Give a cheap log-determinant for all of W's range: good to draw, and exact at a point."""
    limits = allowed(w)
    own = limits.stretch(through)
    t = own + 0.05 * np.arange(-400, 400)
    t = np.union1d(t[np.abs(t) < 8], own)
    values = interpolated(logdet, limits.unstretch(t), w, tolerance=1e-4)
    spline = CubicSpline(t, values + logdet(through) - values[t == own])
    return lambda rho: float(spline(limits.stretch(rho)))
