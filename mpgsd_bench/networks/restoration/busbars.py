"""Buses that closed switches join with no impedance. A power flow takes each such busbar as one node.

A tiny impedance in place of each switch would not do: at low voltage its round-off keeps the flow from converging.
"""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

Array = Any


def components(nodes: int, a: Array, b: Array) -> Array:
    """Label each node with the number of its connected part, where links join each of `a` to its match in `b`."""
    links = coo_array((np.ones(len(a)), (a, b)), shape=(nodes, nodes))
    return connected_components(links, directed=False)[1]


class Busbars:
    """The busbars of so many `nodes`, under closed switches from each of `a` to its match in `b`."""

    def __init__(self, nodes: int, a: Array, b: Array) -> None:
        self.of = components(nodes, a, b)
        """The number of each node's busbar."""
        switches = np.tile(np.arange(len(a)), 2)
        signs = np.repeat([1.0, -1.0], len(a))
        self._incidence = coo_array((signs, (switches, np.concatenate([a, b]))), shape=(len(a), nodes)).tocsr()
        is_first = np.zeros(nodes)
        is_first[np.unique(self.of, return_index=True)[1]] = 1
        self._factors = splu((self._incidence.T @ self._incidence + diags_array(is_first)).tocsc())

    def through_switches(self, injected: Array) -> Array:
        """Find the power through each switch, from what all else feeds into each node. In a loop they count as alike.

        It solves the network of the switches alone, each as one ohm, with the first node of each busbar grounded.
        """
        potentials = self._factors.solve(injected.real.copy()) + 1j * self._factors.solve(injected.imag.copy())
        return self._incidence @ potentials
