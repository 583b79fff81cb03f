"""Reading the values of a radio's settings."""

from sdrshare._errors import InputError
from sdrshare.settings import SourceSettings


def stated_or(stated: float | None, default: float) -> float:
    """``stated or default`` for settings where 0 is a value."""
    return default if stated is None else stated


def required_frequency_hz(settings: SourceSettings) -> float:
    if settings.frequency is None:
        raise InputError("source.frequency is not set; give the primary's frequency, such as 433.92M")
    return settings.frequency


def split_pairs(text: str | None) -> list[tuple[str, str]]:
    """``"a=1, b=2"`` as ``[("a", "1"), ("b", "2")]``. Raises ValueError for an item that is no pair."""
    items = [item.partition("=") for item in (text or "").split(",") if item.strip()]
    if not all(name.strip() and equals for name, equals, _ in items):
        raise ValueError(text)
    return [(name.strip(), value.strip()) for name, _, value in items]
