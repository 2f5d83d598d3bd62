"""Whatever needs one map refuses or warns of a panel's long table, and its advice runs."""

import inspect
import warnings

import matplotlib.pyplot as plt
import pytest

import spatlearn as sl

LONG = sl.datasets.load("munnell")
LONG["high"] = (LONG["unemp"] > LONG.groupby("year")["unemp"].transform("median")).astype(int)
W = sl.datasets.weights("munnell").standardize()
LAST = LONG.query("year == 1986").set_index("id")
FORMS = {
    "as loaded": LONG,
    "by id": LONG.set_index("id"),
    "by both": LONG.set_index(["id", "year"]),
}
GIVEN = {
    "formula": "unemp ~ log(emp)",
    "w": W,
    "k": 4,
    "phi": 1,
    "at": LAST,
    "model": sl.geostat.VariogramModel("spherical", psill=1, range=500),
    "regressor": "log(emp)",
    "values": "unemp",
    "x": "emp",
    "y": "unemp",
    "column": "region",
    "columns": "unemp",
}
# These take a panel, or treat the rows as plain observations, or start from a fit.
TAKE_IT = {sl.check, sl.select, sl.sensitivity, sl.panel, sl.panel_tests, sl.moran_by_period}
TAKE_IT |= {sl.ols, sl.gls, sl.iv, sl.logit, sl.describe, sl.to_panel}
TAKE_IT |= {sl.plot.scatter, sl.plot.choropleths, sl.explore.panel}
TAKE_IT |= {sl.plot.clusters, sl.plot.local_coefficient, sl.explore.hac}
EXPORTS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (sl, sl.weights, sl.geostat, sl.plot, sl.explore)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}


def takes(function):
    return inspect.signature(function).parameters


def call(function, data):
    given = GIVEN | {"data": data, "gdf": data}
    if function is sl.probit:
        given["formula"] = "high ~ log(emp)"
    if function is sl.explore.sensitivity:
        given["w"] = {"a": W, "b": W.order(2)}
    needed = [n for n, p in takes(function).items() if p.default is p.empty or n in ("data", "w")]
    return function(**{name: given[name] for name in needed if name in given})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "name", [n for n, f in EXPORTS.items() if {"data", "gdf"} & {*takes(f)} and f not in TAKE_IT]
)
def test_what_needs_one_map_gives_the_code_for_one_period(name, form):
    with pytest.raises(
        (sl.InputError, sl.SpatialWarning), match=r"This is a panel.*sl\.panel"
    ) as caught:
        call(EXPORTS[name], FORMS[form])
    code = str(caught.value).rpartition("For one period, use ")[2].removesuffix(".")
    one = eval(code, {"data": FORMS[form]})
    assert one["unemp"].equals(LAST["unemp"]) and one.crs == LAST.crs


@pytest.mark.parametrize(
    "function", [sl.sar, sl.gwr, sl.probit, sl.weights.knn, sl.plot.choropleth, sl.geostat.krige]
)
def test_that_period_is_accepted(function):
    with warnings.catch_warnings(action="ignore"):
        assert call(function, LAST) is not None
    plt.close("all")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "name", [n for n, f in EXPORTS.items() if list(takes(f))[:2] == ["y", "w"]]
)
def test_a_column_of_a_panel_is_refused(name, form):
    with pytest.raises(sl.InputError, match=r"sl\.panel"):
        EXPORTS[name](FORMS[form]["unemp"], W)


def test_the_advice_for_residuals_and_for_dates_runs():
    values = sl.panel("unemp ~ log(emp)", LONG).resid
    dated = LONG.assign(year=LONG["year"].astype(str).astype("datetime64[ns]"))
    for thing, refuses in (values, sl.moran), (dated, sl.weights.link_islands):
        with pytest.raises((sl.InputError, sl.SpatialWarning)) as caught:
            refuses(*((thing, W) if thing is values else (W, thing)))
        code = str(caught.value).rpartition("use ")[2].removesuffix(".")
        assert list(eval(code, {"values": values, "data": dated}).index) == list(W.ids)


def test_a_long_table_can_still_be_taken_row_by_row():
    formula, rows = GIVEN["formula"], LONG.query("year > 1984")
    assert sl.ols(formula, rows, cov=sl.cov.conley(500)).nobs == 96
    same_year = sl.weights.groups(rows.rename(columns={"year": "wave"}), "region").standardize()
    assert sl.sar(formula, rows, same_year).nobs == 96
    with pytest.warns(sl.SpatialWarning, match="Each row is taken for a separate place"):
        assert sl.gwr(formula, rows, bandwidth=1000).nobs == 96
