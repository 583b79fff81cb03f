"""The folder that one daemon at a time keeps its state in."""

import fcntl
import logging
import os
import time
from contextlib import suppress
from pathlib import Path

from sdrshare._errors import InputError, RunError
from sdrshare.settings import StateSettings

_log = logging.getLogger(__name__)

# A daemon that was just told to stop may need a moment to let go.
_LOCK_WAIT_S = 1.5
_PAUSE_MARK = "paused"


def state_path(settings: StateSettings) -> Path:
    """``state.dir``, else the folder that systemd made for us, else the user's own."""
    if settings.dir:
        return Path(os.path.expanduser(settings.dir)).absolute()  # noqa: PTH111 (never raises)
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    base = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(base) / "sdrshare"


def claim_state_folder(settings: StateSettings) -> Path | None:
    """Lock the folder until this process ends. None if none was named and the default cannot be made."""
    path = state_path(settings)
    try:
        if not path.is_absolute():
            raise FileNotFoundError(0, "there is no home folder")
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not os.access(path, os.W_OK | os.X_OK):
            raise PermissionError(0, "it is not writable")
        # The folder itself is locked: that needs no space, and no file that could be deleted under us.
        folder_fd = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        why = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        if settings.dir:
            raise InputError(
                f"cannot keep state in {path}: {why}; set state.dir to a writable folder"
            ) from None
        _log.warning("cannot keep state in %s: %s; nothing will be saved until state.dir is set", path, why)
        return None
    if not _lock(folder_fd):
        raise InputError(
            f"another daemon is already running on the state in {path}; stop it, or set another state.dir"
        )
    for leftover in path.glob(".model-*.partial"):
        with suppress(OSError):
            leftover.unlink()
    return path


def was_left_paused(folder: Path) -> bool:
    """Whether the pause marker exists. An I/O error counts as paused, which is the safe state."""
    try:
        (folder / _PAUSE_MARK).lstat()
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return False
    except OSError as error:
        _log.warning("cannot look for a pause in %s: %s; starting paused", folder, error.strerror)
    return True


def has_held_a_daemon(folder: Path) -> bool:
    return any(any(folder.glob(pattern)) for pattern in (_PAUSE_MARK, "model-*.json", "log/run-*.jsonl"))


def mark_paused(folder: Path, paused: bool) -> None:
    """Record a pause or resume so that it survives a power cut. Raises RunError if the disk refuses."""
    try:
        if paused:
            if not was_left_paused(folder):  # root may own the mark, and then it cannot be touched
                (folder / _PAUSE_MARK).touch()
        else:
            (folder / _PAUSE_MARK).unlink(missing_ok=True)
        folder_fd = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(folder_fd)
        finally:
            os.close(folder_fd)
    except OSError as error:
        raise RunError(
            f"the order will not outlast a restart, as {folder} cannot be written: {error.strerror}"
        ) from None


def mark_paused_while_stopped(folder: Path, paused: bool) -> None:
    """Under the folder's lock, so that a daemon that is just starting cannot miss it."""
    try:
        folder_fd = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise RunError(f"cannot open {folder}: {error.strerror}") from None
    if not _lock(folder_fd):
        raise RunError(f"the daemon in {folder} is starting or stopping and does not answer; try again")
    try:
        mark_paused(folder, paused)
    finally:
        os.close(folder_fd)


def _lock(folder_fd: int) -> bool:
    """Take the folder's lock. If another process keeps it, close the descriptor and return False."""
    deadline_s = time.monotonic() + _LOCK_WAIT_S
    while time.monotonic() < deadline_s:
        with suppress(BlockingIOError):
            fcntl.flock(folder_fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        time.sleep(0.05)
    os.close(folder_fd)
    return False
