"""The paper's findings, and one verdict on each from the evidence of every solver.

A finding is made of claims, and each claim is tested on each solver's cells by its function in `criteria`. Where the
solvers disagree, the verdict says so. The findings are those of Jovanovic and Voß, in our words.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mpgsd_bench.bench.instances.sizes import KINDS, parse_size
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.bench.reports.comparison import MOST_DRIFT
from mpgsd_bench.bench.reports.lines import TableLine
from mpgsd_bench.bench.reports.paper import criteria
from mpgsd_bench.bench.reports.paper.printed import Cells, KindAndSize, paper_cells
from mpgsd_bench.bench.reports.paper.tally import FAILS, FEWEST_INSTANCES, FEWEST_SIZES, HOLDS, UNKNOWN, ClaimResult
from mpgsd_bench.bench.reports.summary import LineCells, Lines, by_source
from mpgsd_bench.display.words import span

IN_PART = "holds in part"
DEPENDS = "depends on the solver"
PAPER = "the paper's tables"
RULES = (
    "The criteria are this project's reading of claims that the paper makes in words. One formulation is clearly "
    "slower than another on a size if that is shown by a paired t test, corrected for the number "
    "of sizes, or by a timeout that has used up more time than the other needs for the whole size. The machine's "
    "speed may drift between cells that did not take turns, so there the solver's count of its work must agree, or "
    f"the interval must lie above {MOST_DRIFT:g}. No ratio crosses solvers or kinds of CPU. Only cells of at least "
    f"{FEWEST_INSTANCES} instances count. A claim about two cells has too little data unless at least {FEWEST_SIZES} "
    f"sizes, and half of all, show a clear difference or have {FEWEST_INSTANCES} pairs without one. It also has if it "
    "is clear only over all sizes together, or if it fails on sizes where it also fails in the paper's own tables."
)
_MOSTLY = "on at least 3 sizes, on a third of all, and on three quarters of those with a clear difference"


class Claim(NamedTuple):
    """A part of a finding that can hold or fail by itself."""

    text: str
    criterion: str
    test: Callable[[Cells], ClaimResult]


@dataclass(frozen=True)
class Finding:
    """Something that the paper concludes.

    `gist` is `text` in a few words. `in_tables` says that the paper's Tables 1 and 2 can be put to the test.
    """

    gist: str
    text: str
    claims: Sequence[Claim]
    in_tables: bool = True


FINDINGS = (
    Finding(
        "Preprocessing pays",
        "Preprocessing cuts the time on all but the smallest graphs, by up to ten times on the largest.",
        [
            Claim(
                "GEN is slower than GEN-P",
                f"GEN is clearly slower {_MOSTLY}. Sizes with 2 supply nodes or 15 demand nodes are the smallest.",
                criteria.preprocessing_pays,
            ),
            Claim(
                "The gain is large on large graphs",
                "The ratio reaches 5 on a size with 25 or more supply nodes.",
                criteria.preprocessing_pays_most_on_large_graphs,
            ),
        ],
    ),
    Finding(
        "TRE-P is slow",
        "TRE-P is slower than GEN-P, and often slower than GEN.",
        [
            Claim(
                "TRE-P is slower than GEN-P",
                f"It is clearly slower {_MOSTLY}.",
                criteria.tree_model_is_slower_than_gen_p,
            ),
            Claim(
                "TRE-P is often slower than GEN",
                "It is clearly slower on a third of at least 3 sizes.",
                criteria.tree_model_is_often_slower_than_gen,
            ),
        ],
    ),
    Finding(
        "General graphs are harder",
        "General graphs are much harder than trees of the same size.",
        [
            Claim(
                "GEN-P is much slower on general graphs",
                f"It is clearly slower {_MOSTLY}, and the median ratio is 2 or more. The graphs differ, so the "
                "interval is Welch's.",
                criteria.general_graphs_are_harder,
            )
        ],
    ),
    Finding(
        "GEN-P solves every sparse size",
        "GEN-P solves every size with 3 demand nodes per supply on general graphs, and up to 10 on trees.",
        [
            Claim(
                "GEN-P solves these 24 sizes",
                "One solver solves all 40 instances of each. Only a timeout at 600 s or more refutes it.",
                criteria.sparse_sizes_are_solved,
            )
        ],
    ),
    Finding(
        "Times vary widely",
        "The maximum is often more than three times the median, sometimes more than ten.",
        [
            Claim(
                "The maximum often passes 3 times the median",
                "It does in a third of at least 10 filled cells. Only the first seed counts, as the paper has one.",
                criteria.maximum_is_often_three_medians,
            ),
            Claim(
                "It sometimes passes 10 times the median",
                "It does in one of those cells.",
                criteria.maximum_is_sometimes_ten_medians,
            ),
        ],
    ),
    Finding(
        "Preprocessing itself is quick",
        "Preprocessing takes negligible time beside the solve.",
        [
            Claim(
                "Preprocessing is negligible",
                "It takes under 5% of the solve time in nine tenths of at least 3 filled cells.",
                criteria.preprocessing_is_free,
            )
        ],
        in_tables=False,
    ),
    Finding(
        "The MIP and the ant colony each have their place",
        "The MIP beats the ant colony on trees with 3 demand nodes per supply, and loses on large general graphs.",
        [
            Claim(
                "GEN-P wins on such trees",
                "It wins on three quarters of at least 3 sizes. It wins a size that it fills if ACO misses an optimum "
                "or is slower.",
                criteria.mip_wins_on_sparse_trees,
            ),
            Claim(
                "ACO wins on large general graphs",
                "It wins on three quarters of at least 3 sizes with 100 or more demand nodes, and 5 or more per "
                "supply. It wins a size if it is faster and finds every optimum, or is within 1% where GEN-P has a "
                "dash.",
                criteria.colony_wins_on_large_general_graphs,
            ),
        ],
        in_tables=False,
    ),
)


@dataclass(frozen=True)
class Evidence:
    """What one solver, or the paper, says of a finding. There is a result for each of its claims."""

    source: str
    verdict: str
    results: Sequence[ClaimResult]
    basis: str = ""


@dataclass(frozen=True)
class Assessment:
    """A finding with its verdict, and each solver's evidence.

    The paper's own evidence comes last, and has no part in the verdict.
    """

    finding: Finding
    verdict: str
    evidence: Sequence[Evidence]

    @property
    def in_a_line(self) -> str:
        """The verdict with the solvers that it rests on, or with what is lacking."""
        ours = [entry for entry in self.evidence if entry.source != PAPER]
        if self.verdict == UNKNOWN:
            lack = next(result.figures for entry in ours for result in entry.results if result.verdict == UNKNOWN)
            return f"{UNKNOWN} ({lack})"
        words = {HOLDS: "holds", IN_PART: "in part", FAILS: "not", UNKNOWN: "unclear"}
        sources = {verdict: [entry.source for entry in ours if entry.verdict == verdict] for verdict in words}
        if self.verdict != DEPENDS:
            return f"{self.verdict} on {', '.join(sources[self.verdict])}"
        parts = (f"{words[verdict]} on {', '.join(own)}" for verdict, own in sources.items() if own)
        return f"{DEPENDS} ({'; '.join(parts)})"


def what_is_missing(lines: Lines) -> str:
    """What the runs would need for a verdict, where `assess` gives none."""
    fair = [cell for line, cells in lines.items() if line.is_fair for cell in cells.values() if cell.first.uses_solver]
    if not fair:
        return "the paper's formulations, with our parameters or CPLEX's defaults"
    if not any(traits(cell.first.set).has_paper_sizes for cell in fair):
        return "graphs of the paper's sizes"
    most = max(cell.count for cell in fair)
    if most < FEWEST_INSTANCES:
        return f"{FEWEST_INSTANCES} instances of each size, and these runs have {most}"
    return f"the paper's formulations on at least {FEWEST_SIZES} sizes"


def assess(lines: Lines) -> list[Assessment]:
    """Give a verdict on each of the paper's findings. The list is empty if the runs can carry none."""
    fair = {line: _large_cells(cells) for line, cells in lines.items() if line.is_fair}
    assessments = []
    for finding in FINDINGS:
        evidence = [_evidence(finding, line, cells) for line, cells in fair.items() if cells]
        verdict = _across_solvers(evidence)
        if finding.in_tables:
            results = [claim.test(paper_cells()) for claim in finding.claims]
            evidence.append(Evidence(PAPER, _together(results), results))
        assessments.append(Assessment(finding, verdict, evidence))
    return assessments if any(item.verdict != UNKNOWN for item in assessments) else []


def _across_solvers(evidence: Sequence[Evidence]) -> str:
    """The verdict that the solvers agree on. One with too little data has no say."""
    verdicts = {entry.verdict for entry in evidence} - {UNKNOWN}
    if not verdicts:
        return UNKNOWN
    return DEPENDS if len(verdicts) > 1 else verdicts.pop()


def _large_cells(cells: LineCells) -> LineCells:
    """The cells of the paper's sizes that have enough instances."""
    return {
        key: cell
        for key, cell in cells.items()
        if traits(cell.first.set).has_paper_sizes and cell.count >= FEWEST_INSTANCES
    }


def _together(results: Sequence[ClaimResult]) -> str:
    """One solver's verdict on a finding, from its results on the claims."""
    verdicts = {result.verdict for result in results}
    if UNKNOWN in verdicts:
        return UNKNOWN
    return IN_PART if len(verdicts) > 1 else verdicts.pop()


def _evidence(finding: Finding, line: TableLine, cells: LineCells) -> Evidence:
    results = [_tested(claim, cells, finding.in_tables) for claim in finding.claims]
    basis = _basis({row for result in results for row in result.rows}, cells)
    return Evidence(line.name, _together(results), results, basis)


def _tested(claim: Claim, cells: Cells, in_tables: bool) -> ClaimResult:
    """Test a claim. It is not refuted on sizes where it also fails in the paper's own tables."""
    result = claim.test(cells)
    if result.verdict == FAILS and in_tables:
        theirs = claim.test({key: cell for key, cell in paper_cells().items() if key[:2] in result.rows})
        if theirs.verdict == FAILS:
            return ClaimResult(
                UNKNOWN, f"{result.figures}, but the paper does not show it on these sizes either", result.rows
            )
    return result


def _basis(rows: set[KindAndSize], cells: LineCells) -> str:
    used = [cell for key, cell in cells.items() if key[:2] in rows and cell.first.uses_solver]
    if not used:
        return ""
    subsets = {(cell.first.graphs, cell.first.size) for cell in used if cell.is_subset}
    named = []
    for graphs in KINDS:
        sizes = sorted((size for kind, size in rows if kind == graphs), key=parse_size)
        if sizes:
            marked = [f"{size} (a subset)" if (graphs, size) in subsets else size for size in sizes]
            named.append(f"{graphs} {', '.join(marked)}")
    counts = span(min(cell.count for cell in used), max(cell.count for cell in used))
    return f"Sizes: {'; '.join(named)}. {counts} instances each, {max(cell.time_limit for cell in used):g} s limit."


class Verdicts(NamedTuple):
    """What the lines of one source say. `title` is empty if it is the only source."""

    title: str
    lines: Lines
    assessments: Sequence[Assessment]


def assess_each_source(lines: Lines) -> list[Verdicts]:
    """Assess each source by itself, so that none has a say in the verdicts of another. There is always one entry."""
    if not lines:
        return [Verdicts(title="", lines={}, assessments=[])]
    return [Verdicts(source.title, own, assess(own)) for source, own in by_source(lines).items()]
