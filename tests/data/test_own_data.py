"""Reading, joining and checking a user's own files."""

import warnings
import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.graph import Graph

import spatlearn as sl

CLEAN = pd.DataFrame(
    {
        "name": ["Zürich", "Côte, Nord", "Oshana"],
        "iso": ["CH", "FR", "NA"],
        "people": [1234567, 890, 12000],
        "rate": [1.5, np.nan, -0.25],
    },
    pd.Index(["001", "020", "300"], name="code"),
)
PLAIN = CLEAN.to_csv()
GERMAN = (
    "code;name;iso;people;rate\r\n001;Zürich;CH;1.234.567;1,5\r\n"
    "020;Côte, Nord;FR;890;:\r\n300;Oshana;NA;12.000;−0,25\r\n"
)


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return sl.read_table(tmp_path / name, **options)

    return read


def same(table):
    pd.testing.assert_frame_equal(
        pd.DataFrame(table)[list(CLEAN)], CLEAN, check_dtype=False, check_index_type=False
    )
    assert table.people.dtype.kind == "i" and table.rate.dtype.kind == "f"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        GERMAN,
        *(PLAIN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-32"]),
        CLEAN.to_csv(sep="\t", na_rep=".."),
        CLEAN.to_csv(na_rep="NA", quoting=1),
        "sep=;\n" + GERMAN.replace("1.234.567", "1\u202f234\u202f567"),
        PLAIN.replace("1234567", '"1,234,567"').replace("12000", '"12,000"'),
        "Population, 2020\nUnit:,persons\n\n" + PLAIN + "\nSource: a survey, 2021\n",
        "Table 1;;;;\n" + GERMAN + "* provisional;;;;\n",
        PLAIN.replace("\n", ",,\n\n").replace("CH,", " CH\u00a0 , ").replace("890,", "890,n/a"),
        PLAIN.replace("ü", "u\u0308"),
    ],
)
def test_a_table_as_people_save_it(read, content):
    same(read(content, id="code"))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le"])
def test_a_guessed_encoding_is_right_and_announced(read, encoding):
    with pytest.warns(sl.SpatialWarning, match="not UTF-8"):
        same(read(PLAIN.encode(encoding), id="code"))


def test_another_script_is_strong_evidence(read):
    names = ["Московская область", "Республика Татарстан", "Краснодарский край"]
    with pytest.warns(sl.SpatialWarning, match="cp1251"):
        assert read(CLEAN.assign(name=names).to_csv().encode("cp1251")).name.tolist() == names


def test_workbooks_stata_files_and_maps(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Regions"],
        [],
        ["code", *CLEAN],
        *CLEAN.fillna({"name": ""}).itertuples(),
        [],
        ["A note"],
    ]:
        book.active.append([None, *(":" if cell != cell else cell for cell in row)])
    book.active["B4"], book.active["B4"].number_format = 1, "000"
    book.create_sheet("About").append(["Read me"])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(sl.InputError, match=r"'About'.*sheet="):
        sl.read_table(tmp_path / "a.xlsx")
    same(found := sl.read_table(tmp_path / "a.xlsx", id="code", sheet="Sheet"))
    assert found.attrs["skipped"] == {1: "Regions", 8: "A note"}
    CLEAN.to_stata(tmp_path / "a.dta", version=118)
    shapes = geopandas.GeoDataFrame(
        CLEAN, geometry=shapely.box([0, 1, 2], 0, [1, 2, 3], 1), crs=4326
    )
    for name in "a.gpkg", "a.geojson", "m.shp":
        shapes.reset_index().to_file(tmp_path / name)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for part in tmp_path.glob("m.*"):
            archive.write(part, f"folder/{part.name}")
        archive.writestr("readme.txt", "Hello")
    for name in "a.dta", "a.gpkg", "a.geojson", "m.shp", "a.zip":
        same(found := sl.read_table(tmp_path / name, id="code"))
        assert name == "a.dta" or (
            found.crs.is_geographic and sl.weights.contiguity(found).n_links == 4
        )
    (tmp_path / "m.dbf").unlink()
    with pytest.raises(sl.InputError, match=r"m\.dbf"):
        sl.read_table(tmp_path / "m.shp")


def test_options_settle_what_is_unclear(read):
    unclear = 'id,n\na,"1,234"\nb,-999\n'
    assert read(unclear, decimal=".", missing=[-999]).n.tolist() == pytest.approx(
        [1234, np.nan], nan_ok=True
    )
    assert read(unclear, decimal=",").n[0] == 1.234 == read("id,n\na,1.234\n").n[0]
    assert read(unclear, text="n").n[0] == "1,234"
    for content, words in [
        ("id,n\n,km\na,1\nb,2\n", "line 2: 'n' holds 'km'"),
        ("id,n\na,1\nTotal,1\n", "total"),
    ]:
        with pytest.warns(sl.SpatialWarning, match=words):
            read(content)
    assert read("id,n\n,km\na,1\nb,2\n", skip=2).n.tolist() == [1, 2]
    assert len(read("id,a,b\n1,2,3\n2,,\n")) == 2  # a last region without values is no note
    points = read(
        "id,lon,lat\n1,0,60\n2,1.5,60\n3,0,61\n", id="id", coords=("lon", "lat"), crs=4326
    )
    assert sl.weights.knn(points, 1).neighbors(1) == [2]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('id,n\na,"1,234"\n', {}, "line 2: 'n' holds '1,234'.*decimal="),
        ("id;n\na;1.234\n", {}, "decimal="),
        ("id;n\na;1,5\nb;2.5\n", {}, "all alike"),
        ("id,n\n1,2\n2,3,4\n3,4\n", {}, "line 3: there are more values"),
        ("id,n,m\n1,2,3\n2,3\n3,4,5\n", {}, r"line 3: there are fewer.*skip=\[3\]"),
        ('id,n\n1,"2\n2,3\n3,4\n4,5\n5,6\n', {}, "line 2: a quotation mark"),
        ("id,n,n\n1,2,3\n", {}, "repeats 'n'"),
        ("id,n\n1,2\n1,3\n", {"id": "id"}, "repeated"),
        ("id,n\n1,2\n", {"id": "ID"}, "Did you mean 'id'"),
        ("id,n\n", {}, "no rows"),
        ("", {}, "empty"),
        ("id\nÉléphanté à\n".encode() + b"\xe9\n", {}, "damaged character on line 3"),
        ("x,y\n60,120\n", {"coords": ("x", "y"), "crs": 4326}, "Longitude comes first"),
        ("x,y\n1,2\n", {"sheet": "a"}, "does not apply"),
        ("x", {"name": "a.xls"}, "Save it as"),
        *(
            ("x", {"name": f"a.{kind}"}, "again")
            for kind in ["xlsx", "dta", "gpkg", "geojson", "zip"]
        ),
    ],
)
def test_what_cannot_be_read_names_the_cause(read, content, options, message):
    with pytest.raises(sl.InputError, match=message):
        read(content, **options)


@settings(max_examples=400, deadline=None, derandomize=True)
@given(
    st.lists(
        st.sampled_from(
            [*',;\t\n\n"-.:e0 1', "a", "NA", "1,5", "1.234", "é", "9" * 30, "true", "\r"]
        ),
        max_size=40,
    ),
    st.binary(max_size=3),
)
def test_any_file_gives_a_table_or_an_input_error(tmp_path_factory, tokens, noise):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_bytes("".join(tokens).encode() + noise)
    try:
        with warnings.catch_warnings(action="ignore", category=sl.SpatialWarning):
            assert len(sl.read_table(path)) > 0
    except sl.InputError as error:
        assert "fuzz.csv" in str(error)


def test_input_past_the_limits_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    for name, content, message in [
        ("../a.csv", "a\n1", "outside it"),
        ("a.csv", "0" * 10**5, "unpacks to"),
    ]:
        with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, content)
        monkeypatch.setattr("spatlearn.core.cells.MOST_BYTES", 10**4)
        with pytest.raises(sl.InputError, match=message):
            sl.read_table(tmp_path / "a.zip")
    (tmp_path / "a.gal").write_text("1000000000\n1 0\n")
    with pytest.raises(sl.InputError, match="at most 10,000,000"):
        sl.weights.read(tmp_path / "a.gal")
    points = pd.DataFrame(np.random.RandomState(0).uniform(size=(100_000, 2)), columns=["x", "y"])
    with pytest.raises(sl.InputError, match="limit is 30,000,000"):
        sl.weights.distance_band(points, 2, coords=("x", "y"))


@pytest.fixture
def regions():
    names = ["Île-de-France", "São Paulo", "Łódź", "Valle d'Aosta"]
    return sl.datasets.grid(1, 4).assign(name=names, code=["01", "02", "03", "04"])


def test_a_join_forgives_spelling_and_keeps_the_maps_order(regions):
    table = pd.DataFrame(
        {"region": ["valle d’aosta", "LODZ", " sao  paulo", "Ile de France"], "v": [4, 3, 2, 1]}
    )
    assert sl.join(table, regions, on="region", map_on="name").v.tolist() == [1, 2, 3, 4]
    by_code = sl.join(table.assign(code=[4, 3, 2, 1]), regions, on="code")
    assert by_code.v.tolist() == [1, 2, 3, 4] and by_code.geometry.equals(regions.geometry)
    years = sl.join(pd.concat([table, table]), regions, on="region", map_on="name", repeats=True)
    assert years.v.tolist() == [1, 1, 2, 2, 3, 3, 4, 4]


def test_a_join_never_guesses_or_drops_silently(regions):
    table = pd.DataFrame(
        {"name": ["Ile-de-France", "Sao Paolo", "Lodz", "Atlantis"], "v": [1, 2, 3, 9]}
    )
    with pytest.raises(
        sl.InputError, match=r"(?s)'Sao Paolo'  \(nearest: 'São Paulo'\).*Only in the map.*Aosta"
    ):
        sl.join(table, regions, on="name")
    for how, values in ("drop", [1, 2, 3]), ("keep", [1, 2, 3, np.nan]):
        with pytest.warns(sl.SpatialWarning, match="Atlantis"):
            found = sl.join(
                table, regions, on="name", rename={"Sao Paolo": "São Paulo"}, unmatched=how
            )
        assert found.v.tolist() == pytest.approx(values, nan_ok=True)
    for call, message in [
        (
            lambda: sl.join(table, regions.assign(name=["LODZ", "Łódź", "a", "b"]), on="name"),
            "any of",
        ),
        (
            lambda: sl.join(table.assign(name=["Lodz", "LODZ", "a", "b"]), regions, on="name"),
            "several rows",
        ),
        (lambda: sl.join(table, regions), "only numbers its rows"),
        (
            lambda: sl.join(table.assign(name=regions.name, row=1), regions, on="name"),
            "column 'row'",
        ),
    ]:
        with pytest.raises(sl.InputError, match=message):
            call()


def test_the_check_finds_each_problem_and_its_remedies_clear_them():
    data = sl.datasets.grid(4, 6).query("col != 3").copy()
    data.loc[0, "geometry"] = shapely.box(-5, 0, -4, 1)
    data.loc[5, "geometry"] = shapely.Polygon([(5, 3), (6, 4), (6, 3), (5, 4)])
    data.loc[7, "geometry"] = data.geometry[6]
    data[["y", "a", "b"]] = np.random.RandomState(0).normal(size=(20, 3))
    data = data.assign(b=data.a + 0.01 * data.b, y=data.y.drop(2))
    found = sl.check(data, formula="y ~ a + b")
    assert set(found.problems.problem) == {
        *("missing values", "near-collinear regressors", "invalid shapes", "duplicate places"),
        *("degrees taken for metres", "islands", "separate components"),
    }
    assert found.problems.remedy.str.len().min() > 20 and "'y' is missing for 1 region: 2" in repr(
        found
    )
    italy = sl.datasets.load("italy")
    with pytest.warns(sl.SpatialWarning, match="2 islands"):
        w = sl.weights.contiguity(italy).standardize()
    assert sl.check(italy, w, formula="growth ~ gdp_pc").problems.problem.tolist() == ["islands"]
    linked = sl.weights.link_islands(w, italy)
    assert sl.check(italy, linked, formula="growth ~ gdp_pc").ok and linked.style == "row"
    (sicily,) = italy.index[italy.name == "Sicily"]
    assert (
        italy.name[linked.neighbors(sicily)].tolist() == ["Calabria"]
        and linked.n_links == w.n_links + 4
    )
    assert "ids that differ from W's" in sl.check(italy[1:], w).problems.problem.tolist()


def test_a_libpysal_graph_goes_both_ways(any_w):
    assert sl.weights.from_libpysal(Graph.from_W(any_w.to_libpysal())) == any_w
