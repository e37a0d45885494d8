"""The certificates beside a folder's runs: a file for each graph, or a line in an archive."""

import json
import lzma
import re
from pathlib import Path
from typing import Any

from mpgsd_bench.formats.text import MAX_FILE_BYTES, read_text, reading, write_file
from mpgsd_bench.problem.errors import InputError

FOLDER, ARCHIVE = "certificates", "certificates.jsonl.xz"


class Certificates:
    """A graph's digest only finds its certificate. The check does not rest on it."""

    def __init__(self, results: Path) -> None:
        self._folder, self.packed = results / FOLDER, {}
        if (archive := results / ARCHIVE).exists():
            with reading(archive):
                try:
                    with lzma.open(archive, "rt", encoding="utf-8") as file:
                        lines = file.read(4 * MAX_FILE_BYTES).splitlines()
                except (EOFError, lzma.LZMAError, UnicodeError) as error:
                    raise InputError(f"is damaged: {error}. Get it again.") from None
            self.packed = {found[1]: line for line in lines if (found := re.match(r'{"digest":"(\w+)"', line))}

    def text(self, digest: str) -> str | None:
        path = self._folder / f"{digest}.json"
        return read_text(path) if path.exists() else self.packed.get(digest)

    def add(self, digest: str, certificate: dict[str, Any]) -> None:
        write_file(self._folder / f"{digest}.json", as_line({"digest": digest, **certificate}))


def as_line(certificate: dict[str, Any]) -> str:
    return json.dumps(certificate, separators=(",", ":")) + "\n"
