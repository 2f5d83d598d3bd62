"""Tables of impacts, for any model that has `Effects`."""

from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array
from spatlearn.core.display import Table
from spatlearn.core.errors import InputError, check_integer, check_level, warn
from spatlearn.core.hypothesis import critical_value, two_sided
from spatlearn.core.working import WorkedTable
from spatlearn.results.effects import KINDS, Effects


def impacts(effects: Effects, draws: int | None = None, seed: Any = None) -> pd.DataFrame:
    """Lay out each row's three impacts with their standard errors and p-values."""
    if draws is None and seed is not None:
        raise InputError("seed= is for simulated standard errors. Give draws= too, or neither.")
    (found, se), notes = effects.delta_method(), list(effects.notes)
    if draws is not None:
        drawn, note = effects.simulate(draws, seed)
        se = drawn.std(axis=0, ddof=1)
        notes.append(f"Standard errors from {note}")
        if _is_wild(drawn):
            notes.append(
                "A few draws of rho close to its bound have huge impacts, and decide these "
                "standard errors, which would change with the seed. Use .impact_intervals()."
            )
            warn(notes[-1])
    if (se[:, 1] == 0).any():  # in the long run, diff(x) has no direct impact either
        which = "An impact" if (se[:, 0] == 0).any() else "An indirect impact"
        notes.append(f"{which} of exactly 0 is an assumption of the model, not a finding.")
    # An impact that the model fixes at zero has no variance, and no evidence against zero.
    z = np.divide(found, se, out=np.zeros_like(se), where=se != 0)
    parts = {"": "estimate", "_se": "se", "_pvalue": "pvalue"}
    columns = {kind + suffix: (kind, part) for kind in KINDS for suffix, part in parts.items()}
    values = np.dstack([found, se, two_sided(z, effects.df)]).reshape(len(found), -1)
    how = "Draws from their estimated distribution carry" if draws else "The delta method carries"
    last = ("Standard errors", f"The coefficients are uncertain. {how} that into the impacts.")
    table = pd.DataFrame(values, _index(effects), list(columns))
    return WorkedTable(table, [*effects.steps(found), last], notes=notes, headers=columns)


def _is_wild(drawn: Array) -> bool:
    """Say whether a standard deviation is half as large again as the percentiles suggest."""
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
    return bool((drawn.std(axis=0) > 1.5 * (high - low) / 3.92 + 1e-12 * np.abs(high)).any())


def intervals(effects: Effects, alpha: float, draws: int, seed: Any) -> pd.DataFrame:
    """Set the delta method's intervals beside percentiles of simulated impacts."""
    check_level(alpha)
    (found, se), (drawn, note) = effects.delta_method(), effects.simulate(draws, seed)
    margin = critical_value(alpha, effects.df) * se
    ends = np.quantile(drawn, [alpha / 2, 1 - alpha / 2], axis=0) + 0.0
    columns = {"estimate": ("", "estimate")}
    columns |= {f"{a}_{b}": (a, b) for a in ("delta", "simulated") for b in ("lower", "upper")}
    values = np.dstack([found, found - margin, found + margin, *ends]).reshape(-1, len(columns))
    table = pd.DataFrame(values, _index(effects, KINDS), list(columns))
    note = f"{100 * (1 - alpha):g}% intervals. The simulated ones are percentiles over {note}"
    return Table(table, notes=[*effects.notes, note], headers=columns)


def by_order(effects: Effects, orders: int) -> pd.DataFrame:
    """Give each row's impacts at each power of W."""
    check_integer("orders", orders)
    index = _index(effects, [*range(orders + 1), "beyond"], "order")
    return Table(pd.DataFrame(effects.by_order(orders).reshape(-1, 3) + 0.0, index, KINDS))


def by_region(effects: Effects, regions: pd.Index) -> pd.DataFrame:
    """Give each region's share in the impacts of one row."""
    direct, received, sent = effects.by_region()
    indirect = {"indirect_to": received - direct, "indirect_from": sent - direct}
    columns = {"direct": direct, **indirect, "total_to": received, "total_from": sent}
    return Table(pd.DataFrame(columns, regions) + 0.0, most_rows=12)


def _index(effects: Effects, within: Any = None, name: str | None = None) -> pd.Index:
    """Label the rows by variable, by each value in at=, and by what lies `within` each."""
    rows = [(move.name, *(value for _, value in move.at)) for move in effects.moves]
    names = [None, *(held for held, _ in effects.moves[0].at)]
    if within is not None:
        rows, names = [(*row, part) for row in rows for part in within], [*names, name]
    if len(names) == 1:
        return pd.Index([row[0] for row in rows])
    # Levels in the order of the rows let pandas look a row up without a warning.
    codes, levels = zip(
        *(pd.factorize(pd.Index(level)) for level in zip(*rows, strict=True)), strict=True
    )
    return pd.MultiIndex(levels, codes, names=names)
