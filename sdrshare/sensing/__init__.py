"""IQ to slot energies and quality flags."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.sensing._chunk import Chunk
    from sdrshare.sensing._energy import slot_energies
    from sdrshare.sensing._samples import SCALES, interleaved, to_complex64
    from sdrshare.sensing._slotter import Slotter, finest_slot_samples, warm_up_sensing
    from sdrshare.sensing._waterfall import Waterfall, frame_spectra
    from sdrshare.sensing.survey import Band, FilterBank, Findings, Spectrogram, Tap, find_channels
else:
    __getattr__, __all__ = lazy_exports(__name__)
