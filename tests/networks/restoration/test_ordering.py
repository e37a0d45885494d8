"""The order in which a plan's operations are carried out."""

import math

from mpgsd_bench.networks.restoration.ordering import in_safe_order


def ordered(count, is_feasible, *, start=(), preferred=(), deadline=math.inf):
    operations = frozenset(range(count))
    return in_safe_order(
        operations, start=start, is_feasible=is_feasible, preferred=lambda done: preferred, deadline=deadline
    )


def test_the_start_stays_first_and_preferred_switches_follow():
    assert ordered(4, lambda done: True, start=[3], preferred={2}) == [3, 2, 0, 1]


def test_a_dead_end_is_left_for_another_order():
    assert ordered(3, lambda done: done not in ({0, 1}, {0, 2})) == [1, 2, 0]


def test_there_is_no_order_if_each_passes_through_an_infeasible_state():
    assert ordered(3, lambda done: len(done) != 2) is None


def test_a_state_that_has_failed_is_not_tried_again():
    tried = []

    def is_feasible(done):
        tried.append(done)
        return len(done) < 3

    assert ordered(4, is_feasible) is None
    assert len(tried) == len(set(tried))


def test_once_time_is_up_an_easy_order_is_still_found_and_a_hard_one_is_given_up():
    assert ordered(3, lambda done: done != {0}, deadline=-math.inf) == [1, 0, 2]
    assert ordered(30, lambda done: 29 in done) == [29, *range(29)]
    assert ordered(30, lambda done: 29 in done, deadline=-math.inf) is None
