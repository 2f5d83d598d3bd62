"""Moran's I by period, against the dense formula."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import spatlearn as sl

DATA, W = sl.datasets.load("munnell"), sl.datasets.weights("munnell").standardize()


def dense(values):
    D = W.to_frame().loc[values.index, values.index].to_numpy()
    D, z = D / D.sum(axis=1, keepdims=True), (values - values.mean()).to_numpy()
    return z @ D @ z / (z @ z)


def test_every_way_to_name_the_values_gives_the_dense_formula():
    data = DATA.assign(v=np.log(DATA.gsp / DATA.emp))
    both = data.set_index(["year", "id"])
    wanted = [dense(both["v"][year]) for year in range(1970, 1987)]
    shuffled = data.sample(frac=1, random_state=0)
    for table, column in [
        (shuffled, "v"),
        (both, "log(gsp / emp)"),
        (data.set_index("id"), "log(gsp) - log(emp)"),
        (shuffled, both["v"]),
        (shuffled, data["v"]),
    ]:
        assert sl.moran_by_period(table, column, W)["statistic"].tolist() == pytest.approx(wanted)


def test_residuals_under_other_names():
    data = DATA.rename(columns={"id": "state", "year": "t"})
    resid = sl.panel("log(gsp) ~ log(emp)", data, unit="state", time="t").resid
    table = sl.moran_by_period(data, resid, W, unit="state", time="t")
    assert table.loc[1980, "pvalue"] == pytest.approx(sl.moran(resid.xs(1980, level=1), W).pvalue)


def test_gaps_are_refused_or_dropped_and_a_constant_period_has_no_i():
    data = DATA.assign(unemp=DATA.unemp.where(DATA.year > 1970, 0.0)).drop(1)
    with pytest.raises(sl.InputError, match=r"1971.*missing='drop'"):
        sl.moran_by_period(data, "unemp", W)
    table = sl.moran_by_period(data, "unemp", W, missing="drop")
    left = data.query("year == 1971").set_index("id")["unemp"]
    assert table.loc[1971, "statistic"] == pytest.approx(dense(left))
    assert table.loc[1970].isna().all() and "has no I" in repr(table)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("unem", "Did you mean 'unemp'"),
        ("name", "not a number"),
        ("year", "In no period"),
        ("log(unemp - 5)", "undefined"),
        (DATA["unemp"].to_numpy(), "must be a column"),
    ],
)
def test_bad_values_are_named(column, message):
    with pytest.raises(sl.InputError, match=message):
        sl.moran_by_period(DATA, column, W)


@pytest.mark.parametrize("kind", [int, str, "datetime64[ns]"])
def test_the_plot_draws_each_table(kind):
    data = DATA.assign(year=DATA.year.astype(str).astype(kind))
    tables = {name: sl.moran_by_period(data, name, W) for name in ("unemp", "emp")}
    ax = sl.plot.moran_by_period(tables)
    ax.figure.canvas.draw()
    for line, table in zip(ax.lines, tables.values(), strict=True):
        assert list(line.get_ydata()) == list(table["statistic"])
    plt.close("all")
    with pytest.raises(sl.InputError, match=r"sl\.moran_by_period"):
        sl.plot.moran_by_period(data)
