"""``sdrshare keygen``."""

from pathlib import Path
from typing import Annotated

import typer


def keygen(
    name: Annotated[
        Path, typer.Argument(metavar="NAME", help="The two files' path without a suffix, or a folder.")
    ] = Path("sdrshare"),
) -> None:
    """Make one node's CURVE key pair: NAME.key to hand out, NAME.key_secret to keep."""
    from sdrshare._keys import create_key_files, read_public_key

    public_path, secret_path = create_key_files(name / "sdrshare" if name.is_dir() else name)
    print(f"public key: {read_public_key(str(public_path)).decode()}")
    print(f"give this file to the node's peers: {public_path}")
    print(f"keep this file on the node alone:   {secret_path}")
