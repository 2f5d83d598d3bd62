"""Downloads that were once misread, and real data that only looks like their clutter."""

import ast
import re
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spatlearn as sl

FILES = Path(__file__).parent / "files"
MAP = sl.read_table(FILES / "map.gpkg")
PAY = pd.read_csv(FILES / "insee.csv", sep=";", skiprows=3, decimal=",")["MED"].to_numpy() - 0.5
BODY = "Almere,5.5,80959\nAlton,5.2,88205\nAlby,5.6,85116\n"


def heard(call, *arguments, **options):
    """Give the result and its warning, of which there is at most one."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    assert len(caught) <= 1
    return result, "".join(str(one.message) for one in caught)


def read(name, **options):
    return heard(sl.read_table, FILES / name, **options)


def advice(message, option):
    """Take an option from a message, as a user would copy it."""
    found = re.search(rf"\b{option}=(\[.*?\]|'.*?'|\d+|True|False)", str(message))
    return {option: ast.literal_eval(found[1])}


@pytest.fixture
def file(tmp_path):
    def file(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return file


def test_flags_come_off_and_a_compound_key_is_split():
    table, said = read("eurostat.tsv", id="geo")
    raw = pd.read_csv(FILES / "eurostat.tsv", sep="\t").set_axis(["key", 2019, 2020, 2021], axis=1)
    assert table.index.tolist() == MAP.NUTS_ID.tolist() and set(table.unit) == {"PC"}
    for year in 2019, 2020, 2021:
        expected = raw[year].astype(str).str.extract(r"([\d.]+)")[0].astype(float)
        np.testing.assert_array_equal(table[str(year)], expected)
    assert table.attrs["flags"]["2021"] == {"p": raw[2021].str.contains("p").sum()}
    assert "'e', 'p'" in said and "': c'" in said and "split" in said
    assert read("eurostat.tsv", text=["2021"])[0]["2021"][1] == "5.4 p"


def test_text_that_looks_like_numbers_warns_once_in_a_formula():
    text, right = read("eurostat.tsv", text=["2021"])[0], read("eurostat.tsv")[0]
    text.loc[0, "2020"] = right.loc[0, "2020"] = np.nan
    fit, said = heard(sl.ols, "`2020` ~ `2021`", text, missing="drop")
    assert "looks like numbers" in said and "C(`2021`)" in said
    assert sl.ols("`2020` ~ C(`2021`)", text, missing="drop").params.tolist() == fit.params.tolist()
    again = read("eurostat.tsv", **advice(said, "numeric"))[0]
    assert again["2021"][1:].equals(right["2021"][1:])
    found = sl.check(text.dropna(), formula="`2020` ~ `2021`").problems
    assert "numbers taken for categories" in found.problem.tolist()


def test_plain_numbers_as_text_are_converted_as_advised(columbus):
    data = columbus.assign(inc=columbus.inc.round().astype(str))
    said = heard(sl.ols, "crime ~ inc", data)[1]
    exec(re.search(r"use (data.*?\(float\))", said)[1])
    assert sl.ols("crime ~ inc", data).params["inc"] == pytest.approx(
        np.polyfit(columbus.inc.round(), columbus.crime, 1)[0]
    )
    bands = np.where(columbus.inc > 14, "15-30", "0-14")
    meant = columbus.assign(band=bands, group=pd.Categorical(np.arange(49) % 3))
    assert len(sl.ols("crime ~ band + group", meant).params) == 4


@pytest.mark.parametrize("code", [-999, -999.0, "-999", "-999,0"])
def test_a_code_for_a_gap_is_compared_as_a_number(code):
    assert read("gap_code.csv", missing=[code])[0].rate.isna().tolist() == [0, 1, 0, 0, 0]


def test_the_check_names_likely_codes_and_its_remedy_clears_them(tmp_path):
    table = read("census_api.csv", id="GEOID")[0]
    (problem,) = sl.check(table).problems.itertuples()
    assert "-666666666 for '03009'" in problem.found
    table.to_stata(tmp_path / "a.dta")
    for path in FILES / "census_api.csv", tmp_path / "a.dta":
        again = sl.read_table(path, id="GEOID", **advice(problem.remedy, "missing"))
        assert again.income.tolist() == pytest.approx([*PAY[:4], np.nan, *PAY[5:]], nan_ok=True)
    real = pd.DataFrame({"a": [12, 99, 140, 60], "b": [-99, -40, 35, 80], "c": [1, 2, 1, 10**6]})
    assert sl.check(real).ok
    coded = real.assign(a=[12, 9999, 140, 60], c=np.float32([1, -999.9, 3, 2]))
    assert sl.check(coded).problems.remedy.str.extract(r"\[(.*)\]")[0].tolist() == [
        "9999",
        "-999.9",
    ]


@pytest.mark.parametrize("name", ["genesis.xlsx", "genesis.csv", "nomis_one.csv"])
def test_every_region_and_no_other(name):
    table, said = read(name)
    assert table.iloc[:, -2].tolist() == MAP.name.tolist()
    assert table.iloc[:, -1].tolist() == PAY.tolist() and "left out" in said


@pytest.mark.parametrize(
    ("name", "column", "rows"),
    [
        ("acs.csv", "B1_001E", 30),
        ("insee.csv", "MED", 30),
        ("sidra.csv", "2019", 30),
        ("units_row.csv", "pop", 4),
    ],
)
def test_a_second_header_is_recognised_and_announced(name, column, rows):
    table, said = read(name)
    assert len(table) == rows and int(table[column][0]) == 25659 and "for the header" in said


def test_either_header_can_give_the_names():
    table = read("insee.csv", id="Code géographique")[0]
    assert table["Taux (%)"]["03001"] == 5.2
    assert read("insee.csv")[0].attrs["labels"]["TP"] == "Taux (%) TP"
    assert list(read("sidra.csv", header=[3, 4])[0]) == ["Cód.", "Município", "Ano 2019"]
    table, said = read("acs.csv")
    assert table.B1_001E[2] == 250000 and "bound" in said and table.B1_001E.isna().sum() == 2


def test_a_region_taken_for_a_heading_comes_back_as_advised(file):
    path = file("name,pay,pop\nAlwick,in hospital,in transit\n" + BODY)
    table, said = heard(sl.read_table, path)
    assert len(table) == 3
    table, said = heard(sl.read_table, path, **advice(said, "header"))
    assert table.name[0] == "Alwick"
    table, said = heard(sl.read_table, path, header=1, **advice(said, "numeric"))
    assert table["pay"].tolist() == pytest.approx([np.nan, 5.5, 5.2, 5.6], nan_ok=True)


@pytest.mark.parametrize(("name", "gaps"), [("sidra.csv", 8), ("nbs_gbk.csv", 0), ("bea.csv", 1)])
def test_footnotes_go_at_the_first_call(name, gaps):
    table = read(name)[0]
    assert len(table) == 30 and table.iloc[:, -1].dtype.kind == "f"
    assert table.iloc[:, -1].isna().sum() == gaps and len(table.attrs["skipped"]) > 3


def test_a_dash_is_announced_and_can_be_zero():
    table, said = read("sidra_trimmed.csv")
    assert "8 cells" in said
    zeros, said = read("sidra_trimmed.csv", **advice(said, "zero"))
    assert zeros.area.tolist() == table.area.fillna(0).tolist() and not said
    assert not read("sidra_trimmed.csv", missing=["-"])[1]


def test_points_that_may_mark_thousands(file):
    with pytest.raises(sl.InputError, match=r"'25\.659'.*thousands.*decimal=','"):
        read("points_thousands.tsv")
    people = [25659, 801, 80959, 95, 88205]
    assert read("points_thousands.tsv", decimal=",")[0].Total.tolist() == people
    table, said = read("w_points_thousands.csv", id="id")
    assert table.loc["Alwick"].tolist() == [0, 751, 8887, 8313]
    assert read("w_points_thousands.csv", **advice(said, "decimal"))[0].Alton[0] == 8.887
    path = file((FILES / "points_thousands.tsv").read_text().replace("\t", ","))
    table, said = heard(sl.read_table, path)
    assert table.Total[0] == 25.659
    assert sl.read_table(path, **advice(said, "decimal")).Total.tolist() == people


def test_value_labels():
    assert read("encoded_id.dta", missing=[30])[0].id.isna().sum() == 3
    table, said = read("one_label.dta", id="id", missing=[13])
    assert table.school.max() == 12 and 13 in table.index and not said
    table, said = read("one_label.dta")
    assert table.school.tolist()[5:8] == [11, 13, 12] and "13 is '13 or more'" in said
    assert read("one_label.dta", **advice(said, "value_labels"))[0].school[6] == "13 or more"
    table, said = read("encoded_id.dta")
    assert table.id.unique().tolist() == MAP.name.tolist()
    numbers = read("encoded_id.dta", **advice(said, "value_labels"))[0]
    np.testing.assert_allclose(numbers, pd.read_csv(FILES / "panel.csv"))


@pytest.mark.parametrize("name", ["stata13_gbk.dta", "gbk.shp"])
def test_an_unstated_encoding_is_guessed_and_can_be_given(name):
    table, said = read(name)
    assert table.iloc[:, 0].tolist() == MAP.zh.tolist() and "gb18030" in said
    table, said = read(name, encoding="gbk")
    assert table.iloc[:, 0].tolist() == MAP.zh.tolist() and not said


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp1251"])
def test_a_shapefile_that_has_lost_its_cpg(tmp_path, encoding):
    names = (
        ["São João", "Zürich", "Köln"] if "1251" not in encoding else ["Москва", "Казань", "Тверь"]
    )
    MAP[:3][["geometry"]].assign(name=names).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    table, said = heard(sl.read_table, tmp_path / "a.shp")
    assert table.name.tolist() == names and bool(said) == (encoding != "utf-8")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("0500000US" + MAP.GEOID, "prefix '0500000US'"),
        (MAP.GEOID + " " + MAP.name, "name after the code"),
        (MAP.GEOID + "000", "ending '000'"),
    ],
)
@pytest.mark.parametrize("side", ["table", "index", "map"])
def test_a_join_names_what_stands_in_the_way_of_every_key(keys, words, side):
    shapes = MAP[["geometry"]].assign(key=keys if side == "map" else MAP.GEOID)
    table = pd.DataFrame({"key": MAP.GEOID if side == "map" else keys, "pay": PAY})[::-1]
    table, on = (table.set_index("key"), None) if side == "index" else (table, "key")
    with pytest.raises(sl.InputError, match=words) as error:
        sl.join(table, shapes, on=on, map_on="key")
    exec(str(error.value).partition("Take it off with ")[2])
    assert sl.join(table, shapes, on=on, map_on="key").pay.tolist() == PAY.tolist()


def test_a_join_names_a_better_column_but_never_a_numbering():
    table = read("eurostat.tsv")[0]
    with pytest.raises(sl.InputError, match="fits better") as error:
        sl.join(table, MAP, on="geo", map_on="name")
    joined = sl.join(table, MAP, on="geo", **advice(error.value, "map_on"))
    assert joined.geo.tolist() == MAP.NUTS_ID.tolist()
    with pytest.raises(sl.InputError, match="rename="):  # XA11 is not region 11
        sl.join(table, MAP[["no", "geometry"]], on="geo", map_on="no")
    with pytest.raises(sl.InputError, match="prefix '0500000US'"):
        sl.join(read("acs.csv")[0], MAP, on="GEO_ID", map_on="GEOID")


@pytest.mark.parametrize(
    "row",
    [
        *("Alwick,unknown,unknown", "Alwick,refused,absent", "Alwick County,5%,3%", "Alwick,,"),
        *("Alwick,..,..", "Alwick,2019,2020", "UK: Wales,1,2", "UK: Wales,NA,NA", "Fonte,1,"),
        *("Nota,,", "*Alwick,1,2", "US,2,3"),
    ],
)
@pytest.mark.parametrize("place", [0, -1])
def test_an_awkward_first_or_last_region_is_kept(file, row, place):
    rows = f"{row}\n{BODY}" if place == 0 else f"{BODY}{row}\n"
    table = heard(sl.read_table, file("name,pay,pop\n" + rows))[0]
    assert list(table) == ["name", "pay", "pop"] and len(table) == 4
    assert table.name.iloc[place] == row.split(",")[0]


@pytest.mark.parametrize(
    "cells",
    [
        ["12 b", "14", "7 a", "9"],
        ["112 b", "1400", "17"],
        ["47.11B", "10.71C", "56.10A"],
        ["2A", "2B", "13", "971"],
        ["5.5 m", "7", "1.5 m"],
        ["1.2B", "3.5", "2.25B"],
        ["83", "84", "85+"],
        ["G", "1", "2", "3"],
        ["***", "*", "**"],
        ["1234 AB", "5678 CD"],
    ],
)
def test_codes_and_units_are_not_flags(file, cells):
    path = file("name,code,rate\n" + "".join(f"r{i},{c},5.{i} p\n" for i, c in enumerate(cells)))
    table = heard(sl.read_table, path)[0]
    assert table.code.tolist() == cells and table.rate[1] == 5.1


def test_numeric_takes_off_signs_and_refuses_what_it_cannot_read(file):
    path = file("name,n\na,5%\nb,$7.5\nc,12 b\nd,<5\ne,none yet\n")
    with pytest.raises(sl.InputError, match="line 5") as error:
        sl.read_table(path, numeric=["n"])
    table, said = heard(sl.read_table, path, numeric="n", **advice(error.value, "missing"))
    assert table.n.tolist() == pytest.approx([5, 7.5, 12, np.nan, np.nan], nan_ok=True)
    assert "'none yet'" in said and "'b'" in said


def test_all_short_lines_and_a_total_are_skipped_as_advised(file):
    path = file(f"name,pay,pop\nNorth\nAlwick,1,2\nSouth\n{BODY}Total,4,5\n")
    with pytest.raises(sl.InputError) as error:
        sl.read_table(path)
    said = heard(sl.read_table, path, **advice(error.value, "skip"))[1]
    assert sl.read_table(path, **advice(said, "skip")).name.tolist() == MAP.name[:4].tolist()


@pytest.mark.parametrize("name", ["genesis.xls", "genesis.ods"])
def test_other_workbooks_give_what_xlsx_gives(name):
    with pytest.raises(sl.InputError, match=r"'Data', 'About'.*sheet="):
        read(name)
    table, expected = read(name, sheet="Data")[0], read("genesis.xlsx")[0]
    pd.testing.assert_frame_equal(table, expected)
    assert table.attrs == expected.attrs


def test_text_or_a_web_page_called_xls(file):
    assert sl.read_table(file("id\tn\na\t1\n", "a.xls")).n.tolist() == [1]
    with pytest.raises(sl.InputError, match="no workbook"):
        sl.read_table(file("<table>\t</table>", "a.xls"))


def test_spss(tmp_path):
    import pyreadstat

    data = pd.DataFrame({"id": [1, 2, 3], "zone": [2, 1, 2], "school": [9, 13, 99]})
    words = {"zone": {1: "hill", 2: "côte"}, "school": {13: "13 or more"}}
    pyreadstat.write_sav(
        data, str(tmp_path / "a.sav"), variable_value_labels=words, missing_ranges={"school": [99]}
    )
    table, said = heard(sl.read_table, tmp_path / "a.sav", id="id")
    assert table.zone.tolist() == ["côte", "hill", "côte"] and table.index.dtype.kind == "i"
    assert table.school.tolist() == pytest.approx([9, 13, np.nan], nan_ok=True) and "kept" in said


def test_parquet_with_and_without_shapes(tmp_path):
    MAP.set_index("GEOID").to_parquet(tmp_path / "a.parquet")
    found = sl.read_table(tmp_path / "a.parquet", id="GEOID")
    assert found.crs == MAP.crs and found.geometry.tolist() == MAP.geometry.tolist()
    pd.DataFrame({"id": ["01", "02"], "n": ["5.4 p", None]}).to_parquet(tmp_path / "b.parquet")
    found = heard(sl.read_table, tmp_path / "b.parquet", id="id", numeric=["n"])[0]
    assert found.n["01"] == 5.4 and np.isnan(found.n["02"])


@pytest.mark.parametrize(
    ("name", "module"),
    [("a.ods", "python_calamine"), ("a.sav", "pyreadstat"), ("a.parquet", "pyarrow.parquet")],
)
def test_a_damaged_file_and_a_missing_library_are_named(tmp_path, monkeypatch, name, module):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr("nothing", "")
    with pytest.raises(sl.InputError, match="again"):
        sl.read_table(tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(sl.InputError, match=r"spatlearn\[formats\].*pip install py"):
        sl.read_table(tmp_path / name)


def test_one_table_of_several_in_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in "wide.csv", "panel.csv":
            archive.write(FILES / name, name)
    with pytest.raises(sl.InputError, match=r"'panel\.csv'.*layer="):
        sl.read_table(tmp_path / "a.zip")
    assert len(sl.read_table(tmp_path / "a.zip", layer="panel.csv")) == 90
