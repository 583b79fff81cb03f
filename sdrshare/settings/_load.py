"""Load settings in layers: the defaults, a profile, a settings file, then ``--set``."""

import difflib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from sdrshare._errors import InputError
from sdrshare._files import shipped_folder
from sdrshare.settings._config import Config
from sdrshare.settings._convert import check_layer, convert, merge, parse_overrides
from sdrshare.settings._kinds import Section
from sdrshare.settings._toml import read_toml

_Section = TypeVar("_Section", bound=Section)


def load_config(
    path: Path | None = None, profile: str | None = None, overrides: Sequence[str] = ()
) -> Config:
    return load_settings(Config, path, profile, overrides)[0]


def load_settings(
    kind: type[_Section], path: Path | None, profile: str | None, overrides: Sequence[str]
) -> tuple[_Section, dict[str, Any]]:
    """Defaults, then the profile, the file and the overrides: the later wins. Also returns what was given."""
    files = [] if profile is None else [find_profile(profile)]
    files += [] if path is None else [path]
    settings: dict[str, Any] = {}
    for file in files:
        settings = merge(settings, check_layer(read_toml(file), kind, str(file)))
    settings = merge(settings, parse_overrides(overrides, kind))
    origins = [*map(str, files), *(["--set"] if overrides else [])]
    return convert(settings, kind, " with ".join(origins)), settings


def shipped_profiles() -> dict[str, Path]:
    return {file.stem: file for file in sorted(shipped_folder("hw_profiles").glob("*.toml"))}


def find_profile(name: str) -> Path:
    """The file of a shipped profile, or ``name`` itself where it is a path."""
    profiles = {_spelling(known): file for known, file in shipped_profiles().items()}
    if _spelling(name) in profiles:
        return profiles[_spelling(name)]
    path = Path(name).expanduser() if name.startswith("~/") else Path(name)
    if path.is_file() or "/" in name or path.suffix:
        return path
    nearest = difflib.get_close_matches(_spelling(name), profiles, n=1)
    hint = f"did you mean {profiles[nearest[0]].stem!r}? " if nearest else ""
    raise InputError(
        f"unknown profile {name!r}; {hint}--profile takes the path of a TOML file or one of: "
        f"{', '.join(shipped_profiles())}"
    )


def _spelling(name: str) -> str:
    return name.casefold().replace("-", "").replace("_", "")
