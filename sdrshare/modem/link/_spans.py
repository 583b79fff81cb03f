"""Sets of stream offsets, as lists of half-open spans."""

from collections.abc import Iterable

Span = tuple[int, int]


def union(spans: Iterable[Span]) -> list[Span]:
    """In order, with none that overlap or touch."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        elif start < end:
            merged.append((start, end))
    return merged


def gaps(spans: Iterable[Span], start: int, end: int) -> list[Span]:
    """What of [start, end) lies in none of the spans."""
    found = []
    for taken_start, taken_end in [*union(spans), (end, end)]:
        if start < min(taken_start, end):
            found.append((start, min(taken_start, end)))
        start = max(start, taken_end)
    return found
