"""Every estimator, through every operation, diagnostic, table and plot.

Each works, or raises an `InputError` whose advice works. Estimators and operations are found
among the exports, so a new one joins by being exported.
"""

import inspect
import pickle
import re
import typing

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from estimator_grid import IV, RELEASED, WORLD, fitted

import spatlearn as sl
from spatlearn.estimators.estimate import Estimate, Likelihood
from spatlearn.results.fitted import Fitted
from spatlearn.results.result import Refused, Result

pytestmark = pytest.mark.filterwarnings("ignore::spatlearn.SpatialWarning")
# What to pass for a required argument, by its name.
ARGUMENTS = {"w": "w", "omega": "'size'", "endog": "'q'", "instruments": "['z', 'v']"}
ARGUMENTS |= {"name": "'x'", "restrictions": "'x = 0'", "data": "table", "fit": "fit", "y": "fit"}
ARGUMENTS |= {"a": "simple", "b": "fit", "fits": "{'simple': simple, 'this': fit}"}


def call_of(prefix, function, **given):
    parameters = inspect.signature(function).parameters.values()
    needed = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    values = ARGUMENTS | given
    return f"{prefix}({', '.join(f'{n}={values[n]}' for n in needed if n != 'self')})"


def exported(module):
    found = ((name, getattr(module, name)) for name in module.__all__)
    return [(name, thing) for name, thing in found if inspect.isfunction(thing)]


def estimators():
    for name, function in exported(sl):
        returned = typing.get_type_hints(function).get("return")
        if inspect.isclass(returned) and issubclass(returned, Result):
            table = "long" if "unit" in inspect.signature(function).parameters else "d"
            formula = "'b ~ x + q'" if "Binary" in returned.__name__ else "f"
            yield call_of(f"sl.{name}", function, formula=formula, data=table)


def subclasses(cls):
    return [cls, *(one for child in cls.__subclasses__() for one in subclasses(child))]


def operations():
    declared = list(vars(Result))
    for name in declared[: declared.index("estimate")]:  # the rest are asked by diagnostics
        supplied = (vars(cls).get(name) for cls in subclasses(Result))
        method = next(filter(inspect.isfunction, supplied), None)
        if isinstance(vars(Result)[name], Refused):
            yield call_of(f"fit.{name}", method) if method else f"fit.{name}"
    yield from (f"fit.{name}" for name in "params bse tvalues pvalues resid fittedvalues".split())
    yield from ["fit.summary()", "fit.explain()", "fit._repr_html_()", "fit.figures()"]
    yield from ["fit.impacts(by='variable').explain()", "fit.impacts(at={'x': [0, 1]}, draws=20)"]
    yield from ["fit.predict(table)", "fit.predict(table, w)", "fit.predict(kind='signal')"]
    yield from ["fit.predict(kind='trend')", "pickle.loads(pickle.dumps(fit))"]
    for prefix, module in ("sl", sl), ("sl.plot", sl.plot), ("sl.explore", sl.explore):
        for name, function in exported(module):
            names = inspect.signature(function).parameters.keys()
            if names & {"fit", "fits", "a"} or (prefix == "sl" and "y" in names and "w" in names):
                yield call_of(f"{prefix}.{name}", function)


EXPORTED, OPERATIONS = list(estimators()), list(operations())
COVERED = "cov=sl.cov.cluster('state')"
FURTHER = [
    "sl.panel(f, long, w, model='sdm', effects='twoway', dynamic='spacetime')",
    "sl.panel(f, long, band, model='sar', effects='twoway', dynamic='time', cov='cluster')",
    "sl.panel('y ~ x + lag(q)', long, effects='unit', dynamic='time')",
    "sl.panel('y ~ x + diff(q)', long, w, model='slx')",
    "sl.panel(f, longer, w, model='slx', effects='factors')",
    f"sl.iv(f, d, {IV}, {COVERED})",
    f"sl.ols(f, d, weights='size', {COVERED})",
    f"sl.slx(f, d, w, weights='size', {IV})",
    "sl.sdem(f, d, w, weights='size', cov=sl.cov.conley(2))",
    f"sl.sem(f, d, w, method='gmm', {COVERED})",
    f"sl.sarar(f, d, w, method='gmm', {COVERED})",
    "sl.panel(f, long, w, model='sdm', effects='twoway', cov=sl.cov.cluster('id'))",
    "sl.panel(f, long, w, model='kkp', method='gmm', cov=sl.cov.conley(2, lags=1))",
    "sl.panel(f, long, effects='twoway', cov=sl.cov.driscoll_kraay())",
    "sl.probit('b ~ x + q', d, w, draws=50)",
    "sl.panel(f, long, w, model='sarar', effects='twoway')",
    "sl.panel(f, long, w, model='gns', method='gmm')",
    "sl.panel(f, long, w, model='kkp', method='gmm', moments='initial')",
    f"sl.panel(f, long, effects='twoway', {IV}, {COVERED})",
    f"sl.panel(f, long, effects='random', method='gmm', {IV})",
    f"sl.panel(f, long, w, model='sdm', method='gmm', {IV}, cov=sl.cov.driscoll_kraay())",
    *(
        f"sl.panel(f, long_gaps, {options}, missing='drop')"
        for options in [
            "effects='twoway'",
            f"effects='time', {IV}, {COVERED}",
            "w, model='slx', cov=sl.cov.conley(2, lags=1)",
            "w, model='sar', effects='pooled'",
            "w, model='sdm', effects='twoway'",
            "w, model='sem', cov='cluster'",
            "w, model='sdem', method='gmm'",
            "w, model='sarar', method='gmm'",
        ]
    ),
]


def advice(message, call, operation):
    """Turn what a message suggests into things to run: each is a fit and an operation."""
    for name in re.findall(r"(?<= )\.(\w+)", message):
        yield (
            call,
            next((one for one in OPERATIONS if one.startswith(f"fit.{name}(")), f"fit.{name}"),
        )
    for name in re.findall(r"sl\.([\w.]*\w)", message):
        yield call, f"sl.{name}"
    if "sl.moran(fit.resid" in message and "long" not in call:
        yield call, "sl.moran(fit.resid, w)"
    if re.search(r"(Test|test) coefficients with sl.wald|sl.wald_test tests its", message):
        yield call, "sl.wald_test(fit, 'x = 0')"
    for name, value in re.findall(r"[Ff]it with (method|effects)=('\w+')", message):
        if "without moments=" in message:
            call = re.sub(r", moments='\w+'", "", call)
        if "without cov=" in message:
            call = re.sub(r", cov=('\w+'|[\w.]+\([^()]*\))", "", call)
        yield re.sub(rf"(, {name}='\w+')|(?=\)$)", f", {name}={value}", call, count=1), operation


def run(call, operation):
    name = re.search(r"\b(longer|long_gaps|long|d)\b", call)[1]
    table, gaps = WORLD[name], ", missing='drop'" if name == "long_gaps" else ""
    effects = getattr(fitted(call), "effects", None)
    simple = f"sl.panel('y ~ x', {name}, effects={effects!r}{gaps})" if effects else "sl.ols(f, d)"
    names = {"fit": fitted(call), "simple": fitted(simple), "table": table, "pickle": pickle}
    try:
        return eval(operation.replace("intervals()", "intervals(draws=20)"), WORLD | names)
    finally:
        plt.close("all")


def conforms(call, operations):
    worked = 0
    for operation in operations:
        try:
            found = run(call, operation)
        except sl.InputError as error:
            message = str(error)
            assert message.endswith((".", ".)", "?")) and len(message) > 30, (operation, message)
            for suggestion in advice(message, call, operation):
                try:
                    run(*suggestion)
                except sl.InputError as again:
                    pytest.fail(f"{operation}: {message}\n{suggestion}: {again}")
        else:
            worked += 1
            if isinstance(found, pd.Series) and operation not in (
                "fit.bse",
                "fit.tvalues",
                "fit.pvalues",
            ):
                assert np.isfinite(found).all(), operation
            assert repr(found)
    assert worked >= 12


def test_the_search_finds_the_estimators_and_the_operations():
    assert len(EXPORTED) >= 18 and len(OPERATIONS) >= 55


@pytest.mark.parametrize("call", EXPORTED)
def test_an_exported_estimator_conforms(call):
    conforms(call, [one for one in OPERATIONS if not one.startswith(("sl.plot", "sl.explore"))])


@pytest.mark.slow
@pytest.mark.parametrize("call", EXPORTED + FURTHER + RELEASED)
def test_every_variant_conforms_in_its_plots_too(call):
    conforms(call, OPERATIONS)


def test_what_a_fit_lacks_is_no_attribute_of_it():
    gwr, logit = fitted("sl.gwr(f, d, bandwidth=3)"), fitted("sl.logit('b ~ x + q', d)")
    assert not hasattr(gwr, "impacts") and getattr(logit, "sigma2", None) is None
    with pytest.raises(sl.InputError, match="This logit has no R-squared"):
        _ = logit.rsquared


def test_a_new_kind_of_model_gets_the_right_aic_and_no_false_test():
    def wrapped(formula):
        data = WORLD["d"].assign(n=WORLD["d"].y.abs().round())
        peer, ols = smf.poisson(formula, data).fit(disp=0), sl.ols(formula, data)
        likelihood = Likelihood(peer.llf, "counts")
        found = Estimate(
            peer.params.to_numpy(), peer.cov_params().to_numpy(), likelihood=likelihood
        )
        return Fitted("ols", "ml", ols.design, found), peer, ols

    (small, smaller, ols), (big, bigger, _) = wrapped("n ~ x"), wrapped("n ~ x + q")
    assert (big.aic, big.bic) == pytest.approx((bigger.aic, bigger.bic))
    assert sl.lr_test(small, big).statistic == pytest.approx(2 * (bigger.llf - smaller.llf))
    assert "AIC cannot be compared" in " ".join(repr(sl.compare({"a": ols, "b": big})).split())
    for refused in lambda: sl.lr_test(ols, big), lambda: big.impacts(), lambda: sl.white(big):
        with pytest.raises(sl.InputError):
            refused()
