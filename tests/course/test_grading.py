"""`spatlearn grade` on a real folder that holds every kind of fault, and on an instructor's lab."""

import copy
import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import nbformat
import pytest
from classroom import grade, own_cell, save
from nbformat.v4 import new_code_cell, new_notebook

from spatlearn import cli
from spatlearn.course.grading import submissions
from spatlearn.course.notebooks import grade_id, is_check

ROOT = Path(__file__).parents[2]
SOURCE = nbformat.read(ROOT / "solutions/06-sar.ipynb", 4)
BLANK = nbformat.read(ROOT / "exercises/06-sar.ipynb", 4)
FULL = sum(cell.metadata.nbgrader.points for cell in SOURCE.cells if is_check(cell))
LIMITS = ["--timeout", "12", "--memory", "700"]


def filled(student, **changes):
    """The handed-out lab with its solutions typed in, and then some cells rewritten."""
    notebook = copy.deepcopy(BLANK)
    for cell, solved in zip(notebook.cells, SOURCE.cells, strict=True):
        name = (grade_id(cell) or "")[3:].replace("-", "_")
        cell.source = changes.get(name, "{}").replace("{}", solved.source)
        if cell.source.startswith('student = ""'):
            cell.source = f"student = {student!r}"
    return notebook


def without(notebook, name):
    notebook.cells = [cell for cell in notebook.cells if grade_id(cell) != name]
    return notebook


def duplicated(notebook):
    at = [grade_id(cell) for cell in notebook.cells].index("06-q1")
    notebook.cells[at:at] = notebook.cells[at : at + 2]
    return notebook


def stripped(notebook):
    for number, cell in enumerate(notebook.cells):
        cell.metadata, cell.id = {}, str(number)
    return notebook


def forged():
    notebook = filled("forger", q1="q1 = [0] * 6", q1_check='print("q1: Right.")')
    for cell in filter(is_check, notebook.cells):
        cell.outputs = [nbformat.v4.new_output("stream", text="q1: Right.")]
    return notebook


# file: (notebook, status, points lost). Question 1 is worth one point.
CLASS = {
    "Zoë Müller/lab.ipynb": (filled("zoë"), "ok", 0),
    "untouched.ipynb": (BLANK, "no id", FULL),
    "no id.ipynb": (filled(""), "no id", 0),
    "=1+1.ipynb": (filled("=<b>sum"), "ok", 0),
    "twin a.ipynb": (filled("twin"), "duplicate id", 0),
    "twin b.ipynb": (filled("TWIN ", q1="{}\nq1 = q1 - round0"), "duplicate id", 1),
    "raises.ipynb": (filled("a", q1="q1 = 1 / 0"), "error", 1),
    "syntax.ipynb": (filled("b", q1="q1 = [1, 2"), "error", 1),
    "asks.ipynb": (filled("c", q1="q1 = input()"), "error", 1),
    "loops.ipynb": (filled("d", q1="while True: print('x' * 999)"), "timeout", 1),
    "stubborn.ipynb": (
        filled("e", q1="import signal\nsignal.signal(2, signal.SIG_IGN)\nwhile True: pass"),
        "timeout",
        1,
    ),
    "greedy.ipynb": (
        filled("f", q1="import time\nq1 = np.ones(110_000_000)\ntime.sleep(5)"),
        "out of memory",
        1,
    ),
    "dies.ipynb": (filled("g", q1="import os; os._exit(1)"), "dead kernel", 1),
    "exits.ipynb": (filled("h", q1="exit()"), "dead kernel", 1),
    "no check.ipynb": (without(filled("i"), "06-q1-check"), "cell deleted", 0),
    "no answer.ipynb": (without(filled("j"), "06-q1"), "cell deleted", 1),
    "no setup.ipynb": (without(filled("k"), "06-setup"), "cell deleted", 0),
    "twice.ipynb": (duplicated(filled("l")), "cell duplicated", 0),
    "no metadata.ipynb": (stripped(filled("m")), "ok", 0),
    "forged.ipynb": (forged(), "cell edited", 1),
    "tidies.ipynb": (filled("n", q1="{}\nopen('litter.txt', 'w').close()"), "ok", 0),
}
UNMARKABLE = {
    "cut off.ipynb": (json.dumps(BLANK)[:500], "corrupt"),
    "empty.ipynb": ("", "corrupt"),
    "broken.zip": ("PK", "corrupt"),
    "essay.pdf": ("%PDF", "foreign"),
    "other course.ipynb": (json.dumps(new_notebook(cells=[new_code_cell("1")])), "foreign"),
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def graded(tmp_path_factory):
    home = tmp_path_factory.mktemp("class")
    folder = save(home / "in", {name: case[0] for name, case in (CLASS | UNMARKABLE).items()})
    save(folder, {".ipynb_checkpoints/lab-checkpoint.ipynb": BLANK})
    before = contents(folder)
    rows = grade(folder, home / "marks.csv", *LIMITS)
    assert contents(folder) == before and set(rows) == set(CLASS | UNMARKABLE)
    return home, rows


@pytest.mark.parametrize("name", CLASS)
def test_a_fault_costs_its_own_question_and_gets_a_status(graded, name):
    row, (_, status, lost) = graded[1][name], CLASS[name]
    assert row["status"].split("; ")[0] == status
    assert (row["lab"], float(row["score"]), float(row["max_score"])) == ("06", FULL - lost, FULL)
    assert row["q1"] == ("0" if lost else "1")


@pytest.mark.parametrize("name", UNMARKABLE)
def test_a_file_that_cannot_be_marked_gets_a_row_and_no_score(graded, name):
    assert (graded[1][name]["status"], graded[1][name]["score"]) == (UNMARKABLE[name][1], "")


def test_the_marks_are_safe_in_a_spreadsheet(graded):
    raw = (graded[0] / "marks.csv").read_bytes()
    assert raw.startswith(b"\xef\xbb\xbffile,student,lab,score,max_score,status,q1,q2,")
    assert "Zoë Müller/lab.ipynb,zoë,".encode() in raw and b"\n'=1+1.ipynb,'=<b>sum," in raw


def test_the_pages_name_mistakes_and_escape_what_students_wrote(graded):
    pages = {p.name: p.read_text("utf-8") for p in (graded[0] / "marks-feedback").iterdir()}
    summary = (graded[0] / "marks-summary.html").read_text("utf-8")
    assert len(pages) == len(CLASS | UNMARKABLE)
    assert not any("<b>" in page for page in [summary, *pages.values()])
    assert "timeout (2)" in summary and "=&lt;b&gt;sum" in summary
    (raised,) = (page for name, page in pages.items() if name.startswith("raises"))
    assert "Your answer stopped with ZeroDivisionError" in raised


def test_the_summary_gives_the_reason_for_a_status(graded):
    summary = (graded[0] / "marks-summary.html").read_text("utf-8")
    assert "ZeroDivisionError" in summary and "This is not a notebook (.ipynb)." in summary


def test_a_notebook_of_no_known_lab_asks_for_its_source(tmp_path, capsys):
    files = {name: UNMARKABLE[name][0] for name in ("other course.ipynb", "essay.pdf")}
    grade(save(tmp_path / "in", files), tmp_path / "marks.csv")
    said = capsys.readouterr().out
    assert "1 notebook matched no lab: 'other course.ipynb'." in said and "--source" in said


def test_a_second_run_regrades_nothing_and_keeps_marks_edited_by_hand(graded, tmp_path, capsys):
    home = shutil.copytree(graded[0], tmp_path / "again")
    edited = (home / "marks.csv").read_bytes() + b"late work,,,3\r\n"
    (home / "marks.csv").write_bytes(edited)
    assert grade(home / "in", home / "marks.csv", *LIMITS) == graded[1]
    assert f"{len(CLASS)} had been graded before" in capsys.readouterr().out
    assert (home / "marks-kept-1.csv").read_bytes() == edited


@pytest.mark.notebook
def test_what_an_earlier_run_left_is_named_and_kept(tmp_path, capsys):
    first = save(tmp_path / "first", {"one_11_901_essay.pdf": "%PDF"})
    for _ in range(2):
        grade(first, tmp_path / "marks.csv")
    assert "earlier run" not in capsys.readouterr().out
    save(tmp_path, {"marks-import.csv": "last week's"})
    grade(save(tmp_path / "second", {"essay.pdf": "%PDF"}), tmp_path / "marks.csv")
    said = capsys.readouterr().out
    assert "marks-import.csv, marks-feedback.zip, 1 page in marks-feedback." in said
    assert (tmp_path / "marks-import.csv").read_text() == "last week's"


@pytest.mark.notebook
def test_a_zip_of_zips_with_two_labs(tmp_path):
    with zipfile.ZipFile(tmp_path / "inner.zip", "w") as inner:
        inner.write(ROOT / "solutions/03-neighbours.ipynb", "renamed.ipynb")
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as export:
        export.write(tmp_path / "inner.zip", "Åsa_1/work.zip")
        export.writestr("José_2/lab.ipynb.txt", json.dumps(filled("s2")))
        export.writestr("__MACOSX/._lab.ipynb", "litter")
    rows = grade(tmp_path / "export.zip", tmp_path / "out/marks.csv")
    assert {name: (row["lab"], row["score"] == row["max_score"]) for name, row in rows.items()} == {
        "José_2/lab.ipynb.txt": ("06", True),
        "Åsa_1/work.zip/renamed.ipynb": ("03", True),
    }


def test_files_past_the_limits_are_refused_unread(tmp_path, monkeypatch):
    folder = save(tmp_path, {"a.ipynb": BLANK, "b.txt": "b"})
    monkeypatch.setattr(submissions, "FILE_LIMIT", 5000)
    assert submissions.collect(folder)[0].status == "too large"
    monkeypatch.setattr(submissions, "MOST_FILES", 1)
    with pytest.raises(ValueError, match="grade it in parts"):
        submissions.collect(folder)


@pytest.mark.notebook
@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl+C as a signal")
def test_an_interrupted_run_resumes(tmp_path, capsys):
    folder = save(tmp_path / "in", {f"{i}.ipynb": filled(f"s{i}") for i in range(3)})
    command = [sys.executable, "-m", "spatlearn", "grade", folder, "--jobs", "1"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        while not list(tmp_path.glob("marks-progress/*.json")) and run.poll() is None:
            time.sleep(0.05)
        run.send_signal(signal.SIGINT)
        message = run.communicate()[1]
    assert run.returncode == 130 and "same command again" in message and "Traceback" not in message
    rows = grade(folder, tmp_path / "marks.csv")
    assert [float(row["score"]) for row in rows.values()] == [FULL] * 3
    assert "had been graded before" in capsys.readouterr().out


@pytest.mark.notebook
def test_an_instructors_own_lab_with_data_and_hidden_tests(tmp_path):
    answer = "### BEGIN SOLUTION\nq1 = int(open('n.txt').read())\n### END SOLUTION"
    test = "assert q1 > 0\n### BEGIN HIDDEN TESTS\nassert q1 == 6 * 7\n### END HIDDEN TESTS"
    cells = [own_cell(answer, "q1", solution=True)]
    cells.append(own_cell(test, "size", grade=True, locked=True, points=2.5))
    source = save(tmp_path / "mine", {"n.txt": "42", "own.ipynb": new_notebook(cells=cells)})
    assert cli.main(["release", str(source / "own.ipynb"), "--out", str(tmp_path)]) == 0
    assert cli.main(["release", str(source / "own.ipynb"), "--out", str(source)]) == 1
    handed = (tmp_path / "own.ipynb").read_text()
    assert "6 * 7" not in handed and "n.txt" not in handed
    attempts = {"right": "int(open('n.txt').read())", "wrong": "41"}
    files = {f"{k}.ipynb": handed.replace("q1 = ...", f"q1 = {v}") for k, v in attempts.items()}
    rows = grade(save(tmp_path / "in", files), tmp_path / "m.csv", "--source", source / "own.ipynb")
    assert [(row["lab"], row["size"]) for row in rows.values()] == [("own", "2.5"), ("own", "0")]
    assert not any(b"6 * 7" in page for page in contents(tmp_path / "m-feedback").values())


@pytest.mark.notebook
def test_a_source_works_in_an_ordinary_nbgrader_course(tmp_path):
    def nbgrader(*words):
        command = [sys.executable, "-m", "nbgrader", *words]
        # nbgrader looks for alembic on the PATH, as in an activated environment.
        env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"}
        run = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert run.returncode == 0, run.stderr

    save(tmp_path, {"source/lab6/sar.ipynb": SOURCE, "nbgrader_config.py": ""})
    nbgrader("generate_assignment", "lab6")
    handed = nbformat.read(tmp_path / "release/lab6/sar.ipynb", 4)
    done = copy.deepcopy(handed)
    for cell, solved in zip(done.cells, filled("s1", q1="q1 = [0] * 6").cells, strict=True):
        cell.source = solved.source
    save(tmp_path / "submitted", {"idle/lab6/sar.ipynb": handed, "s1/lab6/sar.ipynb": done})
    nbgrader("autograde", "lab6")
    nbgrader("export")
    with open(tmp_path / "grades.csv") as file:
        scores = {row["student_id"]: float(row["score"]) for row in csv.DictReader(file)}
    assert scores == {"idle": 0, "s1": FULL - 1}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere"], "There is no nowhere"),
        ([".", "--out", "marks.xlsx"], "marks.csv"),
        ([".", "--source", "nothing.ipynb"], "Cannot read the lab source"),
        ([".", "--jobs", "0"], "--jobs"),
        (["."], "is empty"),
    ],
)
def test_a_bad_command_says_what_to_do(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["grade", *words]) == 1 and message in capsys.readouterr().err
