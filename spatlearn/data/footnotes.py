"""Find where a table's regions end and its notes begin."""

import re
from dataclasses import dataclass
from typing import Any

from spatlearn.core.cells import Row
from spatlearn.data.body import Body, at, filled, is_setting
from spatlearn.data.marks import kind

MOST_NOTES = 500
# How a note may begin, though a region's name could too; and how only a note begins
NOTE = re.compile(
    r"(sources?|notes?|notas|quelle|fuente|fonte)\b|[*©#†※]|\(?\d\)|\w[\w ]*[:：]|: ", re.IGNORECASE
)
SOURCE = re.compile(
    r"©|# |(sources?|not[ae]s?|quellen?|fuentes?|font[ei]|bron|kilde|källa|\w*来源|注|資料"
    r"|источник) ?[:：]",
    re.IGNORECASE,
)


@dataclass
class Footer:
    """Tells the last rows of a table from notes. In a text file, a row can stop short."""

    body: Body
    width: int
    is_text: bool

    def start(self, rows: list[Row]) -> tuple[int, bool]:
        """Give the position of the first note, and say whether the notes could be nothing else."""
        earliest = max(len(rows) - MOST_NOTES, 1)
        apart = {i for i in range(earliest, len(rows)) if rows[i][0] > rows[i - 1][0] + 1}
        cells = [row for _, row in rows]
        for i in sorted(apart):
            if 2 * i >= len(rows) and self._is_legend(cells[i:]):
                return i, False
        end = len(rows)
        while end > earliest and self.width > 1 and not self._is_region(cells[end - 1]):
            end -= 1
        for i in range(end, len(rows)):
            first = str(cells[i][filled(cells[i])[0]])
            is_marked = i in apart or NOTE.match(first)
            if is_marked and not first.isdigit() and all(map(self._is_one_text, cells[i:])):
                return i, True
            if self._opens_notes(cells[i:], i in apart):
                return i, False
        return len(rows), True

    def _is_region(self, cells: list[Any]) -> bool:
        if SOURCE.match(str(cells[0])) or (self.body.values and is_setting(cells)):
            return False
        if not self.body.values:
            is_split = len(cells) != self.width and NOTE.match(str(cells[0]))
            return len(filled(cells)) > 1 and not is_split
        shown = [kind(at(cells, j)) for j in self.body.values]
        if NOTE.match(str(cells[0])):
            is_cut = self.is_text and len(cells) <= self.body.values[-1]
            is_odd = self.is_text and len(cells) != len(self.body.rows[-1])
            if is_cut or "text" in shown or (is_odd and "number" not in shown):
                return False
        return "number" in shown or ("gap" in shown and "text" not in shown)

    def _is_one_text(self, cells: list[Any]) -> bool:
        """A note is one cell, unless it has no quotes and was split at its own commas."""
        is_split = len(cells) != self.width and NOTE.match(str(cells[0]))
        return len(filled(cells)) == 1 or bool(is_split and not self._is_region(cells))

    def _is_legend(self, block: list[list[Any]]) -> bool:
        """Say whether pairs such as "Updated, 2024" are notes, despite a number here and there."""
        if not self.body.values or self._is_region(block[0]):
            return False
        if self.width == 2 and len(filled(block[0])) == 1 and not NOTE.match(str(block[0][0])):
            return False  # perhaps the name of a group of regions
        numbered = sum(map(self._is_region, block))
        is_narrow = all(len(filled(cells)) <= 2 for cells in block)
        return is_narrow and 0 < 2 * numbered <= len(block)

    def _opens_notes(self, block: list[list[Any]], is_apart: bool) -> bool:
        """Rows as full as the table's are regions, even with words in place of their numbers."""
        cells = block[0]
        first = str(cells[filled(cells)[0]])
        is_narrow = all(len(filled(row)) < max(self.width, 3) for row in block)
        is_cut = self.is_text and len(cells) < self.width
        if SOURCE.match(first) or is_setting(cells):
            return True
        if first.isdigit() or not self._is_one_text(cells):
            is_marked = bool(NOTE.match(first))
            return (is_marked and (is_apart or is_cut)) or (is_apart and is_cut and is_narrow)
        if NOTE.match(first) or (is_narrow and (is_apart or len(first.split()) > 5)):
            return True
        # One short line without its separators may be a region in a file that was cut off.
        return is_cut and (is_apart or (is_narrow and len(block) > 1) or len(first.split()) > 2)
