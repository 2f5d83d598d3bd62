"""Turn a formula and a table into numbers, naming whatever stands in the way."""

import re
import warnings
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning, FormulaicError

from spatlearn.core.dialects import EXAMPLE, translate
from spatlearn.core.errors import InputError, count, listing, suggest, warn
from spatlearn.core.expressions import FUNCTIONS

LIKE_A_NUMBER = re.compile(r"\s*[-+−$€£<>]?\.?\d[\d.,\s']*(e[-+]\d+|[^\d\s]{1,3})?\s*")
FITTED_ON = "the fitted table"  # kept with the terms, if one of them may look at a whole column


def parse(formula: str, data: pd.DataFrame) -> Any:
    """Read a formula of the form "y ~ x1 + x2", about this table."""
    parsed = read(formula, data)
    # A column with a new value in every row cannot be fitted at all, and its refusal says why.
    if doubts := numbers_as_categories(parsed.rhs, data, most=len(data) - 1):
        warn(" ".join(doubts))
    return parsed


def numbers_as_categories(right: Any, data: pd.DataFrame, most: float = np.inf) -> list[str]:
    """Describe each text column that looks like numbers, and that the terms use without C()."""
    table, doubts = _named_by_text(data), []
    plain = (f.expr for term in right for f in term.factors if f.eval_method.value == "lookup")
    for name in dict.fromkeys(plain):
        if name not in table or table[name].dtype.kind != "O":
            continue
        levels = table[name].dropna().unique().tolist()
        if table[name].dtype.name == "category" and not any(isinstance(v, str) for v in levels):
            continue  # numbers that were made categories on purpose
        like = [level for level in levels if LIKE_A_NUMBER.fullmatch(str(level))]
        if len(like) > max(len(levels) / 2, 1) and len(levels) <= most:
            fix = f"read the file with numeric=[{name!r}]"
            if pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce").notna().all():
                fix = f"use data[{name!r}] = data[{name!r}].astype(float)"
            doubts.append(
                f"{name!r} holds text that looks like numbers ({listing(like, 3)}), so each of its "
                f"{len(levels):,} values is a category with a dummy of its own. For numbers, "
                f"{fix}. For categories, write C({name if name.isidentifier() else f'`{name}`'})."
            )
    return doubts


def read(formula: str, data: pd.DataFrame) -> Any:
    """Parse without a look at the columns, for a formula that has had one."""
    if not isinstance(formula, str):
        raise InputError(f"The formula comes first, as text. {EXAMPLE}")
    try:
        return formulaic.Formula(translate(formula, _named_by_text(data)))
    except (FormulaicError, SyntaxError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"Cannot read the formula {formula!r}: {reason} {EXAMPLE}") from None


def _named_by_text(data: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet's years arrive as numbers, and a formula can name only text."""
    table = pd.DataFrame(data)
    return table.set_axis([str(name) for name in table.columns], axis=1)


def terms(argument: str, names: Any, data: pd.DataFrame) -> list[str]:
    """Write a column or an expression, or a list of them, as terms of a formula."""
    listed = [] if names is None else [names] if isinstance(names, str) else names
    if not isinstance(listed, list | tuple | pd.Index) or not all(
        isinstance(name, str) for name in listed
    ):
        raise InputError(f"{argument}= takes the names of columns, as in ['x1', 'log(x2)'].")
    return [f"`{name}`" if name in data and not name.isidentifier() else name for name in listed]


def right_side(written: list[str], data: pd.DataFrame) -> Any:
    """Read terms that have no response."""
    return read(f"`{data.columns[0]}` ~ {' + '.join(written)}", data).rhs


def columns_in(term: Any, data: pd.DataFrame) -> frozenset[str]:
    """Give the columns of the table that one parsed term is made from."""
    found = set()
    for factor in term.factors:
        if factor.eval_method.value == "lookup":
            found.add(factor.expr)
        elif factor.eval_method.value == "python":
            found.update(columns_named(factor.expr, data))
    return frozenset(found.intersection(map(str, data.columns)))


def columns_named(expression: str, data: pd.DataFrame) -> frozenset[str]:
    """Give the columns of the table that an expression uses."""
    words = re.findall(r"""`([^`]*)`|"[^"]*"|'[^']*'|(?<![\w.])(\w+)\b(?![(=])""", expression)
    found = set(re.findall(r"\bQ\('([^']*)'\)", expression))
    found.update(quoted or bare for quoted, bare in words if not bare.isdigit())
    return frozenset(found.intersection(map(str, data.columns)))


def evaluate(spec: Any, data: pd.DataFrame) -> Any:
    """Evaluate one side of a formula, or the stored terms of a fit, keeping every row."""
    table = _named_by_text(data).reset_index(drop=True)
    stored = isinstance(spec, formulaic.ModelSpec)
    formula = spec.formula if stored else spec
    if not stored:
        for name in table.select_dtypes("category"):
            table[name] = table[name].cat.remove_unused_categories()
    _widen(table, formula)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            matrix = spec.get_model_matrix(table, context=FUNCTIONS, na_action="ignore")
    except (FormulaicError, DataMismatchWarning, TypeError, ValueError) as error:
        raise InputError(_reason(error, data)) from None
    if not stored and any(map(_calls_a_method, formula)):
        used = columns_used(matrix.model_spec, table)
        matrix.model_spec.transform_state[FITTED_ON] = {"table": table[used].copy()}
    return matrix


def _widen(table: pd.DataFrame, formula: Any) -> None:
    """Do arithmetic in floats. Whole numbers overflow in silence: at 127, in a Stata byte."""
    used, as_labels = set[str](), set[str]()
    for term in formula:
        used |= columns_in(term, table)
        for factor in term.factors:
            if re.search(r"\b(C|hashed|astype|map|range)\(|[&|~^]|<<|>>", factor.expr):
                as_labels |= columns_in(type(term)([factor]), table)
    for name in used:
        kind = getattr(table[name], "dtype", np.dtype(object)).kind
        if kind in "iuf" and name not in as_labels:
            table[name] = table[name].to_numpy(float, na_value=np.nan)
        elif kind in "iu" and not table[name].hasnans:
            table[name] = table[name].astype("int64")


def _calls_a_method(term: Any) -> bool:
    pattern = r"\.[^\W\d]|\[|\blen\("
    return any(f.eval_method.value == "python" and re.search(pattern, f.expr) for f in term.factors)


def _refuse_moved_statistics(spec: Any, data: pd.DataFrame, matrix: Any) -> None:
    """Refuse a term such as I(x - x.mean()), if its mean would be taken anew from other data."""
    if FITTED_ON not in spec.transform_state:
        return
    old = spec.transform_state[FITTED_ON]["table"]
    new = _named_by_text(data)[old.columns]
    apart = np.vstack([evaluate(spec, old), matrix]).astype(float)
    together = np.asarray(evaluate(spec, pd.concat([old, new])), dtype=float)
    for term, j in spec.term_indices.items():
        columns = sorted(columns_in(term, old))
        rounding = 1e-9 * np.abs(apart[: len(old), j]).max(initial=0)
        if np.allclose(apart[:, j], together[:, j], 1e-9, rounding, equal_nan=True):
            continue
        if all(sorted(old[name]) == sorted(new[name]) for name in columns):
            continue  # these are the fitted values, in some order
        raise InputError(
            f"{str(term)!r} looks at the whole column, so on another table it would mean "
            "something else. Fit again with center(x) or scale(x), or with mean(x), sd(x), "
            "median(x), min(x) or max(x), which keep their fitted values. Or make the column first."
        )


def _reason(error: Exception, data: pd.DataFrame) -> str:
    cause = error.__cause__ or error
    if isinstance(cause, DataMismatchWarning):
        levels = re.search(r"\{.*\}", str(cause))
        return (
            f"The new data hold categories that the model was not fitted on: "
            f"{levels[0] if levels else cause}. Recode them, or fit again with them included."
        )
    if isinstance(cause, NameError | KeyError) and (
        name := re.search(r"`([^`]+)` is not present|'([^']+)'", str(cause))
    ):
        wanted = name[1] or name[2]
        return f"The table has no column {wanted!r}. {suggest(wanted, data.columns)}"
    return (
        f"The formula cannot be evaluated: {str(error).splitlines()[0]} "
        "Check that the columns it does arithmetic on hold numbers, not text."
    )


def columns_used(spec: Any, data: pd.DataFrame) -> list[str]:
    """List the columns of the table that the stored terms of a formula use."""
    used = set(spec.variables)
    used.update(*(columns_in(term, data) for term in spec.formula))  # as in x.groupby(g).mean()
    return [name for name in data.columns if str(name) in used]


def describe_missing(data: pd.DataFrame, names: list[str]) -> str:
    """Say which regions lack a value in which of these columns, or nothing if none do."""
    gaps = {name: data.index[data[name].isna()] for name in names}
    return "; ".join(
        f"{name!r} is missing for {count(len(ids), 'region')}: {listing(ids)}"
        for name, ids in gaps.items()
        if len(ids)
    )


def finite(matrix: Any, ids: pd.Index) -> pd.DataFrame:
    """Return an evaluated formula as floats by id, refusing infinite and undefined values."""
    table = pd.DataFrame(np.asarray(matrix, dtype=float), ids, list(matrix.columns))
    for name, values in table.items():
        bad = ~np.isfinite(values.to_numpy())
        if bad.any():
            cause = "Correct the values, or leave these regions out."
            if re.search(r"\b(log\w*|sqrt)\(|/", name):
                cause = (
                    "A logarithm needs values above zero, a square root zero or more, and a "
                    "ratio a divisor other than zero. Correct the values or change the term."
                )
            raise InputError(
                f"{name!r} is infinite or undefined for {count(bad.sum(), 'region')}: "
                f"{listing(ids[bad])}. {cause}"
            )
    return table


def complete(terms: Any, data: pd.DataFrame) -> tuple[Any, pd.DataFrame]:
    """Evaluate terms on a table that must have no gaps: as formulaic's matrix, and as floats."""
    if isinstance(terms, formulaic.ModelSpec):
        _refuse_gaps(terms, data)  # first, or a gap in a category is taken for a new category
        matrix = evaluate(terms, data)
        _refuse_moved_statistics(terms, data, matrix)
    else:
        matrix = evaluate(terms, data)  # only this tells which columns are used
        _refuse_gaps(matrix.model_spec, data)
    return matrix, finite(matrix, data.index)


def _refuse_gaps(spec: Any, data: pd.DataFrame) -> None:
    if gaps := describe_missing(data, columns_used(spec, data)):
        raise InputError(f"{gaps}. Fill in the values, or leave these rows out.")


def check_response(parsed: Any, left: Any, y: pd.DataFrame, X: pd.DataFrame) -> None:
    """Refuse a formula without one numeric response and at least one term."""
    if any(state[0].value == "categorical" for state in left.model_spec.encoder_state.values()):
        raise InputError(
            f"The response {str(parsed.lhs)!r} holds text or categories, not numbers. "
            "Convert it with pd.to_numeric, which will point at any stray text."
        )
    if y.shape[1] != 1 or not X.shape[1]:
        raise InputError("The formula needs one response and at least one term, as in 'y ~ 1'.")
