"""Text files that list links: GeoDa's GAL, GWT and KWT, and the forms of Stata and ArcGIS."""

import re

from spatlearn.core import labels
from spatlearn.core.errors import InputError, count
from spatlearn.weights.matrix import Weights
from spatlearn.weights.reading.numbers import is_number
from spatlearn.weights.reading.source import Line, Link, Source, label, named_in

MOST_REGIONS = 10_000_000
COUNT = re.compile(r"[0-9]{1,18}")


def is_header(fields: list[str]) -> bool:
    """Say whether a line is GeoDa's header: 0 or 1, the number of regions, the map and its key."""
    named = len(fields) > 2 and not all(map(is_number, fields))
    return named and fields[0] in ("0", "1") and bool(COUNT.fullmatch(fields[1]))


def _size(source: Source, lines: list[Line]) -> int:
    source.check_filled(lines)
    at, fields = lines[0]
    flagged = is_header(fields) or (len(fields) > 1 and fields[0] == "0")
    size = fields[1] if flagged else " ".join(fields)
    if not COUNT.fullmatch(size) or not 0 < int(size) <= MOST_REGIONS:
        source.fail(
            at,
            f"the header must give the number of regions (at most {MOST_REGIONS:,}), as in "
            f"'49' or '0 49 map id', not {' '.join(fields)[:60]!r}.",
        )
    return int(size)


def _check_size(source: Source, header: Line, promised: int, found: int) -> None:
    if found != promised:
        source.fail(header[0], f"the header promises {promised} regions, but there are {found}.")


def _keyed(source: Source, header: Line, w: Weights) -> Weights:
    return source.numbered(w) if header[1][-1] == labels.ROW_NUMBER.replace(" ", "_") else w


def gal(source: Source, lines: list[Line]) -> Weights:
    """Read two lines for each region: its id and number of neighbours, and then their ids."""
    if source.ids is not None:
        raise InputError("A GAL file lists all its regions. Leave out ids=.")
    n, rest = _size(source, lines), iter(lines[1:])
    names: dict[str, int] = {}
    links: list[Link] = []
    for at, fields in rest:
        if len(fields) != 2 or not COUNT.fullmatch(fields[1]):
            found = " ".join(fields)[:60]
            source.fail(at, f"expected an id and its number of neighbours, not {found!r}.")
        name, size = fields[0], int(fields[1])
        if names.setdefault(name, at) != at:
            source.fail(at, f"region {name} already has an entry, on line {names[name]}.")
        below, others = next(rest, (at + 1, [])) if size else (at, [])
        if len(others) != size:
            source.fail(
                below,
                f"region {name} should have {count(size, 'neighbour')} according to line "
                f"{at}, but {len(others)} are listed. Correct the count or the list.",
            )
        links += [(below, name, other, 1.0) for other in others]
    _check_size(source, lines[0], n, len(names))
    return _keyed(source, lines[0], source.from_list(list(names), links))


def gwt(source: Source, lines: list[Line], *, kernel: bool = False) -> Weights:
    """Read a header and then a line for each link. A `kernel` has weights on its diagonal."""
    n, links = _size(source, lines), triples(source, lines[1:])
    names = source.ids or named_in(links)
    if len(names) < n and not source.ids:
        names = _with_islands(source, names, n)
    _check_size(source, lines[0], n, len(names))
    return _keyed(source, lines[0], source.from_list(names, links, diagonal=kernel))


def arcgis(source: Source, lines: list[Line]) -> Weights:
    """Read the name of the id field and then a line for each link."""
    links = triples(source, lines[1:])
    return source.from_list(source.ids or named_in(links), links, diagonal=True)


def is_neighbour_list(lines: list[Line]) -> bool:
    """Say whether each line is an id of its own, followed only by other lines' ids."""
    ids = {fields[0] for _, fields in lines}
    return len(ids) == len(lines) and all(
        len(set(fields)) == len(fields) and ids.issuperset(fields) for _, fields in lines
    )


def neighbour_list(source: Source, lines: list[Line]) -> Weights:
    """Read a line for each region: its id, and then its neighbours'."""
    source.check_no_ids()
    links: list[Link] = [(at, row[0], other, 1.0) for at, row in lines for other in row[1:]]
    return source.from_list([row[0] for _, row in lines], links)


def triples(source: Source, lines: list[Line]) -> list[Link]:
    """Read lines that each hold two ids and a weight."""
    for at, fields in lines:
        if len(fields) != 3 or "" in fields:
            found = " ".join(map(str, fields))[:60]
            source.fail(at, f"expected two ids and a weight, not {found!r}.")
    ids = {cell: label(cell) for cell in {cell for _, fields in lines for cell in fields[:2]}}
    return [(at, ids[i], ids[j], weight) for at, (i, j, weight) in lines]


def _with_islands(source: Source, names: list[str], n: int) -> list[str]:
    """Fill the gaps in a numbering from 1 (or 0), since a GWT file leaves islands out."""
    first = 0 if "0" in names else 1
    if not all(re.fullmatch("0|[1-9][0-9]{0,8}", a) and int(a) < first + n for a in names):
        raise InputError(
            f"{source.name} has {n} regions but names only {len(names)}: the rest are islands. "
            "Say who they are with sl.weights.read(path, ids=data.index)."
        )
    if first and str(n) not in names:
        source.notes.append(
            f"It does not name its islands, so the regions were taken to be numbered 1 to {n}. "
            "If they are not, pass ids=data.index."
        )
    return [str(number) for number in range(first, first + n)]
