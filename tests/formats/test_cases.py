"""Files that were once misread or wrongly refused, each with its right outcome. All were written for this purpose."""

import math

import pytest

from mpgsd_bench import InputError, load
from mpgsd_bench.api.network import NetworkOptions, read_network
from tests.support import CASES, tree_optimum

FILES = CASES / "files"
LIMITS = {"line_limits": True}


@pytest.mark.parametrize(
    ("name", "options", "served", "warning"),
    [
        ("gml-exponent.gml", {}, 0.00155, None),
        ("gml-inf.gml", {}, 12, "the column reach"),
        ("both-directions-named.graphml", LIMITS, 0, None),
        ("half-named-attributes.graphml", {}, 45, None),
        ("false-unused-warning.graphml", {}, 20, None),
        ("node-link-ends.json", {}, 45, None),
        ("broken-line-words", {}, 20, "marks 1 edges as out of service"),
        ("ordinary-headers", {"supplies": ["1=5"]}, 3.5, None),
        ("xlsx-unit-in-format.xlsx", {}, 45, None),
        ("two-row-header.xlsx", {}, 45, None),
        ("xlsx-strict.xlsx", {}, 12, None),
        ("repeated-rows.ods", LIMITS, 8, None),
        ("matpower-unread-tables.m", {}, 11, None),
        ("load-as-negative-generation.m", {}, 2, "negative generation (1, with 6 MW)"),
        ("shunt.m", {}, 15, "shunts (1, with 7 MW)"),
        ("octave-comment.m", {}, 15, None),
        ("matlab-ranges.m", {}, 0.26, None),
        ("unused-column.m", {}, 15, None),
        ("pandapower-slack-gen.json", {}, 3, None),
        ("grid-feeds-lines-too.json", {}, 5.1, None),
    ],
)
def test_the_right_demand_is_served_and_what_is_unused_is_named(name, options, served, warning, caplog):
    graph = read_network(FILES / name, NetworkOptions(**options))
    assert tree_optimum(graph, graph.variant.line_limits) == pytest.approx(served)
    if warning:
        assert warning in caplog.text
    else:
        assert not caplog.text


@pytest.mark.parametrize(
    ("name", "ends", "limit"),
    [
        ("mixed-decimal-marks", ("Plant North", "Fork"), 1400),
        ("mixed-decimal-marks", ("Fork", "School"), 20.5),
        ("node-link-defaults.json", ("S", "a"), 5),
        ("repeated-rows.ods", ("S", "a"), 9),
        ("reversed-dc-line.m", (2, 3), 2),
        ("max-loading.json", (0, 1), math.sqrt(3) * 20 * 0.4 / 2),
    ],
)
def test_a_line_has_the_right_limit(name, ends, limit):
    assert load(FILES / name).limit(*ends) == pytest.approx(limit)


@pytest.mark.parametrize(
    ("name", "supply", "demand"),
    [
        ("node-link-defaults.json", {"S": 10}, {"a": 8, "b": 2}),
        ("leading-zeros.xlsx", {"S": 10}, {"007": 4}),
        ("two-grids-one-transformer.json", {"supply at 2": 4}, {0: 0, 1: 5, 2: 0}),
        ("idle-storage.json", {"supply at 0": 5, "supply at 1": 4}, {0: 0, 1: 5}),
    ],
)
def test_the_nodes_have_the_right_amounts(name, supply, demand):
    graph = load(FILES / name)
    assert (graph.supply, graph.demand) == (supply, demand)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("xlsx-placeholder-zero.xlsx", "row 3.*never worked out"),
        ("merged-cells.xlsx", "row 4: node b.*merged"),
        ("ordinary-headers", r"no column supply, only Bus, Pd \(MW\), Qd \(MVAr\).*--supply"),
    ],
)
def test_a_file_with_no_sure_reading_is_refused_with_the_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        load(FILES / name)


def test_a_cases_bus_names_are_its_labels():
    labels = load(FILES / "bus-names.m").details.labels
    assert [labels[bus] for bus in (1, 2, 3)] == ["Alpha", "Be ]ta", "O'Neil %x"]
