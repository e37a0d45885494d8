"""A program that runs one command of mpgsd-bench after another, so that a gate's rounds need not import it anew.

It reads each command's words as a line of JSON, and answers with a line that holds the exit code. It uses nothing but
the command line, since the package that it finds may be that of an earlier commit.
"""

import json
import os
import sys
from importlib import import_module

_ARGUMENTS = {"run": {"identifies_model": True}}
"""What a gate's `run` gets beyond its words. Click ignores one that an earlier commit lacks, unlike an option."""


def main() -> None:
    """Answer commands until the input ends. What they print is dropped, so that it can't be taken for an answer."""
    commands = os.fdopen(os.dup(0))
    answers = os.fdopen(os.dup(1), "w")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)

    cli = import_module("mpgsd_bench.cli")  # The side's own, and so no import of the package that holds this file.

    for command in commands:
        sys.argv[1:] = json.loads(command)
        code: object = 0
        try:
            cli.main(prog_name="mpgsd-bench", default_map=_ARGUMENTS)
        except SystemExit as end:
            code = end.code or 0
        sys.stderr.flush()
        print(code if isinstance(code, int) else 1, file=answers, flush=True)


if __name__ == "__main__":
    main()
