import gzip
import lzma
import random
from pathlib import Path

import pytest

from mpgsd_bench import InputError
from mpgsd_bench.problem.compressed import unpacked

MEGABYTE = 2**20
PACKERS = pytest.mark.parametrize(("name", "pack"), [("a.xz", lzma.compress), ("a.gz", gzip.compress)])


@PACKERS
def test_a_small_file_may_expand_to_the_limit_and_no_further(name, pack):
    path = Path(name)
    path.write_bytes(pack(b"\n" * MEGABYTE) * 64)
    assert len(unpacked(path)) == 64 * MEGABYTE
    path.write_bytes(path.read_bytes() + pack(b"\n"))
    with pytest.raises(InputError, match="64 MB"):
        unpacked(path)


def test_a_large_file_may_expand_to_a_hundred_times_its_size():
    path = Path("a.gz")
    noise = gzip.compress(random.Random(0).randbytes(MEGABYTE))
    path.write_bytes(noise + gzip.compress(bytes(MEGABYTE)) * 70)
    assert len(unpacked(path)) == 71 * MEGABYTE
    path.write_bytes(noise + gzip.compress(bytes(MEGABYTE)) * 130)
    with pytest.raises(InputError, match="100 times"):
        unpacked(path)


@PACKERS
def test_a_file_that_is_cut_short_is_refused(name, pack):
    Path(name).write_bytes(pack(b"a row\n" * 100)[:-9])
    with pytest.raises(InputError, match="can't be read"):
        unpacked(Path(name))
