"""Chunk sizes and latencies that the sources share."""

# Allowance for the bus, the kernel and waking a thread, on top of a driver's own buffering.
HOST_LATENCY_S = 0.002

# Shorter chunks cost more in wake-ups than they save in latency; longer ones would hide a stall.
_SHORTEST_CHUNK_S = 0.001
_LONGEST_CHUNK_S = 0.02


def chunk_samples(sample_rate_hz: float, slot_s: float) -> int:
    """About one slot, so that a slot is decided on as soon as it is complete."""
    return max(1, round(sample_rate_hz * min(max(slot_s, _SHORTEST_CHUNK_S), _LONGEST_CHUNK_S)))


def stated_or(stated: float | None, default: float) -> float:
    """``stated or default`` for settings where 0 is a value."""
    return default if stated is None else stated
