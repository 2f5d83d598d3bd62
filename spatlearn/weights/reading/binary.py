"""Weights in the binary files of MATLAB, Stata and ArcGIS."""

import io
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.io import loadmat

from spatlearn.core.errors import InputError, listing, suggest
from spatlearn.weights.matrix import Weights
from spatlearn.weights.reading.source import Line, Link, Source
from spatlearn.weights.reading.tables import table


def matlab(source: Source, path: Path, variable: str | None) -> Weights:
    """Read the square matrix that a .mat file holds, full or sparse."""
    raw = _bytes(path)
    if raw.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{path.name} is in MATLAB's format 7.3. Save it in the usual one: "
            "save('w.mat', 'W', '-v7')."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            found = dict(_arrays(loadmat(io.BytesIO(raw), simplify_cells=True)))
    except Exception as error:  # SciPy has no one error for a damaged file
        raise InputError(
            f"Cannot read {path.name} as a MATLAB file: {error}. Save it again."
        ) from None
    squares = [name for name, array in found.items() if array.shape[0] == array.shape[1]]
    if not squares:
        shapes = ", ".join(f"{name} is {a.shape[0]} by {a.shape[1]}" for name, a in found.items())
        raise InputError(f"{path.name} holds no square matrix. {shapes or 'Save W in it'}.")
    if variable is None and len(squares) > 1:
        raise InputError(
            f"{path.name} holds {len(squares)} square matrices: {listing(squares, 12)}. Choose "
            f"one, as in variable={squares[0]!r}."
        )
    if variable is not None and variable not in squares:
        raise InputError(
            f"{path.name} has no square matrix {variable!r}. {suggest(variable, squares)}"
        )
    if len(squares) > 1:
        source.name = f"{variable} in {path.name}"
    return source.from_matrix(found[variable or squares[0]], None)


def _arrays(variables: dict[str, Any], within: str = "") -> Iterator[tuple[str, Any]]:
    """Find the matrices of real numbers, in structures too."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _arrays(value, f"{within}{name}.")
        elif (sparse.issparse(value) or isinstance(value, np.ndarray)) and value.ndim == 2:
            if value.dtype.kind in "biuf":
                yield within + name, value


def stata(source: Source, path: Path) -> Weights:
    """Read a data set whose variables are the columns of W, or the two ends of each link."""
    raw = _bytes(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = pd.read_stata(io.BytesIO(raw), convert_categoricals=False)
    except Exception as error:  # nor has pandas
        raise InputError(
            f"Cannot read {path.name} as a Stata file: {error}. Save it again."
        ) from None
    if frame.empty:
        raise InputError(f"{path.name} is empty. Export it again.")
    names, n = list(frame.columns), len(frame)
    stem = names[-1].removesuffix(str(n))
    counted = len(names) >= n and names[-n:] == [f"{stem}{k}" for k in range(1, n + 1)]
    letters = [_column_letters(k) for k in range(len(names))]
    lettered = names[-n:] in (letters[:n], letters[-n:]) and not frame[names[0]].isin(letters).any()
    if (lettered and len(names) >= n) or (
        counted and len(names) == n
    ):  # Stata needs a name, so these say nothing
        names[-n:] = [f"v{k}" for k in range(1, n + 1)]
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    rows: list[Line] = [(0, names), *enumerate(cells, 1)]
    return table(source, rows)


def _column_letters(k: int) -> str:
    """Name a column as a spreadsheet does, and so as Stata's `import excel` does."""
    return (_column_letters(k // 26 - 1) if k >= 26 else "") + chr(ord("A") + k % 26)


def swm(source: Source, path: Path) -> Weights:
    """Read ArcGIS's own format: a line of settings, and then each region's links as numbers."""
    source.check_no_ids()
    file = io.BytesIO(_bytes(path))
    fixed = b"FIXEDWEIGHTS@TRUE" in file.readline().upper()

    def take(n: int, kind: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{n}{kind}", file.read(struct.calcsize(f"<{n}{kind}")))

    names: list[str] = []
    links: list[Link] = []
    try:
        for record in range(1, take(2, "i")[0] + 1):
            id, size = take(2, "i")
            names.append(str(id))
            if size:
                others = take(size, "i")
                weights = take(1, "d") * size if fixed else take(size, "d")
                take(1, "d")  # their sum before any standardising
                links += [
                    (record, str(id), str(j), w) for j, w in zip(others, weights, strict=True)
                ]
    except struct.error:
        raise InputError(f"{path.name} is no whole .swm file. Export it again.") from None
    return source.from_list(names, links, diagonal=True)


def _bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the name and folder."
        ) from None
