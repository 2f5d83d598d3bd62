"""Learn what a table's rows of data look like, so as to tell a heading from a region."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from spatlearn.core.cells import Row
from spatlearn.data.marks import DASHES, kind
from spatlearn.data.periods import TIME_WORDS, is_period

SAMPLE = 200  # rows that are enough to show the shape of a table
UNIT = re.compile(
    r"[(\[].+[)\]]|[^(]*[%‰€$£¥²][^(]*|.*=\s?100|(?:x|in) .+|['’]?000s?|10{3,}|1[ ,.]000|no\."
    r"|km2?|ha|kg|number|persons|per ?cent|years|dollars|euros?|eur|usd"
    r"|thousands|millions|anzahl|aantal|人",
    re.IGNORECASE,
)
NO_VALUE = re.compile(
    r"[<>≤≥~].*|[-+$€£]*[\d.,]+ ?[%$€£]?|not? (?:data|value|\w+ed|\w+able)|un(?:known|available)"
    r"|missing|withheld|suppressed|secret|confidential|pending",
    re.IGNORECASE,
)
VARIABLE = re.compile(r"^(?:[A-Z][A-Z\d]+|\w+_\w+)$")
PLACE = re.compile(
    r"\b(?:names?|nom|nombre|nome|labels?|units?|einheit|unit[éà]|unidade?|c[oó]d\w*|id|areas?"
    r"|regi\w+|g[eé]ogra\w+|country|county|district|municip\w+|provin\w+)\b",
    re.IGNORECASE,
)


def filled(cells: list[Any]) -> list[int]:
    """Give the places of the cells that hold something."""
    return [j for j, cell in enumerate(cells) if cell != ""]


def at(cells: list[Any], j: int) -> Any:
    """Give a cell, which is blank if the row stops short of it."""
    return cells[j] if j < len(cells) else ""


def is_setting(cells: list[Any]) -> bool:
    """Say whether a row is a note such as "Units:", "Persons", or a comment after #."""
    places = filled(cells)
    first = str(cells[places[0]])
    return first.startswith("# ") or (len(places) <= 2 and first.endswith((":", "：")))


def _is_key(cell: Any) -> bool:
    """Years and codes look like numbers, but say what a row is about."""
    return is_period(cell) or bool(re.fullmatch(r"0\d+", str(cell)))


def _is_key_column(rows: list[list[Any]], j: int) -> bool:
    """Say whether a column holds years, or codes such as those that stand before a name."""
    codes, beside = [str(at(cells, j)) for cells in rows], [at(cells, j + 1) for cells in rows]
    is_named = all(kind(name) == "text" for name in beside) and len(set(beside)) > 2
    is_even = all(code.isdigit() and len(code) == len(codes[0]) for code in codes)
    return all(map(_is_key, codes)) or (is_named and is_even)


@dataclass
class Body:
    """What the rows of data look like: which columns name the region, and which hold numbers."""

    rows: list[list[Any]]
    keys: list[int]
    values: list[int]

    @classmethod
    def of(cls, rows: list[Row]) -> "Body":
        """Learn it from the rows that hold a number, passing over headings where there are few."""
        sample = [c for _, c in rows[:SAMPLE] if len(filled(c)) > 1 and not is_setting(c)]
        kinds = [list(map(kind, cells)) for cells in sample]
        numbered = [i for i, row in enumerate(kinds) if "number" in row[filled(sample[i])[0] + 1 :]]
        numbered = [i for i in numbered if i > 0]  # the first row may be a header of years
        seen = Counter((j, one) for i in numbered for j, one in enumerate(kinds[i]))
        used = sorted({j for j, one in seen if one != "blank"})
        numeric = [j for j in used if seen[j, "number"] > seen[j, "text"]]
        # The first column names the region even if it holds numbers, and so does text beside it.
        values = [j for j in numeric if j != used[0]]
        later = [sample[i] for i in numbered[-5:]]
        while values[1:] and _is_key_column(later, values[0]):
            del values[0]
        keys = [j for j in used if values and j < values[0]]
        if not any(seen[j, "text"] > 1 for j in keys) and values:  # the names may stand further on
            texts = [j for j in used if j > values[0] and seen[j, "text"] >= len(numbered) - 1 > 0]
            keys += texts[:2]
        data = [sample[i] for i in numbered if any(at(kinds[i], j) == "number" for j in values)]
        return cls(data, keys, values)

    def has_numbers(self, cells: list[Any]) -> bool:
        """Say whether a row has a number where the table has its values."""
        return any(kind(at(cells, j)) == "number" for j in self.values)

    def lacks_code(self, cells: list[Any]) -> bool:
        """Say whether a row has words where the rows of data have a code."""
        later = [row for row in self.rows if row is not cells][-8:]
        return any(
            kind(at(cells, j)) == "text"
            and not re.search(r"\d", at(cells, j))
            and all(re.search(r"\d", str(at(row, j))) for row in later)
            for j in self.keys
        )

    def is_heading(self, cells: list[Any], above: list[Any]) -> bool:
        """Say whether a row under a heading is another: of labels, periods, units or numbering."""
        shown = [at(cells, j) for j in self.values if at(cells, j) != ""]
        names = [at(above, j) for j in self.values]
        if not shown:  # "Year, 2010, 2011" over "Country, ,"
            over = (str(at(above, j)) for j in self.keys)
            is_stub = all(j in self.keys and kind(cells[j]) == "text" for j in filled(cells))
            return is_stub and any(map(TIME_WORDS.fullmatch, over)) and all(map(is_period, names))
        if self._is_numbering(cells):
            return True
        spanning = "" in names or len(set(names)) < len(names)
        pairs = [(str(at(cells, j)).casefold(), str(at(above, j)).casefold()) for j in self.keys]
        keyless = all(key == "" or key in DASHES for key, _ in pairs)
        nameless = keyless or any(key == over != "" for key, over in pairs)
        if all(map(is_period, shown)):
            has_years = all(_is_key(at(self.rows[-1], j)) for j in self.values)
            if has_years or all(map(is_period, names)):
                return False
            return nameless or spanning or (len(shown) > 1 and self.lacks_code(cells))
        words = [cell for cell in shown if kind(cell) == "text"]
        if not words:
            return keyless and set(shown) <= DASHES
        numbers = [str(cell) for cell in shown if kind(cell) == "number"]
        if not all(is_period(cell) or UNIT.fullmatch(cell) for cell in numbers):
            return False
        if any(map(NO_VALUE.fullmatch, words)):
            return False
        if nameless or self.lacks_code(cells) or all(map(UNIT.fullmatch, words)):
            return True
        # Beside what could be a region's name, each column must have a label that is no value.
        below = {cell for row in self.rows for cell in row if row is not cells}
        is_label = any(
            form.search(str(at(cells, j))) and not form.search(str(at(self.rows[-1], j)))
            for j in self.keys
            for form in ([PLACE, VARIABLE] if all(map(VARIABLE.search, words)) else [PLACE])
        )
        is_full = len(words) == len(self.values) and below.isdisjoint(words)
        return is_full and (spanning or is_label or len(set(words)) > 2)

    def _is_numbering(self, cells: list[Any]) -> bool:
        """Columns are numbered 1, 2, 3 in old yearbooks, over the names as well as the values."""
        shown = [str(cells[j]).strip("(-)") for j in filled(cells)]
        names = [j for j in self.keys if kind(at(self.rows[-1], j)) == "text"]
        counts = len(shown) > 2 and shown == [str(k + 1) for k in range(len(shown))]
        return counts and any(kind(at(cells, j)) != "text" for j in names)

    def is_coded(self, cells: list[Any]) -> bool:
        """Say whether a row begins with a code like that of the last region."""
        key, last = (str(at(row, self.keys[0])) for row in (cells, self.rows[-1]))
        alike = re.sub(r"\d", "0", key) == re.sub(r"\d", "0", last)
        return alike and bool(re.search(r"\d\d", key)) and not is_period(key)

    def is_data(self, cells: list[Any]) -> bool:
        """Say whether a row that is full enough to be the header is a region after all."""
        shown = [at(cells, j) for j in self.values]
        steps = [str(cell) for cell in shown] == [str(k + 1) for k in range(len(shown))]
        return (
            all(kind(cell) in ("number", "gap") for cell in shown)
            and at(cells, self.keys[0]) != ""
            and not (len(shown) > 1 and steps)
            and not (all(map(is_period, shown)) and (len(shown) > 1 or self.lacks_code(cells)))
        )
