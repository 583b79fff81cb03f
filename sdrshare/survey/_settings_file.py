"""A settings file with which ``sdrshare run`` watches one channel."""

import json
from pathlib import Path

import msgspec

from sdrshare._files import atomic_write
from sdrshare.settings import SourceSettings
from sdrshare.survey._passes import Channel

_HEADER = "# From `sdrshare survey`. It names no transmitter, so `sdrshare run` only listens with it."


def write_settings(path: Path, source: SourceSettings, channel: Channel) -> None:
    defaults = msgspec.structs.asdict(SourceSettings())
    sections = {
        "source": {
            key: value for key, value in msgspec.structs.asdict(source).items() if value != defaults[key]
        },
        "sensing": {
            "slot": channel.slot_s,
            "channel_offset": channel.band.offset_hz,
            "channel_bandwidth": channel.band.bandwidth_hz,
            "remove_dc": channel.remove_dc,
        },
    }
    lines = [_HEADER]
    for name, keys in sections.items():
        # JSON writes strings, numbers and truth values as TOML does.
        lines += ["", f"[{name}]", *(f"{key} = {json.dumps(keys[key], ensure_ascii=False)}" for key in keys)]
    with atomic_write(path) as file:
        file.write("\n".join([*lines, ""]).encode(errors="surrogateescape"))
