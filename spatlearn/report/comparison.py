"""Several fits side by side, in a table fit for a thesis."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.display import Report, number
from spatlearn.core.errors import InputError, check_choice, check_integer, warn
from spatlearn.core.markup import visible
from spatlearn.diagnostics.restrictions import same_likelihood, same_response
from spatlearn.report.grid import Grid
from spatlearn.report.paper_table import PaperTable
from spatlearn.results import impacts as tables
from spatlearn.results.effects import KINDS
from spatlearn.results.fitted import Fitted
from spatlearn.results.long_run import settled
from spatlearn.results.result import DYNAMIC, check_fitted
from spatlearn.results.specification import check_regressor
from spatlearn.results.term_labels import Labeller, Labels
from spatlearn.results.variables import At, Move, caution, moves

LAST = ["tau", "eta", "rho", "lambda", "alpha", "psi"]
MEASURES = ["Regions", "Log-likelihood", "AIC", "BIC"]
STARS = 0.05, 0.01, 0.001


def compare(
    fits: Mapping[str, Fitted],
    *,
    impacts: bool | str | Sequence[str] = True,
    stars: bool | Sequence[float] = False,
    digits: int = 4,
    by: str = "term",
    at: At = None,
    horizon: str = "short",
    labels: Labels = None,
    notes: str = "",
) -> "Comparison":
    """Set fits side by side, with their coefficients, impacts and measures of fit.

    Parameters
    ----------
    fits : dict
        The heading of each column and its fit, as in `{"OLS": a, "SAR": b}`.
    impacts : bool, str or list of str, default True
        If any fit has spillovers, impacts follow the coefficients: for every regressor, for those
        that are named, or for none.
    stars : bool or tuple of float, default False
        Mark the p-values under each of these levels, as in `(0.1, 0.05, 0.01)`. True means 0.05,
        0.01 and 0.001.
    digits : int, default 4
        Significant digits.
    by : {"term", "variable"}, default "term"
        Whether a row of impacts moves one term, or a variable in every term that holds it.
    at : dict, optional
        Values at which to take the impacts, as in `{"age": [30, 50]}`.
    horizon : {"short", "long"}, default "short"
        For a dynamic panel, which impacts to show. A static fit has only one kind.
    labels : dict, optional
        The text to show for a name, as in `{"inc": "Income", "rho": "ρ"}`. A variable's label
        carries to its lag, impacts, logarithm, square, categories and products. Label any other
        term in full. A label that matches nothing gives a warning.
    notes : str, optional
        Your own words, to end the notes under the table.

    Returns
    -------
    PaperTable
        It displays itself, and has `to_frame`, `to_html`, `to_markdown`, `to_latex` and `to_docx`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> fits = {"OLS": sl.ols("crime ~ inc + hoval", columbus)}
    >>> table = sl.compare(fits, labels={"inc": "Income"}, stars=(0.1, 0.05, 0.01))
    >>> "Income" in str(table) and "-1.597***" in str(table)
    True
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError("Pass the fits in a dict of names, as in compare({'OLS': a, 'SAR': b}).")
    check_integer("digits", digits)
    fits = {name: check_fitted(fit) for name, fit in fits.items()}
    check_choice("by", by, ["term", "variable"])
    check_choice("horizon", horizon, ["short", "long"])
    spills = any(fit.terms.lag or fit.terms.durbin or fit.design.past for fit in fits.values())
    if impacts is False or (impacts is True and not spills and by == "term" and at is None):
        return Comparison(fits, {}, [], stars, digits, labels, notes)
    rows = {title: _moves(fit, by, at, fits.values()) for title, fit in fits.items()}
    if horizon == "long":
        if not any(fit.design.past for fit in fits.values()):
            next(iter(fits.values())).refuse("long run", DYNAMIC)
        rows = {
            t: settled(f.design, rows[t]) if f.design.past else rows[t] for t, f in fits.items()
        }
    known = list(dict.fromkeys(move.name for found in rows.values() for move in found))
    names = known if impacts is True else [impacts] if isinstance(impacts, str) else list(impacts)
    for name in names:
        check_regressor(name, known)
    if by == "term" and at is None:
        for words in dict.fromkeys(caution(fit.design, names) for fit in fits.values()).keys() - {
            ""
        }:
            warn(words)
    shown = {
        m.label: m for name in names for found in rows.values() for m in found if m.name == name
    }
    return Comparison(fits, rows, list(shown.values()), stars, digits, labels, notes, horizon)


def _levels(stars: Any) -> list[float]:
    """Read `stars=` as the level of one star, of two, and so on."""
    if isinstance(stars, Integral | np.bool_) and stars in (0, 1):
        return list(STARS) if stars else []
    levels = list(stars) if isinstance(stars, list | tuple | np.ndarray) else [stars]
    if not all(isinstance(p, Real) and 0 < float(p) < 1 for p in levels) or len({*levels}) < len(
        levels
    ):
        raise InputError(
            "stars= takes True, or different levels between 0 and 1, as in stars=(0.1, 0.05, 0.01)."
        )
    return sorted(levels, reverse=True)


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


class Comparison(PaperTable):
    """Coefficients, impacts and measures of fit, with one column per model."""

    def __init__(
        self,
        fits: dict[str, Fitted],
        rows: dict[str, list[Move]],
        impacts: list[Move],
        stars: bool | Sequence[float],
        digits: int,
        labels: Labels,
        notes: str,
        horizon: str = "short",
    ) -> None:
        self._horizon = horizon
        self._fits, self._rows, self._stars, self._digits = fits, rows, _levels(stars), digits
        names = dict.fromkeys(name for fit in fits.values() for name in fit.params.index)
        self._names = [name for name in names if name not in LAST] + [n for n in LAST if n in names]
        self._impacts = [(kind, move.label) for move in impacts for kind in KINDS]
        self._no_impacts: list[str] = []
        # For each row and model: the estimate, its standard error and its p-value.
        self._numbers = np.stack([self._column(*item) for item in fits.items()], axis=1)

        label = Labeller(labels)
        terms = [label(name) for name in self._names]
        held = [
            m._replace(name=label(m.name), at=tuple((label(a), b) for a, b in m.at))
            for m in impacts
        ]
        moved = [(kind, move.label) for move in held for kind in KINDS]
        frame = self._as_frame(terms + [f"{kind}:{name}" for kind, name in moved])
        blocks = self._blocks(terms + [f"{name}, {kind} impact" for kind, name in moved], frame)
        note = f"{self._note(label)} {notes}".strip()
        label.warn_of_unused()
        plain = labels is None and isinstance(stars, Integral | np.bool_)
        grid = Grid([["", *map(str, fits)]], blocks, note)
        super().__init__(frame, grid, "plain" if plain else "auto")

    def summary(self) -> Report:
        """Lay out the table, under the headings as they were given: they need not be text."""
        report, titles = (
            super().summary(),
            [visible(t) if isinstance(t, str) else t for t in self._fits],
        )
        assert report.table is not None
        return replace(
            report, table=report.table.set_axis(pd.Index(titles, tupleize_cols=False), axis=1)
        )

    def _column(self, title: str, fit: Fitted) -> np.ndarray:
        rows = pd.concat([fit.params, fit.bse, fit.pvalues], axis=1).reindex(self._names)
        table = pd.DataFrame()
        if self._impacts and (found := self._rows[title]):
            try:
                effects = fit.map_for(self._horizon if fit.design.past else "short", found)
                table = tables.impacts(effects).set_axis([m.label for m in found])
            except InputError as error:
                self._no_impacts.append(f"{title} has no impacts here. {error}")
        impacts = np.full((len(self._impacts), 3), np.nan)
        for i, (kind, name) in enumerate(self._impacts):
            if name in table.index:
                impacts[i] = table.loc[name, [kind, f"{kind}_se", f"{kind}_pvalue"]]
        return np.vstack([rows, impacts])

    def _as_frame(self, names: list[str]) -> pd.DataFrame:
        rows = [label for name in names for label in (name, f"{name} (se)")]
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
        marks = "*" * sum(p < level for level in self._stars)
        top = "" if np.isnan(estimate) else number(estimate, self._digits) + marks
        return top, f"({number(se, self._digits)})" if se > 0 else ""

    def _blocks(self, labels: list[str], frame: pd.DataFrame) -> list[list[list[str]]]:
        rows = []
        for label, numbers in zip(labels, self._numbers, strict=True):
            top, bottom = zip(*(self._pair(*one) for one in numbers), strict=True)
            rows += [[label, *top], ["", *bottom]]
        measures = [
            [
                name,
                *(
                    "" if np.isnan(v) else format(v, ",.0f" if name == "Regions" else ".2f")
                    for v in values
                ),
            ]
            for name, values in frame.tail(len(MEASURES)).iterrows()
        ]
        if any(fit.nobs != len(fit.regions) for fit in self._fits.values()):
            measures[0][0] = "Observations"
        split = 2 * len(self._names)
        return [block for block in (rows[:split], rows[split:], measures) if block]

    def _note(self, label: Labeller) -> str:
        fits, notes = self._fits, ["Standard errors in parentheses."]
        if self._stars:
            notes.append(
                ", ".join(f"{'*' * i} p < {p:g}" for i, p in enumerate(self._stars, 1)) + "."
            )
        uses: dict[str, list[str]] = {}
        labelled = [label.find(fit.design.y_name) for fit in fits.values()]
        for title, fit in fits.items():
            design = fit.design
            facts = [f"The outcome is {label(design.y_name)}"] if any(labelled) else []
            if fit.w is not None:
                among = ", among the units present in each period" if design.unbalanced else ""
                facts.append(f"W is {fit.w.description}{among}")
            if design.weighted_by:
                facts.append(f"Weighted by {label(design.weighted_by)}")
            if design.w_error is not None:
                facts.append(f"The error's W is {design.w_error.description}")
            if fit.method_name not in (
                "least squares",
                "weighted least squares",
                "maximum likelihood",
            ):
                facts.append(f"By {_unbracketed(fit.method_name)}")
            if design.Q is not None:
                suspects = ", ".join(label(design.x_names[j]) for j in design.endog)
                facts.append(f"Instruments for {suspects}: {', '.join(map(label, design.Q))}")
            if fit.cov_type != "classic":
                facts.append(f"Standard errors are {_unbracketed(design.cov.words)}")
            for fact in facts:
                uses.setdefault(fact, []).append(str(title))
        for fact, titles in uses.items():
            columns = "all columns" if len(titles) == len(fits) > 1 else "; ".join(titles)
            notes.append(f"{fact} ({columns}).")
        if self._impacts:
            notes.append("Impacts are averages over regions, with delta-method standard errors.")
            if any(fit.design.past for fit in fits.values()):
                notes.append(f"In a dynamic model they are for the {self._horizon} run.")
            if (self._numbers[:, :, 1] == 0).any():
                notes.append("An indirect impact of 0 is assumed, not estimated.")
        first = next(iter(fits.values()))
        if not all(same_response(first, fit) for fit in fits.values()):
            notes.append("The responses or regions differ, so AIC and BIC cannot be compared.")
        elif not same_likelihood(*fits.values()):
            notes.append("The likelihoods are of different things, so AIC cannot be compared.")
        return " ".join(notes + self._no_impacts)
