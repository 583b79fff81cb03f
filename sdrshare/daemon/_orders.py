"""Flags from the supervisor to the worker threads, and heartbeats back. Neither needs a lock."""

import math
from dataclasses import dataclass


@dataclass
class Orders:
    """Written by the supervisor alone. Plain attributes, so that a signal handler may set one."""

    stop: bool = False
    paused: bool = False
    suspend: bool = False
    relearns: int = 0

    @property
    def forbid_sending(self) -> bool:
        return self.stop or self.paused or self.suspend


@dataclass
class Heartbeat:
    """What a thread is doing, and how long that may take before it counts as hung.

    The supervisor adds up its own capped ticks instead of comparing times, so that suspending the whole
    process does not make every thread overdue.
    """

    doing: str = "starting"
    deadline_s: float = math.inf
    silent_s: float = 0.0

    def beat(self, doing: str, deadline_s: float) -> None:
        self.silent_s = 0.0
        self.doing = doing
        self.deadline_s = deadline_s

    def overdue_after(self, tick_s: float) -> bool:
        self.silent_s += tick_s
        return self.silent_s > self.deadline_s
