"""Which edition of CPLEX is at hand, and why a full licence that was offered is not in use."""

import contextlib
import importlib.metadata
import os
import re
import shlex
import sys
from functools import cache
from pathlib import Path

from mpgsd_bench.methods.mip.solvers.interface import silenced

COMMUNITY_LIMIT = 1000
_KEY = "CPLEX_STUDIO_KEY"
_CHECKER_FOLDER = "CPLEX_CPXCHECKLIC_BINDIR"
_STUDIO = "CPLEX_STUDIO_DIR"


def _checker_folder() -> Path | None:
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files("cplex") or ():
            if file.stem == "cpxchecklic" and (path := Path(file.locate()).resolve()).exists():
                return path.parent
    return None


def point_to_checker() -> None:
    """Tell CPLEX where its key's checker is. It looks on PATH, which lacks an environment that is not activated."""
    if os.environ.get(_KEY) and not os.environ.get(_CHECKER_FOLDER) and (folder := _checker_folder()):
        os.environ[_CHECKER_FOLDER] = str(folder)


@cache
def edition() -> tuple[str | None, int | None]:
    """Return CPLEX's version and the most variables or rows that it admits: None for any, and 0 if it is absent."""
    point_to_checker()
    try:
        import cplex
    except ImportError:
        return None, 0
    # The library is asked, not its package: an upgrade swaps the one and leaves the other's version.
    with silenced(), cplex.Cplex() as probe:  # it announces its licence check
        probe.set_results_stream(None)
        probe.set_error_stream(None)
        probe.variables.add(ub=[1] * (COMMUNITY_LIMIT + 1))
        try:
            probe.solve()
        except cplex.exceptions.CplexSolverError:
            return probe.get_version(), COMMUNITY_LIMIT
        return probe.get_version(), None


def upgrade_command(version: str = "<Studio version>", folder: str = "<Studio folder>") -> str:
    """Return the shell command that installs the package cplex in a Studio's version, and copies its library in."""
    on_windows = sys.platform == "win32"
    docplex = Path(sys.executable).with_name("docplex.exe" if on_windows else "docplex")
    docplex_path = str(docplex) if docplex.exists() else "docplex"
    if on_windows:
        # PowerShell 5 has no &&, and would not run a quoted path. cmd.exe knows no single quotes.
        python = "python" if " " in sys.executable else sys.executable
        upgrade = "docplex" if " " in docplex_path else docplex_path
        return f'{python} -m pip install "cplex=={version}.*"  and then  {upgrade} config --upgrade "{folder}"'
    python = shlex.quote(sys.executable)
    upgrade = shlex.quote(docplex_path)
    return f"{python} -m pip install 'cplex=={version}.*' && {upgrade} config --upgrade {shlex.quote(folder)}"


def _studios() -> list[tuple[str, str]]:
    """List the version and folder of each Studio that the environment names, newest first. 2211 is 22.1.1."""
    found = []
    for name, folder in os.environ.items():
        if folder and (match := re.fullmatch(_STUDIO + r"(\d\d)(10|\d)(\d?)", name)):
            major, minor, patch = match.groups()
            if major != "12" and minor == "10":  # only 12.10 has a minor number of two digits
                minor = "1"
                patch = "0"
            found.append(((int(major), int(minor), int(patch or 0)), folder))
    return [(".".join(map(str, version)), folder) for version, folder in sorted(found, reverse=True)]


def why_limited(installed: str | None) -> str | None:
    """Say why a CPLEX that is limited or absent does not use the licence that the environment offers, if any."""
    causes = []
    if os.environ.get(_KEY):
        folder = os.environ.get(_CHECKER_FOLDER)
        if installed is None:
            causes.append(f"{_KEY} is set, but the package cplex is not installed.")
        elif not folder or not any(Path(folder).glob("cpxchecklic*")):
            causes.append(
                f"{_KEY} is set, but its checker cpxchecklic is not in {folder or 'the package cplex'}. "
                f"Set {_CHECKER_FOLDER} to the folder that holds it."
            )
        else:
            causes.append(
                f"{_KEY} is set, but cpxchecklic in {folder} did not accept it. Check the key, that its "
                f"subscription covers CPLEX {installed}, and that this machine can reach IBM."
            )
    for version, folder in _studios()[:1]:
        if not installed:
            state = "is not installed"
        elif f"{installed}.".startswith(f"{version}."):
            state = "still has the Community Edition's library"
        else:
            state = f"has version {installed}"
        causes.append(
            f"CPLEX Studio {version} is in {folder}, but the package cplex {state}. "
            f"Run: {upgrade_command(version, folder)}"
        )
    return f"CPLEX is not using your licence. {' '.join(causes)}" if causes else None
