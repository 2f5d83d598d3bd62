"""Codes for gaps that are true values elsewhere, units below names, and keys that never match."""

import ast
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import spatlearn as sl

TABLE = pd.DataFrame(
    {
        "site": [97, 98, 99, 100],
        "depth": [2.5, 99, 4.5, 3.5],
        "share": [20.5, 60.5, 99, 98.5],
        "height": [-9, 7.5, 8.5, 6.5],
    }
)
WRITERS = {
    "csv": lambda path: TABLE.to_csv(path, index=False, sep=";", decimal=","),
    "xlsx": lambda path: TABLE.to_excel(path, index=False),
    "dta": lambda path: TABLE.to_stata(path, write_index=False),
    "sav": lambda path: pyreadstat.write_sav(
        TABLE, str(path), variable_value_labels={"depth": {99: "not measured"}}
    ),
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    WRITERS[request.param](path := tmp_path / f"sites.{request.param}")
    return path


def test_a_code_spares_the_ids_and_is_questioned_where_it_could_be_true(path):
    with pytest.warns(sl.SpatialWarning, match="gap of 99 in 'share'") as caught:
        table = sl.read_table(path, id="site", missing=[99, -9])
    assert list(table.index) == [97, 98, 99, 100]
    advice = ast.literal_eval(re.search(r"missing=(\{.*\})", str(caught[0].message))[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = sl.read_table(path, id="site", missing=advice)
    expected = TABLE.set_index("site").replace({"depth": 99, "height": -9}, np.nan)
    np.testing.assert_array_equal(table, expected)


def test_a_dict_is_checked(path):
    with pytest.raises(sl.InputError, match=r"no column 'dept'.*'depth'"):
        sl.read_table(path, missing={"dept": 99})
    with pytest.raises(sl.InputError, match="numeric= takes a list"):
        sl.read_table(path, numeric={"depth": True})


def test_a_unit_below_a_name_does_not_replace_it(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Wohnen 2022"],
        [],
        ["Kreis", "Kaufpreis", "Wohnungen", None, "Straftaten"],
        [None, "in EUR", "Räume", "Altbau in %", "Anzahl"],
        ["Aue", 210000, 5.5, 40.5, 12],
        ["Berg", 190000, 4.5, 30.5, 7],
        ["Celle", 250000, 6.5, 20.5, 3],
        ["Land insgesamt", 220000, 5.4, 31.5, 22],
    ]:
        book.active.append(row)
    book.save(path := tmp_path / "wohnen.xlsx")
    with pytest.warns(sl.SpatialWarning, match=r"looks like a total.*skip=\[8\]"):
        table = sl.read_table(path, id="Kreis")
    assert table.loc["Berg"].to_dict() == {
        "Kaufpreis in EUR": 190000,
        "Wohnungen Räume": 4.5,
        "Wohnungen Altbau in %": 30.5,
        "Straftaten Anzahl": 7,
    }


def test_numbers_against_prefixed_codes():
    shapes = sl.datasets.grid(2, 2).set_axis(["MP-004", "MP-003", "MP-002", "MP-001"])
    table = pd.DataFrame({"zinc": [10, 20, 30, 40]}, index=[1, 2, 3, 4])
    with pytest.raises(sl.InputError, match="may only count the rows") as error:
        sl.join(table, shapes, unmatched="keep")
    exec(str(error.value).split("Take it off with ")[1], {"shapes": shapes})
    assert sl.join(table, shapes)["zinc"].tolist() == [40, 30, 20, 10]


def test_where_nothing_matches_dropping_is_not_advised():
    shapes = sl.datasets.grid(1, 2).set_axis(["Wien", "Praha"])
    table = pd.DataFrame({"rate": [1, 2]}, index=["Prague", "Vienna"])
    with pytest.raises(sl.InputError, match="No key matches") as error:
        sl.join(table, shapes, unmatched="keep")
    assert "unmatched=" not in str(error.value)
    joined = sl.join(table, shapes, rename={"Prague": "Praha", "Vienna": "Wien"})
    assert joined["rate"].tolist() == [2, 1]
