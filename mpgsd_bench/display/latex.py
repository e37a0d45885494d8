"""A table as LaTeX that needs the booktabs package and no other."""

import re
import unicodedata
from dataclasses import replace

from mpgsd_bench.display.grid import Grid, Section

# What a page of the class `article` holds, and its type sizes as multiples of 10 pt.
_PAGE_POINTS = 345
_PAGE_LINES = 44
_SMALL, _FOOTNOTE, _SCRIPT = 0.925, 0.85, 0.8
_TALL_POINTS, _SCRIPT_LINE, _TALLEST_LINE = 505, 8, 9.6
"""What a page leaves below a caption, the height of a line in \\scriptsize, and the most that it is stretched to."""
_TIGHT_WIDTH = 440
"""A table that is set tight may reach into the margins."""
_COLUMN_GAP = 6
_MOST_FLOATS = 16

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

_FIGURES = re.compile(r"(\$\\[lg]e\$|ca\.)?[\d.][\d.ex+-]*")
"""A cell that is a number, a range of numbers or a size."""


def _latex_character(char: str) -> str:
    """pdfLaTeX stops at a letter that its fonts lack, so such a letter is shown by its code point."""
    if char.isascii() or char in _LATEX:
        return _LATEX.get(char, char)
    accented = ord(char) < 0x180 and unicodedata.normalize("NFD", char)[1:] in tuple(
        "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
    )
    return char if (accented and char not in "Ģģ") or char in "ßæÆøØłŁ" else f"(U+{ord(char):04X})"


def latex_text(text: str) -> str:
    escaped = re.sub("-(?=-)", "-{}", "".join(map(_latex_character, text)))
    return escaped.replace(r"\textless{}=", r"$\le$").replace(r"\textgreater{}=", r"$\ge$")


def as_latex(grid: Grid) -> str:
    """Blocks that would pass the page's width continue below, and then on further pages under the same number.

    A table is set tighter if that keeps it in one piece. If it fills its page, its notes follow it as text.
    """
    grid = _without_lone_solver(grid)
    is_tall = _lines(grid) > _PAGE_LINES
    size, scale = (r"\small", _SMALL) if _fits(grid, _SMALL) else (r"\footnotesize", _FOOTNOTE)
    fits_if_tight = _fits(_with_sections_in_the_stub(grid), _SCRIPT, _TIGHT_WIDTH)
    is_tight = is_tall or (fits_if_tight and not _fits(grid, _FOOTNOTE))
    if is_tight:
        grid = _with_sections_in_the_stub(grid)
        height = min(_TALLEST_LINE, _TALL_POINTS / (len(grid.rows) + 0.6 * len(grid.sections) + 4))
        size, scale = rf"\scriptsize\renewcommand{{\arraystretch}}{{{height / _SCRIPT_LINE:.2f}}}", _SCRIPT
    width = _TIGHT_WIDTH if is_tight else _PAGE_POINTS
    parts = [_tabular(part.escaped(latex_text)) for part in grid.split(lambda part: _fits(part, scale, width))]
    if is_tight:
        parts = [rf"\makebox[\linewidth]{{{part}}}" for part in parts]
    per_page = max(1, _PAGE_LINES // _lines(grid))
    grid = grid.escaped(latex_text)
    caption, notes = re.sub(r"^Table \d\. ", "", grid.title), r"\par ".join(grid.notes)
    lines = [r"% Needs \usepackage{booktabs}"]
    for start in range(0, len(parts), per_page):
        lines += [
            r"\begin{table}[!htbp]\centering",
            rf"\addtocounter{{table}}{{-1}}\caption[]{{{caption} (continued)}}"
            if start
            else rf"\caption{{{caption}}}\label{{tab:mpgsd-{grid.label}}}",
            rf"\smallskip{size}\setlength{{\tabcolsep}}{{{_COLUMN_GAP // 2}pt}}",
            "\\par\\medskip\n".join(parts[start : start + per_page]),
        ]
        if start + per_page >= len(parts) and not is_tall:
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize\raggedright {notes}}}")
        lines.append(r"\end{table}")
    if is_tall and notes:
        heading = rf"Notes to Table~\ref{{tab:mpgsd-{grid.label}}}."
        lines.append(rf"{{\footnotesize\raggedright {heading} {notes}\par}}\medskip")
    return "\n".join(lines) + "\n"


def _lines(grid: Grid) -> int:
    return len(grid.rows) + 2 * len(grid.sections) + 4


def _with_sections_in_the_stub(grid: Grid) -> Grid:
    """Each section's short title goes beside its first row, which saves a line."""
    if not grid.section_heading:
        return grid
    sections = [
        Section("", [["" if at else part.short_title, *row] for at, row in enumerate(part.rows)])
        for part in grid.sections
    ]
    return replace(grid, stub=[grid.section_heading, *grid.stub], sections=sections)


def with_page_breaks(tables: list[str]) -> list[str]:
    """LaTeX fails if too many floats wait for a page, so a long run of tables is flushed now and then."""
    parts, waiting = [], 0
    for table in tables:
        waiting += table.count(r"\begin{table}")
        if waiting >= _MOST_FLOATS:
            table, waiting = table + "\\clearpage\n", 0
        parts.append(table)
    return parts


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


def _fits(grid: Grid, scale: float, width: float = _PAGE_POINTS) -> bool:
    def points(text: str) -> float:
        return scale * sum(
            3.6 if char in " .,-()[]il" else 7.4 if char.isupper() or char in "m%<=" else 5.1 for char in text
        )

    return grid.width(points, _COLUMN_GAP) <= width


def _typeset(cell: str) -> str:
    """Dashes, sizes and powers of ten as a journal prints them."""
    if not _FIGURES.fullmatch(cell):
        return re.sub(r"^-(?= |$)", "--", cell)
    cell = re.sub(r"(?<=\d)-(?=\d)", "--", cell)
    cell = re.sub(r"(?<=\d)x(?=\d)", r"$\\times$", cell)
    return re.sub(r"(?<=\d)e-0?(\d+)", r"$\\cdot10^{-\1}$", cell)


def _tabular(grid: Grid) -> str:
    columns, at = len(grid.header), len(grid.stub)
    titles, rules = [""] * at, []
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
