"""Running sweeps to the end, and writing what came of one."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from sdrshare._errors import InputError
from sdrshare._files import atomic_write
from sdrshare._version import __version__
from sdrshare.study._executors import execute
from sdrshare.study._journal import open_journal
from sdrshare.study._plots import draw_plot, usual_plots
from sdrshare.study._summary import summarise
from sdrshare.study._sweep import Sweep
from sdrshare.study._table import Table, label_columns, show, tabulate, write_tables
from sdrshare.view import Html, card, house_style, html_table, picture, tag, to_png, to_svg, write_page

_logger = logging.getLogger(__name__)
_MOST_ROWS_SHOWN = 300
_TRIAL = "--quick ran two seeds, short runs and the ends of each axis. Do not rely on these figures."
_MOST_PROBLEMS_SHOWN = 20


def run_sweeps(
    sweeps: Sequence[Sweep],
    folder: Path,
    *,
    processes: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    progress: Callable[[float, float | None], None] | None = None,
) -> list[Table]:
    """Do the runs that ``folder`` has no record of, and return a table for each sweep."""
    if any(sweep.recordings == folder.resolve() for sweep in sweeps):
        raise InputError(f"{folder} holds the recordings; give --out a folder of its own")
    jobs = {job.key: job for sweep in sweeps for job in sweep.jobs}
    with open_journal(folder, fresh) as journal:
        left = [job for key, job in jobs.items() if key not in journal.results]
        if earlier := len(jobs) - len(left):
            _logger.info("%d of %d runs are already done (--fresh does them again)", earlier, len(jobs))
        for version, runs in Counter(filter(None, map(journal.other_version_of, left))).items():
            _logger.info(
                "recomputing %d of %d runs: sdrshare %s did them, and %s may give other results; "
                "the journal keeps both",
                runs,
                len(jobs),
                version,
                __version__,
            )
        with closing(execute(left, processes, scheduler)) as results:
            for done, result in enumerate(results, earlier + 1):
                journal.add(result)
                if progress:
                    progress(done, len(jobs))
        return [tabulate(sweep, journal.results) for sweep in sweeps]


def write_figures(sweep: Sweep, table: Table, folder: Path, stem: str) -> list[Path]:
    paths = []
    with house_style():
        for number, plot in enumerate(sweep.plots or usual_plots(table), 1):
            if figure := draw_plot(table, plot):
                paths.append(folder / f"{stem}-{number}.png")
                with atomic_write(paths[-1]) as file:
                    file.write(to_png(figure))
    return paths


def write_results(sweep: Sweep, table: Table, folder: Path) -> list[Path]:
    """The CSV files, the figures, and a page that shows both. Returns the main ones."""
    write_tables(table, folder)
    figures = write_figures(sweep, table, folder, "plot")
    extent = f"{len(sweep.jobs):,} runs at {len(sweep.points):,} points. {sweep.description}"
    heading = tag(
        "header",
        tag("p", "A trial of a sweep" if sweep.is_trial else "Sweep", class_="subject"),
        tag("h1", sweep.title),
        tag("p", extent, class_="note"),
    )
    page = folder / "index.html"
    trial = tag("div", tag("p", _TRIAL), class_="verdict doubt")
    body = [
        *[trial] * sweep.is_trial,
        *_problems(table, "error"),
        *_plot_cards(sweep, table),
        *_problems(table, "warning"),
    ]
    write_page(page, sweep.title, heading, *body, _results_card(table))
    written = [folder / "results.csv", *figures, page]
    if sweep.summary:
        written.append(folder / "summary.md")
        with atomic_write(written[-1]) as file:
            file.write(summarise(sweep, table).encode())
    return written


def _problems(table: Table, kind: str) -> list[Html]:
    items = dict.fromkeys(
        f"{', '.join(map(show, problem.labels.values())) or 'run'}: {problem.message}"
        for problem in table.problems
        if problem.kind == kind
    )
    opening, tone = ("Some runs failed.", "bad") if kind == "error" else ("Some runs gave warnings.", "doubt")
    listed = tag("ul", *(tag("li", item) for item in list(items)[:_MOST_PROBLEMS_SHOWN]))
    box = tag("div", tag("p", f"{opening} problems.csv lists them all."), listed, class_=f"verdict {tone}")
    return [box] if items else []


def _plot_cards(sweep: Sweep, table: Table) -> list[Html]:
    cards = []
    with house_style():
        for plot in sweep.plots or usual_plots(table):
            desktop, phone = draw_plot(table, plot), draw_plot(table, plot, across=1)
            if desktop and phone:
                heading = f"{', '.join(plot.y)} by {plot.x}"
                figure = picture(to_svg(desktop), heading, to_svg(phone))
                cards.append(card(heading, "Means over seeds, with 95% confidence intervals.", figure))
    return cards


def _results_card(table: Table) -> Html:
    rows = [row for row in table.rows if "slot" not in row.labels][:_MOST_ROWS_SHOWN]
    columns = label_columns(rows)
    lines = [
        [
            *(show(row.labels.get(column, "")) for column in columns),
            row.metric,
            f"{row.estimate.mean:.4g}",
            f"{row.estimate.low:.4g} to {row.estimate.high:.4g}" if row.estimate.runs > 1 else "–",
            str(row.estimate.runs),
        ]
        for row in rows
    ]
    note = f"{len(rows):,} of the {len(table.rows):,} rows of results.csv."
    return card("Results", note, html_table([*columns, "metric", "mean", "95% interval", "runs"], lines))
