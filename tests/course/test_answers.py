"""What a lab accepts as an answer, and what it says back."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spatlearn as sl
from spatlearn.course import Choice, Function, Lab, Mistake, Numbers, Regions


def vector(given):
    doubled = Mistake("doubled", 2 * given.data, "You doubled it.", ("06", r"What $\rho$ means"))
    return Numbers(given.data, hints=["Look.", "Look harder."], mistakes=[doubled], moral="So.")


def scalar(given):
    return Numbers(given.data.sum(), mistakes=[Mistake("shy", given.data.sum() + 0.3, "Too much.")])


def ids(given):
    return Regions(["a", 7])


def letter(given):
    return Choice.among("b", {"a": ("first", "Not a."), "b": ("second", "Not b.")})


def total(given):
    return Function(np.sum, lambda random: (random.normal(size=random.randint(2, 9)),))


@pytest.fixture
def lab():
    data = pd.Series([1.23456, -0.045678, 12.0123], index=["x", "y", "z"])
    return Lab("toy", lambda random: {"data": data}, [vector, scalar, ids, letter, total])


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        np.array,
        dict,
        iter,
        lambda s: s[::-1],
        lambda s: s.to_frame(),
        lambda s: s.to_numpy()[:, None],
        lambda s: s.reset_index(drop=True),
        lambda s: s.round(2),
        lambda s: [1.23, -0.0457, 12.0],
        lambda s: [1.2, -0.046, 12],
    ],
)
def test_any_fair_form_of_a_vector_is_right(lab, form):
    assert lab.check("vector", form(lab.data))


@pytest.mark.parametrize(
    ("question", "answer"),
    [
        *(("scalar", one) for one in [13.2, "13.2", "13,2", [13.2], np.float32(13.2)]),
        *(("ids", one) for one in [["7", "A"], {7.0, "a"}, pd.Index(["a", 7])]),
        *(("letter", one) for one in ["b", " (B) ", ["b"]]),
        ("total", sum),
    ],
)
def test_other_fair_answers(lab, question, answer):
    assert lab.check(question, answer).status == "right"


@pytest.mark.parametrize(
    ("question", "answer", "words"),
    [
        ("vector", ..., "Not yet answered"),
        ("vector", [2.47, -0.0914, 24.0], "You doubled it. Reread “What ρ means” in chapter 6."),
        ("vector", [1, 0, 12], "not one of the usual"),
        ("vector", [1, 2], "wants 3 numbers"),
        ("vector", [1, np.nan, 2], "missing"),
        ("vector", object(), "Take the numbers out"),
        ("scalar", -13.2, "sign"),
        ("scalar", 13.0 + 0.5, "Too much."),
        ("scalar", 13.35, "close"),
        ("letter", "z", "one letter"),
        ("total", lambda x: ..., "Not yet answered"),
        ("total", lambda x: None, "returns nothing"),
        ("total", lambda x: 1.0, "right for 0 of 6"),
        ("total", lambda x: x[99], "IndexError"),
        ("total", 3.0, "no brackets"),
    ],
)
def test_a_wrong_answer_gets_a_short_message_without_the_right_one(lab, question, answer, words):
    feedback = lab.check(question, answer)
    assert not feedback and words in str(feedback) and len(str(feedback)) < 250
    assert "13.2" not in str(feedback) and "1.23" not in str(feedback)


def test_editing_the_data_moves_no_answer(lab):
    lab.data[:] = 0
    assert lab.check("scalar", 13.2)


def test_hints_come_one_at_a_time(lab, capsys):
    lab.hint("vector")
    assert "harder" not in capsys.readouterr().out
    lab.hint("vector")
    assert "Hint 2 of 2: Look harder.\nNo more hints." in capsys.readouterr().out


def test_case_and_spaces_in_an_id_change_nothing():
    assert sl.lab(6, " S123 ").data.equals(sl.lab("06", student="s123").data)
    with pytest.raises(sl.InputError, match="no lab '99'"):
        sl.lab("99")
    with pytest.raises(sl.InputError, match="no question 'q99'"):
        sl.lab("06").check("q99", 1)


def test_the_example_in_the_guide_for_instructors():
    guide = (Path(__file__).parents[2] / "book/instructors.md").read_text(encoding="utf-8")
    exec(guide.split("```python")[1].split("```")[0], names := {})
    lab = names["open_lab"]("s1")
    assert lab.check("q1", lab.w.standardize().lag(lab.data))
    assert lab.check("q1", lab.w.lag(lab.data)).mistake == "W not standardised"
