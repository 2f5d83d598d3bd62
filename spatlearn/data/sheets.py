"""Find the table among the rows of a spreadsheet: under its titles, and above its notes."""

import re
from typing import Any

import pandas as pd

from spatlearn.core.cells import Row
from spatlearn.core.errors import InputError, listing
from spatlearn.data import headings
from spatlearn.data.body import Body, at, filled
from spatlearn.data.footnotes import Footer
from spatlearn.data.marks import kind
from spatlearn.data.numbers import Column, typed
from spatlearn.data.periods import is_period
from spatlearn.data.reading import Reading, span

RULE = re.compile(r"[-_=─━+ ]{4,}|```\w*")
TOTAL = re.compile(
    r"(\w+,? )?(total|totale|totaal|insgesamt|gesamt|i alt)|(grand |column )?total \w+"
    r"|sum|all regions|ensemble|итого|всего|合[计計]|总计|総数|全国|합계|전국",
    re.IGNORECASE,
)


def table(rows: list[Row], how: Reading, separator: str) -> pd.DataFrame:
    """Turn rows of cells into typed columns. `attrs["skipped"]` keeps the titles and notes."""
    skip = set(how.skip)
    rows = [
        (line, cells) for line, cells in rows if line not in skip and any(c != "" for c in cells)
    ]
    if not rows:
        raise InputError(f"{how.name} is empty. Export it again.")
    head, data, body = _parts(rows, how, separator)
    line = head[-1][0]
    if not data:
        raise InputError(
            f"{how.name} has a header on line {line} but no rows. Check it, or header=."
        )
    both = [cells for _, cells in (*head, *data)]
    used = [j for j in range(max(map(len, both))) if any(at(cells, j) != "" for cells in both)]
    if separator:
        _check_lengths(head, data, used[-1], how, separator)
    names, labels = headings.names([cells for _, cells in head], used, body, how)
    names = [name or f"column {j + 1}" for j, name in zip(used, names, strict=True)]
    names = headings.qualified(names, how)
    described = {name: label for name, label in zip(names, labels, strict=True) if label}
    _remark_on_ends(head, data, dict(zip(used, names, strict=True)), body, how)
    columns = _split_key(
        [(name, [at(cells, j) for _, cells in data]) for j, name in zip(used, names, strict=True)],
        how,
    )
    index = pd.Index([name for name, _ in columns])
    if not index.is_unique:
        raise InputError(
            f"{how.name}, line {line}: the header repeats {listing(index[index.duplicated()])}. "
            "Give each column its own name or, if the header is another line or several, say so "
            "with header=."
        )
    how.check_columns(index)
    lines = [number for number, _ in data]
    found = typed([Column(name, cells, lines, how) for name, cells in columns], how, separator)
    taken = {*lines, *(number for number, _ in head)}
    found.attrs["skipped"] = {number: _text(cells) for number, cells in rows if number not in taken}
    if len(head) > 1:
        found.attrs["labels"] = described
    return found


def _text(cells: list[Any]) -> str:
    return " ".join(str(cells[j]) for j in filled(cells))


def _is_rule(cells: list[Any]) -> bool:
    return all(RULE.fullmatch(str(cell)) for cell in cells if cell != "")


def _parts(rows: list[Row], how: Reading, separator: str) -> tuple[list[Row], list[Row], Body]:
    """Give the header, the rows of data and their shape, and remark on the rest."""
    rules = {line for line, cells in rows if _is_rule(cells)}
    rows = [row for row in rows if row[0] not in rules] or rows
    body = Body.of(rows)
    places, start = headings.find(rows, body, how)
    head, data = [rows[i] for i in places], rows[start:]
    titles = [row for row in rows[:start] if row not in head]
    width = len({j for _, cells in head for j in filled(cells)} | {*body.keys})
    end, is_plain = Footer(body, width, bool(separator)).start(data)
    data, notes = data[:end], data[end:]
    heads = [cells for _, cells in head]
    heads = [cells for cells in heads if len(cells) > 1 and "text" in map(kind, cells)]
    again = {line for line, cells in data if cells in heads}
    left_out = []
    if not how.header and any(len(filled(cells)) > max(0.7 * width, 1) for _, cells in titles):
        left_out.append(f"the titles on {span(line for line, _ in titles)}")
    if rules:
        left_out.append(f"the rule on line {listing(sorted(rules))}")
    if again:
        left_out.append(f"the header repeated on line {listing(sorted(again))}")
    if notes and (left_out or not is_plain):
        opening = re.sub(r"(?s)(.{40}).+", r"\1…", _text(notes[0][1]))
        left_out.append(f"the notes on {span(line for line, _ in notes)} ({opening!r})")
    if left_out:
        how.remarks.append(f"left out {' and '.join(left_out)}. See .attrs['skipped'].")
    return head, [row for row in data if row[0] not in again], body


def _check_lengths(
    head: list[Row], data: list[Row], last: int, how: Reading, separator: str
) -> None:
    length = max(len(cells) for _, cells in head)
    for line, cells in data:
        if len(cells) > length and filled(cells)[-1] >= length:
            raise InputError(
                f"{how.name}, line {line}: there are more values than the header on line "
                f"{head[-1][0]} has names. Put quotes round any value that holds {separator!r}, "
                "or set separator= or header=."
            )
    if short := [line for line, cells in data if len(cells) <= last]:
        lines = "it" if len(short) == 1 else "all such lines"
        raise InputError(
            f"{how.name}, line {short[0]}: there are fewer values than the header has names, so "
            f"it is unclear which are missing. Complete the line, or leave {lines} out with "
            f"skip={sorted([*how.skip, *short[:60]])}."
        )


def _remark_on_ends(
    head: list[Row], data: list[Row], names: dict[int, str], body: Body, how: Reading
) -> None:
    """Remark on a header that took some guessing, and on a first or last row that is a total."""
    line, cells = head[-1]
    if not how.header and len(head) > 1:
        shown = [(name, at(cells, j)) for j, name in names.items() if j in body.values]
        unused = [(name, cell) for name, cell in shown if str(cell) not in name]
        reason = (
            f"line {line}: {unused[0][0]!r} holds {str(unused[0][1])[:30]!r}, so " if unused else ""
        )
        before = [line for line, _ in head[:-1]] if len(head) > 2 else head[0][0]
        is_named = at(cells, body.keys[0]) not in ("", at(head[-2][1], body.keys[0]))
        how.remarks.append(
            f"{reason}{span(line for line, _ in head)} were taken for the header. The columns are "
            f"{listing(names.values(), 4)}; see .attrs['labels']."
            + (f" If line {line} is a region, pass header={before}." if is_named else "")
        )
    elif not how.header:
        coded = body.values and body.is_data(cells) and body.is_coded(cells)
        if coded or any(re.fullmatch(r"-?\d+[.,]\d{3,}", name) for name in names.values()):
            how.remarks.append(
                f"line {line} was taken for the header, but holds data. Add a line of names."
            )
    for line, cells in dict([data[0], data[-1]]).items():
        others = (at(row, j) for _, row in data[1:-1] for j in range(3))
        totals = {cell for cell in cells[:3] if TOTAL.fullmatch(str(cell))}
        if totals and totals - set(others):
            how.remarks.append(
                f"line {line} looks like a total. Leave it out with "
                f"skip={sorted([*how.skip, line])}."
            )


def _split_key(columns: list[tuple[str, list[Any]]], how: Reading) -> list[tuple[str, list[Any]]]:
    r"""Split a first column such as `unit,geo\time`, which packs several codes into each cell."""
    (name, cells), *rest = columns
    found = re.fullmatch(r"(\w+(?:,\w+)+)(\\\w+)?", name)
    if not found or name in how.wanted or not (found[2] or (rest and is_period(rest[0][0]))):
        return columns
    names, parts = found[1].split(","), [str(cell).split(",") for cell in cells]
    if any(len(part) != len(names) for part in parts):
        return columns
    how.remarks.append(f"split the first column into {listing(names)}.")
    return [(one, [part[k].strip() for part in parts]) for k, one in enumerate(names)] + rest
