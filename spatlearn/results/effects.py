"""`Effects`: a map from a model's parameters to its impacts, and their uncertainty (chapter 09).

A model says how to work out its impacts from any set of parameters. The delta method and the
simulation are then the same for all of them.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, check_integer
from spatlearn.core.randomness import generator
from spatlearn.core.working import Step
from spatlearn.results.variables import Move

KINDS = ["direct", "indirect", "total"]
OWN = np.array([1.0, 0.0, 1.0])  # an effect at home adds to the direct and the total impact


class Effects:
    """The impacts of some `moves`, given the parameters that matter and their covariance."""

    notes: Sequence[str] = ()  # for the table
    excluded = "had rho out of range"  # why a draw may have no impacts

    def __init__(self, moves: list[Move], params: Array, V: Array, df: int | None) -> None:
        self.moves, self.params, self.V, self.df = moves, params, V, df

    def at(self, params: Array) -> Array:
        """Give impacts[set, move, kind], for a row of `params` to each set of parameters."""
        raise NotImplementedError

    def near(self, params: Array) -> Array:
        """Do the same for sets very close to the estimates, where there may be a quicker way."""
        return self.at(params)

    def admits(self, params: Array) -> bool:
        """Say whether impacts exist at one set of parameters."""
        return True

    def steps(self, impacts: Array) -> list[Step]:
        """Explain how these impacts come about."""
        raise NotImplementedError

    def by_order(self, orders: int) -> Array:
        """Give impacts[move, order, kind], for the orders from 0, and last for all beyond."""
        raise NotImplementedError

    def by_region(self) -> tuple[Array, Array, Array]:
        """Give the one move's effect in each region: at home, received in all, and sent in all."""
        raise NotImplementedError

    def delta_method(self) -> tuple[Array, Array]:
        """Give the impacts, and their standard errors from the gradient g: the root of g'Vg."""
        se = np.sqrt(np.diag(self.V))
        h = np.diag(1e-4 * se)
        found = self.near(self.params + np.vstack([0 * se, h, -h]))
        up, down = np.split(found[1:], 2)
        gradient = (up - down) / 2e-4  # per standard error, so that units play no part
        variance = (gradient * np.tensordot(self.V / np.outer(se, se), gradient, 1)).sum(axis=0)
        return found[0] + 0.0, np.sqrt(np.where(variance < 0, np.nan, variance))

    def simulate(self, draws: int, seed: Any) -> tuple[Array, str]:
        """Give the impacts of draws from the parameters' normal distribution, and a note."""
        check_integer("draws", draws, least=10)
        se = np.sqrt(np.diag(self.V))
        values, vectors = np.linalg.eigh(self.V / np.outer(se, se))
        root = (vectors * np.sqrt(values.clip(0))) @ vectors.T  # unique, unlike the vectors' signs
        noise = generator(0 if seed is None else seed).standard_normal((draws, len(se)))
        sample = self.params + noise @ root * se
        sample = sample[[self.admits(params) for params in sample]]
        if len(sample) < 2:
            raise InputError("Almost every draw of rho is out of range. Leave out draws=.")
        note = f"{len(sample):,} draws of the coefficients."
        if len(sample) < draws:
            note += f" {draws - len(sample):,} more {self.excluded}, and were set aside."
        return self.at(sample), note


def between_nodes(f: Callable[[float, Any], Array], rhos: Array) -> Array:
    """Give f(rho, rows) for each row's own rho, where each new rho is costly.

    Many values are read off straight lines between 25 of them, spaced as normal draws are.
    """
    nodes = np.unique(rhos)
    if len(nodes) > 25:
        nodes = np.unique(np.quantile(rhos, [0, *special.ndtr(np.linspace(-3.3, 3.3, 23)), 1]))
    total = None
    for node, peak in zip(nodes, np.eye(len(nodes)), strict=True):
        share = np.interp(rhos, nodes, peak)
        if len(rows := np.flatnonzero(share)):
            part = f(node, rows)
            total = np.zeros((len(rhos), *part.shape[1:])) if total is None else total
            total[rows] += share[rows, None, None] * part
    return np.asarray(total)
