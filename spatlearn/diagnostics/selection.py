"""Choose a model by a sequence of tests: Anselin's rule, or Elhorst's (2010) (chapter 10)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatlearn.core.display import Report, Summarised, Table, number, pvalue
from spatlearn.core.errors import InputError, check_choice, check_level
from spatlearn.core.hypothesis import TestResult
from spatlearn.core.long_tables import is_panel
from spatlearn.core.working import Working, quoted
from spatlearn.diagnostics.lagrange_multiplier import lm_tests
from spatlearn.diagnostics.panel_effects import TESTABLE
from spatlearn.diagnostics.refitting import new_lags
from spatlearn.diagnostics.restrictions import lr_test, omitted_lags_test
from spatlearn.models import design as designs
from spatlearn.models import engine, panel
from spatlearn.results.fitted import Fitted
from spatlearn.results.panel import EFFECTS
from spatlearn.results.specification import Design
from spatlearn.results.terms import MODELS
from spatlearn.weights.matrix import Weights, check_weights


class Node(NamedTuple):
    """A question, and for each answer the next question or the model chosen."""

    question: str
    branches: dict[str, Any]


def _unless(question: str, no: Any, yes: Any) -> Node:
    return Node(question, {"no": no, "yes": yes})


ROBUST = Node("Which robust LM statistic is larger?", {"lag": "sar", "error": "sem"})
TREES = {
    "anselin": Node(
        "Which classic LM tests reject?",
        {"neither": "ols", "lag only": "sar", "error only": "sem", "both": ROBUST},
    ),
    "elhorst": Node(
        "Where do the LM tests point?",
        {
            "OLS": _unless(
                "In SLX, is θ = 0 rejected?",
                "ols",
                _unless("In SDM, is ρ = 0 rejected?", "slx", "sdm"),
            ),
            "SAR": _unless("Is SAR rejected against SDM?", "sar", "sdm"),
            "SEM": _unless(
                "Is SEM rejected against SDM?",
                _unless("In SDEM, is θ = 0 rejected?", "sem", "sdem"),
                "sdm",
            ),
        },
    ),
}


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Summarised):
    """The `model` chosen, its `fit`, and the `steps`: `test`, `statistic`, `pvalue`, `reason`."""

    strategy: str
    alpha: float
    model: str
    fit: Fitted
    steps: pd.DataFrame
    answers: Sequence[str]  # the branch taken at each node of the tree
    _w: Weights
    _notes: Sequence[str]

    def summary(self) -> Report:
        """Lay out the tests and what followed from each."""
        name = {"anselin": "Anselin's rule", "elhorst": "Elhorst's strategy"}[self.strategy]
        facts = [("Formula", self.fit.formula), ("W", self._w.description)]
        if self.fit.design.effects:
            facts.append(("Panel", EFFECTS[self.fit.design.effects]))
        facts.append(("Level", f"{100 * self.alpha:g}%"))
        title = f"{name} chooses {self.model.upper()}"
        notes = [*self.steps.as_report().notes, *self._notes]
        return Report(title, facts, self.steps.drop(columns="reason"), notes)

    def explain(self) -> Working:
        """Give each test with its numbers and its reason."""
        steps = [
            (row.test, row.reason if pd.isna(row.pvalue) else
             f"The statistic is {number(row.statistic)}, with p-value {pvalue(row.pvalue)}. "
             f"{row.reason}")
            for row in self.steps.itertuples()
        ]  # fmt: skip
        caution = (
            f"The choice is {self.model.upper()}, with $W$ {quoted(self._w.description)}. Its "
            "standard errors take no account of this search, so they are too small."
        )
        return Working([*steps, ("What it means", " ".join([caution, *self._notes]))])


def select(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    strategy: str = "anselin",
    alpha: float = 0.05,
    missing: str = "raise",
    unit: str | None = None,
    time: str | None = None,
    effects: str | None = None,
) -> Selection:
    """Choose a model by a sequence of tests (chapter 10).

    The standard errors of the model chosen take no account of this search.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "crime ~ inc + hoval".
    data : DataFrame
        A row for each region, or a panel's long table. It is taken for a panel if it has `id` and
        `year` and the ids repeat, or if `unit`, `time` or `effects` is given.
    w : Weights
        Who neighbours whom. It is matched to the table by id and used as given, so standardise it
        first if a lag is to be the neighbours' mean.
    strategy : {"anselin", "elhorst"}, default "anselin"
        "anselin" chooses among OLS, SAR and SEM by LM tests. "elhorst" goes on from there to test
        for lagged regressors, and so can also choose SLX, SDM or SDEM.

        Its tests never set the SDM against the SDEM, and it usually takes a true SDEM for an SDM.
        So if it chooses the SDM and the SDEM has the lower AIC, a last step says so. That step has
        no p-value, and the choice stands.
    alpha : float, default 0.05
        The significance level of each test. A smaller one favours simpler models.
    missing : {"raise", "drop"}, default "raise"
        A missing value is an error, unless "drop" takes its region out of both the table and W. A
        standardised W is then standardised again.
    unit, time : str, optional
        A panel's columns, as in `sl.panel`: "id" and "year" unless given.
    effects : str, optional
        A panel's effects, as in `sl.panel`: "unit" unless given. Every model and test has them.
        "random" goes only with Anselin's rule.

    Returns
    -------
    Selection
        The name of the `model` chosen, its `fit`, and a table of the `steps`, with each `test`,
        `statistic`, `df`, `pvalue` and `reason`. `sl.plot.decision_tree` draws the path.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> choice = sl.select("crime ~ inc + hoval", columbus, w)
    >>> choice.model, round(choice.fit.rho, 3)
    ('sar', 0.423)
    """
    check_choice("strategy", strategy, TREES)
    check_level(alpha)
    if is_panel(data, unit, time, effects):
        check_choice("effects", effects or "unit", TESTABLE)
        if (strategy, effects) == ("elhorst", "random"):
            raise InputError(
                "With random effects the SDM does not contain the SEM, so Elhorst's tests do not "
                "apply. Use strategy='anselin', or effects='unit'."
            )
        plain = panel.panel(
            formula, data, unit=unit or "id", time=time or "year", effects=effects, missing=missing
        )
        if plain.design.unbalanced and strategy == "elhorst" and effects != "pooled":
            raise InputError(
                "In an unbalanced panel with fixed effects the SDM does not contain the SEM, so "
                "Elhorst's tests do not apply. Use strategy='anselin'."
            )
        design = replace(plain.design, w=plain.layout.weights(check_weights(w)))
    else:
        design = designs.build(formula, data, check_weights(w), missing)
    search = _Search(design, alpha)
    model = search.anselin()
    if strategy == "elhorst":
        model = search.elhorst(model)
    if model == "sdm":
        search.compare_with_sdem()
    steps = pd.DataFrame(search.rows, columns=["test", "statistic", "df", "pvalue", "reason"])
    steps.index = pd.RangeIndex(1, len(steps) + 1, name="step")
    reasons = [f"{step}. {reason}" for step, reason in steps["reason"].items()]
    table = Table(steps, notes=reasons, footnoted=["reason"])
    fit = search.fit(model)
    fit.design = fit.design.noting(selected=(strategy, alpha))
    return Selection(
        strategy, alpha, model, fit, table, search.answers, design.weights, search.notes
    )


class _Search:
    def __init__(self, design: Design, alpha: float) -> None:
        self.design, self.alpha, self.fit = design, alpha, cache(self._fit)
        self.rows: list[tuple[str, float, int, float, str]] = []
        self.answers: list[str] = []
        self.notes: list[str] = []
        self.lagged = new_lags(design, design.weights)

    def _fit(self, model: str) -> Fitted:
        terms = MODELS[model]
        design = replace(self.design, w=None) if model == "ols" else self.design
        lagged = self.lagged if terms.durbin else None
        method = "ml" if terms.spatial_names or design.effects == "random" else "ols"
        return (panel.fit if design.layout else engine.fit)(model, design, method, lagged=lagged)

    def anselin(self) -> str:
        tests = lm_tests(self.fit("ols"), self.design.weights)
        rejects = tests["pvalue"] < self.alpha

        def record(name: str, row: str, then: str = "") -> None:
            statistic, df, p = tests.loc[row]
            reason = f"{name} {'rejects' if rejects[row] else 'does not reject'}. {then}".strip()
            self.rows.append((name, statistic, int(df), p, reason))

        answer, then = {
            (False, False): ("neither", "Neither classic test rejects, which leaves OLS."),
            (True, False): ("lag only", "Only the lag test rejects, which points to SAR."),
            (False, True): ("error only", "Only the error test rejects, which points to SEM."),
            (True, True): (
                "both",
                "Either term can set off both tests, so the robust ones decide.",
            ),
        }[rejects["lm_lag"], rejects["lm_error"]]
        record("LM error", "lm_error")
        record("LM lag", "lm_lag", then)
        self.answers = [answer]
        if answer != "both":
            return TREES["anselin"].branches[answer]
        robust = ["robust_lm_lag", "robust_lm_error"]
        larger = tests.loc[robust, "statistic"].idxmax().removeprefix("robust_lm_")
        model = ROBUST.branches[larger]
        then = f"The robust {larger} statistic is the larger, which points to {model.upper()}."
        if rejects[robust].all():
            then += " Both robust tests reject, so a richer model deserves a look."
        elif not rejects[robust].any():
            then += " Neither robust test rejects, so the evidence for that choice is thin."
        record("Robust LM error", "robust_lm_error")
        record("Robust LM lag", "robust_lm_lag", then)
        self.answers.append(larger)
        return model

    def elhorst(self, pointed: str) -> str:
        self.answers = [pointed.upper()]
        if len(self.lagged) != len(self.design.varying) or "Intercept" in self.lagged:
            self.notes.append(
                "WX holds every lag that X does not, the constant's too if W's row sums differ."
            )
        if pointed == "ols":
            test = omitted_lags_test(self.fit("ols"), self.design.weights, lagged=self.lagged)
            if not self._rejects("F, OLS against SLX", test, "θ = 0", "OLS stays", "test ρ next"):
                return "ols"
            return "sdm" if self._lr("slx", "sdm", "ρ = 0", "choose SLX", "choose SDM") else "slx"
        if pointed == "sar":
            return "sdm" if self._lr("sar", "sdm", "θ = 0", "SAR stays", "choose SDM") else "sar"
        if self._lr("sem", "sdm", "θ = −ρβ", "SEM stays for now", "choose SDM"):
            return "sdm"
        return "sdem" if self._lr("sem", "sdem", "θ = 0", "SEM stays", "choose SDEM") else "sem"

    def compare_with_sdem(self) -> None:
        """Record a step if the SDEM fits better. It is no branch of the tree, so no answer."""
        gap = self.fit("sdm").aic - self.fit("sdem").aic
        if gap > 1e-6:  # with some W they are one model, and differ only by rounding
            sdem = "model='sdem'" if self.design.layout else "sl.sdem"
            reason = (
                f"The SDEM fits better than the SDM: its AIC is lower by {number(gap)}, with "
                "equally many parameters. Neither is a special case of the other, so there is no "
                "p-value, and the strategy keeps the SDM. Spillovers are global in the SDM and "
                f"local in the SDEM, so fit {sdem} too and report the impacts of both."
            )
            self.rows.append(("AIC, SDM minus SDEM", gap, 0, np.nan, reason))

    def _lr(self, simple: str, rich: str, *words: str) -> bool:
        test = lr_test(self.fit(simple), self.fit(rich))
        return self._rejects(f"LR, {simple.upper()} against {rich.upper()}", test, *words)

    def _rejects(self, name: str, test: TestResult, *words: str) -> bool:
        (null, if_not, if_so), rejected = words, test.pvalue < self.alpha
        reason = (
            f"{null} is rejected, so {if_so}."
            if rejected
            else f"{null} is not rejected, so {if_not}."
        )
        df = test.df[0] if isinstance(test.df, tuple) else test.df or 0
        self.rows.append((name, test.statistic, df, test.pvalue, reason))
        self.answers.append("yes" if rejected else "no")
        return rejected
