"""Fill the reference pages, book/api-*.md, from the library's signatures and docstrings.

The rest of each page is written by hand. What lies between `<!-- call sl.sar -->` and
`<!-- end -->` is replaced, according to the first word:

call      the signature and the whole docstring
brief     the signature, the summary and the example, where the parameters are those of another call
all       a heading and a `call` for every function of a module
members   the properties and methods that a class defines and that tests/released.txt pins
"""

import inspect
import re
from functools import cache, cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import docstrings
from pages import BOOK, fill, rewrite

RELEASED = BOOK.parent / "tests" / "released.txt"
ON_EVERY_RESULT = ("summary", "explain")  # book/library.md describes them once


def pages() -> list[Path]:
    """List the pages of the reference."""
    return sorted(BOOK.glob("api-*.md"))


def find(name: str) -> Any:
    """Look up a name such as `sl.weights.knn`."""
    return resolve_name(re.sub(r"^sl\b\.?", "spatlearn:", name))


@cache
def released() -> list[str]:
    """Give a line for each released name, with its arguments if it takes any."""
    return RELEASED.read_text(encoding="utf-8").splitlines()


def public_members(cls: type) -> dict[str, Any]:
    """Give the properties and methods that a class defines, if pinned under it or a subclass."""
    pinned = set()
    for line in released():
        path, _, member = line.partition("(")[0].rpartition(".")
        if member in vars(cls) and inspect.isclass(owner := find(path)) and issubclass(owner, cls):
            pinned.add(member)
    found = {name: getattr(cls, name) for name in vars(cls) if name in pinned}
    return {
        name: member
        for name, member in found.items()
        if inspect.isroutine(member) or isinstance(member, property | cached_property)
    }


def call(name: str) -> str:
    """Give the signature and the whole docstring."""
    return docstrings.entry(name, find(name))


def brief(name: str) -> str:
    """Give the signature, the summary and the example."""
    return docstrings.entry(name, find(name), brief=True)


def everything(name: str) -> str:
    """Give each function of a module under a heading of its own."""
    module = find(name)
    functions = [f"{name}.{n}" for n in module.__all__ if inspect.isfunction(getattr(module, n))]
    return "\n\n".join(f"### {full.removeprefix('sl.')}\n\n{call(full)}" for full in functions)


def members(name: str) -> str:
    """List the members that a few words describe, then give the others an entry each."""
    cls, lines, entries = find(name), [], []
    for label, member in public_members(cls).items():
        doc = docstrings.parse(member)
        if label in ON_EVERY_RESULT:
            continue
        if callable(member) and (doc["Parameters"] or doc["Returns"] or doc["Examples"]):
            entries.append(docstrings.entry(f"{cls.__name__}.{label}", member))
        else:
            label = docstrings.signature(label, member) if callable(member) else label
            words = docstrings.inline(" ".join([*doc["Summary"], *doc["Extended Summary"]]))
            lines.append(f"- `{label}`: {words}")
    return "\n\n".join(filter(None, ["\n".join(lines), *entries]))


def filled(text: str) -> str:
    """Return a page with its generated parts brought up to date."""
    return fill(text, {"call": call, "brief": brief, "members": members, "all": everything})


if __name__ == "__main__":
    for page in pages():
        rewrite(page, filled)
