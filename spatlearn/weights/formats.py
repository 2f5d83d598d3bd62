"""Write weights as GAL, GWT or CSV, in the forms that GeoDa, libpysal and spdep read."""

import csv
import gzip
import io
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from spatlearn.core.errors import InputError, listing, warn
from spatlearn.core.labels import ROW_NUMBER
from spatlearn.core.text import protect_cell
from spatlearn.weights.spectrum import check_dense


def file_kind(path: Path, known: list[str]) -> str:
    """Tell the format from the ending of the name, looking past a final .gz."""
    kind = Path(path.name.lower().removesuffix(".gz")).suffix
    if kind not in known:
        raise InputError(
            f"Cannot tell the format of {path.name!r}. The name must end in {listing(known, 20)}."
        )
    return kind


def write(path: str | PathLike[str], W: sparse.csr_array, ids: pd.Index) -> None:
    """Save W in the format that the name's ending asks for."""
    path = Path(path)
    kind = file_kind(path, [".gal", ".gwt", ".csv"])
    names = [str(id) for id in ids]
    if len(set(names)) < len(names):
        raise InputError("Some ids differ only in type, as 1 and '1' do. Give them distinct names.")
    if kind == ".csv":
        text = _csv(W, names, ROW_NUMBER if ids.name == ROW_NUMBER else "id")
    elif spaced := [name for name in names if name.split() != [name]]:
        raise InputError(
            f"A {kind} file cannot hold ids with spaces, such as {listing(spaced, 3)}. "
            "Save as .csv, or index the regions by a code."
        )
    else:
        source, key = ("_".join(str(part).split()) for part in (path.stem, ids.name or "id"))
        lines = _gal(W, names) if kind == ".gal" else _gwt(W, names)
        text = "\n".join([f"0 {len(names)} {source} {key}", *lines, ""])
    raw = text.encode("utf-8-sig" if kind == ".csv" else "utf-8")  # Excel needs the mark
    try:
        path.write_bytes(gzip.compress(raw) if path.suffix.lower() == ".gz" else raw)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check the folder.") from None


def _gal(W: sparse.csr_array, names: list[str]) -> list[str]:
    if (W.data != 1).any():
        if any(np.ptp(row) > 1e-12 * row[0] for row in np.split(W.data, W.indptr) if len(row)):
            raise InputError(
                "A GAL file lists neighbours only, so these weights would be lost. Save as .gwt."
            )
        warn(
            "A GAL file lists neighbours only, so it will read back as binary weights. "
            "Call .standardize() after reading it, or save as .gwt."
        )
    lines = []
    for name, row in zip(names, np.split(W.indices, W.indptr[1:-1]), strict=True):
        lines += [f"{name} {len(row)}", " ".join(names[j] for j in row)]
    return lines


def _gwt(W: sparse.csr_array, names: list[str]) -> list[str]:
    lines = []
    for i, name in enumerate(names):
        row = slice(W.indptr[i], W.indptr[i + 1])
        links = zip(W.indices[row], W.data[row].tolist(), strict=True)
        # The format has no place for an island; a zero weight on itself keeps its id.
        lines += [f"{name} {names[j]} {weight!r}" for j, weight in links] or [f"{name} {name} 0"]
    return lines


def _csv(W: sparse.csr_array, names: list[str], corner: str) -> str:
    check_dense(len(names), "A CSV matrix", "Save as .gwt.")
    names = [protect_cell(name) for name in names]
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow([corner, *names])
    for name, row in zip(names, W.toarray(), strict=True):
        writer.writerow([name, *(value or 0 for value in row.tolist())])
    return out.getvalue()
