"""``projclust run``. It imports the writers late, so that the other commands start sooner."""

import argparse
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from projclust_dash.analysis.advising import recommend
from projclust_dash.analysis.answering import Answerer
from projclust_dash.analysis.class_options import parsed_degrees
from projclust_dash.analysis.spec import (
    EVENT_OPTIONS,
    MOST_JOINT_COLUMNS,
    Extras,
    Spec,
    saved_values,
    with_implied_method,
)
from projclust_dash.cli.flags import add_flags, typed_values
from projclust_dash.cli.terminal import Progress, check_writable, say
from projclust_dash.clustering import scan_bands
from projclust_dash.clustering.methods import METHODS, NEIGHBOURS, method_named
from projclust_dash.clustering.question import ClassOptions, Question
from projclust_dash.clustering.warming import FIRST_RUN, Compilers
from projclust_dash.data import Dataset, ReadOptions, read_data
from projclust_dash.data.codes import FIND
from projclust_dash.data.wording import joined
from projclust_dash.errors import InputError, optional_advice
from projclust_dash.model import ModelOptions, Recommendations, fit, resolve_options
from projclust_dash.model.advice import recommendations
from projclust_dash.model.inference.plan import LONG_SECONDS, Plan, duration_words
from projclust_dash.model.options import basis_of, families_of, is_dense, parse_time, whole_number
from projclust_dash.numerics.threads import available_cores
from projclust_dash.options import Values, changed_values, options_of, record_of

if TYPE_CHECKING:
    from projclust_dash.export.run import Run

_RECORDS = (ReadOptions, ModelOptions, Spec, Extras)
_OF_CLUSTERS = ("names", "cluster_order")  # the options that belong to one set of clusters
# The recommendations that change which values are analysed, and so are always printed
_OF_THE_DATA = ("missing", "exclude", "since_first")


def add_commands(commands: Any) -> None:
    run = commands.add_parser("run", help="fit, cluster and write the results to a folder")
    run.add_argument("file", metavar="FILE", help="a text table, a workbook or a statistics file")
    run.add_argument("--out", required=True, type=Path, metavar="DIR", help="where to write")
    run.add_argument(
        "--spec",
        type=Path,
        metavar="FILE",
        help="ask what an earlier run's spec.json asks, but for any flags given beside it",
    )
    groups = add_flags(run, *_RECORDS)
    add = groups["model"].add_argument
    add("--auto", action="store_true", help="take the recommendation for every option not given")
    add("--keep-all", action="store_true", help="with --auto, exclude no stray subject")
    groups["clustering"].add_argument(
        "--cores", type=int, metavar="N", help="default: all; never changes the result"
    )
    run.add_argument(
        "--verbose",
        action="store_true",
        help="print every choice and note, and not only the warnings",
    )
    run.set_defaults(handler=_run)


def asked_values(arguments: argparse.Namespace) -> list[dict[str, Any]]:
    """For each band, the values of the flags, laid over those of any saved spec."""
    typed = typed_values(arguments, *_RECORDS)
    saved = _read_spec(arguments.spec) if arguments.spec else [{}]
    if typed.keys() & set(EVENT_OPTIONS):  # which are then those of any joint model too
        saved = [values | {"joint": bool(values.get("joint"))} for values in saved]
    if typed_values(arguments, ReadOptions, ModelOptions, Question):
        if any(values.get(name) for values in saved for name in _OF_CLUSTERS):
            say("The flags may change the clusters, so the spec's names for them are not used.")
        saved = list(map(_for_any_clusters, saved))
    if "likeness" in typed:
        typed.setdefault("method", NEIGHBOURS.name)
    elif typed.get("method", NEIGHBOURS.name) != NEIGHBOURS.name:
        typed["likeness"] = ()  # in place of any that the spec has
    if bands := typed.pop("band", None):
        saved = [saved[0] | {"band": band} for band in bands]
    asked = [saved[0] | typed, *(values | _for_any_clusters(typed) for values in saved[1:])]
    if arguments.auto and not asked[0].get("missing"):
        asked[0]["missing"] = [FIND]
    asked[0] = _with_implied_model(asked[0], arguments.auto)
    return list(map(with_implied_method, asked))


def _with_implied_model(values: Values, auto: bool) -> dict[str, Any]:
    """An effect by class is a covariate's, and degrees are those of a polynomial."""
    values = dict(values)
    if by_class := values.get("by_class"):
        named = record_of(ReadOptions, values)
        known = [name.casefold() for name in named.all_covariates]
        values["covariates"] = [
            *named.covariates,
            *(n for n in by_class if n.casefold() not in known),
        ]
    if values.get("degrees") and not values.get("knots"):
        values.setdefault("basis", "polynomial")
        if (size := _size_for_degrees(values)) and not auto and values["basis"] == "polynomial":
            values.setdefault("size", size)
    return values


def _size_for_degrees(values: Values) -> int:
    """The columns that the degrees need, or 0 if none are given as numbers."""
    degrees = ClassOptions(degrees=parsed_degrees(values.get("degrees"))).listed_degrees
    return 1 + max(degrees, default=-1)


def _for_any_clusters(values: Values) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in _OF_CLUSTERS}


def _read_spec(path: Path) -> list[dict[str, Any]]:
    remedy = "Give --spec the spec.json of an earlier run."
    try:
        return saved_values(json.loads(path.read_bytes()))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not JSON, at line {error.lineno}. {remedy}") from None
    except (ValueError, TypeError, RecursionError):
        raise InputError(f"{path} is not a run's spec. {remedy}") from None


def _left_to_auto(arguments: argparse.Namespace, values: Values) -> bool:
    """Whether --auto chooses the method. A rule for K that only divisions have settles it."""
    rules = {rule for each in METHODS.values() if not each.latent for rule in each.rules}
    rules -= {rule for each in METHODS.values() if each.latent for rule in each.rules}
    return arguments.auto and "method" not in values and str(values.get("k")) not in rules


def _run(arguments: argparse.Namespace) -> None:
    from projclust_dash.export.folder import write_results

    run = analyse(arguments)
    if arguments.verbose:
        say(run.check.headline, *run.check.advice, *run.notes)
    else:
        say(*run.answers, *(f"Note: {each}" for each in run.warnings))
    say(*write_results(arguments.out, run))
    say(f"Open {arguments.out / 'report.html'} to see the results, with every note.")


def analyse(arguments: argparse.Namespace) -> "Run":
    """All of a run but the writing of its files."""
    asked = asked_values(arguments)
    extras, method = record_of(Extras, asked[0]), asked[0].get("method", Question.method)
    latent = _left_to_auto(arguments, asked[0]) or method_named(method).latent
    divides = not latent or extras.scan or extras.compare
    with Compilers() as compilers:
        compilers.start("curves", *(["projection"] if divides else []))
        compilers.start("groups", "neighbours")
        return _analyse(arguments, asked, extras, compilers)


def _analyse(
    arguments: argparse.Namespace, asked: list[dict[str, Any]], extras: Extras, compilers: Compilers
) -> "Run":
    from projclust_dash.comparison.running import check_k, compare
    from projclust_dash.export.run import Run
    from projclust_dash.replication.robustness import robustness

    # Everything is checked before the fit, so that a slip costs no time.
    dataset = read_data(arguments.file, record_of(ReadOptions, asked[0]))
    given = {name: asked[0][name] for name in options_of(ModelOptions) if name in asked[0]}
    if arguments.time_range:
        given["time_range"] = tuple(parse_time(text, dataset) for text in arguments.time_range)
    if arguments.knots:
        given["knots"] = tuple(parse_time(text, dataset, "A knot") for text in arguments.knots)
        given.setdefault("basis", "piecewise")
    options, reasons = ModelOptions(**given), dict[str, str]()
    if arguments.auto:
        advice = _advice(dataset, asked, given, arguments)
        dataset, options, reasons = advice.dataset, advice.options, dict(advice.reasons)
        if _left_to_auto(arguments, asked[0]):
            asked = [{"method": advice.method} | values for values in asked]
            reasons["method"] = advice.method_reason
    options = resolve_options(dataset, options)
    specs = _specs(dataset, options, asked)
    method = specs[0].question.method
    if extras.compare:
        check_k(specs[0].question.k)
    cores = available_cores() if arguments.cores is None else arguments.cores
    cores = whole_number(cores, "number of cores", 1, 4096)
    check_writable(arguments.out, "--out")

    say(dataset.doubt, f"{dataset.describe()}.", *dataset.notes)
    say(*(words for name, words in reasons.items() if arguments.verbose or name in _OF_THE_DATA))
    say(_model_words(dataset, options, method))
    hint = ""
    if not arguments.auto:
        hint = optional_advice(
            "what --auto would change",
            lambda: _what_auto_would_change(dataset, options, method),
            "",
        )
        say(hint)
    if not options.quick:
        say(
            optional_advice("the sampling time", lambda: _slow_warning(dataset, options, cores), "")
        )
    with Progress() as progress:
        posterior = fit(
            dataset,
            options,
            progress=progress,
            cores=cores,
            recommendations=tuple(reasons.values()),
        )
    if arguments.verbose or posterior.verdict.level != "good":
        say(posterior.verdict.words)
    say(*posterior.notes)

    if compilers.busy:
        say(FIRST_RUN)
    with Progress() as progress:
        results = list(map(Answerer.on_cores(posterior, cores, progress=progress).answer, specs))
    scan = comparison = None
    if extras.scan:
        with Progress() as progress:
            scan = scan_bands(
                posterior,
                progress=progress,
                cores=cores,
                method=method,
                likeness=specs[0].question.likeness,
            )
    if extras.compare:
        with Progress() as progress:
            comparison = compare(results[0].plain, progress=progress, cores=cores)
    checked = []
    for result in results if extras.robustness else ():
        with Progress() as progress:
            checked.append(robustness(result, progress=progress, cores=cores))
    return Run(results, specs[0].columns, scan, hint, comparison, extras.figures, checked)


def _model_words(dataset: Dataset, options: ModelOptions, method: str) -> str:
    families = joined(list(dict.fromkeys(each.words for each in families_of(dataset, options))))
    logged = " on the log scale" if dataset.reading.log else ""
    noise = " with Student-t noise" if options.noise == "student" else ""
    return (
        f"Model: {families} values{logged}{noise}; {options.basis} basis of size {options.size}; "
        f"method {method}."
    )


def _advice(
    dataset: Dataset, asked: list[dict[str, Any]], given: Values, arguments: argparse.Namespace
) -> Recommendations:
    """The recommendations for the model's other options, with room for the bands."""
    ends = re.findall(r"-\s*([0-9]{1,3})\b", " ".join(str(each.get("band")) for each in asked))
    first = asked[0]
    # An option of the classes, or a rule for K of the projection's, leaves no room for a graph.
    classes = record_of(ClassOptions, first | {"joint": None})
    of_classes = first.get("row") or first.get("test_k") or changed_values(classes)
    is_open = _left_to_auto(arguments, first) and not of_classes
    return recommend(
        dataset,
        method=None if is_open else first.get("method", Question.method),
        k=int(first["k"]) if str(first.get("k")).isdecimal() else None,
        log=first.get("log"),
        since_first=first.get("since_first"),
        exclude=not arguments.keep_all,
        most_columns=MOST_JOINT_COLUMNS if first.get("joint") or classes.shapes_the_model else None,
        least_size=max(
            1 + max(map(int, ends), default=0),
            _size_for_degrees(first),
            min(classes.random or 0, MOST_JOINT_COLUMNS),
        ),
        **given,
    )


def _specs(dataset: Dataset, options: ModelOptions, asked: list[dict[str, Any]]) -> list[Spec]:
    """A spec for each band. One that is asked for twice counts once."""
    basis, specs = basis_of(options, dataset), dict[object, Spec]()
    for values in asked:
        spec = Spec.checked(dataset, basis, values)
        specs.setdefault(spec.question.band, spec)
    return list(specs.values())


def _what_auto_would_change(dataset: Dataset, options: ModelOptions, method: str) -> str:
    if is_dense(dataset):  # where the recommendation would take a fit of its own
        return (
            "These curves are dense, so --auto would also try comparing their shapes and rhythms."
        )
    advice = recommendations.recommend(dataset)
    flags = recommendations.differences(dataset, options, advice)
    if method != advice.method:
        flags.append(f"--method {advice.method}")
    return f"The recommended settings (--auto) differ: {' '.join(flags)}" if flags else ""


def _slow_warning(dataset: Dataset, options: ModelOptions, cores: int) -> str:
    """A warning if sampling will be slow, and otherwise an empty string."""
    seconds = Plan.of(dataset, options).seconds(cores)
    if seconds <= LONG_SECONDS:
        return ""
    return f"Sampling will take {duration_words(seconds)}. --quick is far faster."
