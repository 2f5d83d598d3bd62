"""Join a table to a map by code or name, without guessing and without losing a row (chapter 22)."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core import labels
from spatlearn.core.errors import InputError, check_choice, count, listing, warn

LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "ħ": "h", "æ": "ae", "œ": "oe"})
MOST_SHOWN = 12
NUMBERING = "Numbers from 0 or 1 may only count the rows, so make sure that they are real codes."
PARTS = {
    "have a name after the code": r"[\s:].*",
    "have a code before the name": r"^\S*\d\S*[\s:-]+",
    "have more after the name": r"\s*[,(\[].*",
}


def folded(key: Any) -> Hashable:
    """Give one form to spellings that differ only in case, accents, spaces or hyphens."""
    if not isinstance(key := labels.plain_id(key), str):
        return key
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", key.casefold()))
    gap = " " if re.search(r"\d", text) else ""  # 1-23 is not 12-3
    return re.sub(r"[\s\-‐–_'’.]+", gap, text.translate(LETTERS)).strip()


def join(
    table: pd.DataFrame,
    shapes: Any,
    *,
    on: str | None = None,
    map_on: str | None = None,
    rename: Mapping[Any, Any] | None = None,
    unmatched: str = "raise",
    repeats: bool = False,
) -> Any:
    """Give the map, in its own order and with its own index, with the table's columns added.

    Parameters
    ----------
    table : DataFrame
        The values.
    shapes : GeoDataFrame
        The map.
    on : str, optional
        The table's column to match by. Left out, it is the index.
    map_on : str, optional
        The map's column to match by. Left out, it is `on` if the map has that column, and else
        the index.
    rename : dict, optional
        Turns the table's spellings into the map's.
    unmatched : {"raise", "drop", "keep"}, default "raise"
        What to do with a region that only one of the two has. "keep" keeps the map's, with
        missing values.
    repeats : bool, default False
        Allow several rows to a region, as in a panel.

    Returns
    -------
    GeoDataFrame
        The map's rows, with the columns of both.

    Examples
    --------
    >>> import pandas as pd
    >>> shapes = sl.datasets.grid(1, 2).assign(name=["São Paulo", "Paraná"])
    >>> table = pd.DataFrame({"name": ["PARANA", "Sao Paulo"], "rate": [4.1, 5.2]})
    >>> sl.join(table, shapes, on="name")["rate"].tolist()
    [5.2, 4.1]
    """
    check_choice("unmatched", unmatched, ["raise", "drop", "keep"])
    for one in table, shapes:
        labels.check_table(one)
    if not hasattr(shapes, "crs"):
        raise InputError("The table comes first and the map second, and this map has no shapes.")
    map_on = on if map_on is None and on in shapes.columns else map_on
    ours, theirs = _keys(table, on, "table"), _keys(shapes, map_on, "map")
    if unknown := [key for key in rename or {} if key not in ours]:
        raise InputError(
            f"rename= names {listing(unknown)}, which the table lacks. Check the spelling."
        )
    ours = labels.as_index((rename or {}).get(key, key) for key in ours)
    labels.check_ids(theirs, "the map")
    codes, keys = ours.factorize()
    found = _match(keys, theirs)
    row_to_region = found[codes]
    twice = pd.Index(row_to_region).duplicated(keep=False) & (row_to_region >= 0)
    if twice.any() and not repeats:
        raise InputError(
            f"The table has several rows for one region: {listing(ours[twice].unique())}. Combine "
            "them, or pass repeats=True if it has a row for each year."
        )
    bare = np.setdiff1d(np.arange(len(theirs)), found)
    if (found < 0).any() or len(bare):
        report = _report(keys[found < 0], theirs[bare])
        if unmatched == "raise" or (found < 0).all():
            if advice := _one_cause(table, shapes, on, map_on, keys[found < 0], theirs[bare]):
                raise InputError(f"{_report(keys[found < 0], theirs[bare], 3)}\n{advice}")
            if (found < 0).all():  # which unmatched= cannot cure
                raise InputError(
                    f"{_report(keys, theirs, 3)}\nNo key matches. Choose columns that hold the "
                    "same codes or names, or translate the table's with rename={table's: map's}."
                )
            raise InputError(
                f"{report}\nWhere two are the same place, say so with rename={{table's: map's}}. "
                "For the rest, pass unmatched='drop' or 'keep'."
            )
        left_out = (found < 0).any() or unmatched == "drop"
        kept = " Those only in the map have missing values." * (
            unmatched == "keep" and len(bare) > 0
        )
        which = "These were" if unmatched == "drop" else "Those only in the table were"
        warn(f"{report}\n" + (f"{which} left out." * bool(left_out) + kept).strip())
    rows = np.flatnonzero(row_to_region >= 0)
    regions = row_to_region[rows]
    if unmatched == "keep":
        rows, regions = np.r_[rows, np.full(len(bare), -1)], np.r_[regions, bare]
    order = np.argsort(regions, kind="stable")
    added = pd.DataFrame(table).drop(
        columns=[on] * (on is not None and on == map_on), errors="ignore"
    )
    added, joined = (
        added.reset_index(drop=True).reindex(rows[order]),
        shapes.iloc[regions[order]].copy(),
    )
    if clash := [name for name in added if name in joined]:
        raise InputError(f"Both have a column {listing(clash)}. Rename it, or drop it from one.")
    for name, values in added.items():
        joined[name] = values.array
    return joined


def _keys(data: pd.DataFrame, name: str | None, side: str) -> pd.Index:
    by_index = name is None or (name == data.index.name and name not in data)
    if name is None and data.index.name is None and isinstance(data.index, pd.RangeIndex):
        raise InputError(
            f"The {side}'s index only numbers its rows. Name the column to match by, with "
            f"{'on' if side == 'table' else 'map_on'}=: it has {listing(data.columns, 12)}."
        )
    keys = labels.as_index(data.index if by_index else labels.column(data, name))
    if keys.hasnans:
        raise InputError(
            f"The {side} has no key in the rows {listing(data.index[keys.isna()])}. Fill it in."
        )
    return keys


def _match(keys: pd.Index, among: pd.Index) -> np.ndarray:
    """Match exactly where that works, and else by the folded form if it fits one region alone."""
    found, loose = (
        among.astype(object).get_indexer(keys.astype(object)),
        dict[Hashable, list[int]](),
    )
    for j, key in enumerate(among):
        loose.setdefault(folded(key), []).append(j)
    for i in np.flatnonzero(found < 0):
        if len(candidates := loose.get(folded(keys[i]), [])) > 1:
            raise InputError(
                f"{listing([keys[i]])} could be any of {listing(among[candidates])}. "
                "Say which with rename=."
            )
        found[i] = candidates[0] if candidates else -1
    return found


def _one_cause(
    table: pd.DataFrame,
    shapes: Any,
    on: str | None,
    map_on: str | None,
    extra: pd.Index,
    bare: pd.Index,
) -> str | None:
    """Where most regions fail to match, look for one step that would match most of them."""
    ours, theirs = _keys(table, on, "table").unique(), _keys(shapes, map_on, "map")
    size = min(len(ours), len(theirs))
    if min(len(extra), len(bare)) <= size / 2:
        return None
    fixes: dict[str, int] = {}
    for side, data, name, keys, others, option in (
        ("table", table, on, ours, theirs, "on"),
        ("map", shapes, map_on, theirs, ours, "map_on"),
    ):
        wanted, variable = set(map(folded, others)), "table" if side == "table" else "shapes"
        place = f"{variable}[{name!r}]" if name in data else f"{variable}.index"
        is_numbering = others.dtype.kind in "iu" and others.min() in (0, 1)
        for what, step, trimmed in _trimmings(keys, wanted):
            advice = f"The {side}'s keys {what}. Take it off with {place} = {place}.str.{step}"
            matched = wanted.intersection(map(folded, trimmed))
            if not is_numbering:
                fixes[advice] = len(matched)
            elif others.min() in matched and len(matched) > 0.9 * size:  # both count from there
                fixes[f"{NUMBERING} {advice}"] = len(matched)
        for column, values in data.items():
            # Whole numbers from 0 or 1 would match any numbering of the rows.
            if values.dtype.kind in "Oiu" and values.dtype.name != "geometry":
                found = set(map(folded, values.dropna().astype(str).unique()))
                if not found & {0, 1} or values.astype(str).str.startswith("0").sum() > 1:
                    advice = (
                        f"The {side}'s column {column!r} fits better. Pass {option}={column!r}."
                    )
                    fixes[advice] = len(wanted & found)
    best = max(fixes, key=fixes.__getitem__, default=None)
    return best if best and fixes[best] > max(size / 2, 1) else None


def _trimmings(keys: pd.Index, wanted: set[Hashable]) -> Iterator[tuple[str, str, pd.Index]]:
    """Give ways to shorten the keys: what is in the way, the step that removes it, the result."""
    if not all(isinstance(key, str) for key in keys):
        return
    keys = keys.astype(str)
    cuts = [(key[:i], key[i:]) for key in keys[:: len(keys) // 200 + 1] for i in range(1, len(key))]
    for prefix, _ in Counter(a for a, b in cuts if folded(b) in wanted).most_common(1):
        step = f"removeprefix({prefix!r})"
        yield f"share the prefix {prefix!r}", step, keys.str.removeprefix(prefix)
    for suffix, _ in Counter(b for a, b in cuts if folded(a) in wanted).most_common(1):
        step = f"removesuffix({suffix!r})"
        yield f"share the ending {suffix!r}", step, keys.str.removesuffix(suffix)
    for what, pattern in PARTS.items():
        step = f"replace(r'{pattern}', '', regex=True)"
        yield what, step, keys.str.replace(pattern, "", regex=True)


def _report(extra: pd.Index, bare: pd.Index, most: int = MOST_SHOWN) -> str:
    lines = ["The table and the map do not hold the same regions."]
    for side, keys, others in ("table", extra, bare), ("map", bare, extra):
        if len(keys):
            lines.append(f"Only in the {side} ({count(len(keys), 'region')}):")
        spellings = {str(folded(other)): other for other in others[:20_000]}
        for key in keys[:most]:
            close = difflib.get_close_matches(str(folded(key)), spellings, 2, 0.55)
            close = close or [s for s in spellings if len(s) > 3 and s in str(folded(key))][:2]
            nearest = f"  (nearest: {listing(spellings[one] for one in close)})" * bool(close)
            lines.append(f"  {listing([key])}{nearest}")
        if len(keys) > most:
            lines.append(f"  and {len(keys) - most:,} more")
    return "\n".join(lines)
