"""The cache of compiled kernels must notice a change anywhere in their package."""

import shutil
from pathlib import Path

from mpgsd_bench.methods.exact import forest
from mpgsd_bench.methods.exact.primal import rebuild
from mpgsd_bench.methods.exact.prover import branching
from mpgsd_bench.methods.heuristics import construction
from mpgsd_bench.methods.solving.compiling import cache_folder
from tests.support import ROOT

EXACT = ROOT / "mpgsd_bench" / "methods" / "exact"


def test_a_change_in_any_file_under_exact_gives_a_new_folder(tmp_path):
    package = shutil.copytree(EXACT, tmp_path / "exact", ignore=shutil.ignore_patterns("__pycache__"))
    folder_now = cache_folder.__wrapped__  # a process looks at the sources only once
    folders = [folder_now(package)]
    assert folders == [cache_folder(EXACT)]
    for name in ("forest.py", "primal/rebuild.py", "bounds/branching.py"):
        with open(package / name, "a") as source:
            source.write("# changed\n")
        folders.append(folder_now(package))
    assert len(set(folders)) == 4


def test_kernels_at_any_depth_are_kept_in_their_packages_folder():
    def folder_of(kernel):
        return Path(kernel._for_python.stats.cache_path).parent

    for kernel in (forest.solve_forest, rebuild._rebuild, branching.best_packing):
        assert folder_of(kernel) == Path(cache_folder(EXACT))
    assert folder_of(construction.correct) == Path(cache_folder(EXACT.parent / "heuristics"))
