"""Reading a compressed file of runs or certificates, which may come from a stranger and expand without end."""

import gzip
import io
import lzma
import zlib
from pathlib import Path

from mpgsd_bench.problem.errors import InputError

SUFFIXES = (".xz", ".gz")
ALWAYS_ALLOWED_BYTES = 64 * 2**20
MOST_EXPANSION = 100
"""Real runs expand to about 11 times the size of their file, and certificates to 4 times."""
_CHUNK_BYTES = 2**20


def unpacked(path: Path) -> bytes:
    """Return the contents of a .xz or .gz file. Raises InputError, whose message goes after the file's name."""
    contents = io.BytesIO()
    try:
        limit = max(ALWAYS_ALLOWED_BYTES, MOST_EXPANSION * path.stat().st_size)
        with lzma.open(path) if path.suffix == ".xz" else gzip.open(path) as file:
            while chunk := file.read(_CHUNK_BYTES):
                contents.write(chunk)
                if contents.tell() > limit:
                    raise InputError(
                        f"expands past the limit of {ALWAYS_ALLOWED_BYTES >> 20} MB and {MOST_EXPANSION} times its "
                        "size, as real results don't. If you trust it, unpack it yourself."
                    )
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"can't be read: {error}. Check the path, or restore it from a copy.") from None
    return contents.getvalue()
