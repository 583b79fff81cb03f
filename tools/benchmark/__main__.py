"""Measure sdrshare's speed beside its peers, and print the figures of docs/speed.md.

    python -m tools.benchmark [--quick] [GROUP ...]

Run it from the top of the repository, on a machine that is otherwise idle.
"""

import argparse
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from tools.benchmark._machine import describe_machine
from tools.benchmark._release import unpack_release
from tools.benchmark._rows import Bench, markdown_table

GROUPS = (
    "kernels",
    "recording",
    "survey",
    "learning",
    "policy",
    "engine",
    "daemon",
    "slots",
    "wideband",
    "modem",
    "monitor",
    "startup",
)


def parse_arguments():
    parser = argparse.ArgumentParser(
        prog="python -m tools.benchmark", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes, to try the command; no verdicts")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"no group is named {', '.join(sorted(unknown))}; choose from {', '.join(GROUPS)}")
    return arguments


def main():
    arguments = parse_arguments()
    # One thread for everybody. numpy reads these when a group imports it.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    # An installed package has its bytecode, so the commands that we start may keep theirs.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    machine, rows = describe_machine(), []
    release = None if arguments.quick else unpack_release()
    for group in arguments.groups or GROUPS:
        print(f"measuring {group}", file=sys.stderr)
        with tempfile.TemporaryDirectory(prefix="sdrshare-benchmark-") as folder:
            bench = Bench(Path(folder), arguments.quick, release)
            measured = import_module(f"tools.benchmark._{group}").measure(bench)
        for row in measured:  # so that a later failure does not cost these
            print(f"  {row.work}: {row.measured}; {row.released}; {row.beside}", file=sys.stderr)
        rows += measured
    print(f"{machine}\n\n{markdown_table(rows, with_verdicts=not arguments.quick)}")


if __name__ == "__main__":
    main()
