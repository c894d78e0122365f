"""Commands that make many runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arrayspec import limits
from arrayspec.cli import options, terminal
from arrayspec.cli.options import Json, Out, OutBeside, PlotFormats, Plots, ResultPath, Settings, SpecPath, Threads
from arrayspec.errors import ArrayspecError

if TYPE_CHECKING:
    from arrayspec.spec.model import Spec
    from arrayspec.studies.runs import Finished

Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Local processes. By default one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of local processes.")
]
Wait = Annotated[
    float,
    typer.Option(min=0, metavar="SECONDS", callback=options.finite, help="How long a scheduler may have no worker."),
]
_WAIT_SECONDS = 30.0


def _prepare(kind: str, folder: Path, forms: list[str], inputs: Sequence[Path]) -> None:
    from arrayspec import output
    from arrayspec.plots import studies

    output.prepare(folder, [f"{kind}.json", f"{kind}.csv", *output.plot_names(studies.names(kind), forms)], inputs)


def _solve_all(
    specs: Sequence["Spec"], folder: Path, workers: int | None, scheduler: str | None, wait: float
) -> list["Finished"]:
    if workers and scheduler:
        raise ArrayspecError("give --workers or --scheduler, not both")
    terminal.show_readings(terminal.console(stderr=True), (reading for spec in specs for reading in spec._readings))
    with terminal.interruptible() as stop, terminal.Display(stop) as display:
        from arrayspec.studies import runs

        found = runs.solve_all(specs, folder, runs.Workers(workers, scheduler, wait), stop, display.count, display.tell)
    finished = [run for run in found if run]
    if len(finished) < len(found):
        kept = f"{len(finished)} of {len(found)} runs are kept in {folder / 'runs'}"
        terminal.say(terminal.console(stderr=True), f"Interrupted: {kept}. Give the same command to resume.")
        raise typer.Exit(terminal.INTERRUPTED)
    return finished


def _finish(kind: str, study: dict[str, Any], folder: Path, forms: list[str], json: bool) -> None:
    from arrayspec import output
    from arrayspec.formats.json_text import json_text
    from arrayspec.plots import studies
    from arrayspec.studies.runs import table
    from arrayspec.summary.studies import summary

    text, is_new = json_text(study), not output.holds(folder / f"{kind}.json", study)
    names = output.write(
        folder, {f"{kind}.json": text} | ({f"{kind}.csv": table(study["runs"])} if "runs" in study else {})
    )
    left = {f"{kind}.html", *output.plot_names(studies.names(kind))} - {*output.plot_names(studies.names(kind), forms)}
    stale = output.set_aside(folder, sorted(left), []) if is_new else []
    if forms:
        from arrayspec.plots import still

        names += output.write(folder, still.files(studies.charts(kind, study), forms))
    shown = terminal.console(stderr=json)
    terminal.show_summary(shown, summary(kind, study))
    terminal.show_files(shown, folder, names, stale)
    if json:
        print(text, end="")


def compare(
    spec: SpecPath,
    optimizers: Annotated[str, typer.Option(metavar="A,B,...", help="Their names, with commas between.")],
    runs: Annotated[int, typer.Option(min=1, max=limits.RUNS, metavar="N", help="Seeds for each optimizer.")] = 30,
    evaluations: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="For each run. By default the spec's budget.")
    ] = None,
    out: Out = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    wait: Wait = _WAIT_SECONDS,
    plots: Plots = True,
    plot_format: PlotFormats = None,
    json: Json = False,
) -> None:
    """Compare optimizers over many seeds, at equal numbers of evaluations."""
    from arrayspec import output
    from arrayspec.spec.load import validate

    checked, forms = validate(options.source(spec, settings)), options.plot_forms(plots, plot_format)
    from arrayspec.studies import compare as study

    specs = study.specs(checked, [name.strip().lower() for name in optimizers.split(",")], runs, evaluations)
    folder = out or output.default_folder(checked.name)
    _prepare("compare", folder, forms, checked._inputs)
    _finish("compare", study.summarise(_solve_all(specs, folder, workers, scheduler, wait)), folder, forms, json)


def sweep(
    spec: SpecPath,
    vary: Annotated[list[str], typer.Option(metavar="KEY=A,B,...", help="A key and its values. Several make a grid.")],
    paired: Annotated[bool, typer.Option("--paired", help="Take the lists side by side, not their grid.")] = False,
    against: Annotated[
        str | None, typer.Option(metavar="METRIC", help="The trade-off's other metric, or a term's name.")
    ] = None,
    out: Out = None,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    wait: Wait = _WAIT_SECONDS,
    plots: Plots = True,
    plot_format: PlotFormats = None,
    json: Json = False,
) -> None:
    """Solve a spec for several values of its keys, and show the trade-off."""
    from arrayspec import output
    from arrayspec.spec.load import validate
    from arrayspec.spec.toml_text import parse_values
    from arrayspec.studies import sweep as study

    varied = {key: parse_values(values) for key, values in (options.assignment(text, "--vary") for text in vary)}
    if len(varied) < len(vary) or not all(varied.values()):
        raise ArrayspecError(
            "each --vary needs a key of its own and at least one value, as in constraint.0.max=30,40,50"
        )
    against, forms = against and against.lower(), options.plot_forms(plots, plot_format)
    source = options.source(spec, settings)
    points = study.points(lambda values: validate(source.setting(values)), varied, paired, against)
    values, specs = zip(*points, strict=True)
    folder = out or output.default_folder(specs[0].name)
    _prepare("sweep", folder, forms, list({path for each in specs for path in each._inputs}))
    done = list(zip(values, _solve_all(specs, folder, workers, scheduler, wait), strict=True))
    _finish("sweep", study.summarise(done, against), folder, forms, json)


def _error(text: str, most: float) -> Any:
    return typer.Option(min=0, max=most, metavar="X", callback=options.finite, help=text)


def tolerance(
    result: ResultPath,
    amplitude_db: Annotated[float | None, _error("Rms amplitude error.", 20)] = None,
    phase_deg: Annotated[float | None, _error("Rms phase error.", 180)] = None,
    position: Annotated[float | None, _error("Rms error of each of x, y and z, in the spec's unit.", 1e9)] = None,
    failure_rate: Annotated[float | None, _error("Chance that an element is dead, from 0 to 1.", 1)] = None,
    subarray_amplitude_db: Annotated[float | None, _error("Rms error of a subarray's shared attenuator.", 20)] = None,
    subarray_phase_deg: Annotated[float | None, _error("Rms error of a subarray's shared shifter.", 180)] = None,
    trials: Annotated[int, typer.Option(min=1, max=limits.TRIALS, metavar="N", help="Number of builds.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the errors.")] = 0,
    out: OutBeside = None,
    threads: Threads = None,
    plots: Plots = True,
    plot_format: PlotFormats = None,
    json: Json = False,
) -> None:
    """Build a result many times with random errors. By default the spec's, or else 0.5 dB and 5 degrees."""
    from arrayspec import driver
    from arrayspec.result import load_result, result_file
    from arrayspec.spec.errors import LARGEST
    from arrayspec.studies import tolerance as study

    loaded, file, forms = load_result(result), result_file(result), options.plot_forms(plots, plot_format)
    given = amplitude_db, phase_deg, position, failure_rate, subarray_amplitude_db, subarray_phase_deg
    errors = study.chosen(loaded, dict(zip(LARGEST, given, strict=True)))
    folder = out or file.parent
    _prepare("tolerance", folder, forms, [file])
    with terminal.interruptible() as stop, terminal.Display(stop) as display, driver.computing(threads):
        found = study.study(loaded, errors, trials, seed, stop, display.count)
    _finish("tolerance", found, folder, forms, json)
    raise typer.Exit(terminal.INTERRUPTED * stop.is_set())
