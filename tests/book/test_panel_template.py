"""The panel template follows other data when only its settings change."""

import re
from pathlib import Path

import docx
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest

import spatlearn as sl

NOTEBOOK = Path(__file__).parents[2] / "book" / "panel-template.ipynb"
TABLES = ["descriptives", "moran", "tests", "models", "impacts", "other-w"]
FIGURES = ["outcome", "links", "moran-by-period"]
BLANK = {"READ_TABLE": {}, "READ_MAP": {}, "RENAME": {}, "LABELS": {}, "TIME": "year"}
BLANK |= dict.fromkeys(["PERIODS", "ECONOMIC", "MODEL", "DYNAMIC"])

pytestmark = pytest.mark.filterwarnings("ignore::spatlearn.SpatialWarning")


@pytest.fixture(autouse=True)
def coarse_figures(monkeypatch):
    """Print quality would take most of the time."""
    save = plt.Figure.savefig
    monkeypatch.setattr(plt.Figure, "savefig", lambda self, path, **_: save(self, path, dpi=20))
    yield
    plt.close("all")


def run_template(folder, **settings):
    """Run every cell after the settings, and check that each promised file is there."""
    cells = [cell.source for cell in nbformat.read(NOTEBOOK, 4).cells if cell.cell_type == "code"]
    start = next(i for i, source in enumerate(cells) if "\nFILES = " in source)
    imports = cells[0].split("sl.plot.use_style()")[0]
    names = {**BLANK, "EFFECTS": "twoway", "RESULTS": folder / "results", **settings}
    assert set(re.findall(r"\b[A-Z_]{3,}(?=(?:, \w+)? = )", cells[start])) <= set(names)
    for source in [imports, *cells[start + 1 :]]:
        exec(source.replace("plt.show()", ""), names)
    expected = {f"{name}.{kind}" for name in TABLES for kind in ("docx", "tex")}
    expected |= {f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")}
    expected |= {"methods.txt", "methods.tex", "methods.bib", "results.txt"}
    names["saved"] = {path.name for path in names["out"].iterdir()}
    assert expected <= names["saved"]
    return names


def test_munnell_in_yearly_files_with_a_gap_an_island_and_a_square(tmp_path):
    states = sl.datasets.load("munnell").query("year <= 1978")
    states = states.assign(code=states["id"].map("{:03}".format))
    states.query("year == 1970")[["code", "geometry"]].to_file(tmp_path / "map.gpkg", index=False)
    table = pd.DataFrame(states[["code", "name", "year", "gsp", "emp", "unemp", "pc"]])
    table.loc[(table["name"] == "New Hampshire") & (table["year"] == 1975), "unemp"] = -999
    files = {year: tmp_path / f"{year}.csv" for year in range(1970, 1979)}
    for year, rows in table.groupby("year"):
        rows.drop(columns="year").assign(code="US" + rows["code"]).to_csv(files[year], index=False)
    formula = "log(gsp) ~ unemp + I(unemp**2) + log(emp)"
    names = run_template(
        tmp_path,
        FILES=files,
        MAP=tmp_path / "map.gpkg",
        TABLE_ID="code",
        MAP_ID="code",
        READ_TABLE={"missing": [-999]},
        RENAME=lambda code: code.removeprefix("US"),
        PERIODS=(1971, 1978),
        FORMULA=formula,
        LABELS={"gsp": "Output", "unemp": "Jobless (%)", "pc": "Capital"},
        ECONOMIC=("pc", 1970),
        EFFECTS="unit",
        MODEL="ols",
        DYNAMIC="time",
    )
    code = dict(zip(table["name"], table["code"], strict=True))
    assert list(names["lost"]) == [code["New Hampshire"]]
    assert names["islands"] == [code["Maine"]]

    rest = table.query("year > 1970 and name != 'New Hampshire'").reset_index(drop=True)
    b = sl.ols(formula + " + C(name)", rest).params
    slope = b["unemp"] + 2 * b["I(unemp ** 2)"] * rest["unemp"].mean()
    row = docx.Document(names["out"] / "impacts.docx").tables[0].rows[2].cells
    assert row[0].text == "Jobless (%)"
    assert names["impacts"].loc["unemp", "total"] == pytest.approx(slope, rel=1e-4)
    assert float(row[1].text.replace("−", "-")) == round(slope, len(row[1].text.split(".")[1]))

    known = table.query("year > 1970 and unemp > 0").reset_index(drop=True)
    b = sl.ols(formula + " + C(name)", known).params
    assert names["every"].params["log(emp)"] == pytest.approx(b["log(emp)"])
    assert "unbalanced.docx" in names["saved"]

    capital = table.query("year == 1970").set_index("code")["pc"].drop(names["lost"])
    closeness = 1 / (capital.drop("001") - capital["001"]).abs()
    found = names["candidates"]["Economic"].to_frame().loc["001", closeness.index]
    np.testing.assert_allclose(found, closeness / closeness.sum())

    assert "The panel is short" in names["results"]
    assert "dynamic-impacts.tex" in names["saved"] and "response.png" not in names["saved"]
    cited = re.findall(
        r"\\cite\{(.*?)\}", (names["out"] / "methods-dynamic.tex").read_text("utf-8")
    )
    entries = re.findall(r"@\w+\{(.*),", (names["out"] / "methods.bib").read_text("utf-8"))
    assert set(",".join(cited).split(",")) <= set(entries)
    assert len(entries) == len(set(entries))


def explosive_towns(folder, periods):
    """Write one long file of points whose outcome grows by 30% a period."""
    random, n = np.random.RandomState(1), 30
    towns = pd.DataFrame({"town": [f"T {i}" for i in range(n)], "size": np.arange(n) // 3})
    towns[["east", "north"]] = random.uniform(0, 100, (n, 2))
    towns.to_csv(folder / "towns.csv", index=False)
    y, rows = random.normal(size=n), []
    for wave in range(1, periods + 1):
        x = random.normal(size=n)
        y = 1.3 * y + x + 0.3 * random.normal(size=n)
        rows.append(towns[["town", "size"]].assign(wave=wave, y=y, x=x))
    pd.concat(rows)[:-1].to_csv(folder / "long.csv", index=False)  # the last row is a gap
    return {
        "FILES": folder / "long.csv",
        "MAP": folder / "towns.csv",
        "TABLE_ID": "town",
        "MAP_ID": "town",
        "TIME": "wave",
        "READ_MAP": {"coords": ("east", "north")},
        "FORMULA": "y ~ x",
        "ECONOMIC": ("size", 1),
        "DYNAMIC": "spacetime",
    }


@pytest.mark.slow
def test_an_unstable_panel_of_points_leaves_no_long_run(tmp_path):
    names = run_template(tmp_path, **explosive_towns(tmp_path, 12))
    assert list(names["candidates"]) == ["Nearest", "Distance", "Economic"]
    assert names["every"].nobs == 30 * 12 - 1
    assert "It has no long run" in names["results"]
    table = (names["out"] / "dynamic-impacts.tex").read_text("utf-8")
    assert "Short run" in table and "Long run" not in table and "not stable" in table
    assert "response.png" in names["saved"]


@pytest.mark.slow
def test_two_periods_give_the_static_paper_and_say_what_was_skipped(tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "dynamic.tex").touch()  # from an earlier run
    names = run_template(tmp_path, **explosive_towns(tmp_path, 2), MODEL="sdem")
    assert "leave out the CD test and the dynamic model" in names["results"]
    assert "dynamic.tex" not in names["saved"]


def test_an_economic_w_from_within_the_sample_is_refused(tmp_path):
    settings = explosive_towns(tmp_path, 3) | {"ECONOMIC": ("x", 2)}
    with pytest.raises(sl.InputError, match="needs 1 or an earlier period"):
        run_template(tmp_path, **settings)


def german_files(folder, in_table="US{}", on_map="{}"):
    """Write a file for each year, with decimal commas and two gaps."""
    states = sl.datasets.load("munnell").query("year <= 1977")
    code = states["id"].map("{:02}".format)
    shapes = states.assign(code=code.map(on_map.format)).query("year == 1970")
    shapes[["code", "geometry"]].to_file(folder / "map.gpkg", index=False)
    table = pd.DataFrame(states[["year", "gsp", "emp", "unemp", "pc"]])
    table["gsp"] = table["emp"] * np.random.RandomState(0).lognormal(3, 0.1, len(table))  # stable
    table.insert(0, "Schlüssel", code.map(in_table.format))
    table.loc[(states["name"] == "Ohio") & (table["year"] == 1973), "gsp"] = np.nan
    table.loc[(states["name"] == "Iowa") & (table["year"] == 1975), "pc"] = np.nan
    files = {year: folder / f"{year}.csv" for year in range(1970, 1978)}
    for year, rows in table.groupby("year"):
        rows.drop(columns="year").to_csv(
            files[year], sep=";", decimal=",", na_rep=".", encoding="cp1252", index=False
        )
    settings = {"FILES": files, "MAP": folder / "map.gpkg", "TABLE_ID": "Schlüssel"}
    return table, settings | {"MAP_ID": "code", "FORMULA": "log(gsp) ~ unemp"}


@pytest.mark.parametrize("codes", [("US{}", "{}"), ("{}", "US{}"), ("{}", "{}XX")])
def test_the_advice_on_unmatched_codes_is_a_setting(tmp_path, codes):
    _, settings = german_files(tmp_path, *codes)
    with pytest.raises(sl.InputError, match="Set RENAME = ") as caught:
        run_template(tmp_path, **settings)
    rename = eval(str(caught.value).split("Set RENAME = ")[1])
    assert rename(codes[0].format("07")) == codes[1].format("07")


def test_lags_differences_and_a_ratio_in_a_panel_with_gaps(tmp_path):
    table, settings = german_files(tmp_path)
    settings |= {
        "RENAME": lambda key: str(key).removeprefix("US"),
        "READ_TABLE": {"gaps": "drop"},
        "FORMULA": "log(gsp / emp) ~ diff(unemp) + lag(log(pc))",
        "LABELS": {"gsp / emp": "Productivity", "unemp": "Jobless", "pc": "Capital"},
    }
    names = run_template(tmp_path, **settings, MODEL="ols", DYNAMIC="time")
    by_state = table.groupby("Schlüssel")
    table = table.assign(change=by_state["unemp"].diff(), past=by_state["pc"].shift())
    known = table.dropna(subset=["gsp", "change", "past"]).reset_index(drop=True)
    dummies = sl.ols("log(gsp / emp) ~ change + log(past) + C(Schlüssel) + C(year)", known)
    assert names["every"].nobs == len(known) == 48 * 7 - 2
    assert names["every"].params["lag(log(pc))"] == pytest.approx(dummies.params["log(past)"])

    def saved(name):
        return (names["out"] / f"{name}.tex").read_text("utf-8")

    assert "the models begin in 1971" in names["results"]
    assert "Productivity" in saved("descriptives")
    assert "diff(Jobless)" in saved("impacts") and "clustered by region" in saved("impacts")
    assert names["dynamic"].is_stable
    assert list(names["stacked"].loc["Long run"].index) == ["log(pc)"]
    assert "by assumption" in saved("dynamic-impacts")
    assert "by assumption" in names["results"] and "error 0)" not in names["results"]
