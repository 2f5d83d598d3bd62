"""Fill the reference pages, book/api-*.md, with signatures and docstrings from the library.

The rest of each page is written by hand. What lies between `<!-- call sl.sar -->` and
`<!-- end -->` is replaced: `call` gives the signature and the docstring, `brief` the signature
alone, `members` a class's attributes and methods, and `all` every call of a module.
"""

import inspect
import re
import textwrap
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pages import BOOK, fill, rewrite


def pages() -> list[Path]:
    """List the pages of the reference."""
    return sorted(BOOK.glob("api-*.md"))


def find(name: str) -> Any:
    """Look up a name such as `sl.weights.knn`."""
    return resolve_name(re.sub(r"^sl\.", "spatlearn:", name))


def parameters(function: Any) -> list[str]:
    """Write the parameters as a caller sees them: no types, no `self`, nothing private."""
    shown = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in ("self", "cls") and not name.startswith("_")
    ]
    text = str(inspect.Signature(shown))[1:-1].replace("'", '"')
    return re.split(r", (?![^(]*\))", text)


def prose(thing: Any) -> str:
    """Turn a docstring into Markdown, in which only its backticks and quoted strings are code."""
    text = re.sub(
        r'(`[^`]*`)|("[^"]*")', lambda m: m[1] or f"`{m[2]}`", inspect.getdoc(thing) or ""
    )
    parts = text.split("`")
    parts[::2] = [re.sub(r"([*_<$|])", r"\\\1", part) for part in parts[::2]]
    return "\n\n".join(" ".join(block.split()) for block in "`".join(parts).split("\n\n"))


def brief(name: str) -> str:
    """Give the signature as a block of code."""
    glued = (parameter.replace(" ", "\0") for parameter in parameters(find(name)))
    line = textwrap.fill(
        f"{name}({', '.join(glued)})", 76, subsequent_indent="    ", break_on_hyphens=False
    )
    return "```python\n" + line.replace("\0", " ") + "\n```"


def call(name: str) -> str:
    """Give the signature and the docstring."""
    return f"{brief(name)}\n\n{prose(find(name))}"


def members(name: str) -> str:
    """List what a class adds to those that it inherits from."""
    lines = []
    for member, value in vars(find(name)).items():
        if member.startswith("_") or member in ("summary", "explain", "figures"):
            continue
        if inspect.isfunction(value):
            member += f"({', '.join(parameters(value))})"
        elif type(value).__name__ not in ("property", "cached_property"):
            continue
        lines.append(f"- `{member}`: " + prose(value).replace("\n\n", " "))
    return "\n".join(lines)


def everything(name: str) -> str:
    """Give each function of a module."""
    module = find(name)
    functions = [n for n in module.__all__ if inspect.isfunction(getattr(module, n))]
    return "\n\n".join(call(f"{name}.{function}") for function in functions)


def filled(text: str) -> str:
    """Return a page with its generated parts brought up to date."""
    return fill(text, {"call": call, "brief": brief, "members": members, "all": everything})


if __name__ == "__main__":
    for page in pages():
        rewrite(page, filled)
