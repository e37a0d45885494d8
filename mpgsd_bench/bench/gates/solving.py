"""Solving a workload by `run`, in a process for each version of the code, so that they never meet.

No result is reused, and each `run` starts its workers anew.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path

from mpgsd_bench.bench.gates import IN_A_GATE, serving
from mpgsd_bench.bench.gates.workload import Workload
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.store import read_runs
from mpgsd_bench.display.words import counted
from mpgsd_bench.problem.errors import InputError

Say = Callable[[str], None]
_INTERRUPTED = 130
_QUIET_SECONDS = 5.0
_MOST_RUNNERS = 2
"""Each holds memory while it waits for its next round."""


class SolveCounter:
    """Counts a gate's solves, and says how far it is whenever it has been quiet for some seconds."""

    def __init__(self, say: Say) -> None:
        self._say = say
        self._spoke = time.monotonic()
        self._planned = 0
        self.done = 0

    def say(self, message: str) -> None:
        """Pass a message on. It counts as a sign of life, so the next count waits."""
        self._say(message)
        self._spoke = time.monotonic()

    def plan(self, solves: int, what: object) -> None:
        """Announce what is to be solved, and how many solves that takes at least."""
        self._planned = solves
        self.say(f"Solving {what}: {counted(solves, 'solve')}.")

    def reach(self, done: int) -> None:
        """Note how many solves are done in all. Say so at the planned number, or after a silence."""
        is_news = done > self.done
        self.done = done
        is_due = done == self._planned or time.monotonic() - self._spoke >= _QUIET_SECONDS
        if is_news and is_due:
            self.say(f"Solved {done:,} of {self._planned:,}" if done <= self._planned else f"Solved {done:,}")


@dataclass(frozen=True)
class Site:
    """Where `run` is started: by which Python, in which folder and with which environment variables."""

    python: str
    folder: Path
    variables: Mapping[str, str]


class _Runner:
    """A process at one site that takes one command after another."""

    def __init__(self, site: Site, scratch: Path) -> None:
        self.site = site
        folder = Path(tempfile.mkdtemp(dir=scratch))
        program = shutil.copy(serving.__file__, folder)  # The original may be a file of the working tree.
        self._errors = folder / "stderr"
        with self._errors.open("ab") as errors:
            self._process = subprocess.Popen(
                [site.python, "-P", program],
                cwd=site.folder,
                env=site.variables,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                bufsize=0,
            )

    @property
    def is_alive(self) -> bool:
        """Whether the process can take another command."""
        return self._process.poll() is None

    def run(self, words: Sequence[str], meanwhile: Callable[[], None]) -> tuple[int, str]:
        """Run a command, and return its exit code and the last line of its standard error.

        `meanwhile` is called every few seconds until it ends.
        """
        assert self._process.stdin and self._process.stdout
        self._errors.write_bytes(b"")
        with contextlib.suppress(BrokenPipeError):  # It has died, and its last words say why.
            self._process.stdin.write(f"{json.dumps(words)}\n".encode())
        with ThreadPoolExecutor(1) as reader:
            answer = reader.submit(self._process.stdout.readline)
            try:
                while not wait([answer], _QUIET_SECONDS).done:
                    meanwhile()
            except BaseException:
                self._process.kill()  # which ends the reading
                raise
        code = int(answer.result()) if answer.result() else self._process.wait()
        return code, self._errors.read_text(errors="replace").strip().rpartition("\n")[2]

    def close(self) -> None:
        """Kill the process, and wait for its end."""
        with self._process:
            self._process.kill()


class Session:
    """What all the solves of one gate share. Close it at the end."""

    def __init__(self, scratch: Path, progress: SolveCounter) -> None:
        self.scratch = scratch
        self.progress = progress
        self._runners: list[_Runner] = []
        """The one that was used last comes last."""

    @property
    def instances(self) -> Path:
        """The folder of the published instances: the user's if there is one, and else a temporary one."""
        return (Path.cwd() if Path("instances").is_dir() else self.scratch) / "instances"

    @property
    def source(self) -> str | None:
        """Where the published instances come from, by a name that holds in any folder."""
        source = os.environ.get("MPGSD_SOURCE") or None
        return os.path.abspath(source) if source and os.path.exists(source) else source

    def variables(self, folder: Path) -> dict[str, str]:
        """The environment variables for each process that the gate starts.

        They put it under the gate's guard, and its temporary files in `folder`.
        """
        temporary = folder / "tmp"
        temporary.mkdir(exist_ok=True)
        source = {"MPGSD_SOURCE": self.source} if self.source else {}
        return {IN_A_GATE: str(self.scratch), "TMPDIR": str(temporary), **source}

    def solve_here(self, workload: Workload) -> list[Run]:
        """Solve in the current folder, with this process's Python path, and so with the package that was started."""
        variables = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), **self.variables(self.scratch)}
        return self.solve(workload, Site(sys.executable, Path.cwd(), variables))

    def solve(self, workload: Workload, site: Site, *, is_dry_run: bool = False) -> list[Run]:
        """Solve a workload by `run` at a site, and return its runs.

        Raises InputError, with the last words of `run`, if the workload does not start.
        """
        results = Path(tempfile.mkdtemp(dir=self.scratch))
        words = ["run", *workload.arguments(), f"--results={results}", f"--instances={self.instances}"]
        done_before = self.progress.done
        code, last_words = self._runner_at(site).run(
            [*words, "--dry-run"] if is_dry_run else words,
            meanwhile=lambda: self.progress.reach(done_before + _count_rows(results)),
        )
        if code == _INTERRUPTED:
            raise KeyboardInterrupt
        runs = read_runs(results)
        has_runs = code in (0, 1) and bool(runs)  # 1 means that some solve has failed.
        has_started = code == 0 if is_dry_run else has_runs
        if not has_started:
            raise InputError(last_words.removeprefix("Error: ") or f"`run` ended with the code {code}.")
        self.progress.reach(done_before + len(runs))
        return runs

    def _runner_at(self, site: Site) -> _Runner:
        """The site's process. A new one takes the place of the one that has waited longest."""
        own = next((runner for runner in self._runners if runner.site == site and runner.is_alive), None)
        self._runners = [runner for runner in self._runners if runner is not own]
        if len(self._runners) >= _MOST_RUNNERS:
            self._runners.pop(0).close()
        self._runners.append(own or _Runner(site, self.scratch))
        return self._runners[-1]

    def close(self) -> None:
        """End the processes that wait for another round."""
        while self._runners:
            self._runners.pop().close()


def _count_rows(results: Path) -> int:
    return sum(path.read_bytes().count(b"\n") for path in results.glob("*.jsonl"))
