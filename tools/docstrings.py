"""Write a signature and a numpydoc docstring as Markdown, for JupyterLab and the website alike."""

import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from numpydoc.docscrape import NumpyDocString, Parameter

LISTS = ["Parameters", "Other Parameters", "Returns", "Yields", "Raises", "Warns"]
CODE = re.compile(r'(``.+?``|`[^`]+`|"[^"]*")')
BULLET = re.compile(r"^[-*] ", re.MULTILINE)
SESSION = re.compile(r"(^>>> .*(?:\n.+|\n+>>> .*)*)", re.MULTILINE)


def parse(thing: Any) -> NumpyDocString:
    """Split a docstring into its sections, any of which may be empty."""
    return NumpyDocString(inspect.getdoc(thing) or "")


def arguments(function: Any) -> list[inspect.Parameter]:
    """Give the parameters as a caller sees them: no types, no `self`, nothing private."""
    return [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in ("self", "cls") and not name.startswith("_")
    ]


def signature(name: str, function: Any) -> str:
    """Write a call on one line."""
    return name + str(inspect.Signature(arguments(function))).replace("'", '"')


def _signature_block(name: str, function: Any) -> str:
    # A line may break between two parameters, but not inside a default such as (1, 1, 1).
    glued = re.sub(r"=\([^)]*\)", lambda m: m[0].replace(" ", "\0"), signature(name, function))
    lines = textwrap.fill(glued, 76, subsequent_indent="    ", break_on_hyphens=False)
    return "```python\n" + lines.replace("\0", " ") + "\n```"


def inline(text: str) -> str:
    """Join text into one line, in which backticks and quoted strings are the only markup."""
    parts = CODE.split(" ".join(text.split()))
    parts[::2] = [re.sub(r"([*_<$|~])", r"\\\1", part) for part in parts[::2]]
    parts[1::2] = [f"`{part}`" if part.startswith('"') else part for part in parts[1::2]]
    return "".join(parts)


def _paragraph(text: str) -> str:
    if all(line.startswith(" ") for line in text.splitlines()):
        text = textwrap.dedent(text)
        if not BULLET.match(text):
            return f"```text\n{text}\n```"
    opening, *items = BULLET.split(text)
    return _joined([inline(opening), "\n".join(f"- {inline(item)}" for item in items)])


def prose(lines: Sequence[str]) -> str:
    """Convert paragraphs, bullet lists, and indented blocks such as equations."""
    blocks = re.split(r"\n{2,}", "\n".join(lines).strip("\n"))
    return _joined(_paragraph(block) for block in blocks if block)


def description(doc: NumpyDocString) -> str:
    """Give all that comes before the first section."""
    return prose([*doc["Summary"], "", *doc["Extended Summary"]])


def _item(item: Parameter) -> str:
    """Put a name and its type on one line, and what it means below."""
    name = f"`{item.name}`" if "*" in item.name else inline(item.name)  # as in **options
    kind = inline(re.sub(r"\{(.+), ([^,]+)\}", r"\1 or \2", item.type))
    heading = " · ".join(filter(None, [name and f"**{name}**", kind and f"*{kind}*"]))
    meaning = prose(item.desc)
    if not meaning:
        return f"- {heading}"
    gap = "\n\n" if meaning.startswith(("- ", "```")) else "\\\n"
    return f"- {heading}{gap}{textwrap.indent(meaning, '  ')}"


def _section(title: str, body: str) -> str:
    return f"**{title}**\n\n{body}" if body else ""


def _example(doc: NumpyDocString) -> str:
    text = re.sub(r" *# doctest:.*", "", "\n".join(doc["Examples"]))
    parts = SESSION.split(text)
    parts[::2] = [prose(part.splitlines()) for part in parts[::2]]
    parts[1::2] = [f"```pycon\n{part.replace('<BLANKLINE>', '')}\n```" for part in parts[1::2]]
    return _section("Example", _joined(parts))


def _joined(blocks: Iterable[str]) -> str:
    return "\n\n".join(filter(None, blocks))


def entry(name: str, thing: Any, *, brief: bool = False) -> str:
    """Give the signature and the docstring: all of it, or only its summary and its example."""
    doc = parse(thing)
    if brief:
        body = [prose(doc["Summary"])]
    else:
        body = [description(doc)]
        body += [_section(title, "\n".join(map(_item, doc[title]))) for title in LISTS]
        body += [_section(title, prose(doc[title])) for title in ("Warnings", "Notes")]
    blocks = [_signature_block(name, thing), *body, _example(doc)]
    return _joined(['<div class="api">', *blocks, "</div>"])
