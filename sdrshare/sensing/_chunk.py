"""A piece of a sample stream."""

import msgspec

from sdrshare._arrays import Iq


class Chunk(msgspec.Struct, frozen=True):
    """Samples whose buffer is never reused. ``lost_samples`` were dropped just before them."""

    samples: Iq
    lost_samples: int = 0

    @property
    def sample_count(self) -> int:
        return len(self.samples) if self.samples.dtype.kind == "c" else len(self.samples) // 2
