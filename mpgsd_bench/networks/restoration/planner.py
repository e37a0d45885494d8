"""Plans for one network, fault after fault."""

from collections.abc import Sequence

from mpgsd_bench.networks.restoration.faults import Fault, FaultedSection, faulted_section
from mpgsd_bench.networks.restoration.flows import Router
from mpgsd_bench.networks.restoration.network import SwitchedNetwork
from mpgsd_bench.networks.restoration.outage import Outage
from mpgsd_bench.networks.restoration.plan import SwitchingPlan
from mpgsd_bench.networks.restoration.result import CheckedPlan
from mpgsd_bench.networks.restoration.search import Search


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a search, with the best plan so far."""

    def __init__(self, result: CheckedPlan) -> None:
        super().__init__()
        self.result = result


class Planner:
    def __init__(self, network: SwitchedNetwork, *, shed: bool, time_limit: float) -> None:
        self._network, self._shed, self._time_limit = network, shed, time_limit
        self._router = Router(network)
        self._last: tuple[FaultedSection, SwitchingPlan] | None = None

    def in_order(self, faults: Sequence[Fault]) -> list[Fault]:
        """Those with the same section come together, so that one search does for them all."""
        by_section: dict[FaultedSection, list[Fault]] = {}
        for fault in faults:
            by_section.setdefault(faulted_section(self._network, [fault]), []).append(fault)
        return [fault for own in by_section.values() for fault in own]

    def restore(self, faults: Sequence[Fault]) -> CheckedPlan:
        section = faulted_section(self._network, faults)
        if self._last is None or self._last[0] != section:
            search = Search(Outage(self._router, section, shed=self._shed), self._time_limit)
            try:
                search.run()
            except KeyboardInterrupt:
                raise Interrupted(CheckedPlan(self._network, faults, section, search.best, shed=self._shed)) from None
            self._last = section, search.best
        return CheckedPlan(self._network, faults, *self._last, shed=self._shed)
