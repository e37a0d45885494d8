"""Making git repositories in the current folder."""

import subprocess
from pathlib import Path

from tests.support import write


def git(*words):
    settings = ["-c", "user.name=a", "-c", "user.email=a@example.org", "-c", "protocol.file.allow=always"]
    return subprocess.run(["git", *settings, *words], check=True, capture_output=True, text=True).stdout.strip()


def commit(subject="Change", folder="."):
    git("-C", folder, "add", ".")
    git("-C", folder, "commit", "--allow-empty", "-m", subject)
    return git("-C", folder, "log", "-1", "--format=%h")


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    write(name, text.replace(old, new))


def every_file():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
