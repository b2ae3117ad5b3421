"""A report laid out in strips, which fill the pages of a PDF or one tall picture."""

import io
from collections.abc import Iterator, Sequence
from functools import partial
from textwrap import wrap
from typing import NamedTuple

from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from pointd.plots.canvas import Drawing, Palette, Sheet, shortened, styled
from pointd.plots.captions import SQUARE, WIDE, Caption
from pointd.plots.drift_words import SCORE_HEADINGS

_MARGIN_IN = 0.55
_WIDTH_IN = WIDE[0] + 2 * _MARGIN_IN
_PAGE_HEIGHT_IN = _WIDTH_IN * 297 / 210
_PLOT_HEIGHT_IN = 4.15
"""Three rows of plots to a page."""
_DOTS_AN_INCH = 130
_TEXT_POINTS = 10.0
_LETTERS_A_LINE = 112
_COLUMNS = ((0.0, "left", 20), (0.26, "right", 14), (0.35, "right", 12), (0.37, "left", 14), (0.5, "left", 62))
"""Each column's place, its alignment and its most letters."""
_SCORE_COLUMNS = ((0.0, "left", 14), (0.28, "right", 14), (0.52, "right", 24), (0.66, "right", 14), (0.9, "right", 24))

_Columns = Sequence[tuple[float, str, int]]


class Text(NamedTuple):
    title: str
    made: str
    verdict: list[str]
    warnings: list[str]
    facts: list[str]
    terms: list[Sequence[str]]
    """Name, value, error, unit and cause."""
    advice: list[str]
    drift: list[str]
    scores: list[Sequence[str]]
    """Of the drift's replay, under SCORE_HEADINGS."""


class _Strip(NamedTuple):
    height_in: float
    drawings: Sequence[Drawing]
    """Side by side."""


def pdf(text: Text, plots: Sequence[tuple[Caption, Drawing]]) -> bytes:
    pages: list[list[_Strip]] = [[]]
    for strip in _strips(text, plots):
        if sum(each.height_in for each in (*pages[-1], strip)) > _PAGE_HEIGHT_IN - 2 * _MARGIN_IN:
            pages.append([])
        pages[-1].append(strip)
    content = io.BytesIO()
    with styled("light") as palette, PdfPages(content, metadata={"Title": text.title}) as document:
        for page in pages:
            document.savefig(_figure(page, _PAGE_HEIGHT_IN, palette))
    return content.getvalue()


def png(text: Text, plots: Sequence[tuple[Caption, Drawing]]) -> bytes:
    strips, content = list(_strips(text, plots)), io.BytesIO()
    with styled("light") as palette:
        figure = _figure(strips, sum(each.height_in for each in strips) + 2 * _MARGIN_IN, palette)
        description = {"Title": text.title, "Description": " ".join(text.verdict)}
        figure.savefig(content, format="png", dpi=_DOTS_AN_INCH, metadata=description)
    return content.getvalue()


def _figure(strips: Sequence[_Strip], height_in: float, palette: Palette) -> Figure:
    figure, heights = Figure((_WIDTH_IN, height_in)), [each.height_in for each in strips]
    grid = figure.add_gridspec(
        len(strips) + 2,
        4,
        height_ratios=[_MARGIN_IN, *heights, height_in - _MARGIN_IN - sum(heights)],
        width_ratios=[_MARGIN_IN, WIDE[0] / 2, WIDE[0] / 2, _MARGIN_IN],
    )
    for row, strip in enumerate(strips, 1):
        span = 2 // len(strip.drawings)
        for column, drawing in enumerate(strip.drawings, 1):
            drawing(figure.add_subfigure(grid[row, column : column + span], frameon=False), palette)
    return figure


def _strips(text: Text, plots: Sequence[tuple[Caption, Drawing]]) -> Iterator[_Strip]:
    yield from _paragraph(text.title, points=16, bold=True)
    yield from _paragraph(text.made)
    for line in text.verdict:
        yield from _paragraph(line, points=11, bold=True)
    for words in (*(f"Warning: {each}" for each in text.warnings), *text.facts):
        yield from _paragraph(words)
    yield from _table(("Term", "Value", "Error", "Unit", "Cause"), text.terms, _COLUMNS)
    for words in text.drift:
        yield from _paragraph(words)
    if text.scores:
        yield from _table(SCORE_HEADINGS, text.scores, _SCORE_COLUMNS)
    for words in text.advice:
        yield from _paragraph(f"Advice: {words}")
    squares = [drawing for caption, drawing in plots if caption.size == SQUARE]
    pairs = [[*squares[start : start + 2], _blank][:2] for start in range(0, len(squares), 2)]
    wide = [[drawing] for caption, drawing in plots if caption.size != SQUARE]
    yield from (_Strip(_PLOT_HEIGHT_IN, row) for row in (*pairs[:1], *wide, *pairs[1:]))


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]], columns: _Columns) -> Iterator[_Strip]:
    yield _Strip(0.3, [partial(_row, columns, headings, True)])
    yield from (_Strip(0.21, [partial(_row, columns, cells, False)]) for cells in rows)
    yield _Strip(0.15, [_blank])


def _paragraph(words: str, points: float = _TEXT_POINTS, bold: bool = False) -> Iterator[_Strip]:
    letters = int(_LETTERS_A_LINE * _TEXT_POINTS / points * (0.88 if bold else 1))
    yield from (_Strip(points / 50, [partial(_line, line, points, bold)]) for line in wrap(words, letters))
    yield _Strip(0.08, [_blank])


def _line(words: str, points: float, bold: bool, sheet: Sheet, palette: Palette) -> None:
    sheet.text(0.012, 0.25, words, fontsize=points, fontweight="bold" if bold else "normal")


def _row(columns: _Columns, cells: Sequence[str], heading: bool, sheet: Sheet, palette: Palette) -> None:
    for cell, (x, side, most) in zip(cells, columns, strict=True):
        sheet.text(0.012 + x, 0.25, shortened(cell, most), ha=side, fontweight="bold" if heading else "normal")


def _blank(sheet: Sheet, palette: Palette) -> None:
    """Leaves a gap."""
