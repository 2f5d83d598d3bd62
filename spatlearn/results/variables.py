"""How the columns of X move when one variable does (chapter 09).

In `wage ~ age + I(age**2)`, one more year moves the first column by 1 and the second by 2 age.
Those steps are found by evaluating the formula again, so they hold for any term.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatlearn.core import formula as formulas
from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, check_choice, check_number, listing, suggest, warn
from spatlearn.results.specification import Design, check_regressor

At = Mapping[str, Any] | None  # values at which to hold some variables
LOGARITHM = re.compile(
    r"(?<![\w.])(?:np\.)?(?:log\w*|ln)\((?:`[^`]*`|[^()`]|\((?:`[^`]*`|[^()`])*\))*\)"
)


class Move(NamedTuple):
    """One row of a table of impacts."""

    name: str
    columns: list[int]  # those of X that move
    step: Array  # by how much: a row for each observation, or one for all
    base: Array | None = None  # for a switch of category, where those columns start from
    at: tuple[tuple[str, Any], ...] = ()  # the variables that are held, and their values
    X: Array | None = None  # all the regressors, if that has changed them

    @property
    def label(self) -> str:
        """The name, with the values that are held."""
        held = ", ".join(f"{name} = {value}" for name, value in self.at)
        return f"{self.name} at {held}" if held else self.name


def moves(
    design: Design, by: str, at: At = None, names: Sequence[str] | None = None, warns: bool = True
) -> list[Move]:
    """List the rows of a table of impacts, or only those that have these `names`."""
    check_choice("by", by, ["term", "variable"])
    if not design.varying:
        raise InputError("Impacts are the effects of regressors, and this model has none.")
    if by == "term" and at is None:
        found = [Move(design.x_names[j], [j], np.ones((1, 1))) for j in design.varying]
    else:
        terms = _terms(design)
        if names is not None and at is not None:  # spare the work of the other variables
            rows = {name: _variables(design, {name: some}, {}) for name, some in terms.items()}
            terms = {n: terms[n] for n in terms if any(m.name in names for m in rows[n])} or terms
        settings = [list(_variables(design, terms, held)) for held in _settings(design, at)]
        found = [move for same in zip(*settings, strict=True) for move in same]
    if names is not None:
        for name in names:
            check_regressor(name, dict.fromkeys(move.name for move in found))
        found = [move for name in names for move in found if move.name == name]
    if by == "term" and at is None and warns:
        if words := caution(design, [move.name for move in found]):
            warn(words)
    return found


def shared(design: Design) -> dict[str, list[str]]:
    """Give each variable that cannot move one column of X alone, with the columns that it moves."""
    found = {}
    for name, terms in _terms(design).items():
        terms = [term for term in terms if not _divides(design, name, term)]
        columns = [design.x_names[j] for j in _columns(design, terms)]
        if len(terms) > 1 or (len(columns) > 1 and not _is_categorical(design, terms)):
            found[name] = columns
    return found


def caution(design: Design, rows: Sequence[str]) -> str:
    """Say why these rows of a table by term would be misread, or nothing if they would not."""
    parts = [
        f"{name!r} enters through {listing(columns, 4)}"
        for name, columns in shared(design).items()
        if set(columns) & set(rows)
    ]
    if not parts:
        return ""
    return (
        f"{'; '.join(parts)}. The row of one such term holds the others still, which "
        "cannot happen. For the impact of a variable, pass by='variable'."
    )


def depends_on(design: Design, row: str) -> str:
    """Give the variable that an impact depends on: a partner in a product, or itself."""
    (move,), terms = moves(design, "variable", names=[row]), _terms(design)
    holding = [name for name in terms if set(move.columns) <= set(_columns(design, terms[name]))]
    own = min(
        holding, key=lambda name: (name not in formulas.columns_named(row, design.table), name)
    )
    partners = [name for name in terms if name != own and {*terms[name]} & {*terms[own]}]
    if len(partners) > 1:
        raise InputError(
            f"The impact of {row!r} depends on {listing(partners)}. Name one, as in "
            f"against={partners[0]!r}."
        )
    return partners[0] if partners else own


def _terms(design: Design) -> dict[str, list[Any]]:
    """Give the terms that hold each variable."""
    found: dict[str, list[Any]] = {}
    for term in design.x_terms.term_indices:
        for name in sorted(formulas.columns_in(term, design.table), key=str(term).find):
            # In log(price / cpi) the variable is the ratio, which price moves.
            if not (_divides(design, name, term) and LOGARITHM.search(str(term))):
                found.setdefault(name, []).append(term)
    return {
        name: terms for name, terms in found.items() if {*_columns(design, terms)} - {*design.past}
    }


def _divides(design: Design, name: str, term: Any) -> bool:
    """Say whether a term holds a variable only as a divisor, as gdp / pop holds pop."""

    def named(text: str) -> frozenset[str]:
        return formulas.columns_named(text, design.table)

    halves = [factor.expr.partition("/") for factor in term.factors if name in named(factor.expr)]
    return bool(halves) and all(named(top) and name not in named(top) for top, _, _ in halves)


def _columns(design: Design, terms: list[Any]) -> list[int]:
    spec = design.x_terms
    names = [spec.column_names[j] for term in terms for j in spec.term_indices[term]]
    return [design.x_names.index(name) for name in names]


def _is_categorical(design: Design, terms: list[Any]) -> bool:
    state = design.x_terms.encoder_state
    kinds = [state.get(factor.expr) for term in terms for factor in term.factors]
    return any(kind and kind[0].value == "categorical" for kind in kinds)


def _settings(design: Design, at: At) -> Iterator[dict[str, Any]]:
    if at is None:
        yield {}
        return
    if not isinstance(at, Mapping) or not at:
        raise InputError("at= takes variables and their values, as in at={'age': [30, 50]}.")
    lists = {name: list(v) if np.ndim(v) else [v] for name, v in at.items()}
    for name, values in lists.items():
        if name not in design.table:
            hint = suggest(name, design.table.columns)
            raise InputError(f"at= names {name!r}, which is no variable of the formula. {hint}")
        if not values or len(set(values)) < len(values):
            raise InputError(f"at= needs one or more different values of {name!r}.")
        for value in values if design.table[name].dtype.kind in "iuf" else []:
            check_number(f"Each value of {name!r} in at=", value)
    yield from (dict(zip(lists, values, strict=True)) for values in product(*lists.values()))


def _held(table: pd.DataFrame, values: Mapping[str, Any]) -> pd.DataFrame:
    table = table.copy() if values else table
    for name, value in values.items():
        table[name] = value
    return table


def _variables(
    design: Design, variables: dict[str, list[Any]], held: dict[str, Any]
) -> Iterator[Move]:
    table, X, seen = _held(design.table, held), None, set()
    if held:
        whole = formulas.complete(design.x_terms, table)[1]
        X = pd.DataFrame(design.X, design.ids, design.x_names).assign(**whole)
        X = X[design.x_names].to_numpy()
    for name, terms in variables.items():
        needed = set().union(*(formulas.columns_in(term, table) for term in terms))
        categories = _categories(design, name, terms)
        # Where the columns are the same in every row, one row will do.
        rows = table.iloc[:1] if needed <= {*held, *([name] if categories else [])} else table
        for move in (_switches if categories else _slopes)(design, name, terms, rows):
            if move.name not in seen:  # log(gdp / pop) is reached from both of its parts
                seen.add(move.name)
                yield move._replace(at=tuple(held.items()), X=X)


def _evaluate(design: Design, terms: list[Any], rows: pd.DataFrame, name: str, value: Any) -> Array:
    """Give these terms' columns of X, with one variable changed."""
    wanted = [design.x_names[j] for j in _columns(design, terms)]
    return formulas.complete(design.x_terms, _held(rows, {name: value}))[1][wanted].to_numpy()


def _categories(design: Design, name: str, terms: list[Any]) -> list[Any]:
    """List the values of a factor or a dummy. A quantity has none."""
    values = design.table[name]
    as_factor = re.compile(rf"C\(`?{re.escape(name)}`?[,)]")
    declared = any(as_factor.match(factor.expr) for term in terms for factor in term.factors)
    if values.dtype.kind in "iuf" and not declared and not values.isin([0, 1]).all():
        return []
    return values.drop_duplicates().sort_values().tolist()


def _switches(design: Design, name: str, terms: list[Any], rows: pd.DataFrame) -> Iterator[Move]:
    """Give the change from a factor's base to each of its other categories."""
    levels, labels = _categories(design, name, terms), {}
    own = [term for term in terms if formulas.columns_in(term, rows) == {name}][:1]
    if own:  # under the usual coding the base has no dummy, and each other category has its own
        each = pd.concat([rows.iloc[:1]] * len(levels))
        coding = _evaluate(design, own, each, name, levels)
        if np.isin(coding, [0, 1]).all() and sorted(coding.sum(axis=1)) == [0] + [1] * (
            len(levels) - 1
        ):
            names = [design.x_names[j] for j in _columns(design, own)]
            labels = {levels[i]: names[j] for i, j in np.argwhere(coding)}
    base = next((level for level in levels if level not in labels), levels[0])
    start = _evaluate(design, terms, rows, name, base)
    for level in levels:
        if level != base:
            label = labels.get(level, name if levels == [0, 1] else f"{name}[T.{level}]")
            step = _evaluate(design, terms, rows, name, level) - start
            yield Move(label, _columns(design, terms), step, start)


def _slopes(design: Design, name: str, terms: list[Any], rows: pd.DataFrame) -> Iterator[Move]:
    """Give the derivative of the columns in a quantity, or in its logarithm."""
    columns, observed = _columns(design, terms), design.table[name].to_numpy(float)

    def slopes(rows: pd.DataFrame) -> Array:
        x, size = rows[name].to_numpy(float), np.abs(design.X[:, columns]).max(axis=0)
        return _derivative(lambda v: _evaluate(design, terms, rows, name, v), x, observed, size)

    step, label = slopes(rows), name
    moving = np.compress(
        (step if rows is design.table else slopes(design.table)).any(axis=0), columns
    )
    conditions = [term for term in terms if not set(_columns(design, [term])) & set(moving)]
    if logarithm := _only_logarithm(design, name, terms):
        spec = formulas.evaluate(formulas.right_side(["0", logarithm], rows), rows).model_spec
        step, label = (
            step
            / _derivative(
                lambda v: formulas.complete(spec, _held(rows, {name: v}))[1].to_numpy(),
                rows[name].to_numpy(float),
                observed,
            ),
            logarithm,
        )
    if (np.ptp(step, axis=0) <= 1e-7 * np.abs(step).max(axis=0)).all():  # the same everywhere
        step = np.array([[float(f"{value:.9g}") for value in step.mean(axis=0)]])
    if len(moving):
        yield Move(label, columns, step)
    for term in conditions:  # such as I(x > 5), which has no slope, and keeps its own rows
        if any(len(other.factors) > 1 and {*other.factors} & {*term.factors} for other in terms):
            raise InputError(
                f"{str(term)!r} jumps as {name!r} rises, and is part of a product. Make the "
                "condition a column of the table, and put that column in the formula."
            )
        own = _columns(design, [term])
        for j, unit in zip(own, np.eye(len(own))[:, None], strict=True):
            is_dummy = np.isin(design.X[:, j], [0, 1]).all()
            yield Move(design.x_names[j], own, unit, 0 * unit if is_dummy else None)


def _derivative(
    f: Callable[[Array], Array], x: Array, observed: Array, size: Any = np.inf
) -> Array:
    """Take central differences. Where a column of this `size` jumps, it has no slope."""
    h = np.full(len(x), 1e-5 * (observed.std() or 1))
    if (observed > 0).all() and (x > 0).all():  # a logarithm bends sharply near zero
        h = np.minimum(h, 1e-4 * x)
    high, here, low = x + h, f(x), x - h
    try:
        up, down = f(high), f(low)
    except InputError:  # a spline or a root may not reach past the data
        high, low = (v.clip(observed.min(), observed.max()) for v in (high, low))
        up, down = f(high), f(low)
        rise, bend = np.abs(up - down), np.abs(up + down - 2 * f((high + low) / 2))
        if ((rise > 2e-4 * size) & (0.1 * rise < bend) & (bend < 0.99 * rise)).any():  # not a jump
            raise InputError(
                "A term has an infinite slope at the edge of the data, as a square root has at "
                "zero, so the average impact does not exist. Use at=, with values inside the range."
            ) from None
    jumps = ((up == here) | (down == here)) & (np.abs(up - down) > 2e-4 * size)
    jumps &= ((low < x) & (x < high))[:, None]
    return np.where(jumps, 0, (up - down) / (high - low)[:, None])


def _only_logarithm(design: Design, name: str, terms: list[Any]) -> str:
    """Give the one logarithm, such as log(x), through which a variable enters, if there is one."""

    def factors(some: list[Any]) -> str:
        return " + ".join(factor.expr for term in some for factor in term.factors)

    def variables(text: str) -> set[str]:
        return set(formulas.columns_named(text, design.table))

    logs = {log for log in LOGARITHM.findall(factors(terms)) if name in variables(log)}
    if len(logs) != 1:
        return ""
    (logarithm,) = logs
    return "" if name in variables(factors(terms).replace(logarithm, "")) else logarithm
