"""Give a coefficient the name that a reader should see, from the labels of its variables."""

import re
from collections.abc import Mapping
from typing import Any

from spatlearn.core.errors import InputError, listing, suggest, warn

Labels = Mapping[Any, str] | None
POWERS = {"2": "squared", "3": "cubed"}


class Labeller:
    """The labels that a user gave, and which of them have been of use."""

    def __init__(self, labels: Labels) -> None:
        labels = {} if labels is None else labels
        if not isinstance(labels, Mapping) or not all(isinstance(v, str) for v in labels.values()):
            raise InputError("labels= takes names and their text, as in labels={'inc': 'Income'}.")
        self.labels = {_key(name): text for name, text in labels.items()}
        self._given = {_key(name): name for name in labels}
        self._asked: dict[str, None] = {}

    def __call__(self, name: object) -> str:
        """Label a variable, or its lag, difference, logarithm, power, category or product."""
        return self.find(str(name)) or str(name)

    def find(self, name: str) -> str | None:
        """Give the label of a term, or None if it has none."""
        self._asked[_key(name)] = None
        if _key(name) in self.labels:
            return self.labels[_key(name)]
        if name.startswith("W_") and (inner := self.find(name[2:])):
            return f"W × {inner}" if _key(name[2:]) in self.labels else f"W × ({inner})"
        inside = re.fullmatch(r"I\((.*)\)", name)
        for parts in _split(name, ":"), _split(inside[1], " * ") if inside else []:
            if len(parts) > 1 and not any(_is_arithmetic(part) for part in parts):
                found = [self.find(part) for part in parts]
                joined = " × ".join(a or b for a, b in zip(found, parts, strict=True))
                return joined if any(found) else None
        if match := re.fullmatch(r"(?:np\.)?(log|ln|log10|log2|sqrt)\((.+)\)", name):
            return (inner := self.find(match[2])) and f"{match[1]}({inner})"
        if match := re.fullmatch(r"(lag|diff)\((.+?)(, \d+)?\)", name):
            return (inner := self.find(match[2])) and f"{match[1]}({inner}{match[3] or ''})"
        if match := re.fullmatch(r"I\((.+) \*\* ([23])\)", name):
            return (inner := self.find(match[1])) and f"{inner} {POWERS[match[2]]}"
        if match := re.fullmatch(r"(?:C\((`.+`|[^,]+?)(?:,.*)?\)|(.+?))\[(?:T\.)?(.+)\]", name):
            inner = self.find(match[1] or match[2])
            return inner and (inner if match[3] == "True" else f"{inner}: {match[3]}")
        return None

    def warn_of_unused(self) -> None:
        """Name the labels that matched nothing."""
        if unused := [self._given[key] for key in self.labels if key not in self._asked]:
            warn(
                f"labels= names {listing(unused)}, which matches nothing here. "
                f"{suggest(unused[0], self._asked)}"
            )


def _key(name: object) -> str:
    """Spell a name in one way, so that I(x^2) finds I(x ** 2)."""
    text = str(name).replace("`", "")
    return text.replace(" ", "").replace("^", "**") if "I(" in text else text


def _split(text: str, separator: str) -> list[str]:
    """Split where the separator is outside all brackets."""
    parts: list[str] = []
    for piece in text.split(separator):
        if parts and sum(map(parts[-1].count, "([")) > sum(map(parts[-1].count, ")]")):
            parts[-1] += separator + piece
        else:
            parts.append(piece)
    return parts


def _is_arithmetic(text: str) -> bool:
    return any(len(_split(text, f" {sign} ")) > 1 for sign in ("+", "-", "/", "<", ">", "=="))
