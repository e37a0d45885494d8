"""A table ready to print, and its forms as text and Markdown. Every cell is plain text."""

import re
import string
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from tabulate import tabulate

from mpgsd_bench.problem.errors import printable

WIDTH = 120
_FOOTNOTE = re.compile(r"\[(?P<letter>[b-z])\] (?P<text>.*)", re.DOTALL)
_LETTERS = string.ascii_lowercase[1:]


@dataclass(frozen=True)
class Block:
    """Columns under one heading."""

    title: str
    columns: Sequence[str]


@dataclass(frozen=True)
class Section:
    """Rows under one heading. `short_title` stands beside the first row where there is no room for a line."""

    title: str
    rows: Sequence[Sequence[str]]
    short_title: str = ""


@dataclass(frozen=True)
class Grid:
    """A table of texts with its title and notes.

    Each row holds the cells of the `stub` columns, which say what the row is about, and then those of each block.
    """

    title: str
    stub: Sequence[str]
    blocks: Sequence[Block]
    sections: Sequence[Section]
    notes: Sequence[str] = ()
    label: str = ""
    marks: Mapping[str, str] = field(default_factory=dict)
    """The meaning of each sign that stands in place of a figure."""
    section_heading: str = ""
    """The heading of a column for the sections' short titles, where there is no room for a line each."""

    @property
    def all_notes(self) -> list[str]:
        """The notes, after one that explains the marks."""
        entries = ";  ".join(f"{sign} {meaning}" for sign, meaning in self.marks.items())
        return [f"Marks:  {entries}", *self.notes] if entries else list(self.notes)

    @property
    def header(self) -> list[str]:
        """The heading of every column."""
        return [*self.stub, *(column for block in self.blocks for column in block.columns)]

    @property
    def rows(self) -> list[Sequence[str]]:
        """The rows of all the sections."""
        return [row for section in self.sections for row in section.rows]

    def escaped(self, escape: Callable[[str], str] = str) -> "Grid":
        """The grid with every text made printable and then escaped. Its marks become a note."""

        def safe(text: str) -> str:
            return escape(printable(text))

        def all_safe(texts: Sequence[str]) -> list[str]:
            return list(map(safe, texts))

        return Grid(
            title=safe(self.title),
            stub=all_safe(self.stub),
            blocks=[Block(safe(block.title), all_safe(block.columns)) for block in self.blocks],
            sections=[Section(safe(part.title), [all_safe(row) for row in part.rows]) for part in self.sections],
            notes=all_safe(self.all_notes),
            label=self.label,
        )

    def split(self, fits: Callable[["Grid"], bool]) -> list["Grid"]:
        """Grids with the same stub, each with as many of the next blocks as fit. A block too wide alone is halved."""
        for at, block in enumerate(self.blocks):
            half = len(block.columns) // 2
            if half and block.title and not fits(self._with_blocks(at, at + 1)):
                halves = Block(block.title, block.columns[:half]), Block(block.title, block.columns[half:])
                return replace(self, blocks=[*self.blocks[:at], *halves, *self.blocks[at + 1 :]]).split(fits)
        parts: list[Grid] = []
        first = 0
        while first < len(self.blocks) or not parts:
            end = len(self.blocks)
            while end > first + 1 and not fits(self._with_blocks(first, end)):
                end -= 1
            parts.append(self._with_blocks(first, end))
            first = end
        return parts

    def width(self, measure: Callable[[str], float], padding: float) -> float:
        """An estimate of the typeset width, from that of each cell."""
        widths = [padding + max(map(measure, set(cells))) for cells in zip(self.header, *self.rows, strict=True)]
        total = sum(widths[: len(self.stub)])
        at = len(self.stub)
        for block in self.blocks:
            total += max(padding + measure(block.title), sum(widths[at : at + len(block.columns)]))
            at += len(block.columns)
        return total

    def _with_blocks(self, first: int, end: int) -> "Grid":
        low = len(self.stub) + sum(len(block.columns) for block in self.blocks[:first])
        high = len(self.stub) + sum(len(block.columns) for block in self.blocks[:end])
        sections = [
            Section(part.title, [[*row[: len(self.stub)], *row[low:high]] for row in part.rows])
            for part in self.sections
        ]
        return replace(self, blocks=self.blocks[first:end], sections=sections)


def said_once(grids: Iterable[Grid]) -> list[Grid]:
    """The grids of one output, in which a note or a mark stands only under the first table that it concerns."""
    said: set[object] = set()
    found = []
    letters: dict[str, str] = {}
    for grid in grids:
        grid = _relettered(grid, letters)
        marks = dict(entry for entry in grid.marks.items() if entry not in said)
        found.append(replace(grid, notes=[note for note in grid.notes if note not in said], marks=marks))
        said.update(grid.notes, grid.marks.items())
    return found


def _relettered(grid: Grid, letters: dict[str, str]) -> Grid:
    """Each table starts its footnotes at [b]. `letters` has those that the output has given out, by their text."""
    renamed = {}
    notes = []
    for note in grid.notes:
        if match := _FOOTNOTE.fullmatch(note):
            letter = letters.setdefault(match["text"], _LETTERS[len(letters) % len(_LETTERS)])
            renamed[f" [{match['letter']}]"] = f" [{letter}]"
            note = f"[{letter}] {match['text']}"
        notes.append(note)
    if not renamed:
        return grid

    def cell(text: str) -> str:
        mark = text[-len(" [b]") :]
        return text.removesuffix(mark) + renamed.get(mark, mark)

    stub = len(grid.stub)
    sections = [
        replace(part, rows=[[*row[:stub], *map(cell, row[stub:])] for row in part.rows]) for part in grid.sections
    ]
    return replace(grid, sections=sections, notes=notes)


def as_text(grid: Grid) -> str:
    """Render a grid for a terminal. Blocks that would pass the terminal's width continue below."""
    grid = grid.escaped()
    parts = ["\n".join(_lines(part)) for part in grid.split(lambda part: max(map(len, _lines(part))) <= WIDTH)]
    notes = "\n".join(textwrap.fill(note, WIDTH, break_on_hyphens=False) for note in grid.notes)
    return "\n\n".join(filter(None, [textwrap.fill(grid.title, WIDTH), *parts, notes])) + "\n"


def _lines(grid: Grid) -> list[str]:
    widths = [max(map(len, column)) for column in zip(grid.header, *grid.rows, strict=True)]
    spans = [(0, len(grid.stub), "")]
    at = len(grid.stub)
    for block in grid.blocks:
        spans.append((at, at + len(block.columns), block.title))
        at += len(block.columns)

    def width_of(low: int, high: int) -> int:
        return sum(widths[low:high]) + 2 * (high - low - 1)  # Two spaces lie between columns.

    for low, high, title in spans:
        widths[high - 1] += max(0, len(title) - width_of(low, high))

    def line(cells: Sequence[str]) -> str:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
        return " | ".join("  ".join(padded[low:high]) for low, high, _ in spans)

    header = line(grid.header)
    titles = " | ".join(title.center(width_of(low, high)) for low, high, title in spans)
    lines = [titles, header] if titles.strip(" |") else [header]
    for section in grid.sections:
        lines.append((f"-- {section.title} " if section.title else "").ljust(len(header), "-"))
        lines += map(line, section.rows)
    return [text.rstrip() for text in lines]


def markdown_text(text: str) -> str:
    """Escape a text, so that Markdown shows it as it is, with no markup, formula or mention."""
    return re.sub(r"([\\`*_\[\]<>|&~$@])", r"\\\1", text)


def as_markdown(grid: Grid) -> str:
    """Render a grid as a Markdown table. That has one row of headings, so each column names its block."""
    grid = grid.escaped(markdown_text)
    header = [*grid.stub, *(f"{block.title} {column}".strip() for block in grid.blocks for column in block.columns)]
    rows: list[Sequence[str]] = []
    for section in grid.sections:
        if section.title:
            rows.append([f"**{section.title}**"] + [""] * (len(header) - 1))
        rows += section.rows
    table = tabulate(rows, header, tablefmt="pipe", stralign="right", disable_numparse=True)
    return "\n\n".join([f"**{grid.title}**", table, *grid.notes]) + "\n"
