"""The steps that the schedule can run on one part, and the traits of the part that it chooses them by.

A step that needs a library imports it when it first runs, since most graphs never get that far.
"""

import itertools
import random
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mpgsd_bench.methods.exact import forest
from mpgsd_bench.methods.exact.network import UNSERVED, components
from mpgsd_bench.methods.exact.pareto import MOST_LOADS
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.primal.bidder import Bidder
from mpgsd_bench.methods.exact.primal.neighbourhood import Neighbourhoods
from mpgsd_bench.methods.exact.primal.perturbation import perturb_and_mend
from mpgsd_bench.methods.exact.primal.rebuild import anneal

if TYPE_CHECKING:
    from mpgsd_bench.methods.exact.bounds.flow_bound import FlowBounds
    from mpgsd_bench.methods.exact.bounds.tariff_levels import TariffLevels
    from mpgsd_bench.methods.exact.prover.prover import Prover

_LAST_DOUBLING = 30
"""Rounds grow no further after this one."""

_LISTABLE_DEMANDS = 25
"""With capacities of up to this many mean demands, regions are few enough to be priced and listed."""
_SMALL_NODES = 160
"""Up to this many nodes, CP-SAT often has a proof before the other steps."""
_SPARSE_ARCS_PER_NODE = 3

_SHORT_WIDTHS = (64, 256)
"""How long the tree method's lists may grow in its first two tries. The third lets them grow freely if it can."""
_THIRD_WIDTH_FOR_LARGE_VALUES = 2048
_WIDTH_BY_ROUND = {1: 2**14, 3: 2**17, 7: 2**20}

_FILLING_TURNS_PER_SUPPLY = 60
_TURNS_PER_SUPPLY_IF_UNFILLABLE = 2
"""Where the supplies can't all be filled, a little bidding still gives a good first partition."""
_PRICE_RISES = (0.1, 0.05, 0.2)
"""How fast a contested node grows dearer. The rounds take these in turn."""

_REBUILDING_TEMPERATURE = 2.0
"""At the start of each round, in mean worths of a node."""

_PATIENCE_DIVISOR = 50
"""In round 0, the neighbourhood search ends once the supplies squared, over this, have failed in a row."""
_SEARCHES_PER_PERTURBATION = 25
"""About how many neighbourhoods it takes to mend one."""

_FIRST_PRICING_STEPS = 20_000
"""For the search for one supply's best region."""
_WORK_PER_PRICING_STEP = 8
_THOROUGH_PRICING_WORK_PER_NODE = 400_000
_PRECOMPILING_WORK = 10**6
_WORK_PER_ROUND = 1000
"""So that the clock of the threads moves even in a round in which no step applies."""


def doubled(amount: int, round_number: int) -> int:
    """Return what an amount for round 0 has grown to."""
    return amount << min(round_number, _LAST_DOUBLING)


class Steps:
    """The steps of one part.

    Each is a method that takes the work that it may do, and yields wherever it can pause. What a step carries over from
    round to round is made on first use.
    """

    def __init__(self, part: Part, effort: Effort, is_shrunk: bool = False) -> None:
        self.part = part
        self.is_shrunk = is_shrunk
        self.round = 0
        self._effort = effort
        self._draws = random.Random(effort.seed)
        self._pricing_pays = True
        self._has_priced = False

    # What kind of part this is.

    @cached_property
    def is_plain(self) -> bool:
        """Whether it has neither line limits nor priorities, of which bidding and pricing know nothing."""
        net = self.part.net
        return not net.has_limits and np.array_equal(net.worth[net.supplies :], net.value[net.supplies :])

    @cached_property
    def is_forest(self) -> bool:
        """Whether it has no cycle."""
        net = self.part.net
        nodes = len(net.value)
        edges = len(net.adjacent) // 2
        return edges < nodes and edges == nodes - len(np.unique(components(net, 0)))

    @property
    def is_small(self) -> bool:
        """Whether it has so few nodes that CP-SAT is worth an early try."""
        return len(self.part.nodes) <= _SMALL_NODES

    @property
    def is_sparse(self) -> bool:
        """Whether it has few lines for its nodes, as real networks do."""
        return len(self.part.net.adjacent) <= _SPARSE_ARCS_PER_NODE * len(self.part.nodes)

    @cached_property
    def is_short_of_supply(self) -> bool:
        """Whether its capacities add up to less than its demands."""
        net = self.part.net
        return bool(net.value[: net.supplies].sum() < net.value[net.supplies :].sum())

    @property
    def is_listable(self) -> bool:
        """Whether pricing and listing regions is the likeliest way to a proof."""
        return self.is_plain and self._has_small_regions and self._pricing_pays

    @cached_property
    def _has_small_regions(self) -> bool:
        net = self.part.net
        return bool(net.value[: net.supplies].max() <= _LISTABLE_DEMANDS * net.value[net.supplies :].mean())

    # The objects that carry something over from round to round.

    @cached_property
    def _bidder(self) -> Bidder:
        return Bidder(self.part, self._effort)

    @cached_property
    def _prover(self) -> "Prover":
        from mpgsd_bench.methods.exact.prover.prover import Prover

        return Prover(self.part, self._bidder, self._effort)

    @cached_property
    def _packed_neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self.part, self._effort, self._draws, uses_duals=True)

    @cached_property
    def _modelled_neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self.part, self._effort, self._draws, uses_duals=False)

    @cached_property
    def _flow_bounds(self) -> "FlowBounds":
        from mpgsd_bench.methods.exact.bounds.flow_bound import FlowBounds

        return FlowBounds(self.part, self._effort)

    @cached_property
    def _tariff_levels(self) -> "TariffLevels":
        from mpgsd_bench.methods.exact.bounds.tariff_levels import TariffLevels

        return TariffLevels(self.part, self._effort)

    # The steps.

    def solve_forest(self, work: int) -> Iterator[None]:
        """Solve a forest by dynamic programming, first with short lists and then with long ones."""
        ample = int(self.part.net.value.max()) + 2  # no list is ever this long
        third = ample if ample <= MOST_LOADS else _THIRD_WIDTH_FOR_LARGE_VALUES
        yield from self._solve_forest_with((*_SHORT_WIDTHS, third))

    def solve_forest_with_longer_lists(self, work: int) -> Iterator[None]:
        """Try the dynamic program again with still longer lists, in the rounds that have a width."""
        if self.round in _WIDTH_BY_ROUND:
            yield from self._solve_forest_with([_WIDTH_BY_ROUND[self.round]])

    def _solve_forest_with(self, widths: Iterable[int]) -> Iterator[None]:
        """At each width, the lists are first thinned downwards for a partition, and then upwards for a bound."""
        part = self.part
        for width, optimistic in itertools.product(widths, (False, True)):
            owner = np.full(len(part.nodes), UNSERVED)
            value, status = forest.solve_forest(part.net, width, optimistic, owner, self._effort.meter)
            if status == forest.GAVE_UP:
                return
            part.offer(owner)
            if optimistic or status == forest.EXACT:
                part.tighten(value)
            yield

    def tighten_capacities(self, work: int) -> Iterable[None]:
        """Lower each capacity to the most that its supply could serve alone."""
        self._bidder.tighten_capacities()
        return ()  # too quick to be worth a turn

    def fill(self, work: int) -> Iterator[None]:
        """Try to fill every supply. After round 0, only if the bound does not rule that out."""
        net = self.part.net
        if self.part.bound == net.value[: net.supplies].sum():
            turns = doubled(_FILLING_TURNS_PER_SUPPLY * net.supplies, self.round)
        elif self.round == 0:
            turns = _TURNS_PER_SUPPLY_IF_UNFILLABLE * net.supplies
        else:
            return
        self._bidder.fill(turns, _PRICE_RISES[self.round % len(_PRICE_RISES)])
        yield

    def tighten_flow_bound(self, work: int) -> Iterator[None]:
        """Solve the flow relaxation with the next number of classes, if that is due."""
        if self._flow_bounds.is_due(self.round):
            self._flow_bounds.tighten(self.round)
            yield

    def hold_auctions(self, work: int) -> Iterator[None]:
        """Improve the incumbent by letting a few neighbouring supplies bid again, over and over."""
        self._bidder.improve(self.part.owner, work)
        yield

    def rebuild(self, work: int) -> Iterator[None]:
        """Improve the incumbent by one run of ruin and recreate."""
        yield from anneal(self.part, self.part.trees(), _REBUILDING_TEMPERATURE, work, self._effort)

    def repack_neighbourhoods(self, work: int) -> Iterator[None]:
        """Run the neighbourhood search that the duals guide. It does nothing before pricing has found some."""
        if self.part.duals:
            yield from self._packed_neighbourhoods.search(work, self._patience)

    def perturb(self, work: int) -> Iterator[None]:
        """Run the iterated local search, which also needs the duals."""
        patience = self._patience // _SEARCHES_PER_PERTURBATION
        yield from perturb_and_mend(self.part, self._effort, self._draws, work, patience)

    def model_neighbourhoods(self, work: int) -> Iterator[None]:
        """Run the neighbourhood search with CP-SAT, which needs no duals."""
        yield from self._modelled_neighbourhoods.search(work, self._patience)

    @property
    def _patience(self) -> int:
        return doubled(2 + self.part.net.supplies**2 // _PATIENCE_DIVISOR, self.round)

    def price(self, work: int) -> Iterator[None]:
        """Generate columns, with searches so short that one pass over the supplies takes about `work`."""
        steps_per_supply = work // (_WORK_PER_PRICING_STEP * self.part.net.supplies)
        yield from self._price(max(_FIRST_PRICING_STEPS, steps_per_supply), work)

    def price_thoroughly(self, work: int) -> Iterator[None]:
        """Generate columns within a generous limit that follows the part's size, and not `work`."""
        work = doubled(_THOROUGH_PRICING_WORK_PER_NODE * len(self.part.nodes), self.round)
        yield from self._price(doubled(_FIRST_PRICING_STEPS, self.round), work)

    def _price(self, steps: int, work: int) -> Iterator[None]:
        self._has_priced = True
        yield from self._prover.price(steps, work)

    def branch(self, work: int) -> Iterator[None]:
        """List the regions that could be in a better partition, and choose among them by branch and bound."""
        yield from self._prover.branch(work)

    def cut(self, work: int) -> Iterator[None]:
        """Go on from the LP of pricing by branch, cut and price."""
        yield from self._prover.cut(work)

    def solve_with_cp_sat(self, work: int) -> Iterable[None]:
        """Have CP-SAT look for a better partition, or prove that there is none."""
        from mpgsd_bench.methods.exact.bounds.compact import solve_compact

        solve_compact(self.part, work, self._effort)
        return ()  # `review_pricing` comes next, and ends the turn

    def review_pricing(self, work: int) -> Iterator[None]:
        """End the turn, and decide whether pricing keeps its large share of the work.

        A large sparse network suits tariffs too, so there it does only while it pays.
        """
        self._effort.count(_WORK_PER_ROUND)
        yield
        if self.is_sparse and not self.is_forest and not self.is_small:
            self._pricing_pays = self._has_priced and self._prover.is_of_use

    def pass_tariffs(self, work: int) -> Iterator[None]:
        """Go on with the message passing between clusters, which lowers the dual bound."""
        yield from self._tariff_levels.run(work)

    def precompile(self, backwards: bool) -> None:
        """Call every kernel, so that it gets compiled. The schedule would stop as soon as a tiny part is proven."""

        def bid(work: int) -> Iterable[None]:
            self._bidder.improve(self.part.owner, work, unplaced=[0])
            return ()

        def branch(work: int) -> Iterator[None]:
            yield from self.price_thoroughly(work)
            yield from itertools.islice(self.branch(work), 1)

        def cut(work: int) -> Iterable[None]:
            from mpgsd_bench.methods.exact.prover.tree import precompile

            precompile()
            return ()

        steps = [self.tighten_capacities, self.fill, bid, branch, cut, self.solve_with_cp_sat]
        steps += [self.pass_tariffs, self.tighten_flow_bound, self.rebuild, self.solve_forest]
        for step in reversed(steps) if backwards else steps:
            list(step(_PRECOMPILING_WORK))
