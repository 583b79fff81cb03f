"""A live source written to a SigMF pair."""

import shutil
from collections.abc import Callable
from pathlib import Path

import msgspec

from sdrshare._errors import InputError, RunError
from sdrshare.radio._calibration import calibration_offset_db
from sdrshare.radio._protocols import Source, SourceStuckError, StreamInfo
from sdrshare.radio._take import take
from sdrshare.radio._watched import WatchedSource
from sdrshare.recordings import SigmfWriter, pair_paths
from sdrshare.sensing import Slotter, warm_up_sensing
from sdrshare.settings import Config

_CHECK_EVERY_S = 0.25
# A recording that filled the disk could not be finished, so it stops while this much is left.
_RESERVE_BYTES = 8 << 20
_RESERVE_S = 1.0
_WIDEST_SAMPLE_BYTES = 8


class Recorded(msgspec.Struct):
    path: str
    duration_s: float = 0.0
    gaps: int = 0
    lost_samples: int = 0
    warnings: list[str] = []
    # Why it ended early, if the device or the disk was to blame.
    failure: str | None = None


def record_source(
    source: Source,
    config: Config,
    path: Path,
    *,
    duration_s: float | None,
    replace: bool,
    should_stop: Callable[[], bool],
    progress: Callable[[float, float | None], None],
) -> Recorded:
    meta_path, data_path = pair_paths(path)
    if not replace and (meta_path.exists() or data_path.exists()):
        raise InputError(f"the recording {meta_path} exists already; choose another name, or give --force")
    warm_up_sensing()  # compiling in mid-stream would lose samples
    made = Recorded(str(meta_path))
    source = WatchedSource(source)
    info = source.open()
    try:
        slotter = Slotter(config.sensing, info.sample_rate_hz)
        with _make_writer(path, config, info) as writer:
            next_check_s = 0.0
            try:
                for chunk in take(source, info, duration_s, should_stop):
                    writer.write(chunk)
                    slotter.push(chunk)  # only for its warnings
                    made.gaps += chunk.lost_samples > 0
                    made.duration_s = (writer.sample_count + writer.lost_samples) / info.sample_rate_hz
                    if made.duration_s >= next_check_s:
                        next_check_s = made.duration_s + _CHECK_EVERY_S
                        progress(made.duration_s, duration_s)
                        _check_room(data_path.parent, info)
            except RunError as error:
                made.failure = str(error)
            if not writer.sample_count:
                raise RunError(made.failure or f"{info.description} gave no samples, so nothing was written")
            made.lost_samples = writer.lost_samples
            writer.extra |= {"sdrshare:counters": dict(source.counters), "sdrshare:ended_by": made.failure}
    finally:
        try:
            source.close()  # after the files are safe, since a driver may hang here
        except SourceStuckError as error:
            if not made.duration_s:
                raise
            made.failure = str(error)
    made.warnings = slotter.quality_warnings()
    return made


def _make_writer(path: Path, config: Config, info: StreamInfo) -> SigmfWriter:
    return SigmfWriter(
        path,
        sample_rate_hz=info.sample_rate_hz,
        frequency_hz=info.frequency_hz,
        hardware=info.description,
        extra={
            "sdrshare:gain_db": info.gain_db,
            "sdrshare:dbm_at_full_scale": calibration_offset_db(config.source, info),
            "sdrshare:source": {
                key: value for key, value in config.to_dict()["source"].items() if value is not None
            },
        },
    )


def _check_room(folder: Path, info: StreamInfo) -> None:
    reserve_bytes = _RESERVE_BYTES + _RESERVE_S * info.sample_rate_hz * _WIDEST_SAMPLE_BYTES
    if shutil.disk_usage(folder).free < reserve_bytes:
        raise RunError(f"the disk under {folder} is nearly full, so the recording ends here; free some space")
