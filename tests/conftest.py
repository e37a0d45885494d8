import pytest


@pytest.fixture(autouse=True)
def offline_in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("MPGSD_OFFLINE", "1")
    monkeypatch.delenv("MPGSD_SOURCE", raising=False)
    monkeypatch.chdir(tmp_path)
