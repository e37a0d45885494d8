"""The verdicts in words: the answer in one paragraph, and the findings as text, Markdown or LaTeX."""

import textwrap
from collections.abc import Sequence

from mpgsd_bench.bench.reports.paper.beside import Agreement, agreement
from mpgsd_bench.bench.reports.paper.findings import DEPENDS, IN_PART, PAPER, RULES, Evidence, Finding, Judged
from mpgsd_bench.bench.reports.paper.printed import Cells, paper_cells, ratios_by_size
from mpgsd_bench.bench.reports.paper.tally import FAILS, HOLDS, UNKNOWN
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.bench.reports.tables.notes import PLANTED, is_planted
from mpgsd_bench.display.grid import WIDTH, markdown_text
from mpgsd_bench.display.latex import latex_text
from mpgsd_bench.display.words import counted, factor, listed, span
from mpgsd_bench.problem.errors import printable

_OPENINGS = {
    HOLDS: "As the paper finds,",
    IN_PART: "It holds only in part that",
    DEPENDS: "It depends on the solver whether",
    FAILS: "It does not hold here that",
}
"""How the answer starts its sentence on the findings with each verdict."""


def answer(summary: Summary, judged: Sequence[Judged]) -> str:
    """Do the tables reproduce? Every figure in it comes from the runs."""
    solvers = [solver for solver in summary.solvers if solver.is_as_shipped]
    agreements = [found for solver in solvers if (found := agreement(solver))]
    if agreements:
        sentences = [_opening(agreements, judged), _cells_sentence(agreements)]
    elif any(table.traits.is_the_papers for table in summary.tables):
        sentences = [
            "These runs can't say whether the tables reproduce: none is of the paper's formulations as we set them."
        ]
    else:
        sentences = ["These runs are not of the paper's instances, so their times are not compared with its tables."]
    if solvers:
        sentences.append(_findings_in_brief(judged))
    ranges = {f"on {solver.name}": _tree_model_range(solver.cells) for solver in solvers}
    if any(ranges.values()):
        if agreements:
            ranges["in the paper"] = _tree_model_range(paper_cells())
        by_source = listed(f"{text} {source}" for source, text in ranges.items() if text)
        sentences.append(f"By size, TRE-P's time over GEN-P's is {by_source}.")
    if any(map(is_planted, summary.tables)):
        sentences.append(PLANTED)
    return " ".join(sentences)


def _opening(agreements: Sequence[Agreement], judged: Sequence[Judged]) -> str:
    if not any(found.is_the_protocol for found in agreements):
        return "These runs are only a sample of the paper's protocol, with fewer instances or a lower time limit."
    verdicts = {item.verdict for item in judged} - {UNKNOWN}
    if not verdicts:
        return "These runs cover too little of the tables to say whether they reproduce."
    if verdicts == {HOLDS} and not any(found.timeouts or found.failed for found in agreements):
        return "The tables reproduce as far as they were run."
    return "The tables do not reproduce." if verdicts == {FAILS} else "The tables reproduce in part."


def _cells_sentence(agreements: Sequence[Agreement]) -> str:
    parts = []
    for found in agreements:
        rest = {"hits the limit on": found.timeouts, "fails on": found.failed, "has not run": found.not_run}
        clauses = [f"fills {found.filled}", *(f"{what} {count}" for what, count in rest.items() if count)]
        parts.append(f"{found.solver} {listed(clauses)}")
    return f"Of the paper's {agreements[0].total} filled cells, {'; '.join(parts)}."


def _findings_in_brief(judged: Sequence[Judged]) -> str:
    sentences = []
    for verdict, opening in _OPENINGS.items():
        if gists := [item.finding.gist for item in judged if item.verdict == verdict]:
            sentences.append(f"{opening} {listed(gists)}.")
    if unknown := sum(item.verdict == UNKNOWN for item in judged):
        sentences.append(f"There is too little data for {unknown} of the paper's {counted(len(judged), 'finding')}.")
    return " ".join(sentences)


def _tree_model_range(cells: Cells) -> str:
    ratios = ratios_by_size(cells, "TRE-P", "GEN-P").values()
    whole = [ratio.value for ratio in ratios if not ratio.bound and not ratio.is_subset]
    return span(factor(min(whole)), factor(max(whole))) if whole else ""


def evidence_lines(finding: Finding, entry: Evidence) -> list[str]:
    """A line for each claim, with what speaks against its verdict, and then what they rest on."""
    lines = []
    for claim, result in zip(finding.claims, entry.results, strict=True):
        line = f"{claim.text}: {result.verdict} ({result.figures})."
        if result.against and entry.source != PAPER:
            line += f" But: {result.against}"
        lines.append(line)
    return [*lines, entry.basis] if entry.basis else lines


def criterion(finding: Finding) -> str:
    return " ".join(f"{claim.text}: {claim.criterion}" for claim in finding.claims)


def render(summary: Summary, judged: Sequence[Judged], form: str) -> str:
    """`form` is text, markdown or latex."""
    title = "Does the paper hold?"
    opening = [printable(answer(summary, judged)), RULES]
    if form == "latex":
        lines = [rf"\paragraph{{{title}}}", *(latex_text(text) + r"\par" for text in opening), r"\begin{enumerate}"]
        for item in judged:
            lines.append(rf"\item {item.finding.text} \textbf{{{latex_text(_headline(item))}.}}")
            lines.append(r"\begin{itemize}\raggedright")
            lines += [rf"\item {latex_text(point)}" for point in _points(item)]
            lines.append(r"\end{itemize}")
        return "\n".join([*lines, r"\end{enumerate}"]) + "\n"
    escape = markdown_text if form == "markdown" else str

    def wrapped(text: str, first: str = "", rest: str = "") -> str:
        return textwrap.fill(escape(text), WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)

    paragraphs = [f"**{title}**" if form == "markdown" else title, *map(wrapped, opening)]
    for number, item in enumerate(judged, 1):
        lines = [wrapped(item.finding.text, f"{number}. ", "   "), wrapped(_headline(item), "   Verdict: ", "   ")]
        paragraphs.append("\n".join(lines + [wrapped(point, "   - ", "     ") for point in _points(item)]))
    return "\n\n".join(paragraphs) + "\n"


def _headline(item: Judged) -> str:
    return item.verdict.upper() + printable(item.grounds)


def _points(item: Judged) -> list[str]:
    points = [
        f"{entry.source}: {entry.verdict}. {' '.join(evidence_lines(item.finding, entry))}" for entry in item.evidence
    ]
    return [*map(printable, points), f"Criteria. {criterion(item.finding)}"]
