"""A first pass over a workbook's XML, which holds it to the limits before a library builds anything from it."""

import io
import zipfile
from collections import defaultdict
from xml.parsers import expat

from mpgsd_bench.formats.limits import check_depth
from mpgsd_bench.formats.text import MAX_FILE_BYTES
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import check_count

_MOST_TAGS = {"xlsx": 5_000_000, "ods": 500_000}
"""The reader of .ods holds every tag in memory, at about a kilobyte each."""


class Archive:
    """A workbook's bytes that have passed the limits. Making one raises InputError for a file that does not.

    Beside the checks, it keeps what openpyxl does not tell when it streams an .xlsx file.
    """

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.has_formulas = False
        self.awaits_calculation = False
        """The program that wrote it could not calculate, and asks the next one to."""
        self.is_strict = False
        self.merged: dict[str, list[str]] = defaultdict(list)
        """By part, ranges such as A1:B2."""
        self._part = ""
        self._depth = 0
        self._tags = 0
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile reads no more of a part than the archive declares.
            if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(
                    f"unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MB. Save the two sheets as CSV."
                )
            self.kind = "ods" if "content.xml" in archive.namelist() else "xlsx"
            for part in archive.infolist():
                self._scan(part.filename, archive.read(part))

    def _scan(self, part: str, content: bytes) -> None:
        self._part = part
        self._depth = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._opened
        parser.EndElementHandler = self._closed
        parser.EntityDeclHandler = _refuse_entities
        try:
            parser.Parse(content, True)
        except expat.ExpatError:
            if content and part.endswith(".xml"):  # other parts may be pictures
                raise

    def _opened(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._tags += 1
        check_depth(self._depth)
        check_count(self._tags, _MOST_TAGS[self.kind], f"XML tags in an .{self.kind} workbook")
        tag = name.rpartition(":")[2]
        if tag == "f":
            self.has_formulas = True
        elif tag == "mergeCell":
            self.merged[self._part].append(attributes["ref"])
        elif tag == "calcPr":
            self.awaits_calculation = attributes.get("fullCalcOnLoad") in ("1", "true")
        elif tag == "workbook":
            self.is_strict = any("purl.oclc.org/ooxml" in value for value in attributes.values())

    def _closed(self, name: str) -> None:
        self._depth -= 1


def _refuse_entities(*_: object) -> None:
    raise InputError("declares XML entities. Save it again.")
