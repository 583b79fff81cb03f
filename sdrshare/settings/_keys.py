"""The keys that a section type has, and the nearest one to a key that it lacks."""

import difflib
from collections.abc import Iterator
from functools import cache

import msgspec
from msgspec import inspect as types

_CLOSE_SPELLING = 0.7


@cache
def type_of(section_type: type[msgspec.Struct]) -> types.Type:
    return types.type_info(section_type)


def bare(kind: types.Type) -> types.Type:
    return kind.type if isinstance(kind, types.Metadata) else kind


def join(parent: str, name: object) -> str:
    return f"{parent}.{name}" if parent else str(name)


def dotted_keys(section_type: type[msgspec.Struct]) -> list[str]:
    """Every key of ``section_type`` and of the sections in it, as ``section.key``."""
    return list(_leaf_keys(type_of(section_type), ""))


class UnknownKey(Exception):
    """``name`` is not among ``names``, the keys of the table ``parent``. ``inner`` is a lone key under it."""

    def __init__(self, parent: str, name: str, names: list[str], inner: str | None) -> None:
        self._parent, self._name, self._names = parent, name, names
        self._below = "" if inner is None else f".{inner}"

    def explain(self, root: type[msgspec.Struct]) -> str:
        key = join(self._parent, self._name)
        leaves = dotted_keys(root)
        if key in leaves:
            return f"unknown key {key!r}; write it as a key within a table, not as one name with a dot in it"
        # The key may be right, and its section wrong or missing.
        elsewhere = {leaf.rpartition(".")[2]: leaf for leaf in reversed(leaves)}
        if self._name in elsewhere and not self._below:
            suggestion = elsewhere[self._name]
        elif nearest := _nearest(self._name, self._names):
            suggestion = join(self._parent, nearest) + self._below
        elif not self._parent and (nearest := _nearest(self._name, list(elsewhere))):
            suggestion = elsewhere[nearest]
        else:
            table = f"[{self._parent}]" if self._parent else "the top level"
            return f"unknown key {key + self._below!r}; {table} takes: {', '.join(self._names)}"
        return f"unknown key {key + self._below!r}; did you mean {suggestion!r}?"


def _nearest(name: str, names: list[str]) -> str | None:
    spelling = name.strip().casefold().replace("-", "_")
    close = difflib.get_close_matches(spelling, names, n=1, cutoff=_CLOSE_SPELLING)
    # People type "rate" for "sample_rate" and "gain" for "gain_db", which difflib finds too different.
    partial = [known for known in names if spelling in known.split("_") or known.startswith(spelling)]
    return next(iter(close + partial + difflib.get_close_matches(spelling, names, n=1)), None)


def _leaf_keys(kind: types.Type, key: str) -> Iterator[str]:
    kind = bare(kind)
    if not isinstance(kind, types.StructType):
        yield key
        return
    for field in kind.fields:
        yield from _leaf_keys(field.type, join(key, field.encode_name))
