"""Which steps are tried on a part, in what order, and with how much work.

After a quick opening, the same round of steps is repeated with twice the work each time, until the part is proven.
A step is a generator that yields whenever it may be interrupted, which lets the parts take turns.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from mpgsd_bench.methods.exact.toolbox import Toolbox, doubled

_WORK_PER_SUPPLY = 100_000
_WORK_PER_NODE = 5000
"""These two make up the work of the first round."""
_MOST_WORK_PER_NODE_SQUARED = 50
"""A tiny part needs far less."""
_LATE_PRICING_ROUND = 3
"""Pricing seldom helps where regions are too many to list, so there it starts in this round."""
_LATE_CP_SAT_ROUND = 4
_MODELLING_ROUND = 2
_CUTTING_ROUND = 1
"""Most parts are proven before it, by steps that are quicker to start."""


class ScheduleStep(NamedTuple):
    """One line of the schedule. A step has two lines if its share depends on the kind of part."""

    name: str
    run: Callable[[Toolbox, int], Iterable[None]]  # takes the work that it may do
    applies: Callable[[Toolbox], bool]
    share: float = 0  # of the round's work. A step with none sets its own limits


def _holds_auctions(tools: Toolbox) -> bool:
    """They are good at filling supplies to the brim. Where supply is ample, the trouble is in reaching the loads."""
    return tools.is_listable or (tools.is_plain and tools.is_short_of_supply)


def _prices_late(tools: Toolbox) -> bool:
    return tools.is_plain and not tools.is_listable and tools.round >= _LATE_PRICING_ROUND


def _cuts(tools: Toolbox) -> bool:
    """Where every supply may yet be filled, there is no bound to lower."""
    if tools.round < _CUTTING_ROUND or not tools.is_listable or tools.is_sparse:
        return False
    net = tools.part.net
    return bool(tools.part.bound < net.value[: net.supplies].sum())


def _repacks(tools: Toolbox) -> bool:
    return tools.is_listable and not tools.is_sparse and tools.round == 0


def _perturbs(tools: Toolbox) -> bool:
    """By round 1, the plain neighbourhood search has stalled."""
    return tools.is_listable and not tools.is_sparse and tools.round > 0


def _repacks_sparingly(tools: Toolbox) -> bool:
    """On a sparse network `auction` and `rebuild` gain faster at first."""
    return tools.is_listable and tools.is_sparse and tools.round > 0


def _models_neighbourhoods(tools: Toolbox) -> bool:
    return not tools.is_listable and not tools.is_forest and tools.round >= _MODELLING_ROUND


def _fills_again(tools: Toolbox) -> bool:
    return tools.round > 0 and (tools.is_listable or _prices_late(tools))


def _tries_cp_sat_early(tools: Toolbox) -> bool:
    return tools.is_small and not tools.is_listable


def _tries_cp_sat_late(tools: Toolbox) -> bool:
    return tools.round >= _LATE_CP_SAT_ROUND and not _tries_cp_sat_early(tools)


def _tries_tariffs_besides_pricing(tools: Toolbox) -> bool:
    return tools.is_listable and tools.round > 0 and tools.is_sparse and not tools.is_forest


OPENING = (
    ScheduleStep("forest", Toolbox.solve_forest, lambda tools: tools.is_forest),
    ScheduleStep("capacities", Toolbox.cut_capacities, lambda tools: tools.is_plain),
    ScheduleStep("fill", Toolbox.fill, lambda tools: tools.is_plain and not tools.is_shrunk),
)
SHRINK = "shrink"
"""The step between the opening and the rounds. It stands apart, since it replaces the part that the others work on."""
ROUND = (
    ScheduleStep("flow bound", Toolbox.tighten_flow_bound, lambda tools: tools.round == 0 or not tools.is_listable),
    ScheduleStep("auction", Toolbox.hold_auctions, _holds_auctions, share=1),
    ScheduleStep("rebuild", Toolbox.rebuild, lambda tools: tools.is_listable, share=1 / 4),
    ScheduleStep("rebuild", Toolbox.rebuild, lambda tools: not tools.is_listable, share=3),
    ScheduleStep("price", Toolbox.price_thoroughly, lambda tools: tools.is_listable),
    ScheduleStep("price", Toolbox.price, _prices_late, share=1 / 4),
    ScheduleStep("fill", Toolbox.fill, _fills_again),
    ScheduleStep("branch", Toolbox.branch, lambda tools: tools.is_listable and not _cuts(tools), share=20),
    ScheduleStep("branch", Toolbox.branch, _cuts, share=10),
    ScheduleStep("branch", Toolbox.branch, _prices_late, share=1 / 4),
    ScheduleStep("neighbourhood", Toolbox.repack_neighbourhoods, _repacks, share=40),
    ScheduleStep("neighbourhood", Toolbox.repack_neighbourhoods, _repacks_sparingly, share=2),
    ScheduleStep("neighbourhood", Toolbox.model_neighbourhoods, _models_neighbourhoods, share=1 / 4),
    ScheduleStep("neighbourhood", Toolbox.perturb, _perturbs, share=40),
    ScheduleStep("cut", Toolbox.cut, _cuts, share=40),
    ScheduleStep("forest", Toolbox.solve_forest_with_longer_lists, lambda tools: tools.is_forest),
    ScheduleStep("cp-sat", Toolbox.solve_with_cp_sat, _tries_cp_sat_early, share=48),
    ScheduleStep("cp-sat", Toolbox.solve_with_cp_sat, _tries_cp_sat_late, share=1),
    ScheduleStep("review", Toolbox.review_pricing, lambda tools: True),
    ScheduleStep("tariffs", Toolbox.pass_tariffs, _tries_tariffs_besides_pricing, share=1 / 4),
    ScheduleStep("tariffs", Toolbox.pass_tariffs, lambda tools: not tools.is_listable and not tools.is_forest, share=1),
)
OPTIONAL_STEPS = frozenset({SHRINK, *(step.name for step in (*OPENING, *ROUND))}) - {"review"}
"""The steps that may be switched off. `review` may not: it is what makes sure that every round yields."""
FINDING = frozenset({"fill", "auction", "rebuild"})
"""The steps that only look for partitions. With several threads they run beside the others."""
ON_EVERY_THREAD = frozenset({"neighbourhood"})
"""It looks for partitions too, but gains so much that the proving thread goes on with it."""


def rounds(tools: Toolbox, without: Collection[str]) -> Iterator[None]:
    while True:
        yield from run(ROUND, tools, without)
        tools.round += 1


def run(steps: Iterable[ScheduleStep], tools: Toolbox, without: Collection[str]) -> Iterator[None]:
    supplies = tools.part.net.supplies
    nodes = len(tools.part.nodes)
    first_work = min(_WORK_PER_SUPPLY * supplies + _WORK_PER_NODE * nodes, _MOST_WORK_PER_NODE_SQUARED * nodes**2)
    for step in steps:
        if step.name not in without and step.applies(tools):
            yield from step.run(tools, int(step.share * doubled(first_work, tools.round)))
