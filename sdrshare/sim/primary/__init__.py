"""The simulated primary, and what our receiver hears of it."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.sim.primary._fading import link_fading
    from sdrshare.sim.primary._primary import Sensor, draw_energies, levels_ever, make_sensor
    from sdrshare.sim.primary._quantiser import quantise
    from sdrshare.sim.primary._timeline import LevelStream, Timeline
    from sdrshare.sim.primary._true_model import true_model
    from sdrshare.sim.primary._truth import Truth, from_db, rank, to_db
    from sdrshare.sim.primary._waveform import Waveform
else:
    __getattr__, __all__ = lazy_exports(__name__)
