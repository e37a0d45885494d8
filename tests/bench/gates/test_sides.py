"""Each side runs its own code, or the evidence says why not.

A short script stands for the solves, and prints what it finds. The working tree has `new` where HEAD has `old`.
"""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from mpgsd_bench.bench.gates.against import Lineup
from mpgsd_bench.bench.gates.lineage import follow_files
from mpgsd_bench.bench.gates.sides import Original
from mpgsd_bench.bench.gates.solving import Session, SolveCounter
from mpgsd_bench.bench.gates.workload import Workload
from mpgsd_bench.problem.errors import InputError
from tests.bench.gates.repositories import commit, edit, every_file, git
from tests.support import write

needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
LIBRARY = 'const char *word(void) { return "old"; }'
CALL = "import ctypes; word = ctypes.CDLL({!r}).word; word.restype = ctypes.c_char_p; print(word().decode())"
BUILD = "cc -shared -fPIC fast.c -o {}"


@pytest.fixture(autouse=True)
def repository(offline_in_an_empty_folder, monkeypatch, tmp_path):
    (tmp_path / "our lab").mkdir()
    monkeypatch.chdir(tmp_path / "our lab")
    git("init")
    write(".gitignore", "*.so\nbuild\n__pycache__/")


def changing(files):
    """Commit them, and then make each `old` in them `new`."""
    for name, text in files.items():
        write(name, text)
    commit()
    for name in (name for name, text in files.items() if "old" in text):
        edit(name, "old", "new")


def lineup_of(workload=Workload()):  # noqa: B008 (it is frozen)
    scratch = Path("../scratch").resolve()
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    original = Original(Session(scratch, SolveCounter(lambda line: None)))
    lineup = Lineup(original, [workload], Path("baseline.json"))
    return lineup, lineup.add(original.repository.commits("HEAD", 1)[0], "HEAD")


def tried(script, setup="", **workload):
    """What the old side and the new one print, and the evidence."""
    lineup, earlier = lineup_of(Workload(**workload))
    printed = []
    sides = earlier.timed_side.side, lineup.working.side
    if setup:
        for side in sides:
            side.set_up(setup)
    else:
        lineup.working.side.copy.link_ignored(Path.cwd())
    for side in sides:
        with side.recording():
            site = side.site
            variables = {**site.variables, "MPGSD_SOLVE": "as in a worker"}
            ended = subprocess.run([site.python, "-c", script], cwd=site.folder, env=variables, capture_output=True)
        printed.append(ended.stdout.decode().strip())
    return printed, earlier.evidence


def is_own(script, setup=""):
    printed, evidence = tried(script, setup)
    evidence.check()
    return printed == ["old", "new"]


def refused(script, setup="", **workload):
    with pytest.raises(InputError) as error:
        tried(script, setup, **workload)[1].check()
    return str(error.value)


def site_folder(monkeypatch, files):
    """It stands for site-packages."""
    folder = Path("../site").resolve()
    for name, text in files.items():
        write(folder / name, text)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder))


def install(monkeypatch, files):
    facts = {
        "lab-1.dist-info/METADATA": "Name: lab\nVersion: 1",
        "lab-1.dist-info/RECORD": "\n".join(f"{name},," for name in files),
        "lab-1.dist-info/direct_url.json": json.dumps({"url": Path.cwd().as_uri()}),
    }
    site_folder(monkeypatch, files | facts)


# What needs no option


def test_variables_lead_into_the_copy_also_through_a_link_and_within_a_list_or_an_option(monkeypatch):
    changing({"data/word": "old"})
    Path("../link").symlink_to(Path.cwd())
    monkeypatch.setenv("LINKED", str(Path.cwd().with_name("link") / "data"))
    monkeypatch.setenv("LIST", f"/nowhere:{Path.cwd()}/data")
    monkeypatch.setenv("OPTION", f"--data={Path.cwd()}/data")
    monkeypatch.setenv("BESIDE", f"{Path.cwd()}-2")
    for folder in ("environ['LINKED']", "environ['LIST'].split(':')[1]", "environ['OPTION'][7:]"):
        assert is_own(f"from os import environ; print(open({folder} + '/word').read())")
    assert tried("import os; print(os.environ['BESIDE'])")[0] == [f"{Path.cwd()}-2"] * 2


def test_an_editable_installs_own_finder_and_a_fixed_entry_of_the_path_lead_into_the_copy(monkeypatch):
    changing({"code/__init__.py": "", "code/knob.py": "WORD = 'old'", "profile.py": "raise SystemExit"})
    finder = f"""
import sys, importlib.util
class Finder:
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        if name == "lab":
            return importlib.util.spec_from_file_location(name, {str(Path("code/__init__.py").resolve())!r})
sys.meta_path.append(Finder)"""
    site_folder(monkeypatch, {"sitecustomize.py": finder})
    assert is_own("from lab import knob; print(knob.WORD)")
    assert is_own(f"import sys; sys.path.insert(0, {str(Path('code').resolve())!r}); import knob; print(knob.WORD)")


def test_a_plain_install_is_replaced_by_the_copy_and_one_with_a_built_file_is_refused(monkeypatch):
    changing({"python/lab/__init__.py": "WORD = 'old'"})
    install(monkeypatch, {"lab/__init__.py": "WORD = 'installed'"})
    assert is_own("import lab; print(lab.WORD)")
    install(monkeypatch, {"lab/__init__.py": "WORD = 'installed'", "lab/fast.so": ""})
    git("checkout", "python")  # so that nothing but the install itself gives it away
    line = refused("import lab")
    assert "lab/__init__.py" in line and "--setup 'pip install .'" in line


def test_a_submodule_is_at_each_sides_commit_even_if_it_has_been_removed():
    git("init", "../library")
    write("../library/knob.py", "WORD = 'old'")
    commit(folder="../library")
    git("submodule", "add", str(Path("../library").resolve()), "vendor")
    commit()
    edit("vendor/knob.py", "old", "new")
    commit(folder="vendor")
    printed, evidence = tried("from vendor import knob; print(knob.WORD)")
    assert printed == ["old", "new"] and evidence.changed_and_used == {Path("vendor/knob.py")}
    git("rm", "--force", "vendor")
    assert tried("from vendor import knob; print(knob.WORD)")[0] == ["old", ""]


def test_a_copy_is_a_repository_with_the_tags_and_a_git_hook_does_not_lead_back_to_the_original(monkeypatch):
    changing({"word": "old"})
    git("tag", "v1")
    commit()
    before = every_file()
    monkeypatch.setenv("GIT_DIR", str(Path(".git").resolve()))
    monkeypatch.setenv("GIT_INDEX_FILE", str(Path(".git/index").resolve()))
    printed, _ = tried("import os; os.system('git describe --tags --abbrev=0 && git tag v2 && rm word')")
    assert printed == ["v1", "v1"] and every_file() == before


def test_the_changed_files_are_told_apart_by_whether_they_were_used():
    changing({"used.py": "WORD = 'old'", "README": "old", "fast.c": "old", "same.py": ""})
    write("notes.txt", "not tracked")
    _, evidence = tried("import used, same")
    evidence.check()
    assert evidence.changed_and_used == {Path("used.py")}
    assert evidence.changed_and_unused == [Path("fast.c"), Path("README")]


# What is refused


def test_a_fixed_path_is_refused_unless_the_file_is_the_same_and_only_read():
    changing({"word": "old", "same": "true"})
    assert "word of the working tree" in refused(f"open({str(Path('word').resolve())!r})")
    tried(f"open({str(Path('same').resolve())!r})")[1].check()
    assert "same of the" in refused(f"import subprocess; subprocess.run(['sh', {str(Path('same').resolve())!r}])")


def test_a_file_among_the_graphs_is_refused_if_a_solve_reads_it():
    changing({"graphs/word": "old"})
    assert "graphs/word" in refused(f"open({str(Path('graphs/word').resolve())!r})", set="graphs")


def test_a_script_that_names_the_working_tree_is_refused():
    changing({"word": "old", "run.sh": f"cat '{Path.cwd()}/word'", "own.sh": f"# in {Path.cwd()}\ncat word"})
    assert "run.sh" in refused("import os; os.system('sh run.sh')")
    assert is_own("import os; os.system('sh own.sh')")


def test_the_other_sides_files_are_refused():
    changing({"word": "old"})
    assert "other side" in refused("open('../../../working/copy/our lab/word')")


def test_a_copy_of_a_changed_file_outside_the_repository_is_refused(monkeypatch):
    changing({"lib/knob.py": "WORD = 'old'"})
    site_folder(monkeypatch, {})
    Path("../site").mkdir()
    shutil.copy("lib/knob.py", "../site")
    assert "lib/knob.py" in refused("import knob")
    write("../site/lib/knob.py", "WORD = 'of another clone'")
    assert "lib/knob.py" in refused(f"open({str(Path('../site/lib/knob.py').resolve())!r})")
    write("../site/knob.py", "UNRELATED = True")
    tried("import knob")[1].check()


def test_a_setup_that_installs_into_one_place_for_both_sides_is_refused(monkeypatch):
    changing({"template": "WORD = 'old'"})
    site_folder(monkeypatch, {"knob.py": ""})
    assert "knob.py" in refused("import knob", setup=f"sleep 0.02; cp template '{Path('../site').resolve()}/knob.py'")


def test_a_python_that_cannot_be_watched_is_refused_if_it_could_import_an_install(monkeypatch):
    changing({"lab/__init__.py": "WORD = 'old'"})
    install(monkeypatch, {"lab.pth": str(Path.cwd())})
    child = "import subprocess, sys; subprocess.run([sys.executable, '-c', 'import lab; print(lab.WORD)'], env={})"
    assert "--setup" in refused(child)
    assert is_own(child.replace(", env={}", ""))


@needs_cc
@pytest.mark.parametrize("where", ["ignored", "untracked", "behind a link", "found by the loader", "outside"])
def test_a_built_library_is_refused_until_each_side_builds_its_own(where, monkeypatch):
    changing({"fast.c": LIBRARY, "Makefile": ""})
    Path("../elsewhere").mkdir()
    Path("build").symlink_to(Path("../elsewhere").resolve())
    monkeypatch.setenv("LD_LIBRARY_PATH", str(Path.cwd()))
    file = {"untracked": "./fast.lib", "behind a link": "build/fast.so"}.get(where, "./fast.so")
    loaded = {"found by the loader": "fast.so", "outside": str(Path("../elsewhere/fast.so").resolve())}.get(where, file)
    subprocess.run(BUILD.format("build/fast.so" if where == "outside" else file).split(), check=True)
    script = CALL.format(loaded) + "; open('/proc/self/status')" * (where == "found by the loader")
    line = refused(script)
    assert Path(file).name in line and "--setup make" in line and ("has changed" in line) == (where == "outside")
    if where != "outside":
        assert is_own(script, setup=f"mkdir build; {BUILD.format(file)}")


@needs_cc
def test_a_library_that_both_sides_share_is_refused_unless_only_documents_have_changed():
    changing({"fast.c": LIBRARY.replace("old", ""), "tuning.cmake": "old", "README.md": "old"})
    subprocess.run(BUILD.format("../fast.so").split(), check=True)
    script = CALL.format(str(Path("../fast.so").resolve()))
    assert "tuning.cmake" in refused(script)
    assert "not their own" in refused(script, setup=BUILD.format("fast.so"))
    tried(script, setup="true")[1].check()
    tried("import numpy; open('/proc/self/status')")[1].check()
    git("checkout", "tuning.cmake")
    tried(script)[1].check()


def test_ignored_data_is_refused_with_a_cure_that_works():
    changing({"word": "old"})
    write("build/weights", "1")
    script = "open('build/weights'); print(open('word').read())"
    line = refused(script)
    assert "build/weights" in line
    printed, evidence = tried(script, setup=line.rpartition("--setup ")[2][1:-2])
    evidence.check()
    assert printed == ["old", "new"] and not evidence.may_have_used_stale_files()


def test_files_that_a_solve_leaves_outside_its_side_are_named_and_one_behind_a_link_ends_the_linking():
    changing({"word": "old"})
    outside = Path("../cache").resolve()
    _, evidence = tried(f"open({str(outside)!r}, 'w'); open('own', 'w'); open({str(outside)!r} + '.log', 'a')")
    assert evidence.created_outside == [outside] and not evidence.may_have_used_stale_files()
    write("build/earlier", "")
    assert tried("open('build/result', 'w')")[1].may_have_used_stale_files()


def test_the_mark_that_exact_leaves_in_numbas_cache_is_not_taken_for_a_cache_of_results(monkeypatch):
    changing({"word": "old"})
    cache = Path("../numba").resolve()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache))
    _, evidence = tried(
        "from mpgsd_bench.methods.exact.loading import _mark; _mark().parent.mkdir(parents=True, exist_ok=True); "
        "_mark().touch(); _mark().with_name('compiled-results').touch()"
    )
    assert len(list(cache.glob("*/compiled-*"))) == 2
    assert [path.name for path in evidence.created_outside] == ["compiled-results"]


# The setup


@pytest.mark.slow
def test_pip_installs_into_the_sides_own_environment_which_sees_the_installed_packages():
    changing({"requirements.txt": "./old/lab-1-py3-none-any.whl"})
    for word in ("old", "new"):
        Path(word).mkdir()
        with zipfile.ZipFile(f"{word}/lab-1-py3-none-any.whl", "w") as wheel:
            wheel.writestr("lab.py", f"WORD = {word!r}")
            wheel.writestr("lab-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: lab\nVersion: 1\n")
            wheel.writestr("lab-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr("lab-1.dist-info/RECORD", "")
    git("add", "old", "new")
    git("commit", "-m", "Add the wheels")
    assert is_own("import psutil, lab; print(lab.WORD)", setup="pip install --no-index -r requirements.txt")
    assert subprocess.run([sys.executable, "-c", "import lab"], capture_output=True).returncode


def test_a_file_that_the_setup_installed_counts_as_used_and_a_setup_that_fails_is_refused():
    changing({"lib/knob.py": "WORD = 'old'"})
    printed, evidence = tried(
        "import knob; print(knob.WORD)", setup='cp lib/knob.py "$VIRTUAL_ENV"/lib/*/site-packages'
    )
    assert printed == ["old", "new"] and evidence.changed_and_used == {Path("lib/knob.py")}
    assert "code 3" in refused("", setup="exit 3")


# Methods that have moved


def test_a_method_is_followed_to_the_file_that_no_longer_defines_it():
    changing({"a.py": "def grow(): 1", "b.py": "def grow(): 2\ndef trim(): 3", "c.py": "def stay(): 4"})
    write("b.py", "from new import grow")
    write("new.py", "def grow(): 2")
    write("twin.py", "def stay(): 4")
    Path("a.py").rename("d.py")
    methods = ["new.py:grow(tries=2)", "d.py:grow", "twin.py:stay", "c.py:stay", "GEN"]
    side = lineup_of()[1].timed_side.side
    follow_files(side, [Workload(methods=methods)])
    assert side.moved == {"new.py:grow(tries=2)": "b.py:grow(tries=2)", "d.py:grow": "a.py:grow"}
    assert side.left_out == {"twin.py:stay"}
