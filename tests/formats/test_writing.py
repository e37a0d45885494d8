"""No output replaces an input, and one that can't be written is refused with its path."""

import errno
import os
from pathlib import Path

import pytest

from mpgsd_bench import InputError
from mpgsd_bench.formats.text import check_output, write_file
from tests.support import EXAMPLES, refusal, write


@pytest.mark.parametrize("name", ["g/nodes.csv", "g/new/../nodes.csv", "hard.csv", "soft.csv", "alias/nodes.csv"])
def test_an_input_is_refused_under_any_name(name):
    source = write("g/nodes.csv", "id")
    os.link(source, "hard.csv")
    try:
        Path("soft.csv").symlink_to(source)
        Path("alias").symlink_to("g", target_is_directory=True)
        Path("soft.csv").read_text()  # Wine reports success, and makes no link.
    except OSError:
        pytest.skip("this account may not make symbolic links")
    with pytest.raises(InputError, match="would overwrite the input"):
        check_output(Path(name), [source])


@pytest.mark.parametrize("option", [("--output", "file/a.csv"), ("--plot", "file/a.png"), ("--output", "folder.xlsx")])
def test_an_answer_that_cannot_be_written_is_refused_before_the_solve(option):
    write("file", "")
    Path("folder.xlsx").mkdir()
    assert str(Path(option[1])) in refusal("solve", EXAMPLES / "town", *option)


def test_a_check_leaves_nothing_behind():
    check_output(Path("new/folder/a.csv"))
    assert not list(Path().iterdir())


def test_a_full_disk_gives_the_path_and_keeps_the_old_file(monkeypatch):
    def fill_up(path, data):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    old = write("a.csv", "old")
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(InputError, match=r"^a\.csv can't be written: No space left on device\. Free some space"):
        write_file(old, "new")
    assert list(Path().iterdir()) == [old] and old.read_text() == "old\n"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_is_written_to_and_not_replaced():
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    check_output(Path("pipe"))
    write_file(Path("pipe"), "text")
    assert os.read(reader, 9) == b"text" and Path("pipe").is_fifo()
    os.close(reader)
