"""``projclust inspect`` and ``projclust example``, and the flags that say how to read a file."""

import argparse
import json
import sys
from dataclasses import asdict
from typing import Any

from projclust_dash.data import EXAMPLES, Dataset, ReadOptions, read_data
from projclust_dash.data.options import DECIMALS, SEPARATORS
from projclust_dash.data.titles import format_times
from projclust_dash.stored import given_options


def add_commands(commands: Any) -> None:
    inspect = commands.add_parser("inspect", help="show how a file is read, as JSON")
    inspect.add_argument(
        "file", metavar="FILE", help="a text table, a workbook or a statistics file"
    )
    add_reading_flags(inspect)
    inspect.set_defaults(handler=_inspect)

    example = commands.add_parser("example", help="print a built-in example as CSV")
    example.add_argument("name", metavar="NAME", choices=EXAMPLES, help=", ".join(EXAMPLES))
    example.set_defaults(handler=_example)


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each field of ``ReadOptions``, stored under the field's name."""
    group = parser.add_argument_group("columns", "What is omitted is guessed, and reported.")
    add = group.add_argument
    add(
        "--layout",
        choices=("long", "wide", "columns"),
        help="a row an observation, a column a time, or a column a subject",
    )
    add("--subject", action="append", metavar="COL", help="the id; repeat for a compound id")
    add("--time", metavar="COL", help="the time; in a wide table, a run FIRST..LAST")
    add("--clock", metavar="COL", help="a column of times of day, to add to the time")
    add("--value", metavar="COL", help="the value column of a long table")
    add(
        "--time-column",
        dest="time_columns",
        action="append",
        metavar="COL",
        help="a time column of a wide table, or a run FIRST..LAST; repeatable",
    )
    add(
        "--also",
        action="append",
        metavar="COL",
        help="a further outcome, or COL=VALUE for one that is stacked; repeatable",
    )
    add("--exposure", metavar="COL", help="what counts are counted over, such as days at risk")
    add("--event", metavar="WORD", help="of an outcome in two words, the one that is 1")
    add("--order", action="append", metavar="[COL=]WORDS", help="ordered answers, lowest first")
    for end, which in (("floor", "least"), ("ceiling", "greatest")):
        add(f"--{end}", action="append", metavar="[COL=]X", help=f"the scale's {which} value")
    add("--label", metavar="COL", help="known kinds, to compare the clusters with")
    add("--no-label", dest="label", action="store_const", const="", help="use no label")
    add(
        "--covariate",
        dest="covariates",
        action="append",
        metavar="COL",
        help="or a run in a wide table; repeatable",
    )
    add(
        "--covariate-curve",
        dest="covariate_curves",
        action="append",
        metavar="COL",
        help="a covariate whose effect changes with time; repeatable",
    )
    add(
        "--category",
        dest="categories",
        action="append",
        metavar="COL",
        help="its numbers are codes, as of sites; repeatable",
    )
    add("--weight", metavar="COL", help="each subject's sampling weight")
    add(
        "--missing",
        action="append",
        metavar="[COL=]CODE",
        help="a code for missing, a range LO..HI, auto or none; repeatable",
    )
    add("--min-observations", type=int, metavar="N", help="leave out subjects with fewer")
    add("--exclude", action="append", metavar="ID", help="leave out this subject; repeatable")
    add("--where", action="append", metavar="COL=VALUE", help="keep these rows; repeatable")
    add("--ignore", action="append", metavar="COL", help="drop this column; repeatable")
    add("--pool", action="store_true", help="take stacked measures or tables for replicates")
    add(
        "--replicates",
        action=argparse.BooleanOptionalAction,
        help="whether the 1 in a header such as ZT2.1 numbers a replicate",
    )
    add("--below-limit", choices=("censor", "half", "limit", "drop"), help="what to do with <0.5")

    add = parser.add_argument_group("file form", "What is omitted is detected.").add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="such as utf-8, cp1252 or shift_jis")
    add("--separator", metavar="NAME", help=", ".join(SEPARATORS))
    add("--decimal", metavar="NAME", help=" or ".join(DECIMALS))
    add("--header-row", type=int, metavar="N", help="the row of column names, counted from 1")
    add("--no-header", dest="header_row", action="store_const", const=0, help="there is none")
    add("--column-names", action="append", metavar="NAMES", help='as in "id sex y1-y5"')
    add("--day-first", action="store_const", const=True, help="01/02/2024 is 1 February")
    add("--month-first", dest="day_first", action="store_const", const=False, help="or 2 January")

    add = parser.add_argument_group("transforms", "Applied in this order.").add_argument
    add("--log", action=argparse.BooleanOptionalAction, help="take the logarithm of the values")
    add("--log-also", action="append", metavar="COL", help="the same for a further outcome")
    add("--since-first", action="store_true", help="count time from each subject's first")
    add("--spectrum", action="store_true", help="turn each signal into its log power spectrum")
    add("--spectrum-bins", type=int, metavar="N", help="frequency bins (default 40)")
    add("--spectrum-top", type=float, metavar="F", help="top frequency (default: Nyquist)")
    add("--per-subject", choices=("centre", "standardise"), help="to cluster by shape")


def reading_options(arguments: argparse.Namespace) -> ReadOptions:
    return ReadOptions(**given_options(ReadOptions, vars(arguments)))


def _inspect(arguments: argparse.Namespace) -> None:
    dataset = read_data(arguments.file, reading_options(arguments))
    print(json.dumps(_summary(dataset), indent=2))


def _summary(dataset: Dataset) -> dict[str, Any]:
    read = dataset.as_read
    assert read is not None
    ends: list[Any] = format_times([read.time_min, read.time_max], read.time_kind)
    if read.time_kind != "date":
        ends = [json.loads(end) for end in ends]
    outcomes = [
        {
            "name": each.file_value_name,
            "subjects": int((each.counts > 0).sum()),
            "observations": each.n_observations,
            "mean": each.as_read and each.as_read.mean,
        }
        for each in dataset.outcomes
    ]
    return {
        "layout": dataset.reading.layout,
        "subjects": dataset.n_subjects,
        "observations": read.observations,
        "mean": read.mean,
        "time_min": ends[0],
        "time_max": ends[1],
        **({"outcomes": outcomes} if dataset.others else {}),
        "notes": dataset.notes,
        "description": dataset.describe(),
        "reading": {k: v for k, v in dataset.reading.to_json().items() if v not in (None, [])},
        "dropped": [asdict(dropped) for dropped in dataset.dropped],
    }


def _example(arguments: argparse.Namespace) -> None:
    sys.stdout.buffer.write(EXAMPLES[arguments.name].csv())
