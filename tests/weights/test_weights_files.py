import contextlib
import warnings

import libpysal
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatlearn as sl

W = sl.weights


@pytest.fixture
def read(tmp_path):
    def read(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return W.read(path, **options)

    return read


@pytest.mark.parametrize("name", ["w.gwt", "w.csv", "w.GWT.gz"])
def test_round_trip_keeps_weights_islands_and_order(any_w, tmp_path, name):
    w = any_w.subset(any_w.ids[::-1])
    w.write(tmp_path / name)
    back = W.read(tmp_path / name)
    assert list(back.ids) == list(w.ids)
    assert (back.sparse != w.sparse).nnz == 0
    assert back.style == w.style


@pytest.mark.parametrize("name", ["w.gal", "w.gwt", "w.csv"])
@pytest.mark.parametrize("ids", [["01001", "01003", "10"], ["Łódź", "=1+1", "NA"], [-1, 0, 7]])
def test_round_trip_keeps_ids(tmp_path, name, ids):
    w = W.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, 0]], ids)
    w.write(tmp_path / name)
    back = W.read(tmp_path / name)
    assert (list(back.ids), back.islands) == (ids, ids[2:])
    assert back == w


def test_csv_cells_are_never_formulas(tmp_path):
    W.from_neighbors({"=SUM(A1)": ["a, b"], "a, b": []}).write(tmp_path / "w.csv")
    assert (tmp_path / "w.csv").read_text("utf-8-sig").startswith('id,\'=SUM(A1),"a, b"')


@pytest.mark.parametrize("name", ["w.gal", "w.gwt"])
@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")
def test_libpysal_reads_what_we_write_and_we_read_what_it_writes(tmp_path, name):
    w = W.knn(sl.datasets.load("columbus"), 3)
    w.write(tmp_path / name)
    theirs = libpysal.io.open(str(tmp_path / name)).read()
    assert W.from_libpysal(theirs) == w
    with contextlib.closing(libpysal.io.open(str(tmp_path / f"their{name}"), "w")) as file:
        file.write(theirs)
    assert W.read(tmp_path / f"their{name}") == w


@pytest.mark.parametrize("header", ["3", "0 3 map ID"])
@pytest.mark.parametrize("blank", ["", "\n"])
def test_gal_headers_and_islands(read, header, blank):
    w = read("w.gal", f"{header}\n3 0\n{blank}1 1\n2\n2 1\n1\n")
    assert w == W.from_neighbors({1: [2], 2: [1], 3: []})


def test_gwt_islands_are_filled_in_or_asked_for(read):
    with pytest.warns(sl.SpatialWarning, match="numbered 1 to 3"):
        assert read("w.gwt", "0 3 map ID\n1 2 0.5\n2 1 0.5\n").islands == [3]
    with pytest.raises(sl.InputError, match=r"ids=data\.index"):
        read("w.gwt", "3\na b 1\n")
    assert read("w.gwt", "3\na b 1\n", ids=list("cab")).islands == ["c", "b"]


@pytest.mark.parametrize(
    "content",
    [
        "0,0.5\n2,0\n",
        "0,1\n0,0.5\n2,0\n",
        ",0,1\n0,0,0.5\n1,2,0\n",
        "id,1,0\n0,0.5,0\n1,0,2\n",
        "sep=;\r\nid;0;1\r\n\r\n0;0;0,5\r\n1;2;0\r\n;;\r\n",
        "id\t0\t1\n0\t0\t0.5\n1\t2\t0\n".encode("utf-16"),
        '\ufeff"", "0", "1"\n"0", 0, .5\n"1", 2, 0',
    ],
)
def test_matrices_as_people_save_them(read, content):
    assert read("w.csv", content) == W.from_matrix([[0, 0.5], [2, 0]])


def test_workbook(queen, tmp_path):
    queen.to_frame().to_excel(tmp_path / "w.xlsx", startrow=2, startcol=1)
    assert W.read(tmp_path / "w.xlsx") == queen


def test_a_guessed_encoding_is_announced(read):
    content = "2\nZürich 1\nGenève\nGenève 0\n".encode("cp1252")
    with pytest.warns(sl.SpatialWarning, match="Windows-1252"):
        assert read("w.gal", content).neighbors("Zürich") == ["Genève"]
    assert read("w.gal", content, encoding="cp1252").islands == ["Genève"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("w.gal", "2\n1 2\n2\n2 1\n1\n", "line 3: region 1 should have 2"),
        ("w.gal", "2\n1 1\n2\n2 1\n9\n", "line 5: 9 is not among"),
        ("w.gal", "2\n1 1\n1\n2 0\n", "line 3: region 1 is its own"),
        ("w.gal", "2\n1 0\n1 0\n", "line 3: region 1 already"),
        ("w.gal", "3\n1 1\n2\n2 1\n1\n", "line 1: the header promises 3"),
        ("w.gal", "1000000000\n", "at most 10,000,000"),
        ("w.gal", "", "empty"),
        ("w.gwt", "2\n1 2 1\n1 2 3\n", "line 3.*twice"),
        ("w.gwt", "2\n1 2 0,5\n", "line 2.*decimal point"),
        ("w.gwt", "2\n1 2 nan\n", "line 2"),
        ("w.csv", "0,1,1\n1,0\n1,1,0\n", "line 2"),
        ("w.xlsx", "not a workbook", "workbook"),
        ("w.gal.gz", "not gzip", "Cannot read"),
        ("w.doc", "", "must end in"),
    ],
)
def test_faults_are_located(read, name, content, message):
    with pytest.raises(sl.InputError, match=message):
        read(name, content)


def test_a_gal_file_never_loses_weights_silently(tmp_path, l7):
    with pytest.warns(sl.SpatialWarning, match="binary"):
        l7.write(tmp_path / "w.gal")
    assert W.read(tmp_path / "w.gal").standardize() == l7
    with pytest.raises(sl.InputError, match=r"\.gwt"):
        W.from_matrix(np.array([[0, 1, 2], [1, 0, 1], [1, 1, 0]])).write(tmp_path / "w.gal")
    with pytest.raises(sl.InputError, match="spaces"):
        W.from_neighbors({"Aosta Valley": []}).write(tmp_path / "w.gal")


TOKENS = st.sampled_from([*"0123a,;\n\n\n  ", "0.5", "-1", "01", '"', "1e999", "²"])


@pytest.mark.parametrize("name", ["w.gal", "w.gwt", "w.csv"])
@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(tokens=st.lists(TOKENS, max_size=25), header=st.sampled_from(["", "2\n", "0 3 m id\n"]))
def test_any_text_gives_weights_or_an_input_error(tmp_path_factory, name, tokens, header):
    path = tmp_path_factory.getbasetemp() / name
    path.write_text(header + " ".join(tokens), encoding="utf-8")
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(sl.InputError):
        assert not W.read(path).sparse.diagonal().any()
