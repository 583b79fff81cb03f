"""A piece of a sample stream."""

import msgspec

from sdrshare._arrays import Iq


class Chunk(msgspec.Struct, frozen=True):
    """Whole samples that nobody will overwrite, after ``lost_samples`` that never arrived."""

    samples: Iq
    lost_samples: int = 0

    @property
    def sample_count(self) -> int:
        return len(self.samples) if self.samples.dtype.kind == "c" else len(self.samples) // 2
