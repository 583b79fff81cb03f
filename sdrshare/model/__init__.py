"""The learned model of the primary, which the learners make and the policies read."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.model._decibels import (
        DB_PER_NEPER,
        LEAST_SPREAD_DB,
        as_energies,
        energy_db,
        median,
        robust_center_and_spread,
        signal_db,
        student_log_density,
        student_log_peak,
        to_db,
        without_rounding,
    )
    from sdrshare.model._dwell import Dwell, dwell_from_survival, geometric_dwell, poisson_dwell
    from sdrshare.model._emission import Emission, fit_emission
    from sdrshare.model._fading import Fading
    from sdrshare.model._model import (
        Level,
        Matrix,
        Model,
        PastDwell,
        as_matrix,
        confusion_matrix,
        notable_stray_share,
        slot_mismatch,
        with_gain,
    )
else:
    __getattr__, __all__ = lazy_exports(__name__)
