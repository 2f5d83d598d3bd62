"""Fill the reference pages, book/api-*.md, from the library's signatures and docstrings.

The rest of each page is written by hand. What lies between `<!-- call sl.sar -->` and
`<!-- end -->` is replaced, according to the first word:

call      the signature and the whole docstring
brief     the signature, the summary and the example, where the parameters are those of another call
all       a heading and a `call` for every function of a module
members   a class's Attributes, and those of its own members that tests/released.txt pins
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


def family(cls: type) -> set[str]:
    """Name a class and all that descend from it."""
    return {cls.__name__}.union(*map(family, cls.__subclasses__()))


def public_members(name: str) -> dict[str, Any]:
    """Give the properties and methods that a class defines, if pinned under it or a subclass."""
    cls = find(name)
    owners = family(cls) | {name.rpartition(".")[2]}
    paths = (line.partition("(")[0].split(".") for line in released())
    pinned = {member for *_, owner, member in paths if owner in owners}
    found = {label: getattr(cls, label) for label in vars(cls) if label in pinned}
    return {
        label: member
        for label, member in found.items()
        if callable(member) or isinstance(member, property | cached_property)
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
    cls, public, entries = find(name), public_members(name), []
    attributes = [item for item in docstrings.parse(cls)["Attributes"] if item.name not in public]
    lines = [f"- `{item.name}`: {docstrings.inline(' '.join(item.desc))}" for item in attributes]
    for label, member in public.items():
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
