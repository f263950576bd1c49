"""``projclust run`` and ``projclust assign``. They import the numerics only when called."""

import argparse
import json
import re
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from projclust_dash.cli.reading import add_reading_flags, reading_options
from projclust_dash.clustering.methods import CLASSES, DEFAULT_METHOD, METHODS
from projclust_dash.clustering.mixtures.constants import NARROW
from projclust_dash.clustering.mixtures.table import COVARIANCES, NOISES, ClassOptions
from projclust_dash.data import Dataset, read_data, read_like
from projclust_dash.data.codes import FIND
from projclust_dash.data.events import EventColumns
from projclust_dash.data.naming import Naming
from projclust_dash.errors import InputError, ProjclustError, optional_advice
from projclust_dash.model.options import CHOICES, FAMILY_NAMES, ModelOptions, parse_time
from projclust_dash.stored import given_options

if TYPE_CHECKING:
    from projclust_dash.clustering.warming import Compilers

_K_HELP = "a number, or a rule: auto (instability halves), stable (most stable) or kl"
_METHOD_HELP = "find latent classes, join them into groups, or divide into K (the default)"
_COVARIANCE_HELP = "of the effects within classes (default: auto, by BIC)"
_HORIZON_HELP = (
    "under --joint, add the risk by then. T is in the run's --time-unit; or in the unit of the "
    "file's column, if the run had none or the event has a clock of its own"
)
_SAVED = ("covariance", "class_noise", "joint", "survival", "entry")  # of a run, for assign
_MODEL_HELP = {
    "basis": "the functions that curves are made of",
    "mean": "what subjects depart from",
    "time_scale": "how the basis is laid over time",
    "noise": "student resists wild values",
}


def add_commands(commands: Any) -> None:
    run = commands.add_parser("run", help="fit, cluster and write the results to a folder")
    run.add_argument("file", metavar="FILE", help="a text table, a workbook or a statistics file")
    run.add_argument("--out", required=True, type=Path, metavar="DIR", help="where to write")
    add_reading_flags(run)

    usual = ModelOptions()
    add = run.add_argument_group("model").add_argument
    add("--auto", action="store_true", help="take the recommendation for every option not given")
    add("--keep-all", action="store_true", help="with --auto, exclude no stray subject")
    for name, about in _MODEL_HELP.items():
        add(
            f"--{name.replace('_', '-')}",
            choices=CHOICES[name],
            help=f"{about} (default: {getattr(usual, name)})",
        )
    add(
        "--family",
        action="append",
        metavar="[COL=]NAME",
        help=f"{', '.join(FAMILY_NAMES)} (default: gaussian); repeatable",
    )
    add("--size", type=int, metavar="Q", help="basis columns (default: from the data)")
    add("--time-range", nargs=2, metavar=("LO", "HI"), help="default: the observed range")
    add("--quick", action="store_true", help="use the posterior mode instead of sampling")
    add("--engine", choices=CHOICES["engine"], default=usual.engine)
    for name in ("chains", "warmup", "draws", "seed"):
        default = getattr(usual, name)
        add(f"--{name}", type=int, default=default, metavar="N", help=f"default: {default}")

    add = run.add_argument_group("clustering").add_argument
    add("--method", choices=tuple(METHODS), help=_METHOD_HELP)
    add("--band", action="append", metavar="LO-HI", help="or all, low, middle, high; repeatable")
    add("--k", default="auto", metavar="N|auto", help=_K_HELP)
    add("--epsilon", type=float, default=0.1, help="the kl rule's threshold (default: 0.1)")
    add("--covariance", choices=COVARIANCES, default="auto", help=_COVARIANCE_HELP)
    add("--class-noise", choices=NOISES, default="common", help="whether classes differ in noise")
    add("--test-k", action="store_true", help="run the bootstrap test of each K against one fewer")
    add(
        "--joint",
        action="store_true",
        help="let the event of --survival, or else leaving, form classes",
    )
    add("--scan", action="store_true", help="also score many bands")
    add("--compare", action="store_true", help="run six other methods beside the first band")
    add("--cores", type=int, metavar="N", help="default: all; never changes the result")

    add = run.add_argument_group(
        "describing", "Other columns, which affect the clusters only under --joint."
    ).add_argument
    add(
        "--column", action="append", metavar="COL", help="a row of the table by cluster; repeatable"
    )
    add("--predictor", action="append", metavar="COL", help="may explain membership; repeatable")
    add("--endpoint", action="append", metavar="COL", help="a later result; repeatable")
    add("--survival", nargs=2, metavar=("TIME", "EVENT"), help="EVENT is COL or COL=VALUE")
    add("--entry", metavar="COL", help="when observation began, on the clock of --survival")
    add(
        "--reference",
        action="append",
        metavar="N|COL=LEVEL",
        help="what to compare with; repeatable",
    )
    add = run.add_argument_group(
        "words and figures", "The clusters are those of the first band."
    ).add_argument
    add("--name", action="append", metavar="N=TEXT", help="what to call a cluster; repeatable")
    add("--cluster-order", metavar="N,N,...", help="renumber the clusters in this order")
    add(
        "--label-for",
        action="append",
        metavar="COL=TEXT",
        help="what to call a column, or COL=LEVEL=TEXT; repeatable",
    )
    add("--time-unit", metavar="[FROM:]UNIT", help="show time in this unit, such as years")
    add("--figures", action="store_true", help="also write the figures, at a journal's sizes")
    run.set_defaults(handler=_run)

    assign = commands.add_parser("assign", help="place new subjects into a saved run's clusters")
    assign.add_argument("folder", metavar="DIR", type=Path, help="the --out folder of a run")
    assign.add_argument("file", metavar="FILE", help="the new subjects")
    assign.add_argument("--band", metavar="LO-HI", help="default: the run's, if it had only one")
    assign.add_argument("--k", metavar="N|auto", help=f"{_K_HELP} (default: as in the run)")
    assign.add_argument("--method", choices=tuple(METHODS), help="default: as in the run")
    assign.add_argument(
        "--forecast", type=Path, metavar="FILE", help="write the rest of each curve here"
    )
    assign.add_argument("--horizon", type=float, metavar="T", help=_HORIZON_HELP)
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


def _given(arguments: argparse.Namespace, dataset: Dataset) -> dict[str, Any]:
    """The model's options that the command line sets."""
    given = given_options(ModelOptions, vars(arguments))
    if arguments.time_range is not None:
        given["time_range"] = tuple(parse_time(text, dataset) for text in arguments.time_range)
    return {name: value for name, value in given.items() if value is not None}


def _check_writable(folder: Path, flag: str = "--out") -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Give {flag} a folder you can write to."
        ) from None


def _left_to_auto(arguments: argparse.Namespace) -> bool:
    """Whether --auto chooses the method. A rule for K that only divisions have settles it."""
    rules = {rule for each in METHODS.values() if not each.latent for rule in each.rules}
    rules -= {rule for each in METHODS.values() if each.latent for rule in each.rules}
    return arguments.auto and arguments.method is None and arguments.k not in rules


def _run(arguments: argparse.Namespace) -> None:
    from projclust_dash.clustering.warming import Compilers

    if arguments.joint and arguments.method is None:
        arguments.method = CLASSES.name
    latent = _left_to_auto(arguments) or METHODS[arguments.method or DEFAULT_METHOD].latent
    divides = not latent or arguments.scan or arguments.compare
    with Compilers() as compilers:
        compilers.start("curves", *(["projection"] if divides else []))
        compilers.start("groups")
        _analyse(arguments, compilers)


def _analyse(arguments: argparse.Namespace, compilers: "Compilers") -> None:
    from projclust_dash.clustering import cluster, scan_bands
    from projclust_dash.clustering.mixtures.support import joint_events
    from projclust_dash.clustering.projection.choice import check_epsilon
    from projclust_dash.clustering.result import check_test
    from projclust_dash.clustering.warming import FIRST_RUN
    from projclust_dash.comparison.running import check_k, compare
    from projclust_dash.description.columns import Columns
    from projclust_dash.export.folder import write_results
    from projclust_dash.export.run import Run
    from projclust_dash.model import fit, recommend, resolve_options
    from projclust_dash.model.options import basis_of, whole_number
    from projclust_dash.numerics.threads import available_cores

    # Everything is checked before the fit, so that a slip costs no time.
    if arguments.auto and not arguments.missing:
        arguments.missing = [FIND]
    dataset = read_data(arguments.file, reading_options(arguments))
    given, reasons = _given(arguments, dataset), tuple[str, ...]()
    options, method = ModelOptions(**given), arguments.method or DEFAULT_METHOD
    if arguments.auto:
        ends = re.findall(r"-\s*([0-9]{1,3})\b", " ".join(arguments.band or ()))
        choices = {"log": arguments.log, "exclude": not arguments.keep_all}
        choices["most_columns"] = NARROW if arguments.joint else None
        advice = recommend(
            dataset, **choices, least_size=1 + max(map(int, ends), default=0), **given
        )
        dataset, options, reasons = advice.dataset, advice.options, advice.sentences
        if _left_to_auto(arguments):
            method, reasons = advice.method, (*reasons, advice.method_reason)
    options = resolve_options(dataset, options)
    bands = dict.fromkeys(
        basis_of(options, dataset).band(band) for band in arguments.band or [None]
    )
    choice = METHODS[method].check_choice(arguments.k, dataset.n_subjects)
    if arguments.compare:
        check_k(choice)
    check_test(METHODS[method], arguments.test_k, arguments.joint)
    settings = {name: getattr(arguments, name) for name in ("covariance", "class_noise", "test_k")}
    settings |= {"method": method, "epsilon": check_epsilon(arguments.epsilon)}
    described = ("column", "predictor", "endpoint", "survival", "entry", "reference")
    columns = Columns.checked(dataset, *(getattr(arguments, name) for name in described))
    if arguments.joint:
        settings |= {"joint": True, "survival": columns.survival, "entry": columns.entry}
        event = ClassOptions(joint=EventColumns.checked(columns.survival, columns.entry))
        joint_events(dataset, max(band.width for band in bands) * len(dataset.outcomes), event)
    naming = Naming.checked(
        dataset, arguments.name, arguments.cluster_order, arguments.label_for, arguments.time_unit
    )
    cores = available_cores() if arguments.cores is None else arguments.cores
    cores = whole_number(cores, "number of cores", 1, 4096)
    _check_writable(arguments.out)

    _say(
        f"{dataset.describe()}.",
        *dataset.notes,
        *reasons,
        f"Basis: {options.basis}, size {options.size}.",
    )
    hint = ""
    if not arguments.auto:
        hint = optional_advice(
            "what --auto would change",
            lambda: _what_auto_would_change(dataset, options, method),
            "",
        )
        _say(hint)
    if not options.quick:
        _say(
            optional_advice("the sampling time", lambda: _slow_warning(dataset, options, cores), "")
        )
    with _Progress() as progress:
        posterior = fit(dataset, options, progress=progress, cores=cores, recommendations=reasons)
    _say(posterior.verdict.headline, *posterior.verdict.advice, *posterior.notes)

    if compilers.busy:
        _say(FIRST_RUN)
    with _Progress() as progress:
        results = [
            cluster(posterior, band, choice, **settings, progress=progress, cores=cores)
            for band in bands
        ]
    _say(results[0].check.headline, *results[0].check.advice)
    shown = posterior.shown(naming)
    results = [each.named(naming.of_data if i else naming, shown) for i, each in enumerate(results)]
    scan = comparison = None
    if arguments.scan:
        with _Progress() as progress:
            scan = scan_bands(posterior, progress=progress, cores=cores, method=method)
    if arguments.compare:
        with _Progress() as progress:
            comparison = compare(results[0].plain, progress=progress, cores=cores)
    run = Run(results, columns, scan, hint, comparison)
    _say(*run.notes)
    _say(*write_results(arguments.out, run, figures=arguments.figures))
    _say(f"Open {arguments.out / 'report.html'} to see the results.")


def _what_auto_would_change(dataset: Dataset, options: ModelOptions, method: str) -> str:
    from projclust_dash.model.advice.recommendations import differences, recommend

    flags = differences(dataset, options, advice := recommend(dataset))
    if method != advice.method:
        flags.append(f"--method {advice.method}")
    return f"The recommended settings (--auto) differ: {' '.join(flags)}" if flags else ""


def _slow_warning(dataset: Dataset, options: ModelOptions, cores: int) -> str:
    """A warning if sampling will be slow, and otherwise an empty string."""
    from projclust_dash.model.inference.plan import LONG_SECONDS, Plan, duration_words

    seconds = Plan.of(dataset, options).seconds(cores)
    if seconds <= LONG_SECONDS:
        return ""
    return f"Sampling will take {duration_words(seconds)}. --quick is far faster."


def _saved_bands(folder: Path) -> dict[tuple[int, ...], dict[str, Any]]:
    """The arguments of ``cluster`` for each band of a saved run. The key () holds its rule."""
    try:
        bands = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["bands"]
        found: dict[tuple[int, ...], dict[str, Any]] = {}
        for band in bands:
            method, rule = band.get("method", DEFAULT_METHOD), band["k_rule"] or int(band["k"])
            saved = {name: band[name] for name in _SAVED if name in band}
            found.setdefault((), saved | {"method": method, "k": rule})
            k = rule if METHODS[method].latent else int(band["k"])
            naming = Naming(**band.get("naming", {}))
            found[tuple(band["band"])] = saved | {"method": method, "k": k, "naming": naming}
        return found
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def _write_forecast(path: Path, text: str, source: Path) -> None:
    from projclust_dash.export.swapping import replace_file, write_failure

    _check_writable(path.parent, "--forecast a file in")
    if path.exists() and path.samefile(source):
        raise InputError(
            f"The forecast would replace {source}, which holds the new subjects. Give --forecast "
            "another file."
        )
    try:
        replace_file(path, text.encode())
    except OSError as error:
        raise ProjclustError(write_failure(error, path)) from error


def _assign(arguments: argparse.Namespace) -> None:
    from projclust_dash.api import load_fit
    from projclust_dash.clustering import cluster
    from projclust_dash.clustering.warming import FIRST_RUN
    from projclust_dash.description.forecasts.forecast import Forecast
    from projclust_dash.description.forecasts.misfit import COLUMN, unlike_note
    from projclust_dash.export import tables
    from projclust_dash.model.evidence.kernels import expand
    from projclust_dash.numerics.kernel_cache import needs_compiling

    posterior, saved = load_fit(arguments.folder), _saved_bands(arguments.folder)
    if arguments.band is None and len(saved) != 2:
        raise InputError("Say which band's clusters to use, with --band LO-HI.")
    band = posterior.basis.band(arguments.band or list(saved)[1])
    settings = saved.get(band) or saved.get(()) or {"method": DEFAULT_METHOD, "k": None}
    naming = settings.pop("naming", Naming())
    if arguments.k or arguments.method not in (None, settings["method"]):
        naming = naming.of_data
    if arguments.method not in (None, settings["method"]):
        settings |= {"method": arguments.method, "k": "auto"}
        if not METHODS[arguments.method].latent:
            settings |= {"joint": False, "survival": None, "entry": None}
    settings["k"] = arguments.k or settings["k"]
    if settings["k"] is None:
        raise InputError("The run's summary.json is missing or damaged. Give K with --k.")
    new = read_like(arguments.file, posterior.dataset, reading_options(arguments))
    if needs_compiling(expand):  # which a run of normal values had no need of
        _say(FIRST_RUN)
    result = cluster(posterior, band, **settings).named(naming)
    ahead = Forecast(result, new := result.posterior.in_range(new), arguments.horizon)
    table, notes = ahead.subjects(), ahead.notes
    if arguments.forecast:
        _write_forecast(arguments.forecast, tables.to_csv(ahead.curves()), Path(arguments.file))
    elif arguments.horizon is None:
        # Programs read exactly these columns, so the flag joins them only when it marks someone.
        plain = result.with_names(table.iloc[:, :3])
        notes = (unlike_note(new.subjects, ahead.like_no_class),)
        table = plain.join(table[COLUMN]) if ahead.like_no_class.any() else plain
    _say(f"{new.describe()}.", *new.notes, *notes)
    sys.stdout.buffer.write(tables.to_csv(table).encode())
