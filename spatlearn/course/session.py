"""One student's lab: their own data, with checks and hints."""

import contextlib
import copy
import hashlib
import os
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from spatlearn.core.console import printable
from spatlearn.core.errors import InputError, SpatialWarning, listing, suggest
from spatlearn.course.differences import FACTOR, SIGN
from spatlearn.course.feedback import GRADING, Feedback
from spatlearn.course.identity import Sitting, begin, numbers_of, student_id
from spatlearn.course.questions import Function, Numbers, Question, Regions, Verdict
from spatlearn.course.values import pack, unpack

WRONG_FORM = "answer in the wrong form"
MOST_REPORTED = 50_000  # characters of a wrong answer that the grader compares with the class


def _stream(*parts: str) -> np.random.RandomState:
    """Seed from SHA-256 a RandomState, whose stream NumPy has promised never to change."""
    digest = hashlib.sha256("\n".join(parts).encode()).digest()
    return np.random.RandomState(np.frombuffer(digest, dtype="<u4"))


def is_blank(answer: Any) -> bool:
    """Say whether an answer has yet to be given."""
    return answer is None or answer is ... or (isinstance(answer, str) and not answer.strip())


def _for_grader(answer: Any, known: bool) -> dict[str, Any]:
    """Report a wrong answer, so that the grader can see whose numbers it fits."""
    with contextlib.suppress(Exception):  # it may be any object at all, and is wrong already
        if os.environ.get(GRADING) and len(str(packed := pack(answer))) < MOST_REPORTED:
            unpack(packed)
            return {"given": packed, "known": known}
    return {}


class Lab:
    """A lab for one student: their own inputs, and questions that check themselves.

    `sl.lab("06")` opens one of the book's. Call this class to make your own.

    Parameters
    ----------
    name : str
        The lab's name. With the student's id it seeds the numbers, so keep it once the lab
        is handed out.
    draw : function
        `draw(random)` returns a dict of the student's inputs, which become attributes:
        `lab.data` and any others. It must take every random number from `random`, a NumPy
        `RandomState`.
    questions : list of functions
        One function for each question, named as the question is. It takes those inputs as
        attributes of its one argument, and returns a `Numbers`, `Regions`, `Choice` or
        `Function`.
    student : str or int, optional
        The student's id. A blank one gives the default numbers.

    Examples
    --------
    >>> from spatlearn.course import Lab, Numbers
    >>> def draw(random):
    ...     return {"data": random.randint(1, 10, size=4)}
    >>> def q1(given):
    ...     return Numbers(given.data.mean(), moral="That is the mean.")
    >>> lab = Lab("week1", draw, [q1], student="s1234")
    >>> feedback = lab.check("q1", sum(lab.data) / 4)
    q1: Right. That is the mean.
    """

    def __init__(
        self,
        name: str,
        draw: Callable[[np.random.RandomState], dict[str, Any]],
        questions: Sequence[Callable[[Any], Question]],
        *,
        student: str | int = "",
    ) -> None:
        self._open(name, draw, questions, student)
        self._sitting = begin(name, self.student)

    def _open(
        self,
        name: str,
        draw: Callable[[np.random.RandomState], dict[str, Any]],
        questions: Sequence[Callable[[Any], Question]],
        student: str | int,
    ) -> None:
        self.name, self.student = name, student_id(student)
        self._draw, self._inputs = draw, draw(_stream(name, self.student))
        self._sitting, self._others = Sitting(self.student), dict[str, Lab]()
        self._builders = {build.__name__: build for build in questions}
        self._built: dict[str, Question] = {}
        self._hints_given: Counter[str] = Counter()
        for key, value in self._inputs.items():
            if hasattr(self, key):
                raise InputError(f"An input cannot be called {key!r}, which the lab uses itself.")
            setattr(self, key, copy.deepcopy(value))  # editing lab.data moves no expected answer

    def _variant(self, student: str, key: str = "") -> "Lab":
        """Open the same lab for another id, in silence. An exam's key changes every number."""
        other, name = Lab.__new__(Lab), f"{self.name}\n{key}" if key else self.name
        other._open(name, self._draw, list(self._builders.values()), student)
        return other

    @property
    def questions(self) -> list[str]:
        """The names of the questions."""
        return list(self._builders)

    def _question(self, name: str) -> Question:
        if name not in self._builders:
            raise InputError(f"This lab has no question {name!r}. {suggest(name, self._builders)}")
        if name not in self._built:
            # A student sees the warnings of their own fits. Those of ours would only repeat them.
            with warnings.catch_warnings(action="ignore", category=SpatialWarning):
                question = self._builders[name](SimpleNamespace(**copy.deepcopy(self._inputs)))
            if isinstance(question, Function):
                seed = _stream(self.name, self.student, name).randint(2**31 - 1)
                question = replace(question, seed=seed)
            self._built[name] = question
        return self._built[name]

    def check(self, question: str, answer: Any = None) -> Feedback:
        """Say whether an answer is right, not yet given, or what is probably wrong with it.

        A wrong answer raises no error, so the rest of the notebook still runs.

        Parameters
        ----------
        question : str
            The question's name, such as "q1".
        answer : object, optional
            Your numbers, ids, letter or function. None, `...` and blank text count as not yet
            answered.

        Returns
        -------
        Feedback
            The verdict that was printed. It is true if the answer is right.

        Examples
        --------
        >>> lab = sl.lab("06", student="s1234")
        >>> lab.check("q1", ...).status
        'unanswered'
        """
        answer = list(answer) if isinstance(answer, Iterator) else answer
        verdict, for_grader = self._judge(question, answer), {}
        if verdict.status == "unanswered":
            verdict = Verdict("unanswered", f'If you are stuck, run lab.hint("{question}").')
        elif isinstance(asked := self._question(question), Numbers | Regions):
            if question not in self._sitting.answered:
                self._sitting.answered.append(question)
            if verdict.status == "wrong":
                known = verdict.mistake in [mistake.name for mistake in asked.mistakes]
                earlier = None if known else self._from_before(question, answer)
                # Twice one's own answer can be just what a classmate's numbers give.
                slip = not earlier and any(cause in verdict.message for cause in (FACTOR, SIGN))
                verdict, for_grader = earlier or verdict, _for_grader(answer, known or slip)
        feedback = Feedback(question, *verdict, student=self.student)
        feedback._announce(**for_grader)
        self._sitting.remind()
        return feedback

    def _judge(self, question: str, answer: Any) -> Verdict:
        if is_blank(answer) and question in self._builders:
            return Verdict("unanswered")
        asked = self._question(question)
        try:
            verdict = asked.judge(answer)
        except InputError as error:
            return Verdict("wrong", str(error), WRONG_FORM)
        right = verdict.status == "right"
        return verdict._replace(message=verdict.message or asked.moral) if right else verdict

    def _from_before(self, question: str, answer: Any) -> Verdict | None:
        """Notice an answer that was worked out before the student typed the id they have now."""
        for student in dict.fromkeys([*self._sitting.earlier, ""]):
            if student == self.student:
                continue
            if student not in self._others:
                self._others[student] = self._variant(student)
            if self._others[student]._judge(question, answer).status == "right":
                message = (
                    f"That fits {numbers_of(student)}, but not yours. If you have typed or changed "
                    "your id since you worked it out, work it again on the numbers you have now."
                )
                return Verdict("wrong", message, "fits other numbers")
        return None

    def hint(self, question: str) -> None:
        """Show one more hint than the last time.

        Parameters
        ----------
        question : str
            The question's name, such as "q1".

        Examples
        --------
        >>> from spatlearn.course import Lab, Numbers
        >>> def q1(given):
        ...     return Numbers(4.0, hints=["List the neighbours.", "Average them."])
        >>> lab = Lab("week1", lambda random: {}, [q1])
        >>> lab.hint("q1")
        Hint 1 of 2: List the neighbours.
        Run this again for the next.
        """
        hints = self._question(question).hints
        self._hints_given[question] += 1
        shown = hints[: self._hints_given[question]]
        for step, hint in enumerate(shown, 1):
            print(textwrap.fill(printable(f"Hint {step} of {len(hints)}: {hint}"), 88))
        print("Run this again for the next." if len(shown) < len(hints) else "No more hints.")

    def __repr__(self) -> str:
        whose = f"student {self.student!r}" if self.student else "the default variant"
        inputs = ", ".join(f"lab.{name}" for name in self._inputs)
        return printable(f"Lab {self.name}, {whose}: {len(self._builders)} questions on {inputs}")


def available() -> list[str]:
    """List the numbers of the book's labs."""
    return sorted(path.stem[3:] for path in (Path(__file__).parent / "labs").glob("lab*.py"))


def lab(chapter: str | int, student: str | int = "") -> Lab:
    """Open a chapter's lab, with one student's own numbers.

    Parameters
    ----------
    chapter : str or int
        The chapter's number, as in "06" or 6.
    student : str or int, optional
        Your id. The same id always gives the same numbers, whatever its case and any spaces
        around it. A blank id gives the default ones.

    Returns
    -------
    Lab
        The lab. Its inputs are attributes, such as `lab.data`, and it can `check` an answer
        or give a `hint`.

    Examples
    --------
    >>> lab = sl.lab("06", student="s1234")
    >>> lab.questions[:3]
    ['q1', 'q2', 'q3']
    """
    number = str(chapter).split("-")[0].strip().zfill(2)
    if number not in available():
        raise InputError(f"There is no lab {chapter!r}. Choose from {listing(available(), 25)}.")
    module = import_module(f"spatlearn.course.labs.lab{number}")
    return Lab(number, module.draw, module.QUESTIONS, student=student)
