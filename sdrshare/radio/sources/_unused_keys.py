"""Saying which settings a source has no use for."""

import logging
from collections.abc import Iterable

from sdrshare.settings import RadioSettings, SourceSettings

_log = logging.getLogger(__name__)

# Keys that only a real radio uses. A profile may have set them, so other sources warn and do not refuse.
RADIO_KEYS = (*RadioSettings.__struct_fields__, "antenna", "stream_args")


def changed_keys(settings: SourceSettings, keys: Iterable[str]) -> list[str]:
    defaults = SourceSettings()
    return [key for key in keys if getattr(settings, key) != getattr(defaults, key)]


def warn_of_unused(settings: SourceSettings, keys: Iterable[str]) -> None:
    if unused := [f"source.{key}" for key in changed_keys(settings, keys)]:
        _log.warning('source.kind = "%s" does not use %s', settings.kind, ", ".join(unused))
