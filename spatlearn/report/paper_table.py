"""The one table maker: numbers and their text in, every format out."""

import re
from dataclasses import replace
from os import PathLike

import pandas as pd

from spatlearn.core.display import Report, Summarised
from spatlearn.core.markup import markdown, visible
from spatlearn.report.grid import Grid, Row
from spatlearn.report.latex import latex_table


class PaperTable(Summarised):
    """A table for a paper, as `sl.compare`, `sl.describe` and `sl.tabulate` return it."""

    def __init__(self, frame: pd.DataFrame, grid: Grid, latex_layout: str = "auto") -> None:
        self._frame, self._grid, self._latex_layout = frame, grid, latex_layout

    def summary(self) -> Report:
        """Lay out the table."""
        grid, k = self._grid, self._grid.stubs
        head, rows = ([[*map(visible, row)] for row in part] for part in (grid.head, grid.rows))
        stubs = [[row[j] for row in rows] for j in range(k)] or [[""] * len(rows)]
        index = _index(stubs).set_names([name or None for name in head[-1][:k]] or [None])
        cells = pd.DataFrame([row[k:] for row in rows], index, _index([row[k:] for row in head]))
        return Report(table=cells, notes=[visible(grid.note)] if grid.note else [])

    def to_frame(self) -> pd.DataFrame:
        """Return the numbers, with every digit.

        Returns
        -------
        DataFrame
            A copy, under any labels. From `sl.compare` it holds each coefficient and impact,
            its `(se)`, and the measures of fit.

        Examples
        --------
        >>> table = sl.describe(sl.datasets.load("columbus"), ["crime"])
        >>> table.to_frame()["Mean"].round(2).to_dict()
        {'crime': 35.13}
        """
        return self._frame.copy()

    def to_html(self, *, caption: str | None = None) -> str:
        """Return the table as HTML.

        Parameters
        ----------
        caption : str, optional
            A title to go above it.

        Returns
        -------
        str
            A fragment of a page. Save it as UTF-8.

        Examples
        --------
        >>> table = sl.describe(sl.datasets.load("columbus"), ["crime"])
        >>> "<td>35.1</td>" in table.to_html(caption="Crime in Columbus")
        True
        """
        return replace(self.summary(), title=visible(caption or ""))._repr_html_()

    def to_markdown(self, *, caption: str | None = None) -> str:
        """Return the table as Markdown.

        Parameters
        ----------
        caption : str, optional
            A title to go above it.

        Returns
        -------
        str
            A pipe table and its notes. Several rows of headings are joined into one.

        Examples
        --------
        >>> table = sl.describe(sl.datasets.load("columbus"), ["crime"])
        >>> table.to_markdown().splitlines()[2]
        '| crime | 49 | 35.1 | 16.7 | 0.2 | 34.0 | 68.9 |'
        """
        grid = self._grid
        head = [": ".join(filter(None, levels)) for levels in zip(*grid.head, strict=True)]
        first, *body = ("| " + " | ".join(map(markdown, row)) + " |" for row in [head, *grid.rows])
        sides = "|" + "".join("--:|" if numeric else ":--|" for numeric in grid.numeric)
        # A note must not start a heading or a list.
        note = re.sub(r"^(\d+(?=[.)] )|(?=[-+#]))", r"\1\\", markdown(grid.note))
        title = f"**{markdown(caption)}**" if caption else ""
        return "\n\n".join(filter(None, [title, "\n".join([first, sides, *body]), note])) + "\n"

    def to_latex(
        self, *, caption: str | None = None, label: str | None = None, layout: str | None = None
    ) -> str:
        r"""Return the table and its notes as LaTeX, for the booktabs package.

        Parameters
        ----------
        caption : str, optional
            With it, the table is numbered.
        label : str, optional
            A name for `\ref`, such as "tab:models". It needs a caption.
        layout : {"auto", "page", "long", "plain"}, optional
            "page" lines up the decimal points, and shrinks or splits a table that is too wide.
            "long" runs over several pages too. "auto" chooses between these two, and the first
            line of each names the packages that it needs. "plain" is a bare `tabular`, aligned
            to the right. The default is "auto", but "plain" for an `sl.compare` that was given
            neither labels nor levels of stars.

        Returns
        -------
        str
            Text to save as UTF-8 and `\input`.

        Examples
        --------
        >>> table = sl.describe(sl.datasets.load("columbus"), ["crime"])
        >>> print(table.to_latex(caption="Crime", label="tab:crime").splitlines()[3])
        \caption{Crime}\label{tab:crime}
        """
        layout = self._latex_layout if layout is None else layout
        return latex_table(self._grid, caption, label, layout)

    def to_docx(self, path: str | PathLike[str], *, caption: str | None = None) -> None:
        """Save the table and its notes as a Word document.

        Headings repeat on each page. A wide table gets smaller type, and is then split.

        Parameters
        ----------
        path : str or Path
            A name that ends in ".docx". A file of that name is replaced.
        caption : str, optional
            A title, which Word numbers.

        Examples
        --------
        >>> import tempfile
        >>> table = sl.describe(sl.datasets.load("columbus"), ["crime"])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     table.to_docx(f"{folder}/crime.docx", caption="Crime in Columbus")
        """
        from spatlearn.report.word import word_table  # python-docx is slow to import

        word_table(self._grid, path, caption)


def _index(levels: list[Row]) -> pd.Index:
    return pd.Index(levels[0]) if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
