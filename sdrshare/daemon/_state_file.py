"""The saved model and powers: one file for each way of listening, written whole or not at all."""

import hashlib
import logging
import os
import threading
import time
import zlib
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from sdrshare._errors import InputError
from sdrshare._files import atomic_write
from sdrshare._version import __version__
from sdrshare.settings._config import Config

_log = logging.getLogger(__name__)

_FORMAT = "sdrshare-state"
_FORMAT_VERSION = 1
_LARGEST_FILE_BYTES = 16 << 20
_SOURCE_KEYS = (
    *("kind", "path", "format", "address", "channel", "antenna"),
    *("sample_rate", "frequency", "gain_db", "scenario"),
)
_TRANSMITTER_KEYS = ("kind", "address", "channel", "antenna", "frequency", "full_scale_dbm")

_Snapshot = TypeVar("_Snapshot")
# Sample rate, frequency and gain, as read back from the source.
StreamSettings = tuple[float, float | None, float | None]


class _Header(msgspec.Struct):
    format: str
    version: int


class _Saved(_Header):
    written_by: str
    saved_at: float
    identity: dict[str, Any]
    stream: StreamSettings
    # A summary for people, and for the status until the snapshot has been loaded.
    levels: list[dict[str, Any]]
    crc32: int
    snapshot: msgspec.Raw


def identity_of(config: Config) -> dict[str, Any]:
    """The settings that a model and its powers depend on. Those left unset are left out."""
    settings = config.to_dict()
    source = {key: settings["source"][key] for key in _SOURCE_KEYS}
    for key in ("path", "scenario"):
        source[key] = source[key] and os.path.realpath(os.path.expanduser(source[key]))  # noqa: PTH111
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


class StateFile:
    """Reads at once and without numba. Saves in a thread, as a disk can take any time."""

    def __init__(self, folder: Path, config: Config) -> None:
        self._identity = identity_of(config)
        digest = hashlib.sha256(msgspec.json.encode(self._identity, order="sorted")).hexdigest()
        self.path = folder / f"model-{digest[:12]}.json"
        self.counters = dict.fromkeys(("state_saves", "state_save_errors", "state_files_set_aside"), 0)
        self.warning: str | None = None
        self._may_write = True
        self._unsaved: tuple[object, list[dict[str, Any]], StreamSettings] | None = None
        self._changed = threading.Condition()
        saved = self._read()
        self._saved = saved if config.state.resume else None
        threading.Thread(target=self._keep_saving, name="state", daemon=True).start()

    @property
    def saved_levels(self) -> list[dict[str, Any]]:
        return self._saved.levels if self._saved else []

    def resume(self, stream: StreamSettings, snapshot_type: type[_Snapshot]) -> _Snapshot | None:
        saved, self._saved = self._saved, None
        if saved is None:
            return None
        if saved.stream != stream:
            _log.info("the saved model is for another rate, frequency or gain; learning afresh")
            return None
        try:
            return msgspec.json.decode(saved.snapshot, type=snapshot_type)
        except (ValueError, RecursionError) as error:
            self._set_aside(str(error))
            return None

    def save(self, snapshot: object, levels: list[dict[str, Any]], stream: StreamSettings) -> None:
        """Returns at once. Of several that wait for the disk, only the last is written."""
        with self._changed:
            self._unsaved = snapshot, levels, stream
            self._changed.notify_all()

    def flush(self, timeout_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._unsaved is None, timeout_s)

    def _read(self) -> _Saved | None:
        try:
            with self.path.open("rb") as file:
                return self._parse(file.read(_LARGEST_FILE_BYTES))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, RecursionError) as error:
            self._set_aside(str(error))
            return None

    def _parse(self, text: bytes) -> _Saved:
        header = msgspec.json.decode(text, type=_Header)
        if (header.format, header.version) != (_FORMAT, _FORMAT_VERSION):
            raise ValueError(f"its format is {header.format!r} {header.version}, not {_FORMAT_VERSION}")
        saved = msgspec.json.decode(text, type=_Saved)
        if saved.crc32 != zlib.crc32(bytes(saved.snapshot)):
            raise ValueError("its checksum is wrong")
        if saved.identity != self._identity:
            raise ValueError("it was made under other settings")
        return saved

    def _set_aside(self, why: str) -> None:
        names = (self.path.with_name(f"{self.path.name}.damaged-{number}") for number in count(1))
        aside = next(name for name in names if not os.path.lexists(name))
        self.counters["state_files_set_aside"] += 1
        try:
            self.path.rename(aside)
        except OSError as error:
            self._may_write = False
            self.warning = f"{self.path} is unusable ({why}) and cannot be moved: {error.strerror}; remove it"
            _log.warning("%s", self.warning)
        else:
            _log.warning("%s is unusable (%s); set aside as %s, learning afresh", self.path, why, aside.name)

    def _keep_saving(self) -> None:
        while True:
            with self._changed:
                unsaved = self._changed.wait_for(lambda: self._unsaved)
            if unsaved and self._may_write:
                self._write(*unsaved)
            with self._changed:
                if self._unsaved is unsaved:
                    self._unsaved = None
                self._changed.notify_all()

    def _write(self, snapshot: object, levels: list[dict[str, Any]], stream: StreamSettings) -> None:
        body = msgspec.json.encode(snapshot)
        stamp = (_FORMAT, _FORMAT_VERSION, __version__, time.time())
        saved = _Saved(*stamp, self._identity, stream, levels, zlib.crc32(body), msgspec.Raw(body))
        try:
            with atomic_write(self.path) as file:
                file.write(msgspec.json.encode(saved) + b"\n")
        except (OSError, InputError) as error:
            self.counters["state_save_errors"] += 1
            if self.warning is None:
                self.warning = f"cannot save the model: {error}; the last saved one is kept"
                _log.warning("%s", self.warning)
        else:
            self.counters["state_saves"] += 1
            self.warning = None
