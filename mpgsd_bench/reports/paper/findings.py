"""One verdict on each of the paper's findings, from the evidence of each solver."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mpgsd_bench.datasets.sets import NAMED_SETS
from mpgsd_bench.datasets.sizes import KINDS, parse_size
from mpgsd_bench.display.grid import WIDTH, markdown_text
from mpgsd_bench.display.latex import latex_text
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.reports.paper.beside import paper_cells
from mpgsd_bench.reports.paper.criteria import FAILS, FINDINGS, HOLDS, SMALLEST, UNKNOWN, Cells, Finding, Row
from mpgsd_bench.reports.summary import Witness

DEPENDS, NOT_COUNTED = "depends on the solver", "not counted"
PAPER = "the paper's tables"
RULES = (
    f"{SMALLEST} No ratio crosses solvers or kinds of CPU. A dash is slower than a number only if the time that it "
    "used up makes it so. A finding fails only on sizes where the paper's own tables show it."
)


@dataclass(frozen=True)
class Evidence:
    source: str
    verdict: str
    figures: str
    basis: str


@dataclass(frozen=True)
class Judged:
    """The paper's own evidence comes last, and has no part in the verdict."""

    finding: Finding
    verdict: str
    evidence: Sequence[Evidence]


def _basis(rows: Iterable[Row], cells: Cells) -> str:
    rows = set(rows)
    sizes = {graphs: sorted((size for kind, size in rows if kind == graphs), key=parse_size) for graphs in KINDS}
    named = "; ".join(f"{graphs} {', '.join(own)}" for graphs, own in sizes.items() if own)
    used = [cell for key, cell in cells.items() if key[:2] in rows and cell.get("kind") != "heuristic"]
    counts = sorted({cell["planned"] for cell in used})
    if not counts:
        return ""
    limit = max(cell["time_limit"] for cell in used)
    return f"Sizes: {named}. {counts[0]}{f' to {counts[-1]}' * (len(counts) > 1)} instances each, {limit:g} s limit."


def _evidence(finding: Finding, witness: Witness) -> Evidence:
    cells = {
        (table.graphs, size, method): {**cell, "set": table.set, "time_limit": table.time_limit}
        for table in witness.tables
        for (size, method), cell in table.cell.items()
        if table.set in NAMED_SETS
    }
    verdict, figures, rows = finding.test(cells)
    rows = set(rows)
    if verdict == UNKNOWN and not rows:
        figures = "no size that the claim is about has the cells for it"
    if verdict == FAILS and finding.in_tables:
        theirs = finding.test({key: cell for key, cell in paper_cells().items() if key[:2] in rows})
        if theirs.verdict == FAILS:
            verdict, figures = UNKNOWN, f"{figures}; the paper's own tables don't show it on these sizes either"
    if not witness.is_as_shipped and verdict != UNKNOWN:
        verdict, figures = NOT_COUNTED, f"{figures}; such parameters may favour a formulation"
    return Evidence(witness.name, verdict, figures, _basis(rows, cells))


def judge(witnesses: Sequence[Witness]) -> list[Judged]:
    judged = []
    for finding in FINDINGS:
        evidence = [_evidence(finding, witness) for witness in witnesses]
        said = {entry.verdict for entry in evidence} & {HOLDS, FAILS}
        if finding.in_tables:
            evidence.append(Evidence(PAPER, *finding.test(paper_cells())[:2], ""))
        judged.append(Judged(finding, DEPENDS if len(said) > 1 else min(said, default=UNKNOWN), evidence))
    return judged


def headline(item: Judged) -> str:
    """The verdict, with the solvers that it rests on."""
    sources = [entry.source for entry in item.evidence if entry.verdict == item.verdict and entry.source != PAPER]
    return item.verdict + f" on {', '.join(sources)}" * (item.verdict in (HOLDS, FAILS))


def render(judged: Sequence[Judged], form: str) -> str:
    escape = {"markdown": markdown_text, "latex": latex_text}.get(form, str)
    title = "Does the paper hold?"
    heads = {"markdown": f"**{title}**", "latex": rf"\paragraph{{{title}}}"}
    lines = [heads.get(form, title), textwrap.fill(escape(RULES), WIDTH), *[r"\begin{enumerate}"] * (form == "latex")]
    for number, item in enumerate(judged, 1):
        points = [
            f"{entry.source}: {entry.verdict} ({entry.figures}). {entry.basis}".strip() for entry in item.evidence
        ]
        points = [escape(printable(point)) for point in (*points, f"Criterion: {item.finding.criterion}")]
        verdict = escape(printable(item.verdict.upper() + headline(item).removeprefix(item.verdict)))
        if form == "latex":
            lines += [
                rf"\item {item.finding.claim} \textbf{{{verdict}.}}\begin{{itemize}}\raggedright",
                *(rf"\item {point}" for point in points),
                r"\end{itemize}",
            ]
        else:
            lines += ["", textwrap.fill(f"{number}. {item.finding.claim}", WIDTH), f"   Verdict: {verdict}"]
            lines += [
                textwrap.fill(point, WIDTH, initial_indent="   - ", subsequent_indent="     ", break_on_hyphens=False)
                for point in points
            ]
    return "\n".join(lines + [r"\end{enumerate}"] * (form == "latex")) + "\n"
