"""Marginal effects on the probability that y = 1 (chapter 15).

P(y_i = 1) = F(a_i), where the index is a = A^-1 X beta / sigma in a lag model. A small step in
region j's regressors moves region i's probability by f(a_i) (A^-1)_ij / sigma_i times the step in
x'beta. A switch of category is not small, so there two probabilities are compared.
"""

from typing import Any

import numpy as np

from spatlearn.core.arrays import Array
from spatlearn.core.errors import NotApplicable
from spatlearn.core.working import Step
from spatlearn.estimators.probit.latent import Latent
from spatlearn.estimators.probit.ordinary import Link
from spatlearn.results.effects import Effects, between_nodes
from spatlearn.results.fitted import Fitted
from spatlearn.results.linear_effects import kinds
from spatlearn.results.variables import Move


class BinaryEffects(Effects):
    """The parameters are beta and, last, any rho or lambda."""

    notes = ("These are changes in the probability that y = 1.",)

    def __init__(self, fit: Fitted, link: Link, moves: list[Move]) -> None:
        super().__init__(moves, fit.estimate.params, fit.estimate.cov, None)
        self.X, self.w, self.lag, self.link = fit.design.X, fit.w, fit.terms.lag, link

    def admits(self, params: Array) -> bool:
        return self.w is None or self.w.spectrum.admits(params[-1])

    def at(self, params: Array) -> Array:
        betas = params[:, : self.X.shape[1]].T

        def at_rho(rho: float, rows: Any) -> Array:
            reach = self._reach(rho)
            blocks = np.array_split(rows, min(1 + len(rows) * len(self.X) // 10**6, len(rows)))
            return np.vstack([self._impacts(*reach, betas[:, block]) for block in blocks])

        return between_nodes(at_rho, np.zeros(len(params)) if self.w is None else params[:, -1])

    def _reach(self, rho: float) -> tuple[Array, Array | None]:
        """Give how far an index moves per unit of x'beta: at home, and from every region."""
        if self.w is None:
            return np.ones((len(self.X), 1)), None
        latent = Latent(self.X, self.w, rho, self.lag)
        if not self.lag:
            return 1 / latent.sigma[:, None], None
        everywhere = latent.inverse / latent.sigma[:, None]
        return np.diag(everywhere)[:, None], everywhere

    def _impacts(self, own: Array, everywhere: Array | None, betas: Array) -> Array:
        def spread(columns: Array) -> Array:
            columns = np.broadcast_to(columns, (len(own), columns.shape[1]))
            return own * columns if everywhere is None else everywhere @ columns

        def F(a: Array) -> Array:
            return np.exp(self.link.log_F(a)).mean(axis=0)

        found, X = [], None
        for move in self.moves:
            if X is not (now := self.X if move.X is None else move.X):
                X, a = now, spread(now) @ betas
                density = np.exp(self.link.log_f(a)) / len(a)
            b, both = betas[move.columns], []
            for carry in (lambda columns: own * columns), spread:  # one region moves, or all do
                if move.base is None:
                    both.append(((carry(move.step).T @ density) * b).sum(axis=0))
                else:
                    start = a + carry(move.base - X[:, move.columns]) @ b
                    both.append(F(start + carry(move.step) @ b) - F(start))
            found.append(kinds(*both))
        return np.stack(found, axis=1)

    def by_order(self, orders: int) -> Array:
        raise NotApplicable(
            "Splitting impacts by order does not apply to a binary model, whose probabilities are "
            "no sum over the powers of W. Use .impacts() or .impacts_by_region(name)."
        )

    def by_region(self) -> tuple[Array, Array, Array]:
        (move,), beta = self.moves, self.params[: self.X.shape[1]]
        if move.base is not None:
            raise NotApplicable(
                f"In a binary model, a switch of {move.name!r} cannot be split by region. Compare "
                "two predictions, or take its slope with by='term'."
            )
        (own, everywhere), own_step = self._reach(self.params[-1]), move.step @ beta[move.columns]
        a = own[:, 0] * (self.X @ beta) if everywhere is None else everywhere @ self.X @ beta
        density, step = np.exp(self.link.log_f(a)), np.broadcast_to(own_step, len(a))
        direct = density * own[:, 0] * step
        if everywhere is None:
            return direct, direct, direct
        return direct, density * (everywhere @ step), density @ everywhere * step

    def steps(self, impacts: Array) -> list[Step]:
        words = (
            "A regressor moves each region's index, and the density at that index turns the move "
            "into one of probability."
        )
        if any(move.base is not None or move.at or move.step.size > 1 for move in self.moves):
            words += (
                " A switch of category compares two probabilities instead: direct with one region "
                "switched, and total with all of them. Each is averaged over the regions."
            )
            return [("From coefficient to probability", words)]
        slopes = np.array([move.step[0, 0] * self.params[move.columns[0]] for move in self.moves])
        scale = impacts[np.abs(slopes).argmax()] / slopes[np.abs(slopes).argmax()]
        named = zip([r"\text{direct}", r"\text{indirect}", r"\text{total}"], scale, strict=True)
        words += " Averaged over regions, a coefficient is multiplied by"
        return [("From coefficient to probability", words, *named)]
