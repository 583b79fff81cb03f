"""The kit's settings: the daemon's, a scenario's, and two sections of its own. One file serves every node."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from sdrshare.settings import Config, Section, Seed, load_settings
from sdrshare.sim import AirSettings, Scenario, find_scenario, warn_of_ignored_keys


class NodeSettings(Section, frozen=True):
    # Where the monitor and the receiver publish. None is the default that the daemon shares.
    monitor_address: str | None = None
    receiver_address: str | None = None
    report_slots: Annotated[int, Meta(ge=1, le=1000)] = 5
    # The primary's receiver, where there are several.
    name: Annotated[str, Meta(min_length=1, max_length=128)] | None = None
    seed: Seed = 0


KitFile: Any = msgspec.defstruct(
    "KitFile",
    [
        *((each.name, each.type, each.default) for each in msgspec.structs.fields(Config)),
        ("air", AirSettings, AirSettings()),
        ("node", NodeSettings, NodeSettings()),
    ],
    bases=(Scenario,),
    frozen=True,
)


@dataclass(frozen=True)
class Kit:
    config: Config
    scenario: Scenario
    air: AirSettings
    node: NodeSettings
    # Whether the user has named a UDP address, to send or to listen there.
    has_own_traffic: bool = field(compare=False)

    def on_radios_or_air(self) -> Config:
        from sdrshare.radio import with_air_for_missing_radios

        return with_air_for_missing_radios(self.config, self.air.address)


def load_kit(path: Path | None, profile: str | None, overrides: Sequence[str]) -> Kit:
    """``path`` may also be the name of a shipped scenario."""
    whole, given = load_settings(KitFile, path and find_scenario(path), profile, overrides)
    config, scenario = (
        kind(**{name: getattr(whole, name) for name in kind.__struct_fields__}) for kind in (Config, Scenario)
    )
    assert isinstance(config, Config) and isinstance(scenario, Scenario)
    warn_of_ignored_keys(scenario)
    return Kit(config, scenario, whole.air, whole.node, bool({"input", "output"} & {*given.get("modem", ())}))
