"""Rows of cells from a text file or a workbook, which hold either a matrix or a list of pairs."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

from spatlearn.core.cells import csv_rows
from spatlearn.core.errors import InputError, listing
from spatlearn.core.text import restore_cell
from spatlearn.weights.matrix import Weights
from spatlearn.weights.pairs import remarks
from spatlearn.weights.reading import lists
from spatlearn.weights.reading.numbers import is_number
from spatlearn.weights.reading.source import Line, Source, label, named_in
from spatlearn.weights.reading.square import NO_WEIGHT, square

ORIGINS = {"origin", "from", "source", "focal"}
DESTINATIONS = {"destination", "dest", "to", "target", "neighbor", "neighbour"}


def csv(source: Source, text: str) -> Weights:
    """Read text whose cells are parted by commas, semicolons, tabs or bars."""
    return table(source, _separated(source, text))


def any_text(source: Source, text: str) -> Weights:
    """Read a text file whose name does not say which program wrote it."""
    lines = [
        (at, [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)])
        for at, line in enumerate(text.splitlines(), 1)
        if line.strip() and not line.startswith(("# ", "%"))
    ]
    source.check_filled(lines)
    middle = text.splitlines()[lines[len(lines) // 2][0] - 1]
    if re.search("[\t;|]", middle) or middle.count(",") >= max(len(middle.split()) - 1, 1) > 0:
        lines = _trimmed(_separated(source, text))
        source.check_filled(lines)
    top, body = [cell for cell in lines[0][1] if cell], lines[1:]
    counted = len(top) == 1 and lists.COUNT.fullmatch(top[0])
    if counted and int(top[0]) == len(body):  # Stata's spmatrix and spmat
        if lists.is_neighbour_list(body):
            return lists.neighbour_list(source, body)
        if len(body[0][1]) in (len(body), len(body) + 1):
            return square(source, body)
    if body and (counted or lists.is_header(top)):
        if len(body[0][1]) > 3:
            source.fail(
                lines[0][0], f"the header promises {top[0]} rows, but there are {len(body)}."
            )
        return (lists.gal if len(body[0][1]) == 2 else lists.gwt)(
            source, [(lines[0][0], top), *body]
        )
    if len(top) == 1 and body and len(body[0][1]) == 3 and _is_link(body[0][1]):
        return lists.arcgis(source, lines)
    return table(source, lines)


def _is_link(cells: list[str]) -> bool:
    """Tell two ids and a weight from the first row of a bare 3 by 3 matrix."""
    return is_number(cells[2]) and cells[0] not in ("", "0") and " " not in cells[0]


def _separated(source: Source, text: str) -> list[Line]:
    rows, source.separator = csv_rows(text, source.name)
    return [(at, [restore_cell(cell) for cell in cells]) for at, cells in rows]


def table(source: Source, rows: list[Line], *, pad: bool = False) -> Weights:
    """Read a matrix or pairs. With `pad`, a short row ends in empty cells, as in a workbook."""
    rows = _without_notes(source, _trimmed(rows))
    source.check_filled(rows)
    width, top = max(len(cells) for _, cells in rows), rows[0][1]
    if pad:
        rows = [rows[0], *((at, cells + [""] * (width - len(cells))) for at, cells in rows[1:])]
    if width in (3, 4) and len(rows) > width and top[0] == "":  # R and pandas number the pairs
        rows, width = [(at, cells[1:]) for at, cells in rows], width - 1
    if width not in (2, 3):
        return square(source, rows)
    if len(rows) > width + 1:
        return _pairs(source, rows, width)
    attempt = replace(source, notes=[])  # so few pairs have the shape of a matrix
    try:
        w = square(attempt, rows)
    except InputError:
        if _are_pairs([cells for _, cells in rows], width):
            return _pairs(source, rows, width)
        raise
    source.notes += attempt.notes
    return w


def _are_pairs(grid: list[list[Any]], width: int) -> bool:
    """Tell a very short list of pairs from a matrix with a mistake in it."""
    if len(grid) < 2 or any(len(cells) != width for cells in grid):
        return False
    named = not any(is_number(cells[1]) or cells[1] in NO_WEIGHT for cells in grid)
    numbered = all(is_number(cells[-1]) and cells[0] != cells[1] for cells in grid)
    return named or (numbered and len(grid) > width) or str(grid[0][0]).casefold() in ORIGINS


def _trimmed(rows: list[Line]) -> list[Line]:
    """Leave out the rows and the columns that are empty."""
    rows = [(at, cells) for at, cells in rows if any(cell != "" for cell in cells)]
    used = sorted({k for _, cells in rows for k, cell in enumerate(cells) if cell != ""})
    return [(at, [cells[k] for k in used if k < len(cells)]) for at, cells in rows]


def _without_notes(source: Source, rows: list[Line]) -> list[Line]:
    """Leave out titles above the table and notes below it: short lines that begin with words."""
    filled = [[cell for cell in cells if cell != ""] for _, cells in rows]
    sizes = Counter(map(len, filled))
    if len(rows) < 3 or (full := max(sizes)) < 2:
        return rows

    def is_note(k: int) -> bool:
        short = len(filled[k]) == 1 or len(filled[k]) < full / 2
        return short and not is_number(filled[k][0])

    first, last = 0, len(rows) - 1
    while is_note(first):
        first += 1
    while is_note(last) and filled[last][0] not in filled[first]:
        last -= 1
    if skipped := [at for at, _ in rows[:first] + rows[last + 1 :]]:
        source.notes.append(f"These lines were passed over as titles or notes: {listing(skipped)}.")
    return _trimmed(rows[first : last + 1])


def _pairs(source: Source, rows: list[Line], width: int) -> Weights:
    """Read a row for each link: from, to, and a weight if there is a third column."""
    top, rest = rows[0][1], rows[1:]
    names = [label(cell).casefold() for cell in top]
    if ORIGINS & set(names) and DESTINATIONS & set(names):
        order = sorted(
            range(len(names)), key=lambda k: (names[k] not in ORIGINS, names[k] not in DESTINATIONS)
        )
        rows = [(at, [row[k] for k in order] if len(row) == len(top) else row) for at, row in rest]
    elif not (is_number(top[-1]) if width == 3 else set(top) & {c for _, r in rest for c in r}):
        source.notes.append(f"It was read as pairs, with a row of W for each {label(top[0])!r}.")
        rows = rest
    try:
        links = lists.triples(
            source, [(at, row if width == 3 else [*row, 1.0]) for at, row in rows]
        )
        w = source.from_list(source.ids or named_in(links), links, diagonal=True)
    except InputError as error:
        raise InputError(
            f"{error} The file was taken for a list of pairs. To choose its columns or add up its "
            "rows first, use sl.read_table and sl.weights.from_pairs."
        ) from None
    source.notes += remarks(w)
    return w
