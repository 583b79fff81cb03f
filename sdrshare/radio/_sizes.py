"""Chunk sizes and latencies that the sources share."""

# Allowance for the bus, the kernel and waking a thread, on top of a driver's own buffering.
HOST_LATENCY_S = 0.002

# Shorter chunks cost more in wake-ups than they save in latency; longer ones would hide a stall.
_SHORTEST_CHUNK_S = 0.001
_LONGEST_CHUNK_S = 0.02
_USB_PACKET_BYTES = 512


def chunk_samples(sample_rate_hz: float, slot_s: float) -> int:
    """About one slot, so that a slot is decided on as soon as it is complete."""
    return max(1, round(sample_rate_hz * min(max(slot_s, _SHORTEST_CHUNK_S), _LONGEST_CHUNK_S)))


def rtl_transfer_bytes(samples: int) -> int:
    """Whole USB packets of cu8. librtlsdr replaces any other length with one of 64 ms or more."""
    return -(-2 * samples // _USB_PACKET_BYTES) * _USB_PACKET_BYTES
