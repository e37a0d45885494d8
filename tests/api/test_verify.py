"""`verify` on one file: when it confirms optimality, and that the stand-alone checker says the same."""

import json
import lzma
import random
from fractions import Fraction
from pathlib import Path

import pytest
from click.testing import CliRunner

import mpgsd_bench
from mpgsd_bench import Graph, InputError, InvalidPartition
from mpgsd_bench.bench.instances.best_known import Known, best_known
from mpgsd_bench.cli import main
from mpgsd_bench.formats.graphs.json_format import to_json
from mpgsd_bench.methods import certificate as making
from mpgsd_bench.problem import check_certificate
from mpgsd_bench.problem.certificates import NoProof
from tests.support import CASES, SHAPES, cli, exhaustive_optimum, installed, random_graph, refusal, save, write

FILES = CASES / "certificates"
THIRDS = FILES / "thirds.json"
SERVES_NONE = FILES / "serves-none.proof.json"
FOREST = [{"forest": True}]
SMALL = Graph({"s": 10}, {"a": 6, "b": 9, "c": 3}, [("s", "a"), ("s", "b"), ("a", "c")])


def solution(document, path="solution.json"):
    return write(path, json.dumps(document))


def verdicts(graph, certificate):
    """Whether the stand-alone checker, and `verify`, say optimal."""
    ours = CliRunner().invoke(
        main, ["verify", str(graph), str(certificate), "--require-optimal"], catch_exceptions=False
    )
    return check_certificate.main(str(graph), str(certificate)) == 0, ours.exit_code == 0


class Raw(str):
    """Stands in the JSON as it is, without quotes."""


def spelt(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key.strip("+")}": {spelt(own)}' for key, own in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(spelt, value)) + "]"
    return value if isinstance(value, Raw) else json.dumps(value)


def respell(document, rng):
    """Changes one thing, which may or may not leave the graph as it was. A key with a + is written twice."""
    node = rng.choice(document["supplyVertices"] + document["demandVertices"])
    edges = rng.choice([entry for entry in document["adjacencies"] if entry["targets"]])
    number = node["value"]

    def other_id(own):
        same = [str(own), Raw(f"{own}.0"), Raw(f"{own}e0"), Raw(f"{own}0e-1")]
        return rng.choice(
            [*same, *same, f"{own}.0", f" {own}", Raw(f"{own}.5"), Raw("1e30"), 99, "", None, True, [own]]
        )

    same_values = [str(number), Raw(f"{number}.0"), Raw(f"{number}0e-1")]
    close_values = [Raw(f"{number}.0000000000000001"), Raw(f"{max(number - 1, 0)}.9999999999999999")]
    odd_values = [f"{number},0", f"{number}/1", f"0_{number}", f" {number}", -1, 10**13, True, None, Raw("NaN")]
    place, key, value = rng.choice(
        [
            (node, "id", other_id(node["id"])),
            (edges, "source", other_id(edges["source"])),
            (edges["targets"], 0, other_id(edges["targets"][0])),
            (edges, "targets", rng.choice([edges["targets"] * 2, [*edges["targets"], edges["source"]], "12", {}])),
            (node, "value", rng.choice(same_values + close_values)),
            (node, "value", rng.choice(odd_values)),
            (rng.choice([document, node, edges]), rng.choice(["name", "priority", "cost", "edges", "target"]), 1),
            rng.choice([(edges, "targets+", []), (node, "value+", 0), (document, "adjacencies+", [])]),
            (document, "demandVertices", [*document["demandVertices"], {"id": str(node["id"]), "value": 0}]),
        ]
    )
    place[key] = value


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_the_checker_and_verify_agree_on_any_spelling_and_neither_takes_a_false_proof(seed):
    rng = random.Random(seed)
    graph = random_graph(seed, SHAPES[seed % len(SHAPES)])
    optimum = exhaustive_optimum(graph)
    true_proof = solution(mpgsd_bench.solve(graph, certify=True).certificate)
    assert verdicts(save(graph), true_proof) == (True, True)
    for _ in range(12):
        document = json.loads(to_json(graph))
        respell(document, rng)
        path = Path("respelt.json")
        path.write_text(spelt(document), encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        alone, ours = verdicts(path, true_proof)
        assert alone == ours, spelt(document)
        if optimum > 20:  # No change of one node's value takes that much away.
            assert verdicts(path, SERVES_NONE) == (False, False), spelt(document)


@pytest.mark.parametrize("name", ["float-ids.json", "repeated-key.json"])
def test_edges_are_never_dropped_in_silence(name):
    assert verdicts(FILES / name, SERVES_NONE) == (False, False)


def test_ids_that_are_written_as_floats_are_understood():
    proof = solution({"partition": {"1": [2.0, "3"]}, "objective": 10, "bound": 10, "proof": FOREST})
    assert verdicts(FILES / "float-ids.json", proof) == (True, True)


def test_a_graph_that_only_we_can_read_is_valid_and_not_confirmed():
    path = write("graph.json", json.dumps(json.loads(to_json(SMALL)) | {"edges": [["s", "c"]]}))
    proof = solution({"partition": {"s": ["b"]}, "objective": 9, "bound": 9, "proof": FOREST})
    assert "'edges'" in cli("verify", path, proof).stdout
    assert verdicts(path, proof) == (False, False)
    claims = json.loads(proof.read_text()), {"partition": {}}
    lines = write("both.jsonl", "\n".join(json.dumps(claim | {"digest": SMALL.digest}) for claim in claims))
    cli("verify", path, lines, "--require-optimal", code=1)
    cli("verify", path, solution({"s": ["b"]}), "--supply", "s=9", "--require-optimal")


def test_a_certificate_holds_of_a_graph_in_any_format_and_of_no_variant():
    write("net/nodes.csv", "id,supply,demand,priority\ns,3,,\na,,2,1\nb,,2,9")
    write("net/edges.csv", "from,to\ns,a\ns,b")
    proof = solution({"partition": {"s": ["a"]}, "objective": 2, "bound": 2, "proof": FOREST})
    cli("verify", "net/nodes.csv", proof, "--require-optimal")
    assert "paper's problem" in refusal("verify", "net", proof, "--priorities")


@pytest.mark.parametrize(
    ("claim", "code"),
    [
        ({"objective": 0.30000000000000004, "bound": 0.29999999999999993}, 0),
        ({"objective": 0.31}, 1),
        ({"bound": 0.29}, 1),
        ({"objective": 0.3, "bound": 0.2, "proof": FOREST}, 1),
    ],
)
def test_a_claimed_figure_may_be_off_by_the_noise_of_a_float_and_no_more(claim, code):
    path = save(Graph({"s": 0.3}, {"a": 0.1, "b": 0.2}, ["sa", "sb"]))
    cli("verify", path, solution({"partition": {"s": ["a", "b"]}} | claim), code=code)


def test_a_whole_objective_must_be_exact_however_large():
    demand = dict.fromkeys(range(20), 10**12)
    graph = Graph({f"s{node}": 10**12 for node in demand}, demand, [(f"s{node}", node) for node in demand])
    claim = {"partition": {f"s{node}": [node] for node in demand}, "objective": 20 * 10**12 + 1}
    cli("verify", save(graph), solution(claim), code=1)


def test_the_lowest_bound_of_several_certificates_counts():
    claim = {"digest": SMALL.digest, "partition": {"s": ["b"]}, "objective": 9, "proof": FOREST}
    lines = "\n".join(json.dumps(claim | {"bound": bound}) for bound in (10, 9))
    cli("verify", save(SMALL), write("proofs.jsonl", lines), "--require-optimal")


@pytest.mark.parametrize("bound", [10, 10.5, 11])
def test_a_certificate_must_prove_its_own_objective_even_if_the_supply_is_full(bound):
    path = save(Graph({"s": 10}, {"a": 10}, [("s", "a")]))
    proof = solution({"partition": {"s": ["a"]}, "objective": 10, "bound": bound, "proof": FOREST})
    assert verdicts(path, proof) == (bound == 10, bound == 10)


@pytest.mark.slow
def test_a_misspelt_proof_is_named_and_confirms_nothing():
    files = FILES / "small.json", FILES / "misspelt.proof.json"
    assert "the key Proof" in installed("verify", *files).stderr
    assert "Valid" in installed("verify", *files, "--require-optimal", code=1).stdout


@pytest.mark.slow
def test_what_solve_prints_has_no_unknown_key():
    printed = write("solved.json", cli("solve", save(SMALL), "--json").stdout)
    assert installed("verify", "graph.json", printed).stderr == ""


@pytest.mark.slow
def test_solve_tells_of_a_file_that_the_stand_alone_checker_would_refuse():
    path = write("graph.json", json.dumps(json.loads(to_json(SMALL)) | {"edges": []}))
    assert "stand-alone checker refuses" in cli("solve", path, "--certificate", "proof.json").stderr


@pytest.mark.slow
def test_a_rounded_copy_gets_no_certificate_and_its_answer_stays_valid():
    assert "rounded" in cli("solve", THIRDS, "--certificate", "proof.json", code=1).stderr
    assert not Path("proof.json").exists()
    cli("verify", THIRDS, write("solved.json", cli("solve", THIRDS, "--json").stdout))


def test_the_written_values_decide_what_is_optimal():
    everything = {"s": ["a", "b", "c"]}
    cli("verify", THIRDS, solution(everything), "--require-optimal")
    assert mpgsd_bench.verify(mpgsd_bench.load(THIRDS), everything) == 1.9999999999999998
    solved = solution({"partition": {"s": ["a", "b"]}, "objective": 1.33333333334, "status": "optimal"})
    cli("verify", THIRDS, solved)
    cli("verify", THIRDS, solved, "--require-optimal", code=1)
    of_the_copy = {"partition": {"s": ["a", "b"]}, "objective": 1.33333333334, "bound": 1.33333333334, "proof": FOREST}
    assert verdicts(THIRDS, solution(of_the_copy)) == (False, False)
    cli("verify", THIRDS, "solution.json", code=1)


def test_what_fits_only_once_it_is_rounded_is_valid_and_never_optimal():
    graph = Graph({"s": 0.3}, {"a": 0.1 + 0.2}, [("s", "a")])
    assert mpgsd_bench.verify(graph, {"s": ["a"]}) == 0.3
    assert mpgsd_bench.solve(graph, certify=True).certificate is None
    path = write("noisy.json", to_json(graph).replace('"a", "value": 0.3', '"a", "value": 0.30000000000000004'))
    assert "rounded" in cli("verify", path, solution({"s": ["a"]})).stdout
    cli("verify", path, "solution.json", "--require-optimal", code=1)
    cli("verify", path, solution({"partition": {"s": ["a"]}, "objective": 0.2}), code=1)


def test_a_certificate_is_invalid_if_it_holds_only_of_the_rounded_copy():
    path = write(
        "dust.json", to_json(Graph({"s": 9}, {"a": 9}, ["sa"])).replace('9}], "adj', '9.0000000000000001}], "adj')
    )
    cli("verify", path, solution({"partition": {"s": ["a"]}, "objective": 9, "bound": 9, "proof": FOREST}), code=1)


def test_values_with_many_digits_get_a_certificate_that_holds_as_they_are_written():
    path = write("roomy.json", THIRDS.read_text().replace('"value":2', '"value":1.5').replace("66}]", "61}]"))
    graph = mpgsd_bench.load(path)
    proof = solution(making.certificate(graph, {"s": ["a", "b"]}, 60))
    assert verdicts(path, proof) == (True, True)
    with pytest.raises(NoProof):
        making.certificate(graph, {"s": ["a", "c"]}, 60)


@pytest.mark.parametrize(
    ("tables", "options"),
    [
        ({"nodes": "id,supply,demand\ns,2,\na,,2.0000000000000004"}, []),
        ({"nodes": "id,supply,demand\ns,2,\na,,2.0000000000001"}, []),
        ({"nodes": "id,supply,demand\ns,2 MW,\na,,2000.0000000000004 kW"}, []),
        ({"nodes": "id,supply,demand\ns,1.9999999999999998 MW,\na,,2000 kW"}, []),
        ({"nodes": "id,supply\ns,2\na,", "loads": "node,demand\na,1\na,1.0000000000000002"}, []),
        ({"nodes": "id,supply,demand\ns,9,\na,,2.0000000000000004"}, ["--supply", "s=2"]),
        ({"nodes": "id,supply,demand\ns,9,\na,,2"}, ["--supply", "s=1.9999999999999998"]),
    ],
)
def test_digits_that_any_reader_drops_still_count(tables, options):
    for name, text in (tables | {"edges": "from,to\ns,a"}).items():
        write(f"net/{name}.csv", text)
    assert "rounded" in cli("verify", "net", solution({"s": ["a"]}), *options).stdout
    cli("verify", "net", "solution.json", "--require-optimal", *options, code=1)


def test_fractions_count_in_full_and_endless_decimals_are_refused():
    thirds = Graph({"s": 2}, dict.fromkeys("abc", Fraction(2, 3)), [("s", node) for node in "abc"])
    assert mpgsd_bench.verify(thirds, {"s": ["a", "b", "c"]}) == 2
    assert mpgsd_bench.solve(thirds, certify=True).certificate is None
    with pytest.raises(InputError, match="decimals"):
        mpgsd_bench.load(write("dust.json", THIRDS.read_text().replace('"value":2', '"value":1e-999999999')))


def test_line_limits_hold_of_the_written_values_too():
    demand = dict.fromkeys("abc", 0.6666666666666666)
    graph = Graph({"s": 2}, demand, ["sa", "ab", "bc"], limit={("a", "b"): 1.3})
    assert mpgsd_bench.verify(graph, {"s": ["a", "b", "c"]}) == 1.9999999999999998
    with pytest.raises(InvalidPartition, match="limit"):
        mpgsd_bench.verify(graph, {"s": ["a", "b", "c"]}, line_limits=True)


@pytest.mark.parametrize("capacities", [(9, 5), (20, 20), (9, 20), (20, 5)])
def test_a_part_whose_supplies_are_full_or_whose_demand_is_served_needs_no_search(capacities, monkeypatch):
    monkeypatch.delattr(making, "_proof")
    triangles = ["sa", "ab", "bs", "tc", "cd", "dt"]
    graph = Graph(dict(zip("st", capacities, strict=True)), {"a": 9, "b": 4, "c": 5, "d": 2}, triangles)
    made = mpgsd_bench.solve(graph, certify=True).certificate
    assert made["bound"] == exhaustive_optimum(graph) and verdicts(save(graph), solution(made)) == (True, True)


@pytest.mark.slow
def test_a_tree_with_long_values_is_told_the_true_cause():
    assert "tables" in cli("solve", FILES / "tree-in-kw.json", "--certificate", "proof.json", code=1).stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", ["runs.jsonl.xz", "certificates.jsonl.xz"])
def test_an_archive_that_expands_without_end_is_refused(name):
    write("theirs/runs.jsonl", cli("solve", save(SMALL), "--json").stdout)
    Path("theirs", name).write_bytes(lzma.compress(b"\n" * 2**20) * 600)
    assert "limit" in refusal("verify", "graph.json", f"theirs/{name}")
    assert "limit" in refusal("verify", "--results", "theirs")


def verified_beside(known, claim, monkeypatch, *options, code=0):
    """Two of the demands fit, and the bound that `verify` works out itself is 10."""
    graph = Graph({"s": 10}, {"a": 4, "b": 5, "c": 7}, [("s", "a"), ("s", "b"), ("s", "c")])
    monkeypatch.setitem(best_known(), graph.digest, known)
    return cli("verify", save(graph), write("claim.json", json.dumps(claim)), *options, code=code).stdout


@pytest.mark.parametrize(
    ("known", "words"),
    [
        (Known(9, 9, True), "It equals the best known value of 9. The shipped bound is 9, and has a certificate"),
        (Known(7, 10), "new record: it beats the best known value of 7. The shipped bound is 10, and rests on"),
        (Known(7, 8), "refutes the shipped bound of 8"),
        (Known(10, 10), "It is below"),
    ],
)
def test_the_shipped_value_and_bound_are_told_and_confirm_nothing(known, words, monkeypatch):
    assert words in verified_beside(known, {"s": ["a", "b"]}, monkeypatch, "--require-optimal", code=1)


@pytest.mark.parametrize("claim", [{"status": "optimal"}, {"bound": 8}])
def test_the_shipped_value_refutes_a_claim(claim, monkeypatch):
    said = verified_beside(Known(9, 9), {"partition": {"s": ["c"]}} | claim, monkeypatch, code=1)
    assert "the best known partition serves 9" in said
