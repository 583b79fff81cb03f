"""Where a SoapySDR driver departs from what the interface promises. docs/soapy.md gives the sources."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sdrshare.radio._sizes import rtl_transfer_bytes

_RTLSDR_SLACK_S = 0.5


@dataclass(frozen=True)
class Quirks:
    name: str = ""
    # The longest that finding and making the device may take.
    make_s: float = 15.0
    # It reads rate, frequency and bandwidth from the hardware, and can do more than it advertises.
    reads_back: bool = False
    only_listed_rates: bool = False
    # It rounds its receive gain elements down to these steps and echoes what was asked.
    receive_steps_db: Mapping[str, float] = field(default_factory=dict)
    transmit_arguments: Mapping[str, str] = field(default_factory=dict)
    # It drops a late packet and plays the next at once, unless that one has a timestamp too.
    stamps_every_packet: bool = False
    # It holds back or pads a part-filled buffer.
    plays_whole_buffers: bool = False
    # How many buffers are always queued ahead of a new write.
    buffers_ahead: int = 0
    # What the device itself holds on top of those.
    held_samples: int = 0
    # It reports an underflow whenever the host's queue is empty, as it is between bursts.
    reports_idling: bool = False
    # Weaker samples lose over 1 dB in the converter.
    least_amplitude: float = 0.0


_KNOWN = (
    Quirks(
        "uhd",
        make_s=120.0,  # it loads firmware and an FPGA image after power-up
        reads_back=True,
        transmit_arguments={"underflow_policy": "next_burst"},
        stamps_every_packet=True,
    ),
    Quirks("lime", reads_back=True, stamps_every_packet=True, reports_idling=True),
    Quirks("plutosdr", reads_back=True, plays_whole_buffers=True),
    Quirks(
        "hackrf",
        receive_steps_db={"LNA": 8, "VGA": 2, "AMP": 14},
        plays_whole_buffers=True,
        buffers_ahead=3,
        held_samples=16_384,
        reports_idling=True,
        least_amplitude=6 / 127,  # 8 bits, cut toward zero
    ),
    Quirks("airspy", only_listed_rates=True),
    Quirks("rtlsdr"),
)


def find_quirks(arguments: Mapping[str, str], driver_key: str = "") -> Quirks:
    """Also through SoapyRemote. The key alone will not do: UHD's is the model, and Lime's the USB chip."""
    names = {name.lower() for name in (arguments["driver"], arguments.get("remote:driver", ""), driver_key)}
    return next((quirks for quirks in _KNOWN if quirks.name in names), Quirks())


def small_rtlsdr_buffers(chunk_samples: int, rate_hz: float) -> dict[str, str]:
    """Stream arguments for SoapyRTLSDR, whose default buffer is 64 ms and more."""
    transfer_bytes = rtl_transfer_bytes(chunk_samples)
    count = str(max(15, round(_RTLSDR_SLACK_S * rate_hz * 2 / transfer_bytes)))
    return {"bufflen": str(transfer_bytes), "buffers": count, "asyncBuffs": count}
