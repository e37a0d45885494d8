"""The verdicts in words: the answer in a few sentences, and the findings as text, Markdown or LaTeX."""

import textwrap
from collections.abc import Sequence

from mpgsd_bench.bench.reports.paper.beside import Agreement, agreement
from mpgsd_bench.bench.reports.paper.findings import (
    PAPER,
    RULES,
    Assessment,
    Evidence,
    Finding,
    Verdicts,
    what_is_missing,
)
from mpgsd_bench.bench.reports.paper.tally import FAILS, HOLDS, UNKNOWN
from mpgsd_bench.bench.reports.summary import Lines
from mpgsd_bench.display.grid import WIDTH, markdown_text
from mpgsd_bench.display.latex import latex_text
from mpgsd_bench.display.words import listed
from mpgsd_bench.problem.errors import printable


def answer(verdicts: Verdicts) -> str:
    """Say in a few sentences whether the paper's tables reproduce. Every figure in them comes from the runs."""
    return ": ".join(filter(None, [verdicts.title, _answer(verdicts.lines, verdicts.assessments)]))


def _answer(lines: Lines, assessments: Sequence[Assessment]) -> str:
    if not assessments:
        return f"There is no verdict on the paper's findings, which need {what_is_missing(lines)}."
    agreements = [found for line, cells in lines.items() if line.is_fair and (found := agreement(line, cells))]
    sentences = ["These runs are not of the paper's instances, so only its findings are put to the test."]
    if agreements:
        sentences = [_opening(agreements, assessments), _coverage(agreements)]
    if any(found.has_limited_licence and found.not_run for found in agreements):
        sentences.append("CPLEX ran under a licence that admits only small models.")
    if unfair := [line.name for line in lines if not line.is_fair]:
        sentences.append(f"Runs on {listed(unfair)} do not count, since parameters may favour a formulation.")
    return " ".join(sentences)


def _opening(agreements: Sequence[Agreement], assessments: Sequence[Assessment]) -> str:
    if not any(found.is_the_protocol for found in agreements):
        return "These runs are only a sample of the paper's protocol, with fewer instances or a lower time limit."
    verdicts = {item.verdict for item in assessments} - {UNKNOWN}
    if verdicts == {HOLDS} and not any(found.timeouts or found.failed for found in agreements):
        return "The tables reproduce as far as they were run."
    return "The tables do not reproduce." if verdicts == {FAILS} else "The tables reproduce in part."


def _coverage(agreements: Sequence[Agreement]) -> str:
    parts = []
    for found in agreements:
        rest = {"hits the limit on": found.timeouts, "fails on": found.failed}
        clauses = [f"fills {found.filled}", *(f"{what} {count}" for what, count in rest.items() if count)]
        parts.append(f"{found.solver} {listed(clauses)}")
    return f"Of the paper's {agreements[0].total} cells with a time, the solver {'; '.join(parts)}."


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
    """The criteria of a finding's claims, as one paragraph."""
    return " ".join(f"{claim.text}: {claim.criterion}" for claim in finding.claims)


def render(sources: Sequence[Verdicts], form: str, *, with_evidence: bool = False) -> str:
    """Write the answer and a line for each finding, for each source. `form` is text, markdown or latex."""
    first = next((verdicts for verdicts in sources if verdicts.assessments), None)
    return "\n".join(
        _rendered(verdicts, form, with_evidence=with_evidence, with_rules=verdicts is first) for verdicts in sources
    )


def _rendered(verdicts: Verdicts, form: str, *, with_evidence: bool, with_rules: bool) -> str:
    paragraphs = [printable(answer(verdicts))]
    if with_rules and with_evidence:
        paragraphs.append(RULES)
    items = [
        (printable(f"{item.finding.gist}: {item.in_a_line}."), _points(item) if with_evidence else [])
        for item in verdicts.assessments
    ]
    if form == "latex":
        return _as_latex(paragraphs, items)
    escape = markdown_text if form == "markdown" else str

    def wrapped(text: str, first: str = "") -> str:
        rest = " " * len(first)
        return textwrap.fill(escape(text), WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)

    listing = []
    for number, (line, points) in enumerate(items, 1):
        listing += [wrapped(line, f"{number}. "), *(wrapped(point, "   - ") for point in points)]
    return "\n\n".join(filter(None, [*map(wrapped, paragraphs), "\n".join(listing)])) + "\n"


def _as_latex(paragraphs: Sequence[str], items: Sequence[tuple[str, list[str]]]) -> str:
    lines = [rf"\par {latex_text(text)}\par" for text in paragraphs]
    if items:
        lines.append(r"\begin{enumerate}\raggedright")
        for line, points in items:
            lines.append(rf"\item {latex_text(line)}")
            if points:
                lines += [r"\begin{itemize}", *(rf"\item {latex_text(point)}" for point in points), r"\end{itemize}"]
        lines.append(r"\end{enumerate}")
    return "\n".join(lines) + "\n"


def _points(item: Assessment) -> list[str]:
    points = [
        f"{entry.source}: {entry.verdict}. {' '.join(evidence_lines(item.finding, entry))}" for entry in item.evidence
    ]
    return [f"The paper: {item.finding.text}", *map(printable, points), f"Criteria. {criterion(item.finding)}"]
