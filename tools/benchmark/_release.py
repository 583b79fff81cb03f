"""Version 0.1.0, from the repository's history, to be measured beside this one."""

import subprocess
import sys
from pathlib import Path

_COMMIT = "cb8731f"
_ROOT = Path(__file__).parents[2]


def unpack_release():
    """The folder that holds its package, or None. It is kept, and with it the compiled kernels."""
    folder = _ROOT / "build" / _COMMIT
    if not (folder / "sdrshare").is_dir():
        try:
            archive = subprocess.check_output(["git", "archive", _COMMIT, "sdrshare"], cwd=_ROOT)
        except (OSError, subprocess.CalledProcessError):
            print(f"commit {_COMMIT} is not here, so its column stays empty", file=sys.stderr)
            return None
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder
