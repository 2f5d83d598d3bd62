"""The student's id: what the lab says about it, and where the grader finds it."""

import json

import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

import spatlearn as sl
from spatlearn.course import Lab, Numbers
from spatlearn.course.examiner import Examiner
from spatlearn.course.feedback import GRADING, Feedback
from spatlearn.course.grading.ids import find_id
from spatlearn.course.values import pack, unpack

BLANK = 'student = ""  # your id, as in "s123"'
HANDED_OUT = [new_markdown_cell("Type your student id below."), new_code_cell(BLANK)]


@pytest.mark.parametrize(
    ("text", "student", "guessed"),
    [
        (BLANK, "", False),
        ('student = " "  # your id, as in "s123"', "", False),
        ("id = 13121\nstudents = 30", "", False),
        ("student='s7'", "s7", False),
        ('student: str = "s7"', "s7", False),
        ("student = 00123", "00123", False),
        ('lab = sl.lab("03", student="s7")', "s7", False),
        ("lab = sl.lab(3, 's7')", "s7", False),
        ('student = s7  # your id, as in "s123"', "s7", True),
        ("student = “zoë”", "zoë", True),
        ('student = ""s7  # your id, as in "s123"', "s7", True),
        ('student = ""  # your id, as in "s7"', "s7", True),
        ('student = ""  # your id, as in "s123" s7', "s7", True),
        ('Student_ID = "s7"', "s7", True),
        ("# Name: Student One, ID: s7", "s7", True),
        ("**Student number:** 2024-17.", "2024-17", True),
    ],
)
def test_the_grader_finds_an_id_wherever_it_is(text, student, guessed):
    cell = new_markdown_cell(text) if text.startswith("**") else new_code_cell(text)
    assert find_id([*HANDED_OUT, cell], HANDED_OUT) == (student, guessed)


@pytest.mark.notebook
def test_the_lab_speaks_at_once_of_a_blank_or_changed_id():
    opening = 'import spatlearn as sl\nlab = sl.lab("03", student=student)'
    check = 'lab.check("q1", q1)'
    work = f'q1 = lab._question("q1").expected\n{check}'
    script = [
        ('student = ""', ""),
        (opening, "Your student id is blank"),
        (work, "q1: Right."),
        ('student = "S112"', "Your id has changed to 's112', but the lab still has the default"),
        (check, "Run the cell that opens the lab again"),
        (opening, "You answered q1 on the default numbers"),
        (check, "That fits the default numbers, but not yours"),
        (work, "q1: Right."),
        ('student = "s112 "', ""),
        (opening, ""),
        (f'student = "s113"\n{opening}', "You answered q1 on the numbers of the id 's112'"),
        (check, "That fits the numbers of the id 's112'"),
    ]
    notebook = new_notebook(cells=[new_code_cell(code) for code, _ in script])
    NotebookClient(notebook, timeout=120).execute()
    for cell, (_, wanted) in zip(notebook.cells, script, strict=True):
        said = " ".join("".join(out.text for out in cell.outputs).split())
        assert wanted in said if wanted else not said
        assert not any("NOTE" in out.text and out.name == "stderr" for out in cell.outputs)


def test_an_answer_on_the_default_numbers_is_noticed_after_a_restart():
    feedback = sl.lab("03", "s112").check("q1", sl.lab("03")._question("q1").expected)
    assert not feedback and feedback.mistake == "fits other numbers"


def test_a_multiple_of_ones_own_answer_is_not_held_against_a_classmates_numbers(monkeypatch):
    reports = []
    monkeypatch.setenv(GRADING, "1")
    monkeypatch.setattr(Feedback, "_announce", lambda self, **more: reports.append(more))
    lab, classmate = sl.lab("06", "s80"), sl.lab("06", "s82")
    doubled = 2 * np.asarray(lab._question("q1").expected)
    assert classmate._judge("q1", doubled).status == "right"
    assert not lab.check("q1", doubled) and reports[-1]["known"]
    assert not lab.check("q5", classmate._question("q5").expected) and not reports[-1]["known"]


def test_only_an_unusual_answer_counts_as_a_classmates():
    def common(given):
        return Numbers(given.k / 7)

    def rare(given):
        return Numbers(given.x)

    def draw(random):
        return {"k": random.randint(1, 3), "x": random.uniform(1, 9)}

    lab = Lab("toy", draw, [common, rare], student="s1")
    answers = [("common", lab.k / 7), ("rare", lab.x), ("rare", round(lab.x, 1)), ("rare", 20)]
    assert Examiner({"lab": lab}, "").fits(lab, answers) == pytest.approx(
        [0.3, 5, 1, None], abs=0.3
    )


def test_an_exams_data_reach_the_student_unchanged(columbus, queen):
    table = pd.DataFrame(
        {
            "gap": [0.1, np.nan],
            "kind": pd.Categorical(["b", "a"], ["b", "a"], ordered=True),
            "when": pd.to_datetime(["2020-01-31", None]),
            "count": pd.array([1, None], dtype="Int64"),
            3: ["007", "ü"],
        },
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2)], names=["id", "year"]),
    )
    plain = {1: (2.5, [None, True]), "inf": -np.inf}
    values = [table, columbus, queen, np.eye(2, dtype=int), plain]
    back = unpack(json.loads(json.dumps(pack(values), allow_nan=False)))
    pd.testing.assert_frame_equal(back[0], table)
    pd.testing.assert_frame_equal(back[1], columbus)
    assert back[1].crs == columbus.crs and back[2] == queen and back[2].style == "row"
    np.testing.assert_array_equal(back[3], values[3], strict=True)
    assert back[4] == plain
    with pytest.raises(sl.InputError, match="A function cannot be written down"):
        pack([lambda: 0])
