"""The tables of a simulation's results."""

from collections.abc import Mapping
from typing import Any

from sdrshare.cli._output import print_table, print_warnings

Result = Mapping[str, Any]

_SCORE_MEANINGS = {
    "rate": ("rate", "of what an all-knowing transmitter would carry"),
    "npla": ("NPLA", "of slots sent in a block matched to the primary's level"),
    "overpower": ("overpower", "of slots sent at a power meant for a more tolerant level"),
    "outage": ("outage", "of the primary's active slots pushed below its target SINR"),
}
LEVEL_HEADINGS = ("primary", "true dBFS", "learned dBFS", "ideal dBm", "our dBm")


def level_rows(result: Result) -> list[tuple[str, ...]]:
    """Each true level, beside the learned levels that lie nearest to it."""
    true_levels = result["true_levels"]
    learned: list[list[str]] = [[] for _ in true_levels]
    for level in result["model"]["levels"] if result["model"] else ():
        distances = [abs(true["power_dbfs"] - level["power_dbfs"]) for true in true_levels]
        learned[distances.index(min(distances))].append(f"{level['power_dbfs']:.2f}")
    return [
        (
            f"level {true['level']:.4g}" if true["level"] else "idle",
            f"{true['power_dbfs']:.2f}",
            ", ".join(near) or "-",
            _dbm(true["ideal_dbm"], "silence"),
            _dbm(true["used_dbm"], "-"),
        )
        for true, near in zip(true_levels, learned, strict=True)
    ]


def print_result(result: Result) -> None:
    print_table(LEVEL_HEADINGS, level_rows(result))
    print()
    print_scores(result)
    print_warnings(result["model"]["warnings"] if result["model"] else ())
    print_warnings(result["warnings"])
    if result["state"] not in (None, "sharing"):
        print(f"The engine's last state was {result['state']}: {result['reason']}")


def print_scores(result: Result) -> None:
    from sdrshare.sim import budget_warnings

    if result["slots"] <= result["steady_from_slot"]:
        print(
            f"No scores: they start at slot {result['steady_from_slot']:,}, after learning. Run for longer."
        )
        return
    for key, (name, meaning) in _SCORE_MEANINGS.items():
        print(f"{name:<10} {result[key]:>6.3f}  {meaning}")
    print(f"budget     {result['outage_budget']:>6.3g}  is the most outage allowed")
    print(f"throughput {result['throughput_bps_per_hz']:>6.2f}  bit/s/Hz delivered to our own receiver")
    if second := result["second_node"]:
        print(
            f"airtime    {result['airtime']:>6.3f}  of slots for the first node; the outage is that of both"
        )
        print(
            f"airtime    {second['airtime']:>6.3f}  for the second node, whose rate is {second['rate']:.3f}"
        )
    print_warnings(budget_warnings(result["outage"], result["outage_budget"]))


def print_comparison(results: Mapping[str, Result]) -> None:
    print_table(
        ("on the same seed", "rate", "NPLA", "overpower", "outage", "bit/s/Hz"),
        (
            (
                name.replace("_", " "),
                *(f"{result[key]:.3f}" for key in _SCORE_MEANINGS),
                f"{result['throughput_bps_per_hz']:.2f}",
            )
            for name, result in results.items()
        ),
    )


def _dbm(power_dbm: float | None, otherwise: str) -> str:
    return otherwise if power_dbm is None else f"{power_dbm:z.1f}"
