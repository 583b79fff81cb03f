"""Settings for turning IQ into slot energies."""

from typing import Annotated, Literal

from msgspec import Meta

from sdrshare._errors import InputError
from sdrshare.settings._kinds import Bandwidth, FrequencyOffset, Section

SlotLength = Annotated[float, Meta(gt=0, le=3600, extra={"unit": "s"})]
_USUAL_SLOT_S = 0.002


class SensingSettings(Section, frozen=True):
    slot: SlotLength | Literal["auto"] = _USUAL_SLOT_S
    remove_dc: bool = False
    channel_offset: FrequencyOffset = 0.0
    # None senses the whole sampled band.
    channel_bandwidth: Bandwidth | None = None
    # The paper's remedy for fading: this many slots are averaged, and then count as one.
    combine_slots: Annotated[int, Meta(ge=1, le=1000)] = 1

    @property
    def single_slot_s(self) -> float:
        """Before slots are combined. Where nothing chooses, as in the simulator, "auto" is the default."""
        return _USUAL_SLOT_S if isinstance(self.slot, str) else self.slot

    @property
    def slot_s(self) -> float:
        """The slot that the engine counts in."""
        return self.single_slot_s * self.combine_slots

    def __post_init__(self) -> None:
        if self.slot == "auto" and self.combine_slots > 1:
            raise InputError(
                "an automatic slot needs no combining; leave out --combine-slots (sensing.combine_slots)"
            )
        if self.channel_offset and self.channel_bandwidth is None:
            raise InputError(
                "a channel offset (--offset, sensing.channel_offset) needs the channel's width too; "
                "give --bandwidth or sensing.channel_bandwidth"
            )
