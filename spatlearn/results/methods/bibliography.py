"""Read the book's bibliography, which ships with the library."""

import re
from functools import cache

from spatlearn.core.resources import resource


@cache
def entries() -> dict[str, str]:
    """Give each key's BibTeX. An entry ends with a brace at the start of a line."""
    text = resource("book/references.bib").read_text(encoding="utf-8")
    return {m[1]: m[0] for m in re.finditer(r"^@\w+\{([^,]+),.*?^\}", text, re.M | re.S)}


def author_and_year(key: str) -> str:
    """Cite a work as in "Lee and Yu 2010"."""
    field = dict(re.findall(r"\b(author|year)\s*=\s*\{(.*?)\},", entries()[key], re.S))
    names = [name.split(",")[0].strip("{} \n") for name in re.split(r"\sand\s", field["author"])]
    who = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
    return f"{who} {field['year']}"
