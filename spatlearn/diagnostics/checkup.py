"""Look over a table, its map and W, and give each problem a remedy (chapter 22)."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import connected_components

from spatlearn.core import labels
from spatlearn.core.arrays import inverse_cross_product, spans
from spatlearn.core.display import Report, Summarised
from spatlearn.core.distance import Places
from spatlearn.core.errors import InputError, SpatialWarning, check_choice, count, listing
from spatlearn.core.formula import describe_missing, numbers_as_categories
from spatlearn.core.long_tables import is_panel, unit_and_period
from spatlearn.data.time_lags import TimeLags
from spatlearn.diagnostics.panel_checkup import Problems, absorbed_problems, layout_problems
from spatlearn.diagnostics.panel_effects import surviving, within
from spatlearn.models import design as designs
from spatlearn.results.panel import EFFECTS
from spatlearn.weights import Weights, contiguity
from spatlearn.weights.matrix import aligned, check_weights

GAP_CODE = re.compile(r"-?9+[6-9](\.9+)?|-9(\.9+)?|-?(77+|88+)|-([1-6])\4{2,}")
INFLATED = 10  # the usual rule of thumb for a variance inflation factor


@dataclass(frozen=True, repr=False, eq=False)
class Checkup(Summarised):
    """`problems` has a row for each one found: `problem`, `found` and `remedy`."""

    problems: pd.DataFrame
    _checked: Sequence[str]

    @property
    def ok(self) -> bool:
        """Whether nothing was found."""
        return self.problems.empty

    def summary(self) -> Report:
        """List the problems and their remedies."""
        title = "No problem found" if self.ok else f"{count(len(self.problems), 'problem')} found"
        notes = [
            f"{i}. {row.problem.capitalize()}. {row.found} {row.remedy}"
            for i, row in enumerate(self.problems.itertuples(), 1)
        ]
        return Report(title, [("Checked", "; ".join(self._checked))], notes=notes)


def check(
    data: pd.DataFrame,
    w: Weights | None = None,
    *,
    formula: str | None = None,
    coords: Sequence[str] | None = None,
    unit: str | None = None,
    time: str | None = None,
    effects: str | None = None,
) -> Checkup:
    """Report what would spoil a model. Nothing is changed.

    It looks for repeated ids, gaps, likely codes for gaps such as -999, text among numbers, faulty
    shapes and coordinates, islands, and a W that falls into parts. In a panel it looks for
    repeated and absent rows, uneven periods, and regressors that the effects would absorb.

    Parameters
    ----------
    data : DataFrame or GeoDataFrame
        A table indexed by region, or a panel's long table. It is taken for a panel if it has `id`
        and `year` and the ids repeat, or if `unit`, `time` or `effects` is given.
    w : Weights, optional
        Left out, a map of polygons is checked under queen contiguity.
    formula : str, optional
        Only its columns are checked, and its regressors also for near-collinearity.
    coords : pair of str, optional
        The columns of coordinates, for a table without shapes.
    unit, time : str, optional
        A panel's columns, as in `sl.panel`: "id" and "year" unless given.
    effects : str, optional
        A panel's effects, as in `sl.panel`: "unit" unless given.

    Returns
    -------
    Checkup
        `problems` is a table of what was found and its remedy, and `ok` says whether it is empty.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"rate": [5.2, -999, 6.1, 4.8]})
    >>> sl.check(table).problems["problem"].tolist()
    ['likely codes for gaps']
    """
    labels.check_table(data)
    checked = ["ids", "missing values"]
    if is_panel(data, unit, time, effects):
        check_choice("effects", effects := effects or "unit", EFFECTS)
        try:
            rows = unit_and_period(data, unit or "id", time or "year")
        except InputError as error:
            return _checkup([_refusal("unusable units or periods", error)], ["ids"])
        found = [*layout_problems(rows), *_panel_values(data, rows, formula, effects)]
        checked.append(f"a panel of {len(rows.unique(0)):,} units ({EFFECTS[effects]})")
        units = rows.get_level_values(0)
        data = data.set_axis(units)[~units.duplicated()]  # each unit's first row stands for it
    else:
        found = list(_values(data, formula))
    checked += ["regressors"] * (formula is not None)
    placed = data[~data.index.duplicated() & data.index.notna()]
    if coords is None and hasattr(data, "crs"):
        found += _shapes(data)
        placed = placed[~(placed.geometry.isna() | placed.geometry.is_empty)]
        checked += ["shapes", "coordinates"]
    if (coords is not None or hasattr(data, "crs")) and len(placed) > 1:
        found += _places(placed, coords)
        if w is None and coords is None and placed.geom_type.str.contains("Polygon").all():
            with warnings.catch_warnings(action="ignore"):  # they would repeat this report
                w, data = contiguity(placed), placed
    if w is not None:
        found += _links(check_weights(w), data[[]] if effects else data)
        checked.append(f"W ({w.rule})")
    return _checkup(found, checked)


def _checkup(found: list[tuple[str, str, str]], checked: list[str]) -> Checkup:
    return Checkup(pd.DataFrame(found, columns=["problem", "found", "remedy"]), checked)


def _refusal(kind: str, error: InputError) -> tuple[str, str, str]:
    found, _, remedy = str(error).rpartition(". ")
    return (kind, f"{found}.", remedy) if found else (kind, remedy, "")


def _panel_values(
    data: pd.DataFrame, rows: pd.MultiIndex, formula: str | None, effects: str
) -> Problems:
    """Name each row by its unit and period, once any lag() and diff() have been made."""
    lags, data = TimeLags(*rows.names), data[~rows.duplicated()]
    try:
        formula, data = lags.rewrite(formula), lags.add_to(data)
    except InputError as error:
        formula = None
        yield _refusal("unusable formula", error)
    ids = unit_and_period(data, *rows.names).to_flat_index()
    yield from _values(data.set_axis(ids), formula, effects)


def _values(data: pd.DataFrame, formula: str | None, effects: str | None = None) -> Problems:
    try:
        labels.check_ids(labels.as_index(data.index), "the data")
    except InputError as error:
        yield _refusal("repeated or blank ids", error)
    names, design = [name for name in data if data[name].dtype.name != "geometry"], None
    if formula is not None:
        try:
            with warnings.catch_warnings():  # this one is reported below
                warnings.filterwarnings("ignore", ".* looks like numbers", SpatialWarning)
                design = designs.build(formula, data, None, "drop")
            names = [
                n for n in names if n in {*design.x_terms.variables, *design.y_terms.variables}
            ]
            designs.check(design)
        except InputError as error:
            design = None
            yield _refusal("unusable formula", error)
    if gaps := describe_missing(data, names):
        remedy = (
            "Find the values, or fit with missing='drop', which also takes their links out of W."
        )
        yield "missing values", f"{gaps}.", remedy
    doubts = [] if design is None else numbers_as_categories(design.x_terms.formula, data)
    for doubt in doubts:
        found_text, _, remedy = doubt.partition(" of its own. ")
        yield "numbers taken for categories", f"{found_text} of its own.", remedy
    for name in names:
        values = data[name].dropna()
        if values.dtype.kind in "iuf" and (codes := _likely_codes(values)):
            rows = values.isin(codes)
            found = (
                f"{name!r} holds {listing(codes)} for {listing(values.index[rows])}, and otherwise "
                f"runs from {values[~rows].min():,.6g} to {values[~rows].max():,.6g}."
            )
            remedy = f"If that means no value, read the file again with missing={codes}."
            yield "likely codes for gaps", found, remedy
        if not pd.api.types.is_numeric_dtype(values) and len(values):
            stray = values[pd.to_numeric(values.astype(str), errors="coerce").isna()]
            if 0 < len(stray) < 0.2 * len(values):
                found = f"{name!r} is mostly numbers, but holds {listing(stray.unique())}."
                remedy = f"Read the file again with numeric=[{name!r}], or with missing=[...]."
                yield "text among numbers", found, remedy
    if design is None:
        return
    if effects:
        yield from absorbed_problems(design, effects)
    columns = [j for j in surviving(design.X, design, effects) if j in design.varying]
    if len(columns) > 1:
        X = within(design.X[:, columns], design, effects)
        X = X - X.mean(axis=0) * spans(design.X, np.ones(len(X))) * (
            len(design.varying) < design.X.shape[1]
        )
        inflation = np.diag(inverse_cross_product(X / np.linalg.norm(X, axis=0)))
        pairs = zip(columns, inflation, strict=True)
        if high := [
            f"{design.x_names[j]} ({factor:,.0f})" for j, factor in pairs if factor > INFLATED
        ]:
            found = f"The other regressors multiply the variance of: {', '.join(high)}."
            remedy = "Keep one of those that measure the same thing, or centre before squaring."
            yield "near-collinear regressors", found, remedy


def _likely_codes(values: pd.Series) -> list[float]:
    """Find values such as -999 and 99999 that lie far from the rest, or alone below zero."""
    written = {
        value: str(value).removesuffix(".0") for value in values.drop_duplicates().to_numpy()
    }
    suspects = [value for value, text in written.items() if GAP_CODE.fullmatch(text)]
    rest = values[~values.isin(suspects)].astype(float)
    if rest.nunique() < 2:
        return []
    low, high = rest.min(), rest.max()
    far = [
        written[value]
        for value in sorted(suspects)
        if max(low - value, value - high) > 2 * (high - low) or (value < -9 and low >= 0)
    ]
    return [float(text) if "." in text else int(text) for text in far]


def _shapes(data: Any) -> Problems:
    shapes = data.geometry.to_numpy()
    if (blank := shapely.is_missing(shapes) | shapely.is_empty(shapes)).any():
        yield (
            "no shape",
            f"{listing(data.index[blank])} has none.",
            "Supply it, or leave the row out.",
        )
    if (invalid := ~shapely.is_valid(shapes) & ~blank).any():
        reason = shapely.is_valid_reason(shapes[invalid][0]).partition("[")[0].lower()
        found = f"{listing(data.index[invalid])} ({reason})."
        yield "invalid shapes", found, "Repair them with data.geometry = data.make_valid()."


def _places(data: Any, coords: Sequence[str] | None) -> Problems:
    try:
        places = Places(data, coords)
    except InputError as error:
        yield _refusal("impossible coordinates", error)
        return
    if not places.on_sphere and (np.abs(places.points) <= [180, 90]).all():
        found = (
            "Every coordinate could be a longitude or latitude, but distances treat them as planar."
        )
        remedy = "If they are degrees, use data.set_crs('EPSG:4326', allow_override=True)"
        remedy += " on points made from them, and leave out coords=." if coords else "."
        yield "degrees taken for metres", found, remedy
    if len(same := places.coincident()):
        remedy = "Combine the rows if they are one place, or correct the coordinates."
        yield "duplicate places", f"{listing(same)} share a point with another row.", remedy


def _links(w: Weights, data: pd.DataFrame) -> Problems:
    try:
        w = aligned(w, data)
    except InputError as error:
        yield _refusal("ids that differ from W's", error)
    if w.islands:
        remedy = (
            "Close thin gaps with contiguity(snap=...), or use sl.weights.link_islands(w, data)."
        )
        yield "islands", f"No neighbour for {listing(w.islands)}.", remedy
    part = connected_components(w.sparse.copy(), directed=False)[1]
    sizes = np.bincount(part)
    if (sizes > 1).sum() > 1:
        apart = w.ids[(sizes[part] > 1) & (part != sizes.argmax())]
        found = f"W falls into {(sizes > 1).sum():,} parts. Outside the largest: {listing(apart)}."
        remedy = "Nothing spills from one part to another. If it should, use knn or a wider band."
        yield "separate components", found, remedy
