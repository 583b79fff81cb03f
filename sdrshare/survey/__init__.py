"""Surveying a band: its channels, their levels, and which are worth sharing."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.survey._live import merge_tunings, survey_radio
    from sdrshare.survey._passes import Channel, Method, Tuning, survey_recording
    from sdrshare.survey._settings_file import write_settings
    from sdrshare.survey._verdict import Verdict, judge, reaction_latency_s
else:
    __getattr__, __all__ = lazy_exports(__name__)
