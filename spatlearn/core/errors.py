"""The error and the warning that users see, and helpers for wording them."""

import difflib
import inspect
import math
import warnings
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

PACKAGE = Path(__file__).parent.parent


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the fix."""


class NotApplicable(InputError, AttributeError):
    """This kind of fit has no such thing. It is an AttributeError too, so `hasattr` says no."""


class SpatialWarning(UserWarning):
    """There is a result, but also a reason to doubt it."""


def warn(message: str) -> None:
    """Issue a `SpatialWarning` that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SpatialWarning, stacklevel=level)


def listing(items: Iterable[Any], most: int = 6) -> str:
    """Quote the first few items and count the rest."""
    plain = [item.item() if isinstance(item, np.generic) else item for item in items]
    shown = ", ".join(repr(item) for item in plain[:most])
    return shown if len(plain) <= most else f"{shown} and {len(plain) - most:,} more"


def count(number: int, noun: str) -> str:
    """Write "1 island" or "2 islands"."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def suggest(name: object, known: Iterable[Any]) -> str:
    """Offer the known name nearest to a misspelt one, or else list the known names."""
    names = list(known)
    by_spelling = {str(item).casefold(): item for item in names}
    close = difflib.get_close_matches(str(name).casefold(), by_spelling, n=1)
    if close:
        return f"Did you mean {listing([by_spelling[close[0]]])}?"
    return f"Choose from {listing(names, 25)}."


def check_choice(argument: str, value: object, options: Iterable[str]) -> None:
    """Refuse a value that is not one of the options."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{argument}={value!r} is not known. Choose from {listing(options, 25)}.")


def check_integer(argument: str, value: Any, least: int = 1) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{argument} must be a whole number of at least {least}, not {value!r}.")


def check_number(argument: str, value: Any, *, least: float = -math.inf) -> None:
    """Refuse anything but a finite number of at least `least`."""
    if not isinstance(value, Real) or not math.isfinite(value) or float(value) < least:
        limit = f" of at least {least:g}" if math.isfinite(least) else ""
        raise InputError(f"{argument} must be a finite number{limit}, not {value!r}.")


def check_level(alpha: Any) -> None:
    """Refuse a significance level that is not between 0 and 1."""
    check_number("alpha", alpha)
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1 (0.05 is 5%), not {alpha}.")


def check_positive(argument: str, value: Any) -> None:
    """Refuse anything but a finite number above zero."""
    check_number(argument, value)
    if value <= 0:
        raise InputError(f"{argument} must be above zero, not {value!r}.")
