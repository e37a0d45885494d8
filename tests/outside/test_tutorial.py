"""The commands and files of the tutorials, as a reader would type and save them.

There is no network and no time for whole tables. So the package is installed already, the generated instances take the
place of the published ones, and `run trees` and `make tables` get one small size.
"""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from tests.support import ROOT, rows

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("bash"), reason="the commands are for a POSIX shell"),
]

SCRIPTS = sysconfig.get_path("scripts")
BLOCK = re.compile(r"(?:as `(?P<file>[\w./]+)`:\n\n)?```(?P<language>\w+)\n(?P<text>.*?)```", re.DOTALL)
INSTALL = "python3 -m venv .venv\n. .venv/bin/activate\npip install .\n"


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"the tutorial needs {' and '.join(missing)}")


def type_in(commands):
    """Run a block of commands, and return what it printed. It must succeed, unless it says that it exits with 1."""
    path = os.pathsep.join([SCRIPTS, os.environ["PATH"]])
    done = subprocess.run(["bash", "-ec", commands], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    expected = 1 if "# exits with 1" in commands else 0
    assert done.returncode == expected, commands + done.stdout + done.stderr
    return done.stdout


def follow(name, *, instead=None):
    """Save a page's files and run its commands. Returns what each block of commands printed.

    `instead` has the commands to run in place of some blocks. A block of output must begin as the real output does.
    """
    instead = dict(instead or {})
    printed = []
    for block in BLOCK.finditer((ROOT / "docs" / name).read_text(encoding="utf-8")):
        text = block["text"]
        if block["file"]:
            Path(block["file"]).parent.mkdir(parents=True, exist_ok=True)
            Path(block["file"]).write_text(text, encoding="utf-8")
        elif block["language"] == "sh":
            printed.append(type_in(instead.pop(text, text)))
        else:
            assert block["language"] == "text", f"a reader can't tell what to do with {text}"
            assert re.split("[:\n]", text)[0] in printed[-1]
    assert not instead, "the page no longer has these blocks"
    return printed


def test_run_trees_goes_on_from_its_first_row_and_ends_with_a_latex_table():
    whole_table = "mpgsd-bench run trees\n"
    two_rows = "mpgsd-bench run trees --size 5x15 --size 2x6 --count 2\n"
    follow("first-table.md", instead={INSTALL: "", whole_table: two_rows})
    stored = rows()
    assert {row["status"] for row in stored} == {"optimal"}
    assert {row["method"] for row in stored} == {"GEN", "TRE-P", "GEN-P", "EXACT"}
    assert [row["size"] for row in stored] == 4 * 40 * ["5x15"] + 4 * 2 * ["2x6"]
    table = Path("table1.tex").read_text(encoding="utf-8")
    assert r"\toprule" in table
    assert "CPLEX" in table


@needs("make")
def test_make_tables_prints_a_sample_and_the_shipped_tables_and_writes_a_report(monkeypatch):
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, name)
    Path("results").mkdir()
    Path("results/reference").symlink_to(ROOT / "results" / "reference")
    Path(".venv").mkdir()
    Path(".venv/bin").symlink_to(SCRIPTS)
    Path(".venv/installed-free").touch()
    for name in ("MAKEFLAGS", "CONSTRAINTS", "PROFILE"):  # The make that started the tests may have set them.
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("OPTIONS", "--size 2x6")

    [printed] = follow("both-tables.md")

    assert [row["status"] for row in rows()] == 3 * (4 + 3) * ["optimal"]
    tables = re.findall(r"Table (\d)\. .*: (\w+) set", printed)
    assert tables == [("1", "generated"), ("2", "generated"), ("1", "published"), ("2", "published")]
    assert "<img" in Path("results/report-quick.html").read_text(encoding="utf-8")


@needs("git", "perl")
def test_the_gate_passes_and_then_fails_on_the_larger_model(monkeypatch):
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    for role in ("AUTHOR", "COMMITTER"):
        monkeypatch.setenv(f"GIT_{role}_NAME", "reader")
        monkeypatch.setenv(f"GIT_{role}_EMAIL", "reader@example.org")
    _, passed, failed = follow("first-gate.md")
    assert passed.startswith("**PASS")
    assert failed.startswith("**FAIL")
    assert "more work" in failed


def test_the_study_ends_with_certified_optima_and_a_document():
    shutil.copytree(ROOT / "examples", "examples")
    compiling = "pdflatex -interaction=nonstopmode -halt-on-error paper.tex\n"
    follow("study.md", instead={} if shutil.which("pdflatex") else {compiling: ""})
    optimal = [row for row in rows("study") if row["status"] == "optimal"]
    assert (len(rows("study")), len(optimal), len(list(Path("study/certificates").iterdir()))) == (36, 24, 12)
    assert Path("paper.pdf").exists() or not shutil.which("pdflatex")
    [again] = rows("again")
    assert [row["work"] for row in optimal if (row["digest"], row["method"]) == (again["digest"], "Flow")] == [
        again["work"]
    ]
