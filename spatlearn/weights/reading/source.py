"""One weights file being read: its complaints, its notes, and the W that it ends as."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy import sparse

from spatlearn.core import labels
from spatlearn.core.errors import InputError, count, listing
from spatlearn.weights.matrix import Weights
from spatlearn.weights.reading.numbers import OTHER, Cell, decimal_mark, number

Line = tuple[int, list[Any]]  # its number, and its cells
Link = tuple[int, str, str, Cell]  # line number, from, to, weight


@dataclass
class Source:
    """A file's name, what the caller said about it, and what had to be guessed so far."""

    name: str
    ids: list[str] | None
    decimal: str | None
    values: str | None
    separator: str = " "
    notes: list[str] = field(default_factory=list)

    def fail(self, line: int, problem: str) -> NoReturn:
        """Refuse the file, pointing at a line."""
        raise InputError(f"{self.name}, line {line}: {problem}")

    def check_filled(self, lines: Sequence[Line]) -> None:
        """Refuse a file with nothing in it."""
        if not lines:
            raise InputError(f"{self.name} is empty. Export it again.")

    def check_no_ids(self) -> None:
        """Refuse `ids=` for a file that names every region itself."""
        if self.ids is not None:
            raise InputError(f"{self.name} labels its regions. Leave out ids=.")

    def numbers(self, rows: Sequence[Line]) -> list[float]:
        """Read the weights, row after row."""
        cells = {cell for _, row in rows for cell in row}
        mark, doubt = (self.decimal, None) if self.decimal else decimal_mark(cells, self.separator)
        known = {cell: number(cell, mark) for cell in cells}
        if wrong := {cell for cell, value in known.items() if not 0 <= value < math.inf}:
            at, cell = next((at, cell) for at, row in rows for cell in row if cell in wrong)
            self.fail(
                at,
                f"{str(cell)[:30]!r} is not a weight. Write a number of zero or more, with a "
                f"decimal {'point' if mark == '.' else 'comma'}, and 0 for no link.",
            )
        if doubt:
            self.notes.append(
                f"{doubt} could be a decimal or a number in the thousands, and was read as "
                f"{known[doubt]:g}. If that is wrong, pass decimal={OTHER[mark]!r}."
            )
        return [known[cell] for _, row in rows for cell in row]

    def from_list(self, names: list[str], links: list[Link], *, diagonal: bool = False) -> Weights:
        """Build W from links. With `diagonal`, links to oneself are left out, not refused."""
        index = labels.as_index(names)
        labels.check_ids(index, self.name)
        table = pd.DataFrame(links, columns=["line", "i", "j", "weight"])
        table["weight"] = self.numbers([(at, [weight]) for at, _, _, weight in links])
        for end in "i", "j":
            codes, named = pd.factorize(table[end])
            found = labels.locate(named, index)[codes]
            if (found < 0).any():
                first = table[found < 0].iloc[0]
                self.fail(
                    first["line"], f"{first[end]} is not among the regions ({listing(names)})."
                )
            table[end] = found
        own = (table.i == table.j) & (table.weight != 0)
        if own.any() and (diagonal or own.sum() == len(names)):  # as in any kernel
            self.notes.append(
                f"The weight of {count(own.sum(), 'region')} on the diagonal was left out, since "
                "no region is its own neighbour."
            )
            own[:] = False
        table = table[own | (table.i != table.j)]
        for wrong, problem in (
            (table.i == table.j, "is its own neighbour. Remove the link."),
            (table.duplicated(["i", "j"]), "has the same neighbour twice. List it once."),
        ):
            if wrong.any():
                row = table.index[wrong][0]
                self.fail(table.line[row], f"region {names[table.i[row]]} {problem}")
        at = table.i.to_numpy(dtype=int), table.j.to_numpy(dtype=int)
        matrix = sparse.coo_array((table.weight.to_numpy(dtype=float), at), shape=(len(names),) * 2)
        return self._weights(matrix, _index(names))

    def from_matrix(self, matrix: Any, names: list[str] | None) -> Weights:
        """Build W from a square matrix. If the file has no `names`, the caller's ids are used."""
        n = matrix.shape[0]
        if names is not None:
            self.check_no_ids()
        elif self.ids is not None and len(self.ids) != n:
            raise InputError(
                f"{self.name} has {count(n, 'row')}, but ids= lists {len(self.ids):,}. Give the id "
                "of every row, in the file's order, including any region that the data lack. "
                "Leave regions out afterwards, with w.subset(...)."
            )
        names = names or self.ids
        index = labels.row_numbers(n) if names is None else _index(names)
        labels.check_ids(index, self.name)
        links = sparse.coo_array(matrix, dtype=float)
        links.eliminate_zeros()
        return self._weights(links, index)

    def numbered(self, w: Weights) -> Weights:
        """Remember that the W that was saved had only row numbers for ids."""
        ids = w.ids.rename(labels.ROW_NUMBER)
        return Weights(w.sparse, ids, rule=w.rule) if self.ids is None else w

    def _weights(self, links: sparse.coo_array, ids: pd.Index) -> Weights:
        """Take the values as the caller asked. A listed zero is a distance, but no weight."""
        rule = self.name
        if self.values == "inverse":
            if (zero := links.data == 0).any():
                raise InputError(
                    f"{self.name} puts {listing(ids[np.unique(links.row[zero])])} at a distance of "
                    "zero from a neighbour, which has no inverse. Use values='binary'."
                )
            links.data, rule = 1 / links.data, f"1/d from {self.name}"
        try:
            w = Weights(links, ids, rule=rule)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        if self.values == "binary":
            links.data = np.ones(len(links.data))
            return Weights(links, ids, rule=f"links of {self.name}")
        return w


def label(cell: Cell) -> str:
    """Write a cell as an id. MATLAB and NumPy write the id 7 as 7.0000 or 7.0e+00."""
    if isinstance(cell, str) and not re.fullmatch(
        r"[0-9]\.[0-9]+[eE]\+[0-9]{1,2}|[0-9]+\.0{4,}", cell
    ):
        return cell
    return str(int(float(cell)) if float(cell).is_integer() else cell)


def named_in(links: Iterable[Link]) -> list[str]:
    """List the regions that some links name, those that a link starts from first."""
    links = list(links)
    starts = list(dict.fromkeys(link[1] for link in links))
    ends = labels.as_index(dict.fromkeys(link[2] for link in links))
    return [*starts, *ends[labels.locate(ends, labels.as_index(starts)) < 0]]


def _index(names: list[str]) -> pd.Index:
    index = labels.as_index(names)
    if all(re.fullmatch("0|-?[1-9][0-9]{0,17}", name) for name in names):
        index = index.astype(np.int64)  # codes with leading zeros stay text
    return index.rename("id")
