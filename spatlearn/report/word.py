"""Write a grid as a Word table: three rules, headings that repeat, and points that line up."""

from os import PathLike
from pathlib import Path
from typing import Any

import docx
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT, WD_TABLE_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from spatlearn.core.errors import InputError
from spatlearn.core.markup import one_line
from spatlearn.report.grid import EXPONENT, GAP, NUMBER, Grid, number_width

LINE = 453  # points between the margins of A4
LARGEST, SMALLEST = 10, 8  # sizes of type
HEAVY, LIGHT = 8, 4  # rules, in eighths of a point
SPARE = 0.3  # ems, so that no number wraps
PAGE = 45  # rows that are kept on one page


def word_table(grid: Grid, path: str | PathLike[str], caption: str | None) -> None:
    """Save a document that holds the table."""
    if not isinstance(path, str | PathLike) or Path(path).suffix.lower() != ".docx":
        raise InputError(f"Give a file name that ends in .docx, as in 'table.docx', not {path!r}.")
    parts = grid.parts(LINE / SMALLEST - SPARE * min(len(grid.widths), 12))
    widest = max(sum(part.widths) + SPARE * len(part.widths) for part in parts)
    size = max(SMALLEST, min(LARGEST, int(2 * LINE / widest) / 2))
    document = _document(size)
    if caption is not None:
        _caption(document, caption)
    for part in parts:
        if part is not parts[0]:
            document.add_paragraph(style=_style(size))  # or Word would join the two
        _table(document, part, size)
    document.add_paragraph(one_line(grid.note), "Table Note")
    try:
        document.save(str(Path(path).expanduser()))
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Make its folder, or close it in Word."
        ) from None


def _element(tag: str, **attributes: object) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(v) for name, v in attributes.items()})


def _around(cell: Any, tag: str) -> Any:
    """Find the XML of a cell ("tc"), its row ("tr") or its table ("tbl")."""
    return next(cell.paragraphs[0].paragraph_format.element.iterancestors(qn(f"w:{tag}")))


def _style(size: float) -> str:
    """Name a style by its size, so that tables pasted into one thesis each keep their own."""
    return f"Table Text {size:g}"


def _document(size: float) -> Any:
    document: Any = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    page, styles = document.sections[0], document.styles
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm(25)
    for name, points, before, after in [
        ("Caption", 11, 6, 6),
        (_style(size), size, 1, 1),
        ("Table Note", min(size, 9), 4, 6),
    ]:
        style = styles[name] if name in styles else styles.add_style(name, 1)
        style.font.name, style.font.size, style.font.bold = "Times New Roman", Pt(points), False
        style.font.color.rgb = RGBColor(0, 0, 0)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
    return document


def _caption(document: Any, caption: str) -> None:
    """Number the table with a field, as Word does, so that it joins a list of tables."""
    paragraph = document.add_paragraph("Table ", "Caption")
    paragraph.paragraph_format.keep_with_next = True
    for stage in "begin", "separate", "end":
        paragraph.add_run().element.append(_element("fldChar", fldCharType=stage))
        if stage == "begin":
            paragraph.add_run().element.append(code := _element("instrText"))
            code.text = r"SEQ Table \* ARABIC"
        elif stage == "separate":
            paragraph.add_run("1")
    paragraph.add_run(f". {one_line(caption)}")


def _table(document: Any, grid: Grid, size: float) -> None:
    widths = [size * (width + SPARE) for width in grid.widths]
    widths = [width * LINE / sum(widths) for width in widths]  # as wide as its caption and note
    table = document.add_table(0, len(widths))
    table.alignment, table.autofit = WD_TABLE_ALIGNMENT.CENTER, False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Pt(width)
    style = document.styles[_style(size)].style_id
    _headings(table, grid, style)
    margins = _element("tblCellMar")
    margins.extend(_element(s, w=int(10 * GAP * size), type="dxa") for s in ("left", "right"))
    _around(table.cell(0, 0), "tbl").tblPr.find(qn("w:tblLook")).addprevious(margins)

    # A decimal tab looks for a comma in much of Europe, so each number is indented instead.
    points = []
    for j, width in enumerate(widths):
        before, after = grid.sides(j) if grid.numeric[j] else (0, 0)
        points.append(after * size + max(width - (before + after + GAP + SPARE) * size, 0) / 2)
    for block in grid.blocks:
        for texts, following in zip(block, [*block[1:], None], strict=True):
            last = following is None and block is grid.blocks[-1]
            keep = last or len(grid.rows) <= PAGE or bool(following and grid.continues(following))
            for j, cell in enumerate(_row(table, "cantSplit")):
                paragraph = _paragraph(cell, style, keep)
                if grid.numeric[j]:
                    indent = points[j] - size * number_width(grid.halves(texts[j])[1])
                    _number(paragraph, texts[j], indent)
                else:
                    paragraph.add_run(one_line(texts[j]))
                if following is None:
                    _rules(cell, bottom=HEAVY if last else LIGHT)


def _headings(table: Any, grid: Grid, style: str) -> None:
    for level in range(len(grid.head)):
        cells, last = _row(table, "cantSplit", "tblHeader"), level == len(grid.head) - 1
        for text, start, end in grid.spans(level):
            cell = cells[start].merge(cells[end - 1]) if end - start > 1 else cells[start]
            paragraph = _paragraph(cell, style, keep=True)
            paragraph.add_run(one_line(text))
            if grid.numeric[start] or end - start > 1:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
            ruled = last or (text and start >= grid.stubs)
            _rules(cell, top=0 if level else HEAVY, bottom=LIGHT if ruled else 0)
            cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM


def _row(table: Any, *properties: str) -> Any:
    cells = table.add_row().cells
    _around(cells[0], "tr").get_or_add_trPr().extend(map(_element, properties))
    return cells


def _paragraph(cell: Any, style: str, keep: bool) -> Any:
    paragraph = cell.paragraphs[0]
    paragraph.paragraph_format.element.style = style  # by id, since a name is slow to find
    paragraph.paragraph_format.keep_with_next = keep
    return paragraph


def _number(paragraph: Any, text: str, indent: float) -> None:
    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    paragraph.paragraph_format.right_indent = Pt(indent)
    power = EXPONENT.search(text) if NUMBER.fullmatch(text) else None
    if power is None:
        paragraph.add_run(text.replace("-", "−"))
        return
    paragraph.add_run(text[: power.start()].replace("-", "−") + "×10")
    paragraph.add_run(power[1].replace("-", "−") + power[2]).font.superscript = True
    paragraph.add_run(text[power.end() :])


def _rules(cell: Any, **sides: int) -> None:
    borders = _element("tcBorders")
    borders.extend(
        _element(side, val="single", sz=n, color="000000") for side, n in sides.items() if n
    )
    _around(cell, "tc").get_or_add_tcPr().append(borders)
