"""The paper's learner, a Dirichlet process Gaussian mixture."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.learning.dpgmm._dpgmm import learn_dpgmm, update_dpgmm
else:
    __getattr__, __all__ = lazy_exports(__name__)
