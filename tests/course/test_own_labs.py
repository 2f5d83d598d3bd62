"""An instructor's own lab: its blanks, its tests, and what a submission can do to the grader."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest
from classroom import edited, grade, hidden, own_cell, plain_lab, save, solution
from nbformat.v4 import new_code_cell

from spatlearn import InputError, cli
from spatlearn.course.grading import gradescope, sources
from spatlearn.course.notebooks import release
from spatlearn.course.soundness import check_tests


def released(tmp_path, notebook, **files):
    save(tmp_path / "lab", {"own.ipynb": notebook} | files)
    return cli.main(["release", str(tmp_path / "lab/own.ipynb"), "--out", str(tmp_path / "out")])


@pytest.mark.notebook
@pytest.mark.parametrize("student", ["", "trial7"])
def test_an_id_left_in_the_source_is_pointed_out(student, tmp_path, capsys):
    lab = plain_lab("assert rho == 0.5")
    lab.cells.insert(0, new_code_cell(f'student = "{student}"'))
    assert released(tmp_path, lab) == 0
    assert ("The id 'trial7' is still in own.ipynb" in capsys.readouterr().out) == bool(student)


@pytest.mark.parametrize(
    ("around", "blank"),
    [
        ("{}", "rho = ..."),
        ("rho = 0\nfor i in range(3):\n    {}", "    ..."),
        ("if True:\n    with open(__file__):\n        {}", "        rho = ..."),
        ("def f(\n    x,\n):\n    for i in x:\n        {}", "        return ..."),
        ("def f():\n    pass\nwhile False:\n    {}", "    rho = ..."),
        ("class A:\n    {}", "    ..."),
    ],
)
def test_a_blank_is_valid_python_wherever_it_stands(around, blank):
    indent = around.split("\n")[-1].removesuffix("{}")
    region = solution("rho = 0.5").replace("\n", f"\n{indent}")
    lab = edited(plain_lab("assert rho == 0.5"), answer=around.replace("{}", region))
    lab.cells[0].metadata.nbgrader.grade_id = "cell-1a2b"
    code = release(lab).cells[0].source
    assert code.split("\n")[-1] == blank and compile(code, "cell", "exec")


@pytest.mark.parametrize(
    "test",
    [
        "### AUTOTEST rho",
        "assert rho > 0\n### HASHED AUTOTEST rho * 2",
        "",
        hidden("# to do"),
        "pass",
        "assert True",
        "assert (rho == 0.5, 'No')",
        "print(abs(rho) == 0.5)",
        "def test():\n    assert rho == 0.5",
        "assert rho ==",
    ],
)
def test_a_test_that_cannot_fail_is_refused_by_both_commands(test, tmp_path, capsys):
    assert released(tmp_path, plain_lab(test)) == 1 and not (tmp_path / "out").exists()
    save(tmp_path, {"in/a.ipynb": plain_lab(test)})
    assert cli.main(["grade", str(tmp_path / "in"), "--source", str(tmp_path / "lab")]) == 1
    assert capsys.readouterr().err.count("The test 'test1' of own.ipynb") == 2


@pytest.mark.parametrize("test", ["rho == 0.5", "compare(rho)", "if rho:\n    raise ValueError"])
def test_a_test_that_can_fail_is_kept_beside_one_that_cannot(test):
    with pytest.raises(InputError, match="'test2'"):
        check_tests(plain_lab(test, "pass"), "own.ipynb")


@pytest.mark.notebook
def test_a_test_that_the_blank_passes_gives_no_marks(tmp_path, capsys):
    lab = plain_lab("assert rho is not None", "assert rho == 0.5")
    save(tmp_path, {"lab/own.ipynb": lab, "in/a.ipynb": release(lab)})
    words = [tmp_path / "in", "--source", tmp_path / "lab", "--out", tmp_path / "marks.csv"]
    assert cli.main(["grade", *map(str, words)]) == 1 and not (tmp_path / "marks.csv").exists()
    assert "an untouched lab passes 'test1', so" in capsys.readouterr().err


def test_a_misspelt_delimiter_does_not_hand_out_the_hidden_test(tmp_path, capsys):
    assert released(tmp_path, plain_lab(hidden("assert rho == 0.5").lower())) == 1
    assert "hides nothing" in capsys.readouterr().err


@pytest.mark.notebook
def test_a_lab_that_cannot_start_is_refused_with_the_import_it_lacks(tmp_path, capsys):
    lab = plain_lab("assert rho == 0.5")
    lab.cells.insert(0, own_cell("lab = open_lab()", "setup", locked=True))
    assert released(tmp_path, lab, **{"mine.py": "def open_lab(): ..."}) == 1
    assert "`from mine import open_lab`" in capsys.readouterr().err


@pytest.mark.notebook
def test_a_lab_in_a_crowded_folder_is_still_released(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sources, "SUPPORT_LIMIT", 0)
    assert released(tmp_path, plain_lab("assert rho == 0.5"), **{"big.csv": "1"}) == 0
    assert "not tried out" in capsys.readouterr().out
    assert "rho = ..." in (tmp_path / "out/own.ipynb").read_text()


INSTALL = "install --no-index --target {target} {wheel}"
ACCIDENTS = [
    f"%pip {INSTALL}",
    f"!pip {INSTALL}\n!pip3 {INSTALL}",
    f"import sys\n!{{{{sys.executable}}}} -m pip {INSTALL}",
    f"%%sh\npython -m pip {INSTALL}",
    f"from subprocess import *\ncheck_call([sys.executable, '-m', 'pip', *'{INSTALL}'.split()])",
    f"import pip\npip.main('{INSTALL}'.split())",
    "%conda --version\n%mamba --version\n%uv --version\nsaid = !apt-get --version\nassert not said",
    "from google.colab import drive, files\ndrive.mount('/content/drive')\nlist(files.upload())",
    "import os, google.colab.output\nos.chdir('/content/drive/MyDrive/lab')\n%cd /content",
    "%load_ext google.colab.data_table\nassert open('/content/drive/MyDrive/n.txt').read() == '7'",
    "try:\n    import google.colab\nexcept ImportError:\n    pass\nelse:\n    1 / 0",
]


@pytest.fixture(scope="module")
def graded(tmp_path_factory):
    home = tmp_path_factory.mktemp("own")
    wheel = home / "stray-1-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("stray.py", "")
        archive.writestr(
            "stray-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: stray\nVersion: 1"
        )
        archive.writestr("stray-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        archive.writestr("stray-1.dist-info/RECORD", "")
    secret = hidden("assert rho == 0.4233, f'{rho} is not 0.4233'")
    lab = plain_lab(secret, "rho == 0.4233", answer="rho = 0.4233")
    busy = edited(release(lab), answer="rho = 0.4233")
    where = {"target": (home / "installed").as_posix(), "wheel": wheel.as_posix()}
    busy.cells[:0] = [new_code_cell(code.format(**where)) for code in ACCIDENTS]
    wrong = edited(release(lab), answer="rho = 0.1")
    save(home, {"lab/own.ipynb": lab, "lab/n.txt": "7", "in/busy.ipynb": busy, "in/x.ipynb": wrong})
    return home, grade(home / "in", home / "marks.csv", "--source", home / "lab")


def test_installing_and_mounting_do_nothing_and_cost_nothing(graded):
    home, rows = graded
    assert (rows["busy.ipynb"]["score"], rows["busy.ipynb"]["status"]) == ("4", "ok")
    assert not (home / "installed").exists()


def test_a_hidden_tests_error_reaches_the_instructor_and_no_student(graded):
    home, rows = graded
    (page,) = (home / "marks-feedback").glob("x-*")
    assert rows["x.ipynb"]["test1"] == "0" and "tests are hidden" in page.read_text("utf-8")
    assert page.read_text("utf-8").count("0.4233") == 1  # in the second test, which is not hidden
    assert "0.1 is not 0.4233" in (home / "marks-summary.html").read_text("utf-8")


def test_gradescope_withholds_hidden_tests_and_explains_a_wrong_file(graded, tmp_path):
    words = ["release", graded[0] / "lab/own.ipynb", "--gradescope", "--out", tmp_path]
    assert cli.main(list(map(str, words))) == 0
    shutil.unpack_archive(tmp_path / "own-gradescope.zip", tmp_path / "source")
    save(tmp_path, {"submission/essay.pdf": "%PDF"})
    gradescope.main(tmp_path)
    assert "essay.pdf: This is not a notebook" in (tmp_path / "results/results.json").read_text()
    shutil.copy(graded[0] / "in/x.ipynb", tmp_path / "submission")
    results = gradescope.results(tmp_path)
    assert {one["visibility"] for one in [results, *results["tests"]]} == {"after_published"}
    assert results["score"] == 0 and "0.4233" not in json.dumps(results)


def test_a_test_that_ends_in_false_has_failed(graded):
    assert [row["test2"] for row in graded[1].values()] == ["2", "0"]


@pytest.mark.notebook
def test_a_run_that_the_first_release_began_resumes_without_its_wrong_mark(tmp_path, capsys):
    home = shutil.copytree(Path(__file__).parents[1] / "first_release", tmp_path / "run")
    rows = grade(home / "submissions", home / "marks.csv", "--source", home / "lab/tiny.ipynb")
    assert [(row["student"], row["score"], row["status"]) for row in rows.values()] == [
        (student, "2", "ok") for student in ("s1", "s22", "s333")
    ]
    assert "1 had been graded before" in capsys.readouterr().out
