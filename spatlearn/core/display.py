"""How results print: a tidy table in a notebook, aligned text in a terminal."""

import html
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import pandas as pd

from spatlearn.core.console import printable

# The classes stop Jupyter and the website from reading "$" in a user's text as mathematics.
BOX = '<div class="spatlearn tex2jax_ignore mathjax_ignore" style="overflow-x:auto">{}</div>'


def number(value: float, digits: int = 4) -> str:
    """Write a number to so many significant digits, with an exponent only at the extremes."""
    if isinstance(value, Integral):
        return f"{value:,}"
    if math.isnan(value):
        return "–"
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g}"
    rounded = float(f"{value:.{digits - 1}e}")
    if not 1e-4 <= abs(rounded) < 1e9:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def pvalue(value: float) -> str:
    """Write a p-value to four decimals."""
    if math.isnan(value):
        return "–"
    return "<0.0001" if value < 1e-4 else f"{value:.4f}"


def as_text(table: pd.DataFrame, digits: int = 4) -> pd.DataFrame:
    """Turn every cell into the text that a reader should see."""

    def cell(name: object, value: Any) -> str:
        if not isinstance(value, Real):
            return str(value)
        return pvalue(value) if str(name).endswith("pvalue") else number(value, digits)  # type: ignore[arg-type]

    cells = [[cell(name, value) for value in values] for name, values in table.items()]
    return pd.DataFrame(cells, index=table.columns, columns=table.index, dtype=object).T


def _aligned(table: pd.DataFrame) -> str:
    """Lay a table out for the console. Symbols are spelt out first, since that widens them."""

    def label(name: Any) -> Any:
        return printable(name) if isinstance(name, str) else name

    return as_text(table).map(printable).rename(index=label, columns=label).to_string()


@dataclass(frozen=True, repr=False)
class Report:
    """A title, some named facts, a table and notes. All of it is plain text, never markup."""

    title: str = ""
    facts: Sequence[tuple[str, str]] = ()
    table: pd.DataFrame | None = field(default=None, compare=False)
    notes: Sequence[str] = ()

    def __repr__(self) -> str:
        facts = [(printable(name), value) for name, value in self.facts]
        width = max((len(name) for name, _ in facts), default=0)
        head = [self.title, *(f"  {name:<{width}}  {value}" for name, value in facts)]
        blocks = [
            "\n".join(line for line in head if line),
            "" if self.table is None else _aligned(self.table),
            "\n".join(textwrap.fill(printable(note), 88) for note in self.notes),
        ]
        return printable("\n\n".join(block for block in blocks if block))

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{html.escape(self.title)}</strong></p>"] if self.title else []
        if self.facts:
            rows = "".join(
                f'<tr><th scope="row" style="text-align:left">{html.escape(name)}</th>'
                f'<td style="text-align:left">{html.escape(value)}</td></tr>'
                for name, value in self.facts
            )
            parts.append(f'<table class="facts">{rows}</table>')
        if self.table is not None:
            with pd.option_context("display.max_colwidth", None):
                parts.append(as_text(self.table).to_html(border=0))
        parts += [f'<p class="remark">{html.escape(note)}</p>' for note in self.notes]
        return BOX.format("\n".join(parts))


class Summarised:
    """A result that displays as its `summary()`."""

    def summary(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


class Table(pd.DataFrame):
    """A DataFrame that holds every digit but displays few. What is cut from it is a plain one."""

    # pandas reads this list
    _metadata = ["_notes", "_digits", "_footnoted", "_headers", "_most_rows"]  # noqa: RUF012

    def __init__(
        self,
        table: pd.DataFrame,
        *,
        notes: Sequence[str] = (),
        digits: int = 4,
        footnoted: Sequence[str] = (),
        headers: Mapping[str, tuple[str, str]] | None = None,
        most_rows: int = 200,
    ) -> None:
        """The notes stand in for the `footnoted` columns. `headers` split long column names."""
        super().__init__(table)
        self._notes, self._digits, self._footnoted = list(notes), digits, list(footnoted)
        self._headers, self._most_rows = dict(headers or {}), most_rows

    def annotations(self) -> tuple[list[str], list[str], dict[str, tuple[str, str]]]:
        """Give the notes, the columns that they stand in for, and the split headers."""
        return self._notes, self._footnoted, self._headers

    def as_report(self) -> Report:
        """Lay out the table with its notes."""
        shown, notes = self.drop(columns=self._footnoted, errors="ignore"), self._notes
        if len(shown) > self._most_rows:
            shown = shown.head(self._most_rows // 2)
            notes = [f"The first {len(shown)} of {len(self):,} rows are shown.", *notes]
        shown = as_text(shown, self._digits)
        if list(self._headers) == list(shown.columns):
            shown.columns = pd.MultiIndex.from_tuples(self._headers.values())
        return Report(table=shown, notes=notes)

    def __repr__(self) -> str:
        return repr(self.as_report())

    def _repr_html_(self) -> str:
        return self.as_report()._repr_html_()


@dataclass(frozen=True, repr=False)
class Markdown:
    """Markdown that a notebook renders and a terminal prints."""

    text: str

    def __repr__(self) -> str:
        return printable(self.text)

    def _repr_markdown_(self) -> str:
        return self.text
