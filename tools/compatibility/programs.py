"""The examples in a manual, cut down to take a moment each and made to answer in JSON or CSV."""

import ast
import re
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

LEFT_OUT = {
    r"^fetch|--as-paper": "it needs the published instances",
    r"--scheduler": "it needs a cluster",
    r"^history|--against": "it needs a repository with commits",
    r"--set grids|^verify --results results/reference": "it takes minutes",
    r"^report": "it writes no JSON or CSV",
    r"^tables .*results/reference --paper(?! --detail)": "the same with --detail reads the same runs",
    r"their-graphs": "it needs someone else's graphs",
}
"""Why a command that matches a pattern is not run."""
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
_SIZE = re.compile(r"\d+x\d+")
_READERS = ("tables", "report", "verify", "compare", "check")


class Program(NamedTuple):
    """A command with its `arguments`, or else Python `code`."""

    title: str
    arguments: list[str]
    code: str = ""
    redirected_to: str = ""

    @property
    def only_reads(self) -> bool:
        if self.code:
            return "mpgsd_bench" not in self.code
        return self.arguments[0] in _READERS and "--update" not in self.arguments


def programs(pages: list[Path]) -> list[Program]:
    found = {}
    for page in pages:
        for number, (language, text) in enumerate(_blocks(page), 1):
            if language == "python" and re.search(r"from mpgsd_bench import|runs\.jsonl", text):
                found[text] = Program(f"{page.name}, block {number}", [], code=text)
            elif language in ("sh", "console"):
                found |= {command.title: command for command in _commands(text)}
    return list(found.values())


def users_methods(pages: list[Path]) -> str:
    """The functions and classes that the manual tells its reader to save as mine.py."""
    blocks = (text for page in pages for language, text in _blocks(page) if language == "python")
    definitions = (ast.Import, ast.FunctionDef, ast.ClassDef)
    return "\n".join(text for text in blocks if all(isinstance(node, definitions) for node in ast.parse(text).body))


def why_left_out(program: Program) -> str | None:
    return next((reason for pattern, reason in LEFT_OUT.items() if re.search(pattern, program.title)), None)


def _blocks(page: Path) -> list[tuple[str, str]]:
    return _BLOCK.findall(page.read_text(encoding="utf-8"))


def _commands(block: str) -> Iterator[Program]:
    for line in re.findall(r"^(?:\$ )?mpgsd-bench (.*)", block.replace("\\\n", " "), re.MULTILINE):
        title = shlex.join(shlex.split(line, comments=True)).replace("'>'", ">")
        command, _, redirected_to = _SIZE.sub("3x47" if "feeders" in title else "2x6", title).partition(" > ")
        arguments = shlex.split(command)
        yield Program(title, arguments + _further_options(arguments), redirected_to=redirected_to)


def _further_options(arguments: list[str]) -> list[str]:
    """Where an option is given twice, the last counts."""
    match arguments[0]:
        case "run":
            has_own_sizes = "--size" in arguments or any(word.startswith("instances/") for word in arguments)
            return ["--count", "2", *([] if has_own_sizes else ["--size", "2x6"])]
        case "solve" | "restore":
            return ["--json"]
        case "tables":
            return ["--format", "csv"]
        case "check" if "--update" in arguments:
            return ["--count", "2", "--seed", "0"]
    return []
