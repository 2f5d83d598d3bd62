"""The result of a hypothesis test, and the tails that p-values come from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from spatlearn.core.arrays import Array
from spatlearn.core.display import Report, Summarised, number, pvalue
from spatlearn.core.working import Step, Working, quoted


def two_sided(z: Any, df: int | None = None) -> Any:
    """Give two-sided p-values from the normal distribution, or from Student's t with `df`."""
    return 2 * (special.ndtr(-np.abs(z)) if df is None else special.stdtr(df, -np.abs(z)))


def critical_value(alpha: float, df: int | None = None) -> float:
    """Give the value whose two-sided p-value is alpha."""
    return float(special.stdtrit(df, 1 - alpha / 2) if df else special.ndtri(1 - alpha / 2))


def upper_tail(statistic: float, df: int | tuple[int, int]) -> float:
    """Give the p-value from chi-squared (one df) or from F (a pair)."""
    statistic = max(statistic, 0.0)
    if isinstance(df, tuple):
        return float(special.fdtrc(*df, statistic))
    return float(special.chdtrc(df, statistic))


@dataclass(frozen=True, repr=False, eq=False)
class TestResult(Summarised):
    """A test: `statistic` and `pvalue`, with `df` or `expected`, `variance` and `z`.

    A permutation test also keeps its `simulated` statistics.
    """

    __test__ = False  # so that pytest does not take it for a test of its own

    name: str
    null: str
    statistic: float
    pvalue: float
    df: int | tuple[int, int] | None = None
    expected: float | None = None
    variance: float | None = None
    z: float | None = None
    alternative: str | None = None
    simulated: Array | None = None
    key: str = ""  # the statistic's name among the published figures
    finding: str = ""  # what a rejection shows
    facts: tuple[tuple[str, str], ...] = ()
    steps: Sequence[Step] = ()  # how the statistic was computed
    more: Mapping[str, float] = field(default_factory=dict)  # further figures, by name
    reference: str = ""  # the statistic's distribution, if `df` alone does not say
    verdict: str = ""  # the reading, if the p-value must not decide it

    @property
    def reading(self) -> str:
        """The result in one sentence, at the 5% level."""
        if self.verdict:
            return self.verdict
        if np.isnan(self.pvalue):
            return f"There is no valid p-value: {self.finding}."
        if self.pvalue < 0.05:
            return f"At the 5% level the null hypothesis is rejected: {self.finding}."
        return "At the 5% level the null hypothesis is not rejected, which does not prove it."

    def summary(self) -> Report:
        """Lay out the hypothesis, the numbers and the reading."""
        facts = [("Null hypothesis", self.null), *self.facts]
        facts.append(("Statistic", number(self.statistic)))
        for name, value in ("Expected", self.expected), ("Variance", self.variance), ("z", self.z):
            if value is not None:
                facts.append((name, number(value)))
        if self.df is not None:
            facts.append(("Distribution", self._distribution))
        facts.append(("p-value", pvalue(self.pvalue)))
        return Report(self.name, facts, notes=[self.reading])

    @property
    def _distribution(self) -> str:
        if self.reference:
            return self.reference
        return f"F{self.df}" if isinstance(self.df, tuple) else f"chi-squared({self.df})"

    def explain(self) -> Working:
        """Show the steps of this test with its own numbers, and what the result means."""
        question = ("The question", f"The null hypothesis is {quoted(self.null)}.")
        p = f"The p-value is {pvalue(self.pvalue)}."
        if self.z is None and self.df is None:
            chance: Step = ("Against chance", p)
        elif self.z is None:
            words = f"Under the null hypothesis the statistic follows {self._distribution}, and "
            chance = ("Against chance", f"{words}large values count against it. {p}")
        else:
            source = "The normal distribution turns the score into a probability"
            if self.simulated is not None:
                source = f"The map is ranked among {len(self.simulated):,} shuffles of its values"
            sides = "both tails" if self.alternative == "two-sided" else "one tail"
            chance = (
                "Against chance",
                f"Without autocorrelation the statistic has this mean and variance. {source}, "
                f"counting {sides}. {p}",
                (r"\text{mean}", self.expected),
                (r"\text{variance}", self.variance),
                (r"\text{standard score}", self.z),
            )
        return Working([question, *self.steps, chance, ("What it means", self.reading)])

    def figures(self) -> dict[str, float]:
        key = self.key
        if self.z is None or self.expected is None or self.variance is None:
            return {key: self.statistic, f"p:{key}": self.pvalue, **self.more}
        name, prefix = ("moran_i", "moran_") if key == "moran" else (key, "")
        moments = {"expected": self.expected, "variance": self.variance, "z": self.z}
        found = {prefix + moment: value for moment, value in moments.items()}
        return {name: self.statistic, **found, f"p:{key}": self.pvalue}


def upper_tail_test(
    name: str,
    statistic: float,
    df: int | tuple[int, int],
    *,
    null: str,
    finding: str,
    key: str,
    steps: Sequence[Step],
) -> TestResult:
    """Build the result of a chi-squared or an F test."""
    p = upper_tail(statistic, df)
    return TestResult(name, null, float(statistic), p, df, key=key, finding=finding, steps=steps)
