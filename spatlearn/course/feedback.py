"""What a student is told about an answer."""

import os
import sys
import textwrap
from dataclasses import asdict, dataclass
from typing import Any

from spatlearn.core.console import printable
from spatlearn.core.working import plain_text

MIME = "application/vnd.spatlearn.feedback+json"
GRADING = "SPATLEARN_GRADING"  # set in the kernels that `spatlearn grade` starts


@dataclass(frozen=True, eq=False)
class Mistake:
    """A known way to go wrong, with the answer that it leads to.

    Parameters
    ----------
    name : str
        A few words for the summary of the class.
    value : object
        The answer of a student who makes this mistake, in the form of the right one. It
        must never equal the right one.
    message : str
        What went wrong, without giving the answer away.
    see : (str, str), optional
        A chapter's number and the heading to reread.

    Examples
    --------
    >>> from spatlearn.course import Mistake, Numbers
    >>> summed = Mistake("sum", 12.0, "That is a sum.", ("06", "Summary"))
    >>> Numbers(4.0, mistakes=[summed]).judge(12).message
    'That is a sum. Reread “Summary” in chapter 6.'
    """

    name: str
    value: Any
    message: str
    see: tuple[str, str] | None = None

    @property
    def advice(self) -> str:
        """The message, with the section to reread."""
        if self.see is None:
            return self.message
        return f"{self.message} Reread “{plain_text(self.see[1])}” in chapter {int(self.see[0])}."


@dataclass(frozen=True, repr=False)
class Feedback:
    """The verdict on one answer, as `lab.check` returns it.

    It is true if the answer is right. Each parameter is also an attribute.

    Parameters
    ----------
    question : str
        The question's name.
    status : {"right", "wrong", "unanswered"}
        The verdict.
    message : str
        What the student is told.
    mistake : str, optional
        The name of the known mistake, if it was one.
    student : str, optional
        The student's id.

    Examples
    --------
    >>> from spatlearn.course import Feedback
    >>> feedback = Feedback("q1", "wrong", "That is a sum.")
    >>> bool(feedback), str(feedback)
    (False, 'q1: Not yet right. That is a sum.')
    """

    question: str
    status: str
    message: str
    mistake: str = ""  # the name of the known mistake, if it was one
    student: str = ""

    def __bool__(self) -> bool:
        return self.status == "right"

    def __str__(self) -> str:
        verdict = {"right": "Right.", "wrong": "Not yet right.", "unanswered": "Not yet answered."}
        return printable(f"{self.question}: {verdict[self.status]} {self.message}".strip())

    def __repr__(self) -> str:
        return f"<{self.question}: {self.status}>"

    def _ipython_display_(self) -> None:
        """Add nothing under a cell: `check` has already spoken."""

    def _announce(self, **for_grader: Any) -> None:
        # nbgrader gives no marks to a test cell that writes to stderr. Unlike an exception,
        # that shows no traceback and does not stop "Run All".
        print(textwrap.fill(str(self), 88), file=sys.stdout if self else sys.stderr)
        if os.environ.get(GRADING):
            report(asdict(self) | for_grader)


def report(content: dict[str, Any]) -> None:
    """Send data from a kernel to the grader that started it."""
    from IPython.display import display

    display({MIME: content}, raw=True)
