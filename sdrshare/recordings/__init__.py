"""Reading and writing users' files of IQ and energies."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.recordings._annotated import check_annotatable
    from sdrshare.recordings._annotations import write_annotations
    from sdrshare.recordings._channel_annotations import write_channel_annotations
    from sdrshare.recordings._excerpt import excerpt
    from sdrshare.recordings._formats import SampleFormat, parse_format
    from sdrshare.recordings._open import open_recording
    from sdrshare.recordings._recording import Recording
    from sdrshare.recordings._rereadable import rereadable
    from sdrshare.recordings._series import Series, read_series
    from sdrshare.recordings._sigmf_writer import SigmfWriter, pair_paths, refuse_to_replace
else:
    __getattr__, __all__ = lazy_exports(__name__)
