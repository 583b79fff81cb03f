"""From a sweep file's cases and grids to the settings of each point."""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any

from sdrshare._errors import InputError
from sdrshare.settings import check_layer, merge
from sdrshare.study._settings import PointSettings

Layer = dict[str, Any]
Labels = dict[str, Any]
MOST_RUNS = 200_000


def expand(file: Layer, overrides: Layer, origin: str, ends_only: bool) -> Iterator[tuple[Labels, Layer]]:
    """Each point's labels and settings: the file, its case, variant and grid values, then ``overrides``."""
    base = {name: table for name, table in file.items() if name in PointSettings.__struct_fields__}
    shared_axes = _axes(file.get("grid", {}), f"{origin} [grid]")
    pinned = dict(_flatten(overrides))
    pairs = itertools.product(_named_sets(file, "case", origin), _named_sets(file, "variant", origin))
    for (case_labels, case_layer, case_axes), (variant_labels, variant_layer, variant_axes) in pairs:
        labels, layer = case_labels | variant_labels, merge(case_layer, variant_layer)
        axes = {
            key: [pinned[key]] if key in pinned else values
            for key, values in (shared_axes | case_axes | variant_axes).items()
        }
        if ends_only:
            axes = {key: _ends(values) for key, values in axes.items()}
        if (count := math.prod(map(len, axes.values()))) > MOST_RUNS:
            raise InputError(
                f"{origin}: the grid has {count:,} points and the limit is {MOST_RUNS:,}; split it"
            )
        for values in itertools.product(*axes.values()):
            place = dict(zip(axes, values, strict=True))
            layers = [layer, *(_nest(key, value) for key, value in place.items()), overrides]
            yield labels | place, reduce(merge, layers, base)


def _named_sets(file: Layer, kind: str, origin: str) -> Iterator[tuple[Labels, Layer, dict[str, list[Any]]]]:
    """The labels, settings and axes of each ``[[case]]``, or of each ``[[variant]]``."""
    cases = file.get(kind, [])
    if not cases:
        yield {}, {}, {}
    names = [case.get("name") for case in cases]
    for name, case in zip(names, cases, strict=True):
        if not isinstance(name, str) or names.count(name) > 1:
            raise InputError(
                f'{origin}: each [[{kind}]] needs a name of its own, as in name = "slow"; got {name!r}'
            )
        where = f"{origin} {kind} {name!r}"
        settings = {key: value for key, value in case.items() if key not in ("name", "grid")}
        layer: Layer = reduce(merge, (_nest(key, value) for key, value in settings.items()), {})
        yield {kind: name}, check_layer(layer, PointSettings, where), _axes(case.get("grid", {}), where)


def _axes(grid: object, origin: str) -> dict[str, list[Any]]:
    """Each key with its checked values; ``2ms`` has become 0.002."""
    if not isinstance(grid, Mapping):
        raise InputError(f"{origin}: grid must be a table of lists, as in grid.primary.snr_db = [-18, -12]")
    axes: dict[str, list[Any]] = {}
    for key, values in _flatten(grid):
        if not isinstance(values, list) or not values:
            raise InputError(
                f"{origin}: {key} is {values!r}, but must be a list of one or more values to try"
            )
        axes[key] = []
        for value in values:
            checked = reduce(
                dict.__getitem__, key.split("."), check_layer(_nest(key, value), PointSettings, origin)
            )
            if checked in axes[key]:
                raise InputError(f"{origin}: {key} has the value {value!r} twice; give each once")
            axes[key].append(checked)
    return axes


def _ends(values: list[Any]) -> list[Any]:
    is_numeric = all(isinstance(value, int | float) for value in values)
    return [values[0], values[-1]] if is_numeric and len(values) > 2 else values


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _nest(dotted_key: str, value: object) -> Layer:
    name, dot, rest = dotted_key.partition(".")
    return {name: _nest(rest, value) if dot else value}
