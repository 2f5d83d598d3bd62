"""From periods across the columns to a long panel."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spatlearn as sl

FILES = Path(__file__).parent / "files"
LONG = pd.read_csv(FILES / "panel.csv")
W = sl.weights.contiguity(sl.read_table(FILES / "map.gpkg", id="no"), rule="rook").standardize()


def wide(name):
    return LONG.pivot(index="id", columns="year", values=name)


def same(found, expected=LONG):
    pd.testing.assert_frame_equal(found[list(expected)], expected, check_dtype=False)


@pytest.mark.parametrize("id", [None, "id"])
def test_a_panel_model_gives_the_line_that_reshapes_its_table(id):
    scope = {"sl": sl, "data": sl.read_table(FILES / "wide.csv", id=id)}
    with pytest.raises(sl.InputError, match="across the columns") as error:
        sl.panel("y ~ 1", scope["data"], W, model="sar")
    exec(re.search(r"data = .*?\)", str(error.value))[0], scope)
    same(scope["data"], LONG[["id", "year", "y"]])


def test_a_file_or_table_for_each_variable_gives_the_fit_of_the_long_table():
    x = wide("x").iloc[::-1, ::-1].rename(index="{:03}".format)
    found = sl.to_panel({"y": FILES / "wide.csv", "x": x})
    same(found)
    fits = [sl.panel("y ~ x", data, W, model="sar") for data in (found, LONG)]
    assert fits[0].params.tolist() == fits[1].params.tolist()
    same(sl.to_panel({"y": wide("y"), "x": LONG[["id", "year", "x"]]}))
    other = wide("x").rename_axis("code").reset_index()
    same(sl.to_panel({"y": wide("y"), "x": other}, unit={"y": "id", "x": "code"}))


@pytest.mark.parametrize("form", ["{v}{t}", "{v}_{t}", "{v}.{t}", "{t} {v}", "{v} {t} [note 1]"])
def test_names_that_hold_the_variable(form):
    parts = [wide(v).rename(columns=lambda t, v=v: form.format(v=v, t=t)) for v in "yx"]
    found = sl.to_panel(pd.concat(parts, axis=1).assign(area_2010=np.arange(30)))
    same(found)
    assert found.area_2010.tolist() == (LONG.id - 1).tolist()


@pytest.mark.parametrize(
    ("names", "periods"),
    [
        (["2011 [YR2011]", "2010 [YR2010]"], [2010, 2011]),
        (["X2011", "X2010"], [2010, 2011]),
        (["2011年", "2010年"], [2010, 2011]),
        (["2011*", 2010.0], [2010, 2011]),
        (["31.12.2011", "31.12.2010"], [2010, 2011]),
        (["2011-Q1", "2010-Q4"], ["2010Q4", "2011Q1"]),
        (["Q1 2011", "Q4 2010"], ["2010Q4", "2011Q1"]),
        (["2011K1", "2010T4"], ["2010Q4", "2011Q1"]),
        (["2010M10", "2010M9"], ["2010-09", "2010-10"]),
        (["Jan 2011", "December 2010"], ["2010-12", "2011-01"]),
        (["2011/12", "2010/2011"], ["2010-11", "2011-12"]),
    ],
)
def test_ways_to_write_a_period(names, periods):
    found = sl.to_panel(pd.DataFrame([["a", 2, 1]], columns=["id", *names]), time="t")
    assert found.to_dict("list") == {"id": ["a", "a"], "t": periods, "value": [1, 2]}


def test_a_column_that_names_the_indicator():
    table = pd.concat(wide(v).assign(series=v, title=f"All about {v}") for v in "yx")
    with pytest.warns(sl.SpatialWarning, match="named the variables after 'series'"):
        same(sl.to_panel(table))
    with pytest.warns(sl.SpatialWarning, match="left out 'series'"):
        assert "All about x" in sl.to_panel(table, indicator="title")
    same(sl.to_panel(LONG.melt(["id", "year"], var_name="what"), indicator="what"))
    named = table.rename_axis("Country").reset_index().drop(columns="title")
    with pytest.warns(sl.SpatialWarning, match="took 'Country' for the regions"):
        same(sl.to_panel(named).rename(columns={"Country": "id"}))


def test_gaps_are_named_in_one_warning_and_the_advice_leads_to_a_fit():
    tables = {"y": wide("y").assign(**{"2018": 1.0, "2017": np.nan}), "x": wide("x").drop(7)}
    with pytest.warns(sl.SpatialWarning, match=r"(?s)periods 2017,.*gaps='drop'") as caught:
        assert len(sl.to_panel(tables)) == 120
    with pytest.warns(sl.SpatialWarning, match=r"(?s)2017, 2018.*1 region with gaps: 7") as more:
        long = sl.to_panel(tables, gaps="drop")
    assert len(caught) == len(more) == 1
    same(long, LONG[LONG.id != 7].reset_index(drop=True))
    w = eval(re.search(r"w\.subset.*\)\)", str(more[0].message))[0], {"w": W, "long": long})
    assert abs(sl.panel("y ~ x", long, w, model="sar").rho - 0.6) < 0.15


def test_downloads_go_in_as_they_are():
    with pytest.warns(
        sl.SpatialWarning, match=r"(?s)eurostat.tsv: split.*gaps in 'rate'"
    ) as caught:
        found = sl.to_panel(
            {"rate": FILES / "eurostat.tsv", "again": FILES / "eurostat.tsv"}, unit="geo"
        )
    assert len(caught) == 1 and list(found) == ["geo", "year", "rate", "again"]
    assert found.rate[3:6].tolist() == [5.5, 5.5, 5.4]
    with pytest.warns(sl.SpatialWarning, match="gb18030"):
        found = sl.to_panel(FILES / "nbs_gbk.csv", name="gdp", missing=[5040.7])
    assert found.gdp[:3].tolist() == pytest.approx([6137.2, np.nan, 2565.9], nan_ok=True)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (LONG.drop(columns="year"), {}, "no column is named for a period"),
        (wide("y").reset_index(drop=True), {}, "no column names the regions"),
        (wide("y"), {"unit": "ID"}, "Did you mean 'id'"),
        (pd.concat([wide("y")] * 2), {}, "several rows"),
        (wide("y").astype(str), {}, "hold text"),
        (wide("y").assign(**{"2019Q1": 1}), {}, "whole years"),
        (wide("y").assign(**{"2019*": 1}), {}, "second column"),
        (wide("y"), {"name": "year"}, "Two columns"),
        (wide("y"), {"missing": [1]}, "for reading a file"),
        (FILES / "wide.csv", {"id": "id"}, "Use unit="),
        ({"y": wide("y"), "x": wide("x").rename(index="r{}".format)}, {}, "no region in common"),
        ({"y": wide("y")[[2019]], "x": wide("x")[[2020]]}, {"gaps": "drop"}, "No region has"),
        ({}, {}, "no table"),
        ([1, 2], {}, "must be a DataFrame"),
    ],
)
def test_what_cannot_be_reshaped_names_the_cause(data, options, message):
    with pytest.raises(sl.InputError, match=message):
        sl.to_panel(data, **options)


def test_a_file_for_each_year_in_any_order_and_spelling(tmp_path):
    files = {}
    for k, (year, rows) in enumerate(LONG.groupby("year")):
        rows = rows.drop(columns="year")
        if k:
            rows = rows[::-1].assign(id=lambda rows: rows["id"].map("{:03}".format))
            rows = rows.rename(columns=lambda c, year=year: c if c == "id" else f"{c}_{year}")
        files[str(year) if k else year] = tmp_path / f"{k}.csv"
        rows.to_csv(tmp_path / f"{k}.csv", index=False)
    same(sl.to_panel(files, unit="id"))


def test_yearly_tables_report_gaps_and_text_that_changes():
    first = pd.DataFrame({"id": ["a", "b"], "x": [1, 2], "zone": ["n", "s"], "mayor": ["p", "q"]})
    second = first.assign(x=[3, 4], z=[5, 6], mayor="r")
    with pytest.warns(sl.SpatialWarning, match="(?s)mayor.*gaps in '?z"):
        long = sl.to_panel({2020: second, 2019: first})
    assert long["x"].tolist() == [1, 3, 2, 4]
    assert long["zone"].tolist() == list("nnss")
    assert long["z"].isna().tolist() == [True, False, True, False]


def test_yearly_tables_that_contradict_each_other_are_refused(tmp_path):
    table = pd.DataFrame({"id": list("abc"), "x": [1, 2, 3], "z": [4, 5, 6]})
    with pytest.raises(sl.InputError, match="other periods than 2020"):
        sl.to_panel({2019: table, 2020: table.assign(year=2021)})
    with pytest.raises(sl.InputError, match="same period"):
        sl.to_panel({2019: table, "2019": table})
    files = {year: tmp_path / f"{year}.csv" for year in (2019, 2020)}
    table.to_csv(files[2019], index=False)
    table.assign(x=["refused", "unsure", "7"]).to_csv(files[2020], index=False)
    with pytest.raises(sl.InputError, match=re.escape("numeric=['x']")):
        sl.to_panel(files)
    with pytest.warns(sl.SpatialWarning):
        assert sl.to_panel(files, numeric=["x"])["x"].dropna().tolist() == [1, 2, 3, 7]


def test_yearly_files_share_a_remark_and_the_advice_on_gaps_runs(tmp_path):
    files = {year: tmp_path / f"{year}.csv" for year in range(2001, 2007)}
    random = np.random.RandomState(0)
    for year, path in files.items():
        rows = [f"{name},{random.rand():.3f},{random.rand():.3f}" for name in ("Köln", "b", "c")]
        text = "\n".join(["id,y,x", *rows[: 2 if year == 2003 else 3]])
        path.write_text(text, "utf-8" if year == 2001 else "cp1252")
    with pytest.warns(sl.SpatialWarning, match="fit with missing='drop'") as caught:
        long = sl.to_panel(files, unit="id")
    message = str(caught[0].message)
    assert message.count("not UTF-8") == 1
    assert "2002.csv, 2003.csv, 2004.csv and 2 more: the text" in message
    assert sl.panel("y ~ x", long, unit="id", time="year", missing="drop").nobs == 17
    with pytest.warns(sl.SpatialWarning, match="every table: the text is not UTF-8"):
        sl.to_panel({year: files[year] for year in (2004, 2005)}, unit="id")
