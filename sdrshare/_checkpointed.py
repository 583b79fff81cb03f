"""Saving an object's changing state as typed data, and putting it back into a newly built object."""

from collections import deque
from collections.abc import Callable
from functools import cache
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
from msgspec import Raw, msgpack

_fields: Callable[[type], dict[str, Any]] = cache(get_type_hints)


class Checkpointed:
    """The attributes annotated in a subclass's body are its state. All else follows from its arguments."""

    def _check_restored(self, next_slot: int) -> None:
        """Raise ValueError for values of the right type that would crash a kernel or never end a loop."""


def encode_state(value: object) -> bytes:
    return msgpack.encode(value, enc_hook=_as_data)


def restore_state(target: Checkpointed, data: Raw, next_slot: int) -> None:
    """Raise ValueError unless every field has its declared type, and every array the target's own shape."""
    fields, types = msgpack.decode(data, type=dict[str, Raw]), _fields(type(target))
    _require_same(f"the fields of {type(target).__name__}", list(fields), list(types))
    for name, kind in types.items():
        _restore_field(target, name, kind, fields[name], next_slot)
    target._check_restored(next_slot)


def _restore_field(target: Checkpointed, name: str, kind: Any, data: Raw, next_slot: int) -> None:
    """Containers are filled in place, as other objects may share them."""
    current = getattr(target, name)
    if isinstance(current, Checkpointed):
        restore_state(current, data, next_slot)
    elif isinstance(current, np.ndarray):
        shape, dtype, content = msgpack.decode(data, type=tuple[tuple[int, ...], str, bytes])
        _require_same(f"the shape and type of {name}", (shape, dtype), (current.shape, current.dtype.str))
        current[...] = np.frombuffer(content, current.dtype).reshape(current.shape)
    elif get_origin(kind) in (list, dict) and get_args(kind)[-1] in Checkpointed.__subclasses__():
        saved = _by_key(msgpack.decode(data, type=list[Raw] | dict[Any, Raw]))
        _require_same(f"the members of {name}", list(saved), list(_by_key(current)))
        for key, member in saved.items():
            restore_state(current[key], member, next_slot)
    elif isinstance(current, dict):
        current.clear()
        current.update(msgpack.decode(data, type=dict[get_args(kind)]))  # type: ignore[misc]
    elif isinstance(current, deque):
        current.clear()
        current.extend(msgpack.decode(data, type=list[get_args(kind)]))  # type: ignore[misc]
    else:
        setattr(target, name, msgpack.decode(data, type=kind))


def _as_data(value: object) -> object:
    if isinstance(value, Checkpointed):
        return {name: getattr(value, name) for name in _fields(type(value))}
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, deque):
        return list(value)
    raise TypeError(f"a checkpoint cannot hold {type(value).__name__}")


def _by_key(members: list[Any] | dict[Any, Any]) -> dict[Any, Any]:
    return members if isinstance(members, dict) else dict(enumerate(members))


def _require_same(what: str, saved: object, expected: object) -> None:
    if saved != expected:
        raise ValueError(f"{what} should be {expected}, not {str(saved)[:200]}")
