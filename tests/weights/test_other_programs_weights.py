"""Weights files as GeoDa, Stata, MATLAB, ArcGIS, R and spreadsheets save them."""

import contextlib
import warnings
from pathlib import Path

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

import spatlearn as sl

W = sl.weights
FILES = Path(__file__).parent / "files"
NAMES = ["Île-de-France", "New York", "Zug", "Aosta", "Bern", "Łódź", "Kent"]
CODES = [1001, 20, 3005, 7, 412, 9000, 88]
FLOWS = np.random.RandomState(0).randint(1, 90, (7, 7)) * (1 - np.eye(7)) / 4
FLOWS[[0, 2, 5], [3, 6, 1]] = 0


@pytest.fixture(scope="module")
def regions():
    return gpd.read_file(FILES / "map.gpkg").set_index("no")


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        (tmp_path / name).write_bytes(content.encode())
        return W.read(tmp_path / name, **options)

    return read


@contextlib.contextmanager
def said_once(words):
    with pytest.warns(sl.SpatialWarning, match=words) as caught:
        yield
    assert len(caught) == 1


def gwt(matrix, form="{} {} {:18.9g}"):
    links = sparse.coo_array(matrix)
    lines = map(form.format, links.row + 1, links.col + 1, links.data)
    return "\n".join([f"0 {len(matrix)} map no", *lines])


# Distances where weights are expected


def test_geodas_distances_are_noticed_and_each_remedy_works(regions):
    def rho(w):
        return sl.sar("y ~ x", regions, w.standardize()).rho

    path = FILES / "w_geoda_band.gwt"
    with said_once("distances.*values='binary'.*values='inverse'.*values='weights'"):
        as_given = W.read(path)
    assert rho(as_given) == pytest.approx(0.538, abs=5e-4)
    assert W.read(path, values="weights") == as_given
    assert W.read(path, values="binary") == as_given.binary()
    assert rho(W.read(path, values="binary")) == pytest.approx(0.729, abs=5e-4)
    d = as_given.to_frame()
    assert W.read(path, values="inverse") == W.from_matrix((1 / d).where(d > 0, 0))


@pytest.mark.parametrize("form", ["{} {} {:18.9g}", "{}\t{}\t{:.4f}"])
@pytest.mark.parametrize("unit", [0.01, 1000])
@pytest.mark.parametrize("shape", ["band", "nearest", "all", "lattice"])
def test_distances_are_told_from_weights(read, shape, unit, form):
    xy = np.random.RandomState(1).uniform(0, 8, (64, 2))
    if shape == "lattice":
        xy = np.argwhere(np.ones((8, 8)))
    d = np.hypot(*(xy[:, None] - xy).T)
    reach = {"nearest": np.sort(d)[:, [5]], "all": 99, "band": 2.5, "lattice": 1.5}[shape]
    linked = (d > 0) & (d <= reach)
    with said_once("look like distances"):
        read("w.gwt", gwt(linked * d * unit, form))
    for weights in 1 / np.where(linked, d, np.inf), linked * np.exp(-d), linked * 1.0:
        assert read("w.gwt", gwt(weights * 1000, form)).n_links == linked.sum()


def test_a_table_of_distances_is_noticed_too(columbus, tmp_path):
    W.distances(columbus).to_csv(tmp_path / "km.csv")
    with said_once("look like distances"):
        W.read(tmp_path / "km.csv")
    assert W.read(tmp_path / "km.csv", values="inverse") == W.distance_band(columbus, 99, power=1)


def test_a_distance_of_zero_is_a_link_with_no_inverse(read):
    text = "3\n1 2 0\n2 1 0\n2 3 4\n3 2 4\n"
    with pytest.raises(sl.InputError, match="values='binary'"):
        read("w.gwt", text, values="inverse")
    assert read("w.gwt", text, values="binary").neighbors(2) == [1, 3]


def test_our_own_files_are_never_taken_for_distances(columbus, tmp_path):
    flat = W.kernel(columbus, "gaussian", bandwidth=500)
    flat.write(tmp_path / "flat.gwt")
    assert W.read(tmp_path / "flat.gwt") == flat


# The sample files


@pytest.mark.parametrize(
    ("name", "key"),
    [("w_row_names.xlsx", "name"), ("w_from_r.csv", "name"), ("w_spmatrix.txt", "no")],
)
def test_labelled_matrices(regions, name, key):
    rook = W.contiguity(regions.reset_index().set_index(key), rule="rook")
    assert W.read(FILES / name).standardize() == rook.standardize()


def test_a_zero_in_the_corner(regions):
    with said_once("first row and column were read as ids.*all 31 rows"):
        assert W.read(FILES / "w_zero_corner.xlsx") == W.contiguity(regions, rule="rook")
    assert W.read(FILES / "w_zero_corner.xlsx", ids=range(31), values="weights").n == 31


@pytest.mark.parametrize("name", ["w_bare.xlsx", "w_spatwmat.dta", "w.mat"])
def test_matrices_without_ids(regions, name):
    assert W.read(FILES / name, ids=regions.index) == W.contiguity(regions, rule="rook")
    assert "rows are numbered from 0" in repr(W.read(FILES / name))


@pytest.mark.parametrize("name", ["w_header_one.gwt", "w_arcgis.txt"])
def test_lists_of_links(name):
    assert W.read(FILES / name) == W.read(FILES / "w_geoda_band.gwt", values="binary")


def test_a_kernel_loses_its_diagonal_and_says_so():
    with said_once("30 regions on the diagonal"):
        w = W.read(FILES / "w_geoda.kwt")
    assert (w.n, w.n_links, w.to_frame().loc[1, 2]) == (30, 302, 0.661129)


def test_points_that_mark_thousands():
    pairs = W.read(FILES / "w_trade_pairs.csv")
    assert pairs.to_frame().loc["Alwick", ["Almere", "Alton"]].tolist() == [751, 8887]
    with said_once(r"1\.145 could be.*read as 1145.*decimal='\.'"):
        assert W.read(FILES / "w_points_thousands.csv") == pairs
    assert W.read(FILES / "w_points_thousands.csv", decimal=",") == pairs
    other = W.read(FILES / "w_points_thousands.csv", decimal=".")
    assert other.to_frame().loc["Alwick", "Alton"] == 8.887


@pytest.mark.parametrize(
    ("text", "expected", "doubt"),
    [
        ("0;1.234.567\n25.659;0", [1234567, 25659], False),
        ("0;1.234,5\n25.659;0", [1234.5, 25659], False),
        ("0;0.125\n2.125;0", [0.125, 2.125], False),
        ("0;1 234\n25'659;0", [1234, 25659], False),
        ("0,801\n25.659,0", [801, 25.659], False),
        ("0;4801\n25.659;0", [4801, 25.659], False),
        ("0\t801\n25.659\t0", [801, 25659], True),
        ("0\t801\n25,659\t0", [801, 25659], True),
        ('0,801\n"25,659",0', [801, 25659], True),
        ("0;2\n1.125;0", [2, 1.125], True),
        ("0;801\n25,659;0", [801, 25.659], True),
    ],
)
def test_decimal_marks(read, text, expected, doubt):
    with said_once("could be a decimal") if doubt else contextlib.nullcontext():
        assert read("w.csv", text).sparse.data.tolist() == expected


# Other files of the same kinds


def layouts(ids):
    frame = pd.DataFrame(FLOWS, ids, ids)
    mangled = [f"X{i}" if isinstance(i, int) else i.replace(" ", ".") for i in ids]
    return {
        "both": (frame, {}),
        "columns in another order": (frame.iloc[:, ::-1], {}),
        "rows only": (frame, {"header": False}),
        "header only": (frame, {"index": False}),
        "V1": (frame.set_axis([f"V{k}" for k in range(1, 8)], axis=1), {}),
        "counted columns": (frame.set_axis(range(1, 8), axis=1), {}),
        "R's spelling": (frame.set_axis(mangled, axis=1).iloc[:, ::-1], {}),
        "a prefix": (frame.add_prefix("w_") if ids is CODES else frame, {}),
        "a name too": (frame.set_index([frame.index, list("abcdefg")]), {}),
        "empty diagonal": (frame.mask(np.eye(7, dtype=bool)), {}),
    }


@pytest.mark.parametrize("ids", [NAMES, CODES], ids=["names", "codes"])
@pytest.mark.parametrize("layout", layouts(NAMES))
def test_layouts_in_every_kind_of_file(tmp_path, layout, ids):
    frame, options = layouts(ids)[layout]
    frame.to_excel(tmp_path / "a.xlsx", startrow=1, startcol=2, merge_cells=False, **options)
    frame.to_csv(tmp_path / "b.csv", **options)
    frame.to_csv(tmp_path / "c.csv", sep=";", decimal=",", **options)
    frame.to_csv(tmp_path / "d.txt", sep="\t", encoding="utf-16", **options)
    for path in tmp_path.iterdir():
        assert W.read(path) == W.from_matrix(FLOWS, ids), path.name


def test_an_open_document_spreadsheet():
    pytest.importorskip("python_calamine")
    assert W.read(FILES / "three.ods") == W.from_neighbors(
        {"a": ["b"], "b": ["a", "c"], "c": ["b"]}
    )


@pytest.mark.parametrize("corner", [0, 7, 2010])
@pytest.mark.parametrize("ids", [CODES, range(1, 8), range(7)])
@pytest.mark.parametrize("matrix", [FLOWS, (FLOWS > 9) * 1, 4 * (FLOWS + FLOWS.T) + 0])
def test_a_number_in_the_corner(read, corner, ids, matrix):
    text = pd.DataFrame(matrix, ids, ids).to_csv(index_label=str(corner))
    if corner == 0 and ids is CODES and (matrix == matrix.T).all():
        assert read("w.csv", text).n == 8  # nothing tells this from a bare matrix
        return
    with said_once("read as ids"):
        assert read("w.csv", text) == W.from_matrix(matrix, ids)


@pytest.mark.parametrize("diagonal", ["0", "", "-"])
def test_the_first_row_of_a_symmetric_matrix_is_no_header(read, diagonal):
    for matrix in FLOWS + FLOWS.T, 4 * (FLOWS + FLOWS.T), abs(np.arange(7) - np.c_[0:7]):
        frame = pd.DataFrame(matrix).mask(np.eye(7, dtype=bool))
        text = frame.to_csv(header=False, index=False, na_rep=diagonal, float_format="%g")
        assert read("w.csv", text, values="weights") == W.from_matrix(matrix)


def test_titles_notes_and_empty_cells_are_said_once(read):
    text = "Borders, 2010\n\n,a,b,c,d,e\na,,1,,,\nb,1,,1,,\nc,,1,,,\nd,,,,,\ne,,,,,\nSource: us\n"
    with said_once("notes: 1, 9.*16 empty cells"):
        w = read("w.csv", text)
    assert w == W.from_neighbors({"a": ["b"], "b": ["a", "c"], "c": ["b"], "d": [], "e": []})


@pytest.mark.parametrize(
    "text",
    [
        "3\n10 0 1 0\n30 1 0 1\n20 0 1 0\n",  # spmatrix export
        "3\n10 30\n30 10 20\n20 30\n",  # spmat export, nlist
        "ID\n10 30 1.0\n30 10 1.0\n30 20 1.0\n20 30 1.0\n20 20 0\n",  # ArcGIS
        "ID\r\n10\t30\t1,0\r\n30\t10\t1,0\r\n30\t20\t1,0\r\n20\t30\t1,0\r\n",
        "ID\n10 30 1,0\n30 10 1,0\n30 20 1,0\n20 30 1,0\n",
        '"10" "30" "20"\n"10" 0 1 0\n"30" 1 0 1\n"20" 0 1 0\n',  # R's write.table
        "10.0000 30.0000 1\n30.0000 10.0000 1\n30.0000 20.0000 1\n20.0000 30.0000 1\n",
        "0 3 map ID\n10 1\n30\n30 2\n10 20\n20 1\n30\n",
        "1 3 map ID\n10 30 1\n30 10 1\n30 20 1\n20 30 1\n",
        "from,to\n10,30\n30,10\n30,20\n20,30\n",
        '"","from","to","w"\n"1",10,30,1\n"2",30,10,1\n"3",30,20,1\n"4",20,30,1\n',
    ],
)
def test_text_files_are_told_apart(read, text):
    assert read("w.txt", text) == W.from_neighbors({10: [30], 30: [10, 20], 20: [30]})


@pytest.mark.parametrize("n", [2, 3, 4, 7])
def test_bare_numbers_in_text(tmp_path, read, n):
    for header in "", str(n):  # MATLAB's save -ascii, and spmat's noid
        np.savetxt(tmp_path / "w.txt", FLOWS[:n, :n], header=header, comments="")
        assert W.read(tmp_path / "w.txt") == W.from_matrix(FLOWS[:n, :n])


def test_pairs_say_what_was_done_with_them(read):
    text = "exporter;importer;value\na;a;9\na;b;1,5\nb;c;2\nc;d;0\n"
    with said_once("each 'exporter'.*1 region on the diagonal.*symmetrize"):
        w = read("w.csv", text, ids=list("abcde"))
    assert (w.sparse.data.tolist(), w.symmetrize().islands) == ([1.5, 2], ["d", "e"])
    assert read("w.csv", "origin,to,n\na,b,1\nb,a,2\n").sparse.data.tolist() == [1, 2]


def test_pairs_are_found_by_the_names_of_their_columns(read):
    table = pd.read_csv(FILES / "w_trade_pairs.csv")
    w = read("w.csv", table.iloc[:, ::-1].to_csv(index=False))
    assert w == W.from_pairs(table, "origin", "destination", "flow")
    table.loc[0, "origin"] = "ALWICK"
    with said_once("'ALWICK', 'Alwick' count as different"):
        read("w.csv", table.to_csv(index=False))


def test_a_wider_table_is_sent_to_from_pairs(tmp_path):
    table = pd.read_csv(FILES / "w_trade_pairs.csv").assign(year=2010)
    table.to_csv(path := tmp_path / "trade.csv", index=False)
    with pytest.raises(sl.InputError, match=r"from_pairs\(sl.read_table\(path\)"):
        W.read(path)
    w = W.from_pairs(sl.read_table(path), "origin", "destination", "flow")
    assert w == W.read(FILES / "w_trade_pairs.csv")


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array, lambda m: m > 9])
def test_matlab(tmp_path, form):
    path, matrix = tmp_path / "w.mat", form(FLOWS)
    savemat(path, {"n": 7, "y": np.ones((7, 2)), "note": "text", "W": matrix}, do_compression=True)
    assert W.read(path, ids=NAMES) == W.from_matrix(matrix, NAMES)
    savemat(path, {"W": matrix, "results": {"W2": FLOWS.T}})
    with pytest.raises(sl.InputError, match=r"'W', 'results\.W2'.*variable='W'"):
        W.read(path)
    assert W.read(path, variable="W") == W.from_matrix(matrix)
    assert W.read(path, variable="results.W2") == W.from_matrix(FLOWS.T)
    with pytest.raises(sl.InputError, match="Did you mean 'W'"):
        W.read(path, variable="w")


def test_stata(tmp_path):
    def saved(frame, **options):
        frame.to_stata(tmp_path / "w.dta", write_index=False, version=118)
        return W.read(tmp_path / "w.dta", **options)

    for columns in list("ABCDEFG"), [f"prov{k}" for k in range(1, 8)]:
        frame = pd.DataFrame(FLOWS, columns=columns, dtype="float32")
        assert saved(frame, ids=CODES) == W.from_matrix(FLOWS, CODES)
        for ids in NAMES, np.array(CODES, dtype=float):
            assert saved(frame.set_axis(pd.Index(ids, name="id")).reset_index()) == W.from_matrix(
                FLOWS, ids
            )
    keyed = pd.DataFrame(FLOWS, pd.Index(CODES, name="id"), CODES).iloc[:, ::-1].add_prefix("_")
    assert saved(keyed.reset_index()) == W.from_matrix(FLOWS, CODES)
    assert saved(pd.read_csv(FILES / "w_trade_pairs.csv")) == W.read(FILES / "w_trade_pairs.csv")


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("ohio.swm", None),
        ("us48_INVERSE_DISTANCE.swm", None),
        ("us48_CONTIGUITY_EDGES_ONLY.swm", None),
        ("spat-sym-us.mat", None),
        ("stata_sparse.txt", "stata_text"),
        ("stata_full.txt", "stata_text"),
    ],
)
def test_real_files_agree_with_libpysal(name, kind):
    path = Path(libpysal.__file__).parent / "examples" / "wmat" / name
    with contextlib.closing(libpysal.io.open(str(path), "r", kind)) as file:
        theirs = W.from_libpysal(file.read())
    assert W.read(path, ids=theirs.ids if name.endswith(".mat") else None) == theirs


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("w.csv", ",a,b\na,0,1\nc,1,0\n", {}, "Only in the rows: 'c'. Only in the columns: 'b'"),
        ("w.csv", ",a,b\na,1,1\nb,1,0\n", {}, "line 2: region a is its own"),
        ("w.csv", "0,1,0,1\n1,0,1,0\n0,1,0,1\n", {}, "3 rows and 4 columns"),
        ("w.csv", "0,.5,.2,.3\n.1,0,.6,.3\n.4,.6,0,0\n", {}, "3 rows and 4 columns"),
        ("w.csv", "0,1,?,1\n1,0,1,0\n0,1,0,1\n1,0,1,0\n", {}, r"line 1: '\?' is not a weight"),
        ("w.csv", "0,1\n1,0\n", {"ids": [5]}, "2 rows, but ids= lists 1"),
        ("w.csv", "0,1\n1,0\n", {"ids": "code"}, "the ids themselves"),
        ("w.csv", "0,1\n1,0\n", {"variable": "W"}, "Leave out variable="),
        ("w.csv", "0,1\n1,0\n", {"values": "km"}, "Choose from"),
        ("w.txt", "4\n1 0 1 0 0\n2 1 0 0 0\n3 0 0 0 0\n", {}, "promises 4 rows"),
        ("w.mat", "MATLAB 7.3 MAT-file", {}, "-v7"),
        ("w.mat", "text", {}, "as a MATLAB file"),
        ("w.dta", "text", {}, "as a Stata file"),
        ("w.swm", "text", {}, "no whole"),
    ],
)
def test_refusals(read, name, content, options, message):
    with pytest.raises(sl.InputError, match=message):
        read(name, content, **options)


CELLS = st.sampled_from([*"000112ab-", "", "0.5", "1.234", "V1", "V2", "from", "1e999"])


@pytest.mark.parametrize(("name", "separator"), [("w.csv", ","), ("w.txt", " "), ("w.txt", "\t")])
@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(rows=st.lists(st.lists(CELLS, max_size=4), max_size=6))
def test_any_grid_gives_weights_or_an_input_error(tmp_path_factory, name, separator, rows):
    path = tmp_path_factory.getbasetemp() / name
    path.write_text("\n".join(map(separator.join, rows)))
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(sl.InputError):
        assert not W.read(path).sparse.diagonal().any()
