"""Which settings a saved model depends on, and which its powers depend on."""

import os
import re
from typing import Any

from sdrshare.settings import Config

_SOURCE_KEYS = (
    *("kind", "path", "format", "address", "channel", "antenna"),
    *("sample_rate", "frequency", "gain_db", "scenario"),
    *("bandwidth", "gains", "driver_settings", "dc_correction", "iq_correction"),
)
_TRANSMITTER_KEYS = ("kind", "address", "channel", "antenna", "frequency", "full_scale_dbm")
_TIMING_KEYS = ("timing", "latency", "host_jitter", "ramp")
# Device arguments that size the driver's buffers. They name no radio and change no level.
_BUFFER_ARGUMENT = re.compile(r"(num_)?(recv|send)_(frames|frame_size|buff_size)=.*")


def identity_of(config: Config) -> dict[str, Any]:
    """The settings that name a state file. Those left unset are left out."""
    settings = config.to_dict()
    source = {key: settings["source"][key] for key in _SOURCE_KEYS}
    for key in ("path", "scenario"):
        path = os.path.realpath(os.path.expanduser(source[key] or ""))  # noqa: PTH111 (never raises)
        is_shipped_name = key == "scenario" and not os.path.isfile(path)  # noqa: PTH113
        source[key] = path if source[key] and not is_shipped_name else source[key]
    sections = {
        "source": source,
        "sensing": settings["sensing"],
        "learning": {"method": config.learning.method},
        "transmitter": {key: settings["transmitter"][key] for key in _TRANSMITTER_KEYS},
    }
    return {
        f"{section}.{key}": value
        for section, keys in sections.items()
        for key, value in keys.items()
        if value is not None
    }


def listening_part(identity: dict[str, Any]) -> dict[str, Any]:
    """The receiver's part of an identity. A model is valid wherever this part is the same."""
    part = {key: value for key, value in identity.items() if not key.startswith("transmitter.")}
    arguments = str(part.get("source.address", "")).replace(" ", "").split(",")
    return part | {"source.address": {each for each in arguments if not _BUFFER_ARGUMENT.fullmatch(each)}}


def transmitter_of(config: Config, device: str | None) -> dict[str, Any]:
    """All that maps a requested power to radiated power. ``device`` is the driver, model and serial."""
    settings = config.to_dict()["transmitter"]
    kept = {key: value for key, value in settings.items() if value is not None and key not in _TIMING_KEYS}
    return kept | {"device": device}
