"""Split a CSV file or a workbook into numbered rows of cells."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from spatlearn.core.errors import InputError, listing, suggest
from spatlearn.core.text import MOST_BYTES

MOST_CELLS = 50_000_000
DECIMAL_COMMAS = re.compile(r"[^,;\t]*(?:[;\t][^,;\t]*(?:(?<=\d),\d[^,;\t]*)?)+")
Row = tuple[int, list[Any]]  # its line number, and its cells: text, or a workbook's numbers


def tidy(text: str) -> str:
    """Strip a cell of spaces and invisible marks, and give its accents one form."""
    return unicodedata.normalize("NFC", text.strip().strip("\u200b\ufeff").strip())


def csv_rows(text: str, name: str, separator: str | None = None) -> tuple[list[Row], str]:
    """Give the rows, and the separator: the one that gives the most rows the same length."""
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel may put this on the first line
        text, separator = text[hint.end() :], separator or hint[1]

    def split(separator: str, most: int | None = None) -> list[Row]:
        lines = io.StringIO(text, newline="")
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        return [(reader.line_num, list(map(tidy, row))) for row in itertools.islice(reader, most)]

    def evenness(separator: str) -> int:
        rows = [row for _, row in split(separator, 500) if len(row) > 1]
        if separator == ",":  # in "Alwick;5,2" the comma is a decimal mark
            rows = [row for row in rows if not DECIMAL_COMMAS.fullmatch(",".join(row))]
        lengths = Counter(map(len, rows))
        return max(lengths.values(), default=0)

    if separator is not None and (not isinstance(separator, str) or len(separator) != 1):
        raise InputError(f"separator= is one character, as in ';', not {separator!r}.")
    try:
        separator = separator or max("\t;,|", key=evenness)
        rows = split(separator)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{name} is not a CSV file: {error}. Export it again.") from None
    for (before, _), (line, cells) in itertools.pairwise([(0, []), *rows]):
        if line > before + 1 and any(
            "\n" in c and c.count(separator) >= 2 * len(cells) for c in cells
        ):
            raise InputError(
                f"{name}, line {before + 1}: a quotation mark is never closed. Close it."
            )
    return rows, separator


def check_archive(path: Path) -> list[str]:
    """List a zip's files, refusing one that would unpack too large or outside its folder."""
    try:
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
    except (OSError, zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise InputError(
            f"{path.name} is no whole zip or workbook ({error}). Save it again."
        ) from None
    if sum(entry.file_size for entry in entries) > MOST_BYTES:
        raise InputError(
            f"{path.name} unpacks to over {MOST_BYTES // 2**20:,} MB. Save less in it."
        )
    for name in (entry.filename.replace("\\", "/") for entry in entries):
        if name.startswith("/") or ".." in PurePosixPath(name).parts:
            raise InputError(f"{path.name} holds {name!r}, which lies outside it. Zip it afresh.")
    return [entry.filename for entry in entries if "__MACOSX" not in entry.filename]


def reader(module: str, path: Path) -> Any:
    """Import a library that only some kinds of file need, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(
            f"Reading {path.name} needs {package}, which the extra spatlearn[formats] brings. "
            f"Install it with: pip install {package}"
        ) from None


def is_workbook(path: Path) -> bool:
    """Say whether a file begins as a workbook does, old or new."""
    with open(path, "rb") as file:
        return file.read(4) in (b"\xd0\xcf\x11\xe0", b"PK\x03\x04")


def workbook_rows(path: Path, sheet: str | None = None) -> list[Row]:
    """Give the rows of the sheet named, or of the only one with content."""
    if path.suffix.lower() != ".xls" or zipfile.is_zipfile(path):
        check_archive(path)
    read = _other_sheets if path.suffix.lower() in (".xls", ".ods") else _xlsx_sheets
    try:
        with open(path, "rb") as file, warnings.catch_warnings(action="ignore"):
            found = read(file, path, sheet)
    except InputError:
        raise
    except Exception as error:  # neither library has one error for a damaged file
        raise InputError(f"Cannot read {path} as a workbook: {error}. Save it again.") from None
    found = {title: rows for title, rows in found.items() if any(cells for _, cells in rows)}
    if len(found) > 1:
        raise InputError(
            f"{path.name} has {len(found)} sheets with content: {listing(found, 12)}. Choose one "
            "with sheet=."
        )
    return next(iter(found.values()), [])


def _chosen(titles: list[str], path: Path, sheet: str | None) -> list[str]:
    if sheet is not None and sheet not in titles:
        raise InputError(f"{path.name} has no sheet {sheet!r}. {suggest(sheet, titles)}")
    return [title for title in titles if sheet in (None, title)]


def _xlsx_sheets(file: BinaryIO, path: Path, sheet: str | None) -> dict[str, list[Row]]:
    import openpyxl

    book, found = openpyxl.load_workbook(file, read_only=True, data_only=True), {}
    for title in _chosen([one.title for one in book.worksheets], path, sheet):
        book[title].reset_dimensions()  # some programs claim a million empty rows
        found[title] = _rows(
            [_value(cell.value, cell.number_format) for cell in row]
            for row in book[title].iter_rows()
        )
    return found


def _other_sheets(file: BinaryIO, path: Path, sheet: str | None) -> dict[str, list[Row]]:
    def value(cell: Any) -> Any:  # these formats store 7 as 7.0
        is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
        return _value(int(cell) if is_whole else cell)

    book = reader("python_calamine", path).CalamineWorkbook.from_filelike(file)
    return {
        title: _rows(
            list(map(value, row))
            for row in book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        )
        for title in _chosen(book.sheet_names, path, sheet)
    }


def _rows(sheet: Iterable[list[Any]]) -> list[Row]:
    rows, size = [], 0
    for number, cells in enumerate(sheet, 1):
        if (size := size + len(cells) + 1) > MOST_CELLS:
            raise InputError(
                f"The sheet has over {MOST_CELLS:,} cells. Save it as CSV, or in part."
            )
        while cells and cells[-1] == "":
            cells.pop()
        rows.append((number, cells))
    return rows


def _value(value: Any, shown_as: str | None = None) -> Any:
    if isinstance(value, int) and re.fullmatch("00+", shown_as or ""):
        return str(value).zfill(len(shown_as or ""))  # a code, shown with its leading zeros
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else tidy(str(value)).removesuffix(" 00:00:00")
