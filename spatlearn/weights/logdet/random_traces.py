"""Traces from random vectors, to a known precision.

If z holds random signs, z'Mz averages tr(M) (Hutchinson's estimator). The spread among the
vectors tells the error, so more are drawn until it is small. Where that would take nearly as many
as there are regions, the n unit vectors give the exact answer instead.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse, special
from tqdm import tqdm

from spatlearn.core import labels
from spatlearn.core.arrays import Array
from spatlearn.core.errors import warn
from spatlearn.weights.matrix import Weights
from spatlearn.weights.multiplier import multiplier, solver

# Errors allowed in a variance, with 99.9% confidence. A standard error has half as much.
CLASSIC, ROBUST = 0.007, 0.02
MOST_NUMBERS = 100_000_000  # regions times vectors
Operator = Callable[[Array], Array]


class Probes:
    """Columns of random numbers. They are seeded, and follow the ids, not the rows."""

    def __init__(self, w: Weights) -> None:
        self._random, self._ranks = np.random.RandomState(0), labels.id_ranks(w.ids)

    def signs(self, count: int, half: bool = False) -> Array:
        """Draw 1 or -1. With `half`, draw 2 or -2 for half of the regions and 0 for the rest."""
        choices = np.array([-2.0, 0, 0, 2] if half else [-1.0, 1])
        return choices[self._random.randint(len(choices), size=(len(self._ranks), count))][
            self._ranks
        ]


def _blocks(count: int, n: int) -> Iterator[range]:
    """Split a number of vectors into blocks that fit in memory."""
    step = int(np.clip(4_000_000 // n, 1, 64))
    for start in tqdm(range(0, count, step), "Traces", delay=5, leave=False, disable=n < 5000):
        yield range(start, min(start + step, count))


def average(
    measure: Operator,
    known: Array,
    w: Weights,
    spread: Callable[[Array, Array], float],
    tolerance: float,
    *,
    image: Operator | None = None,
    half: bool = False,
) -> Array:
    """Add to `known` the traces of which `measure(z)` gives an estimate for each column of z.

    `spread(total, estimates)` is the relative error of one estimate. `image` multiplies by a
    matrix whose few largest directions, as around a hub, may account for most of that error.
    """
    n, probes, samples = w.n, Probes(w), list[Array]()
    count, basis, fixed = int(np.clip(100_000 // n, 3, 32)), np.empty((n, 0)), known
    while count < n / 2 or n * n > MOST_NUMBERS:
        for block in _blocks(count - len(samples), n):
            z = probes.signs(len(block), half)
            samples.extend(measure(z - basis @ (basis.T @ z)))
        total = fixed + np.mean(samples, axis=0)
        each = spread(total, np.array(samples))
        error = special.stdtrit(count - 1, 0.9995) * each / np.sqrt(count)
        if error <= tolerance:
            return total
        needed = (3.5 * each / tolerance) ** 2
        if image and not basis.size and needed > 100:  # take those directions exactly
            basis = np.hstack([image(probes.signs(len(block))) for block in _blocks(32, n)])
            basis, samples = np.linalg.qr(basis)[0], []
            fixed = known + sum(measure(basis[:, block]).sum(axis=0) for block in _blocks(32, n))
        elif count * n >= MOST_NUMBERS:
            warn(
                f"After {count:,} random vectors, the traces of this W may still be off by "
                f"{error:.1%}, and the standard errors and tests that use them by half of that. "
                "A few regions with very many links, or an estimate near a bound, is the cause."
            )
            return total
        elif needed > n / 2 and n * n <= MOST_NUMBERS:
            break
        else:
            count = int(np.clip(needed, 1.5 * count + 1, min(8 * count, 2 * MOST_NUMBERS / n)))
    units = (np.eye(n, len(block), -block.start) for block in _blocks(n, n))
    return known + sum(measure(z).sum(axis=0) for z in units)


def diagonal_of(apply: Operator, w: Weights, exact: bool = False) -> Array:
    """Give the diagonal of the matrix by which `apply` multiplies: exactly, up to 3,162 regions.

    Beyond that each entry is rough, but a weighted mean of them all is good to about 0.0003.
    """
    n, count, probes = w.n, max(10_000_000 // w.n, 4), Probes(w)
    if exact or count >= n:
        units = (np.eye(n, len(block), -block.start) for block in _blocks(n, n))
        return np.sum([(z * apply(z)).sum(axis=1) for z in units], axis=0)
    signs = (probes.signs(len(block)) for block in _blocks(count, n))
    return np.sum([(z * apply(z)).sum(axis=1) for z in signs], axis=0) / count


class _Multiplier:
    """(I - rho W)^-1 and its transpose: as a series for a few vectors, else by factorising once."""

    def __init__(self, W: sparse.csr_array, rho: float, tolerance: float) -> None:
        self.W, self.rho, self._tolerance, self._vectors = W, rho, tolerance, 0

    @cached_property
    def _solve(self) -> Callable[..., Array]:
        return solver(self.W, self.rho)

    def __call__(self, z: Array, transposed: bool = False) -> Array:
        self._vectors += z.shape[1]
        if self.rho and self._vectors > 16:
            return self._solve(z, "T" if transposed else "N")
        return multiplier(self.W.T if transposed else self.W, self.rho, z, self._tolerance)

    def G(self, z: Array, transposed: bool = False) -> Array:
        return (self.W.T if transposed else self.W) @ self(z, transposed)


def _products(images: Array) -> Array:
    """From images[term, region, vector], give half of each vector's matrix of inner products."""
    by_vector = images.transpose(2, 0, 1)
    return np.einsum("pan,pbn->pab", by_vector, by_vector) / 2


def _correlation(total: Array) -> tuple[Array, Array]:
    unit = np.outer(*[np.sqrt(np.abs(np.diag(total)) + 1e-150)] * 2)
    return total / unit, unit


def _spread(total: Array, samples: Array) -> float:
    """Give the relative error in the variance of any combination of the terms."""
    correlation, unit = _correlation(total)
    values, vectors = np.linalg.eigh(correlation)
    root = vectors / np.sqrt(np.abs(values).clip(1e-11))
    return float(np.sqrt((root.T @ (samples / unit) @ root).var(axis=0, ddof=1).sum()))


def with_skew(exact: Array, w: Weights, values: Sequence[float]) -> Array | None:
    """Turn 2 tr(PP) into tr(PP) + tr(P'P), which exceeds it by only |G - G'|^2 / 2.

    Return None if the terms are too much alike for `exact` to tell them apart.
    """
    multipliers = [_Multiplier(w.sparse, value, 1e-5 ** min(len(values), 2)) for value in values]

    def images(z: Array) -> Array:
        return np.array([one.G(z) - one.G(z, transposed=True) for one in multipliers])

    def spread(total: Array, samples: Array) -> float:
        return _spread(total, samples) if distinct(total) else 0

    def distinct(total: Array) -> bool:
        return np.linalg.eigvalsh(_correlation(total)[0])[0] > 1e-4

    total = exact
    if not w.is_symmetric:
        measure, image = lambda z: _products(images(z)), lambda z: images(z).sum(axis=0)
        total = average(measure, exact, w, spread, CLASSIC, image=image)
    return total if distinct(total) else None


def inner_products(images: Operator, count: int, w: Weights) -> Array:
    """Give tr(S_a S_b) / 2 for `count` symmetric matrices, by each of which `images` multiplies."""
    measure, image = lambda z: _products(images(z)), lambda z: images(z).sum(axis=0)
    return average(measure, np.zeros((count, count)), w, _spread, CLASSIC, image=image)


def estimated_cross_traces(
    terms: Sequence[tuple[Weights, float]],
    traces: Sequence[float],
    error: tuple[Weights, float] | None,
    variances: Array | None,
    classic: Array | None = None,
) -> Array:
    """Estimate the cross traces, given each tr(G). An `error` turns the first G into B G B^-1.

    They are the inner products of the matrices P + P'. Measured on the same vectors, terms that
    are alike get errors that are alike, so their small differences are right too. `classic` is
    the answer for equal variances, if it is known already.
    """
    w, multipliers = terms[0][0], [_Multiplier(one.sparse, value, 1e-10) for one, value in terms]
    filter_ = error and _Multiplier(error[0].sparse, error[1], 1e-10)

    def images(z: Array) -> Array:
        found: list[Array] = []
        for one, trace in zip(multipliers, traces, strict=True):
            if filter_ and not found:
                M, lam = filter_.W, filter_.rho
                right, left = one.G(filter_(z)), one.G(z - lam * (M.T @ z), transposed=True)
                both = right - lam * (M @ right) + filter_(left, transposed=True)
            else:
                both = one.G(z) + one.G(z, transposed=True)
            found.append(both - 2 * trace / w.n * z)
        return np.array(found)

    if classic is None:
        classic = inner_products(images, len(terms), w)
    if variances is None:
        return classic
    sd = np.sqrt(variances)[:, None]

    def change(z: Array) -> Array:
        """Variances weight the entries off the diagonal: those that lead to where z is zero."""
        return _products(sd * images(sd * z) * (z == 0)) - _products(images(z) * (z == 0))

    return average(change, classic, w, _spread, ROBUST, half=True)
