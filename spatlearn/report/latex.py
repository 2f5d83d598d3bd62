"""Write a grid as LaTeX, with booktabs' rules."""

import re

from spatlearn.core.errors import InputError, check_choice
from spatlearn.core.markup import check_fonts, latex
from spatlearn.report.grid import EXPONENT, GAP, Grid, Row, width

PAGE = 34  # lines that a float can hold at 12 points
LINE = 31.0  # ems in the narrowest usual line
SHRUNK, SCRIPT, FOOTNOTE = 54.0, 43.5, 35.0  # and in smaller type
SAFE = 27.0  # ems that surely fit, whatever the error of their estimate
SMALLER = [
    rf"\ifdim\wd0>\linewidth\sbox0{{\{size}\tabcolsep={gap}em\papertable}}\fi"
    for size, gap in [("small", 0.5), ("footnotesize", 0.4), ("scriptsize", 0.25)]
]


def latex_table(grid: Grid, caption: str | None, label: str | None, layout: str) -> str:
    """Write the table in one of the layouts that `to_latex` describes."""
    if label is not None and (caption is None or not re.fullmatch(r"[\w:.-]+", label, re.ASCII)):
        raise InputError("label= needs a caption=, and plain characters, as in 'tab:models'.")
    check_choice("layout", layout, ["auto", "page", "long", "plain"])
    title = "" if caption is None else rf"\caption{{{latex(caption)}}}"
    title += rf"\label{{{label}}}" if label else ""
    if layout == "auto":
        shrinkage = (min(FOOTNOTE / sum(part.widths), 1) for part in grid.parts(SHRUNK))
        height = sum(shrinkage) * (len(grid.rows) + len(grid.head) + 1)
        layout = "page" if height + len(grid.note) / 100 <= PAGE else "long"
    if layout == "long":
        lines = _long(grid, title)
    else:
        lines = _plain(grid) if layout == "plain" else _page(grid)
        if title:
            lines = [r"\begin{table}", r"\centering", title, *lines, r"\end{table}"]
    if layout != "plain":
        shrinks = any(line.startswith(r"\resizebox") for line in lines)
        extra = ",longtable" if layout == "long" else ",graphicx" if shrinks else ""
        lines.insert(0, rf"% In the preamble: \usepackage{{booktabs{extra}}}")
    return check_fonts("\n".join([*lines, ""]))


def _line(cells: Row) -> str:
    return " & ".join(cells) + r" \\"


def _plain(grid: Grid) -> list[str]:
    columns = "".join("r" if numeric else "l" for numeric in grid.numeric)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
    lines += [*_spanning(grid, [1] * len(columns)), _line([*map(latex, grid.head[-1])])]
    for block in grid.blocks:
        lines += [r"\midrule", *(_line([*map(latex, row)]) for row in block)]
    lines += [r"\bottomrule", r"\end{tabular}"]
    return [*lines, "", r"{\footnotesize " + latex(grid.note) + "}"] if grid.note else lines


def _page(grid: Grid) -> list[str]:
    """Keep to one page. TeX measures the table, shrinks it if need be, and fits the note to it."""
    lines = [r"\begingroup\setlength{\tabcolsep}{0.5em}\centering"]
    for part in grid.parts(SHRUNK):
        columns, head, body = _pieces(part, r" \\")
        table = [rf"\begin{{tabular}}{{{columns}}}", *head, *body, r"\end{tabular}%"]
        if sum(part.widths) > SCRIPT:
            shrink = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
            lines += [r"\sbox0{%", shrink, *table, "}}"]
        elif sum(part.widths) > SAFE:
            lines += [r"\def\papertable{%", *table, r"}\sbox0{\papertable}", *SMALLER]
        else:
            lines += [r"\sbox0{%", *table, "}"]
        lines.append(r"\par\vspace{2ex}\usebox0\par")
    if grid.note:
        lines += [
            r"\smallskip\parbox{\ifdim\wd0>0.6\linewidth\wd0\else0.6\linewidth\fi}{%",
            rf"\footnotesize {latex(grid.note)}}}",
        ]
    return [*lines, r"\par\endgroup"]


def _long(grid: Grid, title: str) -> list[str]:
    """Run over pages, with the headings on each."""
    parts = grid.parts(SCRIPT)
    widest = max(sum(part.widths) for part in parts)
    size = (
        r"\small" if widest <= LINE else r"\footnotesize" if widest <= FOOTNOTE else r"\scriptsize"
    )
    gap = 0.5 if widest <= FOOTNOTE else 0.25
    lines = [rf"\begingroup{size}\setlength{{\tabcolsep}}{{{gap}em}}"]
    for part in parts:
        columns, head, body = _pieces(part, r" \\*")
        if grid.note and part is parts[-1]:
            body[-2:] = _with_note(body[-2], grid.note, len(re.findall("[lr]", columns)))
        first = [title + r" \\"] if title and part is parts[0] else []
        lines += [rf"\begin{{longtable}}{{{columns}}}", *first, *head, r"\endfirsthead"]
        lines += [*head, r"\endhead", r"\bottomrule", r"\endfoot", r"\endlastfoot", *body]
        lines.append(r"\end{longtable}")
        if not first:  # longtable takes a number even without a caption
            lines.append(r"\addtocounter{table}{-1}")
    return [*lines, r"\endgroup"]


def _with_note(last_row: str, note: str, columns: int) -> list[str]:
    """End a longtable. Its last rule and note are rows, so that no page can break before them."""
    across = rf"\multicolumn{{{columns}}}{{@{{}}c@{{}}}}"
    return [
        last_row + "*[-1.4ex]",
        across + r"{\leaders\hrule height\heavyrulewidth\hfill\kern0pt} \\*[0.5ex]",
        across
        + rf"{{\makebox[0pt]{{\parbox[t]{{\linewidth}}{{\footnotesize {latex(note)}}}}}}} \\",
    ]


def _pieces(grid: Grid, unbroken: str) -> tuple[str, list[str], list[str]]:
    """Give the columns, headings and body. Uneven numbers get a column each side of the point."""
    sizes = [
        2 if numeric and len({re.sub(r"\d", "0", grid.halves(c)[1]) for c in cells if c}) > 1 else 1
        for numeric, cells in zip(grid.numeric, zip(*grid.rows, strict=True), strict=True)
    ]
    kinds = [
        "r@{}l" if n == 2 else "r" if x else "l" for n, x in zip(sizes, grid.numeric, strict=True)
    ]

    def cell(text: str, kind: str) -> str:
        if kind == "l":
            return _wrapped(text, grid.wrap, r"\raggedright", "t")
        return ("&" if kind == "r@{}l" else "").join(map(_number, grid.halves(text)))

    headings = []
    for text, kind, room in zip(grid.head[-1], kinds, grid.widths, strict=True):
        side = {"l": r"\raggedright", "r": r"\raggedleft"}.get(kind, r"\centering")
        text = _wrapped(text, room - GAP, side, "b")
        headings.append(rf"\multicolumn{{2}}{{c}}{{{text}}}" if kind == "r@{}l" else text)
    body = []
    for block in grid.blocks:
        for row, following in zip(block, [*block[1:], None], strict=True):
            near_the_end = any(following is one for one in grid.rows[-3:])
            end = unbroken if following and (near_the_end or grid.continues(following)) else r" \\"
            body.append(" & ".join(map(cell, row, kinds)) + end)
        body.append(r"\bottomrule" if block is grid.blocks[-1] else r"\midrule")
    head = [r"\toprule", *_spanning(grid, sizes), _line(headings), r"\midrule"]
    return " ".join(kinds), head, body


def _spanning(grid: Grid, sizes: list[int]) -> list[str]:
    """Write all but the last row of headings, with a short rule under each."""
    lines: list[str] = []
    for level in range(len(grid.head) - 1):
        cells, rules = [], ""
        for text, start, end in grid.spans(level):
            a, b = sum(sizes[:start]), sum(sizes[:end])
            shown = _wrapped(text, sum(grid.widths[start:end]) - GAP, r"\centering", "b")
            cells.append(rf"\multicolumn{{{b - a}}}{{c}}{{{shown}}}")
            rules += rf"\cmidrule(lr){{{a + 1}-{b}}}" if text and start >= grid.stubs else ""
        lines += filter(None, [_line(cells), rules])
    return lines


def _wrapped(text: str, room: float, side: str, anchor: str) -> str:
    if width(text) <= room + 1e-6:
        return latex(text)
    return rf"\parbox[{anchor}]{{{1.08 * room:.1f}em}}{{{side}\strut {latex(text)}\strut}}"


def _number(text: str) -> str:
    """Typeset a number, or a part of one."""
    text = re.sub(r"\*+", r"$^{\g<0>}$", re.sub(r"(?<!e)[-<]", r"$\g<0>$", text))
    return EXPONENT.sub(r"${\\times}10^{\1\2}$", text)
