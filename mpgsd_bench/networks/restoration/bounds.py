"""The result of a power flow, and the limits that it must keep. `Bounds.hold` decides whether it does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.mip.matrix import Floats
from mpgsd_bench.networks.restoration.network import OLD_OVERLOAD_SLACK

_NOISE = 1e-6


class Flow(NamedTuple):
    """The voltages and loads in one state: the worst of each, among the cases in which the state must be feasible."""

    lowest: Floats
    highest: Floats
    """The voltages, by node. NaN where it is dark, or no bus."""
    loads: Floats
    """By branch, at its fuller end, and then by rated switch. A current is given as its power at nominal voltage."""
    loadings: Floats
    """In the same order, as a share of the true rating. A supply has none here."""

    @staticmethod
    def worst_of(cases: Sequence["Flow"]) -> "Flow":
        """Combine flows in which the same nodes are live."""
        loadings = np.array([case.loadings for case in cases])
        loads = np.array([case.loads for case in cases])
        has_rating = loadings.any(axis=0)
        fullest_case = np.where(has_rating, loadings.argmax(axis=0), loads.argmax(axis=0))
        return Flow(
            lowest=np.min([case.lowest for case in cases], axis=0),
            highest=np.max([case.highest for case in cases], axis=0),
            loads=np.choose(fullest_case, loads),
            loadings=loadings.max(axis=0),
        )


class Bounds(NamedTuple):
    """The limits of a Flow's voltages and loadings."""

    lowest: Floats
    highest: Floats
    fullest: Floats

    def allowing(self, flow: Flow | None) -> "Bounds":
        """Widen the limits, so that whatever is outside in this flow may stay so, but get no worse."""
        if flow is None:
            return self
        return Bounds(
            lowest=np.fmin(self.lowest, flow.lowest - _NOISE),
            highest=np.fmax(self.highest, flow.highest + _NOISE),
            fullest=np.fmax(self.fullest, flow.loadings + _NOISE),
        )

    def after(self, before: Flow) -> "Bounds":
        """Widen the limits as `allowing` does, for the flow before any fault.

        An overload in that may grow by one point.
        """
        fullest = np.where(before.loadings > self.fullest, before.loadings + OLD_OVERLOAD_SLACK, self.fullest)
        return self._replace(fullest=fullest).allowing(before)

    def nodes_outside(self, flow: Flow) -> list[int]:
        """List the nodes whose voltage is outside its band. The one that is furthest outside comes first."""
        beyond = np.maximum(self.lowest - flow.lowest, flow.highest - self.highest)
        return _descending(beyond)

    def overloaded(self, flow: Flow) -> list[int]:
        """List the overloads as positions in the flow's loadings.

        The one that is furthest above its limit comes first.
        """
        return _descending(flow.loadings - self.fullest)

    def voltage_and_limit(self, flow: Flow, node: int) -> tuple[float, float]:
        """Return the voltage of a node that is outside its band, and the limit that it breaks."""
        if flow.lowest[node] < self.lowest[node]:
            return float(flow.lowest[node]), float(self.lowest[node])
        return float(flow.highest[node]), float(self.highest[node])

    def excess(self, flow: Flow) -> float:
        """Add up all that is outside the limits, per unit."""
        parts = self.lowest - flow.lowest, flow.highest - self.highest, flow.loadings - self.fullest
        return float(sum(part[part > 0].sum() for part in parts))

    def hold(self, flow: Flow | None) -> bool:
        """Say whether a flow keeps every limit.

        One with no solution does not, though no broken limit could be named.
        """
        return flow is not None and not self.excess(flow)


def _descending(excess: Floats) -> list[int]:
    """The positions at which there is any."""
    positions = np.flatnonzero(excess > 0)
    return positions[np.argsort(-excess[positions], kind="stable")].tolist()
