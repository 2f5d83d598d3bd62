"""A square matrix in a grid of cells, with ids above it, beside it, both or neither."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core import labels
from spatlearn.core.arrays import Array, Positions
from spatlearn.core.errors import InputError, count, listing
from spatlearn.weights.matrix import Weights
from spatlearn.weights.reading.numbers import is_number, number
from spatlearn.weights.reading.source import Line, Source, label

# What R, Stata, MATLAB and Excel put before the number of a column that has no name.
UNNAMED = {"V", "v", "X", "m", "var", "Var", "col", "Column"}
NO_WEIGHT = {"", "-", "–", "—", ".", "NA", "NaN", "x", "X"}  # as people mark the diagonal
MOST_SIDES = 3  # a number, a code and a name

Reading = tuple[list[str], Positions]  # the ids of the rows, and the column of each


def square(source: Source, rows: list[Line]) -> Weights:
    """Work out from the shape of the grid which cells are ids, and read the rest."""
    width, top = max(len(cells) for _, cells in rows), rows[0][1]
    if len(top) == width - 1 == len(rows) - 1 and _are_ids(top):  # R leaves the corner out
        rows = [(rows[0][0], ["", *top]), *rows[1:]]
    usual = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    for at, cells in rows:
        if len(cells) != usual:
            source.fail(
                at,
                f"this row has {count(len(cells), 'cell')}, and others have {usual}. Give every "
                "row as many, with 0 for no link.",
            )
    header = _has_header(source, rows)
    body = rows[1:] if header else rows
    beside = width - len(body)  # the number of columns of ids and names
    across = [label(cell) for cell in rows[0][1][max(beside, 0) :]] if header else []
    sides = [[label(cells[k]) for _, cells in body] for k in range(min(beside, MOST_SIDES))]
    sides = [side for side in sides if _are_ids(side)]
    if not (body and 0 <= beside <= MOST_SIDES and _are_ids(across) and (sides or not beside)):
        raise InputError(
            f"{source.name} has {count(len(rows), 'row')} and {count(width, 'column')}, which is "
            "no square matrix, with or without a row or column of distinct ids. Check that no row "
            "or column is missing, and delete totals. If it lists pairs, name their columns: "
            "sl.weights.from_pairs(sl.read_table(path), origin, destination, weight)."
        )
    body = [(at, cells[beside:]) for at, cells in body]
    if across and sides:
        return _labelled(source, body, rows[0], sides)
    names = across or (sides[0] if sides else None)
    if names and (_from_zero(names) or _prefix(names) in UNNAMED):
        names = None
    return _built(source, body, _values(source, body, np.arange(len(body))), names)


def _are_ids(cells: list[Any]) -> bool:
    """Say whether cells are distinct, and are not a row of weights: a zero among fractions."""
    names = [label(cell) for cell in cells]
    values = [number(name) for name in names]
    weights = "0" in names and any(value % 1 > 0 for value in values) and all(map(is_number, names))
    return len(set(names)) == len(names) and "" not in names and not weights


def _has_header(source: Source, rows: list[Line]) -> bool:
    top = rows[0][1]
    if len(rows) > len(top):
        return True
    first, *rest = top[-len(rows) :]  # without a header, these are a row of W
    if words := sum(not is_number(cell) and cell not in NO_WEIGHT for cell in [first, *rest]):
        return words > len(rest) / 2 or _are_ids(rest)  # or else a weight is mistyped
    if len(rows) < len(top):
        return top[0] == first == ""
    if first in NO_WEIGHT and not (rest and rows[1][1][1] == first and all(map(is_number, rest))):
        return bool(rest) and _are_ids(rest)  # an empty corner, but no empty diagonal
    return len(source.ids or ()) != len(rows) and _edges_are_ids(source, rows)


def _edges_are_ids(source: Source, rows: list[Line]) -> bool:
    """Say whether a grid that is all numbers has ids along two sides, and a spare corner."""
    corner, *across = (label(cell) for cell in rows[0][1])
    down = [label(cells[0]) for _, cells in rows[1:]]
    if len(down) < 3 or not all(map(str.isdecimal, down)):
        return False
    if not _are_ids(down) or set(across) != set(down):
        return False
    # A symmetric matrix of whole numbers can look the same. Its first row is like its others.
    inner = np.nan_to_num([[number(cell) for cell in cells[1:]] for _, cells in rows[1:]])
    edge = np.array([float(name) for name in down])
    like_the_rest = (
        not number(corner) > 0
        and across == down
        and np.array_equal(inner, inner.T.round())
        and inner.max() > 1
        and edge.min() <= 5 * inner.max()
    )
    counted = (np.diff(edge) == 1).all() and not np.array_equal(inner[0, 1:], edge[:-1])
    if like_the_rest and not counted:
        if len(edge) > 7 and (np.diff(edge) > 0).all():
            source.notes.append(
                "Its first row and column could be ids, but were read as weights. If they are "
                "ids, write id in the corner cell."
            )
        return False
    if corner:
        source.notes.append(
            f"Its first row and column were read as ids ({listing(down, 3)}). If they are weights, "
            f"name all {len(rows)} rows with ids=."
        )
    return True


def _labelled(source: Source, body: list[Line], header: Line, sides: list[list[str]]) -> Weights:
    """Read a matrix with labels on two sides, and put its columns in the order of its rows."""
    corner, across = header[1][0], [label(cell) for cell in header[1][-len(body) :]]
    if not (readings := _readings(sides, across)):
        source.fail(
            header[0],
            "the rows and the columns must carry the same ids. Only in the rows: "
            f"{listing(a for a in sides[0] if a not in across)}. Only in the columns: "
            f"{listing(a for a in across if a not in sides[0])}. Spell them alike.",
        )
    grid = np.array([cells for _, cells in body], dtype=object)
    linked = pd.DataFrame(grid).isin([*NO_WEIGHT, 0, "0", "0.0"]).to_numpy() == 0
    names, order = min(readings, key=lambda reading: _disorder(linked[:, reading[1]]))
    empty = (grid[:, order] == "") & ~np.eye(len(body), dtype=bool)
    if empty.any():
        source.notes.append(
            f"No link was made for {count(empty.sum(), 'empty cell')}, the first on line "
            f"{body[empty.any(axis=1).argmax()][0]}."
        )
        body = [(at, [cell or 0.0 for cell in cells]) for at, cells in body]
    values = _values(source, body, order)[:, order]
    made_up = corner in ("", labels.ROW_NUMBER) and _from_zero(names)  # by pandas, or by us
    replaced = source.ids is not None and _counts(names) and names != across  # R counts from 1
    w = _built(source, body, values, None if made_up or replaced else names)
    return source.numbered(w) if corner == labels.ROW_NUMBER else w


def _readings(sides: list[list[str]], across: list[str]) -> list[Reading]:
    """List the ways in which the labels might pair the columns with the rows."""
    named = [(side, order) for side in sides if (order := _by_name(side, across)) is not None]
    if exact := [(side, order) for side, order in named if set(side) == set(across)]:
        return exact[:1]
    in_order = np.arange(len(across))
    if _prefix(across) is not None or _from_zero(across):  # V1, V2, ... may be places or ids
        return [(next((side for side in sides if not _counts(side)), sides[0]), in_order), *named]
    if not named and _counts(sides[0]) and not set(sides[0]) & set(across):
        return [(across, in_order)]
    return named


def _by_name(down: list[str], across: list[str]) -> Positions | None:
    """Find each row's column, though R or Stata may have made X1001 of 1001, or a.b of "a b"."""
    shared = re.split("[0-9]", across[0])[0]
    for rows, columns in (
        (down, across),
        (down, [name.removeprefix(shared) for name in across]),
        ([_letters(name) for name in down], [_letters(name) for name in across]),
    ):
        if len(set(columns)) == len(columns):
            order = labels.locate(labels.as_index(rows), labels.as_index(columns))
            if (order >= 0).all() and len(set(order)) == len(order):
                return order
    return None


def _letters(name: str) -> str:
    return re.sub(r"^X(?=[0-9])|[\W_]", "", name).casefold()


def _disorder(linked: Array) -> tuple[int, int]:
    """Count the links on the diagonal and those that are one-way. A wrong order makes both."""
    return int(linked.trace()), int((linked != linked.T).sum())


def _prefix(names: list[str]) -> str | None:
    """Give the V of V1, V2, ..., or None if the names do not count like that."""
    prefix = names[0].removesuffix("1")
    return prefix if names == [f"{prefix}{k}" for k in range(1, len(names) + 1)] else None


def _from_zero(names: list[str]) -> bool:
    return names == [str(k) for k in range(len(names))]


def _counts(names: list[str]) -> bool:
    return _from_zero(names) or _prefix(names) == ""


def _values(source: Source, body: list[Line], own: Positions) -> Array:
    """Read the weights. `own` is each row's place on the diagonal, which may be left empty."""
    for (_, cells), k in zip(body, own, strict=True):
        if cells[k] in NO_WEIGHT:
            cells[k] = 0.0
    return np.reshape(source.numbers(body), (len(body), -1))


def _built(source: Source, body: list[Line], values: Array, names: list[str] | None) -> Weights:
    if len(own := np.flatnonzero(values.diagonal())):
        region = f"region {names[own[0]]}" if names else "this region"
        raise InputError(
            f"{source.name}, line {body[own[0]][0]}: {region} is its own neighbour. Set the "
            "diagonal to zero, and delete any row and column of totals."
        )
    return source.from_matrix(values, names)
