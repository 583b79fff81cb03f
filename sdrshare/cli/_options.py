"""Arguments and options that several commands share, so that each is spelt and explained once."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from sdrshare._errors import InputError
from sdrshare.settings import quantity_rule, read_quantity


def quantity_option(
    flag: str, unit: str, metavar: str, help: str, *, sign: str = "positive", words: tuple[str, ...] = ()
) -> Any:
    """An option that takes a number with a unit, or one of ``words``.

    ``sign`` is "positive", "not negative" or "any".
    """

    def parse(text: object) -> float | str:
        if (word := str(text).strip().casefold()) in words:
            return word
        value = read_quantity(str(text), unit)
        if value is None:
            raise typer.BadParameter(f"{text!r} {quantity_rule(str(text), unit)}")
        if sign == "positive" and value <= 0:
            raise typer.BadParameter(f"{text!r} must be more than 0")
        if sign == "not negative" and value < 0:
            raise typer.BadParameter(f"{text!r} must be at least 0")
        return value

    return typer.Option(flag, parser=parse, metavar=metavar, help=help)


ConfigArgument = Annotated[Path | None, typer.Argument(metavar="CONFIG", help="A TOML file of settings.")]
ConfigOption = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="The same as CONFIG.")]
ProfileOption = Annotated[
    str | None, typer.Option("--profile", metavar="NAME", help="A hardware profile, by name or path.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set one key, as in sensing.slot=1ms. May be repeated."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="HTML", help="Write a report that needs no network.")
]
DurationOption = Annotated[
    float | None, quantity_option("--duration", "s", "TIME", "Stop after this long, as in 30s or 5min.")
]
SampleTimeOption = Annotated[
    float | None, quantity_option("--duration", "s", "TIME", "Stop after this long on the samples' clock.")
]
KitArgument = Annotated[
    Path | None, typer.Argument(metavar="CONFIG", help="A TOML file of settings, which may hold a scenario.")
]
JsonLinesOption = Annotated[bool, typer.Option("--json", help="Print one JSON object a line, as it goes.")]
LearnerSeedOption = Annotated[
    int, typer.Option("--seed", min=0, metavar="N", help="The learner's random seed.")
]
SeedOption = Annotated[
    int, typer.Option("--seed", min=0, max=2**63 - 1, metavar="N", help="The simulator's random seed.")
]
ScenarioArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file or a shipped name. By default, the paper's setting."
    ),
]
ScenarioOption = Annotated[
    Path | None, typer.Option("--scenario", metavar="NAME", help="The same as SCENARIO, as in two_receivers.")
]
ScenarioSetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a key of the scenario or the engine, as in primary.snr_db=-18. May be repeated.",
    ),
]
SecretKeyOption = Annotated[
    Path | None, typer.Option("--secret-key", metavar="FILE", help="Our own CURVE secret key.")
]


def also_with_config_option(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command whose first argument is CONFIG take ``--config FILE`` for it too, as `replay` does."""
    signature = inspect.signature(command)
    first = next(iter(signature.parameters.values()))
    if first.annotation not in (ConfigArgument, KitArgument):
        return command

    @functools.wraps(command)
    def either(config_option: Path | None, **arguments: Any) -> None:
        if config_option and arguments[first.name]:
            raise InputError(f"{arguments[first.name]} and --config both name the settings; give only one")
        command(**arguments | {first.name: arguments[first.name] or config_option})

    added = inspect.Parameter(
        "config_option", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=ConfigOption
    )
    either.__signature__ = signature.replace(parameters=[*signature.parameters.values(), added])  # type: ignore[attr-defined]
    either.__annotations__ = {**command.__annotations__, added.name: ConfigOption}
    return either


def checked_learner(name: str | None) -> str | None:
    from sdrshare._plugins import LEARNERS

    try:
        return name and LEARNERS.checked(name)
    except InputError as error:
        raise typer.BadParameter(
            str(error).removeprefix(f"{LEARNERS.key} is ").replace(", but", "", 1)
        ) from None


def chosen_scenario(argument: Path | None, option: Path | None) -> Path | None:
    if argument and option:
        raise InputError(f"{argument} and --scenario {option} both name the scenario; give only one")
    return argument or option


def check_security(
    endpoints: list[str], secret_key: Path | None, has_daemon_key: bool, insecure: bool
) -> None:
    """Refuse half a set of keys, and another machine without keys or ``--insecure``."""
    from sdrshare._sockets import Security, check_endpoint

    if bool(secret_key) != has_daemon_key:
        raise InputError("CURVE needs both --secret-key and --daemon-key; give both or neither")
    mend = "give --secret-key and --daemon-key (`sdrshare keygen`), or --insecure to accept the risk"
    for endpoint in endpoints:
        check_endpoint(endpoint, Security(insecure=insecure or has_daemon_key, mend=mend))
