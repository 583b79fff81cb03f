"""A piece of a sample stream."""

from dataclasses import dataclass

from sdrshare._arrays import Iq


@dataclass(frozen=True, slots=True)
class Chunk:
    """Whole samples that nobody will overwrite, after ``lost_samples`` that never arrived."""

    samples: Iq
    lost_samples: int = 0

    @property
    def sample_count(self) -> int:
        return len(self.samples) if self.samples.dtype.kind == "c" else len(self.samples) // 2
