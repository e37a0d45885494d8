"""The gates in a group's own repository, with only the installed command and git."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import ROOT, cli, installed, refusal, write

WORKLOAD = "general --set generated --size 2x10 --count 3 --solver cplex --method model.py:Flow".split()  # noqa: SIM905


def git(*words):
    names = ["-c", "user.name=a", "-c", "user.email=a@example.org"]
    return subprocess.run(["git", *names, *words], check=True, capture_output=True, text=True).stdout.strip()


def commit(subject):
    git("add", ".")
    git("commit", "--allow-empty", "-m", subject)
    return git("log", "-1", "--format=%h")


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    write(name, text.replace(old, new))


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
    files = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    printed = installed("check", *WORKLOAD, "--seed", 0, "--against", "HEAD", code=1).stdout
    assert "planted" in printed.splitlines()[2] and "Build" in printed
    assert files == {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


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


def test_history_names_the_commit_that_rose_and_goes_on_past_one_that_does_not_run():
    edit("model.py", "class Flow:", "class Flow")
    broken = commit("Break it")
    edit("model.py", "class Flow", "class Flow:")
    edit("model.py", "add_constraints(rows)", "add_constraints(rows + [x[pair] <= 1 for pair in pairs * 9])")
    larger = commit("Add $rows$ | many")
    printed = installed("history", *WORKLOAD, "--seed", 0, "--plot", "a.svg", "--json", "a.json").stdout
    assert larger in printed.splitlines()[0] and "more rows" in printed and f"{broken} does not run" in printed
    assert "<svg" in Path("a.svg").read_text()
    assert {entry["extra"] for entry in json.loads(Path("a.json").read_text())} == {"First", "Add $rows$ | many"}
