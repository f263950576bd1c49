"""``projclust replicate`` and ``projclust cross``. They import late, so that others start fast."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from projclust_dash.analysis.answering import Answerer
from projclust_dash.cli.flags import add_flags
from projclust_dash.cli.reading import reading_options
from projclust_dash.cli.terminal import check_writable, say
from projclust_dash.clustering import Result
from projclust_dash.data import ReadOptions, read_like
from projclust_dash.data.wording import joined
from projclust_dash.errors import InputError, ProjclustError

if TYPE_CHECKING:
    import pandas as pd

    from projclust_dash.export.replication import Check

_FOLDER: dict[str, Any] = {"type": Path, "metavar": "DIR", "help": "the --out folder of a run"}


def add_commands(commands: Any) -> None:
    replicate = commands.add_parser(
        "replicate", help="fit a saved run's question to a second cohort"
    )
    replicate.add_argument("folder", **_FOLDER)
    replicate.add_argument("file", metavar="FILE", help="the second cohort")
    cross = commands.add_parser(
        "cross", help="set the clusters of two saved runs against each other"
    )
    cross.add_argument("folder", **_FOLDER)
    cross.add_argument("other", **_FOLDER | {"help": "that of another run, of the same subjects"})
    for command, handler in ((replicate, _replicate), (cross, _cross)):
        command.add_argument("--band", metavar="LO-HI", help="needed if the run had several")
        command.add_argument(
            "--report", type=Path, metavar="FILE.html", help="write a report with the figure here"
        )
        command.set_defaults(handler=handler)
    cross.add_argument("--other-band", metavar="LO-HI", help="likewise, for the other run")
    add_flags(replicate, ReadOptions)


def _saved_result(folder: Path, band: str | None, flag: str = "--band") -> Result:
    from projclust_dash.export.reopening import read_answers, read_fit

    posterior = read_fit(folder)
    stored = read_answers(folder, posterior, say)
    if not stored.specs:
        raise InputError(f"The summary.json in {folder} is missing or damaged. Repeat that run.")
    wanted = band and posterior.basis.band(band)
    specs = [each for each in stored.specs if wanted in (None, each.question.band)]
    if len(specs) != 1:
        bands = joined([str(each.question.band) for each in stored.specs], "or")
        raise InputError(f"Say which band of {folder} to use, with {flag} {bands}.")
    return Answerer(posterior, stored.memory).answer(specs[0])


def _check_report(path: Path | None) -> None:
    if path and path.suffix.casefold() not in (".html", ".htm"):
        raise InputError(
            f"The report is a web page, so {path} cannot be it. End its name in .html."
        )
    if path:
        check_writable(path.parent, "--report a file in")


def _finish(result: Result, found: "Check", table: "pd.DataFrame", path: Path | None) -> None:
    from projclust_dash.export.report import report
    from projclust_dash.export.run import Run
    from projclust_dash.export.swapping import replace_file, write_failure
    from projclust_dash.export.tables import to_csv

    say(*found.sentences)
    sys.stdout.buffer.write(to_csv(table).encode())
    if path:
        title = result.posterior.dataset.source_name or "Clusters"
        try:
            replace_file(path, report(Run([result]), title, first=found).encode())
        except OSError as error:
            raise ProjclustError(write_failure(error, path)) from error
        say(f"Open {path} to see the figure.")


def _replicate(arguments: argparse.Namespace) -> None:
    from projclust_dash.replication.cohorts import replicate

    _check_report(arguments.report)
    result = _saved_result(arguments.folder, arguments.band)
    fitted = result.plain.posterior.dataset
    cohort = read_like(arguments.file, fitted, reading_options(arguments), to_fit=True)
    found = replicate(result, cohort)
    say(f"{cohort.describe()}.", *found.findings.notes)
    _finish(result, found, found.clusters(), arguments.report)


def _cross(arguments: argparse.Namespace) -> None:
    from projclust_dash.replication.crossing import cross, titles_of

    _check_report(arguments.report)
    first = _saved_result(arguments.folder, arguments.band)
    second = _saved_result(arguments.other, arguments.other_band, "--other-band")
    folders = (each.resolve().name for each in (arguments.folder, arguments.other))
    found = cross(first, second, titles=titles_of(first, second, *folders))
    _finish(first, found, found.table(), arguments.report)
