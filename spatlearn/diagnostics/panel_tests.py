"""The table of tests that a paper on a spatial panel reports (chapter 16)."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from spatlearn.core.arrays import independent_columns
from spatlearn.core.errors import InputError, SpatialWarning, check_choice, listing
from spatlearn.core.hypothesis import TestResult, upper_tail, upper_tail_test
from spatlearn.core.working import Step, WorkedTable
from spatlearn.diagnostics import panel_effects
from spatlearn.diagnostics.common_factor import common_factor_test
from spatlearn.diagnostics.hausman import hausman
from spatlearn.diagnostics.lagrange_multiplier import lm_tests
from spatlearn.diagnostics.refitting import new_lags, refit
from spatlearn.diagnostics.restrictions import lags_time_effects, lr_test, wald_test
from spatlearn.estimators.panel.transforms import BY_TIME
from spatlearn.models import panel as panels
from spatlearn.models.standard_errors import Cov
from spatlearn.results.fitted import Fitted
from spatlearn.results.panel import EFFECTS, PanelFit
from spatlearn.results.specification import Design
from spatlearn.weights.matrix import Weights, check_weights

GROUPS = {
    "pooled": "Pooled",
    "unit": "Unit effects",
    "time": "Time effects",
    "twoway": "Two-way effects",
}
LM = {
    "lm_lag": "LM lag",
    "lm_error": "LM error",
    "robust_lm_lag": "Robust LM lag",
    "robust_lm_error": "Robust LM error",
}
Tests = Iterator[tuple[str, TestResult]]


def panel_tests(
    formula: str,
    data: pd.DataFrame,
    w: Weights,
    *,
    unit: str = "id",
    time: str = "year",
    effects: str = "unit",
    method: str = "ml",
    cov: Cov = "classic",
) -> pd.DataFrame:
    """Run the usual tests of a spatial panel, and set them out in one table (chapter 16).

    - LM tests for a spatial lag and a spatial error, plain and robust, after least squares with
      each kind of fixed effects and with none.
    - F tests of the unit effects and of the time effects, each in the presence of the other.
    - Hausman's and Mundlak's tests of random against fixed unit effects in the Durbin model.
      Prefer Mundlak's: with few units, Hausman's rejects too often or has no p-value.
    - Wald and LR tests of the Durbin model (SDM) against the SAR and against the SEM.

    Parameters
    ----------
    formula : str
        The response and the regressors, as in "log(gsp) ~ log(emp) + unemp".
    data : DataFrame
        A balanced long table: one row for each unit in each period, with no missing value.
    w : Weights
        Who neighbours whom among the units, in every period.
    unit : str, default "id"
        The column, or level of the index, that holds the ids of W.
    time : str, default "year"
        The column, or level of the index, that holds the periods.
    effects : {"unit", "time", "twoway", "random", "pooled"}, default "unit"
        The effects of the Durbin model, as in `sl.panel`. With "time" or "twoway", the tests of
        random unit effects have a dummy for each period.
    method : {"ml", "gmm"}, default "ml"
        How the Durbin model is fitted for the Wald tests. Some choices of `cov` need "gmm".
    cov : str or a choice from sl.cov, default "classic"
        The standard errors of the Wald tests, as in `sl.panel`. With any but "classic", Mundlak's
        test is clustered by unit. The other tests always assume independent errors of one variance.

    Returns
    -------
    DataFrame
        The `statistic`, `df` and `pvalue` of each test, indexed by group and test. An F test, as
        Mundlak's is, has two `df`. Its `explain()` reads the table, and `sl.tabulate` exports it.

    Examples
    --------
    >>> states = sl.datasets.load("munnell")
    >>> w = sl.datasets.weights("munnell").standardize()
    >>> formula = "log(gsp) ~ log(pc) + log(emp)"
    >>> tests = sl.panel_tests(formula, states, w, effects="twoway")
    >>> tests.loc["SDM against SEM"]["statistic"].round(1).to_dict()
    {'Wald': 1.8, 'LR': 1.8}
    """
    check_choice("effects", effects, panel_effects.TESTABLE)
    fit = partial(panels.panel, formula, data, unit=unit, time=time)
    plain, pooled = fit(effects=effects), fit(effects="pooled").design
    lagged = new_lags(plain.design, check_weights(w))
    sdm = refit(plain, "sdm", w, lagged)
    as_asked = fit(w, model="sdm", effects=effects, lagged=lagged, method=method, cov=cov)
    designs = {kind: panel_effects.with_effects(pooled, kind) for kind in GROUPS}
    if not designs["twoway"].x_names:
        raise InputError(
            "These tests need a regressor that varies both within units and within periods. Add "
            "one to the formula."
        )
    fits = {kind: panels.fit("ols", design, "ols") for kind, design in designs.items()}
    clustered = None if as_asked.cov_type == "classic" else fit(effects="pooled", cov="cluster")
    groups = {GROUPS[kind]: dict(_lm(one, w)) for kind, one in fits.items()}
    groups["Fixed effects"] = {
        "F unit": _f(fits["time"], fits["twoway"], "unit"),
        "F time": _f(fits["unit"], fits["twoway"], "time"),
    }
    groups["Random effects"] = dict(_random(pooled, w, effects in BY_TIME, clustered))
    groups["SDM against SAR"] = {
        "Wald": wald_test(as_asked, sdm.design.z_names[len(sdm.design.x_names) :]),
        "LR": lr_test(refit(plain, "sar", w), sdm),
    }
    notes = [
        "The tests above Hausman's follow least squares, and each F allows for the other effects. "
        "Hausman's and Mundlak's are of random against fixed unit effects in the SDM"
        f"{', with period dummies' if effects in BY_TIME else ''}. The SDM tested against the SAR "
        f"and the SEM has {'no effects' if effects == 'pooled' else EFFECTS[effects]}.",
        f"W: {w.description}.",
    ]
    if effects == "random" or lags_time_effects(sdm.design):
        why = "random effects" if effects == "random" else "time effects and unequal row sums in W"
        notes.append(f"With {why} the SDM does not contain the SEM, so that test is left out.")
    else:
        groups["SDM against SEM"] = {
            "Wald": common_factor_test(as_asked, kind="wald"),
            "LR": common_factor_test(sdm, kind="lr"),
        }
    if clustered:
        notes.append(
            f"The Wald tests use {as_asked.cov_type} standard errors, and Mundlak's is clustered "
            "by unit. The others assume independent errors of one variance."
        )
    for kind, design in designs.items():
        if gone := [name for name in pooled.regressors if name not in design.x_names]:
            notes.append(f"{GROUPS[kind]} absorb {listing(gone)}.")
    test = groups["Random effects"]["Hausman"]
    if np.isnan(test.pvalue) or "Caution" in dict(test.facts):
        notes.append(
            "Hausman's is unreliable here, since the difference between the covariances is not "
            "positive definite. Read Mundlak's."
        )
    elif test.pvalue < 0.05 < groups["Random effects"]["Mundlak"].pvalue:
        notes.append("With few units Hausman's rejects too often, so prefer Mundlak's.")
    rows = {
        (group, name): (test.statistic, _df(test), test.pvalue)
        for group, tests in groups.items()
        for name, test in tests.items()
    }
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows))
    table.columns = pd.Index(["statistic", "df", "pvalue"])
    return WorkedTable(table, _steps(groups, fits), notes=notes)


def _df(test: TestResult) -> int | str | None:
    return ", ".join(map(str, test.df)) if isinstance(test.df, tuple) else test.df


def _lm(fit: Fitted, w: Weights) -> Tests:
    found = lm_tests(fit, w)
    for key, name in LM.items():
        if key in found.index:  # else lm_tests has warned
            statistic, _, p = found.loc[key]
            yield name, TestResult(name, "the spatial term is not needed", statistic, p, 1)


def _rss(fit: PanelFit) -> float:
    return float((fit.resid**2).sum())


def _f(without: PanelFit, both: PanelFit, kind: str) -> TestResult:
    """The F test of the dummies. Likelihoods under different effects cannot be compared."""
    q = without.df_resid - both.df_resid
    F = (_rss(without) - _rss(both)) / q / (_rss(both) / both.df_resid) if q else np.nan
    null, finding = f"there are no {kind} effects", f"{kind} effects are needed"
    df = (q, both.df_resid)
    return upper_tail_test("F test", F, df, null=null, finding=finding, key="f", steps=[])


def _random(pooled: Design, w: Weights, by_time: bool, clustered: Fitted | None) -> Tests:
    """Test random against fixed unit effects in the Durbin model, in two ways."""
    fixed = panel_effects.with_effects(pooled, "twoway" if by_time else "unit")
    sdm = refit(panels.fit("ols", fixed, "ols"), "sdm", w, new_lags(fixed, w))
    design = replace(pooled, w=sdm.w, effects="random")
    design = panel_effects.with_period_dummies(design) if by_time else design
    with warnings.catch_warnings():  # the table's notes say what matters of these
        warnings.filterwarnings("ignore", "The Hausman|The variance of the unit", SpatialWarning)
        random = panel_effects.fit_like(sdm, design)
        test = hausman(sdm, random)
        # The unit means join [X, WX], all as plain regressors of a lag model.
        design = replace(design, X=random.design.Z, x_names=random.design.z_names)
        means = panel_effects.group_means(sdm.design.Z, design, 0)
        wider = panel_effects.with_columns(design, means, [f"({x})" for x in sdm.design.z_names])
        if clustered:
            wider = replace(wider, effects="pooled", cov=clustered.design.cov)
        wald = wald_test(panels.fit("sar", wider, "ml"), wider.x_names[len(design.x_names) :])
    yield "Hausman", test
    yield "Mundlak", _as_f(wald, wider)


def _as_f(wald: TestResult, design: Design) -> TestResult:
    """Only the n unit means inform Mundlak's test, so count degrees of freedom among those."""
    assert design.layout is not None and isinstance(wald.df, int)
    means, n = panel_effects.group_means(design.X, design, 0), len(design.layout.units)
    df = (wald.df, n - len(independent_columns(means)))
    F = wald.statistic / df[0] * df[1] / n if df[1] else np.nan
    return replace(wald, statistic=F, df=df, pvalue=upper_tail(F, df))


def _steps(groups: dict[str, dict[str, TestResult]], fits: dict[str, PanelFit]) -> list[Step]:
    def reading(*names: str) -> str:
        parts = []
        for group in names:
            if group in groups:
                rejected = [name for name, test in groups[group].items() if test.pvalue < 0.05]
                parts.append(f"{group}: {', '.join(rejected) or 'none'}.")
        return f"These reject at 5%. {' '.join(parts)}"

    names = {
        "time": r"\text{without unit effects, }RSS_0",
        "unit": r"\text{without time effects, }RSS_0",
        "twoway": "RSS_1",
    }
    sums = [(name, _rss(fits[kind])) for kind, name in names.items()]
    return [
        (
            "Which effects to keep",
            "Each $F$ sets the two-way regression against one without the $q$ dummies of that "
            "kind, and a rejection keeps them. Spatial dependence alone can make the test of time "
            f"effects reject, but keeping them costs little. {reading('Fixed effects')}",
            r"F = [(RSS_0 - RSS_1)/q]/[RSS_1/df_1]",
            *sums,
        ),
        (
            "Fixed or random",
            "Random unit effects must be uncorrelated with the regressors. Hausman's test compares "
            "the two sets of estimates. Mundlak's adds the unit means of $X$ and $WX$ to the model "
            "and tests them. A rejection favours fixed effects. Prefer Mundlak's, since with few "
            f"units Hausman's rejects too often. {reading('Random effects')}",
        ),
        (
            "Spatial dependence",
            "Read the LM tests under the effects that you keep, since effects that are left out "
            "can pass for spatial dependence. Either term can make both plain tests reject; each "
            f"robust test allows for the other term. {reading(*GROUPS.values())}",
        ),
        (
            "Simplifying the Durbin model",
            r"It is the SAR if $\theta = 0$, and the SEM if $\theta = -\rho\beta$. Keep it if both "
            "are rejected. Where a clustered Wald test and the LR test disagree, trust the first: "
            "the LR test takes a unit's errors to be independent over time. "
            + reading("SDM against SAR", "SDM against SEM"),
        ),
    ]
