"""``sdrshare air``."""

from sdrshare.cli._options import JsonLinesOption, KitArgument, ProfileOption, SampleTimeOption, SetOption


def air(
    config: KitArgument = None,
    profile: ProfileOption = None,
    overrides: SetOption = None,
    duration_s: SampleTimeOption = None,
    as_json: JsonLinesOption = False,
) -> None:
    """Stand in for the radios: mix the nodes' IQ through a channel model, and score the outage.

    It never runs faster than real time, and slows down for a node that cannot keep up.
    """
    from sdrshare.nodes import load_kit, run_air

    run_air(load_kit(config, profile, overrides or ()), duration_s, as_json)
