"""A student's side of an exam: their data, and a check of each answer's form. No answer is here."""

import contextlib
import copy
import io
import json
import os
import sys
import textwrap
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from spatlearn.core.errors import InputError, suggest
from spatlearn.course.answers import as_numbers
from spatlearn.course.feedback import GRADING, Mistake, report
from spatlearn.course.identity import student_id
from spatlearn.course.questions import Choice, Regions
from spatlearn.course.session import WRONG_FORM, is_blank
from spatlearn.course.values import pack, unpack

SAID = {
    "recorded": "The form is right. The value is marked after you hand in.",
    "unanswered": "Not yet answered.",
    "wrong": "This cannot be marked.",
}


class Paper:
    """One student's exam, read from the data file that `spatlearn release --exam` wrote.

    Their inputs are attributes, as in a lab. It holds no answer, so it cannot give one
    away.

    Parameters
    ----------
    path : str or Path
        The data file that came with the student's notebook.
    student : str or int
        Their id, which must be the one that the file was written for.

    Examples
    --------
    An exam's notebook opens the paper for you. Here a tiny file stands in for a real one.

    >>> import json, pathlib, tempfile
    >>> from spatlearn.course import Paper
    >>> forms = {"q1": {"kind": "numbers", "shape": []}}
    >>> text = json.dumps({"student": "s1234", "inputs": {}, "forms": forms})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "exam.json")
    ...     _ = path.write_text(text)
    ...     lab = Paper(path, "s1234")
    >>> lab.check("q1", 0.42)
    q1: The form is right. The value is marked after you hand in.
    >>> lab.hint("q1")
    There is no hint for q1: this is an exam.
    """

    def __init__(self, path: str | PathLike[str], student: str | int) -> None:
        try:
            content = json.loads(Path(path).read_bytes())
            self.student, self._forms = content["student"], content["forms"]
            inputs = content["inputs"]
        except OSError:
            raise InputError(
                f"Cannot find {path}. Put it in the same folder as this notebook. On Colab, "
                "upload it with the folder icon on the left."
            ) from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged. Download it again.") from None
        if self.student != student_id(student):
            raise InputError(
                f"{path} holds another student's data. Use the file that came with this notebook."
            )
        self._names = list(inputs)
        for name, value in inputs.items():
            setattr(self, name, unpack(value))

    def check(self, question: str, answer: Any = None) -> None:
        """Say whether an answer has the form that the question asks for, but not if it is right.

        Parameters
        ----------
        question : str
            The question's name, such as "q1".
        answer : object, optional
            Your numbers, ids, letter or function. None, `...` and blank text count as not yet
            answered.
        """
        if question not in self._forms:
            raise InputError(
                f"This exam has no question {question!r}. {suggest(question, self._forms)}"
            )
        status, problem, given = "unanswered", "", None
        try:
            if not is_blank(answer):
                given = _in_form(answer, self._forms[question])
                status = "unanswered" if given is None else "recorded"
        except InputError as error:
            status, problem = "wrong", str(error)
        said = textwrap.fill(f"{question}: {SAID[status]} {problem}".strip(), 88)
        print(said, file=sys.stdout if status == "recorded" else sys.stderr)
        if os.environ.get(GRADING):
            verdict = {"status": status, "message": problem, "mistake": WRONG_FORM}
            report(verdict | {"question": question, "student": self.student, "given": given})

    def hint(self, question: str) -> None:
        """Say that an exam has no hints.

        Parameters
        ----------
        question : str
            The question's name, such as "q1".
        """
        print(f"There is no hint for {question}: this is an exam.")

    def __repr__(self) -> str:
        inputs = ", ".join(f"lab.{name}" for name in self._names)
        return f"Exam of student {self.student!r}: {len(self._forms)} questions on {inputs}"


def _in_form(answer: Any, form: dict[str, Any]) -> Any:
    """Pack an answer for marking, or raise `InputError`. A function is packed as its results."""
    answer = list(answer) if isinstance(answer, Iterator) else answer
    match form["kind"]:
        case "numbers":
            as_numbers(answer, np.zeros(form["shape"]))
        case "regions":
            Regions([]).judge(answer)
        case "choice":
            first, *others = form["letters"]
            Choice(first, mistakes=[Mistake("", letter, "") for letter in others]).judge(answer)
        case "function":
            results = [_result(answer, unpack(case)) for case in form["cases"]]
            if all(result is ... for result in results):
                return None
            for result, shape in zip(results, form["shapes"], strict=True):
                as_numbers(result, np.zeros(shape))
            return _packed(results)
    return _packed(answer)


def _packed(answer: Any) -> Any:
    """Find out now, and not while marking, if an answer does not survive being written down."""
    try:
        unpack(packed := pack(answer))
    except (ValueError, TypeError):
        raise InputError("Give plain numbers or ids: on their own, or in a list.") from None
    return packed


def _result(function: Any, arguments: tuple[Any, ...]) -> Any:
    if not callable(function):
        raise InputError("Pass the function itself, with no brackets after its name.")
    quiet = io.StringIO()
    try:
        with contextlib.redirect_stdout(quiet), contextlib.redirect_stderr(quiet):
            result = function(*copy.deepcopy(arguments))
    except NotImplementedError:
        return ...
    except (Exception, SystemExit) as error:
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"On a fresh input your function stopped with {reason}") from None
    if result is None:
        raise InputError("Your function returns nothing. End it with `return`.")
    return list(result) if isinstance(result, Iterator) else result
