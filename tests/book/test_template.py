"""Chapter 22's template follows other data when only its settings change."""

from pathlib import Path

import docx
import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
from scipy import stats

import spatlearn as sl

CHAPTER = Path(__file__).parents[2] / "book" / "22-your-data.ipynb"
TABLES = ["selection", "checks", "other-w", "descriptives", "models", "impacts"]
FIGURES = ["links", "outcome", "residuals"]
IMPORTS = """
import re, textwrap
from pathlib import Path
import matplotlib.pyplot as plt, numpy as np, pandas as pd, spatlearn as sl
"""
BLANK = {"READ_TABLE": {}, "READ_MAP": {}, "RENAME": {}, "LABELS": {}, "MODEL": None, "ALIKE": None}
BLANK |= {"RENAME_MAP": {}, "MAIN_W": None, "SNAP": 0}

pytestmark = pytest.mark.filterwarnings("ignore::spatlearn.SpatialWarning")


def run_template(folder, **settings):
    """Run every cell after the settings, and check that each promised file is there."""
    cells = [cell.source for cell in nbformat.read(CHAPTER, 4).cells if cell.cell_type == "code"]
    start = next(i for i, source in enumerate(cells) if source.startswith("TABLE = "))
    names = {**BLANK, "RESULTS": folder / "results", **settings}
    for source in [IMPORTS, *cells[start + 1 :]]:
        exec(source.replace("plt.show()", ""), names)
    plt.close("all")
    expected = {f"{name}.{kind}" for name in TABLES for kind in ("docx", "tex")}
    expected |= {f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")}
    expected |= {"methods.txt", "methods.tex", "methods.bib", "results.txt"}
    assert expected <= {path.name for path in names["out"].iterdir()}
    return names


def test_polygons_in_degrees_with_padded_codes_a_gap_a_square_and_a_factor(tmp_path):
    states = sl.datasets.load("munnell").query("year == 1986").to_crs(4326)
    states["code"] = [f"{i:03}" for i in range(len(states))]
    states["zone"] = ["west" if x < -95 else "east" for x in states.bounds["minx"]]
    states[["code", "geometry"]].to_file(tmp_path / "map.geojson", index=False)
    table = pd.DataFrame(states[["code", "gsp", "emp", "unemp", "zone"]]).reset_index(drop=True)
    table.loc[5, "unemp"] = -999
    table.assign(code="US" + table["code"], unused=None).to_csv(tmp_path / "t.csv", index=False)
    formula = "log(gsp) ~ unemp + I(unemp**2) + log(emp) + zone"
    names = run_template(
        tmp_path,
        TABLE=tmp_path / "t.csv",
        MAP=tmp_path / "map.geojson",
        TABLE_ID="code",
        MAP_ID="code",
        READ_TABLE={"missing": [-999]},
        RENAME=lambda code: code.removeprefix("US"),
        FORMULA=formula,
        LABELS={"gsp": "Output", "unemp": "Jobless (%)", "zone": "Zone"},
        MODEL="ols",
        COV=sl.cov.conley(500),
        ALIKE="zone",
    )
    assert list(names["lost"]) == ["005"]
    b, rest = sl.ols(formula, table.drop(5)).params, table.drop(5)
    slope = b["unemp"] + 2 * b["I(unemp ** 2)"] * rest["unemp"].mean()
    row = docx.Document(names["out"] / "impacts.docx").tables[0].rows[2].cells
    assert row[0].text == "Jobless (%)"
    assert float(row[1].text.replace("−", "-")) == pytest.approx(slope, rel=0.01)
    assert "impact of Jobless (%) on log(Output)" in names["results"]


def test_points_in_one_file_with_a_spatial_error_and_no_labels(tmp_path):
    sales = pd.DataFrame(sl.datasets.load("baltimore")).drop(columns="geometry").head(80)
    sales.to_csv(tmp_path / "sales.csv")
    names = run_template(
        tmp_path,
        TABLE=tmp_path / "sales.csv",
        MAP=tmp_path / "sales.csv",
        TABLE_ID="id",
        MAP_ID="id",
        READ_MAP={"coords": ("x", "y")},
        FORMULA="log(price) ~ log(sqft) + C(ac)",
        MODEL="sem",
        COV="hc1",
    )
    assert "spatial error model" in (names["out"] / "methods.txt").read_text(encoding="utf-8")
    assert "assumes that there is no indirect impact" in names["results"]
    assert "search" not in names["methods"].to_text() and "lambda" not in str(names["models"])
    assert sl.weights.read(names["out"] / "neighbours.gal").n_links == 4 * 80


@pytest.fixture
def regions(tmp_path):
    """Italy's map has prefixed codes. The table has plain numbers, and zones with a gap."""
    italy = sl.datasets.load("italy").reset_index(drop=True)
    italy["code"] = [f"IT-{i + 1:02}" for i in italy.index]
    italy[["code", "geometry"]].to_file(tmp_path / "map.gpkg")
    table = pd.DataFrame({"n": italy.index + 1, "GDP (a)": italy["gdp_pc"]})
    table["jobless"], table["zone"] = italy["unemployment"], [1, 2, 3, 40] * 5
    table["coast"] = [1, 2, 3, 3, 1] * 4
    table.loc[3, "zone"] = None
    table.to_csv(tmp_path / "t.csv", index=False)
    return {
        "TABLE": tmp_path / "t.csv",
        "MAP": tmp_path / "map.gpkg",
        "TABLE_ID": "n",
        "MAP_ID": "code",
        "RENAME_MAP": lambda code: code.removeprefix("IT-"),
        "FORMULA": "log(`GDP (a)`) ~ jobless + C(coast)",
        "COV": "hc1",
    }


def test_a_small_map_on_which_the_tests_keep_least_squares(tmp_path, regions):
    names = run_template(tmp_path, **regions, ALIKE="zone", MAIN_W="6 nearest")
    assert names["chosen"] in ("OLS", "SLX") and names["fit"].cov_type == "hc1"
    methods = names["methods"].to_text()
    assert "no account of that search" in methods and "`" not in methods
    assert "W is 6 nearest" in names["results"] and "island" not in names["results"]
    assert f"({stats.t.ppf(0.975, names['fit'].df_resid):.2f} standard" in names["results"]
    assert sorted(names["kind"].value_counts()) == [1, 4, 5, 5, 5]  # codes are not cut into bands
    assert "W_" not in str(names["models"]) and "coast: 3" in str(names["sample"])


@pytest.mark.parametrize("setting", ["ALIKE", "MAIN_W"])
def test_a_setting_that_does_not_fit_is_named(tmp_path, regions, setting):
    with pytest.raises(sl.InputError, match=f"Set {setting} to"):
        run_template(tmp_path, **regions, **{setting: "Rural (%)"})
