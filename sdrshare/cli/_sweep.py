"""``sdrshare sweep``: many runs, one tidy table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdrshare._errors import InputError, RunError
from sdrshare.cli._options import SetOption
from sdrshare.cli._output import progress_bar

if TYPE_CHECKING:
    from sdrshare.study import Table


def sweep(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="SWEEP",
            help="A sweep file, a shipped study (field_scenes, field_faults) or scenario, or a folder of "
            "recordings; with --paper, one experiment.",
        ),
    ] = None,
    paper: Annotated[
        bool, typer.Option("--paper", help="Run the paper's experiments and ours, and judge its claims.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FOLDER", help="Where results go [default: NAME-results]."),
    ] = None,
    overrides: SetOption = None,
    processes: Annotated[
        int | None, typer.Option("--jobs", min=1, metavar="N", help="Processes to use [default: one a core].")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="A trial: two seeds, short runs, and the ends of each axis.")
    ] = False,
    fresh: Annotated[bool, typer.Option("--fresh", help="Do every run again instead of resuming.")] = False,
) -> None:
    """Run a grid of settings and seeds, or a folder of recordings, into a CSV table and plots.

    An interrupted sweep resumes when the same command is given again.
    """
    if source is None and not paper:
        raise InputError("name a sweep file or a folder of recordings, or give --paper")
    if scheduler is not None and processes is not None:
        raise InputError("--jobs is for this machine and --scheduler for a cluster; give only one")
    from sdrshare.study import (
        experiment_files,
        find_sweep,
        load_sweep,
        run_sweeps,
        summarise,
        write_experiments,
        write_results,
    )

    if source and not paper:
        files = [find_sweep(source)]
    else:
        files = experiment_files(str(source) if source else None)
    sweeps = [load_sweep(file, overrides or (), quick) for file in files]
    folder = out or Path(f"{'paper' if paper else sweeps[0].name}-results")
    with progress_bar("sweeping") as progress:
        tables = run_sweeps(
            sweeps, folder, processes=processes, scheduler=scheduler, fresh=fresh, progress=progress
        )
    if paper:
        written = write_experiments(sweeps, tables, folder, as_shipped=not (quick or overrides))
    else:
        written = write_results(sweeps[0], tables[0], folder)
        if sweeps[0].summary:
            print(summarise(sweeps[0], tables[0]))
    print(*written, sep="\n")
    _fail_on_errors(tables)


def _fail_on_errors(tables: "list[Table]") -> None:
    if errors := [error for table in tables for error in table.errors]:
        labels = {**errors[0].labels, "seed": errors[0].seed}
        where = ", ".join(f"{key} = {value}" for key, value in labels.items())
        raise RunError(
            f"{len(errors)} run(s) failed, and are left out of the results; problems.csv lists them. "
            f"The first, at {where}: {errors[0].message}"
        )
