"""Asking a table whether a claim holds."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from sdrshare.study._statistics import Estimate, estimate
from sdrshare.study._table import Row, Table

Tables = Mapping[str, Table]


class Finding(NamedTuple):
    """Whether each part of a claim held, and the figures that say so."""

    parts: Sequence[bool]
    evidence: str

    @property
    def verdict(self) -> str:
        if not self.parts:
            return "Not measured"
        return "Held" if all(self.parts) else "Partly held" if any(self.parts) else "Did not hold"


class Claim(NamedTuple):
    text: str
    test: Callable[[Tables], Finding]

    def judge(self, tables: Tables) -> Finding:
        try:
            return self.test(tables)
        except LookupError:
            return Finding((), "The runs that it needs were not done.")


def along(table: Table, metric: str, axis: str, where: Mapping[str, Any]) -> dict[Any, Row]:
    """The rows of one line of a figure, by their place on ``axis``. Raises LookupError if there are none."""
    line = {row.labels[axis]: row for row in table.select(metric, where)}
    if not line:
        raise LookupError(metric)
    return line


def difference(first: Row, second: Row) -> Estimate:
    """Paired by seed, since one seed gives every case the same primary."""
    seeds = sorted(first.by_seed.keys() & second.by_seed.keys())
    if not seeds:
        raise LookupError(first.metric)
    return estimate([float(first.by_seed[seed]) - second.by_seed[seed] for seed in seeds])


def beats(first: Row, second: Row) -> bool:
    """The whole 95% interval of the difference lies above zero; with one seed, the difference does."""
    gap = difference(first, second)
    return (gap.low if gap.runs > 1 else gap.mean) > 0


def rises(rows: Iterable[Row]) -> bool:
    """The last beats the first, and none beats the one after it."""
    line = list(rows)
    return beats(line[-1], line[0]) and not any(beats(earlier, later) for earlier, later in pairwise(line))


def listing(items: Iterable[object]) -> str:
    return ", ".join(f"{item:g}" if isinstance(item, float) else str(item) for item in items) or "none"
