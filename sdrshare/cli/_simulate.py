"""``sdrshare simulate``: the engine against a simulated primary, in virtual time."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdrshare._errors import InputError
from sdrshare.cli import _options as options
from sdrshare.cli import _sim_output as output
from sdrshare.cli._output import check_outputs, print_json, progress_bar, write_run_report

if TYPE_CHECKING:
    from sdrshare.settings import Config
    from sdrshare.sim import Scenario

_MOST_REPORTED_SLOTS = 5_000_000

_SlotsOption = Annotated[
    int | None,
    typer.Option(
        "--slots",
        min=1,
        metavar="N",
        help="How many slots [default: the scenario's, or 20,000 after learning].",
    ),
]
_DurationOption = Annotated[
    float | None,
    options.quantity_option("--duration", "s", "TIME", "How much virtual time, as in 60s or 1h."),
]
_ReferencesOption = Annotated[
    bool,
    typer.Option(
        "--references", help="Also run listen-before-talk, two fixed powers and the all-knowing bound."
    ),
]


def simulate(
    scenario_path: options.ScenarioArgument = None,
    scenario_name: options.ScenarioOption = None,
    overrides: options.ScenarioSetOption = None,
    seed: options.SeedOption = 0,
    slots: _SlotsOption = None,
    duration_s: _DurationOption = None,
    references: _ReferencesOption = False,
    report: options.ReportOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run the engine against a simulated primary in virtual time, and score it.

    The same scenario and seed give the same result.
    """
    from sdrshare.sim import load_scenario

    scenario_path = options.chosen_scenario(scenario_path, scenario_name)
    scenario, config = load_scenario(scenario_path, overrides or ())
    slots = _slot_count(scenario, config, slots, duration_s, keeps_trace=report is not None)
    check_outputs([report], inputs=[scenario_path])
    from sdrshare.sim import simulate as run

    with progress_bar("simulating") as progress:
        outcome = run(scenario, config, seed=seed, slots=slots, keep_trace=bool(report), progress=progress)
    result = outcome.to_dict()
    if references:
        result["references"] = _reference_scores(scenario, config, seed, slots)
    if report and outcome.trace:
        name = scenario_path.name if scenario_path else "the default scenario"
        warnings = [*outcome.budget_warnings, *outcome.warnings]
        write_run_report(report, f"Simulation of {name}, seed {seed}", outcome.model, outcome.trace, warnings)
    if as_json:
        print_json(result)
        return
    print(f"{slots:,} slots of {scenario_path or 'the default scenario'}, seed {seed}\n")
    output.print_result(result)
    if references:
        print()
        output.print_comparison({f"sdrshare ({config.access.policy})": result, **result["references"]})


def _slot_count(
    scenario: "Scenario", config: "Config", slots: int | None, duration_s: float | None, keeps_trace: bool
) -> int:
    if slots is not None and duration_s is not None:
        raise InputError("--slots and --duration both set the length of the run; give only one")
    if duration_s is not None:
        slots = max(round(duration_s / config.sensing.slot_s), 1)
    slots = slots or scenario.usual_run_slots(config.learning.slots)
    if keeps_trace and slots > _MOST_REPORTED_SLOTS:
        raise InputError(
            f"--report holds every slot in memory, so at most {_MOST_REPORTED_SLOTS:,}, not {slots:,}; "
            "shorten the run or leave it out"
        )
    return slots


def _reference_scores(scenario: "Scenario", config: "Config", seed: int, slots: int) -> dict[str, Any]:
    from sdrshare.sim import REFERENCE_NAMES
    from sdrshare.sim import simulate as run

    scores: dict[str, Any] = {}
    for name in REFERENCE_NAMES:
        with progress_bar(name.replace("_", " ")) as progress:
            outcome = run(scenario, config, seed=seed, slots=slots, reference=name, progress=progress)
        scores[name] = asdict(outcome.scores)
    return scores
