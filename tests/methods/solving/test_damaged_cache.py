import os
import subprocess
import sys
from pathlib import Path

import pytest

CALL = (
    "from mpgsd_bench.methods.exact.kernel import draw, new_meter; "
    "print(draw(new_meter(1)), len(draw._for_python.stats.cache_hits))"
)


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again_and_mended():
    def call():
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(Path("cache").resolve())}
        return subprocess.check_output([sys.executable, "-c", CALL], env=environment, text=True).split()

    number, _ = call()
    [index], [code] = Path("cache").rglob("*.nbi"), Path("cache").rglob("*.nbc")
    whole = code.read_bytes()
    for path, damaged in ((index, b""), (code, whole[:200] + bytes(800) + whole[1000:])):
        path.write_bytes(damaged)
        assert call() == [number, "0"]
    assert call() == [number, "1"]
