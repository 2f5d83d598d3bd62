"""Read a user's own table or map (chapter 22)."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from spatlearn.core import labels
from spatlearn.core.cells import check_archive, csv_rows, is_workbook, workbook_rows
from spatlearn.core.errors import InputError, check_choice, listing
from spatlearn.core.text import read_text
from spatlearn.data import sheets, typed_files
from spatlearn.data.reading import Reading, announce, as_code

ANY = {"decimal", "missing", "numeric"}
SHEET = ANY | {"header", "skip", "text", "zero"}
# Each kind of file, and the options that mean something for it
KINDS = {
    **dict.fromkeys([".csv", ".tsv", ".txt", ".tab", ".gz"], SHEET | {"encoding", "separator"}),
    **dict.fromkeys([".xlsx", ".xlsm", ".ods"], SHEET | {"sheet"}),
    ".xls": SHEET | {"sheet", "encoding"},
    **dict.fromkeys([".dta", ".sav", ".zsav"], ANY | {"encoding", "value_labels"}),
    **dict.fromkeys([".parquet", ".geoparquet"], ANY),
    ".shp": ANY | {"encoding"},
    **dict.fromkeys([".geojson", ".json", ".gpkg"], ANY | {"layer"}),
}
LISTS = {"header", "skip", "missing", "zero", "text", "numeric"}


def read_table(
    path: str | PathLike[str],
    *,
    id: str | None = None,
    coords: Sequence[str] | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    header: int | Sequence[int] | None = None,
    skip: Sequence[int] | None = None,
    missing: Sequence[Any] | Mapping[str, Any] | None = None,
    zero: Sequence[str] | None = None,
    text: Sequence[str] | None = None,
    numeric: Sequence[str] | None = None,
    value_labels: bool | None = None,
    sheet: str | None = None,
    layer: str | None = None,
) -> pd.DataFrame:
    r"""Read a table or a map, as a statistics office or another program saved it.

    The layout is worked out from the file. One warning says what had to be guessed or
    reinterpreted, and where the file does not settle a question, an error says which option does.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, Excel, ODS, Stata, SPSS, Parquet, shapefile, GeoJSON or GeoPackage file, zipped
        or not.
    id : str, optional
        The column to index by.
    coords : pair of str, optional
        Two columns to make points from, as in `("lon", "lat")`.
    crs : str or int, optional
        The coordinate system, as in `"EPSG:4326"`, where the file names none.
    encoding : str, optional
        The encoding of the text, as in `"cp1250"`.
    decimal : {".", ","}, optional
        The decimal mark.
    separator : str, optional
        The character between the cells of a text file.
    header : int or list of int, optional
        The line of names, counting from 1. The names on several lines are joined.
    skip : list of int, optional
        Lines to leave out.
    missing : list or dict, optional
        Further marks for a gap. A number is compared as a number, so -999 also finds `-999,0`.
        A list applies to every column but `id`, and `{"age": [99]}` to those that it names.
    zero : list of str, optional
        Marks that mean zero, as a dash does in many yearbooks.
    text : list of str, optional
        Columns to keep as they are written.
    numeric : list of str, optional
        Columns to read as numbers: flags, `%` and currency signs come off, and words are gaps.
    value_labels : bool, optional
        For Stata and SPSS: `True` gives the labels, as categories, and `False` the numbers. Left
        out, a column gives its labels only if every value has one.
    sheet : str, optional
        The sheet of a workbook that has several.
    layer : str, optional
        The layer of a GeoPackage, or the file in a zip.

    Returns
    -------
    DataFrame or GeoDataFrame
        `.attrs["skipped"]` has the titles and notes by line. Where there were any,
        `.attrs["labels"]` has the headings of several lines, and `.attrs["flags"]` counts the
        flags taken off each column.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rates.csv")
    ...     _ = path.write_text("Rates\ncode;rate\n01;5,2\n02;-999,0\nSource: a survey")
    ...     table = sl.read_table(path, id="code", missing=[-999])
    >>> table["rate"].to_dict()
    {'01': 5.2, '02': nan}
    >>> table.attrs["skipped"]
    {1: 'Rates', 5: 'Source: a survey'}
    """
    options: dict[str, Any] = {"encoding": encoding, "decimal": decimal, "separator": separator}
    options |= {"header": header, "skip": skip, "missing": missing, "zero": zero, "text": text}
    options |= {"numeric": numeric, "value_labels": value_labels, "sheet": sheet, "layer": layer}
    table, how = read_quietly(path, options, id, coords)
    try:
        if coords is not None:
            table = _points(table, coords)
        if crs is not None:
            table = _with_crs(table, crs, how.name)
        if id is not None:
            table = table.set_index(labels.column(table, id)).drop(columns=id)
            labels.check_ids(table.index, f"the column {id!r} of {how.name}")
    except InputError as error:
        if not how.remarks:
            raise
        raise InputError("\n- ".join([f"{error}\nIn {how.name}:", *how.remarks])) from None
    announce(how.name, how.remarks)
    return table


def read_quietly(
    path: str | PathLike[str],
    options: dict[str, Any],
    id: str | None = None,
    coords: Sequence[str] | None = None,
) -> tuple[pd.DataFrame, Reading]:
    """Give the table, and the remarks on it that the caller is to announce."""
    given = {name: value for name, value in options.items() if value is not None}
    missing_in = {}
    if isinstance(given.get("missing"), Mapping):
        missing_in = {str(name): _as_list(marks) for name, marks in given.pop("missing").items()}
    for name in LISTS & set(given):
        if isinstance(given[name], Mapping):
            raise InputError(f"{name}= takes a list, and not a dict. Only missing= goes by column.")
        given[name] = _as_list(given[name])
    if "decimal" in given:
        check_choice("decimal", given["decimal"], ".,")
    if not isinstance(given.get("value_labels", True), bool):
        raise InputError(f"value_labels is True or False, not {given['value_labels']!r}.")
    if both := [mark for mark in given.get("zero", []) if mark in given.get("missing", [])]:
        raise InputError(f"{listing(both)} is in both zero= and missing=. Choose one.")
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name, and the folder: {Path.cwd()}.")
    with tempfile.TemporaryDirectory() as folder:
        if path.suffix.lower() == ".zip":
            path = _unpack(path, Path(folder), given.get("layer"))
            if given.get("layer") in (path.stem, path.name) and path.suffix.lower() != ".gpkg":
                del given["layer"]
        if (kind := path.suffix.lower()) not in KINDS:
            raise InputError(
                f"Cannot read {path.name}. Save it as one of {listing([*KINDS, '.zip'], 25)}."
            )
        if idle := set(given) - KINDS[kind]:
            raise InputError(f"{min(idle)}= does not apply to a {kind} file. Leave it out.")
        how = Reading(path.name, id, coords if isinstance(coords, list | tuple) else (), **given)
        how.missing_in = missing_in
        table = (_sheet if "header" in KINDS[kind] else typed_files.read)(path, how)
    _remark_on_codes(table, how)
    return table, how


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _remark_on_codes(table: pd.DataFrame, how: Reading) -> None:
    """Remark on a code that stands out in one column, but is an ordinary value in another."""

    def is_ordinary(mark: Any, values: pd.Series) -> bool:
        if (code := as_code(mark)) is None or values.dtype.kind not in "iuf":
            return False
        low, high = values.astype(float).min(), values.astype(float).max()
        margin = 0.1 * (high - low)
        return bool(low - margin <= code <= high + margin) and not code < 0 <= low

    plain = {
        name: [mark for mark in marks if not is_ordinary(mark, table[name])]
        for name, marks in how.met.items()
    }
    codes = [mark for marks in plain.values() for mark in marks]
    doubtful = [(n, m) for n, marks in how.met.items() for m in marks if m not in plain[n]]
    if not how.missing_in and (doubtful := [(n, m) for n, m in doubtful if m in codes]):
        kept = {n: [m for m in marks if (n, m) not in doubtful] for n, marks in how.met.items()}
        kept = {name: marks for name, marks in kept.items() if marks}
        names, marks = (dict.fromkeys(part) for part in zip(*doubtful, strict=True))
        how.remarks.append(
            f"missing= also made a gap of {listing(marks)} in {listing(names)}, where it could be "
            f"a true value. To keep it there, pass missing={kept}."
        )


def _sheet(path: Path, how: Reading) -> pd.DataFrame:
    kind = path.suffix.lower()
    if "sheet" in KINDS[kind] and (kind != ".xls" or is_workbook(path)):
        return sheets.table(workbook_rows(path, how.sheet), how, "")
    text = read_text(path, how.encoding, on_guess=how.guessed)
    if kind == ".xls" and (text.lstrip().startswith("<") or "\t" not in text):
        raise InputError(  # web sites give this name to pages, and to text with tabs
            f"{path.name} is no workbook, despite its name. Open it in a spreadsheet program. "
            "Save it as .xlsx there."
        )
    rows, separator = csv_rows(text, path.name, how.separator)
    return sheets.table(rows, how, separator)


def _unpack(path: Path, folder: Path, layer: str | None) -> Path:
    """Copy out the one table or map in a zip, with the other parts of a shapefile."""
    names = [PurePosixPath(name) for name in check_archive(path) if not name.endswith("/")]
    readable = [name for name in names if name.suffix.lower() in KINDS]
    shapes = [name for name in readable if name.suffix.lower() == ".shp"]
    chosen = [name for name in readable if layer in (name.stem, name.name)]
    chosen = [name for name in chosen if name in shapes] or chosen
    if not chosen and (layer is None or not shapes):
        chosen = shapes or readable
    if len(chosen) != 1:
        raise InputError(
            f"{path.name} must hold one table or map, and holds "
            f"{listing((n.name for n in shapes or readable), 12) or 'none'}. "
            "Name the one you want with layer=."
        )
    try:
        with zipfile.ZipFile(path) as archive:
            for name in (n for n in names if n.with_suffix("") == chosen[0].with_suffix("")):
                with archive.open(str(name)) as source, open(folder / name.name, "wb") as target:
                    shutil.copyfileobj(source, target)
    except Exception as error:  # damaged, encrypted, or packed in some unknown way
        raise InputError(f"Cannot unpack {path.name}: {error}. Download it again.") from None
    return folder / chosen[0].name


def _points(table: pd.DataFrame, coords: Sequence[str]) -> pd.DataFrame:
    import geopandas

    if isinstance(coords, str) or len(coords) != 2:
        raise InputError(f"coords must name two columns, as in ('lon', 'lat'), not {coords!r}.")
    if isinstance(table, geopandas.GeoDataFrame):
        raise InputError("This file has shapes of its own. Leave out coords=.")
    x, y = (labels.numbers(labels.column(table, name), repr(name)) for name in coords)
    points = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(x, y))
    points.attrs = table.attrs
    return points


def _with_crs(table: Any, crs: Any, name: str) -> pd.DataFrame:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if not hasattr(table, "crs"):
        raise InputError(f"crs= describes coordinates, and {name} has none. Give coords= too.")
    try:
        crs = CRS.from_user_input(crs)
    except CRSError:
        raise InputError(f"crs={crs!r} is not known. Give its code, as in 'EPSG:4326'.") from None
    if table.crs is not None and not crs.equals(table.crs, ignore_axis_order=True):
        raise InputError(
            f"{name} says that it is in {table.crs.name}. Leave out crs=, and then convert with "
            ".to_crs(...) or, if the file is wrong, use .set_crs(..., allow_override=True)."
        )
    if crs.is_geographic and abs(table.total_bounds[[1, 3]]).max() > 90:
        raise InputError(
            f"{name} has a latitude beyond 90 degrees. Longitude comes first in coords=; or the "
            "coordinates are not degrees, and need another crs=."
        )
    return table.set_crs(crs, allow_override=True)
