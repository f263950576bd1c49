"""``projclust assign``. What only it needs is imported late, so that other commands start fast."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from projclust_dash.analysis.answering import Answerer
from projclust_dash.analysis.spec import Spec, in_band, under_method
from projclust_dash.analysis.stored import Stored
from projclust_dash.cli.flags import add_flags
from projclust_dash.cli.reading import reading_options
from projclust_dash.cli.terminal import check_writable, say
from projclust_dash.clustering.methods import METHODS
from projclust_dash.clustering.warming import FIRST_RUN
from projclust_dash.data import ReadOptions, read_like
from projclust_dash.errors import InputError, ProjclustError
from projclust_dash.model import Posterior
from projclust_dash.model.evidence.kernels import expand
from projclust_dash.numerics.kernel_cache import needs_compiling

_HORIZON_HELP = (
    "under --joint, add the risk by then. T is in the run's --time-unit; or in the unit of the "
    "file's column, if the run had none or the event has a clock of its own"
)


def add_commands(commands: Any) -> None:
    assign = commands.add_parser("assign", help="place new subjects into a saved run's clusters")
    add = assign.add_argument
    add("folder", metavar="DIR", type=Path, help="the --out folder of a run")
    add("file", metavar="FILE", help="the new subjects")
    add("--band", metavar="LO-HI", help="default: the run's, if it had only one")
    add("--k", metavar="N|auto", help="a number or a rule (default: as in the run)")
    add("--method", choices=tuple(METHODS), help="default: as in the run")
    add("--forecast", type=Path, metavar="FILE", help="write the rest of each curve here")
    add("--horizon", type=float, metavar="T", help=_HORIZON_HELP)
    add_flags(assign, ReadOptions)
    assign.set_defaults(handler=_assign)


def _spec(arguments: argparse.Namespace, posterior: Posterior, stored: Stored) -> Spec:
    """The run's spec for a band, but for the flags. Other clusters do not get the run's names."""
    saved = stored.specs
    if arguments.band is None and len(saved) != 1:
        raise InputError("Say which band's clusters to use, with --band LO-HI.")
    band = posterior.basis.band(arguments.band or saved[0].question.band)
    own = [each for each in saved if each.question.band == band]
    spec = [*own, *saved, Spec()][0]
    method, k = METHODS[arguments.method or spec.question.method], arguments.k
    if not k and method.name != spec.question.method:
        k = "auto"
    elif not k and not saved:
        raise InputError("The run's summary.json is missing or damaged. Give K with --k.")
    elif not k:
        k = spec.question.k if own else stored.rule or spec.question.k
    k = method.check_choice(k, posterior.dataset.n_subjects)
    question = in_band(under_method(spec.question, method.name, k), band)
    same_clusters = question == replace(spec.question, test_k=False)
    return Spec(question, naming=spec.naming if same_clusters else spec.naming.of_data)


def _write_forecast(path: Path, text: str, source: Path) -> None:
    from projclust_dash.export.swapping import replace_file, write_failure

    check_writable(path.parent, "--forecast a file in")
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
    from projclust_dash.description.forecasts.forecast import Forecast
    from projclust_dash.description.forecasts.misfit import COLUMN, unlike_note
    from projclust_dash.export import tables
    from projclust_dash.export.reopening import read_answers, read_fit

    posterior = read_fit(arguments.folder)
    stored = read_answers(arguments.folder, posterior, say)
    spec = _spec(arguments, posterior, stored)
    new = read_like(arguments.file, posterior.dataset, reading_options(arguments))
    if needs_compiling(expand):  # which a run of normal values had no need of
        say(FIRST_RUN)
    result = Answerer(posterior, stored.memory).answer(spec)
    ahead = Forecast(result, new := result.placeable(new), arguments.horizon)
    table, notes = ahead.subjects(), ahead.notes
    if arguments.forecast:
        _write_forecast(
            arguments.forecast, tables.to_csv(later := ahead.curves()), Path(arguments.file)
        )
        if later.empty:
            say("The forecast is empty, since these subjects' values reach the last fitted time.")
    elif arguments.horizon is None:
        # Programs read exactly these columns, so the flag joins them only when it marks someone.
        plain = result.with_names(table.iloc[:, :3])
        notes = (unlike_note(new.subjects, ahead.like_no_class),)
        table = plain.join(table[COLUMN]) if ahead.like_no_class.any() else plain
    say(f"{new.describe()}.", *new.notes, *notes)
    sys.stdout.buffer.write(tables.to_csv(table).encode())
