"""A matrix without ids is never matched to labels by guesswork, and no advice shifts it."""

import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import spatlearn as sl

W = sl.weights
FILES = Path(__file__).parent / "files"
MATRIX = pd.read_excel(FILES / "w_bare.xlsx", header=None, engine="openpyxl")
SOURCES = {
    "workbook": lambda **ids: W.read(FILES / "w_bare.xlsx", **ids),
    "MATLAB": lambda **ids: W.read(FILES / "w.mat", **ids),
    "Stata": lambda **ids: W.read(FILES / "w_spatwmat.dta", **ids),
    "array": lambda **ids: W.from_matrix(MATRIX.to_numpy(), **ids),
    "DataFrame": lambda **ids: W.from_matrix(MATRIX, **ids),
}


@pytest.fixture(scope="module")
def regions():
    return gpd.read_file(FILES / "map.gpkg").set_index("no")


@pytest.fixture
def data():
    return pd.read_csv(FILES / "panel_without_last.csv")


def refusal(call, *arguments):
    with pytest.raises(sl.InputError) as caught:
        call(*arguments)
    return str(caught.value)


def panel(data, w):
    return sl.panel("y ~ x", data, w, model="sar")


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_following_the_advice_gives_the_right_rho(data, source):
    first = refusal(panel, data, source().standardize())
    assert "subset" not in first
    w = source(ids=eval(re.search(r"ids=(range\(.*\))", first)[1])).standardize()
    w = eval(re.search(r"use (w\.subset.*)\.$", refusal(panel, data, w))[1])
    assert panel(data, w).rho == pytest.approx(0.620, abs=5e-4)


def test_the_advice_for_a_panel_with_a_unit_too_many(data):
    w = W.from_matrix(MATRIX, ids=range(1, 31)).subset(range(1, 29)).standardize()
    kept = eval(re.search(r"use (data\[.*)\.$", refusal(panel, data, w))[1])
    assert panel(kept, w).rho == panel(data[data.id < 29], w).rho


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_a_subset_by_labels_warns(data, source):
    for ids in data["id"].unique(), data["id"].drop_duplicates(), range(1, 30):
        with pytest.warns(sl.SpatialWarning, match=r"wrong row.*ids=range\(1, 31\)"):
            source().standardize().subset(ids)
    assert "ids=range(1, 31)" in refusal(source().subset, range(1, 31))


def test_whatever_is_made_from_it_remembers(regions, tmp_path):
    w = SOURCES["array"]()
    made = [w.binary(), w.named("mine"), w.order(2), w.symmetrize(), 0.5 * w + w, w * w]
    for name in "w.gal", "w.gwt", "w.csv":
        w.write(tmp_path / name)
        made.append(W.read(tmp_path / name))
    MATRIX.to_csv(tmp_path / "pandas.csv")
    for one in [*made, W.read(tmp_path / "pandas.csv")]:
        assert "came without ids" in refusal(sl.moran, regions["y"].iloc[:29], one)
    assert "came without ids" in refusal(lambda: w + W.contiguity(regions))
    assert "came without ids" in sl.check(regions, w).problems.to_csv()


def test_a_column_that_happens_to_count_from_zero_is_not_proposed(regions):
    ranked = regions.assign(rank=regions["y"].rank(method="first") - 1)
    assert "set_index" not in refusal(sl.sar, "y ~ x", ranked, SOURCES["array"]())


def test_row_numbers_on_either_side_are_never_cut_to_fit(regions):
    unkeyed = W.contiguity(regions.reset_index())
    assert "build W again" in refusal(sl.sar, "y ~ x", regions.iloc[:29], unkeyed)
    for w, table in (
        (unkeyed, regions.iloc[1:].reset_index()),
        (W.contiguity(regions.iloc[:29]), regions.reset_index()),
    ):
        message = refusal(sl.sar, "y ~ x", table, w)
        assert "set_index" in message and "subset" not in message and ".loc" not in message


@pytest.mark.parametrize("gap", [0, 7])
def test_a_table_in_the_order_of_the_matrix_still_works(regions, gap):
    w, table = SOURCES["array"]().standardize(), regions.reset_index()
    table.loc[gap, "x"] = np.nan
    right = W.contiguity(regions.drop(gap + 1), rule="rook").standardize()
    rho = pytest.approx(sl.sar("y ~ x", regions.drop(gap + 1), right).rho)
    assert sl.sar("y ~ x", table, w, missing="drop").rho == rho
    assert sl.sar("y ~ x", table.rename_axis("id"), w, missing="drop").rho == rho
    assert sl.sar("y ~ x", table.dropna(), w.subset(table.dropna().index)).rho == rho
    assert w.subset(w.ids[1:]).n == 29
