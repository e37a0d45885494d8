"""A table as LaTeX that needs the booktabs package and no other."""

import re
import unicodedata
from collections.abc import Sequence

from mpgsd_bench.reports.grid import Grid

# What a page of the class `article` holds in \scriptsize.
_PAGE_POINTS = 345
_PAGE_LINES = 48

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


def _latex_character(char: str) -> str:
    """pdfLaTeX stops at a letter that its fonts lack, so such a letter is shown by its code point."""
    if char.isascii() or char in _LATEX:
        return _LATEX.get(char, char)
    accented = ord(char) < 0x180 and unicodedata.normalize("NFD", char)[1:] in tuple(
        "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
    )
    return char if (accented and char not in "Ģģ") or char in "ßæÆøØłŁ" else f"(U+{ord(char):04X})"


def latex_text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(map(_latex_character, text)))


def as_latex(grid: Grid) -> str:
    """Blocks that would pass the page's width continue below, and then on further pages under the same number."""
    parts = [_tabular(part.escaped(latex_text)) for part in grid.split(lambda part: _points(part) <= _PAGE_POINTS)]
    grid = grid.escaped(latex_text)
    per_page = max(1, _PAGE_LINES // (len(grid.rows) + 2 * len(grid.sections) + 4))
    caption = re.sub(r"^Table \d\. ", "", grid.title)
    lines = [r"% Needs \usepackage{booktabs}"]
    for start in range(0, len(parts), per_page):
        lines += [
            r"\begin{table}[p]\centering\scriptsize\setlength{\tabcolsep}{2.5pt}",
            rf"\addtocounter{{table}}{{-1}}\caption[]{{{caption} (continued)}}" if start else rf"\caption{{{caption}}}",
            "\\par\\medskip\n".join(parts[start : start + per_page]),
        ]
        if start + per_page >= len(parts):
            notes = r"\par ".join(grid.notes)
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\raggedright {notes}}}")
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"


def _points(grid: Grid) -> float:
    """An estimate of the typeset width."""

    def column(cells: Sequence[str]) -> float:
        return 5 + max(sum(6 if char.isupper() else 4 if char.isalnum() else 3.2 for char in cell) for cell in cells)

    widths = [column(cells) for cells in zip(grid.header, *grid.rows, strict=True)]
    total, at = sum(widths[: len(grid.stub)]), len(grid.stub)
    for block in grid.blocks:
        total += max(column([block.title]), sum(widths[at : at + len(block.columns)]))
        at += len(block.columns)
    return total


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
        lines += [" & ".join(re.sub(r"^-(?= |$)", "--", cell) for cell in row) + r" \\" for row in section.rows]
    return "\n".join([*lines, r"\bottomrule\end{tabular}"])
