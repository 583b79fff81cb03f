"""Break each safety rule in a copy of the code, and check that its tests notice.

    python -m tools.mutate [WORD ...]

The breaks are listed in mutants.toml. Exits with 1 if one survives, and with 2 if the check cannot be made.
"""

import argparse
import compileall
import os
import queue
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "sdrshare"
_NOT_COPIED = shutil.ignore_patterns(".*", "venv", "build", "dist", "site", "public-recordings", "*.pyc")
# How pytest words a check that failed. Any other exception shows only that the break does not run.
_FAILED_CHECK = re.compile(r"assert |AssertionError|Failed: (?!Timeout)")


class CannotCheck(Exception):
    """The list or the tests are at fault, so there is no verdict."""


@dataclass(frozen=True)
class Mutant:
    rule: str
    find: str
    replace: str
    tests: list[str]


def load_mutants(path: Path = ROOT / "tools" / "mutants.toml") -> list[Mutant]:
    return [Mutant(**entry) for entry in tomllib.loads(path.read_text("utf-8"))["mutant"]]


def locate(text: str, folder: str, root: Path = ROOT) -> Path:
    """The file under ``folder``, relative to ``root``, that holds the only occurrence of ``text``."""
    found = [path for path, source in _sources(root, folder).items() for _ in range(source.count(text))]
    if len(found) != 1:
        raise CannotCheck(f"{text!r} must occur once in {folder}/, and is in {list(map(str, found))}")
    return found[0]


def node_id(test: str, root: Path = ROOT) -> str:
    """What pytest calls the test function of this name, wherever its file is."""
    return f"{locate(f'def {test}(', 'tests', root)}::{test}"


@cache
def _sources(root: Path, folder: str) -> dict[Path, str]:
    return {path.relative_to(root): path.read_text("utf-8") for path in sorted((root / folder).rglob("*.py"))}


class Copy:
    """A copy of the checkout. Files keep their times, so the kernels cached beside them stay valid."""

    def __init__(self, original: Path, root: Path) -> None:
        self.root = shutil.copytree(original, root, ignore=_NOT_COPIED)
        compileall.compile_dir(root / PACKAGE, quiet=2)
        # PYTHONPATH comes before an editable install, and the daemons that tests start inherit it.
        self._environment = {**os.environ, "PYTHONPATH": str(root), "PYTHONDONTWRITEBYTECODE": "1"}
        for name in ("NUMBA_CACHE_DIR", "PYTEST_ADDOPTS"):
            self._environment.pop(name, None)
        imported = self._python("-P", "-c", f"import {PACKAGE}; print({PACKAGE}.__file__)").strip()
        if not Path(imported).is_relative_to(root):
            raise CannotCheck(f"Python does not import the copy in {root}: {imported}")

    def check_unbroken(self, tests: list[str]) -> None:
        faults, output = self._pytest(*tests)
        if faults:
            raise CannotCheck(f"every test must pass, and none be skipped, before any break:\n{output}")

    def why_it_survives(self, mutant: Mutant) -> str | None:
        """None if each of the mutant's tests fails a check, in one of its cases at least."""
        with self._broken(mutant):
            for test in mutant.tests:
                faults, _ = self._pytest("--exitfirst", node_id(test, self.root))
                if not faults:
                    return f"{test} passes"
                if not any(kind == "failure" and _FAILED_CHECK.match(message) for kind, message in faults):
                    return f"{test} fails no check ({': '.join(faults[0])})"
        return None

    @contextmanager
    def _broken(self, mutant: Mutant) -> Iterator[None]:
        path = self.root / locate(mutant.find, PACKAGE, self.root)
        source, stat = path.read_text("utf-8"), path.stat()
        path.write_text(source.replace(mutant.find, mutant.replace), "utf-8")
        # Bytecode is matched by size and whole seconds, so the time must differ for certain.
        os.utime(path, (stat.st_atime, stat.st_mtime + 10))
        try:
            yield
        finally:
            path.write_text(source, "utf-8")
            os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))

    def _pytest(self, *arguments: str) -> tuple[list[tuple[str, str]], str]:
        """The kind and message of each outcome that is no pass, and pytest's output."""
        report = self.root / "report.xml"
        report.unlink(missing_ok=True)
        output = self._python("-m", "pytest", "--quiet", "--tb=short", f"--junitxml={report}", *arguments)
        cases = ElementTree.parse(report).findall(".//testcase") if report.exists() else []
        if not cases:
            return [("error", "pytest reported no test")], output
        outcomes = [each for case in cases for each in case if each.tag in ("failure", "error", "skipped")]
        return [(each.tag, each.get("message", "")) for each in outcomes], output

    def _python(self, *arguments: str) -> str:
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=self.root,
            env=self._environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ).stdout


def count_survivors(mutants: list[Mutant], jobs: int) -> int:
    with tempfile.TemporaryDirectory(prefix="mutants-") as folder:
        first = Copy(ROOT, Path(folder, "0"))
        for mutant in mutants:
            locate(mutant.find, PACKAGE, first.root)
        tests = sorted({node_id(test, first.root) for mutant in mutants for test in mutant.tests})
        print(f"running {len(tests)} tests on the unbroken code", flush=True)
        first.check_unbroken(tests)
        # The other copies inherit whatever kernels that run had to compile.
        free: queue.SimpleQueue[Copy] = queue.SimpleQueue()
        for copy in (first, *(Copy(first.root, Path(folder, str(job))) for job in range(1, jobs))):
            free.put(copy)

        def survives(mutant: Mutant) -> bool:
            copy = free.get()
            try:
                why = copy.why_it_survives(mutant)
            finally:
                free.put(copy)
            print(f"SURVIVED  {mutant.rule}: {why}" if why else f"killed    {mutant.rule}", flush=True)
            return why is not None

        with ThreadPoolExecutor(jobs) as threads:
            return sum(threads.map(survives, mutants))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="*", metavar="WORD", help="only the rules that hold one of these")
    parser.add_argument("--jobs", type=int, default=2, help="breaks tried at once (default: 2)")
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error(f"--jobs must be at least 1, got {options.jobs}")
    words = [word.lower() for word in options.words or [""]]
    mutants = [each for each in load_mutants() if any(word in each.rule.lower() for word in words)]
    if not mutants:
        parser.error(f"no rule holds any of {options.words}")
    started_s = time.monotonic()
    try:
        survivors = count_survivors(mutants, options.jobs)
    except CannotCheck as error:
        print(f"mutate: {error}", file=sys.stderr)
        return 2
    print(f"{len(mutants) - survivors} of {len(mutants)} killed in {time.monotonic() - started_s:.0f} s")
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main())
