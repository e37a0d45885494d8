"""Which commit of mpgsd-bench is running, so that a result can be cited. One version covers many commits."""

import contextlib
import importlib.metadata
import json
import os
import subprocess
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).resolve().parents[2]


class Revision(NamedTuple):
    """The commit that is running. Both fields are None where the package comes from no commit that is known."""

    commit: str | None = None
    edited: bool | None = None
    """Whether a file of the package differs from the commit."""


def this_revision() -> Revision:
    """Return the commit of this package, from git in a clone and from pip's record otherwise."""
    with contextlib.suppress(OSError, subprocess.SubprocessError, importlib.metadata.PackageNotFoundError):
        return _of_the_clone() if (_PACKAGE.parent / ".git").exists() else _of_the_install()
    return Revision()


def _of_the_clone() -> Revision:
    # In a git hook, the variables of git point to the repository that the hook belongs to.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    status = subprocess.run(
        ["git", "--no-optional-locks", "status", "--porcelain=v2", "--branch", "--untracked-files=normal", "--", "."],
        cwd=_PACKAGE,
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=True,
    )
    lines = status.stdout.decode(errors="replace").splitlines()
    commit = lines[0].removeprefix("# branch.oid ")
    if commit == "(initial)":
        return Revision()
    changes = [line for line in lines if not line.startswith("#") and "__pycache__" not in line]
    return Revision(commit, edited=bool(changes))


def _of_the_install() -> Revision:
    """pip records the commit of a package that it installs from a git address."""
    install = importlib.metadata.distribution("mpgsd-bench")
    if Path(str(install.locate_file(_PACKAGE.name))).resolve() != _PACKAGE:  # It is another copy that is running.
        return Revision()
    source = json.loads(install.read_text("direct_url.json") or "{}")
    return Revision(source.get("vcs_info", {}).get("commit_id"))
