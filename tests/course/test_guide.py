"""Follow the guide for instructors from start to end: every command in it, on small classes."""

import contextlib
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from classroom import edited, own_cell, rows_of, sat, save, save_zip
from nbformat.v4 import new_code_cell, new_notebook

import spatlearn as sl
from spatlearn import cli
from spatlearn.course import Paper

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / f"book/{name}.md" for name in ("instructors", "course-sites", "exams")]
TEXT = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
PYTHON = re.findall(r"```python\n(.*?)\n```", TEXT, re.DOTALL)
COMMANDS = re.findall(r"^spatlearn (.*)", "\n".join(TEXT.split("```")[1::2]), re.MULTILINE)
CLASS_LIST = re.search(r"```text\n(id,name\n.*?)```", TEXT, re.DOTALL)[1]

GRADEBOOK = """\
Student,ID,SIS User ID,SIS Login ID,Section,Lab 2 (70),Lab 3 (71),Current Score
    Points Possible,,,,,10.00,8.00,(read only)
"One, Student",11,0001,s101,A,9.00,,90
"Two, Student",12,0002,s102,A,,,
"Three, Student",13,0003,s103,A,,,
"Four, Student",14,0004,s104,A,,,
"Five, Student",15,0005,s105,A,7.00,,70
"""
WORKSHEET = """\
Identifier,"Full name","Email address",Status,Grade,"Maximum Grade","Grade can be changed",\
"Last modified (submission)","Last modified (grade)","Feedback comments"
"Participant 4711","Student One",s101@example.org,Submitted,,100.00,Yes,"9 October 2026",-,
"Participant 4712","Student Two",s102@example.org,"No submission",,100.00,Yes,-,-,
"""
TITLE = "Lab 3 Who is next door - spatial weights (due Friday week 2)"
GRADE_CENTER = f"""\
"Last Name"\t"First Name"\t"Username"\t"Student ID"\t"{TITLE} [Total Pts: 16 Score] |501"
"One"\t"Student"\t"s_one"\t"s101"\t"Needs Grading"
"Two"\t"Student"\t"s_two"\t"s102"\t""
"""
ATTEMPT = f"{TITLE}_s_one_attempt_2026-10-09-14-03-11"


def by_hand(student, numbers_of=None):
    """Lab 3 with only its three pencil questions answered, which earn 4 of its 16 points."""
    notebook = nbformat.read(ROOT / "exercises/03-neighbours.ipynb", 4)
    for cell in notebook.cells:
        cell.source = "pass" if "plt.show()" in cell.source else cell.source  # to save time
    lab = sl.lab("03", student if numbers_of is None else numbers_of)
    answers = {name: list(lab._question(name).expected) for name in ("q1", "q2", "q3")}
    typed = {name: f"{name} = {json.dumps(value)}" for name, value in answers.items()}
    return edited(notebook, student=f'student = "{student}"', **typed)


def from_colab(student):
    """Its id is in a new cell, after a mount and an install, and it has Windows line endings."""
    notebook = by_hand(student)
    code = "%pip install spatlearn\nfrom google.colab import drive\ndrive.mount('/content/drive')"
    notebook.cells[1] = new_code_cell(f"{code}\nstudent = '{student}'")
    for cell in notebook.cells:
        cell.source = cell.source.replace("\n", "\r\n")
    return notebook


@pytest.fixture(scope="module")
def guide(tmp_path_factory):
    """Run each command, when the files that it needs are ready. Keep what it printed and marked."""
    home, said, marks = tmp_path_factory.mktemp("guide"), {}, {}
    module, plain, setup, answer, check = PYTHON
    cells = [new_code_cell(plain), own_cell(setup, "cell-1", locked=True)]
    cells.append(own_cell(answer, "cell-2", solution=True))
    cells.append(own_cell(check, "cell-3", grade=True, locked=True, points=2))
    save(home, {"mylab/week3lab.py": module, "mylab/week3.ipynb": new_notebook(cells=cells)})
    save(home, {"class.csv": CLASS_LIST, "gradebook.csv": GRADEBOOK, "worksheet.csv": WORKSHEET})
    (home / "grades.xls").write_text(GRADE_CENTER, encoding="utf-16")
    canvas = {
        "onestudent_11_901_lab.ipynb": from_colab("s101"),
        "twostudent_LATE_12_902_lab.ipynb": by_hand("s102", numbers_of=""),
        "threestudent_13_903_lab.ipynb": by_hand("s105"),
        "fourstudent_14_904_lab.ipynb": by_hand("", numbers_of="s105"),
    }
    save_zip(home / "submissions.zip", canvas)
    save_zip(
        home / "moodle.zip", {"Student One_4711_assignsubmission_file/a.ipynb": by_hand("s101")}
    )
    receipt = {f"{ATTEMPT}.txt": "Name: Student One (s_one)"}
    save_zip(home / "blackboard.zip", receipt | {f"{ATTEMPT}_lab.ipynb": by_hand("s101")})

    def sit_week3():
        notebook = sat(home / "handout/week3.ipynb", home / "mylab/week3.ipynb")
        given = {}
        exec(module, given)
        lab = given["open_lab"]()
        notebook.cells[2].source = f"q1 = {list(map(float, lab._question('q1').expected))}"
        notebook.cells.append(new_code_cell("student = 's101'"))  # too late for the lab to use
        save_zip(home / "week3.zip", {"late id.ipynb": notebook})

    def sit_exam():
        first, second = (
            sat(home / f"papers/{id}/midterm.ipynb", home / "exam/midterm.ipynb")
            for id in ("s101", "s102")
        )
        other = Paper(home / "papers/s101/midterm.json", "s101")
        w = sl.weights.knn(other.data, other.k).standardize()
        second = edited(
            second,
            student="student = ''",
            q2="def morans_i(y, W):\n    z = y - y.mean()\n    return z @ W @ z / (z @ z)",
            q3=f"q3 = {sl.moran(sl.ols('rent ~ income + parks', other.data), w).statistic}",
            q4="from midterm_questions import open_lab\nq4 = 1",
            q8="q8 = {'not': ['ids']}.values()",
        )
        # As if it had been released before a change to `draw`.
        second.cells[2].source = re.sub(r"(paper \w+)-\w+", r"\1-00000000", second.cells[2].source)
        data = (home / "papers/s101/midterm.json").read_text()
        save_zip(home / "answers.zip", {"a.ipynb": first, "midterm.json": data, "b.ipynb": second})

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        for command in COMMANDS:
            words = shlex.split(command.replace("~/", ""))
            {"week3.zip": sit_week3, "answers.zip": sit_exam}.get(words[1], lambda: None)()
            with contextlib.redirect_stdout(io.StringIO()) as out:
                assert cli.main(words) == 0, command
            said[command] = out.getvalue()
            if words[0] == "grade":
                marks[command] = rows_of(re.search(r"Marks: +(.*)", said[command])[1])

    def find(kept, words):
        (found,) = (value for command, value in kept.items() if words in command)
        return found

    return SimpleNamespace(
        home=home, said=lambda words: find(said, words), marks=lambda words: find(marks, words)
    )


def outcomes(rows, *columns):
    return [tuple(row[column] for column in columns) for row in rows]


def names_in(path):
    with zipfile.ZipFile(path) as archive:
        return sorted(archive.namelist())


def test_without_a_roster_the_columns_are_as_released_and_flags_cost_nothing(guide):
    rows = guide.marks("--out marks.csv")
    assert list(rows[0]) == ["file", "student", "lab", "score", "max_score", "status"] + [
        f"q{number}" for number in range(1, 10)
    ]
    assert outcomes(rows, "student", "score", "status") == [
        ("", "0", "no id; other numbers"),
        ("s101", "4", "ok"),
        ("s105", "4", "ok"),
        ("s102", "0", "default numbers"),
    ]


def test_a_class_list_ties_files_by_the_names_in_them(guide):
    rows = guide.marks("submissions.zip --roster class.csv")
    assert [row["owner"] for row in rows] == ["", "s101", "", "s102"]
    assert rows[2]["status"] == "not on roster" and rows[2]["score"] == "4"


def test_a_canvas_class_from_export_to_import(guide):
    assert outcomes(guide.marks("gradebook.csv"), "owner", "student", "score", "status") == [
        ("s104", "", "0", "no id; other numbers"),
        ("s101", "s101", "4", "ok"),
        ("s103", "s105", "4", "wrong id"),
        ("s102", "s102", "0", "default numbers"),
        ("s105", "s105", "", "absent"),
    ]
    sheet = rows_of(guide.home / "marks-import.csv")
    assert [row.pop("Lab 3 (71)") for row in sheet] == ["8.00", "2", "0", "2", "0", ""]
    assert outcomes(sheet[1::4], *sheet[0]) == [
        ("One, Student", "11", "0001", "s101", "A", "9.00", "90"),
        ("Five, Student", "15", "0005", "s105", "A", "7.00", "70"),
    ]
    assert "scaled from 16 points to the site's 8.00" in guide.said("gradebook.csv")
    pages = names_in(guide.home / "marks-feedback.zip")
    ids = [[part for part in name.split("_") if part.isdigit()][:2] for name in pages]
    assert ids == [["14", "904"], ["11", "901"], ["13", "903"], ["12", "902"]]  # as Canvas reads it


def test_only_the_instructor_is_told_whose_numbers_or_id_were_used(guide):
    summary = (guide.home / "marks-summary.html").read_text("utf-8")
    assert "fit the numbers of the id &#x27;s105&#x27;" in summary
    assert "The id s105 belongs to Five, Student" in summary
    pages = {p.name[:3]: p.read_text("utf-8") for p in (guide.home / "marks-feedback").iterdir()}
    assert "another id" in pages["fou"] and "s105" not in pages["fou"]
    assert "not yours" in pages["thr"] and "Five" not in pages["thr"]
    assert "q1, q2, q3 fit the default numbers" in pages["two"]


def test_a_moodle_class_from_export_to_import(guide):
    assert outcomes(guide.marks("moodle.zip"), "name", "status") == [
        ("Student One", "ok"),
        ("Student Two", "absent"),
    ]
    sheet = rows_of(guide.home / "moodle-import.csv")
    assert outcomes(sheet, "Identifier", "Grade", "Last modified (grade)") == [
        ("Participant 4711", "25", "-"),
        ("Participant 4712", "", "-"),
    ]
    assert "q2: 2 of 2; q3: 1 of 1; q4: 0 of 2" in sheet[0]["Feedback comments"]
    (page,) = names_in(guide.home / "moodle-feedback.zip")
    assert page.split("_", 4)[1:4] == ["4711", "assignsubmission", "file"]  # as Moodle reads it


def test_a_blackboard_class_from_export_to_import(guide):
    assert outcomes(guide.marks("blackboard.zip"), "owner", "status") == [
        ("s101", "ok"),
        ("s102", "absent"),
    ]
    assert "1 Blackboard receipt" in guide.said("blackboard.zip")
    sheet = rows_of(guide.home / "blackboard-import.csv")
    column = f"{TITLE} [Total Pts: 16 Score] |501"
    assert outcomes(sheet, "Username", column) == [("s_one", "4"), ("s_two", "")]
    assert names_in(guide.home / "blackboard-feedback.zip")[0].startswith(ATTEMPT)


@pytest.mark.skipif(os.name != "posix", reason="runs shell scripts")
def test_the_autograder_runs_in_gradescopes_layout(guide, tmp_path):
    with zipfile.ZipFile(guide.home / "release/03-neighbours-gradescope.zip") as archive:
        archive.extractall(tmp_path / "source")
        assert archive.getinfo("run_autograder").external_attr >> 16 & 0o111
    shutil.copy(tmp_path / "source/run_autograder", tmp_path)
    users = {"users": [{"email": "s102@example.org", "id": 7, "name": "Student Two"}]}
    save(tmp_path, {"submission/lab.ipynb": by_hand("s101"), "submission_metadata.json": users})
    # pip is kept off the network, and finds every requirement among the packages of this test.
    packages = os.pathsep.join(path for path in sys.path if path.endswith("-packages"))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"
    env = os.environ | {"PIP_NO_INDEX": "1", "PYTHONPATH": packages, "PATH": path}
    for script in "source/setup.sh", "run_autograder":
        run = subprocess.run(["bash", script], cwd=tmp_path, env=env, capture_output=True)
        assert run.returncode == 0, run.stderr
    results = json.loads((tmp_path / "results/results.json").read_text())
    assert [test["score"] for test in results["tests"]] == [1, 2, 1, 0, 0, 0, 0, 0, 0]
    assert (results["score"], results["visibility"]) == (4, "visible")
    assert "wrong id" in results["output"]
    assert (tmp_path / "source/library/spatlearn/course/labs/__pycache__").is_dir() or (
        os.environ.get("PYTHONDONTWRITEBYTECODE")
    ), "the zip's own spatlearn must be the one that ran"


def test_the_copy_for_a_hub_and_the_lab_for_colab(guide):
    assert (guide.home / "spatlearn-book/exercises/03-neighbours.ipynb").exists()
    notebook = nbformat.read(guide.home / "colab/03-neighbours.ipynb", 4)
    nbformat.validate(notebook)
    install = notebook.cells.pop(1).source
    assert '%pip install --quiet "https://example.org/spatlearn-0.1.0-py3-none-any.whl"' in install
    assert notebook == nbformat.read(ROOT / "exercises/03-neighbours.ipynb", 4)


def test_the_guides_own_lab_and_an_id_that_came_too_late(guide):
    assert "Check this" not in guide.said("--out handout")
    assert "week3lab.py" in guide.said("--out handout")
    assert "q1 = ..." in (guide.home / "handout/week3.ipynb").read_text()
    assert outcomes(guide.marks("week3.zip"), "student", "score", "status") == [
        ("s101", "2", "default numbers")
    ]


def test_an_exam_paper_holds_no_answer_key_or_true_parameter(guide):
    files = sorted(path for path in (guide.home / "papers").rglob("*") if path.is_file())
    assert [f"{path.parent.name}/{path.name}" for path in files] == [
        f"{id}/midterm.{kind}" for id in ("s101", "s102") for kind in ("ipynb", "json")
    ]
    handed = "".join(path.read_text("utf-8") for path in files)
    key = (guide.home / "midterm.key").read_text().strip()
    for secret in key, "SOLUTION", "midterm_questions", "open_lab", "truth", "sl.sdm":
        assert secret not in handed
    assert "the example's questions" in guide.said("--exam")
    assert "They do not get 'truth'" in guide.said("--exam")
    paper, public = Paper(files[1], "s101"), {}
    exec((guide.home / "exam/midterm_questions.py").read_text(), public)
    assert paper.data.crs == "EPSG:27700" and len(paper.data) == 150
    assert not paper.data["rent"].equals(public["open_lab"]("s101").data["rent"])
    with pytest.raises(sl.InputError, match="another student's data"):
        Paper(files[1], "s102")


def test_an_exam_paper_checks_the_form_and_not_the_value(guide, capsys):
    paper = Paper(guide.home / "papers/s101/midterm.json", "s101")
    fair = [("q1", 0), ("q2", lambda y, W: 0), ("q5", [1, 2]), ("q8", [1])]
    for question, answer in [*fair, *(("q6", letter) for letter in "abcd")]:
        assert paper.check(question, answer) is None
        assert capsys.readouterr().out.startswith(f"{question}: The form is right.")
    for question, answer, complaint in [
        ("q5", 1, "wants 2 numbers"),
        ("q6", "e", "one letter"),
        ("q2", lambda y, W: y, "wants one number"),
        ("q2", lambda y, W: 1 / 0, "ZeroDivisionError"),
        ("q2", lambda y, W: ..., "Not yet answered"),
    ]:
        paper.check(question, answer)
        assert complaint in " ".join(capsys.readouterr().err.split())


def test_a_second_release_says_whose_data_have_changed(guide, tmp_path, monkeypatch, capsys):
    papers = shutil.copytree(guide.home / "papers", tmp_path / "papers")
    paper = papers / "s102/midterm.ipynb"  # as if it had been released before a change to `draw`
    paper.write_text(re.sub(r"(paper \w+)-\w+", r"\1-00000000", paper.read_text("utf-8")), "utf-8")
    monkeypatch.chdir(guide.home)
    command = "release exam/midterm.ipynb --exam --roster class.csv --key midterm.key --out"
    assert cli.main([*command.split(), str(papers)]) == 0
    assert "The data of 's102' differ" in capsys.readouterr().out


def test_an_exam_is_marked_from_the_source_and_the_key(guide):
    first, second = guide.marks("answers.zip")
    assert outcomes([first], "owner", "score", "max_score", "status") == [
        ("s101", "20", "20", "ok")
    ]
    assert [second[f"q{number}"] for number in range(1, 9)] == list("20002330")
    assert second["student"] == "s102"
    assert second["status"] == "cell edited; error; other data; other numbers"
    (page,) = (guide.home / "midterm-feedback").glob("b-*")
    assert "only if every row of W adds up to 1" in page.read_text("utf-8")
    assert "No module named &#x27;midterm_questions" in page.read_text("utf-8")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("grade answers.zip --source exam/midterm.ipynb", "Give its key"),
        ("grade answers.zip --source exam/midterm.ipynb --key class.csv", "another key"),
        ("grade answers.zip --source exam/midterm.ipynb --key lost.key", "Cannot read the key"),
        ("grade answers.zip --key midterm.key", "--source"),
        ("grade week3.zip --source mylab --key midterm.key", "leave out --key"),
        ("grade submissions.zip --roster gradebook.csv --column Lab4", "from 'Lab 2 (70)'"),
        ("grade submissions.zip --roster marks.csv", "another --out"),
        ("release exam/midterm.ipynb --exam", "--roster FILE"),
        ("release exam/midterm.ipynb --exam --roster class.csv --key release/k", "elsewhere"),
        ("release mylab/week3.ipynb --exam --roster class.csv --key midterm.key", "Name it in"),
        (
            "release exam/midterm.ipynb --exam --roster class.csv --key new --out papers",
            "another key",
        ),
        ("release 03 --exam --roster class.csv --key midterm.key", "example-exam"),
        ("release 03 --colab spatlearn", "address of a wheel"),
        ("example-exam exam", "already holds"),
    ],
)
def test_a_slip_is_refused_with_its_fix(guide, command, message, monkeypatch, capsys):
    monkeypatch.chdir(guide.home)
    assert cli.main(command.split()) == 1 and message in capsys.readouterr().err


def test_the_line_that_the_guide_says_answers_a_lab_does():
    from spatlearn.course.labs import lab03

    lab, line = sl.lab("03", "s1"), re.search(r"`(lab03\..*?)`", TEXT)[1]
    assert lab.check("q1", eval(line, {"lab03": lab03, "lab": lab}))
