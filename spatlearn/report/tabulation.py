"""`sl.tabulate`: any table of results, with the exports of `sl.compare`."""

import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.display import Table, pvalue
from spatlearn.core.errors import InputError, check_integer
from spatlearn.core.hypothesis import TestResult
from spatlearn.diagnostics.selection import Selection
from spatlearn.report.digits import alike, fixed
from spatlearn.report.grid import Grid, Row
from spatlearn.report.paper_table import PaperTable
from spatlearn.results.term_labels import Labeller, Labels

P_VALUE = re.compile(r"(.*[\W_])?p[-_. ]?val(ue)?s?|P>\|[tz]\||Pr\(>.*\)", re.IGNORECASE)
CRITERIA = ("aic", "aicc", "bic", "llf")  # only their differences matter, so they get two places
IMPACT = re.compile(r"(direct|indirect|total):(.+)")
CAPITALISED = "direct indirect total estimate lower upper simulated statistic test step order"
# What a paper calls the columns and the rows of the library's own tables.
COLUMNS = {name: name.capitalize() for name in CAPITALISED.split()} | {
    "se": "SE",
    "pvalue": "p-value",
    "delta": "Delta method",
    "neighbors": "Mean neighbours",
    "aic": "AIC",
    "llf": "Log-likelihood",
    "classic_F": "Classic F",
    "given": "Conditional F",
}
ROWS = {
    "lm_error": "LM error",
    "lm_lag": "LM lag",
    "robust_lm_error": "Robust LM error",
    "robust_lm_lag": "Robust LM lag",
    "sarma": "LM lag and error (SARMA)",
}


def tabulate(frame: Any, *, labels: Labels = None, digits: int = 4, notes: str = "") -> PaperTable:
    """Make any table of results ready for a paper.

    Parameters
    ----------
    frame : DataFrame, Series, TestResult, or a list or dict of TestResults
        Such as `fit.impacts()`, `sl.lm_tests(...)`, `sl.sensitivity(...)`, `sl.select(...)` or a
        table of your own. The library's tables keep their notes and headings. Every row is shown.
    labels : dict, optional
        The text to show for a row or a column, as in `sl.compare`.
    digits : int, default 4
        Significant digits. A column shares its decimal places where its scale allows, and so does
        a row of impacts. Counts stay whole, and p-values have four places.
    notes : str, optional
        Your own words, to go under the table.

    Returns
    -------
    PaperTable
        It displays itself, and has the exports of `sl.compare`.

    Examples
    --------
    >>> columbus = sl.datasets.load("columbus")
    >>> w = sl.weights.contiguity(columbus).standardize()
    >>> tests = sl.lm_tests(sl.ols("crime ~ inc + hoval", columbus), w)
    >>> sl.tabulate(tests, digits=3).to_markdown().splitlines()[2]
    '| LM error | 5.206 | 1 | 0.0225 |'
    """
    check_integer("digits", digits)
    label, table = Labeller(labels), _as_frame(frame)
    if table.empty:
        raise InputError("The table is empty. Check the filter that made it.")
    ours = isinstance(table, Table)
    remarks, hidden, headers = table.annotations() if ours else ([], [], {})
    shown = pd.DataFrame(table.drop(columns=hidden, errors="ignore") if hidden else table)
    errors = [f"{name}_se" if f"{name}_se" in hidden else None for name in shown]
    if any(errors):  # a page has no hidden columns, so these go under their estimates
        remarks = ["Standard errors in parentheses.", *(r for r in remarks if "_se" not in r)]
        headers = {c: (m[2], m[1]) if (m := IMPACT.fullmatch(c)) else ("", c) for c in shown}

    def text(name: Any, usual: Mapping[str, str]) -> str:
        name = "" if name is None else _word(name)
        return label.find(name) or (usual.get(name, name) if ours else name)

    columns = [headers.get(name, ("", name)) for name in shown] if headers else _keys(shown.columns)
    head = [[text(key[i], COLUMNS) for key in columns] for i in range(len(columns[0]))]
    head = [row for row in head[:-1] if any(row)] + head[-1:]
    stubs = [[text(name, ROWS) for name in key] for key in _keys(shown.index)]
    corner = [text(name, COLUMNS) for name in shown.index.names]
    if isinstance(shown.index, pd.RangeIndex) and shown.index.equals(pd.RangeIndex(len(shown))):
        stubs, corner = (stubs, corner) if any(corner) else ([[] for _ in stubs], [])
    above = [text(name, COLUMNS) for name in shown.columns.names][:-1]
    if shown.columns.names[-1] is not None:  # as in a pivot table, whose columns are years
        head.insert(-1, [text(shown.columns.names[-1], COLUMNS)] * len(columns))
    for i, row in enumerate(head):
        level = above[i] if i < len(above) else ""
        row[:0] = corner if row is head[-1] else [*[""] * len(corner), level][1:]

    rows, blank = [], [""] * len(corner)
    cells = _cells(shown, digits, by_row=bool(headers) and not any(errors))
    if headers:
        _mark_assumed(shown, cells)
    below = {}
    for j, name in enumerate(errors):
        if name:
            both = alike([*shown.iloc[:, j], *table[name]], digits, [*table[name]])
            cells[j], below[j] = both[: len(shown)], both[len(shown) :]
    for i, stub in enumerate(_without_repeats(stubs)):
        rows.append([*stub, *(column[i] for column in cells)])
        if below:
            known = [name and table[name].iloc[i] > 0 for name in errors]
            rows.append(blank + [f"({below[j][i]})" if k else "" for j, k in enumerate(known)])
    numbers = _relabelled(pd.DataFrame(table), label, impacts=any(errors))
    label.warn_of_unused()
    note = " ".join([*remarks, str(notes)]).strip()
    return PaperTable(numbers, Grid(head, [rows], note, len(corner)))


def _as_frame(thing: Any) -> Any:
    if isinstance(thing, Selection):
        return thing.steps
    if isinstance(thing, pd.Series):
        return thing.to_frame("" if thing.name is None else thing.name)
    if isinstance(thing, pd.DataFrame):
        return thing
    tests = list(thing.values()) if isinstance(thing, Mapping) else thing
    tests = tests if isinstance(tests, list | tuple) else [tests]
    if not tests or not all(isinstance(test, TestResult) for test in tests):
        raise InputError(
            "sl.tabulate takes a DataFrame, such as fit.impacts(), or tests in a list or a dict. "
            "For fits, use sl.compare({'name': fit}). For other values, make a pd.DataFrame first."
        )
    return _tests([*thing] if isinstance(thing, Mapping) else [test.name for test in tests], tests)


def _tests(names: list[Any], tests: Any) -> Table:
    """Give each test a row, and say in the notes what it tests and how."""
    rows, said = [], dict[str, dict[str, list[int]]]()
    for i, test in enumerate(tests):
        df = ", ".join(map(str, test.df)) if isinstance(test.df, tuple) else test.df
        rows.append({"statistic": test.statistic, "df": df, "z": test.z, "pvalue": test.pvalue})
        facts = [("Null hypothesis", test.null), *test.facts]
        facts += [("Distribution", test.reference)] if test.reference else []
        facts += [("No valid p-value", test.finding)] if np.isnan(test.pvalue) else []
        for topic, words in facts:
            said.setdefault(topic, {}).setdefault(str(words), []).append(i)
    table = pd.DataFrame(rows, pd.Index(names, tupleize_cols=False))
    table = table.drop(columns=[name for name in ("df", "z") if table[name].isna().all()])
    notes = [
        f"{topic}: {'; '.join(words + _whose(who, names) for words, who in answers.items())}."
        for topic, answers in said.items()
    ]
    return Table(table, notes=notes)


def _whose(rows: list[int], names: list[Any]) -> str:
    """Name the rows that a note is about. "Moran" stands for "Moran, OLS" and "Moran, SAR"."""
    if len(rows) == len(names):
        return ""
    stems = [str(name).split(", ")[0] for name in names]
    others = {stem for i, stem in enumerate(stems) if i not in rows}
    short = [str(names[i]) if stems[i] in others else stems[i] for i in rows]
    return f" ({'; '.join(dict.fromkeys(short))})"


def _mark_assumed(table: pd.DataFrame, cells: list[Row]) -> None:
    """Write an impact that the model fixes at zero as 0, with no standard error or p-value."""
    names = list(table.columns)
    for name in (name for name in names if f"{name}_se" in names):
        for i in np.flatnonzero((table[name] == 0) & (table[f"{name}_se"] == 0)):
            for column, text in (name, "0"), (f"{name}_se", "–"), (f"{name}_pvalue", "–"):
                if column in names:
                    cells[names.index(column)][i] = text


def _keys(index: pd.Index) -> list[tuple[Any, ...]]:
    return list(index) if isinstance(index, pd.MultiIndex) else [(name,) for name in index]


def _without_repeats(stubs: list[Row]) -> list[Row]:
    """Show an outer label only where it changes."""
    return [
        ["" if j < len(row) - 1 and row[: j + 1] == last[: j + 1] else x for j, x in enumerate(row)]
        for last, row in zip([[], *stubs], stubs, strict=False)
    ]


def _word(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _cells(table: pd.DataFrame, digits: int, by_row: bool) -> list[Row]:
    """Write each column. Numbers that share a scale are gathered, and written together."""
    cells, groups = [], dict[int, list[tuple[int, int, float]]]()
    rows = [str(key[-1]) for key in _keys(table.index)]
    for j, key in enumerate(_keys(table.columns)):
        cells.append([_word(value) for value in table.iloc[:, j]])
        for i, value in enumerate(table.iloc[:, j]):
            if not isinstance(value, Real | Decimal) or isinstance(value, bool):
                continue
            x, names = int(value) if isinstance(value, Integral) else float(value), [*key, rows[i]]
            if 0 <= x <= 1 and any(P_VALUE.fullmatch(str(name)) for name in names):
                cells[j][i] = pvalue(x)
            elif any(str(name).lower() in CRITERIA for name in names):
                cells[j][i] = fixed(x, 2, abs(x) >= 1e4)
            else:
                groups.setdefault(i if by_row else j, []).append((i, j, x))
    for group in groups.values():
        errors = [x for _, j, x in group if by_row and str(table.columns[j]).endswith("_se")]
        texts = alike([x for *_, x in group], digits, errors)
        for (i, j, _), text in zip(group, texts, strict=True):
            cells[j][i] = text
    return cells


def _relabelled(table: pd.DataFrame, label: Labeller, impacts: bool) -> pd.DataFrame:
    def column(name: Any) -> Any:
        if impacts and (found := re.fullmatch(r"((?:direct|indirect|total):)?(.+?)(_se)?", name)):
            return (found[1] or "") + label(found[2]) + (found[3] or "")
        return label.find(str(name)) or name

    if not label.labels:
        return table.copy()
    return table.rename(index=lambda name: label.find(str(name)) or name, columns=column)
