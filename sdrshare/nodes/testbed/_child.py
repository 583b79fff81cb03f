"""One of the testbed's processes."""

import json
import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from sdrshare._errors import InputError, RunError
from sdrshare.daemon import die_with_parent

_MOST_RESTARTS = 5
_STOP_TIMEOUT_S = 10.0
_STATUS_INPUT_ERROR = 2


class Child:
    """Like systemd, it hears when the process is ready, and starts it again if it dies."""

    def __init__(self, name: str, arguments: list[str], folder: Path) -> None:
        self.name = name
        self._command = [sys.executable, "-m", "sdrshare", *arguments]
        self._log_path = folder / f"{name}.txt"
        self._notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._notices.bind(str(folder / f"{name}.notify"))
        self._notices.setblocking(False)
        self._process: subprocess.Popen[bytes] | None = None
        # Outlasts restarts, so that nothing that was printed is lost.
        self.output_fd, self._output_write_fd = os.pipe()
        os.set_blocking(self.output_fd, False)
        self._partial_line = b""
        self.is_ready = False
        self.restarts = 0

    @property
    def is_started(self) -> bool:
        return self._process is not None

    def start(self) -> None:
        environment = {name: value for name, value in os.environ.items() if not name.startswith("WATCHDOG_")}
        self.is_ready = False
        with self._log_path.open("ab") as log:
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=self._output_write_fd,
                stderr=log,
                env=environment | {"NOTIFY_SOCKET": self._notices.getsockname()},
                start_new_session=True,  # so that Ctrl-C reaches the testbed alone, which stops all in order
                preexec_fn=die_with_parent,
            )

    def check(self) -> bool:
        """Whether it has just been started again. Raises if it cannot be."""
        with suppress(BlockingIOError):
            while True:
                self.is_ready |= b"READY=1" in self._notices.recv(4096)
        if self._process is None or (status := self._process.poll()) is None:
            return False
        if status == _STATUS_INPUT_ERROR:
            raise InputError(f"the {self.name}: {self._last_lines(1).removeprefix('sdrshare: ')}")
        if (status > 0 and not self.is_ready) or self.restarts == _MOST_RESTARTS:
            raise RunError(f"the {self.name} keeps ending, now with status {status}:\n{self._last_lines(5)}")
        self.restarts += 1
        self.start()
        return True

    def printed(self) -> list[dict[str, Any]]:
        """The objects that it has printed since the last call."""
        with suppress(BlockingIOError):
            self._partial_line += os.read(self.output_fd, 1 << 16)
        *lines, self._partial_line = self._partial_line.split(b"\n")
        return [json.loads(line) for line in lines]

    def terminate(self) -> None:
        if self._process:
            self._process.terminate()

    def wait(self) -> None:
        """After ``terminate``."""
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_STOP_TIMEOUT_S)
            self._process.kill()
            self._process.wait()

    def close(self) -> None:
        self._notices.close()
        os.close(self.output_fd)
        os.close(self._output_write_fd)

    def _last_lines(self, count: int) -> str:
        return "\n".join(self._log_path.read_text(errors="replace").strip().splitlines()[-count:])
