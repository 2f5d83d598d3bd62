"""The arithmetic inside a term, as in log(...) or I(...), read as R and Stata read it."""

import ast
import builtins
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, stateful_transform

from spatlearn.core import labels
from spatlearn.core.errors import InputError, listing, warn

QUOTED = r"`[^`]*`|\"[^\"]*\"|'[^']*'"


def _remembered(statistic: Callable[[Any], float]) -> Any:
    """Make a function whose value on the fitted table is kept for later predictions."""

    def transform(x: Any, _state: Any = None) -> float:
        return _state.setdefault("value", float(statistic(pd.Series(x, dtype=float))))

    return stateful_transform(transform)


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _ifelse(test: Any, yes: Any, no: Any) -> pd.Series:
    return pd.Series(np.where(test, yes, no))


# Besides formulaic's own: C, I, center, scale, poly, bs, cr, exp, log2, log10 and np.
FUNCTIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in "sqrt abs log1p sin cos tan floor round sign".split()},
    **{name: _remembered(getattr(pd.Series, name)) for name in "mean median min max sum".split()},
    "sd": _remembered(pd.Series.std),
    "log": _log,
    "ln": np.log,
    "asinh": np.arcsinh,
    "ceil": np.ceil,
    "ifelse": _ifelse,
    "pmin": lambda *values: reduce(np.minimum, values),
    "pmax": lambda *values: reduce(np.maximum, values),
}
SYNONYMS = {
    "factor": "C",
    "as_factor": "C",
    "as_character": "C",
    "cond": "ifelse",
    "ceiling": "ceil",
}
SPATIAL = "For spatial lags of the regressors use sl.slx or sl.sdm, with lagged= to choose them."
REFUSED = {
    "lag": f"lag() is last period's value, in sl.panel. It does not look at neighbours. {SPATIAL}",
    "lag.listw": f"A formula cannot see W. {SPATIAL}",
    "slag": f"A formula cannot see W. {SPATIAL}",
    "diff": "diff() would depend on the order of the rows. Make the column first, as in "
    "data['dx'] = data.sort_values('year').groupby('id')['x'].diff().",
    "offset": "offset() is not offered. Keep the variable as an ordinary regressor or, in a model "
    "without Wy, subtract it from the response, as in 'I(y - z) ~ x'.",
    "cut": "cut() is not offered. Make the classes first, as in data['band'] = "
    "pd.cut(data['x'], [0, 10, 20]), and put that column in the formula.",
    "ordered": "ordered() is not offered. Write C(x) for dummies, or C(x, contr.poly).",
    "interaction": "For a dummy for each pair of levels, write C(a):C(b).",
    **dict.fromkeys(["ns", "s"], "For a natural spline, write cr(x, df=4, constraints='center')."),
}


def python_expression(source: str, data: pd.DataFrame) -> str:
    """Rewrite one term's arithmetic in Python, with awkward names in backticks."""
    names: dict[str, str] = {}

    def respell(match: re.Match[str]) -> str:
        word = match[0]
        if word[0] == "`" or ("." in word and word in data.columns and word[0].isalpha()):
            return names.setdefault(word.strip("`"), f"_column{len(names)}_")
        if word.startswith("as."):  # `as` is one of Python's own words
            return word.replace(".", "_")
        # As `and` and `or`, these bind less tightly than a comparison, as they do in R and Stata.
        signs = {"^": "**", "%%": "%", "%/%": "//", "%in%": " in ", "~=": "!=", "!": " not "}
        signs |= {"&": " and ", "&&": " and ", "|": " or ", "||": " or "}
        return signs.get(word, word)

    pattern = rf"{QUOTED}|[^\W\d][\w.]*|%in%|%/%|%%|!=|~=|&&?|\|\|?|!|\^"
    try:
        tree = ast.parse(re.sub(pattern, respell, source).strip(), mode="eval")
    except SyntaxError:
        raise InputError(
            f"Cannot read {source!r} in the formula. Put `backticks` around a name that has a "
            "space or a sign in it, or is one of Python's own words."
        ) from None
    columns = {alias: name for name, alias in names.items()}
    _check_numbers(tree, source, columns, data)
    text = ast.unparse(_Translator(columns, data).visit(tree))
    return re.sub(r"_column\d+_", lambda match: f"`{columns.get(match[0], match[0])}`", text)


def _check_numbers(tree: ast.AST, source: str, columns: dict[str, str], data: pd.DataFrame) -> None:
    """Catch a year that was meant as a column."""
    nodes = list(ast.walk(tree))
    numbers = [str(n.value) for n in nodes if isinstance(n, ast.Constant) and type(n.value) is int]
    if not (both := [number for number in numbers if len(number) > 3 and number in data.columns]):
        return
    message = (
        f"In {source!r}, {both[0]} is a number, but the table has a column of that name. Write "
        f"`{both[0]}` in backticks for the column, or {both[0]}.0 for the number."
    )
    used = [columns.get(n.id, n.id) for n in nodes if isinstance(n, ast.Name)]
    if all(name.isdigit() for name in used if name in data.columns):
        raise InputError(message)
    warn(message)


def _code(template: str, *parts: ast.AST) -> ast.expr:
    return ast.parse(template.format(*(f"({ast.unparse(p)})" for p in parts)), mode="eval").body


class _Translator(ast.NodeTransformer):
    def __init__(self, columns: dict[str, str], data: pd.DataFrame) -> None:
        self._columns, self._data = columns, data

    def _is_logical(self, node: ast.AST) -> bool:
        if isinstance(node, ast.Name):
            name = self._columns.get(node.id, node.id)
            return name in self._data and pd.api.types.is_bool_dtype(self._data[name])
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr):
            return self._is_logical(node.left)
        return isinstance(node, ast.Compare)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        constants = {"TRUE": "True", "FALSE": "False", "T": "True", "F": "False", "pi": "np.pi"}
        if node.id in constants and node.id not in self._data:
            return _code(constants[node.id])
        return node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        sign = " & " if isinstance(node.op, ast.And) else " | "
        return _code(sign.join(["{}"] * len(node.values)), *map(self.visit, node.values))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        return _code("{} == 0", node.operand) if isinstance(node.op, ast.Not) else node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.ops[0], ast.In):
            return _code("{}.isin({})", node.left, node.comparators[0])
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if self._is_logical(node.left) and self._is_logical(node.right):
            if isinstance(node.op, ast.Pow):  # between two conditions, ^ is "one but not both"
                return _code("{} ^ {}", node.left, node.right)
            if isinstance(node.op, ast.Add | ast.Sub):  # NumPy would take True + True for True
                node.left = _code("1 * {}", node.left)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        typed = ast.unparse(node.func)
        self.generic_visit(node)
        for value in node.args:
            if isinstance(value, ast.Name) and value.id in FUNCTIONS and "." not in typed:
                labels.column(self._data, value.id)
        name, values = SYNONYMS.get(typed, typed), node.args
        options = {keyword.arg: keyword.value for keyword in node.keywords}
        if name in REFUSED:
            raise InputError(REFUSED[name])
        if typed == "inlist" and values:
            return _code("{}.isin({})", values[0], ast.List(values[1:]))
        if name == "c":
            return ast.List(values)
        if name == "as_numeric" and values:
            return _code("I(1.0 * {})", values[0])
        if name == "relevel" and values and (base := options.get("ref", values[-1])) != values[0]:
            inner = values[0]
            inner = inner.args[0] if isinstance(inner, ast.Call) and inner.args else inner
            return _code("C({}, contr.treatment({}))", inner, self._level(inner, base))
        if name in ("min", "max") and len(values) > 1:  # row by row, as in Stata
            name = f"p{name}"
        if isinstance(node.func, ast.Name):
            if name not in FUNCTIONS | TRANSFORMS | vars(builtins):
                known = sorted({*FUNCTIONS, "C", "I", "exp", "center", "scale", "poly"})
                raise InputError(
                    f"A formula has no function {typed}(). It knows {listing(known, 40)}, and "
                    "NumPy's as np.name(). Or make the column first."
                )
            node.func = ast.Name(name)
        return node

    def _level(self, column: ast.expr, level: ast.expr) -> ast.expr:
        """R names every level by text, even in a column of numbers."""
        name = self._columns.get(ast.unparse(column), ast.unparse(column))
        if name in self._data and isinstance(level, ast.Constant):
            for value in self._data[name].dropna().unique().tolist():
                if str(value) == level.value:
                    return ast.Constant(value)
        return level
