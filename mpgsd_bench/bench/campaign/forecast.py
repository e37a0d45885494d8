"""How long the rest of a campaign will take. Solves differ by five orders of magnitude, so their count says little."""

from collections import Counter
from typing import NamedTuple

from mpgsd_bench.bench.campaign.runner import Campaign


class Forecast(NamedTuple):
    """The time that is left.

    `seconds` are for the solves that have an estimate, one after another. `unknown` counts the others by method.
    """

    seconds: float
    unknown: Counter[str]
    sources: list[str]
    """Whose times the estimate goes by."""


def cell_seconds(campaign: Campaign) -> dict[int, float | None]:
    """Return the time left for each unfinished cell, by its number. It is None where nothing is known."""
    left = Counter(number for number, _ in campaign.pending)
    estimator = campaign.estimator
    seconds: dict[int, float | None] = dict.fromkeys(left)
    for number, solves in left.items():
        cell = campaign.cells[number]
        if estimator.can_forecast(cell):
            seconds[number] = estimator.seconds(cell, solves, skip=not campaign.options.no_skip)
    return seconds


def forecast(campaign: Campaign) -> Forecast:
    """Add up what the pending solves of a campaign are expected to take."""
    seconds = cell_seconds(campaign)
    known = {number: value for number, value in seconds.items() if value is not None}
    unknown = Counter(campaign.cells[number].method.name for number, _ in campaign.pending if number not in known)
    sources = {campaign.estimator.source(campaign.cells[number]) for number in known}
    return Forecast(sum(known.values()), unknown, sorted(sources, reverse=True))
