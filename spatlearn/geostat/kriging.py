"""The kriging equations.

K holds the covariances among the sites, c those with the target and c0 the target's variance. F
is the trend at the sites, and f at the target. With beta the GLS estimate and r = f - F'K^-1 c,

    prediction = f'beta + c'K^-1 (z - F beta)
    variance   = c0 - c'K^-1 c + r'(F'K^-1 F)^-1 r.

Writing K = LL', every term is a product of L^-1 c, L^-1 z and L^-1 F. Simple kriging has no F.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from spatlearn.core.arrays import Array, Positions
from spatlearn.core.distance import Places
from spatlearn.core.errors import InputError
from spatlearn.geostat.model import VariogramModel
from spatlearn.weights.spectrum import check_dense

SINGULAR = (
    "The covariances among the sites are too nearly singular to solve, as when a gaussian model "
    "has no nugget or two sites almost coincide. Give the model a small nugget."
)


@dataclass(frozen=True, eq=False)
class Kriging:
    """Data at `sites`, in coordinates where the model is isotropic. `offsets` outline a block."""

    z: Array
    F: Array
    sites: Array
    model: VariogramModel
    places: Places
    offsets: Array | None = None

    def covariance(self, straight: Array, nugget: bool = True) -> Array:
        """Turn straight-line distances into covariances."""
        c = self.model.without_nugget(self.places.along(straight))
        if nugget:
            c[straight == 0] = self.model.sill
        return c

    @cached_property
    def c0(self) -> float:
        """The variance of a point, or of a block's mean, in which the nugget averages out."""
        if self.offsets is None:
            return self.model.sill
        return float(self.covariance(cdist(self.offsets, self.offsets), nugget=False).mean())

    def with_targets(self, targets: Array, near: Positions | None = None) -> Array:
        """Give c as a row for each target: with every site, or with those `near` it."""

        def apart(points: Array) -> Array:
            if near is None:
                return cdist(points, self.sites)
            return np.sqrt(
                sum(
                    (x[near] - p[:, None]) ** 2 for x, p in zip(self.sites.T, points.T, strict=True)
                )
            )

        if self.offsets is None:
            return self.covariance(apart(targets))
        parts = (self.covariance(apart(targets + step), nugget=False) for step in self.offsets)
        return sum(parts, np.zeros(1)) / len(self.offsets)

    @cached_property
    def root(self) -> Array:
        """L^-1, for all the sites."""
        n = len(self.z)
        check_dense(n, "Kriging from all the sites", "Pass k=30, say, to use the nearest only.")
        K = np.empty((n, n), order="F")
        for start in range(0, n, 200):
            K[start : start + 200] = self.covariance(
                cdist(self.sites[start : start + 200], self.sites)
            )
        norm = K.sum(axis=0).max()
        L, failed = linalg.lapack.dpotrf(K, lower=True, overwrite_a=True)
        if failed or linalg.lapack.dpocon(L, norm, "L")[0] < 1e-13:
            raise InputError(SINGULAR)
        return linalg.lapack.dtrtri(L, lower=True, overwrite_c=True)[0]

    @cached_property
    def _whitened(self) -> Array:
        return self.root @ np.column_stack([self.z, self.F])

    def from_all(self, targets: Array, f: Array) -> tuple[Array, Array]:
        """Give the prediction and variance at some targets, from every site."""
        c, data = (
            linalg.blas.dtrmm(1, self.root, self.with_targets(targets).T, lower=True).T,
            self._whitened,
        )
        return self._combine((c * c).sum(axis=1), c @ data, (data.T @ data)[None], f)

    def from_nearest(self, targets: Array, f: Array, near: Positions) -> tuple[Array, Array]:
        """Give the same from each target's own sites, solving all the small systems at once.

        Border K below with the rows c', z' and F', and its Cholesky factor holds L^-1 times each.
        """
        (m, k), size = near.shape, near.shape[1] + 2 + self.F.shape[1]
        i, j = np.tril_indices(k, -1)
        squares = sum((x[i] - x[j]) ** 2 for x in self.sites.T[:, near.T])
        bordered = np.zeros((size, size, m))
        bordered[i, j] = self.covariance(np.sqrt(squares), nugget=False)
        bordered[k, :k], bordered[k + 1, :k] = self.with_targets(targets, near).T, self.z[near.T]
        bordered[k + 2 :, :k] = self.F.T[:, near.T]
        corner = np.arange(size)  # any huge value below K keeps the whole positive definite
        bordered[corner, corner] = np.where(corner < k, self.model.sill, 1e200)[:, None]
        try:
            L = np.linalg.cholesky(bordered.transpose(2, 0, 1))
        except np.linalg.LinAlgError:
            raise InputError(SINGULAR) from None
        if L[:, corner[:k], corner[:k]].min() ** 2 < 1e-11 * self.model.sill:
            raise InputError(SINGULAR)
        G = L[:, k:, :k] @ L[:, k:, :k].transpose(0, 2, 1)
        return self._combine(G[:, 0, 0], G[:, 0, 1:], G[:, 1:, 1:], f)

    def _combine(self, cc: Array, cd: Array, dd: Array, f: Array) -> tuple[Array, Array]:
        """Finish, given the products of the whitened c and the whitened data d = [z, F]."""
        r, FF = f - cd[:, 1:], dd[:, 1:, 1:]
        if FF.shape[1] > 1 and np.linalg.cond(FF).max() > 1e12:
            raise InputError(
                "The trend cannot be fitted near some target, where a regressor barely varies "
                "among the nearest sites. Raise k=, or simplify the formula."
            )
        m = (np.linalg.inv(FF) * r[:, None, :]).sum(axis=2)
        variance = self.c0 - cc + (m * r).sum(axis=1)
        variance[variance < 1e-10 * self.model.sill] = 0  # at a site, but for rounding error
        return cd[:, 0] + (m * dd[:, 0, 1:]).sum(axis=1), variance

    def weights(self, targets: Array, f: Array) -> Array:
        """Give w, a column for each target, such that the prediction is w'z."""
        c, F = self.root @ self.with_targets(targets).T, self._whitened[:, 1:]
        return self.root.T @ (c + F @ np.linalg.solve(F.T @ F, f.T - F.T @ c))

    def left_out(self) -> tuple[Array, Array]:
        """Give each site's error and variance when predicted from the rest, with no refit.

        With P = K^-1 less its part along the trend, they are (Pz)_i / P_ii and 1 / P_ii.
        """
        Q, z = np.linalg.qr(self._whitened[:, 1:])[0], self._whitened[:, 0]
        whole = np.einsum("ij,ij->j", self.root, self.root)
        P = whole - ((Q.T @ self.root) ** 2).sum(axis=0)
        if (P < 1e-10 * whole).any():
            raise InputError("One site alone fixes a term of the trend. Simplify the formula.")
        return (z - Q @ (Q.T @ z)) @ self.root / P, 1 / P
