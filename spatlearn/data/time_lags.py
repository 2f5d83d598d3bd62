"""Last period's values in a panel: `lag(x)` and `diff(x)` in formulas, and a dynamic model's past.

Each is made a column of the table before the formula is read. It is found by unit and period, so
the order of the rows plays no part.
"""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatlearn.core import formula as formulas
from spatlearn.core import labels
from spatlearn.core.errors import InputError, listing
from spatlearn.data.panel_layout import arrange, key
from spatlearn.weights.matrix import Weights

CALL = re.compile(r"`[^`]*`|(?<![\w.])(lag|diff)\(")
PAST = {"time": ["tau"], "spacetime": ["tau", "eta"]}  # the columns that each dynamic= adds


class Shift(NamedTuple):
    """A column that is a `source` expression as it was `delay` periods ago, or the change since."""

    source: str
    delay: int
    is_change: bool = False


@dataclass(eq=False)
class TimeLags:
    """The columns that a panel's formula needs from earlier periods."""

    unit: str
    time: str
    dynamic: str | None = None
    w: Weights | None = None
    shifts: dict[str, Shift] = field(default_factory=dict)

    def rewrite(self, text: Any) -> Any:
        """Put a column's name in place of each lag() and diff(), in a text or a list of them."""
        if isinstance(text, list | tuple):
            return [self.rewrite(one) for one in text]
        # From the right, so that the inner of two nested calls comes first.
        while isinstance(text, str) and (calls := [m for m in CALL.finditer(text) if m[1]]):
            call = calls[-1]
            end = _closing(text, call.end())
            parts = re.fullmatch(
                r"\s*(.*?)\s*(?:,\s*(?:\w+\s*=\s*)?(-?[\d.]+)\s*)?", text[call.end() : end], re.S
            )
            source, delay = (parts[1], parts[2] or "1") if parts else ("", "")
            if not source or not delay.isdigit() or not int(delay):
                raise InputError(
                    f"Cannot read {text[call.start() : end + 1]!r}. Write {call[1]}(x), or "
                    f"{call[1]}(x, 2) with a whole number of periods above zero."
                )
            name = f"{call[1]}({source.replace('`', '')}{'' if delay == '1' else f', {delay}'})"
            self.shifts[name] = Shift(source, int(delay), call[1] == "diff")
            text = f"{text[: call.start()]}`{name}`{text[end + 1 :]}"
        return text

    def formula(self, formula: Any) -> Any:
        """Rewrite a model's formula, and add the outcome's own past if the model is dynamic."""
        formula = self.rewrite(formula)
        if self.dynamic is None or not isinstance(formula, str) or "~" not in formula:
            return formula
        outcome, _, right = formula.partition("~")
        if taken := [name for name in PAST[self.dynamic] if re.search(rf"\b{name}\b", formula)]:
            raise InputError(
                f"A dynamic model needs the name {listing(taken)}, but the formula has it too. "
                "Rename the column."
            )
        self.shifts["tau"] = Shift(outcome.strip(), 1)
        return f"{outcome}~{right} + {' + '.join(PAST[self.dynamic])}"

    def add_to(self, data: pd.DataFrame) -> pd.DataFrame:
        """Add the columns, and leave out the first periods, which have no past."""
        if not self.shifts:
            return data
        labels.check_table(data)
        units, periods = key(data, "unit", self.unit), key(data, "time", self.time)
        place, data, reach = _numbered(periods, self.time), data.copy(), dict[str, int]()
        rows = pd.MultiIndex.from_arrays([units, place])
        if rows.has_duplicates:
            arrange(data, self.unit, self.time)  # names them
        for name, (source, delay, is_change) in self.shifts.items():
            now = _values(source, data)
            earlier = rows.get_indexer(pd.MultiIndex.from_arrays([units, place - delay]))
            before = now.iloc[earlier].where(earlier >= 0).set_axis(data.index)
            data[name] = now - before if is_change else before
            inner = (reach[one] for one in reach if f"`{one}`" in source)
            reach[name] = delay + max(inner, default=0)
        if max(reach.values()) > place.max():
            raise InputError(
                f"The lags reach back {max(reach.values())} periods, and the table has only "
                f"{place.max() + 1}. Include the earlier periods too."
            )
        data = data[place >= max(reach.values())]
        if self.dynamic == "spacetime" and self.w is not None:
            layout = arrange(data, self.unit, self.time)
            past = layout.stacked(data)["tau"].to_numpy(float).reshape(layout.shape)
            data = data.assign(eta=(past @ layout.weights(self.w).sparse.T).ravel()[layout.places])
        return data


def _closing(text: str, start: int) -> int:
    """Find the bracket that closes the call whose arguments begin at `start`."""
    depth = 1
    for found in re.finditer(r"`[^`]*`|[()]", text[start:]):
        depth += {"(": 1, ")": -1}.get(found[0], 0)
        if not depth:
            return start + found.start()
    raise InputError(f"A bracket is not closed in {text!r}. Add it.")


def _values(source: str, data: pd.DataFrame) -> pd.Series:
    """Evaluate a column or an expression as the left side of a formula would be."""
    if (name := source.strip("`")) in data and data[name].dtype.kind not in "iufb":
        raise InputError(f"{name!r} holds text, which cannot be lagged. Make a column of 0 and 1.")
    matrix = formulas.evaluate(formulas.read(f"{source} ~ 1", data).lhs, data)
    values = pd.DataFrame(np.asarray(matrix, dtype=float), data.index)
    if values.shape[1] != 1:
        raise InputError(f"{source!r} makes several columns, and only one can be lagged at a time.")
    return values[0]


def _numbered(periods: pd.Index, name: str) -> Any:
    """Number each row's period from 0. Refuse periods whose order or spacing is in doubt."""
    known = labels.as_index(periods.unique().tolist())
    known = known[labels.id_order(known)]
    advice = "If each is one step after the last, pass as time= a column that numbers them 1, 2, 3."
    if isinstance(known, pd.PeriodIndex | pd.DatetimeIndex):
        steps = np.diff(known.astype("int64"))
    elif (numbers := pd.to_numeric(known.astype(str), errors="coerce")).notna().all():
        steps = np.diff(numbers)
    elif known.astype(str).str.fullmatch(r"\D*\d{4}(\D{1,2}\d+)*|\D+\d+").all():  # "2019Q1", "t3"
        steps = np.ones(1)
    else:
        raise InputError(
            f"A lag needs to know the order of the periods, and {name!r} holds {listing(known)}. "
            "Pass as time= a column of years or dates, or one that numbers them 1, 2, 3."
        )
    if len(steps) and steps.max() > 1.15 * steps.min():  # months differ in length
        at = int(steps.argmax())
        raise InputError(
            f"A lag needs evenly spaced periods, and {name!r} jumps from {known[at]} to "
            f"{known[at + 1]}. Use an unbroken run of them. {advice}"
        )
    return known.get_indexer(periods)
