"""Finding the occupied channels of a band, and their energies."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.sensing.survey._filter_bank import FilterBank, Tap
    from sdrshare.sensing.survey._find import Band, Findings, find_channels
    from sdrshare.sensing.survey._spectrogram import Spectrogram
else:
    __getattr__, __all__ = lazy_exports(__name__)
