"""Choose the digits that suit the scale of some numbers."""

import math
from collections.abc import Sequence

from spatlearn.core.display import number

SMALLEST, LARGEST = 1e-6, 1e15  # beyond these, a number gets an exponent


def decimals(scale: float, digits: int) -> int:
    """Give the places that show a number of this size to so many significant digits."""
    return max(digits - 1 - math.floor(math.log10(float(f"{scale:.{digits - 1}e}"))), 0)


def fixed(value: float, places: int, commas: bool = True) -> str:
    """Write a number to so many places, with no sign on a zero."""
    if not math.isfinite(value):
        return number(value)
    if not places and value == int(value):  # a float would lose the end of a long integer
        return f"{int(value):{',' if commas else ''}d}"
    return f"{value:z{',' if commas else ''}.{places}f}"


def significant(value: float, digits: int) -> str:
    """Write a number on its own scale."""
    if not math.isfinite(value) or value == 0:
        return number(value)
    if not SMALLEST <= abs(value) < LARGEST:
        return f"{value:.{digits - 1}e}"
    return fixed(value, decimals(abs(value), digits), abs(value) >= 1e4)


def alike(values: Sequence[float], digits: int, errors: Sequence[float] = ()) -> list[str]:
    """Write numbers to the same places, unless their sizes differ too much for that.

    The largest gets `digits` significant digits, and the smallest and the range at least two.
    If some are standard `errors`, those get the two, and an estimate near zero asks for no more.
    Commas start at 10,000, so that a year has none.
    """
    finite = [value for value in values if math.isfinite(value)]
    sizes = [abs(value) for value in finite if value] or [1]
    largest, commas = max(sizes), max(sizes) >= 1e4
    whole = all(value == int(value) for value in finite)
    if whole and (largest < LARGEST or all(isinstance(value, int) for value in finite)):
        return [fixed(value, 0, commas) for value in values]
    smallest = min([error for error in errors if 0 < error < math.inf] or sizes)
    places, least = decimals(largest, digits), decimals(smallest, min(digits, 2))
    apart = least > places + 2 or (least > 0 and largest > 1e4 * smallest)
    if apart or not SMALLEST <= largest < LARGEST:
        return [significant(value, digits) for value in values]
    spread = decimals(max(finite) - min(finite) or largest, min(digits, 2))
    places = max(places, least, spread if spread <= places + 3 else 0)
    return [fixed(value, places, commas) for value in values]
