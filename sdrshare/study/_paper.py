"""The experiments that ship with the package, and the page that reports them."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare._files import atomic_write
from sdrshare.sim import find_scenario
from sdrshare.study._claims import OUR_CLAIMS, PAPER_CLAIMS
from sdrshare.study._evidence import Claim, Tables
from sdrshare.study._overview import write_overview
from sdrshare.study._study import write_figures
from sdrshare.study._sweep import Sweep
from sdrshare.study._table import Table, write_tables

EXPERIMENTS = (
    *("prediction_by_snr", "prediction_by_samples", "thresholds", "value"),
    *("utility_by_learner", "utility_by_structure", "utility_by_block", "online"),
    *("frontier", "throughput", "tuning"),
)
# Shipped beside them, and run by name: they are no part of the paper's set.
STUDIES = ("field_scenes", "field_faults")
_FOLDER = Path(__file__).parent / "experiments"
_LINE_WIDTH = 110
_OPENING = """\
# The paper's experiments, and ours

This page, with its figures and verdicts, is written by one command. Everything here is simulated.

```sh
pip install '.[experiments]'    # scikit-learn, for the baselines
sdrshare sweep --paper          # into paper-results/, with each experiment's CSV files
cp -r paper-results/experiments.md paper-results/figures docs/
```

Each experiment is a sweep file in `sdrshare/study/experiments/`; `sdrshare sweep --paper NAME` runs one.
Unless it says otherwise, the primary has four levels 0:1:2:3 at a mean SNR of −12 dB and a Poisson dwell of
mean 50 slots; a slot has 10,000 samples, a block 4 slots, and Stage I 1,000 slots.

Bands and bars are 95% confidence intervals over seeds. One case beats another where the interval of their
difference, paired by seed, lies above zero. We compare with what the paper's text says of its figures, and
its learner and structures are our implementations of them.
"""
_NOT_AS_SHIPPED = (
    "**This run used `--quick` or `--set`, so its verdicts are not those of the experiments described.**\n"
)


def experiment_files(name: str | None = None) -> list[Path]:
    if name is not None and name not in EXPERIMENTS:
        raise InputError(
            f"there is no experiment {name!r}; --paper takes nothing, or one of: {', '.join(EXPERIMENTS)}"
        )
    return [_FOLDER / f"{each}.toml" for each in ([name] if name else EXPERIMENTS)]


def find_sweep(source: Path) -> Path:
    """A file or folder of that name, else the shipped study, else the shipped scenario."""
    if str(source) in STUDIES and not source.is_file():
        return _FOLDER / f"{source}.toml"
    try:
        return source if source.is_dir() else find_scenario(source)
    except InputError as error:
        raise InputError(f"{error}; or a shipped study: {', '.join(STUDIES)}") from None


def write_experiments(
    sweeps: Sequence[Sweep], tables: Sequence[Table], folder: Path, as_shipped: bool
) -> list[Path]:
    """Each experiment's tables and figures; for the whole set, also the page and the overview picture."""
    figures_folder = folder / "figures"
    figures_folder.mkdir(exist_ok=True)
    sections: list[str] = []
    figures: list[Path] = []
    for sweep, table in zip(sweeps, tables, strict=True):
        write_tables(table, folder / sweep.name)
        own = write_figures(sweep, table, figures_folder, sweep.name)
        sections += _section(sweep, own)
        figures += own
    if len(sweeps) < len(EXPERIMENTS):
        return [*(folder / sweep.name / "results.csv" for sweep in sweeps), *figures]

    write_overview(figures_folder / "overview.png")
    by_name = {sweep.name: table for sweep, table in zip(sweeps, tables, strict=True)}
    parts = [_OPENING, *([] if as_shipped else [_NOT_AS_SHIPPED])]
    parts += [
        _verdicts("The paper's claims", PAPER_CLAIMS, by_name),
        _verdicts("Our claims", OUR_CLAIMS, by_name),
    ]
    page = folder / "experiments.md"
    with atomic_write(page) as file:
        file.write("\n".join([*parts, *sections]).encode())
    return [page, figures_folder]


def _verdicts(heading: str, claims: Sequence[Claim], tables: Tables) -> str:
    lines = [f"## {heading}", "", "| Claim | Verdict | Evidence |", "|---|---|---|"]
    for claim in claims:
        finding = claim.judge(tables)
        lines.append(f"| {claim.text} | **{finding.verdict}** | {finding.evidence} |")
    return "\n".join(lines) + "\n"


def _section(sweep: Sweep, figures: list[Path]) -> Iterator[str]:
    seeds = len(sweep.points[0].jobs)
    about = f"{sweep.description} (`{sweep.name}`{f', {seeds} seeds' if seeds > 1 else ''})"
    yield f"## {sweep.title}\n\n{textwrap.fill(about, _LINE_WIDTH, break_on_hyphens=False)}\n"
    for figure in figures:
        yield f"![{sweep.title}](figures/{figure.name})\n"
