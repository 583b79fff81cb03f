"""Fetch the public recordings with git, each by commit, and check each file's SHA-256.

    python -m tools.fetch_recordings [FOLDER]

They are listed in recordings.toml and credited in docs/credits.md. A file that is already right is not
fetched again. Exits with 1 if any could not be had.
"""

import argparse
import csv
import hashlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

MANIFEST = Path(__file__).with_name("recordings.toml")
FOLDER = Path(__file__).resolve().parents[1] / "public-recordings"
LABELS_NAME = "expected.tsv"


class CannotFetch(Exception):
    """One recording could not be had. The others are still tried."""


@dataclass(frozen=True)
class Recording:
    name: str
    what: str
    repository: str
    commit: str
    path: str
    sha256: str
    data_sha256: str | None = None
    labels: dict[str, Any] = field(default_factory=dict)

    def files(self) -> list[tuple[str, str, str]]:
        """The name here, the path in the repository and the SHA-256 of each file: two for SigMF."""
        files = [(self.name, self.path, self.sha256)]
        if self.data_sha256:
            name, path = (text.removesuffix("meta") + "data" for text in (self.name, self.path))
            files.append((name, path, self.data_sha256))
        return files

    def is_in(self, folder: Path) -> bool:
        return all(
            (folder / name).is_file() and _sha256((folder / name).read_bytes()) == sha256
            for name, _, sha256 in self.files()
        )


def load_manifest(path: Path = MANIFEST) -> list[Recording]:
    return [Recording(**entry) for entry in tomllib.loads(path.read_text("utf-8"))["recording"]]


def fetch(recording: Recording, folder: Path) -> None:
    """Write the recording's files, but none unless all are right."""
    contents = {}
    with tempfile.TemporaryDirectory() as clone:
        _git(clone, "init", "--bare")
        _git(clone, "remote", "add", "origin", recording.repository)
        # Some repositories hold gigabytes. With the filter, only the files that are read are downloaded.
        _git(clone, "fetch", "--depth=1", "--filter=blob:none", "origin", recording.commit)
        for name, path, sha256 in recording.files():
            content = _git(clone, "cat-file", "blob", f"{recording.commit}:{path}")
            contents[name] = _unpack(content) if path.endswith(".coco") else content
            if (found := _sha256(contents[name])) != sha256:
                raise CannotFetch(f"the SHA-256 of {path} is {found}, but must be {sha256}")
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def write_labels(recordings: list[Recording], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        columns = ("file", "flags", "levels_dbfs", "tolerance_db", "most_levels", "what")
        table = csv.DictWriter(file, columns, delimiter="\t", lineterminator="\n")
        table.writeheader()
        for each in recordings:
            levels = " ".join(map(str, each.labels.get("levels_dbfs", ())))
            table.writerow({**each.labels, "file": each.name, "levels_dbfs": levels, "what": each.what})


def fetch_all(recordings: list[Recording], folder: Path) -> list[Recording]:
    """Return those that could not be had."""
    folder.mkdir(parents=True, exist_ok=True)
    failed = []
    for recording in recordings:
        try:
            if not recording.is_in(folder):
                fetch(recording, folder)
            print(f"ok      {recording.name}", flush=True)
        except CannotFetch as error:
            print(f"FAILED  {recording.name}, from {recording.repository}: {error}", file=sys.stderr)
            failed.append(recording)
    # The tests take this table as the sign that every recording in it is there.
    (folder / LABELS_NAME).unlink(missing_ok=True)
    if not any(each.labels for each in failed):
        write_labels([each for each in recordings if each.labels], folder / LABELS_NAME)
    return failed


def _git(clone: str, *arguments: str) -> bytes:
    environment = {**os.environ, "GIT_TERMINAL_PROMPT": "0"}  # a vanished repository would ask for a password
    try:
        done = subprocess.run(["git", "--git-dir", clone, *arguments], capture_output=True, env=environment)
    except FileNotFoundError:
        raise CannotFetch("git is not installed") from None
    if done.returncode:
        raise CannotFetch(
            f"git {arguments[0]} failed: {' '.join(done.stderr.decode(errors='replace').split())}"
        )
    return done.stdout


def _unpack(archive: bytes) -> bytes:
    """The first file of a compressed tar archive."""
    try:
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            for member in tar:
                if member.isfile() and (file := tar.extractfile(member)):
                    return file.read()
    except (tarfile.TarError, EOFError, OSError):
        pass
    raise CannotFetch("it is not a tar archive with a file in it")


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "folder", nargs="?", type=Path, default=FOLDER, metavar="FOLDER", help=f"default: {FOLDER.name}"
    )
    parser.add_argument(
        "--manifest", type=Path, default=MANIFEST, metavar="FILE", help="another list of them"
    )
    options = parser.parse_args()
    try:
        recordings = load_manifest(options.manifest)
        failed = fetch_all(recordings, options.folder)
    except OSError as error:
        parser.error(str(error))
    print(f"{len(recordings) - len(failed)} of {len(recordings)} recordings are in {options.folder}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
