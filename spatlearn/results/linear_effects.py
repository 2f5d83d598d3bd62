"""Direct, indirect and total impacts in a linear model (chapter 09; LeSage and Pace 2009).

Raising one regressor by 1 in region j changes y in region i by the (i, j) entry of

    S = (I - rho W)^-1 (beta I + theta W) = beta I + (rho beta + theta) G,   G = W (I - rho W)^-1.

The direct impact is the mean of the diagonal of S, the total impact the mean of its row sums,
and the indirect impact the difference. So all that is needed is those two means of G.

A variable may move a column of X by a different step in each region, as age moves its square. The
means of G then weight each of its columns by that region's step.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spatlearn.core.arrays import Array
from spatlearn.core.display import number
from spatlearn.core.working import Step, quoted, tex_number
from spatlearn.results.effects import OWN, Effects, between_nodes
from spatlearn.results.fitted import Fitted
from spatlearn.results.validity import by_likelihood
from spatlearn.results.variables import Move
from spatlearn.weights.logdet.interpolation import interpolated
from spatlearn.weights.logdet.jacobian import jacobian
from spatlearn.weights.logdet.random_traces import diagonal_of
from spatlearn.weights.matrix import Weights, check_within_bounds
from spatlearn.weights.multiplier import multiplier, solver


def means_of_G(w: Weights, rhos: Any, power: int = 1) -> Array:
    """Give, for each rho, G's mean diagonal entry, the rest of its mean row sum, and that sum.

    With power=2 these are the means of GG, which is the derivative of G in rho.
    """
    W, rhos = w.sparse, np.atleast_1d(rhos).astype(float)
    sums = W.sum(axis=1)
    if power == 1 and not rhos.any():
        return np.tile([0, sums.mean(), sums.mean()], (len(rhos), 1))
    method = jacobian(w)

    def mean_row_sum(rho: float) -> float:
        v = np.ones(w.n)
        for _ in range(power):
            v = W @ multiplier(W, rho, v)
        return float(v.mean())

    # On a large map each value is costly, so many are read off a curve through a few.
    by_curve = power == 1 and not w.spectrum.is_small
    if by_curve:
        diagonal = -interpolated(method.logdet, rhos, w, lambda rho: -method.trace(rho)) / w.n
    else:
        diagonal = np.array([method.trace(rho, power) for rho in rhos]) / w.n
    if np.ptp(sums) <= 1e-12 * sums[0]:  # the familiar 1 / (1 - rho) needs equal row sums
        row_sum = (sums[0] / (1 - rhos * sums[0])) ** power
    elif by_curve:
        row_sum = interpolated(mean_row_sum, rhos, w)
    else:
        row_sum = np.array([mean_row_sum(rho) for rho in rhos])
    return np.column_stack([diagonal, row_sum - diagonal, row_sum])


def kinds(direct: Any, total: Any) -> Array:
    """Set direct, indirect and total side by side, along a new last axis."""
    return np.stack([direct, total - direct, total], axis=-1)


class LinearEffects(Effects):
    """The parameters are beta, theta and, last, any rho. Lambda plays no part."""

    def __init__(self, fit: Fitted, moves: list[Move]) -> None:
        design, k = fit.design, len(fit.estimate.beta)
        self.lag, self.n = fit.terms.lag or "rho" in fit.estimate.spatial, len(fit.regions)
        self.w = fit.w if self.lag or design.lagged else None
        used = k + self.lag
        super().__init__(
            moves, fit.estimate.params[:used], fit.estimate.cov[:used, :used], fit.student_df
        )
        self.rho = self.params[-1] if self.lag else 0.0
        self._has_likelihood = bool(by_likelihood(design, ""))
        self._check()
        # Each column that a move shifts is one part of it. Its step is averaged over any periods.
        parts = [
            (row, j, step if len(step) == 1 else step.reshape(-1, self.n).mean(axis=0))
            for row, move in enumerate(moves)
            for j, step in zip(move.columns, move.step.T, strict=True)
            if step.any() or j == move.columns[0]
        ]
        rows, self.columns, self.shifts = map(list, zip(*parts, strict=True))
        self.starts = np.searchsorted(rows, range(len(moves)))
        self.mean_step = np.array([step.mean() for step in self.shifts])
        lag_of = {j: len(design.x_names) + i for i, j in enumerate(design.lagged)}
        self.lags = np.array([lag_of.get(j, -1) for j in self.columns])

    def _check(self) -> None:
        if self.w is not None:
            why = "The rounds of spillover then grow without limit, so impacts do not exist."
            remedy = "Try method='ml', which keeps rho inside the range."
            remedy = remedy if self._has_likelihood else "Try another W, or fewer spatial terms."
            check_within_bounds(self.w, "rho", self.rho, f"{why} {remedy}")

    def admits(self, params: Array) -> bool:
        return not (self.lag and self.w) or self.w.spectrum.admits(params[-1])

    def at(self, params: Array) -> Array:
        rhos = params[:, -1] if self.lag else np.zeros(1)
        return self._combine(params, self._means(rhos), self._uneven(rhos))

    def near(self, params: Array) -> Array:
        """Follow the means of G along their slope in rho."""
        rho = np.array([self.rho])
        means, uneven = self._means(rho), self._uneven(rho)
        if self.lag:
            gap, h = params[:, -1:] - self.rho, 1e-5 * np.sqrt(self.V[-1, -1])
            means = means + gap * self._means(rho, slope=True)
            uneven = uneven + gap[:, None] * (self._uneven(rho + h) - uneven) / h
        return self._combine(params, means, uneven)

    def _combine(self, params: Array, means: Array, uneven: Array) -> Array:
        """Work out beta I + (rho beta + theta) G for each part, and add up each move's parts."""
        beta, spill = self._coefficients(params)
        weighted = self.mean_step[:, None] * means[:, None] + uneven
        parts = (beta * self.mean_step)[..., None] * OWN + spill[..., None] * weighted
        return np.add.reduceat(parts, self.starts, axis=1)

    def _coefficients(self, params: Array) -> tuple[Array, Array]:
        """Give each part's beta, and its multiple of G."""
        beta, theta = params[:, self.columns], np.where(self.lags < 0, 0, params[:, self.lags])
        return beta, params[:, -1:] * beta + theta if self.lag else theta

    def _means(self, rhos: Array, slope: bool = False) -> Array:
        return np.zeros((1, 3)) if self.w is None else means_of_G(self.w, rhos, 2 if slope else 1)

    def _uneven(self, rhos: Array) -> Array:
        """Give what the steps' differences between regions add to the means of G."""
        found = np.zeros((len(rhos), len(self.shifts), 3))
        varying = [i for i, step in enumerate(self.shifts) if len(step) > 1]
        if varying and self.w is not None:
            gaps = np.array([self.shifts[i] - self.mean_step[i] for i in varying]) / self.n

            def weighted(rho: float, rows: Any) -> Array:
                sums = self._G(rho, np.ones(self.n), transposed=True)
                return kinds(gaps @ self._diagonal(rho), gaps @ sums)[None]

            found[:, varying] = between_nodes(weighted, rhos)
        return found

    @cached_property
    def _W(self) -> Any:
        assert self.w is not None
        return self.w.sparse

    def _G(self, rho: float, v: Array, transposed: bool = False) -> Array:
        W = self._W.T if transposed else self._W
        return W @ multiplier(W, rho, v)

    def _diagonal(self, rho: float, exact: bool = False) -> Array:
        """Give G's diagonal. G is W + rho WG, and W's own diagonal is zero."""
        if not rho or self.w is None:
            return np.zeros(self.n)
        if exact or self.w.spectrum.is_small:
            return jacobian(self.w).diagonal(rho)
        solve = solver(self._W, rho)
        return diagonal_of(lambda z: rho * (self._W @ (self._W @ solve(z))), self.w)

    def _series(self, order: int) -> float:
        """Give the multiple of W^order in G."""
        return self.rho ** (order - 1)

    def by_order(self, orders: int) -> Array:
        beta, spill = (v[0, :, None] for v in self._coefficients(self.params[None]))
        found = np.zeros((len(self.shifts), orders + 2, 3))
        found[:, 0] = beta * self.mean_step[:, None] * OWN
        last = 0 if self.w is None else orders if self.lag else 1
        power = sparse.eye_array(self.n)
        for order in range(1, last + 1):
            power = self._W @ power
            both = np.array([power.diagonal(), power.sum(axis=0)])
            means = np.array([(both * step).mean(axis=1) for step in self.shifts])
            found[:, order] = spill * self._series(order) * kinds(*means.T)
        found = np.add.reduceat(found, self.starts)
        if self.lag:
            found[:, -1] = self.at(self.params[None])[0] - found.sum(axis=1)
        return found

    def by_region(self) -> tuple[Array, Array, Array]:
        steps = np.array([np.broadcast_to(step, self.n) for step in self.shifts])
        own, spill = (v[0] @ steps for v in self._coefficients(self.params[None]))
        if self.w is None:
            return own, own, own
        sent = spill * self._G(self.rho, np.ones(self.n), transposed=True)
        at_home = spill * self._diagonal(self.rho, exact=True)
        return own + at_home, own + self._G(self.rho, spill), own + sent

    def steps(self, impacts: Array) -> list[Step]:
        if self.w is None:
            words = "Nothing here spills over, so an impact is the slope of a region's own y."
            return [("No spillovers", words)]
        diagonal, _, row_sum = self._means(np.array([self.rho]))[0]
        steps: list[Step] = [
            (
                "The effects matrix",
                r"Each regressor has a matrix of effects $S = \beta I + (\rho\beta + \theta)G$, "
                r"where $G = W(I - \rho W)^{-1}$. Call the mean of the diagonal of $G$ $d$, and "
                "the mean of its row sums $r$.",
                (r"\rho", self.rho),
                ("d", diagonal),
                ("r", row_sum),
            )
        ]
        beta, spill = (
            np.add.reduceat(v[0] * self.mean_step, self.starts)
            for v in self._coefficients(self.params[None])
        )
        for move, b, s, (direct, indirect, total) in zip(
            self.moves, beta, spill, impacts, strict=True
        ):
            theta = s - self.rho * b if (self.lags >= 0).any() else 0.0
            words = rf"It has $\beta = {tex_number(b)}$ and $\theta = {tex_number(theta)}$. "
            formulas = [rf" = \beta + (\rho\beta + \theta){mean}" for mean in "rd"]
            if len(move.columns) > 1 or len(move.step) > 1:
                words = f"Add up the slopes of the terms that hold it. {words}"
            if len(move.step) > 1:
                words += "Those are means: each region's own slopes multiply its column of $S$. "
                formulas = ["", ""]
            steps.append(
                (
                    f"The impacts of {quoted(move.label)}",
                    words + f"The indirect impact, {number(indirect)}, is the difference between",
                    (r"\text{total}" + formulas[0], total),
                    (r"\text{direct}" + formulas[1], direct),
                )
            )
        return steps
