"""The Unix socket behind `sdrshare ctl`: a line in, a JSON object out. Only its owner may connect."""

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec

from sdrshare._errors import RunError

_NAME = "control.sock"
_LONGEST_ADDRESS_BYTES = 100
_REQUEST_TIMEOUT_S = 0.5
_ANSWER_TIMEOUT_S = 10.0


class NoDaemonError(RunError):
    """No daemon listens in the state folder, or it belongs to another user."""


class ControlServer:
    """Only the holder of the state folder's lock may make one."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / _NAME
        self._path.unlink(missing_ok=True)
        self.socket = socket.socket(socket.AF_UNIX)
        with _address_in(folder) as address:
            self.socket.bind(address)
        # Before listen(), so that no other user can ever connect.
        self._path.chmod(0o600)
        self.socket.listen()
        self.socket.setblocking(False)

    def serve_one(self, answer: Callable[[str], object]) -> None:
        with suppress(OSError):
            connection, _ = self.socket.accept()
            with connection:
                connection.settimeout(_REQUEST_TIMEOUT_S)
                request = connection.recv(64).decode(errors="replace").strip()
                connection.sendall(msgspec.json.encode(answer(request)))

    def close(self) -> None:
        self.socket.close()
        with suppress(OSError):
            self._path.unlink()


def ask(folder: Path, request: str) -> dict[str, Any]:
    """Send ``status``, ``pause``, ``resume`` or ``relearn`` to the daemon that holds this folder."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ANSWER_TIMEOUT_S)
        try:
            with _address_in(folder) as address:
                connection.connect(address)
        except PermissionError:
            raise NoDaemonError(f"the daemon in {folder} belongs to another user; use sudo") from None
        except OSError:
            raise NoDaemonError(
                f"no daemon is running on the state in {folder}; start one, or give its settings or state.dir"
            ) from None
        try:
            connection.sendall(f"{request}\n".encode())
            with connection.makefile("rb") as reply:
                return msgspec.json.decode(reply.read(), type=dict[str, Any])
        except (OSError, msgspec.DecodeError):
            raise RunError(f"the daemon in {folder} does not answer; restart it if this goes on") from None


@contextmanager
def _address_in(folder: Path) -> Iterator[str]:
    """A socket's path holds about 100 bytes, so a deep folder is reached through a descriptor."""
    if len(os.fsencode(folder / _NAME)) <= _LONGEST_ADDRESS_BYTES:
        yield str(folder / _NAME)
        return
    folder_fd = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder_fd}/{_NAME}"
    finally:
        os.close(folder_fd)
