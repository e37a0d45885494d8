import runpy
import sys

import pytest

from tests.support import ROOT, write

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the tool needs fork")

GUARDED = """
class Supply:
    load = 5

    @property
    def fits(self):
        return self.load <= 4
"""


def test_a_fault_reaches_a_property_of_an_object_that_exists_already():
    from tools.mutants.faults import faults_in

    path = write("guarded.py", GUARDED).resolve()
    supply = runpy.run_path(str(path))["Supply"]()
    [fault] = [each for each in faults_in(path) if each.name == "Supply.fits: always `self.load <= 4`"]
    assert not supply.fits
    fault.plant()
    assert supply.fits


def test_every_target_still_names_deciding_code_and_tests_that_exist():
    from tools.mutants.__main__ import faults_of, groups_for

    for group in groups_for(""):
        assert all(map(faults_of, group["code"]))
        assert all((ROOT / "tests" / test.partition("::")[0]).exists() for test in group["tests"])


def test_the_list_of_harmless_faults_names_files_that_exist():
    from tools.mutants.__main__ import listed

    files = listed("harmless.toml")
    assert files and all((ROOT / "mpgsd_bench" / name).exists() for name in files)
