import random

import pytest

from mpgsd_bench.methods.mip.identity import identity
from mpgsd_bench.methods.mip.models import new_model
from mpgsd_bench.methods.mip.program import Program


def identity_of(seed, order=None, change=None):
    """Of a random model with few distinct figures, so that only its structure tells its parts apart."""
    rng, shuffling = random.Random(seed), random.Random(order)
    rows = [(rng.sample(range(12), 3), 2) for _ in range(15)]
    if change == "side":
        rows[0] = rows[0][0], 1
    if change == "variable":
        rows[0][0][0] = next(column for column in range(12) if column not in rows[0][0])
    columns, model = list(range(12)), new_model()
    if order:
        shuffling.shuffle(columns)
        shuffling.shuffle(rows)
    x = {column: model.binary_var() for column in columns}
    for (a, b, c), side in rows:
        is_turned = order and shuffling.random() < 0.5
        model.add_constraint(side + x[c] >= x[b] + x[a] if is_turned else x[a] + x[b] - x[c] <= side)
    model.maximize(model.sum(x.values()) + (x[0] if change == "cost" else 0))
    if change == "start":
        model.add_mip_start(model.new_solution({x[0]: 1}))
    return identity(Program(model)).split()


@pytest.mark.parametrize("seed", range(10))
def test_a_model_is_recognised_in_any_order_and_after_no_change(seed):
    model, order = identity_of(seed)
    assert identity_of(seed) == [model, order]
    assert identity_of(seed, order=1)[0] == model and identity_of(seed, order=1)[1] != order
    assert model not in [identity_of(seed, 1, change)[0] for change in ("side", "variable", "cost", "start")]
