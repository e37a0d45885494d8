"""Recognising one model in any order of its rows and variables, by colour refinement.

Each variable and row gets a colour from its own figures, and then again and again from the colours of those that it
meets. Two models that end with the same colours are the same, or differ in a way that no linear program can see
(Grohe, Kersting, Mladenov and Selman, "Dimension reduction via colour refinement", 2014).
"""

import hashlib
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpgsd_bench.methods.mip.program import Program

Colours: TypeAlias = NDArray[np.uint64]


def identity(program: Program) -> str:
    """Return two digests of a model, with a space between.

    The first is the same for any order of the rows and variables, and the second is of this very order.
    """
    matrix = program.matrix
    variables = _colours(matrix.cost, matrix.lower, matrix.upper, matrix.integer)
    for start in program.starts:
        variables[list(start)] += _colours(list(start.values()))
        variables = _mixed(variables)
    # Each row counts as two that have an upper side alone, so that a <= b is the same as b >= a.
    rows = _colours(np.concatenate([matrix.row_upper, -matrix.row_lower]))
    count = len(matrix.row_upper)
    row_of = np.repeat(np.arange(count), np.diff(matrix.starts))
    row_of = np.concatenate([row_of, row_of + count])
    variable_of = np.tile(matrix.columns, 2)
    entries = _colours(np.concatenate([matrix.coefficients, -matrix.coefficients]))
    order = _digest(variables, rows, entries, variable_of.astype(np.uint64))

    colours_before = 0
    while True:
        colours_now = len(np.unique(variables)) + len(np.unique(rows))
        if colours_now <= colours_before:  # The last round told no more of them apart.
            break
        colours_before = colours_now
        np.add.at(rows, row_of, _mixed(variables[variable_of] ^ entries))
        np.add.at(variables, variable_of, _mixed(rows[row_of] + entries))
        rows = _mixed(rows)
        variables = _mixed(variables)
    return f"{_digest(np.sort(variables), np.sort(rows), _colours([matrix.offset]))} {order}"


def _colours(*figures: ArrayLike) -> Colours:
    colours = np.zeros(np.shape(figures[0]), np.uint64)
    for column in figures:
        colours = _mixed(colours ^ (np.asarray(column, np.float64) + 0.0).view(np.uint64))  # -0.0 + 0.0 is 0.0
    return colours


def _mixed(colours: Colours) -> Colours:
    """Scatter the bits, with the constants of SplitMix64, so that equal sums mean equal terms."""
    colours = colours + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        colours = (colours ^ (colours >> np.uint64(shift))) * np.uint64(factor)
    return colours ^ (colours >> np.uint64(31))


def _digest(*parts: Colours) -> str:
    return hashlib.sha256(b"".join(part.astype("<u8").tobytes() for part in parts)).hexdigest()[:12]
