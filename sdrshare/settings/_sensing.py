"""Settings for turning IQ into slot energies."""

from typing import Annotated

from msgspec import Meta

from sdrshare._errors import InputError
from sdrshare.settings._kinds import Bandwidth, FrequencyOffset, Section

SlotLength = Annotated[float, Meta(gt=0, le=3600, extra={"unit": "s"})]


class SensingSettings(Section, frozen=True):
    slot: SlotLength = 0.002
    remove_dc: bool = False
    channel_offset: FrequencyOffset = 0.0
    # None senses the whole sampled band.
    channel_bandwidth: Bandwidth | None = None
    # The paper's remedy for fading: this many slots are averaged, and then count as one.
    combine_slots: Annotated[int, Meta(ge=1, le=1000)] = 1

    def __post_init__(self) -> None:
        if self.channel_offset and self.channel_bandwidth is None:
            raise InputError(
                "a channel offset (--offset, sensing.channel_offset) needs the channel's width too; "
                "give --bandwidth or sensing.channel_bandwidth"
            )
