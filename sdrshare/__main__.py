"""The entry point. It comes before any slow import, so that `run` can be stopped at any moment."""

import os
import signal
import sys

_STATUS_INTERRUPTED = 130


def main() -> None:
    if sys.argv[1:2] == ["run"]:  # until the daemon takes the signal over there is nothing to clean up
        signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    try:
        from sdrshare.cli import run_command

        run_command()
    except KeyboardInterrupt:
        sys.exit(_STATUS_INTERRUPTED)


if __name__ == "__main__":
    main()
