"""Every lab of the book: its variants, its feedback, and its two notebooks."""

import functools
import json
import os
import re
from pathlib import Path

import labs
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from nbgrader.utils import determine_grade

import spatlearn as sl
from spatlearn.course import Choice, Function, Numbers
from spatlearn.course.answers import as_numbers, close
from spatlearn.course.notebooks import is_check, question_name, release
from spatlearn.course.session import available

ROOT = Path(__file__).parents[2]
STUDENTS = ["", *(f"s{i}" for i in range(int(os.environ.get("SPATLEARN_VARIANTS", 15))))]

every_lab = pytest.mark.parametrize("number", available(), ids="lab{}".format)
opened = functools.cache(sl.lab)  # working out a student's answers is most of the cost


def notebook(folder, number):
    (path,) = (ROOT / folder).glob(f"{number}-*.ipynb")
    return nbformat.read(path, 4)


def test_every_chapter_has_its_lab_and_links_to_it():
    chapters = sorted((ROOT / "book").glob("[0-9]*.ipynb"))
    assert [path.name[:2] for path in chapters] == available()
    for path in chapters:
        assert (ROOT / "exercises" / path.name).exists()
        assert f"(../exercises/{path.name})" in path.read_text(encoding="utf-8")


@pytest.mark.slow
@every_lab
def test_every_variant_is_well_posed_and_each_mistake_gets_its_own_message(number):
    for student in STUDENTS:
        lab = opened(number, student)
        for name in lab.questions:
            question, where = lab._question(name), f"{name} for student {student!r}"
            assert lab.check(name, question.expected), where
            for mistake in question.mistakes:
                feedback = lab.check(name, mistake.value)
                assert (feedback.mistake, feedback.message) == (mistake.name, mistake.advice), where
                if isinstance(question, Numbers) and np.asarray(question.expected).dtype == float:
                    wrong = as_numbers(mistake.value, question.expected)
                    assert not close(wrong, question.expected, 2 * question.tolerance), where


@pytest.mark.slow
@every_lab
def test_variants_never_change(number):
    recorded = json.loads((labs.VARIANTS / f"{number}.json").read_text())
    assert labs.fingerprints(number) == recorded
    assert len(set(recorded.values())) == len(recorded)


@pytest.mark.slow
@every_lab
def test_answers_differ_between_students(number):
    mine, others = opened(number, "s0"), [opened(number, f"s{i}") for i in range(1, 6)]
    for name in mine.questions:
        if isinstance(question := mine._question(name), Numbers):
            assert not all(other.check(name, question.expected) for other in others), name


@pytest.mark.slow
@every_lab
def test_questions_are_mixed_hinted_and_point_to_real_sections(number):
    lab = opened(number, "")
    questions = [lab._question(name) for name in lab.questions]
    assert 6 <= len(questions) <= 10
    for kind in Numbers, Function, Choice:
        assert any(isinstance(question, kind) for question in questions), kind
    for name, question in zip(lab.questions, questions, strict=True):
        assert len(question.hints) >= 2 and question.mistakes, name
        for chapter, heading in (mistake.see for mistake in question.mistakes if mistake.see):
            text = "\n".join(cell.source for cell in notebook("book", chapter).cells)
            assert heading in re.findall(r"^#{2,3} (.*)", text, re.MULTILINE), (name, heading)
        if isinstance(question, Function):
            constant = question.expected(*question.case(np.random.RandomState(question.seed)))
            assert not lab.check(name, lambda *_, constant=constant: constant), name


@every_lab
def test_the_student_version_is_in_step_with_the_source(number):
    source, exercise = notebook("solutions", number), notebook("exercises", number)
    assert release(source) == exercise, "run python tools/labs.py"
    assert "SOLUTION" not in json.dumps(exercise)
    checks = [question_name(cell) for cell in source.cells if is_check(cell)]
    assert checks == opened(number, "").questions


@pytest.mark.notebook
@every_lab
def test_run_all_reaches_the_end_with_no_marks_when_blank_and_full_marks_when_solved(
    number, tmp_path
):
    blank, solved = notebook("exercises", number), notebook("solutions", number)
    for book in blank, solved:
        (id_cell,) = (cell for cell in book.cells if cell.source.startswith('student = ""'))
        id_cell.source = 'student = "s7"'
    # Starting a kernel takes longer than most labs. The blank goes first, so it finds no answers.
    both = nbformat.v4.new_notebook()
    both.cells = [*blank.cells, nbformat.v4.new_code_cell("%reset -f"), *solved.cells]
    NotebookClient(both, timeout=300).execute(cwd=tmp_path)  # raises at the first error
    for book, share, words in (blank, 0, "Not yet answered."), (solved, 1, "Right."):
        for cell in filter(is_check, book.cells):
            score, points = determine_grade(cell)
            assert score == share * points and points > 0, cell.outputs
            assert words in cell.outputs[0].text
