"""``sdrshare examples``."""

from pathlib import Path
from typing import Annotated

import typer

from sdrshare._errors import InputError
from sdrshare._files import shipped_folder


def examples(
    folder: Annotated[Path | None, typer.Argument(metavar="FOLDER", help="Where to copy them.")] = None,
) -> None:
    """List the shipped examples and scenarios, or copy them into a folder.

    The copies go to FOLDER/examples and FOLDER/scenarios. A file that is already there is left as it is.
    """
    for name, pattern in (("examples", "*.py"), ("scenarios", "*.toml")):
        for file in sorted(shipped_folder(name).glob(pattern)):
            print(_copy(file, folder / name / file.name) if folder else file)


def _copy(file: Path, target: Path) -> str:
    try:
        if target.exists():
            return f"kept  {target}"
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("xb") as copy:
            copy.write(file.read_bytes())
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}; name a writable folder") from None
    return f"wrote {target}"
