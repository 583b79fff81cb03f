"""The saved model and powers: one file for each set of receiver settings, written atomically."""

import hashlib
import logging
import os
import threading
import time
import zlib
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec

from sdrshare._errors import InputError
from sdrshare._files import atomic_write
from sdrshare._version import __version__
from sdrshare.daemon.state._identity import identity_of, listening_part, transmitter_of
from sdrshare.settings import Config

_log = logging.getLogger(__name__)

_FORMAT = "sdrshare-state"
_FORMAT_VERSION = 1
_LARGEST_FILE_BYTES = 16 << 20

_Levels = list[dict[str, Any]]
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
    levels: _Levels
    crc32: int
    snapshot: msgspec.Raw
    # The transmitter that aired the powers. 0.1.0 noted none, and may never have aired them.
    tried_with: dict[str, Any] | None = None
    # Where sensing.slot is "auto".
    chosen_slot_s: Annotated[float, msgspec.Meta(ge=1e-6, le=3600)] | None = None


class StateFile:
    """Reads the file on construction, without importing numba. Saves in a thread, as a disk may block."""

    def __init__(self, folder: Path, config: Config) -> None:
        self._config = config
        self._identity = identity_of(config)
        digest = hashlib.sha256(msgspec.json.encode(self._identity, order="sorted")).hexdigest()
        self.path = folder / f"model-{digest[:12]}.json"
        self.counters = dict.fromkeys(("state_saves", "state_save_errors", "state_files_set_aside"), 0)
        self.warning: str | None = None
        self._may_write = True
        self._unsaved: tuple[object, _Levels, StreamSettings, str | None] | None = None
        self._changed = threading.Condition()
        # The file that `resume` takes its model from.
        self.resumed_path = self.path
        saved = self._read()
        self._saved = saved if config.state.resume else None
        self.chosen_slot_s = self._saved.chosen_slot_s if self._saved else None
        threading.Thread(target=self._keep_saving, name="state", daemon=True).start()

    @property
    def saved_levels(self) -> _Levels:
        return self._saved.levels if self._saved else []

    def has_powers_of(self, device: str | None) -> bool:
        """Whether the saved powers were aired by this transmitter, set up as it is now."""
        return self._saved is not None and self._saved.tried_with == transmitter_of(self._config, device)

    def resume(self, stream: StreamSettings, snapshot_type: type[_Snapshot]) -> _Snapshot | None:
        saved = self._saved
        if saved is None:
            return None
        if saved.stream != stream:
            _log.info("the saved model is for another rate, frequency or gain; learning afresh")
            return None
        try:
            return msgspec.json.decode(saved.snapshot, type=snapshot_type)
        except (ValueError, RecursionError) as error:
            self._set_aside(self.resumed_path, str(error))
            return None

    def save(
        self, snapshot: object, levels: _Levels, stream: StreamSettings, device: str | None = None
    ) -> None:
        """Returns at once. Of several that wait for the disk, only the last is written."""
        with self._changed:
            self._unsaved = snapshot, levels, stream, device
            self._changed.notify_all()

    def flush(self, timeout_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._unsaved is None, timeout_s)

    def _read(self) -> _Saved | None:
        try:
            saved = _load(self.path)
            if saved.identity != self._identity:
                raise ValueError("it was made under other settings")
        except FileNotFoundError:
            return self._read_sibling()
        except (OSError, ValueError, RecursionError) as error:
            self._set_aside(self.path, str(error))
            return None
        return saved

    def _read_sibling(self) -> _Saved | None:
        """The newest model with the same receiver settings, whatever its transmitter or buffer sizes."""
        newest, wanted = None, listening_part(self._identity)
        for path in self.path.parent.glob("model-*.json"):
            with suppress(OSError, ValueError, RecursionError):
                saved = _load(path)
                if listening_part(saved.identity) == wanted and not (
                    newest and newest.saved_at > saved.saved_at
                ):
                    newest, self.resumed_path = saved, path
        return newest

    def _set_aside(self, path: Path, why: str) -> None:
        names = (path.with_name(f"{path.name}.damaged-{number}") for number in count(1))
        aside = next(name for name in names if not os.path.lexists(name))
        self.counters["state_files_set_aside"] += 1
        try:
            path.rename(aside)
        except OSError as error:
            self._may_write = path != self.path
            self.warning = f"{path} is unusable ({why}) and cannot be moved: {error.strerror}; remove it"
            _log.warning("%s", self.warning)
        else:
            _log.warning("%s is unusable (%s); set aside as %s, learning afresh", path, why, aside.name)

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

    def _write(self, snapshot: object, levels: _Levels, stream: StreamSettings, device: str | None) -> None:
        body = msgspec.json.encode(snapshot)
        stamp = (_FORMAT, _FORMAT_VERSION, __version__, time.time())
        saved = _Saved(*stamp, self._identity, stream, levels, zlib.crc32(body), msgspec.Raw(body))
        saved.tried_with = transmitter_of(self._config, device)
        saved.chosen_slot_s = self.chosen_slot_s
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


def _load(path: Path) -> _Saved:
    with path.open("rb") as file:
        text = file.read(_LARGEST_FILE_BYTES)
    header = msgspec.json.decode(text, type=_Header)
    if (header.format, header.version) != (_FORMAT, _FORMAT_VERSION):
        raise ValueError(f"its format is {header.format!r} {header.version}, not {_FORMAT_VERSION}")
    saved = msgspec.json.decode(text, type=_Saved)
    if saved.crc32 != zlib.crc32(bytes(saved.snapshot)):
        raise ValueError("its checksum is wrong")
    return saved
