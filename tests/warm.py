"""Starts ``sdrshare`` as a fork of an interpreter that has loaded the package and its kernels.

That saves two seconds a process. The fork is the caller's own child, with its own streams, folder,
environment, signals and exit status. A test of starting up, or of memory, needs ``subprocess.Popen`` instead.
"""

import atexit
import ctypes
import fcntl
import gc
import inspect
import io
import os
import pickle
import pkgutil
import runpy
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

_PR_SET_CHILD_SUBREAPER = 36
# These are read before a fork could change them. One that differs gets the command a new interpreter.
_READ_AT_START = ("PYTHON", "NUMBA_", "LD_LIBRARY", "LANG", "LC_", "TZ", "MPL", "HOME")
_FIRST_ENVIRONMENT = dict(os.environ)
_ORDINARY_POPEN = subprocess.Popen
_adopting = threading.Lock()


class Popen(subprocess.Popen):
    """For ``[sys.executable, "-m", module, ...]`` and ``[sys.executable, "-c", program, ...]``."""

    def _execute_child(self, *arguments):
        given = inspect.signature(super()._execute_child).bind(*arguments).arguments
        environment = dict(os.environ if given["env"] is None else given["env"])
        if given["preexec_fn"] or not (fork := self._idle_fork(given["args"], environment)):
            return super()._execute_child(*arguments)
        self.pid, channel = fork
        self._child_created = True
        streams = given["p2cread"], given["c2pwrite"], given["errwrite"]
        files = {number: number if file == -1 else file for number, file in enumerate(streams)}
        files |= {number: number for number in given["pass_fds"]}
        command = [str(each) for each in given["args"][1:] if each != "-P"]
        place = Path(given["cwd"] or ".").resolve(), given["start_new_session"], given["process_group"]
        with channel:
            order = pickle.dumps((list(files), command, environment, *place))
            socket.send_fds(channel, [order], list(files.values()))
            channel.recv(1)  # it closes the channel when it is set up
        ends = ("p2cread", "p2cwrite", "c2pread", "c2pwrite", "errread", "errwrite")
        self._close_pipe_fds(*(given[end] for end in ends))

    def _idle_fork(self, command, environment):
        """The pid and channel of a child that waits for its command, or None."""
        changed = {name for name, _ in environment.items() ^ _FIRST_ENVIRONMENT.items()}
        if sys.platform != "linux" or any(name.startswith(_READ_AT_START) for name in changed):
            return None
        ours, theirs = _channel()
        with _adopting:
            server = _server(environment.get("LD_PRELOAD", ""))
            # The server's fork is left an orphan, and so falls to us.
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
            try:
                with theirs:
                    socket.send_fds(server, [b"?"], [theirs.fileno()])
                assert server.recv(1), "the interpreter that forks the commands has ended"
            finally:
                ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 0, 0, 0, 0)
        return int(ours.recv(16)), ours


def _channel():
    return socket.socketpair(type=socket.SOCK_SEQPACKET)


@cache
def _server(preloaded_library):
    ours, theirs = _channel()
    with theirs:
        process = _ORDINARY_POPEN(
            [sys.executable, "-m", "tests.warm"],
            stdin=theirs,
            stdout=subprocess.DEVNULL,
            cwd=Path(__file__).parents[1],
            # With one thread, as a fork keeps no others.
            env={**_FIRST_ENVIRONMENT, "LD_PRELOAD": preloaded_library, "OPENBLAS_NUM_THREADS": "1"},
        )
    atexit.register(lambda: (process.kill(), process.wait(), ours.close()))
    return ours


def _load_package():
    """What fails here is left for the command that needs it to report."""
    import sdrshare

    gc.disable()
    for module in pkgutil.walk_packages(sdrshare.__path__, "sdrshare.", onerror=lambda name: None):
        with suppress(Exception):
            import_module(module.name)
    with suppress(Exception):
        sdrshare.engine.warm_up_jobs(sdrshare.Config())
        sdrshare.engine.warm_up_engine(sdrshare.Config())
    gc.freeze()
    gc.enable()


def _serve():
    """Returns only in a fork, with its channel."""
    with socket.socket(fileno=os.dup(0)) as requests:
        while files := socket.recv_fds(requests, 1, 1)[1]:
            channel = socket.socket(fileno=files[0])
            if not (parent := os.fork()):
                if pid := os.fork():
                    channel.send(b"%d" % pid)
                    os._exit(0)
                return channel
            channel.close()
            os.waitpid(parent, 0)
            requests.send(b"!")
    os._exit(0)


def _await_command(channel):
    """Take on all that a new process would be given."""
    order, received, *_ = socket.recv_fds(channel, 2**20, 16)
    if not order:
        os._exit(0)
    numbers, command, environment, folder, has_own_session, group = pickle.loads(order)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    if has_own_session:
        os.setsid()
    if group >= 0:
        os.setpgid(0, group)
    out_of_the_way = [fcntl.fcntl(file, fcntl.F_DUPFD, max(numbers) + 1) for file in received]
    channel.close()
    for file in received:
        os.close(file)
    for number, file in zip(numbers, out_of_the_way, strict=True):
        os.dup2(file, number)
        os.close(file)
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        stream = _reopened(number, getattr(sys, name))
        setattr(sys, name, stream)
        setattr(sys, f"__{name}__", stream)
    return command


def _reopened(number, old):
    """A stream remembers whether its file can seek, and whether it is a terminal."""
    buffering = 0 if number and old.write_through else -1
    file = open(number, "wb" if number else "rb", buffering, closefd=False)  # noqa: SIM115
    by_line = number == 2 or file.isatty()
    return io.TextIOWrapper(file, old.encoding, old.errors, "\n", by_line, old.write_through)


def _fork_the_learner(command):
    """Now, before the daemon has threads. Returns the command of whichever process this then is."""
    ours, theirs = _channel()
    if not (pid := os.fork()):
        ours.close()
        return _await_command(theirs)
    theirs.close()
    idle = [(pid, ours)]

    class FirstLearnerIsWarm(Popen):
        def _idle_fork(self, command, environment):
            return idle.pop() if idle and "sdrshare.daemon._learner_main" in command else None

    subprocess.Popen = FirstLearnerIsWarm
    return command


def _run(flag, program, *arguments):
    sys.argv = [flag, *arguments]
    if flag == "-c":
        exec(program, {"__name__": "__main__"})
    else:
        for name in (program, f"{program}.__main__"):  # runpy warns of a main module that is loaded
            if not hasattr(sys.modules.get(name), "__path__"):
                sys.modules.pop(name, None)
        runpy.run_module(program, run_name="__main__", alter_sys=True)


def _skip_teardown(statuses):
    """Freeing every module would copy most of the server's pages, which takes longer than many commands."""
    if statuses and isinstance(statuses[0], int):
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(statuses[0])


def _main():
    statuses = []
    atexit.register(_skip_teardown, statuses)  # first, so that it runs last
    _load_package()
    command = _await_command(_serve())
    try:
        _run(*_fork_the_learner(command) if command[2:3] == ["run"] else command)
    except SystemExit as end:
        statuses.append(end.code or 0)
        raise
    statuses.append(0)


if __name__ == "__main__":
    _main()
