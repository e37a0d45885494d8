"""Finding the user's own code that a module imports, without running any of it.

A method's version is a digest of those files, and they travel with it to the workers. So it is better to find a file
too many than one too few.
"""

import ast
import contextlib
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
    """Return whether a file is Python's own, an installed package's or this package's, and so not a user's code."""
    path = Path(path).resolve()
    ours = Path(__file__).resolve().parents[2]
    return any(path.is_relative_to(folder) for folder in (ours, *_library_folders())) or "site-packages" in path.parts


def _find(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    """Find a top-level module as `import name` would, with `folders` at the head of the path."""
    if name in sys.builtin_module_names or FrozenImporter.find_spec(name):
        return None
    spec = PathFinder.find_spec(name, [*folders, *sys.path])
    if spec is None:  # an editable install may have a finder of its own
        finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
        spec = next(filter(None, (finder.find_spec(name, None) for finder in finders)), None)
    if spec and spec.origin is None:  # a folder without __init__.py, whose own list of places would look again
        places = [Path(folder, name) for folder in (*folders, *sys.path)]
        spec.submodule_search_locations = [str(place) for place in places if place.is_dir()]
    return spec


def _package_folders(name: str, folders: Sequence[str]) -> list[str]:
    """Return the folders of the package `name`, which may lack an __init__.py at any level."""
    head, *rest = name.split(".")
    spec = _find(head, folders)
    if spec is None:
        return []
    places = [Path(folder, *rest) for folder in spec.submodule_search_locations or ()]
    return [str(place) for place in places if place.is_dir()]


def module_file(name: str, folders: Sequence[str]) -> Path | None:
    """Return the file of a module, with `folders` at the head of the path, or None. Nothing is imported."""
    parent, _, last = name.rpartition(".")
    spec = PathFinder.find_spec(last, _package_folders(parent, folders)) if parent else _find(name, folders)
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


def _imported(path: Path, package: str) -> Iterator[str]:
    """Yield every name that a file of this package may import, inside functions too."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # importing it will say so, if it ever is imported
    for node in ast.walk(tree):
        with contextlib.suppress(ImportError):  # a relative import outside a package
            yield from _imported_by(node, package)


def _imported_by(node: ast.AST, package: str) -> list[str]:
    """Return the names that one statement or call imports. A computed name may be anything near the file: `**`."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        return [f"{module}.{alias.name}" for alias in node.names]
    if not isinstance(node, ast.Call):
        return []
    function_name = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
    if function_name not in _IMPORTERS:
        return []
    given = node.args[0] if node.args else None
    if isinstance(given, ast.Constant) and isinstance(given.value, str):
        return [importlib.util.resolve_name(given.value, package)]
    top_package = _top(package)
    return [f"{top_package}.**" if top_package else "**"]


def _top(name: str) -> str:
    return name.partition(".")[0]


def _expanded(name: str, folders: Sequence[str]) -> list[str]:
    """Return a name with its parents. `a.*` stands for a package's modules, and `a.**` for its packages' too."""
    parent, _, last = name.rpartition(".")
    names = _expanded(parent, folders) if parent else []
    if not last.startswith("*"):
        return [*names, name]
    patterns = ["*.py", "*/*.py", "*/*/*.py"] if last == "**" else ["*.py"]
    for module in _modules_inside(parent, patterns, folders):
        names += _expanded(module, folders)
    return names


def _modules_inside(package: str, patterns: Sequence[str], folders: Sequence[str]) -> Iterator[str]:
    """Yield the modules whose files match, in a package. If `package` is empty, look in the first of `folders`."""
    prefix = f"{package}." if package else ""
    for folder in _package_folders(package, folders) if package else folders[:1]:
        for pattern in patterns:
            for path in Path(folder).glob(pattern):
                parts = path.relative_to(folder).with_suffix("").parts
                if all(part.isidentifier() for part in parts):
                    yield (prefix + ".".join(parts)).removesuffix(".__init__")


def own_modules(start: dict[str, Path], also: Iterable[str], folders: Sequence[str]) -> dict[str, Path]:
    """Return the files of `start`, and of the user's modules that they or the modules `also` import, by module name.

    An installed package counts as the user's only if a module of `start` lies in it.
    """
    found = dict(start)
    own_packages = {_top(name) for name in start}
    seen = set(start)
    to_read = list(start)  # Modules that were found, and whose imports are not yet known.
    to_find = [*also, *start]  # Names that are imported, and not yet looked for.

    def is_in_a_library(name: str) -> bool:
        top = _top(name)
        if top in own_packages or top == "**":
            return False
        path = module_file(top, folders)
        return path is not None and is_library(path)

    while to_read or to_find:
        if to_read:
            name = to_read.pop()
            package = name if found[name].stem == "__init__" else name.rpartition(".")[0]
            if found[name].suffix == ".py":
                to_find += _imported(found[name], package)
            continue
        imported = to_find.pop()
        if is_in_a_library(imported):
            continue
        for name in set(_expanded(imported, folders)) - seen:
            seen.add(name)
            path = module_file(name, folders)
            if path and (_top(name) in own_packages or not is_library(path)):
                found[name] = path
                to_read.append(name)
    return found
