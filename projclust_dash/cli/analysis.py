"""``projclust run`` and ``projclust assign``. They import the numerics only when called."""

import argparse
import json
import sys
import tempfile
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

from projclust_dash.cli.reading import add_reading_flags, reading_options
from projclust_dash.data import Dataset, read_data, read_like
from projclust_dash.errors import InputError
from projclust_dash.model.options import ENGINES, ModelOptions, parse_time
from projclust_dash.stored import given_options

_K_HELP = "a number, or a rule: auto (instability halves), stable (most stable) or kl"


def add_commands(commands: Any) -> None:
    run = commands.add_parser("run", help="fit, cluster and write the results to a folder")
    run.add_argument("file", metavar="FILE", help="a text table, a workbook, or a zip of one")
    run.add_argument("--out", required=True, type=Path, metavar="DIR", help="where to write")
    add_reading_flags(run)

    usual = ModelOptions()
    add = run.add_argument_group("model").add_argument
    add("--basis", choices=("cosine", "bspline"), default=usual.basis)
    add("--size", type=int, metavar="Q", help="basis columns (default: from the data)")
    add("--time-range", nargs=2, metavar=("LO", "HI"), help="default: the observed range")
    add("--quick", action="store_true", help="use the posterior mode instead of sampling")
    add("--engine", choices=ENGINES, default=usual.engine)
    for name in ("chains", "warmup", "draws", "seed"):
        default = getattr(usual, name)
        add(f"--{name}", type=int, default=default, metavar="N", help=f"default: {default}")

    add = run.add_argument_group("clustering").add_argument
    add("--band", action="append", metavar="LO-HI", help="or all, low, middle, high; repeatable")
    add("--k", default="auto", metavar="N|auto", help=_K_HELP)
    add("--epsilon", type=float, default=0.1, help="the kl rule's threshold (default: 0.1)")
    add("--scan", action="store_true", help="also score many bands")
    add("--cores", type=int, metavar="N", help="default: all; never changes the result")
    run.set_defaults(handler=_run)

    assign = commands.add_parser("assign", help="place new subjects into a saved run's clusters")
    assign.add_argument("folder", metavar="DIR", type=Path, help="the --out folder of a run")
    assign.add_argument("file", metavar="FILE", help="the new subjects")
    assign.add_argument("--band", metavar="LO-HI", help="default: the run's, if it had only one")
    assign.add_argument("--k", metavar="N|auto", help=f"{_K_HELP} (default: as in the run)")
    add_reading_flags(assign)
    assign.set_defaults(handler=_assign)


def _say(*lines: str) -> None:
    for line in filter(None, lines):
        print(line, file=sys.stderr, flush=True)


class _Progress:
    """One line that updates in a terminal, and a line every tenth of the way in a log."""

    def __init__(self) -> None:
        self._tenth = -1

    def __call__(self, share: float, phrase: str) -> None:
        if sys.stderr.isatty():
            print(f"\r{share:4.0%} {phrase:<64}", end="", file=sys.stderr, flush=True)
        elif int(10 * share) > self._tenth:
            _say(f"{share:4.0%} {phrase}")
        self._tenth = int(10 * share)

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if sys.stderr.isatty():
            print(f"\r{'':70}\r", end="", file=sys.stderr, flush=True)


def _model_options(arguments: argparse.Namespace, dataset: Dataset) -> ModelOptions:
    options = ModelOptions(**given_options(ModelOptions, vars(arguments) | {"time_range": None}))
    if arguments.time_range is None:
        return options
    start, end = (parse_time(text, dataset) for text in arguments.time_range)
    return replace(options, time_range=(start, end))


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Give --out a folder you can write to."
        ) from None


def _run(arguments: argparse.Namespace) -> None:
    from projclust_dash.clustering import cluster, scan_bands
    from projclust_dash.clustering.projection.choice import check_epsilon
    from projclust_dash.clustering.result import check_choice
    from projclust_dash.clustering.warming import FIRST_RUN, compile_kernels
    from projclust_dash.description import words
    from projclust_dash.export.folder import write_results
    from projclust_dash.model import fit, resolve_options
    from projclust_dash.model.inference import estimate
    from projclust_dash.model.options import basis_of, whole_number
    from projclust_dash.threads import available_cores

    # Everything is checked before the fit, so that a slip costs no time.
    dataset = read_data(arguments.file, reading_options(arguments))
    options = resolve_options(dataset, _model_options(arguments, dataset))
    bands = dict.fromkeys(basis_of(options).band(band) for band in arguments.band or [None])
    choice, epsilon = (
        check_choice(arguments.k, dataset.n_subjects),
        check_epsilon(arguments.epsilon),
    )
    cores = available_cores() if arguments.cores is None else arguments.cores
    cores = whole_number(cores, "number of cores", 1, 4096)
    _check_writable(arguments.out)

    _say(f"{dataset.describe()}.", *dataset.notes, f"Basis: {options.basis}, size {options.size}.")
    seconds = estimate.sampling_seconds(dataset, options, cores)
    if seconds > estimate.LONG_SECONDS and not options.quick:
        _say(f"Sampling will take {estimate.duration_words(seconds)}. --quick is far faster.")
    with _Progress() as progress:
        posterior = fit(dataset, options, progress=progress, cores=cores)
    _say(posterior.verdict.headline, *posterior.verdict.advice, *posterior.notes)

    slow = threading.Timer(3, _say, [FIRST_RUN])
    slow.daemon = True
    slow.start()
    compile_kernels()
    slow.cancel()

    results = []
    for band in bands:
        results.append(cluster(posterior, band, choice, epsilon=epsilon, cores=cores))
        _say(f"Band {band}: {words.finding(results[-1])}", results[-1].note)
    scan = None
    if arguments.scan:
        with _Progress() as progress:
            scan = scan_bands(posterior, progress=progress, cores=cores)
    write_results(arguments.out, results, scan)
    _say(f"Open {arguments.out / 'report.html'} to see the results.")


def _saved_bands(folder: Path) -> dict[tuple[int, ...], int | str]:
    """Each band of a run with its K, and under () how that run chose K."""
    try:
        bands = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["bands"]
        chosen = {tuple(band["band"]): int(band["k"]) for band in bands}
        return {(): bands[0]["k_rule"] or bands[0]["k"], **chosen}
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def _assign(arguments: argparse.Namespace) -> None:
    from projclust_dash.api import load_fit
    from projclust_dash.clustering import assign, cluster
    from projclust_dash.export import tables

    posterior, saved = load_fit(arguments.folder), _saved_bands(arguments.folder)
    if arguments.band is None and len(saved) != 2:
        raise InputError("Say which band's clusters to use, with --band LO-HI.")
    band = posterior.basis.band(arguments.band or list(saved)[1])
    choice = arguments.k or saved.get(band) or saved.get(())
    if choice is None:
        raise InputError("The run's summary.json is missing or damaged. Give K with --k.")
    new = read_like(arguments.file, posterior.dataset, reading_options(arguments))
    placed = assign(posterior, cluster(posterior, band, choice).clustering, new)
    _say(f"{new.describe()}.", *new.notes)
    sys.stdout.buffer.write(tables.to_csv(tables.assignment_table(placed)).encode())
