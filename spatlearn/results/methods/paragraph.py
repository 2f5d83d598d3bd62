"""A paragraph with mathematics and citations, as Markdown, plain text, LaTeX and BibTeX."""

import re
import textwrap
from collections.abc import Callable, Iterable

from spatlearn.core.console import printable
from spatlearn.core.errors import InputError
from spatlearn.core.markup import check_fonts, latex, markdown, one_line
from spatlearn.core.working import plain_text, quoted
from spatlearn.results.methods.bibliography import author_and_year, entries

# A sentence holds our own words, $mathematics$, citations as [@key1,key2], and `literal` text.
PIECES = re.compile(r"(\x02[^\x03]*\x03|\$[^$]+\$|\[@[\w,]+\])")


def literal(text: object) -> str:
    """Mark a user's text, in which nothing is to be read as mathematics or a citation."""
    return f"\x02{one_line(text)}\x03"


def series(items: Iterable[str]) -> str:
    """Write "a, b and c"."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


class Methods:
    """A methods paragraph. A notebook typesets it, and `print` gives plain text."""

    def __init__(self, sentences: Iterable[str]) -> None:
        self._pieces = PIECES.split(" ".join(filter(None, sentences)))

    def to_text(self) -> str:
        """Return the paragraph as one line of plain text, to paste into a word processor.

        Returns
        -------
        str
            The paragraph.

        Examples
        --------
        >>> fit = sl.ols("crime ~ inc", sl.datasets.load("columbus"))
        >>> fit.methods().to_text()[:45]
        'We estimate the linear regression y = Xβ + ε.'
        """
        return self._write(str, _plain_mathematics, _in_brackets)

    def to_markdown(self) -> str:
        """Return the paragraph as Markdown, with its mathematics between dollar signs.

        Returns
        -------
        str
            The paragraph.

        Examples
        --------
        >>> fit = sl.ols("crime ~ inc", sl.datasets.load("columbus"))
        >>> fit.methods().to_markdown()[:40]
        'We estimate the linear regression $y = X'
        """

        def words(text: str) -> str:  # a notebook finds mathematics even after an escape
            return quoted(text) if re.search(r"[$\\]", text) else markdown(text)

        return self._write(words, str, _in_brackets)

    def to_latex(self, *, cite: str = "cite") -> str:
        r"""Return the paragraph as LaTeX, with citations of the keys in `bibtex()`.

        Parameters
        ----------
        cite : str, default "cite"
            The command that cites in brackets: "citep" for natbib, "parencite" for biblatex.

        Returns
        -------
        str
            The paragraph.

        Examples
        --------
        >>> fit = sl.ols("crime ~ inc", sl.datasets.load("columbus"), cov="hc1")
        >>> r"\citep{white1980}" in fit.methods().to_latex(cite="citep")
        True
        """
        if not isinstance(cite, str) or not re.fullmatch("[A-Za-z]+", cite):
            raise InputError("cite= takes a command's name alone, as in cite='citep'.")
        text = self._write(latex, str, lambda keys: rf"\{cite}{{{','.join(keys)}}}")
        return check_fonts(text + "\n")

    def bibtex(self) -> str:
        """Return the BibTeX entries of the works that the paragraph cites, and of no others.

        Returns
        -------
        str
            Text for a .bib file. It is empty if nothing is cited.

        Examples
        --------
        >>> fit = sl.ols("crime ~ inc", sl.datasets.load("columbus"), cov="hc1")
        >>> fit.methods().bibtex().splitlines()[0]
        '@article{white1980,'
        """
        cited = (piece[2:-1].split(",") for piece in self._pieces if piece.startswith("[@"))
        keys = sorted({key for keys in cited for key in keys})
        return "\n".join(entries()[key] + "\n" for key in keys)

    def _write(
        self,
        words: Callable[[str], str],
        mathematics: Callable[[str], str],
        citation: Callable[[list[str]], str],
    ) -> str:
        def written(piece: str) -> str:
            if piece.startswith("\x02"):
                return words(piece[1:-1])
            if piece.startswith("[@"):
                return citation(piece[2:-1].split(","))
            return mathematics(piece) if piece.startswith("$") else piece

        return "".join(map(written, self._pieces))

    def __str__(self) -> str:
        return printable(self.to_text())

    def __repr__(self) -> str:
        return textwrap.fill(str(self), 88, break_on_hyphens=False)

    def _repr_markdown_(self) -> str:
        return self.to_markdown()


def _plain_mathematics(tex: str) -> str:
    return plain_text(re.sub(r"(\\[a-z]+) (?=[A-Z])", r"\1{}", tex)).replace("^*", "*")


def _in_brackets(keys: list[str]) -> str:
    return f"({'; '.join(map(author_and_year, keys))})"
