"""What `sl.check` looks for in a panel alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spatlearn.core.errors import count, listing
from spatlearn.diagnostics.panel_effects import surviving, within
from spatlearn.results.panel import EFFECTS
from spatlearn.results.specification import Design

Problems = Iterator[tuple[str, str, str]]  # its kind, what was found, and the remedy


def layout_problems(rows: pd.MultiIndex) -> Problems:
    """Look for repeats, gaps and uneven steps among the pairs of unit and period."""
    (unit, time), units, periods = rows.names, rows.unique(0), rows.unique(1)
    if rows.has_duplicates:
        pairs = listing(rows[rows.duplicated()].unique().tolist())
        found = f"These ({unit}, {time}) pairs have more than one row: {pairs}."
        yield "repeated rows", found, "Keep one row for each, or combine them."
    seen = rows.unique().get_level_values(0).value_counts(sort=False)
    if len(short := seen.index[(seen > 0) & (seen < len(periods))]):
        lacking = periods.difference(rows[rows.get_level_values(0) == short[0]].unique(1))
        found = (
            f"{len(units):,} units in {len(periods):,} periods lack "
            f"{count(len(units) * len(periods) - seen.sum(), 'row')}, of {unit} {listing(short)}. "
            f"The first of these has none for {listing(lacking)}."
        )
        remedy = (
            "Find the rows, leave those units out of the table and of W (w.subset), or fit with "
            "missing='drop'."
        )
        yield "gaps in the panel", found, remedy
    if len(periods) < 2:
        yield "one period", f"{time!r} never changes.", "Treat the table as one map."
    elif jumps := _jumps(periods):
        found = f"The step between periods is longer from {', '.join(jumps[:6])}."
        remedy = "A static model is unharmed. For lag() or dynamic=, use an unbroken run of them."
        yield "uneven periods", found, remedy


def _jumps(periods: pd.Index) -> list[str]:
    """Name the steps that are longer than the shortest. Months and years differ by a few days."""
    if periods.dtype.kind not in "iufM" and not isinstance(periods, pd.PeriodIndex):
        periods = pd.Index(pd.to_numeric(periods.astype(str), errors="coerce"))
        if periods.hasnans:  # text such as "spring" has no known spacing
            return []
    periods = periods.sort_values()
    steps = np.diff(getattr(periods, "asi8", periods.to_numpy()))
    slack = 1.15 if periods.dtype.kind == "M" else 1.001
    names = periods.astype(str)
    return [f"{names[t]} to {names[t + 1]}" for t in np.flatnonzero(steps > slack * steps.min())]


def absorbed_problems(design: Design, effects: str) -> Problems:
    """Look for variables that fixed effects would leave nothing of."""
    kept = surviving(design.X, design, effects)
    if gone := [design.x_names[j] for j in design.varying if j not in kept]:
        found = f"The {EFFECTS[effects]} leave nothing new in {listing(gone)}."
        remedy = "Leave that out of the formula, or choose other effects=, such as 'random'."
        yield "absorbed regressors", found, remedy
    if not within(design.y[:, None], design, effects).any():
        found = f"The {EFFECTS[effects]} leave nothing of {design.y_name!r} to explain."
        yield "absorbed response", found, "Check the column, or choose other effects=."
