"""The default learner, a hidden semi-Markov model."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.learning.hsmm._hsmm import learn_hsmm
    from sdrshare.learning.hsmm._segment import segment
else:
    __getattr__, __all__ = lazy_exports(__name__)
