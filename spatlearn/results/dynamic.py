"""A fitted dynamic panel (chapter 23)."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array
from spatlearn.core.display import Table, number
from spatlearn.core.errors import InputError, check_integer, check_level, warn
from spatlearn.core.working import Working, quoted
from spatlearn.estimators.panel.dynamic import persistence
from spatlearn.estimators.panel.transforms import BY_TIME, BY_UNIT
from spatlearn.results.effects import KINDS, Effects
from spatlearn.results.fitted import Facts
from spatlearn.results.impacts import impacts
from spatlearn.results.long_run import LongRun, Response, over_time
from spatlearn.results.meaning import meaning
from spatlearn.results.panel import EFFECTS, PanelFit
from spatlearn.results.result import Refused
from spatlearn.results.specification import check_regressor
from spatlearn.results.variables import Move, caution, moves, shared
from spatlearn.weights.spectrum import check_dense

BY_CD = "sl.cd_test(fit, w) tests the residuals of neighbours."


class DynamicFit(PanelFit):
    """A panel with last period's y among its regressors. `params` holds `tau`, and any `eta`."""

    before: Array  # the parameters before the correction

    as_estimated: Any = Refused("likelihood profile", "Its estimates are not at the peak.")
    cross_section: Any = Refused("LM tests", BY_CD)
    moran_test: Any = Refused("known distribution of Moran's I", BY_CD)

    @property
    def uncorrected(self) -> pd.Series:
        """The coefficients before the correction for Nickell's bias."""
        return pd.Series(self.before, self.params.index, name="uncorrected", copy=True)

    @property
    def is_stable(self) -> bool:
        """Whether a shock dies away. With a row-standardised W that needs tau + rho + eta < 1."""
        return self._persistence < 1

    def response(
        self,
        name: str,
        periods: int = 10,
        *,
        permanent: bool = False,
        alpha: float = 0.05,
        draws: int = 1000,
        seed: Any = 0,
    ) -> pd.DataFrame:
        """Follow the impacts of one regressor through the periods after it rises by 1.

        Parameters
        ----------
        name : str
            The regressor. Any `lag()` or `diff()` of it in the formula moves with it.
        periods : int, default 10
            How many periods to follow, after the one in which it rises.
        permanent : bool, default False
            Whether it stays up. If it does, the path runs from the short-run impacts towards the
            long-run ones. If not, it falls back after one period, and the path sums to those.
        alpha : float, default 0.05
            One less the level of the intervals.
        draws : int, default 1000
            How many sets of coefficients to draw for the intervals.
        seed : int or random generator, default 0
            Fixes those draws.

        Returns
        -------
        DataFrame
            A row for each period from 0. The columns are `direct`, `indirect` and `total`, each
            with a `_lower` and an `_upper` percentile.

        Examples
        --------
        >>> states = sl.datasets.load("cigar")
        >>> w = sl.datasets.weights("cigar").standardize()
        >>> fit = sl.panel("log(sales) ~ log(price / cpi)", states, w, model="sar",
        ...                effects="twoway", dynamic="time")
        >>> fit.response("log(price / cpi)", 2)["total"].round(2).tolist()
        [-0.26, -0.23, -0.21]
        """
        check_integer("periods", periods)
        check_level(alpha)
        if self.w is not None:
            check_dense(self.w.n, "The path of a shock", "Its two ends are in .impacts(horizon=).")
        rows = moves(self.design, "term", warns=False)
        check_regressor(name, {s: 0 for move in rows for s, _, _ in over_time(self.design, move)})
        if words := caution(self.design, [name]):
            warn(
                words.replace(
                    "For the impact of a variable, pass", "For its two ends, use .impacts with"
                )
            )
        effects = Response(self, rows, name, periods, permanent)
        drawn, note = effects.simulate(draws, seed)
        ends = np.quantile(drawn, [alpha / 2, 1 - alpha / 2], axis=0)
        values = np.dstack([effects.at(effects.params[None])[0], *ends]).reshape(periods + 1, -1)
        parts = {"": "estimate", "_lower": "lower", "_upper": "upper"}
        columns = {kind + end: (kind, part) for kind in KINDS for end, part in parts.items()}
        table = pd.DataFrame(values + 0.0, pd.RangeIndex(periods + 1, name="period"), list(columns))
        rise = "from period 0 on" if permanent else "in period 0 only"
        notes = [f"{name} is higher by 1 {rise}. {100 * (1 - alpha):g}% intervals, over {note}"]
        return Table(
            table, notes=notes + ([] if self.is_stable else [self.instability]), headers=columns
        )

    def explain(self) -> Working:
        """Show the steps of this estimate with its own numbers, and what the result means."""
        (T, n), past = self.layout.shape, list(self.params.index[list(self.design.past)])
        parts = {
            r"\tau y_{t-1}": True,
            r"\eta Wy_{t-1}": "eta" in past,
            r"\rho Wy_t": self.terms.lag,
            r"X_t\beta": True,
            r"WX_t\theta": self.terms.durbin,
            r"\mu": self.effects in BY_UNIT,
            "c_t": self.effects in BY_TIME,
        }
        out, names = Working(), past + list(self.estimate.spatial)
        words = f"The response is {quoted(self.design.y_name)}, in {n:,} units and {T:,} periods."
        out.step("The model", f"{words} The period before them gives the first lag.")
        out.show(
            " + ".join(["y_t = " + " + ".join(p for p in parts if parts[p]), r"\varepsilon_t"])
        )
        out.step("A first estimate", f"Fit it as a static panel ({EFFECTS[self.effects]}).")
        out.show(*[(rf"\{name}", self.uncorrected[name]) for name in names])
        if self._is_corrected:
            words = "A unit's mean holds all of its errors, so removing it biases those estimates."
            out.step("The correction", f"{words} Add back the part of that bias of order $1/T$.")
            out.show(*[(rf"\hat\{name}", self.params[name]) for name in names])
        words = f"In the pattern that fades most slowly, {number(self._persistence)} of a shock"
        out.step("Stability", f"{words} is left after a period. Under 1 is stable.")
        meaning(self, out)
        if self.design.varying:
            out.say("Those changes come in the same period: they are the short run.")
        with suppress(InputError):  # the summary, or the lines above, say why there are none
            rows = moves(self.design, "variable" if shared(self.design) else "term")
            for name, row in impacts(self.long_run_map(rows)).iterrows():
                out.say(
                    f"If {quoted(name)} stays higher, the changes settle at "
                    f"{number(row['direct'])} at home and {number(row['total'])} in all."
                )
        return out

    @property
    def instability(self) -> str:
        """Why the process is not stable, in a sentence."""
        names = [name for name in ("tau", "rho", "eta") if name in self.params]
        total = self.params[names].sum()
        why = f"each period can multiply a shock by {self._persistence:.4g}"
        if total >= 1 and (self.w is None or self.w.style == "row"):
            why = f"{' + '.join(names)} = {total:.4g}, which is not under 1"
        return f"The process is not stable: {why}."

    @property
    def method_name(self) -> str:
        plain = super().method_name.replace("maximum", "quasi-maximum")
        return f"bias-corrected {plain}" if self._is_corrected else plain

    def impact_map(self, moves: list[Move]) -> Effects:
        effects = super().impact_map(moves)
        effects.notes = ("These are short-run impacts: those in the period of the change.",)
        return effects

    def long_run_map(self, moves: list[Move]) -> Effects:
        """Give the map from the parameters to the long-run impacts of these moves."""
        if not self.is_stable:
            raise InputError(
                f"{self.instability} A shock never dies away, so there is no long run. Use "
                ".impacts() for the short run, or .response(name) for the first periods."
            )
        return LongRun(self, moves)

    @property
    def _is_corrected(self) -> bool:
        return not np.array_equal(self.before, self.estimate.params)

    @property
    def _persistence(self) -> float:
        tau, eta = np.append(self.estimate.beta[list(self.design.past)], 0)[:2]
        return persistence(self.w, tau, eta, self.rho)

    @property
    def _title(self) -> str:
        return f"Dynamic {super()._title[0].lower()}{super()._title[1:]}"

    def _facts_of_fit(self) -> Facts:
        verdict = "stable" if self.is_stable else "not stable"
        return [("Largest root", f"{number(self._persistence)} ({verdict})")]

    def _reminders(self) -> list[str]:
        notes = ["A coefficient is not the whole effect: see .impacts(horizon='short') and 'long'."]
        if self._is_corrected:
            notes.append("The log-likelihood is that of the estimates before their correction.")
        return notes

    def figures(self) -> dict[str, float]:
        return super().figures() | {
            f"uncorrected:{name}": v for name, v in self.uncorrected.items()
        }
