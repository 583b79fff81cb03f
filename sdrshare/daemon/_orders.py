"""What the supervisor and the working threads tell one another, without locks or waiting."""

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
    """A thread's sign of life, and how long it may take over what it is doing.

    The supervisor adds up its own short ticks instead of comparing times, so that a process that was
    suspended as a whole does not wake up to find every thread overdue.
    """

    doing: str = "starting"
    patience_s: float = math.inf
    silent_s: float = 0.0

    def beat(self, doing: str, patience_s: float) -> None:
        self.silent_s = 0.0
        self.doing = doing
        self.patience_s = patience_s

    def overdue_after(self, tick_s: float) -> bool:
        self.silent_s += tick_s
        return self.silent_s > self.patience_s
