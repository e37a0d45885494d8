import functools
import logging

import pytest

from mpgsd_bench.bench.reports import folders
from mpgsd_bench.bench.runs import store
from mpgsd_bench.methods.exact import loading


@pytest.fixture(autouse=True)
def offline_in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("MPGSD_OFFLINE", "1")
    monkeypatch.delenv("MPGSD_SOURCE", raising=False)
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def no_word_of_compiling(monkeypatch):
    """Whichever test first needs EXACT would get that warning among those that it checks."""
    monkeypatch.setattr(logging.getLogger(loading.__name__), "disabled", True)


_read_once = functools.cache(lambda folder: store.read_folders([folder]))


@pytest.fixture
def reference_read_once(monkeypatch):
    """For tests of `tables` that only read the reference runs, which takes longer than making the tables."""
    monkeypatch.setattr(folders, "read_folders", lambda given: _read_once(given[0].resolve()))
