"""Several fits side by side, in a table fit for a thesis."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from spatlearn.core.display import Report, Summarised, number
from spatlearn.core.errors import InputError, check_choice, check_integer, warn
from spatlearn.core.markup import latex_table, markdown_table
from spatlearn.diagnostics.restrictions import same_likelihood, same_response
from spatlearn.results import impacts as tables
from spatlearn.results.effects import KINDS
from spatlearn.results.fitted import Fitted
from spatlearn.results.result import check_fitted
from spatlearn.results.specification import check_regressor
from spatlearn.results.variables import At, Move, caution, moves

MEASURES = ["Regions", "Log-likelihood", "AIC", "BIC"]
STARS = 0.05, 0.01, 0.001


def compare(
    fits: Mapping[str, Fitted],
    *,
    impacts: bool | str | Sequence[str] = True,
    stars: bool = False,
    digits: int = 4,
    by: str = "term",
    at: At = None,
) -> "Comparison":
    """Set fits side by side, as in `compare({"OLS": a, "SAR": b})`.

    If any fit has spillovers, the impacts follow the coefficients: for every regressor, for
    those that `impacts` names, or for none if it is False. `stars` marks small p-values, and
    `digits` counts significant digits.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError("Pass the fits in a dict of names, as in compare({'OLS': a, 'SAR': b}).")
    check_integer("digits", digits)
    fits = {name: check_fitted(fit) for name, fit in fits.items()}
    check_choice("by", by, ["term", "variable"])
    spills = any(fit.terms.lag or fit.terms.durbin for fit in fits.values())
    if impacts is False or (impacts is True and not spills and by == "term" and at is None):
        return Comparison(fits, {}, [], stars, digits)
    rows = {title: _moves(fit, by, at, fits.values()) for title, fit in fits.items()}
    known = list(dict.fromkeys(move.name for found in rows.values() for move in found))
    names = known if impacts is True else [impacts] if isinstance(impacts, str) else list(impacts)
    for name in names:
        check_regressor(name, known)
    if by == "term" and at is None:
        for words in dict.fromkeys(caution(fit.design, names) for fit in fits.values()).keys() - {
            ""
        }:
            warn(words)
    labels = (m.label for name in names for found in rows.values() for m in found if m.name == name)
    return Comparison(fits, rows, list(dict.fromkeys(labels)), stars, digits)


def _moves(fit: Fitted, by: str, at: At, others: Iterable[Fitted]) -> list[Move]:
    """List a fit's rows of impacts. Holding a variable that only others have changes nothing."""
    if not fit.design.varying:
        return []
    design = fit.design
    for other in others if isinstance(at, Mapping) else ():
        for name in [n for n in at or () if n in other.design.table and n not in design.table]:
            design = replace(
                design, table=design.table.assign(**{name: other.design.table[name].iloc[0]})
            )
    return moves(design, by, at, warns=False)


def _unbracketed(name: str) -> str:
    """Leave the brackets of a note for the columns that it applies to."""
    return name.replace(" (", ", ").replace(")", "")


class Comparison(Summarised):
    """Coefficients, impacts and measures of fit, with one column per model."""

    def __init__(
        self,
        fits: dict[str, Fitted],
        rows: dict[str, list[Move]],
        impacts: list[str],
        stars: bool,
        digits: int,
    ) -> None:
        self._fits, self._rows, self._stars, self._digits = fits, rows, stars, digits
        names = dict.fromkeys(name for fit in fits.values() for name in fit.params.index)
        self._names = sorted(
            names, key=lambda name: {"rho": 1, "lambda": 2, "alpha": 3, "psi": 4}.get(name, 0)
        )
        self._impacts = [(kind, name) for name in impacts for kind in KINDS]
        self._labels = self._names + [f"{kind}:{name}" for kind, name in self._impacts]
        self._no_impacts: list[str] = []
        # For each row and model: the estimate, its standard error and its p-value.
        self._numbers = np.stack([self._column(*item) for item in fits.items()], axis=1)

    def _column(self, title: str, fit: Fitted) -> np.ndarray:
        rows = pd.concat([fit.params, fit.bse, fit.pvalues], axis=1).reindex(self._names)
        table = pd.DataFrame()
        if self._impacts and (found := self._rows[title]):
            try:
                table = tables.impacts(fit.impact_map(found)).set_axis([m.label for m in found])
            except InputError as error:
                self._no_impacts.append(f"{title} has no impacts here. {error}")
        impacts = np.full((len(self._impacts), 3), np.nan)
        for i, (kind, name) in enumerate(self._impacts):
            if name in table.index:
                impacts[i] = table.loc[name, [kind, f"{kind}_se", f"{kind}_pvalue"]]
        return np.vstack([rows, impacts])

    def to_frame(self) -> pd.DataFrame:
        """Return the numbers: each coefficient and impact, its `(se)`, and the measures of fit."""
        rows = [label for name in self._labels for label in (name, f"{name} (se)")]
        estimates = self._numbers[:, :, :2].transpose(0, 2, 1).reshape(len(rows), -1)
        measures = [
            [
                fit.nobs,
                *([np.nan] * 3 if fit.estimate.likelihood is None else [fit.llf, fit.aic, fit.bic]),
            ]
            for fit in self._fits.values()
        ]
        values = np.vstack([estimates, np.transpose(measures)])
        return pd.DataFrame(values, rows + MEASURES, list(self._fits))

    def _pair(self, estimate: float, se: float, p: float) -> tuple[str, str]:
        marks = "*" * sum(p < level for level in STARS) * self._stars
        top = "" if np.isnan(estimate) else number(estimate, self._digits) + marks
        return top, f"({number(se, self._digits)})" if se > 0 else ""

    @cached_property
    def _blocks(self) -> list[list[list[str]]]:
        labels = self._names + [f"{name}, {kind} impact" for kind, name in self._impacts]
        rows = []
        for label, numbers in zip(labels, self._numbers, strict=True):
            top, bottom = zip(*(self._pair(*one) for one in numbers), strict=True)
            rows += [[label, *top], ["", *bottom]]
        measures = [
            [name, *(f"{v:,.0f}" if name == "Regions" else f"{v:.2f}" * (v == v) for v in values)]
            for name, values in self.to_frame().tail(len(MEASURES)).iterrows()
        ]
        if any(fit.nobs != len(fit.regions) for fit in self._fits.values()):
            measures[0][0] = "Observations"
        split = 2 * len(self._names)
        return [block for block in (rows[:split], rows[split:], measures) if block]

    @property
    def _head(self) -> list[str]:
        return ["", *map(str, self._fits)]

    @property
    def _note(self) -> str:
        fits, notes = self._fits, ["Standard errors in parentheses."]
        if self._stars:
            notes.append(", ".join(f"{'*' * i} p < {p:g}" for i, p in enumerate(STARS, 1)) + ".")
        uses: dict[str, list[str]] = {}
        for title, fit in fits.items():
            design = fit.design
            facts = [f"W is {fit.w.description}"] if fit.w is not None else []
            if design.weighted_by:
                facts.append(f"Weighted by {design.weighted_by}")
            if design.w_error is not None:
                facts.append(f"The error's W is {design.w_error.description}")
            if fit.method_name not in (
                "least squares",
                "weighted least squares",
                "maximum likelihood",
            ):
                facts.append(f"By {_unbracketed(fit.method_name)}")
            if design.Q is not None:
                suspects = ", ".join(design.x_names[j] for j in design.endog)
                facts.append(f"Instruments for {suspects}: {', '.join(design.Q)}")
            if fit.cov_type != "classic":
                facts.append(f"Standard errors are {_unbracketed(design.cov.words)}")
            for fact in facts:
                uses.setdefault(fact, []).append(str(title))
        for fact, titles in uses.items():
            columns = "all columns" if len(titles) == len(fits) > 1 else "; ".join(titles)
            notes.append(f"{fact} ({columns}).")
        if self._impacts:
            notes.append("Impacts are averages over regions, with delta-method standard errors.")
            if (self._numbers[:, :, 1] == 0).any():
                notes.append("An indirect impact of 0 is assumed, not estimated.")
        first = next(iter(fits.values()))
        if not all(same_response(first, fit) for fit in fits.values()):
            notes.append("The responses or regions differ, so AIC and BIC cannot be compared.")
        elif not same_likelihood(*fits.values()):
            notes.append("The likelihoods are of different things, so AIC cannot be compared.")
        return " ".join(notes + self._no_impacts)

    def summary(self) -> Report:
        """Lay out the table."""
        rows = [row for block in self._blocks for row in block]
        cells = pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], list(self._fits))
        return Report(table=cells, notes=[self._note])

    def to_html(self) -> str:
        """Return the table as HTML, which word processors can open too."""
        return self._repr_html_()

    def to_markdown(self) -> str:
        """Return the table as Markdown."""
        return markdown_table(self._head, self._blocks, self._note)

    def to_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """Return a LaTeX `tabular` and its notes, in a `table` if given a caption. Use booktabs."""
        return latex_table(self._head, self._blocks, self._note, caption, label)
