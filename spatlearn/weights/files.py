"""Read weights from the files of GeoDa, Stata, MATLAB, ArcGIS, R and spreadsheets."""

import re
from collections.abc import Hashable, Iterable
from os import PathLike
from pathlib import Path

import numpy as np

from spatlearn.core.cells import workbook_rows
from spatlearn.core.errors import InputError, check_choice, warn
from spatlearn.core.text import read_text
from spatlearn.weights.formats import file_kind
from spatlearn.weights.matrix import Weights
from spatlearn.weights.reading import binary, lists, tables
from spatlearn.weights.reading.distances import look_like_distances
from spatlearn.weights.reading.source import Source

LISTS = [".gal", ".gwt", ".kwt"]
TEXT = [*LISTS, ".csv", ".tsv", ".txt", ".dat"]
WORKBOOKS = [".xlsx", ".xls", ".ods"]
BINARY = [".dta", ".mat", ".swm"]


def read(
    path: str | PathLike[str],
    *,
    ids: Iterable[Hashable] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    values: str | None = None,
    decimal: str | None = None,
    variable: str | None = None,
) -> Weights:
    """Read weights that GeoDa, Stata, MATLAB, ArcGIS, R or a spreadsheet saved.

    The layout is worked out from the file, and one warning says what had to be guessed.

    Parameters
    ----------
    path : str or path
        A .gal, .gwt, .kwt, .swm, .mat or .dta file, or a square matrix or a list of pairs in a
        workbook or in .csv, .tsv, .txt or .dat. Text files may be gzipped.
    ids : iterable, optional
        The regions, where the file does not name them all. For a matrix without labels, give the
        id of every row in the file's order, or the rows are numbered from 0. For a list of links,
        give every region, islands included.
    encoding : str, optional
        The encoding of a text file.
    sheet : str, optional
        The sheet of a workbook that has several.
    values : {"weights", "binary", "inverse"}, optional
        Take the file's numbers as they are, as links only, or as distances to invert. By default
        they are taken as they are, with a warning if they look like distances.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt.
    variable : str, optional
        The matrix of a .mat file that has several.

    Returns
    -------
    Weights
        Not standardised, unless the file's were.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> w = sl.datasets.weights("five_regions")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder) / "five.gal"
    ...     w.write(path)
    ...     sl.weights.read(path) == w
    True
    """
    path = Path(path)
    kind = file_kind(path, TEXT + WORKBOOKS + BINARY)
    for wrong, problem in (
        (
            encoding and kind not in TEXT,
            f"A {kind} file knows its own encoding. Leave out encoding=.",
        ),
        (
            sheet is not None and kind not in WORKBOOKS,
            "Only a workbook has sheets. Leave out sheet=.",
        ),
        (
            variable is not None and kind != ".mat",
            "Only a .mat file has variables to choose from. Leave out variable=.",
        ),
        (
            decimal and kind in (".gal", ".mat", ".swm"),
            f"A {kind} file has no decimal mark. Leave out decimal=.",
        ),
        (
            values == "inverse" and kind == ".gal",
            "A GAL file holds no distances. Leave out values=.",
        ),
        (isinstance(ids, str), "ids= takes the ids themselves, as in ids=data['code']."),
    ):
        if wrong:
            raise InputError(problem)
    if values is not None:
        check_choice("values", values, ["weights", "binary", "inverse"])
    if decimal is not None:
        check_choice("decimal", decimal, [".", ","])
    source = Source(path.name, None if ids is None else [str(id) for id in ids], decimal, values)
    text = read_text(path, encoding) if kind in TEXT else ""
    if kind in LISTS:
        lines = [(n, line.split()) for n, line in enumerate(text.splitlines(), 1) if line.strip()]
        source.decimal = decimal or "."
        w = (
            lists.gal(source, lines)
            if kind == ".gal"
            else lists.gwt(source, lines, kernel=kind == ".kwt")
        )
    elif kind in TEXT:
        w = (tables.csv if kind in (".csv", ".tsv") else tables.any_text)(source, text)
    elif kind in WORKBOOKS:
        source.separator = "\t"  # which says nothing about the decimal mark of cells that are text
        w = tables.table(source, workbook_rows(path, sheet), pad=True)
    elif kind == ".mat":
        w = binary.matlab(source, path, variable)
    else:
        w = (binary.stata if kind == ".dta" else binary.swm)(source, path)
    if values is None and _holds_distances(w, kind, path, text):
        source.notes.append(
            "Its values look like distances, and as weights they make the furthest neighbour count "
            "most. Pass values='binary' for the links alone, values='inverse' for one over the "
            "distance, or values='weights' if they are weights."
        )
    if source.notes:
        warn(f"{path.name}: {' '.join(source.notes)}")
    return w


def _holds_distances(w: Weights, kind: str, path: Path, text: str) -> bool:
    """Ask for more evidence or less, according to what the format usually holds."""
    values = w.sparse.data
    if kind in (".kwt", ".swm") or not len(values):
        return False
    if kind != ".gwt":
        return values.max() > 1 and len(np.unique(values)) > 3 and look_like_distances(w.sparse, 30)
    if re.search(r"(?m)^\S+ \S+ (?=.{18}\r?$) +\S", text[:1000]):  # GeoDa's wide third column
        return look_like_distances(w.sparse, 0)
    stem, first = re.escape("_".join(path.stem.split())), re.escape(repr(float(values[0])))
    written_here = re.match(rf"0 \d+ {stem} \S+\n\S+ \S+ (0|{first})\n", text)
    return not written_here and look_like_distances(w.sparse, 12)
