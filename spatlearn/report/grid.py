"""A table as text, before it is written in any format, and how much room it needs."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

Row = list[str]
NUMBER = re.compile(r"(\(?<?-?\d(?:\d|, ?\d)*)((?:\.\d+)?(?:e[+-]\d+)?\)?\**)")
EXPONENT = re.compile(r"e\+?(-?)0*(\d+)")
GAP = 1.0  # between columns. Every width is in ems
WRAP, TIGHT = 17.0, 9.5  # a column of words is no wider than this, or than this if room is short


def width(text: str) -> float:
    """Estimate the width of text in a serif font. For a number it is that of Times."""

    def one(letter: str) -> float:
        if letter in " .,:;ijlt" or letter in "()[]frI":
            return 0.25 if letter in " .," else 0.333
        if unicodedata.east_asian_width(letter) in "WF" or letter in "MW%":
            return 1.0
        return 0.75 if letter.isupper() or letter in "mw&" else 0.57 if letter in "-<×" else 0.5

    return sum(map(one, text))


def number_width(text: str) -> float:
    """Give the width of a number or a part of one, with any exponent as a power of ten."""
    power = EXPONENT.search(text)
    return width(EXPONENT.sub("×10", text)) + (0.6 * width(power[1] + power[2]) if power else 0)


def _at_the_point(cell: str) -> tuple[str, str]:
    """Split a number before its decimal point."""
    found = NUMBER.fullmatch(cell)
    return (found[1], found[2]) if found else (cell, "")


@dataclass(frozen=True)
class Grid:
    """Rows of headings, blocks of rows with a rule between them, and a note.

    The first `stubs` columns label the rows. A heading that spans columns is repeated in each.
    """

    head: list[Row]
    blocks: list[list[Row]]
    note: str = ""
    stubs: int = 1
    wrap: float = WRAP

    @cached_property
    def rows(self) -> list[Row]:
        """The rows of all the blocks."""
        return [row for block in self.blocks for row in block]

    @cached_property
    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and not words."""
        return [
            j >= self.stubs
            and all(NUMBER.fullmatch(c) or c in ("", "–", "inf", "-inf") for c in cells)
            for j, cells in enumerate(zip(*self.rows, strict=True))
        ]

    def spans(self, level: int) -> Iterator[tuple[str, int, int]]:
        """Give each heading of one row, with its first column and the one after its last."""
        last = level == len(self.head) - 1

        def above(j: int) -> object:
            return j if last or j < self.stubs else [row[j] for row in self.head[: level + 1]]

        for _, group in groupby(range(len(self.head[0])), above):
            columns = list(group)
            yield self.head[level][columns[0]], columns[0], columns[-1] + 1

    def continues(self, row: Row) -> bool:
        """Say whether a row belongs on the same page as the last, as standard errors do."""
        return self.stubs > 0 and not row[0] and all(c[:1] in ("", "(") for c in row)

    @cached_property
    def _on_points(self) -> bool:
        """Millions beside shares are set flush right: lining up their points wastes room."""
        for numeric, cells in zip(self.numeric, zip(*self.rows, strict=True), strict=True):
            before, after = (max(map(len, h)) for h in zip(*map(_at_the_point, cells), strict=True))
            if numeric and before + after > max(map(len, cells)) + 3:
                return any(map(self.continues, self.rows))
        return True

    def halves(self, cell: str) -> tuple[str, str]:
        """Split a number at the place where its column lines up."""
        return _at_the_point(cell) if self._on_points else (cell, "")

    def sides(self, j: int) -> tuple[float, float]:
        """Give the room that a column's numbers need before and after the point."""
        halves = [self.halves(row[j]) for row in self.rows]
        return max(number_width(a) for a, _ in halves), max(number_width(b) for _, b in halves)

    @cached_property
    def widths(self) -> list[float]:
        """The width of each column. A long heading may take several lines."""
        found = []
        for j, heading in enumerate(self.head[-1]):
            words = min(max(width(row[j]) for row in self.rows), self.wrap)
            body = sum(self.sides(j)) if self.numeric[j] else words
            found.append(max(body, _narrowest(heading)) + GAP)
        for level in range(len(self.head) - 1):
            for text, start, end in self.spans(level):
                short = max(_narrowest(text) + GAP - sum(found[start:end]), 0)
                found[start:end] = [w + short / (end - start) for w in found[start:end]]
        return found

    def parts(self, room: float) -> list["Grid"]:
        """Split a table that is too wide into several, each with the labels of the rows."""
        return min(self._split(room), replace(self, wrap=TIGHT)._split(room), key=len)

    def _split(self, room: float) -> list["Grid"]:
        room -= sum(self.widths[: self.stubs])
        groups: list[list[int]] = []  # columns that stay together
        for text, start, end in self.spans(0):
            together = text and sum(self.widths[start:end]) <= room
            if start >= self.stubs:
                groups += [[*range(start, end)]] if together else [[j] for j in range(start, end)]

        def packed(limit: float) -> list[list[int]]:
            parts: list[list[int]] = [[]]
            for group in groups:
                if parts[-1] and sum(self.widths[j] for j in parts[-1] + group) > limit:
                    parts.append([])
                parts[-1] += group
            return parts

        fewest = len(packed(room))
        while room > 1 and len(packed(room - 1)) == fewest > 1:  # share the columns out evenly
            room -= 1
        return [self._columns([*range(self.stubs), *part]) for part in packed(room)]

    def _columns(self, kept: list[int]) -> "Grid":
        def cut(rows: list[Row]) -> list[Row]:
            return [[row[j] for j in kept] for row in rows]

        head = [row for row in cut(self.head[:-1]) if any(row)] + cut(self.head[-1:])
        return replace(self, head=head, blocks=[cut(block) for block in self.blocks])


def _narrowest(heading: str) -> float:
    if width(heading) <= 6:
        return width(heading)
    return min(max(6, *map(width, heading.split() or [""])), WRAP)
