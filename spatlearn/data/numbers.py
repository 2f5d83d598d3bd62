"""Decide which columns of text are numbers, and which mark is the decimal one."""

import re
from collections import Counter
from collections.abc import Sequence, Set
from statistics import median_low
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.errors import InputError, count, listing
from spatlearn.data import marks
from spatlearn.data.periods import is_period
from spatlearn.data.reading import Reading

CODE = re.compile(r"0[0-9]+|[0-9]{19,}")
SIGNS = re.compile(r"[%$€£¥]")


class Column:
    """One column's cells, and what they say about how its numbers are written.

    `digits` maps each cell that is a number to its digits, `flags` each flagged cell to its flag,
    and `gaps` lists the marks that stand for no value. Any other text is `stray`.
    """

    def __init__(self, name: str, cells: Sequence[Any], lines: Sequence[int], how: Reading) -> None:
        how = how.of_column(name)
        self.name, self.cells, self.lines, self.how = name, cells, lines, how
        distinct = dict.fromkeys(cells)
        how.meet(name, distinct)
        missing = marks.MISSING | {str(mark).casefold() for mark in how.missing}
        self.zeros = {cell for cell in how.zero if cell in distinct}
        self.blank = {cell for cell in distinct if str(cell).casefold() in missing}
        left = [cell for cell in distinct if cell not in self.blank and cell not in self.zeros]
        self.stored = [cell for cell in left if not isinstance(cell, str)]  # a workbook's numbers
        texts = [c for c in left if isinstance(c, str) and c.casefold() not in marks.MISSING_NUMBER]
        self.digits = {cell: cell for cell in texts if marks.is_number(cell)}
        self.stray = [cell for cell in texts if cell not in self.digits]
        self.gaps = [cell for cell in left if cell in marks.DASHES]
        self.flags: dict[str, str] = {}
        self.is_code = name not in how.numeric and any(map(CODE.fullmatch, self.digits))

    @property
    def is_numeric(self) -> bool:
        """Whether the column is to be read as numbers."""
        if self.stray or self.is_code or self.name in self.how.text:
            return False
        return bool(self.digits or self.stored or self.zeros or self.name in self.how.numeric) or (
            set(self.cells) <= self.blank | (set(self.gaps) - marks.DASHES)
        )

    def read_marks(self, *, is_key: bool, seen: Set[str] = frozenset()) -> None:
        """Take the stray cells for flagged numbers and gaps, if all are and it is no code.

        `seen` holds the flags and gaps of other columns.
        """
        forced = self.name in self.how.numeric
        if not self.stray or self.is_code or self.name in self.how.text:
            return
        found, gaps = {}, []
        for cell in self.stray:
            bare = SIGNS.sub("", cell).strip() if forced else cell
            if match := marks.flagged(bare):
                found[cell] = match["number"]
            elif marks.is_number(bare):
                found[cell] = bare
            elif marks.kind(cell) == "gap" or (forced and not re.search(r"\d", cell)):
                gaps.append(cell)
            elif forced:
                more: Any = [*self.how.missing, cell]
                if self.how.missing_in:
                    more = {**self.how.missing_in, self.name: more}
                raise InputError(
                    f"{self.how.name}, {self.where(cell)}, which is no number. Correct it, or "
                    f"make it a gap with missing={more}."
                )
            else:
                return
        if forced or (not is_key and self._are_marks(found, gaps, seen)):
            self.flags = {cell: cell.replace(found[cell], "", 1).strip() for cell in found}
            self.digits, self.gaps, self.stray = self.digits | found, self.gaps + gaps, []

    def _are_marks(self, found: dict[str, str], gaps: list[str], seen: Set[str]) -> bool:
        """A letter is a flag or a gap among measurements, but "12 b" and "47.11Z" are codes."""
        plain = [*self.digits, *map(str, self.stored)]
        numbers = [*plain, *found.values()]
        if any(map(CODE.fullmatch, numbers)):
            return False
        if not numbers:
            sure = re.compile(r"[(\[](x|z|c|d|na)[)\]]|: \w+", re.IGNORECASE)
            return all(sure.fullmatch(gap) or gap in seen - marks.DASHES for gap in gaps)
        if is_period(self.name) or any(gap.startswith(":") for gap in gaps):
            return True
        matches = [match for match in map(marks.flagged, found) if match and not match["sign"]]
        flags = {match["letters"] or match["bound"] for match in matches}
        letters = [gap for gap in gaps if not marks.GAP_SIGN.fullmatch(gap)]
        if not flags and not letters:
            return True
        if flags == {"B"} or len(letters) > min(len(numbers), 3):  # billions; grades
            return False
        if not plain and not flags <= set("per"):
            return False
        fractions = any(re.search(r"\d[.,\s]\d", number) for number in numbers)
        large = median_low(map(len, numbers)) > (3 if flags else 2) and "a" not in flags
        return fractions or large or {*flags, *letters} <= seen - set("abcABC+-")

    def fits(self, mark: str) -> set[str]:
        """Give the numbers that can be read with this decimal mark."""
        return set(filter(marks.PATTERNS[mark].fullmatch, self.digits.values()))

    def demands(self) -> set[str]:
        """Give the decimal marks without which some number cannot be read."""
        numbers = [self.digits[cell] for cell in self.unclear()]
        return {
            mark
            for mark, other in (".,", ",.")
            if not all(map(marks.PATTERNS[other].fullmatch, numbers))
        }

    def unclear(self) -> list[str]:
        """Give the cells that hold a point or a comma."""
        return [cell for cell, number in self.digits.items() if "," in number or "." in number]

    def whole(self) -> list[float]:
        """Give the sizes of the numbers that hold neither, apart from zero."""
        bare = (number.lstrip("-+−") for number in self.digits.values())
        sizes = [*(float(number) for number in bare if number.isdigit()), *map(abs, self.stored)]
        return [size for size in sizes if size and -size not in self.how.codes]

    def looks_grouped(self) -> bool:
        """Say whether 25.659 is likelier to be in the thousands, as it is beside 801."""
        unclear, whole = self.unclear(), self.whole()
        if unclear and all(self.flags.get(cell) in ("+", "-") for cell in unclear):
            return max(whole, default=0) >= 1000  # a bound, as in 250,000+
        if not unclear or not 100 <= max(whole, default=0) < 1000:
            return False
        parts = [re.split("[.,]", self.digits[cell].lstrip("-+−")) for cell in unclear]
        padded = any(part[-1].endswith("0") for part in parts)
        return padded or all(part[0].isdigit() and int(part[0]) < max(whole) for part in parts)

    def where(self, cell: str) -> str:
        """Point at a cell."""
        return f"line {self.lines[self.cells.index(cell)]}: {self.name!r} holds {cell[:40]!r}"

    def text(self) -> pd.Series:
        """Take the cells as text, or as true and false."""
        text = pd.Series([None if cell in self.blank else str(cell) for cell in self.cells])
        if self.stray and not (self.digits or self.stored or self.name in self.how.text):
            if {cell.casefold() for cell in self.stray} <= {"true", "false"}:
                truth = text.str.casefold().map({"true": True, "false": False})
                return truth.astype(float if truth.hasnans else bool)
        return text

    def numbers(self, mark: str) -> pd.Series:
        """Take the cells as numbers with this decimal mark."""
        fits = self.fits(mark)
        if wrong := [cell for cell, number in self.digits.items() if number not in fits]:
            raise InputError(
                f"{self.how.name}, {self.where(wrong[0])}, but the decimal mark "
                f"{'given is' if self.how.decimal else 'elsewhere in the column is'} {mark!r}. "
                "Write them all alike."
            )
        plain = str.maketrans(f"{mark}−", ".-", marks.GROUPS + ".,".replace(mark, ""))
        found: dict[Any, float] = {cell: cell for cell in self.stored}
        for cell, number in self.digits.items():
            number = number.translate(plain)
            found[cell] = int(number) if re.fullmatch(r"[-+]?\d{1,18}", number) else float(number)
        codes = self.how.codes
        self.how.meet(self.name, found.values())
        found = {cell: value for cell, value in found.items() if value not in codes}
        found |= dict.fromkeys(self.zeros, 0)
        return pd.Series([found.get(cell, np.nan) for cell in self.cells])


def typed(columns: list[Column], how: Reading, separator: str) -> pd.DataFrame:
    """Read each column as numbers or text, and remark on whatever was not plain."""
    keys = {how.id} if how.id or is_period(columns[0].name) else {columns[0].name}
    for column in columns:
        column.read_marks(is_key=column.name in keys)
    if seen := {mark for c in columns if c.is_numeric for mark in (*c.flags.values(), *c.gaps)}:
        for column in columns:
            column.read_marks(is_key=column.name in keys, seen=seen)
    numeric = [column for column in columns if column.is_numeric]
    decimals = _decimal_marks(numeric, how, separator)
    table = pd.DataFrame(
        {c.name: c.numbers(decimals[c.name]) if c.name in decimals else c.text() for c in columns}
    )
    flags = {
        c.name: dict(Counter(c.flags[cell] for cell in c.cells if cell in c.flags))
        for c in numeric
        if c.flags
    }
    if flags:
        table.attrs["flags"] = flags
        _remark_on_flags(flags, how)
    _remark_on_gaps(numeric, how)
    _remark_on_strays(columns, how)
    return table


def _decimal_marks(columns: list[Column], how: Reading, separator: str) -> dict[str, str]:
    """Take each column's mark from the user, its own numbers, or else the rest of the file."""
    if how.decimal:
        return {column.name: how.decimal for column in columns}
    demands = {column.name: column.demands() for column in columns}
    usual = set().union(*demands.values())
    unclear = [column for column in columns if not demands[column.name] and column.unclear()]
    default = _guess_decimal(unclear, how, separator) if unclear and len(usual) != 1 else None
    return {
        c.name: max(sorted(demands[c.name]), key=lambda mark: len(c.fits(mark)))
        if len(demands[c.name]) > 1
        else min(demands[c.name], default=default or min(usual, default="."))
        for c in columns
    }


def _guess_decimal(columns: list[Column], how: Reading, separator: str) -> str:
    """Settle numbers such as 1.234 and 1,234, which both marks can read."""
    signs = {sign for c in columns for sign in ".," if any(sign in one for one in c.unclear())}
    grouped = [column for column in columns if column.looks_grouped()]
    commas = [column for column in columns if any("," in cell for cell in column.unclear())]
    column = (grouped or commas or columns)[0]
    where = column.where(column.unclear()[0])
    if grouped and (signs, separator) in [({"."}, ";"), ({","}, ","), ({","}, "\t")]:
        (sign,) = signs
        how.remarks.append(
            f"{where}, in which {sign!r} was taken to mark thousands. If it is the decimal mark, "
            f"pass decimal={sign!r}."
        )
        return "," if sign == "." else "."
    # With no evidence, 1.234 is a decimal unless semicolons suggest a comma-using country.
    if commas or separator == ";" or (grouped and separator != ","):
        raise InputError(
            f"{how.name}, {where}, which could be a decimal or a number in the thousands. Say "
            "which mark is the decimal one: decimal='.' or decimal=','."
        )
    # Of true decimals, ten times as many would have lost one final zero as all three.
    doubtful = [
        c for c in columns if len(c.unclear()) > 2 and 10 <= max(c.whole(), default=0) < 1e3
    ]
    for column in (grouped or doubtful)[:1]:
        how.remarks.append(
            f"{column.where(column.unclear()[0])} beside whole numbers, and was read as a "
            "decimal. If the point marks thousands, pass decimal=','; if not, decimal='.'."
        )
    return "."


def _remark_on_flags(flags: dict[str, dict[str, int]], how: Reading) -> None:
    total = sum(map(Counter, flags.values()), Counter[str]())
    bounds = " A + or - marks a bound, not the true value." if {"+", "-"} & set(total) else ""
    how.remarks.append(
        f"took {listing(total)} off {count(total.total(), 'number')} in {listing(flags, 3)}."
        f"{bounds} .attrs['flags'] counts these flags, and text= keeps a column as it is written."
    )


def _remark_on_gaps(columns: list[Column], how: Reading) -> None:
    gapped = [column for column in columns if column.gaps]
    total = Counter(cell for column in gapped for cell in column.cells if cell in column.gaps)
    if not total:
        return
    dashes = [gap for gap in total if re.fullmatch("[-–—−－―‐]+|nil", gap, re.IGNORECASE)]
    advice = f" If a dash means zero, pass zero={[*how.zero, *dashes]}." if dashes else ""
    how.remarks.append(
        f"read {listing(total)} as missing, in {count(total.total(), 'cell')} of "
        f"{listing((column.name for column in gapped), 3)}.{advice}"
    )


def _remark_on_strays(columns: list[Column], how: Reading) -> None:
    def is_spoilt(column: Column) -> bool:
        if not column.stray or column.is_code or column.name in (how.id, *how.text):
            return False
        signed = (
            SIGNS.search(c) and marks.is_number(SIGNS.sub("", c).strip()) for c in column.stray
        )
        return len(column.digits) + len(column.stored) >= len(column.stray) or all(signed)

    if spoilt := list(filter(is_spoilt, columns)):
        first, names = spoilt[0], [column.name for column in spoilt]
        others = f", like {listing(names[1:], 3)}" if names[1:] else ""
        shown = names if len(names) <= 6 else "[...]"
        how.remarks.append(
            f"{first.where(first.stray[0])}, which is no plain number "
            f"({count(len(first.stray), 'such value')}), so the column was read as text{others}. "
            f"For numbers, pass numeric={shown}; for text, text={shown}. A line that is no "
            "region can be left out with skip=[...]."
        )
