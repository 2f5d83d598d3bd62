"""The kinds of question. Each holds its computed answer, its known mistakes and its hints."""

import contextlib
import copy
import io
import traceback
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatlearn.core.arrays import Array
from spatlearn.core.errors import InputError, count, listing
from spatlearn.core.labels import plain_id
from spatlearn.course.answers import THREE_DIGITS, as_numbers, close, rounds_to, shared_labels
from spatlearn.course.differences import (
    NEAR,
    SIGN,
    difference,
    difference_of_ids,
    difference_of_results,
)
from spatlearn.course.feedback import Mistake

UNKNOWN = "That is not one of the usual mistakes."
AGAIN = "Go through your steps again, or ask for a hint."


class Verdict(NamedTuple):
    """A question's reply, before the lab adds whose it is."""

    status: str
    message: str = ""
    mistake: str = ""


class _LaterMistake(Mistake):
    """A mistake added after release. A fairly rounded answer stays right, even if it fits too."""


def _made(mistake: Mistake) -> Verdict:
    return Verdict("wrong", mistake.advice, mistake.name)


def _unknown(found: str) -> Verdict:
    return Verdict("wrong", found if NEAR in found else f"{UNKNOWN} {found or AGAIN}")


@dataclass(frozen=True, eq=False)
class Question:
    """`hints` go from a nudge to the method. `moral` is said after a right answer."""

    expected: Any
    hints: Sequence[str] = field(default=(), kw_only=True)
    mistakes: Sequence[Mistake] = field(default=(), kw_only=True)
    moral: str = field(default="", kw_only=True)

    def judge(self, answer: Any) -> Verdict:
        """Judge an answer. Raise `InputError` if it has the wrong form."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Numbers(Question):
    """A question whose answer is a number, a vector or a matrix.

    Parameters
    ----------
    expected : float, array, Series or DataFrame
        The right answer. If it has labels, a labelled answer is matched to it by id. If it
        holds integers, the answer must be exact.
    hints : list of str, optional
        What `lab.hint` shows, one more each time. Go from a nudge to the method.
    mistakes : list of Mistake, optional
        The wrong answers that you foresee, each with its own message.
    moral : str, optional
        What to say after a right answer.
    tolerance : float, default 0.005
        The relative error allowed. At the default or above, an answer rounded to two
        significant digits counts too, unless a known mistake rounds to the same.

    Examples
    --------
    >>> from spatlearn.course import Numbers
    >>> question = Numbers(0.4233)
    >>> question.judge(0.42).status, question.judge(0.4).status
    ('right', 'wrong')
    """

    tolerance: float = field(default=THREE_DIGITS, kw_only=True)

    def judge(self, answer: Any) -> Verdict:
        values, target = as_numbers(answer, self.expected), np.asarray(self.expected)
        tolerance = 0 if target.dtype.kind in "iub" else self.tolerance
        if close(values, target, tolerance):
            return Verdict("right")
        known = [(mistake, as_numbers(mistake.value, self.expected)) for mistake in self.mistakes]
        rounded = tolerance >= THREE_DIGITS
        fits = [m for m, wrong in known if close(values, wrong, tolerance)]
        fits += [m for m, wrong in known if rounded and rounds_to(values, wrong)]
        if rounded and rounds_to(values, target):
            if not all(isinstance(mistake, _LaterMistake) for mistake in fits):
                return Verdict(
                    "wrong", "At this rounding a usual mistake looks the same. Give more digits."
                )
            return Verdict("right")
        if fits:
            return _made(fits[0])
        if close(-values, target, tolerance):
            return Verdict("wrong", SIGN, "wrong sign")
        labels = shared_labels(answer, self.expected)
        return _unknown(difference(values, target.astype(float), tolerance, labels))


def with_mistakes(question: Numbers, *later: Mistake) -> Numbers:
    """Add mistakes to a released question without moving a mark.

    One is left out if this student's numbers make it look like the answer, or an earlier mistake.
    """
    for mistake in later:
        added = _LaterMistake(**vars(mistake))
        trial = replace(question, mistakes=[*question.mistakes, added])
        wrong = as_numbers(mistake.value, question.expected)
        apart = not close(wrong, question.expected, 2 * question.tolerance)
        if apart and trial.judge(mistake.value) == _made(mistake):
            question = trial
    return question


@dataclass(frozen=True, eq=False)
class Regions(Question):
    """A question whose answer is one id or several, in any order.

    Parameters
    ----------
    expected : id or list of ids
        The right regions. Here and in an answer, a Series of True and False stands for the
        ids where it is True.
    hints : list of str, optional
        What `lab.hint` shows, one more each time. Go from a nudge to the method.
    mistakes : list of Mistake, optional
        The wrong sets of ids that you foresee, each with its own message.
    moral : str, optional
        What to say after a right answer.

    Examples
    --------
    >>> from spatlearn.course import Regions
    >>> question = Regions(sl.weights.lattice(3, 3).neighbors(0))
    >>> question.judge([3, 1]).status
    'right'
    """

    def judge(self, answer: Any) -> Verdict:
        given = self._ids(answer)
        if given == self._ids(self.expected):
            return Verdict("right")
        for mistake in self.mistakes:
            if given == self._ids(mistake.value):
                return _made(mistake)
        return _unknown(difference_of_ids(given, self._ids(self.expected)))

    @staticmethod
    def _ids(answer: Any) -> set[Any]:
        if isinstance(answer, pd.Series) and answer.dtype == bool:
            answer = answer.index[answer]
        several = isinstance(answer, Iterable) and not isinstance(answer, str | pd.DataFrame)
        ids = np.ravel(answer).tolist() if isinstance(answer, np.ndarray) else answer
        ids = list(ids) if several else [ids]
        if not all(np.isscalar(id) for id in ids):
            raise InputError("This question wants ids: one on its own, or several in a list.")
        return {plain_id(id.strip().casefold() if isinstance(id, str) else id) for id in ids}


@dataclass(frozen=True, eq=False)
class Choice(Question):
    """A question whose answer is one of several readings, by letter.

    Parameters
    ----------
    expected : str
        The right letter, in lower case.
    hints : list of str, optional
        What `lab.hint` shows, one more each time. Go from a nudge to the method.
    mistakes : list of Mistake, optional
        One for every wrong letter, with that letter as its value. Any other letter is
        refused as not on offer.
    moral : str, optional
        What to say after a right answer.

    Examples
    --------
    >>> from spatlearn.course import Choice, Mistake
    >>> cause = Mistake("reads a cause", "b", "A pattern shows no cause.")
    >>> Choice("a", mistakes=[cause]).judge("b").message
    'A pattern shows no cause.'
    """

    @classmethod
    def among(cls, right: str, options: Mapping[str, tuple[Any, ...]], **rest: Any) -> "Choice":
        """Build a choice whose right letter depends on the student's data.

        Parameters
        ----------
        right : str
            The letter that is right for this student.
        options : dict
            For each letter, the `(name, message)` or `(name, message, see)` of the `Mistake`
            that it is when it is wrong.
        **rest : keywords
            `hints` and `moral`, as for `Choice`.

        Returns
        -------
        Choice
            The question, in which every other letter is a mistake.

        Examples
        --------
        >>> from spatlearn.course import Choice
        >>> options = {
        ...     "a": ("rejects wrongly", "The p-value is above 0.05."),
        ...     "b": ("fails to reject", "The p-value is below 0.05."),
        ... }
        >>> pvalue = 0.01
        >>> Choice.among("a" if pvalue < 0.05 else "b", options).judge("b").message
        'The p-value is below 0.05.'
        """
        wrong = [Mistake(o[0], letter, *o[1:]) for letter, o in options.items() if letter != right]
        return cls(right, mistakes=wrong, **rest)

    def judge(self, answer: Any) -> Verdict:
        if isinstance(answer, list | tuple | set) and len(answer) == 1:
            (answer,) = answer
        letter = answer.strip(" ().").lower() if isinstance(answer, str) else None
        if letter == self.expected:
            return Verdict("right")
        for mistake in self.mistakes:
            if letter == mistake.value:
                return _made(mistake)
        letters = sorted([self.expected, *(mistake.value for mistake in self.mistakes)])
        raise InputError(f"Answer with one letter, in quotes: {listing(letters)}.")


@dataclass(frozen=True, eq=False)
class Function(Question):
    """A question whose answer is a function, which is tried on six fresh inputs.

    Parameters
    ----------
    expected : function
        A right answer. It returns a number or an array.
    case : function
        `case(random)` draws one tuple of arguments, from a NumPy `RandomState`.
    hints : list of str, optional
        What `lab.hint` shows, one more each time. Go from a nudge to the method.
    mistakes : list of Mistake, optional
        The wrong answers that you foresee. The value of each is a function too.
    moral : str, optional
        What to say after a right answer.
    tolerance : float, default 1e-6
        The relative error allowed in the results.
    seed : int, default 0
        The seed of the six inputs. Leave it out: a `Lab` sets it for each student.

    Examples
    --------
    >>> from spatlearn.course import Function
    >>> def case(random):
    ...     return (random.normal(size=5),)
    >>> question = Function(lambda y: y - y.mean(), case)
    >>> question.judge(lambda y: y - sum(y) / len(y)).status
    'right'
    """

    case: Callable[[np.random.RandomState], tuple[Any, ...]]
    tolerance: float = field(default=1e-6, kw_only=True)
    seed: int = field(default=0, kw_only=True)  # the lab sets this for each student

    def judge(self, answer: Any) -> Verdict:
        if not callable(answer):
            raise InputError("Pass the function itself, with no brackets after its name.")
        random = np.random.RandomState(self.seed)
        cases = [self.case(random) for _ in range(6)]
        results = []
        for arguments in cases:
            try:
                results.append(_call(answer, arguments))
            except NotImplementedError:
                results.append(...)
            except (Exception, SystemExit) as error:
                return Verdict("wrong", _crash(error), "function raises an error")
        if all(result is ... for result in results):
            return Verdict("unanswered")
        if any(result is None for result in results):
            return Verdict("wrong", "Your function returns nothing. End it with `return`.")
        targets = [_call(self.expected, arguments) for arguments in cases]
        try:
            values = [as_numbers(r, target) for r, target in zip(results, targets, strict=True)]
        except InputError as error:
            raise InputError(
                f"{error} (That was for one of the test inputs, which differ in size and values "
                "from the lab's: use only the function's own arguments.)"
            ) from None
        passed = self._agreements(values, targets)
        if passed == len(cases):
            return Verdict("right")
        for mistake in self.mistakes:
            wrong = [_call(mistake.value, arguments) for arguments in cases]
            if self._agreements(values, wrong) == len(cases):
                return _made(mistake)
        score = f"Your function is right for {passed} of {count(len(cases), 'fresh input')}."
        found = difference_of_results(
            values, [np.asarray(t, float) for t in targets], self.tolerance
        )
        advice = "Try it on a case small enough to work by hand, and do not round inside it."
        return Verdict("wrong", " ".join(filter(None, [score, found, advice])))

    def _agreements(self, values: list[Array], targets: list[Any]) -> int:
        pairs = zip(values, targets, strict=True)
        return sum(a.shape == np.shape(b) and close(a, b, self.tolerance) for a, b in pairs)


@dataclass(frozen=True, eq=False)
class ReviewedFunction(Function):
    """A function that may be right and still worth a word, which then replaces the moral.

    `review(function)` returns that word, or "". It never changes the mark.
    """

    review: Callable[[Callable[..., Any]], str] = field(kw_only=True)

    def judge(self, answer: Any) -> Verdict:
        verdict = super().judge(answer)
        if verdict.status != "right":
            return verdict
        return Verdict("right", self.review(lambda *arguments: _call(answer, arguments)))


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Call on copies of the arguments, in silence: stray output on stderr would cost marks."""
    quiet = io.StringIO()
    with (
        warnings.catch_warnings(action="ignore"),
        contextlib.redirect_stdout(quiet),
        contextlib.redirect_stderr(quiet),
    ):
        return function(*copy.deepcopy(arguments))


def _crash(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)  # judge, _call, then the student's function
    where = f" at `{frames[2].line}`" if len(frames) > 2 and frames[2].line else ""
    reason = " ".join(str(error).split())[:200]
    return f"On a fresh input your function stopped{where} with {type(error).__name__}: {reason}"
