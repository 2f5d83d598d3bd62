"""Take the effects out of a panel that is stacked period by period.

Subtracting a unit's mean leaves T values that sum to zero. Helmert's contrasts hold the same
information in T - 1 free ones, so the errors stay independent, and the cross-section likelihood
applies unchanged. That is the correction of Lee and Yu (2010).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import helmert

from spatlearn.core.arrays import Array, Positions

BY_UNIT, BY_TIME = ("unit", "twoway"), ("time", "twoway")  # the effects= that have each kind


def across_time(values: Array, T: int) -> Array:
    """Replace T stacked periods by T - 1 contrasts between them."""
    return (helmert(T) @ values.reshape(T, -1)).reshape(-1, *values.shape[1:])


def back_in_time(contrasts: Array, T: int) -> Array:
    """Undo `across_time`, which gives the T periods less each unit's mean."""
    return (helmert(T).T @ contrasts.reshape(T - 1, -1)).reshape(-1, *contrasts.shape[1:])


def group_means(values: Array, group: Positions) -> Array:
    """Average a vector within groups that are numbered from 0."""
    return np.bincount(group, values) / np.bincount(group)


def unit_means(values: Array, T: int) -> Array:
    """Average each unit over the periods."""
    return values.reshape(T, -1, *values.shape[1:]).mean(axis=0)


def demeaned(values: Array, T: int, effects: str) -> Array:
    """Subtract each unit's mean, each period's, or both: the within transformation."""
    cube = values.reshape(T, -1, *values.shape[1:])
    for axis, kinds in enumerate([BY_UNIT, BY_TIME]):
        if effects in kinds:
            cube = cube - cube.mean(axis=axis, keepdims=True)
    return cube.reshape(values.shape)


def absorbed(values: Array, T: int, effects: str) -> NDArray[np.bool_]:
    """Say which columns the fixed effects leave nothing of."""
    return np.abs(demeaned(values, T, effects)).max(axis=0) <= 1e-11 * np.abs(values).max(axis=0)


def quasi_demeaned(values: Array, T: int, phi: float) -> Array:
    """Subtract the share of each unit's mean that makes random effects plain noise."""
    return values - (1 - (1 + T * phi) ** -0.5) * np.concatenate([unit_means(values, T)] * T)
