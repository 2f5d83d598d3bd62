"""Impacts in a dynamic panel: in the long run, and period by period (chapter 23).

Once y has settled, y_t = y_(t-1), and the model is a static one in

    beta / (1 - tau),    theta / (1 - tau)    and    (rho + eta) / (1 - tau) for rho.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from spatlearn.core.arrays import Array
from spatlearn.core.working import Step
from spatlearn.estimators.panel.dynamic import persistence
from spatlearn.results.effects import Effects
from spatlearn.results.fitted import Fitted
from spatlearn.results.linear_effects import LinearEffects, kinds
from spatlearn.results.specification import Design
from spatlearn.results.variables import Move
from spatlearn.weights.multiplier import solver
from spatlearn.weights.operator import can_centre


def over_time(design: Design, move: Move) -> Iterator[tuple[str, int, int]]:
    """Say what a row is made of: a variable, how many periods ago, and with what sign."""
    shift = design.time_lags.shifts.get(move.name) if design.time_lags else None
    if shift is None or len(move.columns) > 1:
        yield move.name, 0, 1
        return
    plain = {name.replace(" ", ""): name for name in design.x_names}
    source = shift.source.strip("`")
    source = plain.get(source.replace(" ", ""), source)
    if shift.is_change:
        yield source, 0, 1
    yield source, shift.delay, -1 if shift.is_change else 1


def settled(design: Design, moves: list[Move]) -> list[Move]:
    """Join the rows of x, lag(x) and diff(x): in the long run x has always had its new value."""
    joined: dict[Any, Move] = {}
    for move in moves:
        for name, _, sign in over_time(design, move):
            new = move._replace(name=name, step=sign * move.step)
            if old := joined.get((name, move.at)):
                rows = max(len(old.step), len(new.step))
                steps = [np.broadcast_to(m.step, (rows, len(m.columns))) for m in (old, new)]
                new = old._replace(columns=old.columns + new.columns, step=np.hstack(steps))
            joined[name, move.at] = new
    return list(joined.values())


class Dynamics(Effects):
    """The parameters are beta with tau and eta among them, theta and, last, any rho."""

    def __init__(self, fit: Fitted, moves: list[Move]) -> None:
        super().__init__(moves, fit.estimate.params, fit.estimate.cov, fit.student_df)
        self.design, self.w, self.lag = fit.design, fit.w, fit.terms.lag

    def dynamics(self, params: Array) -> tuple[Any, Any, Any]:
        """Give tau, eta and rho, for one set of parameters or for a row to each of many."""
        tau, *eta = (params[..., j] for j in self.design.past)
        return tau, eta[0] if eta else 0 * tau, params[..., -1] if self.lag else 0 * tau


class LongRun(Dynamics):
    """The impacts of a change that lasts, once y has settled."""

    notes = ("These are long-run impacts: those of a lasting change, once y has settled.",)
    excluded = "were unstable"

    def __init__(self, fit: Fitted, moves: list[Move]) -> None:
        super().__init__(fit, settled(fit.design, moves))
        self.spills = self.lag or len(self.design.past) > 1
        static = self._static(self.params[None])[0]
        k = len(fit.estimate.beta)
        spatial = {"rho": static[-1]} if self.spills else {}
        # Of this stand-in's covariance, only the scale of rho's is used: for a step to take.
        estimate = replace(
            fit.estimate, beta=static[:k], spatial=spatial, cov=np.eye(len(static)) * self._scale**2
        )
        self.static = LinearEffects(Fitted(fit.model, fit.method, fit.design, estimate), self.moves)

    @property
    def _scale(self) -> float:
        return 0.01 / self.w.spectrum.ceiling if self.w else 1.0

    def _static(self, params: Array) -> Array:
        tau, eta, rho = self.dynamics(params)
        slopes = params[:, :-1] if self.lag else params
        return np.column_stack([slopes, *([rho + eta] if self.spills else [])]) / (1 - tau[:, None])

    def admits(self, params: Array) -> bool:
        return persistence(self.w, *self.dynamics(params)) < 1

    def at(self, params: Array) -> Array:
        return self.static.at(self._static(params))

    def near(self, params: Array) -> Array:
        return self.static.near(self._static(params))

    def steps(self, impacts: Array) -> list[Step]:
        tau, eta, rho = self.dynamics(self.params)
        words = (
            r"Once $y$ has settled, it equals its own lag. The model is then a static one, with "
            r"$\beta$ and $\theta$ divided by $1 - \tau$, and $(\rho + \eta)/(1 - \tau)$ for "
            r"$\rho$. Those are the values below."
        )
        shown = (r"1 - \tau", 1 - tau), (r"(\rho + \eta)/(1 - \tau)", (rho + eta) / (1 - tau))
        return [("The long run", words, *shown), *self.static.steps(impacts)]


class Response(Dynamics):
    """The impacts of one variable in each period after it rises: a row for each period.

    A rise reaches y at once through S = (I - rho W)^-1 (beta I + theta W). In each later period
    what is there is multiplied by (I - rho W)^-1 (tau I + eta W).
    """

    def __init__(
        self, fit: Fitted, moves: list[Move], name: str, periods: int, lasting: bool
    ) -> None:
        super().__init__(fit, moves)
        self.lasting, k = lasting, len(fit.design.x_names)
        self.pushes = np.zeros(
            (2, periods + 1, len(self.params))
        )  # picks each period's beta, theta
        for move in moves:
            for source, delay, sign in over_time(fit.design, move):
                if source == name and delay <= periods:
                    (j,) = move.columns
                    self.pushes[0, delay, j] += sign
                    if j in fit.design.lagged:
                        self.pushes[1, delay, k + fit.design.lagged.index(j)] += sign

    def admits(self, params: Array) -> bool:
        return self.w is None or self.w.spectrum.admits(self.dynamics(params)[2])

    def at(self, params: Array) -> Array:
        omega = np.zeros(1) if self.w is None else self.w.spectrum.eigenvalues
        direct = self._path(params, omega).real.mean(axis=-1)
        if self.w is None or can_centre(self.w):  # the constant is then one of W's eigenvectors
            top = np.array([0 if self.w is None else self.w.spectrum.largest])
            total = self._path(params, top)[..., 0]
        else:
            total = np.array([self._mean_row_sums(one) for one in params])
        found = kinds(direct, total)
        return found.cumsum(axis=1) if self.lasting else found

    def _path(self, params: Array, omega: Any) -> Any:
        """Follow each eigenvalue's pattern: path[set, period, eigenvalue], averaged if many."""
        (tau, eta, rho), y, path = (v[:, None] for v in self.dynamics(params)), 0, []
        for beta, theta in zip(*(self.pushes @ params.T)[..., None], strict=True):
            y = ((tau + eta * omega) * y + beta + theta * omega) / (1 - rho * omega)
            path.append(np.mean(y, axis=1, keepdims=True))
        return np.stack(path, axis=1)

    def _mean_row_sums(self, params: Array) -> list[float]:
        (tau, eta, rho), W = self.dynamics(params), self.design.weights.sparse
        y, solve, path = np.zeros(W.shape[0]), solver(W, rho), []
        for beta, theta in (self.pushes @ params).T:
            y = solve(tau * y + beta + W @ (eta * y + theta))
            path.append(float(y.mean()))
        return path
