"""A fit's spatial parameters and impacts, read aloud."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spatlearn.core.display import number, pvalue
from spatlearn.core.errors import InputError
from spatlearn.core.working import Working, quoted
from spatlearn.results.fitted import Fitted
from spatlearn.results.impacts import impacts
from spatlearn.results.variables import Move, moves, shared


def readable_impacts(fit: Fitted) -> Iterator[tuple[Move, pd.Series]]:
    """Give the impacts by term or, if a variable is in several terms, by variable."""
    found = moves(fit.design, "variable" if shared(fit.design) else "term")
    rows = impacts(fit.impact_map(found)).iterrows()
    return ((move, row) for move, (_, row) in zip(found, rows, strict=True))


def through(fit: Fitted, move: Move) -> str:
    """Name the terms that a variable acts through, if they are several."""
    if move.base is not None or len(move.columns) == 1:
        return ""
    names = [quoted(fit.design.x_names[j]) for j in move.columns]
    return (
        f"{quoted(move.name)} acts through {', '.join(names[:-1])} and {names[-1]}, so its effect "
        "differs from region to region. These are averages, and hold for small steps. "
    )


def meaning(fit: Fitted, out: Working) -> None:
    """Read the spatial parameters and the impacts aloud."""
    y, w = quoted(fit.design.y_name), fit.w
    out.step(
        "What it means", "These are associations. They are effects only if the model is right."
    )
    for name, subject in ("rho", y), ("lambda", "the error"):
        if name in fit.terms.spatial_names:
            value, p = fit.params[name], fit.pvalues[name]
            test = "" if np.isnan(p) else f" (p-value {pvalue(p)})"
            out.say(
                rf"$\hat\{name}$ is {number(value)}{test}: in each region, {subject} moves "
                f"{'with' if value > 0 else 'against'} its spatial lag."
            )
    for doubt in fit.cautions:
        out.say(doubt)
    if not fit.design.varying:
        return
    if w is not None and fit.terms.lag and not w.spectrum.admits(fit.rho):
        out.say("The coefficients are not the whole effects, and no impacts can be given here.")
        return
    try:
        rows = readable_impacts(fit)
    except InputError as reason:
        out.say(f"No impacts can be given. {quoted(reason)}")
        return
    for move, row in rows:
        change = "One more unit of" if move.base is None else "A switch from the base to"
        words = through(fit, move) + (
            f"{change} {quoted(move.name)} in one region goes with a change of "
            f"{number(row['direct'])} in its own {y} (p-value {pvalue(row['direct_pvalue'])})"
        )
        if row["indirect_se"]:
            words += (
                f", and of {number(row['indirect'])} summed over all other regions (p-value "
                f"{pvalue(row['indirect_pvalue'])}): {number(row['total'])} in all, on average."
            )
        else:
            words += ". The model assumes that it changes nothing elsewhere."
        out.say(words)
