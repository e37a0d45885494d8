"""A table as LaTeX that needs the booktabs package and no other.

Such a table can't break over pages, so its size is estimated here. It is set in ordinary type if that fits a page, else
tight, and else in several floats under one number.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from mpgsd_bench.display.grid import Grid, Section
from mpgsd_bench.problem.errors import printable

# In points: what the class `article` has, which is less than most journals give.
_PAGE_WIDTH = 345
_COLUMN_WIDTH = 220
_PAGE_HEIGHT = 548
_TIGHT_WIDTH = 440
"""A table that is set tight may reach into the margins."""
_COLUMN_GAP = 6
_PIECE_GAP = 4
_CAPTION_SKIP = 13
_CAPTION_PITCH = 12
_HEAD_ROWS = 4
"""The two rows of headings, and about two more for their rules."""
_MOST_FLOATS = 16


class _Type(NamedTuple):
    """A size of type. `scale` is its width as a multiple of that of 10 pt, and `pitch` the points from row to row."""

    command: str
    scale: float
    pitch: float
    rule: float = 5.5
    """The height of a rule with its spacing."""


_SMALL = _Type(r"\small", 0.925, 11)
_FOOTNOTE = _Type(r"\footnotesize", 0.85, 9.5)
_SCRIPT = _Type(r"\scriptsize", 0.8, 8)
_SMALLEST_NOTES = _Type(r"\fontsize{6}{6.5}\selectfont", 0.72, 6.5)
# The pitches of a tight table: to keep it on one page, if it takes several, and if it has room.
_DENSEST = 6.8
_CONTINUED = 8.4
_LOOSEST = 9.6


def _tight(pitch: float) -> _Type:
    stretch = rf"\renewcommand{{\arraystretch}}{{{pitch / _SCRIPT.pitch:.3f}}}"
    rules = r"\setlength{\aboverulesep}{0.4pt}\setlength{\belowrulesep}{1pt}"
    return _Type(rf"{_SCRIPT.command}{stretch}{rules}", _SCRIPT.scale, pitch, rule=2)


class _Piece(NamedTuple):
    """What is never broken over two pages."""

    text: str
    height: float


_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "×": r"$\times$",
}

_ACCENTS = tuple("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327")
"""The combining accents that LaTeX's usual fonts can put on a letter."""
_FIGURES = re.compile(r"(\$\\[lg]e\$|ca\.)?[\d.][\d.ex+-]*")
"""A cell that is a number, a range of numbers or a size."""


def _latex_character(char: str) -> str:
    """pdfLaTeX stops at a letter that its fonts lack, so such a letter is shown by its code point."""
    if char.isascii() or char in _LATEX:
        return _LATEX.get(char, char)
    is_accented = ord(char) < 0x180 and unicodedata.normalize("NFD", char)[1:] in _ACCENTS
    is_in_the_fonts = (is_accented and char not in "Ģģ") or char in "ßæÆøØłŁ"
    return char if is_in_the_fonts else f"(U+{ord(char):04X})"


def latex_text(text: str) -> str:
    """Escape a text, so that LaTeX prints it as it is. <= and >= become the signs for them."""
    escaped = re.sub("-(?=-)", "-{}", "".join(map(_latex_character, text)))
    return escaped.replace(r"\textless{}=", r"$\le$").replace(r"\textgreater{}=", r"$\ge$")


def as_latex(grids: Iterable[Grid]) -> str:
    """Render grids as floats, each with a label of its own.

    LaTeX fails if too many floats wait for a page, so a long run of them is flushed now and then.
    """
    floats: list[str] = []
    labels: Counter[str] = Counter()
    for grid in grids:
        labels[grid.label] += 1
        label = f"{grid.label}:{labels[grid.label]}" if labels[grid.label] > 1 else grid.label
        floats += _floats(replace(_without_lone_solver(grid), label=label))
    flushed = [text if number % _MOST_FLOATS else f"{text}\\clearpage\n" for number, text in enumerate(floats, 1)]
    return "% Needs \\usepackage{booktabs}\n" + "\n".join(flushed)


def _floats(grid: Grid) -> list[str]:
    """A float for each page that the table takes, under one number. Its notes are in the last.

    Unless it fits a column, it is a table*, which spans both columns of a page and is an ordinary table in one.
    """
    caption = latex_text(printable(re.sub(r"^Table \d\. ", "", grid.title)))
    room = _room(grid, _PAGE_WIDTH)
    type_size, pieces = _roomy(grid, room) or _set_tight(grid, room)
    height_in_a_column = _height(grid, _SMALL) + _notes(grid, _FOOTNOTE, _COLUMN_WIDTH).height
    fits_a_column = _fits(grid, _SMALL.scale, _COLUMN_WIDTH) and height_in_a_column <= _room(grid, _COLUMN_WIDTH)
    environment = "table" if fits_a_column else "table*"
    *tabulars, last, notes = pieces
    ending = [_joined(last, notes)] if _joined(last, notes).height <= room else [last, notes]
    pages: list[_Piece] = []
    for piece in filter(attrgetter("text"), [*tabulars, *ending]):
        if pages and _joined(pages[-1], piece).height <= room:
            pages[-1] = _joined(pages[-1], piece)
        else:
            pages.append(piece)
    first = rf"\caption{{{caption}}}\label{{tab:mpgsd-{grid.label}}}"
    continued = rf"\addtocounter{{table}}{{-1}}\caption[]{{{caption} (continued)}}"
    return [
        f"\\begin{{{environment}}}[!htbp]\\centering\n{continued if at else first}\n"
        f"\\smallskip{type_size.command}\\setlength{{\\tabcolsep}}{{{_COLUMN_GAP // 2}pt}}\n"
        f"{page.text}\n\\end{{{environment}}}\n"
        for at, page in enumerate(pages)
    ]


def _joined(above: _Piece, below: _Piece) -> _Piece:
    if not below.text:
        return above
    return _Piece(f"{above.text}\\par\\smallskip\n{below.text}", above.height + _PIECE_GAP + below.height)


def _roomy(grid: Grid, room: float) -> tuple[_Type, list[_Piece]] | None:
    """Set a grid in ordinary type, with blocks that would pass the page's width below each other.

    None if tight is better.
    """
    type_size = _SMALL if _fits(grid, _SMALL.scale) else _FOOTNOTE
    notes = _notes(grid, _FOOTNOTE, _PAGE_WIDTH)
    is_whole_only_if_tight = not _fits(grid, _FOOTNOTE.scale) and _fits_if_tight(grid, _TIGHT_WIDTH)
    if is_whole_only_if_tight or _height(grid, type_size) + _PIECE_GAP + notes.height > room:
        return None
    parts = grid.split(lambda part: _fits(part, type_size.scale))
    return type_size, [*(_Piece(_tabular(part), _height(part, type_size)) for part in parts), notes]


def _set_tight(grid: Grid, room: float) -> tuple[_Type, list[_Piece]]:
    """Set a grid in small type, with the rows as close as keeps them on one page.

    Rows that need more go on over further pages.
    """
    width = _PAGE_WIDTH if _fits_if_tight(grid, _PAGE_WIDTH) else _TIGHT_WIDTH
    packed = _with_sections_in_the_stub(grid)
    rules = _height(packed, _tight(pitch=0))

    def pitch_beside(notes: _Piece) -> float:
        return (room - _PIECE_GAP - notes.height - rules) / _rows(packed)

    notes = _notes(grid, _SCRIPT, width)
    smallest_notes = _notes(grid, _SMALLEST_NOTES, _TIGHT_WIDTH)
    if pitch_beside(notes) < _DENSEST <= pitch_beside(smallest_notes):  # They keep the table on one page.
        notes = smallest_notes
    if pitch_beside(notes) >= _DENSEST:
        type_size = _tight(min(_LOOSEST, math.floor(100 * pitch_beside(notes)) / 100))
        pages = [packed]
    else:
        type_size = _tight(_CONTINUED)
        most_rows = int((room - min(notes.height, room / 2)) / _CONTINUED) - _HEAD_ROWS
        pages = [_with_sections_in_the_stub(page) for page in _in_pages(grid, most_rows)]
    parts = [part for page in pages for part in page.split(lambda part: _fits(part, type_size.scale, _TIGHT_WIDTH))]
    pieces = [_Piece(rf"\makebox[\linewidth]{{{_tabular(part)}}}", _height(part, type_size)) for part in parts]
    return type_size, [*pieces, notes]


def _in_pages(grid: Grid, most_rows: int) -> list[Grid]:
    """A page ends with a section, unless that is longer than a page. A section's rule and title count as two rows."""
    pages: list[list[Section]] = []
    for section in grid.sections:
        rows = list(section.rows)
        while rows:
            end = most_rows - 2
            # A row whose first cell is empty belongs to the one above it.
            end = next((at for at in range(end, 0, -1) if at >= len(rows) or rows[at][0]), end)
            part = replace(section, rows=rows[:end])
            rows = rows[end:]
            if pages and sum(len(each.rows) + 2 for each in (*pages[-1], part)) <= most_rows:
                pages[-1].append(part)
            else:
                pages.append([part])
    return [replace(grid, sections=sections) for sections in pages]


def _room(grid: Grid, width: float) -> float:
    """The height that a page leaves below the caption."""
    caption_lines = math.ceil(_points(f"Table 10: {grid.title} (continued)") / width)
    return _PAGE_HEIGHT - _CAPTION_SKIP - _CAPTION_PITCH * caption_lines


def _rows(grid: Grid) -> int:
    return 2 + len(grid.rows) + sum(bool(section.title) for section in grid.sections)


def _height(grid: Grid, type_size: _Type) -> float:
    return _rows(grid) * type_size.pitch + (len(grid.sections) + 3) * type_size.rule


def _notes(grid: Grid, type_size: _Type, width: float) -> _Piece:
    """In small type they run on in one paragraph, and `width` may reach into the margins."""
    notes = grid.all_notes
    if not notes:
        return _Piece("", 0)
    if type_size is not _FOOTNOTE:
        notes = [" ".join(note if note.endswith(".") else f"{note}." for note in notes)]
    lines = sum(math.ceil(type_size.scale * _points(note) / width) for note in notes)
    text = rf"{{{type_size.command}\raggedright " + r"\par ".join(latex_text(printable(note)) for note in notes) + "}"
    if width > _PAGE_WIDTH:
        box = rf"\makebox[\linewidth]{{\parbox{{{width}pt}}{text}}}"
    else:
        box = rf"\parbox{{\linewidth}}{text}"
    return _Piece(box, lines * type_size.pitch)


def _with_sections_in_the_stub(grid: Grid) -> Grid:
    """Each section's short title goes beside its first row, which saves a line."""
    if not grid.section_heading:
        return grid
    sections = [
        Section("", [["" if at else part.short_title, *row] for at, row in enumerate(part.rows)])
        for part in grid.sections
    ]
    return replace(grid, stub=[grid.section_heading, *grid.stub], sections=sections)


def _without_lone_solver(grid: Grid) -> Grid:
    """A solver that spans every row goes in the caption, which leaves room for the figures."""
    at = len(grid.stub) - 1
    solvers = {row[at] for row in grid.rows} - {".", ""}
    if at < 1 or grid.stub[at] != "Run on" or len(solvers) != 1:
        return grid
    sections = [replace(part, rows=[[*row[:at], *row[at + 1 :]] for row in part.rows]) for part in grid.sections]
    ending = f", run on {solvers.pop()}"
    title = grid.title if ending in grid.title else grid.title + ending
    return replace(grid, title=title, stub=grid.stub[:at], sections=sections)


def _points(text: str) -> float:
    """An estimate of a text's width in 10 pt."""
    return sum(map(_points_of_character, text))


def _points_of_character(char: str) -> float:
    if char in " .,-()[]il":
        return 3.6
    return 7.4 if char.isupper() or char in "m%<=" else 5.1


def _fits(grid: Grid, scale: float, width: float = _PAGE_WIDTH) -> bool:
    return grid.width(lambda text: scale * _points(text), _COLUMN_GAP) <= width


def _fits_if_tight(grid: Grid, width: float) -> bool:
    return _fits(_with_sections_in_the_stub(grid), _SCRIPT.scale, width)


def _typeset(cell: str) -> str:
    """Dashes, sizes and powers of ten as a journal prints them."""
    if not _FIGURES.fullmatch(cell):
        return re.sub(r"^-(?= |$)", "--", cell)
    cell = re.sub(r"(?<=\d)-(?=\d)", "--", cell)
    cell = re.sub(r"(?<=\d)x(?=\d)", r"$\\times$", cell)
    return re.sub(r"(?<=\d)e-0?(\d+)", r"$\\cdot10^{-\1}$", cell)


def _tabular(grid: Grid) -> str:
    grid = grid.escaped(latex_text)
    columns = len(grid.header)
    at = len(grid.stub)
    titles = [""] * at
    rules = []
    for block in grid.blocks:
        titles.append(rf"\multicolumn{{{len(block.columns)}}}{{c}}{{{block.title}}}")
        rules.append(rf"\cmidrule(lr){{{at + 1}-{at + len(block.columns)}}}")
        at += len(block.columns)
    lines = [
        rf"\begin{{tabular}}{{{'r' * columns}}}\toprule",
        " & ".join(titles) + r" \\" + "".join(rules),
        " & ".join(grid.header) + r" \\",
    ]
    for section in grid.sections:
        lines.append(r"\midrule")
        if section.title:
            lines.append(rf"\multicolumn{{{columns}}}{{l}}{{\emph{{{section.title}}}}} \\")
        lines += [" & ".join(map(_typeset, row)) + r" \\" for row in section.rows]
    return "\n".join([*lines, r"\bottomrule\end{tabular}"])
