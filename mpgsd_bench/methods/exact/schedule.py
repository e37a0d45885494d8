"""Which steps are tried on a part, in what order, and with how much work.

After a quick opening, the same round of steps is repeated with twice the work each time, until the part is proven.
A step is a generator that yields whenever it may be interrupted, which lets the parts take turns.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from mpgsd_bench.methods.exact.steps import Steps, doubled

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
    run: Callable[[Steps, int], Iterable[None]]  # takes the work that it may do
    applies: Callable[[Steps], bool]
    share: float = 0  # of the round's work. A step with none sets its own limits


def _holds_auctions(steps: Steps) -> bool:
    """Auctions are good at filling supplies. Where supply is ample, the trouble is in reaching the loads instead."""
    return steps.is_listable or (steps.is_plain and steps.is_short_of_supply)


def _prices_late(steps: Steps) -> bool:
    return steps.is_plain and not steps.is_listable and steps.round >= _LATE_PRICING_ROUND


def _uses_cuts(steps: Steps) -> bool:
    """Where every supply may yet be filled, there is no bound to lower."""
    if steps.round < _CUTTING_ROUND or not steps.is_listable or steps.is_sparse:
        return False
    net = steps.part.net
    return bool(steps.part.bound < net.value[: net.supplies].sum())


def _repacks(steps: Steps) -> bool:
    return steps.is_listable and not steps.is_sparse and steps.round == 0


def _perturbs(steps: Steps) -> bool:
    """By round 1, the plain neighbourhood search has stalled."""
    return steps.is_listable and not steps.is_sparse and steps.round > 0


def _repacks_sparingly(steps: Steps) -> bool:
    """On a sparse network `auction` and `rebuild` gain faster at first."""
    return steps.is_listable and steps.is_sparse and steps.round > 0


def _models_neighbourhoods(steps: Steps) -> bool:
    return not steps.is_listable and not steps.is_forest and steps.round >= _MODELLING_ROUND


def _fills_again(steps: Steps) -> bool:
    return steps.round > 0 and (steps.is_listable or _prices_late(steps))


def _tries_cp_sat_early(steps: Steps) -> bool:
    return steps.is_small and not steps.is_listable


def _tries_cp_sat_late(steps: Steps) -> bool:
    return steps.round >= _LATE_CP_SAT_ROUND and not _tries_cp_sat_early(steps)


def _tries_tariffs_besides_pricing(steps: Steps) -> bool:
    return steps.is_listable and steps.round > 0 and steps.is_sparse and not steps.is_forest


OPENING = (
    ScheduleStep("forest", Steps.solve_forest, lambda steps: steps.is_forest),
    ScheduleStep("capacities", Steps.tighten_capacities, lambda steps: steps.is_plain),
    ScheduleStep("fill", Steps.fill, lambda steps: steps.is_plain and not steps.is_shrunk),
)
SHRINK = "shrink"
"""The step between the opening and the rounds. It stands apart, since it replaces the part that the others work on."""
ROUND = (
    ScheduleStep("flow bound", Steps.tighten_flow_bound, lambda steps: steps.round == 0 or not steps.is_listable),
    ScheduleStep("auction", Steps.hold_auctions, _holds_auctions, share=1),
    ScheduleStep("rebuild", Steps.rebuild, lambda steps: steps.is_listable, share=1 / 4),
    ScheduleStep("rebuild", Steps.rebuild, lambda steps: not steps.is_listable, share=3),
    ScheduleStep("price", Steps.price_thoroughly, lambda steps: steps.is_listable),
    ScheduleStep("price", Steps.price, _prices_late, share=1 / 4),
    ScheduleStep("fill", Steps.fill, _fills_again),
    ScheduleStep("branch", Steps.branch, lambda steps: steps.is_listable and not _uses_cuts(steps), share=20),
    ScheduleStep("branch", Steps.branch, _uses_cuts, share=10),
    ScheduleStep("branch", Steps.branch, _prices_late, share=1 / 4),
    ScheduleStep("neighbourhood", Steps.repack_neighbourhoods, _repacks, share=40),
    ScheduleStep("neighbourhood", Steps.repack_neighbourhoods, _repacks_sparingly, share=2),
    ScheduleStep("neighbourhood", Steps.model_neighbourhoods, _models_neighbourhoods, share=1 / 4),
    ScheduleStep("neighbourhood", Steps.perturb, _perturbs, share=40),
    ScheduleStep("cut", Steps.cut, _uses_cuts, share=40),
    ScheduleStep("forest", Steps.solve_forest_with_longer_lists, lambda steps: steps.is_forest),
    ScheduleStep("cp-sat", Steps.solve_with_cp_sat, _tries_cp_sat_early, share=48),
    ScheduleStep("cp-sat", Steps.solve_with_cp_sat, _tries_cp_sat_late, share=1),
    ScheduleStep("review", Steps.review_pricing, lambda steps: True),
    ScheduleStep("tariffs", Steps.pass_tariffs, _tries_tariffs_besides_pricing, share=1 / 4),
    ScheduleStep("tariffs", Steps.pass_tariffs, lambda steps: not steps.is_listable and not steps.is_forest, share=1),
)
OPTIONAL_STEPS = frozenset({SHRINK, *(step.name for step in (*OPENING, *ROUND))}) - {"review"}
"""The steps that may be switched off. `review` may not: it is what makes sure that every round yields."""
FINDING = frozenset({"fill", "auction", "rebuild"})
"""The steps that only look for partitions. With several threads they run beside the others."""
ON_EVERY_THREAD = frozenset({"neighbourhood"})
"""It looks for partitions too, but gains so much that the proving thread goes on with it."""


def rounds(steps: Steps, without: Collection[str]) -> Iterator[None]:
    """Repeat the round without end, each time with twice the work. Yields at each pause of a step."""
    while True:
        yield from run(ROUND, steps, without)
        steps.round += 1


def run(lines: Iterable[ScheduleStep], steps: Steps, without: Collection[str]) -> Iterator[None]:
    """Run those lines of the schedule that apply and are not named in `without`, each with its share of the work."""
    supplies = steps.part.net.supplies
    nodes = len(steps.part.nodes)
    first_work = min(_WORK_PER_SUPPLY * supplies + _WORK_PER_NODE * nodes, _MOST_WORK_PER_NODE_SQUARED * nodes**2)
    for line in lines:
        if line.name not in without and line.applies(steps):
            yield from line.run(steps, int(line.share * doubled(first_work, steps.round)))
