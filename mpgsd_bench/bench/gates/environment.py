"""The Python environment of a side that has a `--setup`, so that what it installs reaches no other side."""

import site
import sys
import sysconfig
import venv
from importlib.util import find_spec
from pathlib import Path


def make_environment(folder: Path) -> Path:
    """Make a virtual environment in a folder, and return its Python.

    It sees the installed packages after its own, so a setup installs only what differs.
    """
    has_pip = find_spec("pip") is not None
    venv.create(folder, symlinks=sys.platform != "win32", with_pip=not has_pip)
    paths = sysconfig.get_paths("venv", vars={"base": str(folder), "platbase": str(folder)})
    python = Path(paths["scripts"], "python.exe" if sys.platform == "win32" else "python")
    installed = [place for place in sys.path if place in (*site.getsitepackages(), site.getusersitepackages())]
    # Python reads these files in the order of their names, so those of an editable install come first.
    Path(paths["purelib"], "~installed.pth").write_text(
        "".join(f"import site; site.addsitedir({place!a})\n" for place in installed)
    )
    if has_pip:  # The installed command `pip` would install into the environment that the user works in.
        for name in ("pip", "pip3", f"pip3.{sys.version_info.minor}"):
            _write_pip(python.with_name(name))
    return python


def _write_pip(path: Path) -> None:
    if sys.platform == "win32":
        Path(f"{path}.bat").write_text('@"%~dp0python.exe" -m pip %*\n')
    else:
        path.write_text('#!/bin/sh\nexec "${0%/*}/python" -m pip "$@"\n')
        path.chmod(0o755)
