"""Finding the user's own code that a module imports, without running any of it."""

import ast
import importlib.util
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from importlib.machinery import FrozenImporter, ModuleSpec, PathFinder
from pathlib import Path

_IMPORTERS = ("import_module", "__import__")


@cache
def _library_folders() -> tuple[Path, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    return tuple(Path(folder).resolve() for folder in (*folders, *site.getsitepackages(), site.getusersitepackages()))


def is_library(path: str | Path) -> bool:
    """Python's own modules, installed packages and this one are not a user's code."""
    path = Path(path).resolve()
    ours = Path(__file__).resolve().parents[2]
    return any(path.is_relative_to(folder) for folder in (ours, *_library_folders())) or "site-packages" in path.parts


def _find(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """Where `import name` would look for a top-level module, with `folders` at the head of the path."""
    if name in sys.builtin_module_names or FrozenImporter.find_spec(name):
        return None
    spec = PathFinder.find_spec(name, [*folders, *sys.path])
    if spec is None:  # an editable install may have a finder of its own
        finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
        spec = next(filter(None, (finder.find_spec(name, None) for finder in finders)), None)
    if spec and spec.origin is None:  # a folder without __init__.py, whose own list of places would look again
        places = [str(path) for folder in (*folders, *sys.path) if (path := Path(folder, name)).is_dir()]
        spec.submodule_search_locations = places
    return spec


def _below(name: str, folders: Sequence[str]) -> list[str]:
    """The folders of package `name`, which may lack an __init__.py at any level."""
    head, *rest = name.split(".")
    spec = _find(head, folders)
    places = [Path(folder, *rest) for folder in (spec.submodule_search_locations or () if spec else ())]
    return [str(place) for place in places if place.is_dir()]


def module_file(name: str, folders: Sequence[str]) -> Path | None:
    parent, _, last = name.rpartition(".")
    spec = PathFinder.find_spec(last, _below(parent, folders)) if parent else _find(name, folders)
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


def _imported(path: Path, package: str) -> Iterator[str]:
    """Every name that a file may import, inside functions too. A computed name may be anything near it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # importing it will say so, if it ever is imported
    for node in ast.walk(tree):
        try:
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Call) and getattr(node.func, "attr", getattr(node.func, "id", "")) in _IMPORTERS:
                given = node.args[0] if node.args else None
                if isinstance(given, ast.Constant) and isinstance(given.value, str):
                    yield importlib.util.resolve_name(given.value, package)
                else:
                    yield f"{package.partition('.')[0]}.**".lstrip(".")
        except ImportError:  # a relative import outside a package
            continue


def _expanded(name: str, folders: Sequence[str]) -> list[str]:
    """A name with its parents. `a.*` is the modules of a package, and `a.**` those of its packages too."""
    parent, _, last = name.rpartition(".")
    if last.startswith("*"):
        places = [Path(folder) for folder in (_below(parent, folders) if parent else folders[:1])]
        patterns = ["*.py", "*/*.py", "*/*/*.py"] if last == "**" else ["*.py"]
        parts = [
            path.relative_to(place).with_suffix("").parts
            for place in places
            for p in patterns
            for path in place.glob(p)
        ]
        inside = [
            ".".join(filter(None, (parent, *part))).removesuffix(".__init__")
            for part in parts
            if all(map(str.isidentifier, part))
        ]
        return [each for one in (parent, *inside) if one for each in _expanded(one, folders)]
    return [*(_expanded(parent, folders) if parent else ()), name]


def own_modules(start: dict[str, Path], also: Iterable[str], folders: Sequence[str]) -> dict[str, Path]:
    """The files of `start`, and of the user's modules that they or the modules `also` import, by module name.

    An installed package counts as the user's only if a module of `start` lies in it.
    """
    found = dict(start)
    homes = {name.partition(".")[0] for name in start}
    seen = set(start)
    waiting = list(start)
    wanted = [*also, *start]
    while waiting or wanted:
        if waiting:
            name = waiting.pop()
            package = name if found[name].stem == "__init__" else name.rpartition(".")[0]
            wanted += _imported(found[name], package) if found[name].suffix == ".py" else ()
            continue
        asked = wanted.pop()
        head = asked.partition(".")[0]
        if head not in homes and head != "**" and (top := module_file(head, folders)) and is_library(top):
            continue
        for name in set(_expanded(asked, folders)) - seen:
            seen.add(name)
            path = module_file(name, folders)
            if path and (name.partition(".")[0] in homes or not is_library(path)):
                found[name] = path
                waiting.append(name)
    return found
