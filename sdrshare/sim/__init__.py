"""A simulated primary, its links and receivers, and the scorer that alone sees their truth."""

from typing import TYPE_CHECKING

from sdrshare._lazy import lazy_exports

if TYPE_CHECKING:
    from sdrshare.sim._episode import Episode
    from sdrshare.sim._references import REFERENCE_NAMES, ReferenceName
    from sdrshare.sim._replay import LoggedFeedback, Replayed, StateChange, recorded_world, replay_energies
    from sdrshare.sim._scenario import (
        MOST_SLOT_SAMPLES,
        Scenario,
        ScenarioFile,
        find_scenario,
        load_scenario,
        scenario_from_dict,
    )
    from sdrshare.sim._simulate import simulate
    from sdrshare.sim._world import World
    from sdrshare.sim.air import AirModel, AirSettings, mw_per_level, warn_of_ignored_keys
    from sdrshare.sim.links import Feedback
    from sdrshare.sim.live import (
        Broadcast,
        Demo,
        FollowingWorld,
        LiveWorld,
        StreamingWorld,
        iq_stream,
        running_demo,
        sigmf_writer,
        write_sigmf,
    )
    from sdrshare.sim.primary import Timeline, Truth, draw_energies, to_db, true_model
    from sdrshare.sim.scoring import History, Outcome, Scores, budget_warnings, is_recovered
else:
    __getattr__, __all__ = lazy_exports(__name__)
