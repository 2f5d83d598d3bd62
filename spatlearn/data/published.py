"""Figures printed in published examples, and how ours compare with them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from typing import Any

import pandas as pd

from spatlearn.core.display import Report, Summarised, Table, number
from spatlearn.core.errors import InputError, listing, suggest
from spatlearn.core.resources import resource

VERDICTS = {
    "ok": "agrees",
    "reference": "agrees with reference",
    "misprint": "misprint",
    "unrecoverable": "cannot be recovered",
}
LM_NAMES = {"robust_lm_error": "rlm_error", "robust_lm_lag": "rlm_lag", "sarma": "lm_sarma"}


@cache
def ledger() -> pd.DataFrame:
    """Read every published figure. See datasets/published/README.md for the columns."""
    files = sorted(resource("datasets/published").glob("*.csv"))
    table = pd.concat([pd.read_csv(f, dtype=str, keep_default_na=False) for f in files])
    return table.assign(recomputed=pd.to_numeric(table["recomputed"])).reset_index(drop=True)


def published(example: str, model: str) -> "Published":
    """Look up the figures that a book or a paper prints for one model.

    Parameters
    ----------
    example : str
        The example, such as "columbus". The book's page of published figures lists them.
    model : str
        One of its models, such as "ols" or "sdm-ml". If there is none of that name, the
        error lists them.

    Returns
    -------
    Published
        The figures. It displays them all, holds them as `table`, and can `compare` them
        with your own.

    Examples
    --------
    >>> figures = sl.published("columbus", "ols")
    >>> figures.table.loc["coef:inc", "printed"]
    '-1.5973'
    """
    rows = ledger()
    for name, value in ("example", example), ("model", model):
        if value not in set(rows[name]):
            known = rows[name].unique()
            hint = suggest(value, known) if name == "example" else f"It has {listing(known, 25)}."
            raise InputError(f"There are no published figures for the {name} {value!r}. {hint}")
        rows = rows[rows[name] == value].drop(columns=name)
    return Published(example, model, rows.set_index("quantity"))


@dataclass(frozen=True, repr=False, eq=False)
class Published(Summarised):
    """The figures of one published model. `table` holds them all."""

    example: str
    model: str
    table: pd.DataFrame

    def summary(self) -> Report:
        """Show every figure."""
        return Report(f"Published figures: {self.example}, {self.model}", table=self.table)

    def compare(self, *results: Any, only: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Set the printed figures beside your own, with a verdict on each.

        Parameters
        ----------
        *results : fit, TestResult, DataFrame, Series or dict
            Whatever supplies your figures: a fit, a test, a table from `lm_tests` or `impacts`,
            a spatial lag, or a dict of figures by name.
        only : str or list of str, optional
            The figures to show, by name and with wildcards, as in `["rho", "coef:*"]`.
            Reference values that the source did not print appear when picked, or when it
            printed nothing.

        Returns
        -------
        DataFrame
            A row for each figure that both sides have, with the columns `printed`, `ours`,
            `verdict` and `note`.

        Examples
        --------
        >>> columbus = sl.datasets.load("columbus")
        >>> fit = sl.ols("crime ~ inc + hoval", columbus)
        >>> table = sl.published("columbus", "ols").compare(fit, only="coef:*")
        >>> table["verdict"].tolist()
        ['agrees', 'agrees', 'agrees']
        """
        ours: dict[str, float] = {}
        for result in results:
            ours |= figures(result)
        rows = self.table[self.table.index.isin(list(ours))]
        if rows.empty:
            raise InputError(
                f"These results supply none of the figures of {self.example}, {self.model}: "
                f"{listing(self.table.index, 12)}. Check the example, the model and the formula."
            )
        if only is not None:
            rows = rows.loc[_pick(rows.index, [only] if isinstance(only, str) else only)]
        elif (rows["printed"] != "").any():
            rows = rows[rows["printed"] != ""]
        lines, remarks = {}, dict[str, list[str]]()
        for name, row in rows.iterrows():
            verdict, note = VERDICTS[row["status"]], row["note"]
            if math.isnan(row["recomputed"]):  # the data behind it are not ours
                lines[name] = row["printed"], ours[name], verdict, note
                continue
            # p-values far in the tail magnify the last digits of their statistic
            loose = name.startswith("p:") or "test to relative" in note
            tolerance = 1e-3 if loose else 1e-5
            if not math.isclose(ours[name], row["recomputed"], rel_tol=tolerance):
                if row["status"] != "unrecoverable" or not note.startswith("simulated"):
                    verdict, note = "differs", _difference(name, row["recomputed"])
            elif row["status"] == "ok" and re.search("optimiser|2e-16|numerical optimum", note):
                note = ""  # about digits beyond the five that are shown
            elif row["status"] == "ok" and "rounding" in note:
                verdict = "agrees, to rounding"
            shown = row["printed"] or f"({number(row['recomputed'], 5)})"
            lines[name] = shown, ours[name], verdict, note
            if note:
                remarks.setdefault(note.partition("; test to")[0], []).append(name)
        table = pd.DataFrame.from_dict(
            lines, orient="index", columns=["printed", "ours", "verdict", "note"]
        )
        notes = [f"{_several(names)}: {note}." for note, names in remarks.items()]
        if (rows["printed"] == "").any():
            notes.insert(0, "A figure in brackets was not printed: it is our reference value.")
        return Table(table, notes=notes, digits=5, footnoted=["note"])


def _several(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 4 else f"{names[0]} and {len(names) - 1} more"


def _difference(name: str, expected: float) -> str:
    check = "the data, the formula and W"
    if name.startswith(("se:", "z:", "p:")) and name != "p:moran":
        check += ", and whether the source's standard errors rest on a shortcut"
    if name == "p:moran":
        check = "that the test is one-sided (alternative='greater'), then " + check
    return f"expected {expected:.5g}; check {check}"


def _pick(names: pd.Index, patterns: Sequence[str]) -> list[str]:
    picked = []
    for pattern in patterns:
        found = [name for name in names if fnmatchcase(name, pattern)]
        if not found:
            raise InputError(
                f"No figure named {pattern!r} is both published and among these results. "
                f"{suggest(pattern, names)}"
            )
        picked += found
    return list(dict.fromkeys(picked))


def figures(result: Any) -> dict[str, float]:
    """Name the numbers of a result as the table of published figures names them."""
    if hasattr(type(result), "figures"):
        return result.figures()
    if isinstance(result, Mapping):
        return dict(result)
    if isinstance(result, pd.Series) and str(result.name).startswith("W_"):
        return {f"lag_{result.name[2:]}:{id}": value for id, value in result.items()}
    found: dict[str, float] = {}
    if isinstance(result, pd.DataFrame) and "cluster" in result:
        letter = "G" if "hot spot" in result["cluster"].cat.categories else "I"
        table = result.rename(columns={"statistic": letter})[[letter, "expected", "variance", "z"]]
        found = {f"{name}:{id}": x for name, column in table.items() for id, x in column.items()}
    elif isinstance(result, pd.DataFrame) and {"observed", "error"} <= set(result):
        found = {"loo_rmse": (result["error"] ** 2).mean() ** 0.5}
        found["loo_mean_error"] = result["error"].mean()
        if "z" in result:
            found["loo_mean_z2"] = (result["z"] ** 2).mean()
    elif isinstance(result, pd.DataFrame) and "prediction" in result:
        table = result.rename(columns={"prediction": "pred", "variance": "var"})
        found = {f"{name}:{id}": x for name, column in table.items() for id, x in column.items()}
    elif isinstance(result, pd.DataFrame) and {"statistic", "pvalue"} <= set(result):
        after_lag_model = list(result.index) == ["lm_error"]
        for test, row in result.iterrows():
            name = "lm_resid" if after_lag_model else LM_NAMES.get(test, test)
            found |= {name: row["statistic"], f"p:{name}": row["pvalue"]}
    elif isinstance(result, pd.DataFrame) and "total_pvalue" in result:
        for name, row in result.iterrows():
            for kind in "direct", "indirect", "total":
                for prefix, suffix in ("", ""), ("se:", "_se"), ("p:", "_pvalue"):
                    found[f"{prefix}{kind}:{name}"] = row[kind + suffix]
    else:
        raise InputError(
            f"Cannot find published figures in a {type(result).__name__}. Pass a fit, a test, "
            "fit.impacts(), w.lag(data[column]), or a dict such as {'rho': 0.4}."
        )
    return found
