"""Which steps are tried on a part, in what order, and with how much work.

After a quick opening, the same round of steps is repeated with twice the work each time, until the part is proven.
A step is a generator that yields whenever it may be interrupted, which lets the parts take turns.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from mpgsd_bench.exact.part import Effort, Part
from mpgsd_bench.exact.shrink import Shrunk
from mpgsd_bench.exact.toolbox import Toolbox, doubled

_WORK_PER_SUPPLY = 100_000
_WORK_PER_NODE = 5000
"""These two make up the work of the first round."""
_LATE_PRICING_ROUND = 3
"""Pricing seldom helps where regions are too many to list, so there it starts in this round."""
_LATE_CP_SAT_ROUND = 4
_WORTH_SHRINKING = 0.9
"""Starting again on the shrunk network pays only if at most this share of the nodes is left."""
_SHRINKING_WORK_PER_NODE = 500


class Step(NamedTuple):
    """One line of the schedule. A step has two lines if its share depends on the kind of part."""

    name: str
    run: Callable[[Toolbox, int], Iterable[None]]  # takes the work that it may do
    applies: Callable[[Toolbox], bool]
    share: float = 0  # of the round's work. A step with none sets its own limits


def _prices_late(tools: Toolbox) -> bool:
    return tools.is_plain and not tools.is_listable and tools.round >= _LATE_PRICING_ROUND


def _fills_again(tools: Toolbox) -> bool:
    return tools.round > 0 and (tools.is_listable or _prices_late(tools))


def _tries_cp_sat_early(tools: Toolbox) -> bool:
    return tools.is_small and not tools.is_listable


def _tries_cp_sat_late(tools: Toolbox) -> bool:
    return tools.round >= _LATE_CP_SAT_ROUND and not _tries_cp_sat_early(tools)


def _tries_tariffs_besides_pricing(tools: Toolbox) -> bool:
    return tools.is_listable and tools.round > 0 and tools.is_sparse and not tools.is_forest


OPENING = (
    Step("forest", Toolbox.solve_forest, lambda tools: tools.is_forest),
    Step("capacities", Toolbox.cut_capacities, lambda tools: tools.is_plain),
    Step("fill", Toolbox.fill, lambda tools: tools.is_plain and not tools.is_shrunk),
)
SHRINK = "shrink"
"""The step between the opening and the rounds. It is no `Step`, since it replaces the part that the others work on."""
ROUND = (
    Step("flow bound", Toolbox.tighten_flow_bound, lambda tools: tools.round == 0 or not tools.is_listable),
    Step("auction", Toolbox.hold_auctions, lambda tools: tools.is_plain, share=1),
    Step("exchange", Toolbox.exchange_branches, lambda tools: tools.is_listable, share=1 / 8),
    Step("exchange", Toolbox.exchange_branches, lambda tools: not tools.is_listable, share=2),
    Step("price", Toolbox.price_thoroughly, lambda tools: tools.is_listable),
    Step("price", Toolbox.price, _prices_late, share=1 / 4),
    Step("fill", Toolbox.fill, _fills_again),
    Step("branch", Toolbox.branch, lambda tools: tools.is_listable, share=20),
    Step("branch", Toolbox.branch, _prices_late, share=1 / 4),
    Step("forest", Toolbox.solve_forest_with_longer_lists, lambda tools: tools.is_forest),
    Step("cp-sat", Toolbox.solve_with_cp_sat, _tries_cp_sat_early, share=16),
    Step("cp-sat", Toolbox.solve_with_cp_sat, _tries_cp_sat_late, share=1),
    Step("review", Toolbox.review_pricing, lambda tools: True),
    Step("tariffs", Toolbox.pass_tariffs, _tries_tariffs_besides_pricing, share=1 / 4),
    Step("tariffs", Toolbox.pass_tariffs, lambda tools: not tools.is_listable and not tools.is_forest, share=1),
)
OPTIONAL_STEPS = frozenset({SHRINK, *(step.name for step in (*OPENING, *ROUND))}) - {"review"}
"""The steps that may be switched off. `review` may not: it is what makes sure that every round yields."""


def work_on(part: Part, effort: Effort, without: Collection[str] = ()) -> Iterator[None]:
    """Take a part through all steps but those named in `without`.

    This never ends. The caller stops resuming it when the part is proven or time is up.
    """
    tools = Toolbox(part, effort)
    yield from _run(OPENING, tools, without)
    shrunk = None if SHRINK in without else _shrunk_if_worthwhile(part, effort)
    if shrunk is None:
        yield from _rounds(tools, without)
    else:
        core = Part.start(shrunk.net, shrunk.nodes)
        for _ in _work_on_shrunk(core, effort, without):
            if core.served > part.served:
                part.offer_trees(shrunk.expanded(core.trees()))
            part.tighten(core.bound)
            yield


def _shrunk_if_worthwhile(part: Part, effort: Effort) -> Shrunk | None:
    shrunk = Shrunk(part.net)
    effort.count(_SHRINKING_WORK_PER_NODE * len(part.nodes))
    return shrunk if len(shrunk.nodes) <= _WORTH_SHRINKING * len(part.nodes) else None


def _work_on_shrunk(core: Part, effort: Effort, without: Collection[str]) -> Iterator[None]:
    yield  # the first partition and bound of the smaller network may already meet
    tools = Toolbox(core, effort, is_shrunk=True)
    yield from _run(OPENING, tools, without)
    yield from _rounds(tools, without)


def _rounds(tools: Toolbox, without: Collection[str]) -> Iterator[None]:
    while True:
        yield from _run(ROUND, tools, without)
        tools.round += 1


def _run(steps: Iterable[Step], tools: Toolbox, without: Collection[str]) -> Iterator[None]:
    part = tools.part
    work = doubled(_WORK_PER_SUPPLY * part.net.supplies + _WORK_PER_NODE * len(part.nodes), tools.round)
    for step in steps:
        if step.name not in without and step.applies(tools):
            yield from step.run(tools, int(step.share * work))
