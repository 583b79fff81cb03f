"""The slow work: learning a model, and solving the policy for it. Each job is pure and picklable."""

from dataclasses import dataclass, replace

from sdrshare._arrays import Floats
from sdrshare.access import Experience, Strategy, build_strategy
from sdrshare.learning import Window, carry_ids, learn, near_level_nats, update_model
from sdrshare.model import Model
from sdrshare.settings import Config


@dataclass(frozen=True)
class Learn:
    """Stage I, from nothing. Levels that match those of ``previous`` take their ids."""

    config: Config
    energies: Floats
    previous: Model | None

    def __call__(self) -> Strategy:
        learning, sensing = self.config.learning, self.config.sensing
        model = learn(self.energies, learning.method, learning.seed, slot_s=sensing.slot_s)
        if self.previous is not None:
            model = carry_ids(self.previous, model)
        return build_strategy(model, Experience(), self.config.access)


@dataclass(frozen=True)
class Update:
    config: Config
    previous: Model
    window: Window
    experience: Experience
    seed: int

    def __call__(self) -> Strategy:
        model = update_model(self.previous, self.window, self.seed)
        strategy = build_strategy(model, self.experience, self.config.access)
        if model.method != "hsmm" or model.next_id > self.previous.next_id or not model.fits:
            return strategy
        if model.fading:  # errors in following the gain would pass for a near level
            return strategy
        return replace(strategy, near_level_nats=near_level_nats(self.previous, self.window.energies))


@dataclass(frozen=True)
class Solve:
    """A table for a model that was given, or whose levels have been ranked anew."""

    config: Config
    model: Model
    experience: Experience

    def __call__(self) -> Strategy:
        return build_strategy(self.model, self.experience, self.config.access)
