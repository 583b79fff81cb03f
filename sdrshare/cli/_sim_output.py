"""What the simulating commands share: their options, and the tables of their results."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

ScenarioArgument = Annotated[
    Path | None,
    typer.Argument(metavar="SCENARIO", help="A TOML scenario file. By default, the paper's setting."),
]
SeedOption = Annotated[
    int, typer.Option("--seed", min=0, max=2**63 - 1, metavar="N", help="The simulator's random seed.")
]
ScenarioSetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a key of the scenario or the engine, as in primary.snr_db=-18. May be repeated.",
    ),
]

Result = Mapping[str, Any]

_SCORE_MEANINGS = {
    "npla": ("NPLA", "of slots sent in a block matched to the primary's level"),
    "overpower": ("overpower", "of slots sent at a power meant for a more tolerant level"),
    "outage": ("outage", "of the primary's active slots pushed below its target SINR"),
}


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    Console(highlight=False, markup=False).print(table)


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
            level_name(true["level"]),
            f"{true['power_dbfs']:.2f}",
            ", ".join(near) or "-",
            _dbm(true["ideal_dbm"], "silence"),
            _dbm(true["used_dbm"], "-"),
        )
        for true, near in zip(true_levels, learned, strict=True)
    ]


def level_name(level: float) -> str:
    return f"level {level:.4g}" if level else "idle"


def print_result(result: Result) -> None:
    print_table(LEVEL_HEADINGS, level_rows(result))
    print()
    print_scores(result)
    for warning in result["model"]["warnings"] if result["model"] else ():
        print(f"warning: {warning}")
    if result["state"] not in (None, "sharing"):
        print(f"The engine's last state was {result['state']}: {result['reason']}")


def print_scores(result: Result) -> None:
    if result["slots"] <= result["steady_from_slot"]:
        print(
            f"No scores: they start at slot {result['steady_from_slot']:,}, after learning. Run for longer."
        )
        return
    for key, (name, meaning) in _SCORE_MEANINGS.items():
        print(f"{name:<10} {result[key]:>6.3f}  {meaning}")
    print(f"throughput {result['throughput_bps_per_hz']:>6.2f}  bit/s/Hz delivered to our own receiver")


def print_comparison(results: Mapping[str, Result]) -> None:
    print_table(
        ("on the same seed", "NPLA", "overpower", "outage", "bit/s/Hz"),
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
