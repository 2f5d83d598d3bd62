"""What the global tests share: their checks, their permutations and their p-values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special

from spatlearn.core import labels
from spatlearn.core.arrays import Array, is_constant
from spatlearn.core.errors import InputError, check_choice, check_integer, count
from spatlearn.core.hypothesis import TestResult
from spatlearn.core.randomness import generator
from spatlearn.core.working import Step
from spatlearn.weights.matrix import Weights, check_linked, check_weights

ALTERNATIVES = ["two-sided", "greater", "less"]


def weight_sums(W: sparse.csr_array) -> tuple[float, float, float]:
    """Give S0, S1 and S2, the three numbers through which W enters every variance."""
    return W.sum(), (W + W.T).power(2).sum() / 2, ((W.sum(axis=0) + W.sum(axis=1)) ** 2).sum()


def kurtosis(z: Array) -> float:
    """Give the kurtosis of centred values, which is 3 for the normal distribution."""
    return float(len(z) * (z**4).sum() / (z @ z) ** 2)


def is_fit(y: Any) -> bool:
    """Say whether this is a fitted model, whose package lies above this one."""
    return hasattr(type(y), "moran_test")


def variable(y: Any, w: Weights) -> Array:
    """Return a variable that has a pattern to measure, in the order of W."""
    if is_fit(y):
        raise InputError(
            "This statistic is for a variable, not a fit. Pass fit.resid to describe the "
            "residuals. For most models, sl.moran(fit, w) can test them."
        )
    values = labels.in_order(y, w.ids)
    if is_constant(values):
        raise InputError(
            "The variable is constant: every region has the same value, so there is no pattern "
            "to measure. Check that this is the column you meant."
        )
    return values


def centred(y: Any, w: Weights) -> Array:
    """Return the variable less its mean, in the order of W."""
    values = variable(y, w)
    return values - values.mean()


def subject(y: Any) -> str:
    """Name the variable in the title of a result."""
    name = getattr(y, "name", None)
    return "the variable" if name is None else str(name)


@dataclass(frozen=True)
class Options:
    """How the user asked for a p-value to be found."""

    inference: str
    alternative: str
    permutations: int | None
    seed: Any

    def check(self, w: Weights, known: Sequence[str]) -> None:
        """Refuse a W that is too small to test with, and options that do not go together."""
        check_linked(check_weights(w))
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("inference", self.inference, known)
        if self.inference == "permutation":
            check_integer("permutations", self.draws, least=2)
        elif self.permutations is not None or self.seed is not None:
            raise InputError("permutations= and seed= need inference='permutation'.")
        if w.n < 4:
            raise InputError(f"This test needs at least 4 regions, and W has {w.n}.")

    @property
    def draws(self) -> int:
        """The number of permutations."""
        return 999 if self.permutations is None else self.permutations

    @property
    def label(self) -> str:
        """The kind of inference, in words."""
        shuffled = self.inference == "permutation"
        return count(self.draws, "permutation") if shuffled else self.inference

    def random(self) -> Any:
        """Start the random numbers afresh."""
        return generator(0 if self.seed is None else self.seed)

    def pvalue(self, above: Any, below: Any) -> Any:
        """Take one tail, or twice the smaller."""
        both = np.minimum(2 * np.minimum(above, below), 1)
        return {"greater": above, "less": below, "two-sided": both}[self.alternative]


def shuffled_tails(observed: Any, simulated: Array, scale: float) -> tuple[Any, Any]:
    """Give the shares at or above, and at or below, with the observed map counted as one draw."""
    gap, slack = simulated - np.asarray(observed)[..., None], 1e-10 * scale
    draws = 1 + simulated.shape[-1]
    return (1 + (gap >= -slack).sum(axis=-1)) / draws, (1 + (gap <= slack).sum(axis=-1)) / draws


@dataclass(frozen=True)
class Statistic:
    """A global measure of pattern. `sign` is -1 if small values mean that like sits by like."""

    name: str
    key: str
    compute: Callable[[Array, sparse.csr_array], float]
    sign: int = 1
    greater: str = "positive spatial autocorrelation"
    less: str = "negative spatial autocorrelation"

    def test(
        self,
        values: Array,
        w: Weights,
        moments: tuple[float, float],
        options: Options,
        *,
        of: str,
        steps: Sequence[Step],
    ) -> TestResult:
        """Set the observed statistic against its moments, or against shuffles of the values."""
        expected, variance = moments
        if variance <= 1e-10 * expected**2:
            raise InputError(
                f"Here {self.name} is the same however the values are arranged (as when every "
                "region neighbours every other), so it can test nothing. Use fewer neighbours."
            )
        observed, simulated = self.compute(values, w.sparse), None
        if options.inference == "permutation":
            simulated = self._shuffle(values, w, options)
            tails = shuffled_tails(observed, simulated, variance**0.5)
            expected, variance = simulated.mean(), simulated.var(ddof=1) or variance
        z = (observed - expected) / np.sqrt(variance)
        if simulated is None:
            tails = special.ndtr(-z), special.ndtr(z)
        sides = {"greater": f"{self.greater} (one-sided)", "less": f"{self.less} (one-sided)"}
        either = f"{self.greater.removesuffix(' spatial autocorrelation')} or {self.less}"
        alternative = sides.get(options.alternative, f"{either} (two-sided)")
        islands = ", islands included" if w.islands else ""
        return TestResult(
            name=f"{self.name} of {of}",
            null="no spatial autocorrelation",
            statistic=observed,
            pvalue=float(options.pvalue(*tails[:: self.sign])),
            expected=float(expected),
            variance=float(variance),
            z=float(z),
            alternative=options.alternative,
            simulated=simulated,
            key=self.key,
            finding=f"there is {self.greater if self.sign * z > 0 else self.less}",
            facts=(
                ("Alternative", alternative.replace("spatial ", "")),
                ("W", w.description),
                ("Inference", f"{options.label}, n = {w.n:,}{islands}"),
            ),
            steps=steps,
        )

    def _shuffle(self, values: Array, w: Weights, options: Options) -> Array:
        order = labels.id_order(w.ids)
        values, W, random = values[order], w.sparse[order][:, order], options.random()
        return np.array([self.compute(random.permutation(values), W) for _ in range(options.draws)])
