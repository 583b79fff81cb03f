"""What ``sdrshare replay`` prints, for a recording or a run log."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec

from sdrshare._messages import Burst
from sdrshare._trace import Trace
from sdrshare.cli._output import print_table
from sdrshare.model import Model
from sdrshare.sim import to_db


def describe_run(
    model: Model | None, trace: Trace, warnings: Sequence[str], first_slot: int = 0
) -> dict[str, Any]:
    """Bursts carry the slot numbers of the run, even where the trace begins at a later slot."""
    return {
        "first_slot": first_slot,
        "slots": len(trace.energies),
        "levels": model.to_dict()["levels"] if model else [],
        "warnings": [*(model.warnings if model else ()), *warnings],
        "airtime": _airtime(trace.bursts, len(trace.energies)),
        "bursts": [
            msgspec.structs.asdict(burst) | {"start_slot": burst.start_slot + first_slot}
            for burst in trace.bursts
        ],
    }


def print_bursts(trace: Trace) -> None:
    slots = len(trace.energies)
    print(f"{len(trace.bursts):,} bursts, on the air in {_airtime(trace.bursts, slots):.1%} of slots")
    by_level: defaultdict[int, list[Burst]] = defaultdict(list)
    for burst in trace.bursts:
        by_level[burst.level].append(burst)
    rows = [
        (
            f"{to_db(bursts[-1].level_power):.2f}",
            f"{len(bursts):,}",
            f"{_airtime(bursts, slots):.1%}",
            f"{bursts[0].power_dbm:z.1f}",
            f"{bursts[-1].power_dbm:z.1f}",
        )
        for bursts in sorted(by_level.values(), key=lambda bursts: bursts[-1].level_power)
    ]
    if rows:
        print_table(("for level dBFS", "bursts", "airtime", "first dBm", "last dBm"), rows)


def _airtime(bursts: Sequence[Burst], slots: int) -> float:
    return sum(max(min(burst.slots, slots - burst.start_slot), 0) for burst in bursts) / slots
