"""The real daemon as a child process, with a simulated world to answer it."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sdrshare._errors import RunError
from sdrshare._sockets import private_folder
from sdrshare.client import Reporter, Subscriber
from sdrshare.sim._scenario import load_scenario
from sdrshare.sim.live._live import FollowingWorld

# If this process is killed outright, the daemon still ends by itself this long after the demo would have.
_ORPHAN_S = 15.0
_STOP_TIMEOUT_S = 10.0


class Demo:
    def __init__(self, live: FollowingWorld, daemon: "subprocess.Popen[bytes]", folder: Path) -> None:
        self.live = live
        self.state_folder = folder / "state"
        self._daemon = daemon
        self._log_path = folder / "daemon.txt"

    def serve(self) -> None:
        self.live.serve()
        if self._daemon.poll() is not None:
            last_lines = self._log_path.read_text(errors="replace").strip().splitlines()[-5:]
            raise RunError(
                "\n".join([f"the daemon ended early, with status {self._daemon.returncode}", *last_lines])
            )

    def stop_daemon(self) -> None:
        self._daemon.terminate()
        try:
            self._daemon.wait(_STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._daemon.kill()
            self._daemon.wait()


@contextmanager
def running_demo(seed: int, duration_s: float) -> Iterator[Demo]:
    """Sockets and state lie in a private folder, which goes when the block ends, as does the daemon."""
    with private_folder("sdrshare-demo-") as folder:
        events, feedback = f"ipc://{folder}/events", f"ipc://{folder}/feedback"
        with Subscriber(events) as subscriber, Reporter(feedback) as reporter:
            live = FollowingWorld(*load_scenario(), seed, subscriber, reporter)
            settings = [f"zmq.events={events}", f"zmq.feedback={feedback}", f"state.dir={folder}/state"]
            daemon = _start_daemon([*settings, f"source.seed={seed}"], duration_s + _ORPHAN_S, folder)
            demo = Demo(live, daemon, folder)
            try:
                yield demo
            finally:
                demo.stop_daemon()


def _start_daemon(settings: list[str], duration_s: float, folder: Path) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-m", "sdrshare", "run", "--duration", str(duration_s)]
    command += [word for setting in settings for word in ("--set", setting)]
    with (folder / "daemon.txt").open("wb") as log:
        # In a session of its own, so that Ctrl-C reaches us alone and we stop it in good order.
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
