"""Starts the air, the three nodes and the daemon, feeds the link, and keeps them all running."""

import select
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from sdrshare._errors import RunError
from sdrshare._sockets import private_folder
from sdrshare.client import Subscriber
from sdrshare.daemon import state_path
from sdrshare.nodes._kit import Kit
from sdrshare.nodes.testbed._child import Child
from sdrshare.nodes.testbed._score import Score
from sdrshare.nodes.testbed._transfer import Transfer
from sdrshare.nodes.testbed._wiring import wired, write_settings
from sdrshare.sim import budget_warnings

_WAIT_S = 0.05
_CHECK_INTERVAL_S = 0.1
# Of the host's time. A first start compiles on what may be a small board.
_START_PATIENCE_S, _AIR_PATIENCE_S = 900.0, 120.0


class Testbed:
    """Call ``serve`` again and again."""

    def __init__(
        self, kit: Kit, children: dict[str, Child], transfer: Transfer | None, events: Subscriber
    ) -> None:
        self._children = children
        self._events = events
        self._checked_s = self._heard_air_s = time.monotonic()
        self.kit = kit
        self.transfer = transfer
        self.score = Score()
        self.status: dict[str, Any] = {}

    @property
    def starting(self) -> list[str]:
        return [name for name, child in self._children.items() if not child.is_ready]

    @property
    def is_through(self) -> bool:
        return self.transfer is not None and self.transfer.is_through and self.score.is_dated

    @property
    def log_folder(self) -> Path:
        config = self.kit.config
        return Path(config.log.dir).expanduser() if config.log.dir else state_path(config.state)

    def serve(self) -> None:
        air, transfer, score = self._children["air"], self.transfer, self.score
        select.select([air.output_fd, *([transfer.socket.fileno()] if transfer else [])], [], [], _WAIT_S)
        self._hear_air()
        for line in self._children["receiver"].printed():
            score.hear_receiver(line)
        if transfer:
            transfer.receive(score.time_s)
            if self._children["daemon"].is_ready:
                transfer.send(score.time_s)
        score.count(transfer.received_bytes if transfer else score.handed_bytes)
        if time.monotonic() >= self._checked_s + _CHECK_INTERVAL_S:
            self._check()

    def result(self) -> dict[str, Any]:
        score, status, budget = self.score, self.status, self.kit.config.power.outage_budget
        total_bytes = self.transfer.total_bytes if self.transfer else None
        return {
            "goodput_bps": score.goodput_bps,
            "outage": score.outage,
            "outage_budget": budget,
            "over_budget": score.outage > budget,
            "airtime": score.airtime,
            "duration_s": score.time_s,
            "bytes": score.bytes,
            "complete": None if total_bytes is None else self.is_through,
            "bursts_by_scheme": dict(score.bursts_by_scheme.most_common()),
            "restarts": {name: child.restarts for name, child in self._children.items()},
            "seed": self.kit.node.seed,
            **{key: status.get(key) for key in ("state", "reason", "levels", "powers_dbm", "counters")},
            "warnings": [*budget_warnings(score.outage, budget), *status.get("warnings", [])],
        }

    def stop(self) -> None:
        """Stop the five, and wait until they have ended."""
        for child in self._children.values():
            child.terminate()
        for child in self._children.values():
            child.wait()

    def _hear_air(self) -> None:
        for line in self._children["air"].printed():
            self._heard_air_s = time.monotonic()
            self._children["air"].is_ready = True
            self.score.hear_air(line)

    def _check(self) -> None:
        self._checked_s = time.monotonic()
        for name, child in self._children.items():
            if child.check():
                if name == "air":
                    self._hear_air()
                    self.score.air_restarted()
                elif name == "daemon" and self.transfer:
                    self.transfer.start_over()
        air = self._children["air"]
        # Last, so that the others' compiling takes none of the samples' time.
        if not air.is_started and self.starting == ["air"]:
            air.start()
        while event := self._events.receive(0):
            self.status = event.fields
        patience_s = _AIR_PATIENCE_S if self.score.time_s else _START_PATIENCE_S
        if self._checked_s - self._heard_air_s > patience_s:
            raise RunError(
                f"no samples for {patience_s:g} s; waiting for the {', '.join(self.starting or ['air'])}"
            )


@contextmanager
def running_testbed(kit: Kit, source: BinaryIO | None, sink: BinaryIO | None) -> Iterator[Testbed]:
    """Sockets and state lie in a private folder, which goes when the block ends, as do the processes."""
    with private_folder("sdrshare-testbed-") as folder, ExitStack() as stack:
        feeds_link = source is not None or not kit.has_own_traffic
        kit = wired(kit, folder)
        daemon_file, kit_file = map(str, write_settings(kit, folder))
        commands = {
            "daemon": ["run", daemon_file],
            "primary": ["node", "primary", kit_file],
            "monitor": ["node", "monitor", kit_file],
            "receiver": ["node", "receiver", kit_file, "--json"],
            "air": ["air", kit_file, "--json"],
        }
        transfer = (
            stack.enter_context(closing(Transfer(kit.config.modem, source, sink))) if feeds_link else None
        )
        events = stack.enter_context(Subscriber(kit.config.zmq.events, "status"))
        children = {
            name: stack.enter_context(closing(Child(name, arguments, folder)))
            for name, arguments in commands.items()
        }
        testbed = Testbed(kit, children, transfer, events)
        stack.callback(testbed.stop)
        for name in commands.keys() - {"air"}:
            children[name].start()
        yield testbed
