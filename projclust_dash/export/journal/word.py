"""A Word document in a journal's plain style. Everything that is put in it is text."""

import io
import re
from datetime import UTC, datetime
from textwrap import wrap
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd

from projclust_dash.writing.paper.marks import TO_FILL
from projclust_dash.writing.words import split_interval

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDTH = 9400  # of the text, in twentieths of a point
# Across a page, in a table's usual type and in its smallest. A column needs at least 4, so that a
# table stays far under the 63 columns that Word can open.
_CHARACTERS, _MOST_CHARACTERS = 115, 170
_WRAPPED = 16  # characters in a line of a cell, where the table must be narrowed
_RULE = '<w:{} w:val="single" w:sz="6" w:space="0" w:color="000000"/>'


def clean(text: object) -> str:
    return _NOT_XML.sub(" ", str(text))


class Word:
    def __init__(self, title: str) -> None:
        import docx
        from docx.shared import Mm, Pt, RGBColor

        self._document = document = docx.Document()
        about = document.core_properties
        about.title, about.author, about.comments = clean(title)[:200], "", ""
        about.created = about.modified = datetime.now(UTC)  # in place of those of the template
        page = document.sections[0]
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(22)
        sizes = {
            "Normal": 11,
            "Title": 18,
            "Heading 1": 14,
            "Heading 2": 12,
            "Caption": 10,
            "List Bullet": 11,
        }
        self._styles = {}
        for name, size in sizes.items():
            style = document.styles[name]
            for theme in style.element.xpath(".//w:rFonts | .//w:pBdr"):
                theme.getparent().remove(theme)
            style.font.name, style.font.size = "Times New Roman", Pt(size)
            style.font.color.rgb = RGBColor(0, 0, 0)
            self._styles[name] = style.style_id
        for tight in document.styles["List Bullet"].element.xpath(".//w:contextualSpacing"):
            tight.getparent().remove(tight)
        document.styles["List Bullet"].paragraph_format.space_after = Pt(4)
        document.styles["Caption"].font.bold = False
        document.styles["Caption"].paragraph_format.space_before = Pt(14)
        for name, font, size in (
            ("Note", "Times New Roman", 9),
            ("Code", "Courier New", 9),
            ("Cell", "Times New Roman", 9),
        ):
            style = document.styles.add_style(name, 1)
            style.font.name, style.font.size, self._styles[name] = font, Pt(size), name
            style.paragraph_format.line_spacing = 1
            style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(
                1.5 if name == "Cell" else 5
            )
        self._number_pages(page.footer.paragraphs[0])

    def _number_pages(self, footer: Any) -> None:
        footer.alignment = 1
        footer._p.append(
            _parsed('<w:fldSimple {} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>')
        )

    def paragraph(
        self,
        text: str,
        style: str = "Normal",
        *,
        lead: str = "",
        keep: bool = False,
        new_page: bool = False,
    ) -> None:
        """Add a paragraph after a bold ``lead``. ``keep`` holds it on a page with the next.

        Any prompt for the author is highlighted.
        """
        from docx.enum.text import WD_COLOR_INDEX

        paragraph = self._document.add_paragraph()
        paragraph._p.style = self._styles[style]
        if lead:
            paragraph.add_run(f"{clean(lead)} ").bold = True
        for position, part in enumerate(TO_FILL.split(text)):
            run = paragraph.add_run(clean(part))
            if position % 2:
                run.font.highlight_color = WD_COLOR_INDEX.YELLOW
        if new_page:
            paragraph.paragraph_format.page_break_before = True
        if keep:
            paragraph.paragraph_format.keep_with_next = True

    def heading(self, text: str, level: int = 1, *, new_page: bool = False) -> None:
        self.paragraph(text, f"Heading {level}", new_page=new_page)

    def picture(self, png: bytes, description: str) -> None:
        """The ``description`` is its alternative text, for readers who cannot see it."""
        from docx.shared import Twips

        shape = self._document.add_picture(io.BytesIO(png), Twips(_WIDTH))
        shape._inline.docPr.set("descr", clean(description))
        form = self._document.paragraphs[-1].paragraph_format
        form.keep_with_next, form.space_before, form.space_after = True, Twips(240), 0

    def table(self, frame: pd.DataFrame, *, numbers: bool = True, bold: int | None = None) -> None:
        """A table. One that is too wide goes on in further tables, each with the first column."""
        rows = [list(map(clean, row)) for row in (frame.columns, *frame.itertuples(index=False))]
        needs = [_need(*column, wraps=False) for column in zip(*rows, strict=True)]
        if numbers and sum(needs) > _CHARACTERS:
            needs = [_need(*column, wraps=True) for column in zip(*rows, strict=True)]
        has_intervals = any(" to " in cell for row in rows for cell in row)
        room = (_CHARACTERS if has_intervals and len(needs) > 8 else _MOST_CHARACTERS) - needs[0]
        count = min(-(-sum(needs[1:]) // max(room, 40)), len(needs) - 1) if numbers else 1
        parts = [[0, *own] for own in np.array_split(np.arange(1, len(needs)), max(count, 1))]
        for part in parts:
            if part is not parts[0]:
                self.paragraph("Continued", "Note", keep=True)
            own = [[row[i] for i in part] for row in rows]
            self._table(own, [needs[i] for i in part], numbers, bold)

    def _table(
        self, rows: list[list[str]], needs: list[int], numbers: bool, bold: int | None
    ) -> None:
        """A table with three rules. It is written as XML, since cell by cell is far slower."""
        widths = [int(_WIDTH * need / max(sum(needs), 80)) for need in needs]
        size = f'<w:sz w:val="{max(12, min(18, 1900 // sum(needs)))}"/>' if numbers else ""

        def cell(text: str, row: int, column: int) -> str:
            rule = f"<w:tcBorders>{_RULE.format('bottom')}</w:tcBorders>" if not row else ""
            keep = "<w:keepNext/>" if len(rows) <= 30 or not row else ""
            side = "right" if numbers and column and rows[0][column] != "Model" else "left"
            weight = "<w:b/>" if not row or row - 1 == bold else ""
            weight += "<w:i/>" if len(rows[row]) > 1 and not any(rows[row][1:]) else ""  # a heading
            estimate, interval = split_interval(text)
            text = escape(estimate + interval.replace(" to ", "\xa0to\xa0"))
            return (
                f'<w:tc><w:tcPr><w:tcW w:w="{widths[column]}" w:type="dxa"/>{rule}'
                f'<w:vAlign w:val="{"top" if row else "bottom"}"/></w:tcPr><w:p><w:pPr>'
                f'<w:pStyle w:val="Cell"/>{keep}<w:jc w:val="{side}"/></w:pPr><w:r>'
                f'<w:rPr>{weight}{size}</w:rPr><w:t xml:space="preserve">{text}</w:t>'
                "</w:r></w:p></w:tc>"
            )

        body = "".join(
            f"<w:tr><w:trPr><w:cantSplit/>{'' if i else '<w:tblHeader/>'}</w:trPr>"
            f"{''.join(cell(text, i, j) for j, text in enumerate(row))}</w:tr>"
            for i, row in enumerate(rows)
        )
        margins = "".join(f'<w:{side} w:w="50" w:type="dxa"/>' for side in ("left", "right"))
        grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
        table = _parsed(
            f'<w:tbl {{}}><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblBorders>'
            f"{_RULE.format('top')}{_RULE.format('bottom')}</w:tblBorders>"
            f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>'
            f"<w:tblGrid>{grid}</w:tblGrid>{body}</w:tbl>"
        )
        self._document.element.body.sectPr.addprevious(table)

    def saved(self) -> bytes:
        self._document.save(file := io.BytesIO())
        return file.getvalue()


def _need(header: str, *cells: str, wraps: bool) -> int:
    """A column's width in characters. With ``wraps``, intervals and words go on further lines."""
    parts = [part for cell in cells for part in (split_interval(cell) if wraps else [cell])]
    if wraps:
        parts = [
            line
            for part in parts
            for line in ([part] if " to " in part else wrap(part, _WRAPPED, break_long_words=False))
        ]
    bold = [f"{word} " for word in header.split()]
    return 3 + min(50, max(map(len, [*bold, *parts, " "])))


def _parsed(xml: str) -> Any:
    """Parse Word's XML, with its namespace declared in place of the first "{}"."""
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    return parse_xml(xml.replace("{}", nsdecls("w"), 1))
