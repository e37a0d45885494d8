import lzma
from dataclasses import replace
from pathlib import Path

import pytest

from mpgsd_bench import Graph, load, solve
from mpgsd_bench.api.verify_results import verify_results
from mpgsd_bench.bench.certificates import Certificates, as_line
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sets import SetOptions
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.formats.graphs.json_format import to_json
from tests.support import CASES, HEURISTIC, cli, made_run, refusal, save, store, write


def run_of(graph, **place):
    solution = solve(graph, "GEN-P", solver="highs")
    figures = {"objective": solution.objective, "bound": solution.bound, "total_supply": graph.total_supply}
    return made_run(digest=graph.digest, partition=solution.partition, **figures, **place)


@pytest.fixture(scope="module")
def honest():
    return run_of(generate("trees", Size(5, 15), 1), index=1)


def test_an_honest_folder_passes_and_says_what_was_checked(honest):
    store([honest, replace(honest, method="GEN", status="timeout", objective=None, partition=None)], "theirs")
    audit = verify_results(Path("theirs"), None, SetOptions())
    assert (audit.valid, audit.faults, audit.without_partition, audit.unchecked) == (1, [], 1, {})
    assert (audit.called_optimal, audit.confirmed) == (1, 1)
    assert "1 valid" in cli("verify", "--results", "theirs").stdout


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"objective": 9999, "bound": 9999}, "not the objective of 9999"),
        ({"partition": {}, "objective": 0, "bound": 0}, "is called optimal, but"),
        ({"partition": None}, "no partition to show"),
        ({"index": 2}, "digest is not that of this instance"),
        ({"total_supply": 9999}, "not 9999"),
        ({"bound": 9999}, "with a bound of 9999"),
        ({"lp_bound": 1.0}, "above its lp_bound"),
        ({"root_bound": 1.0}, "above its root_bound"),
        ({"trace": [[0.1, 9999]]}, "its trace goes above"),
        ({"nodes": -50}, "nodes is negative"),
    ],
)
def test_a_forged_row_is_named_and_condemns_no_other(honest, change, cause):
    store([honest, replace(honest, method="GEN", **change)], "theirs")
    printed = cli("verify", "--results", "theirs", code=1).stdout
    assert "Invalid: GEN on" in printed and cause in printed and "1 valid, 1 invalid" in printed


def test_graphs_that_are_not_at_hand_are_never_called_checked():
    graph = Graph({1: 5}, {2: 3}, [(1, 2)])
    store([run_of(graph, size="1x1", set="mine", name="one.json")], "theirs")
    assert "1 were not checked" in cli("verify", "--results", "theirs", code=2).stdout
    assert "1 valid" in cli("verify", "--results", "theirs", "--set", Path(save(graph, "copy/any.json")).parent).stdout
    assert "--results DIR" in refusal("verify")


# The optimum is 9, and the verifier's own bound 10.
STAR = Graph({"s": 10}, {"a": 6, "b": 9}, ["sa", "sb"])
PROOF = {"partition": {"s": ["b"]}, "objective": 9, "bound": 9, "proof": [{"forest": True}]}
BEST = {"partition": {"s": ["b"]}, "objective": 9, "bound": 9}
POOR = {"partition": {"s": ["a"]}, "objective": 6, "bound": 6}
NO_ANSWER = {"partition": None, "objective": None, "bound": None}


def audit_of(*changes, proof=None, graph=STAR):
    """Leaves the runs in `theirs`, and their graph in `mine`."""
    if not Path("mine").exists():
        save(graph, "mine/star.json")
    size = f"{len(graph.supply)}x{len(graph.demand)}"
    place = {"set": "mine", "name": "star.json", "size": size, "digest": graph.digest, "total_supply": None}
    store([made_run(**{"method": f"M{at}"} | place | own) for at, own in enumerate(changes)], "theirs")
    if proof:
        Certificates(Path("theirs")).add(graph, proof)
    return verify_results(Path("theirs"), Path("mine"), SetOptions())


@pytest.mark.parametrize(
    ("runs", "proof", "codes"),
    [
        ([BEST], PROOF, (0, 0)),
        (
            [BEST, POOR | HEURISTIC, NO_ANSWER | {"status": "timeout"}, POOR | {"status": "error", "bound": None}],
            PROOF,
            (0, 0),
        ),
        ([BEST, NO_ANSWER | {"status": "error", "objective": 99}], PROOF, (0, 0)),
        ([BEST, BEST | {"status": "error", "lp_bound": 1.0}], PROOF, (0, 0)),
        ([BEST], None, (0, 1)),
        ([POOR], None, (0, 1)),
        ([BEST | HEURISTIC], PROOF, (0, 1)),
        ([BEST, BEST | {"digest": "of another graph"}], PROOF, (2, 1)),
        ([BEST, BEST | HEURISTIC | {"digest": "of another graph"}], PROOF, (2, 2)),
        ([POOR], PROOF, (1, 1)),
        ([POOR], PROOF | POOR, (1, 1)),
        ([POOR], PROOF | POOR | {"bound": 9}, (1, 1)),
        ([BEST, POOR], None, (1, 1)),
        ([BEST, POOR | {"status": "timeout", "bound": 8}], PROOF, (1, 1)),
        ([BEST, NO_ANSWER | {"status": "timeout", "objective": 9}], PROOF, (1, 1)),
    ],
)
def test_optimality_is_required_of_every_run_that_claims_it(runs, proof, codes):
    audit = audit_of(*runs, proof=proof)
    assert audit.confirms_every_optimum == (codes[1] != 1)
    command = "verify", "--results", "theirs", "--set", "mine"
    cli(*command, code=codes[0])
    cli(*command, "--require-optimal", code=codes[1])


def test_a_certificate_that_is_refused_confirms_nothing_even_beside_a_full_supply():
    full = Graph({"s": 9}, STAR.demand, STAR.edges)
    audit = audit_of(BEST, proof=PROOF | {"proof": []}, graph=full)
    assert (audit.confirmed, audit.certificates, len(audit.refused), audit.confirms_every_optimum) == (1, 0, 1, False)


def test_a_refuted_run_is_not_counted_as_valid_and_possible_figures_pass():
    figures = {"lp_bound": 8.9999, "root_bound": 9.0, "trace": [[1.0, 9]]}
    audit = audit_of(BEST | figures, POOR)
    assert (audit.valid, audit.called_optimal, audit.certificates) == (1, 1, 0)
    assert [fault.split()[0] for fault in audit.faults] == ["M1"]


def test_a_certificate_of_a_built_in_instance_counts_and_an_empty_folder_is_refused(honest):
    assert "holds no runs" in refusal("verify", "--results", store([], "theirs"))
    proof = {"partition": honest.partition, "objective": honest.objective, "bound": honest.bound}
    Certificates(Path(store([honest], "theirs"))).add(generate("trees", Size(5, 15), 1), PROOF | proof)
    assert verify_results(Path("theirs"), None, SetOptions()).certificates == 1


@pytest.mark.parametrize("arguments", ["a --results b", "a b --results c", "a"])
def test_a_file_and_a_folder_are_not_checked_together(arguments):
    assert "one or the other" in refusal("verify", *arguments.split())


def test_an_archive_serves_where_the_folder_has_no_certificate():
    audit_of(BEST)
    line = as_line({"digest": STAR.digest} | PROOF)
    Path("theirs/certificates.jsonl.xz").write_bytes(lzma.compress(line.encode()))
    audit = audit_of(BEST)
    assert (audit.certificates, audit.called_optimal, audit.confirmed, audit.valid) == (1, 1, 1, 1)


@pytest.mark.parametrize(("region", "confirmed"), [("a", 1), ("b", 0), ("c", 0)])
def test_a_run_on_a_rounded_copy_is_confirmed_only_if_its_partition_is_the_best_as_written(region, confirmed):
    """Once they are rounded, all three demands are 1 and fit."""
    demand = {"a": "1.0000000000000002", "b": "1", "c": "1.0000000000000004"}
    write(
        "mine/nodes.csv",
        "id,supply,demand\ns,1.0000000000000003,\n" + "\n".join(f"{n},,{d}" for n, d in demand.items()),
    )
    write("mine/edges.csv", "from,to\ns,a\ns,b\ns,c")
    proof = PROOF | {"partition": {"s": ["a"]}, "objective": demand["a"], "bound": demand["a"]}
    audit = audit_of({"partition": {"s": [region]}, "objective": 1, "bound": 1}, proof=proof, graph=load("mine"))
    assert (audit.valid, audit.certificates, audit.confirmed) == (1, 1, confirmed)


def test_a_run_is_held_against_its_own_file_where_two_are_alike_once_rounded():
    thirds = (CASES / "certificates" / "thirds.json").read_text()
    write("mine/b/star.json", thirds)
    graph = load(write("mine/a/star.json", thirds.replace("0.6666666666666666", "0.66666666667")))
    two = {"partition": {"s": ["a", "b"]}, "objective": 1.33333333334, "bound": 1.33333333334}
    runs = [two | {"name": f"{folder}/star.json"} for folder in "ab"]
    audit = audit_of(*runs, proof=PROOF | two, graph=graph)
    assert (audit.confirmed, audit.unconfirmed, audit.refused) == (1, ["M1 on b/star.json"], [])


def test_a_certificate_confirms_no_run_on_a_file_that_the_stand_alone_checker_refuses():
    write("mine/star.json", to_json(STAR).replace("{", '{"edges": [["a", "b"]], ', 1))
    audit = audit_of(BEST, proof=PROOF)
    assert (audit.valid, audit.confirmed, audit.certificates, len(audit.objections)) == (1, 0, 0, 1)


def test_runs_in_a_subfolder_are_not_passed_over_in_silence(caplog):
    audit_of(BEST)
    assert not caplog.text
    store([made_run()], "theirs/earlier")
    audit_of(BEST)
    assert "earlier" in caplog.text
