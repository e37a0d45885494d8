import logging

import pytest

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
