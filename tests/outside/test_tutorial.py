"""The commands and files of docs/study.md, as a reader would type and save them."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from tests.support import ROOT, rows


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("bash"), reason="the commands are for a POSIX shell")
def test_the_study_ends_with_certified_optima_and_a_document():
    shutil.copytree(ROOT / "examples", "examples")
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    page = (ROOT / "docs" / "study.md").read_text(encoding="utf-8")
    for name, language, text in re.findall(r"(?s)(?:as `([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", page):
        if language != "sh":
            Path(name).write_text(text, encoding="utf-8")
        elif shutil.which(text.split()[0], path=path) or not text.startswith("pdflatex"):
            done = subprocess.run(
                ["bash", "-ec", text], env=os.environ | {"PATH": path}, capture_output=True, text=True
            )
            assert done.returncode == 0, text + done.stdout + done.stderr
    optimal = [row for row in rows("study") if row["status"] == "optimal"]
    assert (len(rows("study")), len(optimal), len(list(Path("study/certificates").iterdir()))) == (36, 24, 12)
    assert Path("paper.pdf").exists() or not shutil.which("pdflatex")
    [again] = rows("again")
    assert [row["work"] for row in optimal if (row["digest"], row["method"]) == (again["digest"], "Flow")] == [
        again["work"]
    ]
