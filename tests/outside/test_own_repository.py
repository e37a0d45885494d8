"""The gates in a group's own repository, with only the installed command and git."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.bench.gates.repositories import commit, edit, every_file, git
from tests.support import ROOT, cli, eventually, installed, refusal, start, survivors, write

WORKLOAD = "general --set generated --size 2x10 --count 3 --solver cplex --method model.py:Flow".split()  # noqa: SIM905


@pytest.fixture(autouse=True)
def repository(offline_in_an_empty_folder, monkeypatch, tmp_path):
    monkeypatch.chdir(shutil.copytree(ROOT / "benchmarks" / "gated", tmp_path / "our group"))
    git("init")
    commit("First")


def test_a_baseline_keeps_its_workload_passes_another_order_and_fails_a_wrong_model():
    installed("check", *WORKLOAD, "--method", "search.py:restarts", "--update")
    edit("model.py", "add_constraints(rows)", "add_constraints(rows[::-1])")
    printed = installed("check", "--fail-above", 1, "--json", "../out.json", GITHUB_STEP_SUMMARY="../summary").stdout
    assert printed.startswith("**PASS") and "same model" in printed and printed in Path("../summary").read_text()
    entries = json.loads(Path("../out.json").read_text())
    assert len({entry["name"] for entry in entries}) == len(entries) == 5
    assert all(entry["value"] >= 0 and entry["unit"] for entry in entries)
    edit("model.py", "<= capacity", "<= capacity - 1")
    lines = installed("check", *WORKLOAD, code=1).stdout.splitlines()
    assert "Flow" in lines[2] and "planted" in lines[2] and "restarts" in lines[3] and "24 solves" in lines[3]


def test_an_option_changes_only_what_it_names_and_the_json_follows_the_demand_not_served():
    cli("check", *WORKLOAD[:-1], "search.py:restarts", "--seed", 0, "--update")
    assert "Wrote 2 solves" in cli("check", "--count", 2, "--update", "--json", "before.json").stdout
    write("search.py", "def restarts(graph, seed):\n    return {}\n")
    printed = cli("check", "--time-limit", 30, "--json", "after.json", code=1)
    assert "search.py:restarts" in printed.stderr and "objective worse" in printed.stdout
    [before], [after] = (json.loads(Path(f"{name}.json").read_text()) for name in ("before", "after"))
    assert after["value"] > before["value"] and after["extra"].startswith(f"{before['value']:g} before")


def test_a_commit_brings_its_own_helpers_and_the_working_tree_is_left_alone(monkeypatch):
    Path("src").mkdir()
    git("mv", "network.py", "src")
    commit("Move the helper")
    monkeypatch.setenv("PYTHONPATH", str(Path("src").resolve()))
    edit("src/network.py", "if node in cost]", "if node in cost][1:]")
    files = every_file()
    printed = installed("check", *WORKLOAD, "--seed", 0, "--against", "HEAD", code=1).stdout
    assert "planted" in printed.splitlines()[2] and "Build" in printed
    assert files == every_file()


def test_what_git_cannot_give_is_refused_with_the_cure(monkeypatch):
    assert "git fetch" in refusal("check", *WORKLOAD, "--against", "nowhere")
    assert "--method FILE.py" in refusal("check", "--method", "GEN", "--against", "HEAD")
    shutil.copy("search.py", "fresh.py")
    new = *WORKLOAD[:-1], "fresh.py:restarts", "--against", "HEAD"
    assert "there is no fresh.py" in cli("check", *new, code=2).stderr
    commit("Second")
    git("clone", "--depth", "1", Path.cwd().as_uri(), "../shallow")
    monkeypatch.chdir("../shallow")
    assert "fetch-depth: 0" in refusal("check", *WORKLOAD, "--against", "HEAD~1")
    assert "fetch-depth: 0" in refusal("history", *WORKLOAD)


def test_history_names_the_commit_that_rose_follows_a_move_and_goes_past_one_that_does_not_run():
    edit("model.py", "class Flow:", "class Flow")
    broken = commit("Break it")
    edit("model.py", "class Flow", "class Flow:")
    edit("model.py", "add_constraints(rows)", "add_constraints(rows + [x[pair] <= 1 for pair in pairs * 9])")
    git("mv", "model.py", "moved.py")
    larger = commit("Add $rows$ | many")
    printed = installed(
        "history", *WORKLOAD[:-1], "moved.py:Flow", "--seed", 0, "--plot", "a.svg", "--json", "a.json"
    ).stdout
    assert larger in printed.splitlines()[0] and "more rows" in printed and f"{broken} does not run" in printed
    assert "<svg" in Path("a.svg").read_text()
    assert {entry["extra"] for entry in json.loads(Path("a.json").read_text())} == {"First", "Add $rows$ | many"}


ANY_TIME = "--fail-above", 1000
"""For a gate that is to pass on a busy machine."""
SMALL = "general --set generated --size 2x6 --count 2 --seed 0".split()  # noqa: SIM905


def test_methods_that_are_new_moved_or_dropped_are_named_and_the_others_judged():
    write("gone.py", "def nothing(graph):\n    return {}")
    cli("check", *SMALL, "--method", "search.py:restarts", "--method", "gone.py:nothing", "--update")
    commit()
    Path("search.py").rename("moved.py")
    write("gone.py", "def fresh(graph):\n    return {}")
    git("add", ".")
    edit("results/baseline.json", '"search.py:restarts", "gone.py:nothing"', '"moved.py:restarts", "gone.py:fresh"')
    printed = cli("check", "--against", "HEAD", *ANY_TIME)
    headline, _, dropped, new, moved, used, unused, *_ = printed.stdout.splitlines()
    assert "16 solves" in printed.stderr.splitlines()[0] and "PASS" in headline and "1 cell" in headline
    assert "gone.py:nothing" in dropped and "gone.py:fresh" in new and "search.py:restarts" in moved
    assert "moved.py" in used and "gone.py" not in used and "gone.py" in unused


def test_a_built_file_is_refused_and_a_stored_setup_builds_each_commit_in_its_own_way():
    write(".gitignore", "built.py")
    write("built.py", "TRIES = 60")
    edit("search.py", "TRIES = 60", "from built import TRIES")
    commit()
    workload = *SMALL, "--method", "search.py:restarts"
    line = cli("check", *workload, "--against", "HEAD", code=2).stderr.splitlines()[-1]
    assert "built.py" in line and "--setup" in line
    Path("built.py").unlink()
    cli("check", *workload, "--update", "--setup", "echo TRIES = 60 > built.py")
    commit()
    assert not Path("built.py").exists()
    edit("results/baseline.json", "echo TRIES = 60 > built.py", "")
    edit("search.py", "from built import TRIES", "TRIES = 0")
    _, _, cause, setup, *_ = cli("check", "--against", "HEAD", code=1).stdout.splitlines()
    assert "a solve failed" in cause and "echo TRIES" in setup


def test_a_stale_file_that_the_code_makes_for_itself_is_not_taken_from_the_working_tree():
    write(".gitignore", "tries")
    write("tries", "60")
    caching = "import os\nif not os.path.exists('tries'):\n    open('tries', 'w').write('60')\n"
    edit("search.py", "TRIES = 60", f"{caching}TRIES = int(open('tries').read())")
    commit()
    edit("search.py", "'60'", "'0'")
    printed = cli("check", *SMALL, "--method", "search.py:restarts", "--against", "HEAD", code=1).stdout
    assert "a solve failed" in printed.splitlines()[2]


def test_a_cache_that_the_solves_fill_does_not_spare_the_timed_round_its_work(tmp_path):
    log = tmp_path / "computed"
    caching = f"""if not os.path.exists(graph.digest):
        open(graph.digest, "w").close()
        print(file=open({str(log)!r}, "a"))
    rng ="""
    edit("search.py", "import random", "import os, random")
    edit("search.py", "rng =", caching)
    commit()
    printed = cli("check", *SMALL, "--method", "search.py:restarts", "--against", "HEAD", *ANY_TIME)
    assert log.read_text().count("\n") == 8 and "8 solves" in printed.stderr


def test_a_method_from_outside_the_repository_is_refused():
    shutil.copy("search.py", "../outside.py")
    line = cli("check", *SMALL, "--method", "../outside.py:restarts", "--against", "HEAD", code=2).stderr
    assert "commits can't differ" in line


def test_a_method_that_ignores_its_seed_is_said_not_to_repeat():
    write("dice.py", Path("search.py").read_text().replace("Random(seed)", "Random()").replace("= 60", "= 1"))
    workload = "general", "--set", "generated", "--size", "5x50", "--count", 2, "--seed", 0
    cli("check", *workload, "--method", "dice.py:restarts", "--update")
    document = json.loads(Path("results/baseline.json").read_text())
    document["runs"] = [run | {"objective": 1} for run in document["runs"]]  # so that no luck can make it fail
    write("results/baseline.json", json.dumps(document))
    assert "Not repeatable: restarts" in cli("check").stdout


def test_in_a_clone_the_gates_run_the_package_that_was_started_and_that_of_the_commit():
    def started_here(*options):
        command = [sys.executable, "-m", "mpgsd_bench", "check", *options]
        ended = subprocess.run(command, capture_output=True, text=True)
        assert ended.returncode == 1 and "more variables" in ended.stdout, ended.stderr
        return ended.stdout

    cli("check", "trees", *SMALL[1:], "--method", "TRE-P", "--solver", "highs", "--update")
    shutil.copytree(ROOT / "mpgsd_bench", "mpgsd_bench", ignore=shutil.ignore_patterns("__pycache__"))
    commit()
    edit("mpgsd_bench/methods/catalogue.py", "write=tree_model", "write=flow_model")
    assert "our group/mpgsd" in started_here()
    started_here("--against", "HEAD")
    assert "more variables" in cli("check", "--against", "HEAD", code=1).stdout  # with the installed package


def test_a_gate_that_is_killed_leaves_no_process_and_no_copy(monkeypatch, tmp_path):
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    hang = f"import subprocess\n    open({str(tmp_path / 'solving')!r}, 'w')\n    subprocess.run(['sleep', '600'])"
    edit("search.py", "rng = random.Random(seed)", hang)
    with start("check", *SMALL, "--method", "search.py:restarts", "--against", "HEAD") as gate:
        eventually((tmp_path / "solving").exists)
        assert any(temporary.iterdir())
        gate.kill()
    eventually(lambda: not survivors() and not any(temporary.iterdir()), seconds=30)
