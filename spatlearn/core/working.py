"""A worked calculation: typeset in a notebook, plain text in a terminal."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatlearn.core.console import printable
from spatlearn.core.display import Table, number

Step = tuple[Any, ...]  # a title, a paragraph, and then any equations, as `Working.show` takes

SYMBOLS = {
    r"\alpha": "α",
    r"\psi": "ψ",
    r"\beta": "β",
    r"\chi": "χ",
    r"\delta": "δ",
    r"\ell": "ℓ",
    r"\lambda": "λ",
    r"\mu": "μ",
    r"\Omega": "Ω",
    r"\pi": "π",
    r"\rho": "ρ",
    r"\sigma": "σ",
    r"\tau": "τ",
    r"\eta": "η",
    r"\theta": "θ",
    r"\varepsilon": "ε",
    r"\ln": "ln",
    r"\sqrt": "√",
    r"\qquad": "   ",
    r"\times": "×",
    r"\,": " ",
    "^{-1}": "⁻¹",
    "^2": "²",
}
CODE = re.compile(r"(`` .*? ``)")


def quoted(text: object) -> str:
    """Wrap a user's text as code, where neither Markdown, HTML nor TeX is interpreted."""
    return "`` " + re.sub("`+", "`", " ".join(str(text).split())) + " ``"


def tex_number(value: float) -> str:
    """Write a number for an equation."""
    return re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", number(value).replace(",", ""))


def _plain(tex: str) -> str:
    tex = re.sub(r"\\(?:text|mathrm)\{([^}]*)\}|\\hat ?", lambda found: found[1] or "", tex)
    tex = tex.replace("_{t-1}", "_(t-1)")
    for macro, symbol in SYMBOLS.items():
        tex = tex.replace(macro, symbol)
    return tex.replace("{", "").replace("}", "")


def plain_text(words: str) -> str:
    """Strip the markup from words with $mathematics$, **bold** and `quoted()` text."""
    return "".join(
        part[3:-3] if CODE.fullmatch(part) else _plain(part).replace("$", "").replace("**", "")
        for part in CODE.split(words)
    )


def _entries(matrix: Any) -> list[list[str]]:
    matrix = np.asarray(matrix, dtype=float).reshape(len(matrix), -1)
    noise = np.abs(matrix) < 1e-13 * np.abs(matrix).max(axis=0)
    return [
        [re.sub(r"(\.\d*?[1-9])0+$|\.0+$", r"\1", tex_number(value)) for value in row]
        for row in np.where(noise, 0.0, matrix)
    ]


class Working:
    """The steps of a calculation, in words and equations."""

    def __init__(self, steps: Iterable[Step] = ()) -> None:
        self._markdown: list[str] = []
        self._text: list[str] = []
        self._steps = 0
        for title, words, *equations in steps:
            self.step(title, words)
            if equations:
                self.show(*equations)

    def step(self, title: str, words: str) -> None:
        self._steps += 1
        self.say(f"**{self._steps}. {title}.** {words}")

    def say(self, words: str) -> None:
        """Add a paragraph. It may hold $mathematics$, **bold** and `quoted()` text."""
        self._markdown.append(words)
        self._text.append(textwrap.fill(plain_text(words), 88, break_on_hyphens=False))

    def show(self, *items: str | tuple[str, Any]) -> None:
        """Add a line of equations: each is TeX, or a pair of TeX and its number or matrix."""
        typeset, plain = [], []
        for item in items:
            if isinstance(item, tuple) and np.ndim(item[1]):
                rows = _entries(item[1])
                body = r" \\ ".join(" & ".join(row) for row in rows)
                typeset.append(rf"{item[0]} = \begin{{bmatrix}} {body} \end{{bmatrix}}")
                width = max(len(_plain(cell)) for row in rows for cell in row) + 2
                lines = ["".join(_plain(cell).rjust(width) for cell in row) for row in rows]
                plain.append("\n".join([f"{_plain(item[0])} =", *lines]))
            else:
                tex = item if isinstance(item, str) else f"{item[0]} = {tex_number(item[1])}"
                typeset.append(tex)
                plain.append(_plain(tex))
        self._markdown.append("$$\n" + r" \qquad ".join(typeset) + "\n$$")
        self._text.append(textwrap.indent("\n".join(plain), "    "))

    def __repr__(self) -> str:
        return printable("\n\n".join(self._text))

    def _repr_markdown_(self) -> str:
        return "\n\n".join(self._markdown)


class WorkedTable(Table):
    """A table of results that can show how they were reached."""

    _metadata = [*Table._metadata, "_steps"]  # noqa: RUF012

    def __init__(self, table: pd.DataFrame, steps: Sequence[Step], **display: Any) -> None:
        super().__init__(table, **display)
        self._steps = list(steps)

    def explain(self) -> Working:
        """Show the steps behind the table, with its own numbers."""
        return Working(self._steps)
